"""A calibrated run does what its calibration says. Theory stands in for the probes, so these are quick."""

import math
from dataclasses import replace

import numpy as np
import pytest

from crowdfree.calibration.calibrate import calibrate
from crowdfree.engines.factory import EngineFactory, EngineName
from crowdfree.errors import InputError
from crowdfree.loading import build_scenario
from crowdfree.model.build import build_model
from crowdfree.physics.crowding import sphere_volume
from crowdfree.physics.mixture import Mixture
from crowdfree.simulation.prepare import prepare
from crowdfree.simulation.startup import start_engine

from support.calibrated import cautions, scenario_of
from support.systems import (
    assert_agrees,
    assert_legal,
    crowders,
    mean_and_error,
    positions,
    reaction,
    snapshot,
    tables,
)

HALF = {"min": [0, 0, 0], "max": [0.5, 1, 1]}
pytestmark = pytest.mark.usefixtures("only_theory")


def started(scenario, engine=EngineName.COMPILED, seed=1):
    placed = start_engine(prepare(scenario).model, seed, EngineFactory())
    return EngineFactory(engine)(placed.model, snapshot(placed), np.random.SeedSequence([seed, 1]))


def constants(scenario, key="crowded_constant", medium=0):
    return [row[key] for row in calibrate(scenario).record()["media"][medium]["reactions"]]


def activity(radius, phi=0.3):
    count = round(phi / sphere_volume(0.05))
    return math.exp(-Mixture.of([(0.05, 1, count)]).log_insertion(radius))


@pytest.mark.parametrize(
    ("equation", "radii", "after"),
    [
        ("A + B <-> C", (0.02, 0.04, 0.045, 0), [0.045]),
        ("A + B <-> C", (0.05, 0.05, 0.02, 0), [0.02]),
        ("A + B <-> C", (0, 0.03, 0.04, 0), [0.04]),
        ("A + B <-> C + D", (0.02, 0.04, 0.03, 0.03), [0.03, 0.03]),
    ],
)
@pytest.mark.parametrize("intrinsic", [1e-3, 1])
def test_equilibria_shift_by_the_activities(equation, radii, after, intrinsic):
    species = {
        n: {"radius": r, "diffusion": d} for n, r, d in zip("ABCD", radii, (0.1, 0.3, 0.05, 0.2), strict=True)
    }
    both = {"equation": equation, "intrinsic_rate_constant": intrinsic, "reverse_rate": 100}
    scenario = scenario_of(species, [both], dt=1e-6)
    on, off = np.divide(constants(scenario), constants(scenario, "constant"))
    expected = activity(radii[0]) * activity(radii[1]) / math.prod(map(activity, after))
    assert on / off == pytest.approx(expected, rel=1e-3)


def test_without_crowders_nothing_changes():
    binding = {
        "equation": "A + B <-> C",
        "rate_constant": 0.02,
        "reverse_rate_constant": 3,
        "distance": 0.025,
    }
    stated = tables({"A": 5, "B": 5, "C": 0}, [binding])
    ours = prepare(build_scenario(stated, {"simulation.algorithm": "calibrated"})).model
    theirs = build_model(build_scenario(stated))
    np.testing.assert_array_equal(ours.kinds.step, theirs.kinds.step)
    for mine, other in zip(ours.channels, theirs.channels, strict=True):
        assert (mine.probability, mine.distance) == pytest.approx(
            (other.probability, other.distance), rel=1e-5
        )


def test_points_split_as_often_as_they_have_room():
    """At this step, products that were born a reaction distance apart would rebind too rarely."""
    both = reaction("A + B <-> C", 3e3, distance=0.025, reverse_rate=10)
    prepared = prepare(scenario_of({"A": 5, "B": 5, "C": 0}, [both], dt=2e-4))
    binding, split = prepared.model.channels
    assert 2 * split.daughters[1].offset < 0.97 * binding.distance
    assert split.probability == pytest.approx(
        10 * 2e-4 * prepared.calibration.effects[0].reactions[1].room, rel=0.005
    )


def test_the_reactants_own_crowding_is_not_counted_twice():
    scenario = scenario_of(
        {"A": {"radius": 0.05, "count": 400}}, crowding=[crowders(1, diffusion=0.1)], dt=1e-5
    )
    [row] = calibrate(scenario).record()["media"][0]["species"]
    assert 0.99 < row["crowded_diffusion"] / 0.1 < 1
    assert 0.98 < row["insertion"] < 1


@pytest.mark.parametrize(
    ("engine", "radius", "dt", "count", "steps", "power"),
    [
        (EngineName.COMPILED, 0, 2e-4, 240, 5000, 0.07),
        (EngineName.COMPILED, 0, 2e-3, 240, 2000, 0.07),  # λΔt = 6
        (EngineName.COMPILED, 0.03, 2e-4, 30, 40_000, 0.07),  # these react in a shell
        (EngineName.NUMPY, 0, 2e-3, 600, 150, 0.1),
        pytest.param(EngineName.NUMPY, 0.03, 2e-4, 300, 1000, 0.15, marks=pytest.mark.validation),
    ],
)
@pytest.mark.slow_in_numpy
def test_a_run_has_the_calibrated_equilibrium(engine, radius, dt, count, steps, power):
    species = {name: {"count": count * (name != "C"), "radius": radius} for name in "ABC"}
    keys = {"rate": 3e3, "distance": 0.025, "reverse_rate": 40}
    keys = {"intrinsic_rate_constant": 0.3, "reverse_rate": 100} if radius else keys
    size = (count / (30 if radius else 240)) ** (1 / 3)
    scenario = scenario_of(species, [{"equation": "A + B <-> C", **keys}], 0.2, dt=dt, size=size)
    running, samples = started(scenario, engine), []
    assert running.model.channels[0].distance > max(2 * radius, 0.025)
    for _ in range(22):
        a, b, c = running.advance(steps, 10)[:, 1:4].T
        samples.append((c.mean(), (a * b).mean() / size**3))
    bound, pairs = np.array(samples[2:]).T
    on, off = constants(scenario)
    own = Mixture.of([(radius, 1, (2 * count - bound.mean()) / size**3)])
    expected = on / off * math.exp(-own.log_insertion(radius))
    error = mean_and_error(bound - expected * pairs)[1] / pairs.mean()
    assert_agrees(bound.sum() / pairs.sum(), error, expected, 0.005 * expected, power=power)
    assert_legal(running)


def test_spheres_react_in_their_shell_and_not_on_contact(engine):
    species = {"A": {"count": 400, "radius": 0.01}, "B": {"count": 400, "radius": 0.01}}
    seen = {"equation": "A + B -> A + B", "intrinsic_rate_constant": 0.1}
    running = started(scenario_of(species, [seen], 0.1, dt=2e-4), engine)
    [channel] = running.model.channels
    running.advance(400)
    shell = sphere_volume(channel.distance) - sphere_volume(0.02)
    expected = 400 * channel.probability * 400**2 * shell
    assert channel.distance > 0.02
    assert_agrees(running.tally.events[0], 2 * math.sqrt(expected), expected, 0.02 * expected, power=0.25)


def test_a_shell_realises_a_rate_beyond_the_contact_limit():
    """One pair, set σ apart after each reaction, waits V/k − V/4πDσ − σ²/6D."""
    sigma, dt, size = 0.25, 2e-4, 0.5
    species = {
        "A": {"radius": 0.04},
        "B": {"radius": 0.04},
        "C": {"count": 1, "radius": 0.04, "diffusion": 0},
    }
    reactions = [
        {"equation": "A + B -> C", "intrinsic_rate_constant": 3},
        reaction("C -> A + B", 1000, unbinding_distance=sigma),
    ]
    scenario = scenario_of(species, reactions, 0.2, dt=dt, size=size)
    calibration = calibrate(scenario)
    record, model = calibration.record()["media"][0], calibration.model()
    constant, diffusion = (
        record["reactions"][0]["crowded_constant"],
        2 * record["species"][0]["crowded_diffusion"],
    )
    assert constant > 4 * math.pi * diffusion * 0.08
    running, waits = start_engine(model, 1, EngineFactory()), []
    for _ in range(20):
        before = running.tally.events[0]
        apart = running.advance(400_000, 100)[:, 1].mean()
        waits.append(apart * 400_000 * dt / (running.tally.events[0] - before))
    gap = abs(model.channels[1].daughters[0].offset) * 2
    expected = size**3 * (1 / constant - 1 / (4 * math.pi * diffusion * gap)) - gap**2 / (6 * diffusion)
    assert_agrees(*mean_and_error(waits), expected, 0.01 * expected, power=0.1)


@pytest.mark.parametrize("shape", ["cuboid", "sphere"])
@pytest.mark.parametrize("radius", [0, 0.002])
def test_regions_share_particles_by_insertion_although_their_steps_differ(engine, radius, shape):
    count = 300 if radius else 3000
    stated = tables(
        {"A": {"count": count, "radius": radius}},
        [],
        [crowders(volume_fraction=0.45, diffusion=0, region=HALF)],
        dt=0.05,
        algorithm="calibrated",
    )
    stated["box"] = {"size": 1, "shape": shape}
    running = started(build_scenario(stated), engine)
    medium, box = running.model.medium, running.model.box
    assert medium.step.min() < 0.9 * medium.step.max()
    everywhere = box.uniform(np.random.default_rng(1), np.zeros(3), box.size, radius, 10**6)
    weights = np.bincount(medium.zone(box, everywhere)) * medium.insertion[:, 0]
    crowded, shares = medium.insertion[:, 0] < 1, []
    running.advance(120 if radius else 0)  # points start in equilibrium
    for _ in range(16):
        shares.append(crowded[medium.zone(box, positions(running, "A"))].mean())
        running.advance(15)
    assert_agrees(
        *mean_and_error(shares), weights[crowded].sum() / weights.sum(), power=0.12 if radius else 0.04
    )


def test_each_region_has_its_own_rates(engine):
    """Nothing moves, and a point can split only where its sibling finds room."""
    species = {"C": {"count": 20_000, "diffusion": 0}, "A": {"diffusion": 0}}
    reactions = [reaction("C -> C + A", 5e3, unbinding_distance=0.4), reaction("0 -> A", 0)]
    region = {"min": [0, 0, 0], "max": [0.5, 1, 1]}
    scenario = scenario_of(species, reactions, crowding=[crowders(volume_fraction=0.4, region=region)])
    running = started(scenario, engine)
    medium = running.model.medium
    parents = positions(running, "C")
    siblings = parents + np.random.default_rng(1).uniform(-0.4, 0.4, (len(parents), 1))
    room = [medium.insertion[medium.zone(running.model.box, at), 1] for at in (parents, siblings)]
    running.advance(1)
    chance = running.model.channels[0].probability * np.minimum(*room)
    assert medium.reactivity[:, 0] == pytest.approx(medium.insertion[:, 1], rel=0.01)
    assert_agrees(running.tally.events[0], math.sqrt(chance @ (1 - chance)), chance.sum(), power=0.04)


@pytest.mark.parametrize("equation", ["A + B <-> C + D", "B + A <-> B + C"])
@pytest.mark.slow_in_numpy
def test_reactions_across_a_face_keep_detailed_balance(engine, equation):
    """One half has ten times less room for A alone. Pairs react across a quarter of the box."""
    both = reaction(equation, 1, distance=0.25, reverse_rate=1)
    crowding = [crowders(volume_fraction=0.1, diffusion=0, region=HALF)]
    scenario = scenario_of(dict.fromkeys("ABCD", 150), [both], crowding=crowding, dt=2e-3)
    model = prepare(scenario).model
    crowded = model.medium.insertion[:, :1] < 1
    room, reactivity = np.where(crowded, [0.1, 1, 1, 1], 1), np.where(crowded, [1, 0.1], 0.1)
    medium = replace(model.medium, insertion=room, reactivity=reactivity)
    # Each molecule has ten partners in reach, so any more would be too much turnover for one step.
    channels = tuple(replace(channel, probability=0.01) for channel in model.channels)
    running, shares = (
        start_engine(replace(model, medium=medium, channels=channels), 1, EngineFactory(engine)),
        [],
    )
    for _ in range(220):
        running.advance(6)
        shares.append(crowded[medium.zone(model.box, positions(running, "A"))].mean())
    assert running.tally.events.min() > 2000
    weights = np.diff([0, *medium.zones.cuts[0], 1]) * room[:, 0]
    blocks = np.reshape(shares[20:], (10, -1)).mean(axis=1)
    assert_agrees(*mean_and_error(blocks), weights @ crowded[:, 0] / weights.sum(), power=0.3)


def test_births_find_room_by_zone(engine):
    scenario = scenario_of(
        {"A": 0}, [reaction("0 -> A", 2e8)], crowding=[crowders(volume_fraction=0.4, region=HALF)]
    )
    running = started(scenario, engine)
    running.advance(1)
    assert_agrees(running.counts()[0], math.sqrt(16_000), 20_000 * (1 - 0.2), power=0.04)


def test_a_chosen_step_ignores_the_crowders():
    stated = tables({"A": 10}, [], [crowders(100)], dt="auto", duration=100)
    del stated["simulation"]["steps"]
    free, calibrated = (
        build_scenario(stated, {"simulation.algorithm": a}) for a in ("crowder-free", "calibrated")
    )
    assert calibrated.simulation.dt > 100 * free.simulation.dt


def test_a_step_too_long_for_the_box_is_refused():
    with pytest.raises(InputError, match=r"simulation.dt: A and A would have to react within"):
        prepare(scenario_of({"A": 2}, [reaction("A + A -> 0", 1e3, distance=0.05)], dt=50))


def test_products_that_fit_at_some_separations_only_are_refused():
    species = {"A": 1, "B": 1, "C": {"radius": 0.02}}
    with pytest.raises(InputError, match=r"products of A \+ B -> C \+ B overlap for some"):
        prepare(scenario_of(species, [reaction("A + B -> C + B", 10, distance=0.03)]))


@pytest.mark.parametrize("dt", [1e-5, 1e-4])
def test_products_react_with_each_other_at_any_step(dt):
    """The box is so large that A meets no B but its own sibling."""
    reactions = [
        reaction("C -> A + B", 1e3, unbinding_distance=0.025),
        reaction("A + B -> D", 2e3, distance=0.025),
    ]
    stated = tables({"A": 0, "B": 0, "C": 2000, "D": 0}, reactions, [crowders(volume_fraction=0.3)], size=100)
    stated["simulation"] = {"algorithm": "calibrated", "dt": dt, "duration": 100}
    slow = {"reactions.0.rate": 1e-3, "simulation.dt": 0.1}
    assert "should react with each other" not in cautions(build_scenario(stated, slow))

    prepared = prepare(build_scenario(stated))
    running = start_engine(prepared.model, 1, EngineFactory())
    running.advance(round(1 / dt))
    expected = 1 - prepared.calibration.effects[0].reactions[0].parting
    assert_agrees(running.counts()[3] / 2000, 0.011, expected, 0.01, power=0.15)


@pytest.mark.parametrize(
    ("box", "area"),
    [
        ({"size": [2, 3, 4], "boundary": ["reflecting", "periodic", "reflecting"]}, 1.5),
        ({"size": 2, "shape": "sphere"}, 3),
    ],
)
def test_walls_leave_points_their_room_and_take_it_from_spheres(box, area):
    species = {"A": 1, "B": {"radius": 0.05}}
    stated = tables(species, [], [crowders(volume_fraction=0.3)], algorithm="calibrated")
    calibration = calibrate(build_scenario(stated | {"box": box}))
    [medium], (point, sphere) = calibration.media.media, calibration.effects[0].species
    assert medium.walls == pytest.approx(area, rel=0.005)
    assert point.log_insertion == pytest.approx(math.log(0.7), rel=1e-3)
    # ∂γ/∂n, by differences of the scaled-particle tension of equal spheres less its ideal part.
    phi = np.array([0.2999, 0.3001])
    tension = phi * (1 / (1 - phi) + 1.5 * phi / (1 - phi) ** 2 - 1)
    work = 0.05 * np.diff(tension)[0] / 0.0002
    assert sphere.log_insertion == pytest.approx(-math.log(activity(0.05)) - area * work, rel=1e-3)


def test_a_shell_is_made_up_for_the_room_that_other_reactants_take():
    def calibrated(count):
        species = {"A": {"radius": 0.05, "count": count}, "B": {"radius": 0.05}, "C": {"radius": 0.063}}
        both = {"equation": "A + B <-> C", "intrinsic_rate_constant": 1, "reverse_rate": 100}
        [stand_in] = calibrate(scenario_of(species, [both], 0.2, dt=2e-4)).effective_reactions
        assert stand_in.channels[0].distance > 0.11
        plain = map(stand_in.kinetics.probability, stand_in.kinetics.directions)
        return np.divide([channel.probability for channel in stand_in.channels], list(plain))

    assert calibrated(0) == pytest.approx([1, 1])
    binding, split = calibrated(200)
    assert 1.02 < binding < split < 1.3
