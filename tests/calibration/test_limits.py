"""Calibrated rates and models in the limits where they are known exactly. Theory stands in for the probes."""

import math

import numpy as np
import pytest

from crowdfree.calibration.calibrate import calibrate
from crowdfree.engines.factory import EngineFactory
from crowdfree.loading import build_scenario
from crowdfree.physics.crowding import sphere_volume
from crowdfree.simulation.startup import start_engine

from support.calibrated import scenario_of
from support.systems import assert_agrees, crowders, reaction, tables

pytestmark = pytest.mark.usefixtures("only_theory")

UNLIKE_POINTS = {"A": {"diffusion": 0.18}, "B": {"diffusion": 0.02}, "C": 0}
LARGE = [crowders(radius=50, volume_fraction=0.3, diffusion=0)]  # beside a reaction distance of 0.02
SMALL = [crowders(radius=2e-4, volume_fraction=0.3, diffusion=0.02)]


def factors(calibration):
    rows = calibration.record()["media"][0]["reactions"]
    return [row["crowded_constant"] / row["constant"] for row in rows]


def doi(rate, distance, diffusion):
    """Return Erban and Chapman's rate constant of two points."""
    depth = math.sqrt(rate / diffusion) * distance
    return 4 * math.pi * diffusion * distance * (1 - math.tanh(depth) / depth)


def doi_parting(rate, distance, diffusion, gap):
    """Return the probability that two points which start `gap` apart never react."""
    if gap >= distance:
        return 1 - doi(rate, distance, diffusion) / (4 * math.pi * diffusion * gap)
    kappa = math.sqrt(rate / diffusion)
    return math.sinh(kappa * gap) / (kappa * gap * math.cosh(kappa * distance))


def pair_in_run(model):
    """Return λ, the distance and the summed D of the first channel, which is that of two points."""
    diffusion = np.square(model.medium.step[0, :2]).sum() / (2 * model.dt)
    return model.channels[0].probability / model.dt, model.channels[0].distance, diffusion


def gap_of(split):
    return abs(split.daughters[0].offset - split.daughters[1].offset)


def test_steps_in_a_thin_fluid_have_the_dilute_limit_of_long_time_diffusion():
    scenario = scenario_of({"A": {"radius": 0.025}}, crowding=[crowders(2, diffusion=0.3)], dt=1e-3)
    loss = 1 - calibrate(scenario).model().medium.step ** 2 / (2 * 0.1 * 1e-3)
    assert loss == pytest.approx(2 * sphere_volume(0.05) / 2 * 1.5**3 / 4, rel=0.01)


def test_each_zone_has_the_steps_of_its_own_fluid():
    crowding = [crowders(1, diffusion=0, region={"min": [0, 0, 0], "max": [0.5, 1, 1]})]
    model = calibrate(scenario_of({"A": 1}, crowding=crowding)).model()
    zones = model.medium.zone(model.box, np.array([[0.25, 0.5, 0.5], [0.75, 0.5, 0.5]]))
    loss = 1 - model.medium.step[zones, 0] ** 2 / (2 * 0.1 * model.dt)
    assert loss == pytest.approx([sphere_volume(0.05) / 0.5 / 2, 0], rel=0.01)


def test_points_are_born_as_often_as_they_have_room(engine):
    running = start_engine(
        calibrate(scenario_of({"A": 0}, [reaction("0 -> A", 2e8)])).model(), 1, EngineFactory(engine)
    )
    running.advance(1)
    assert_agrees(running.counts()[0], math.sqrt(14_000), 20_000 * 0.7, power=0.04)


def test_walls_confine_a_thin_fluid_to_the_volume_that_its_centres_can_reach():
    def loss(boundary):
        stated = tables({"A": 1}, [], [crowders(20, radius=0.01)], boundary=boundary, algorithm="calibrated")
        return 1 - calibrate(build_scenario(stated)).effects[0].species[0].motion.slowing

    assert loss("reflecting") / loss("periodic") == pytest.approx(0.98**-3, rel=0.003)


def test_slow_reactions_of_spheres_follow_carnahan_and_starling():
    species = {"A": {"radius": 0.05}, "B": {"radius": 0.05}}
    reactions = [{"equation": "A + B -> 0", "intrinsic_rate_constant": 1e-5}, reaction("0 -> A", 1)]
    contact_value = (1 - 0.3 / 2) / 0.7**3
    insertion = math.exp(-(8 * 0.3 - 9 * 0.3**2 + 3 * 0.3**3) / 0.7**3)
    assert factors(calibrate(scenario_of(species, reactions))) == pytest.approx(
        [contact_value, insertion], rel=0.005
    )


def test_slow_points_gain_the_volume_that_crowders_exclude_to_both():
    """Two spheres of radius R whose centres are anywhere within R share 15/32 of their volume on average."""
    slow = reaction("A + B -> 0", 1e-3, distance=0.05)
    [factor] = factors(calibrate(scenario_of(UNLIKE_POINTS, [slow], crowding=[crowders(4)])))
    assert factor - 1 == pytest.approx(15 / 32 * 4 * sphere_volume(0.05), rel=0.02)


@pytest.mark.parametrize("rate", [10, 5e3])
def test_points_that_react_between_large_crowders_are_only_concentrated(rate):
    binding = reaction("A + B -> C", rate, distance=0.02)
    calibration = calibrate(scenario_of(UNLIKE_POINTS, [binding], crowding=LARGE, size=2000, dt=2e-7))
    assert factors(calibration) == pytest.approx([1 / 0.7], rel=0.005)
    in_run = _, distance, _ = pair_in_run(calibration.model())
    assert doi(*in_run) == pytest.approx(doi(rate, 0.02, 0.2) / 0.7, rel=0.01)
    # Diffusion limits the reaction as much as it did.
    assert doi_parting(*in_run, distance) == pytest.approx(doi_parting(rate, 0.02, 0.2, 0.02), rel=0.01)


def test_points_that_react_across_many_crowders_are_only_slowed():
    binding = reaction("A + B -> 0", 5e3, distance=0.02)
    calibration = calibrate(scenario_of(UNLIKE_POINTS, [binding], crowding=SMALL, dt=2e-7))
    [medium] = calibration.record()["media"]
    diffusion = sum(row["crowded_diffusion"] for row in medium["species"][:2])
    assert diffusion < 0.9 * 0.2
    assert medium["reactions"][0]["crowded_constant"] == pytest.approx(doi(5e3, 0.02, diffusion), rel=0.005)


@pytest.mark.parametrize("gap", [0.02, 0.03])
def test_points_that_are_born_between_large_crowders_rebind_as_free_ones_do(gap):
    both = reaction("A + B <-> C", 5e3, distance=0.02, reverse_rate=10, unbinding_distance=gap)
    calibration = calibrate(scenario_of(UNLIKE_POINTS, [both], crowding=LARGE, size=2000, dt=2e-7))
    model, free = calibration.model(), doi_parting(5e3, 0.02, 0.2, gap)
    assert calibration.effects[0].reactions[1].parting == pytest.approx(free, rel=0.01)
    assert doi_parting(*pair_in_run(model), gap_of(model.channels[1])) == pytest.approx(free, rel=0.02)
    assert model.channels[1].probability == pytest.approx(10 * model.dt, rel=0.02)


def test_the_products_of_an_exchange_part_as_often_as_a_pair_in_contact_does():
    """Collins and Kimball's share 1/(1 + kₐ/4πDσ) holds between large crowders too."""
    species = {name: {"radius": 0.01} for name in "ABCDE"}
    reactions = [
        {"equation": equation, "intrinsic_rate_constant": 0.05}
        for equation in ("A + B -> C + D", "C + D -> E")
    ]
    calibration = calibrate(scenario_of(species, reactions, crowding=LARGE, size=2000))
    expected = 1 / (1 + 0.05 / (4 * math.pi * 0.2 * 0.02))
    assert calibration.effects[0].reactions[0].parting == pytest.approx(expected, rel=0.01)


def test_a_reaction_that_uses_nothing_up_is_not_limited_by_diffusion():
    species = {"A": {"radius": 0.05}, "B": {"radius": 0.05}}
    seen = {"equation": "A + B -> A + B", "intrinsic_rate_constant": 1}
    assert factors(calibrate(scenario_of(species, [seen]))) == pytest.approx([0.85 / 0.7**3], rel=0.005)


def test_spheres_split_as_often_as_they_have_room():
    """If they had D_long and reacted on contact, they would rebind too often, and so have to split faster."""
    species = {"A": {"radius": 0.05}, "B": {"radius": 0.05}, "C": {"radius": 0.063}}
    both = {"equation": "A + B <-> C", "intrinsic_rate_constant": 0.3, "reverse_rate": 100}
    calibration = calibrate(scenario_of(species, [both], dt=1e-7))
    room = calibration.effects[0].reactions[1].room
    assert calibration.model().channels[1].probability == pytest.approx(100 * 1e-7 * room, rel=0.04)


def test_products_that_cannot_move_each_need_room():
    """They land so far from their parent and from each other that each has room with probability 1 − φ."""
    species = {name: {"diffusion": 0} for name in "ABC"}
    both = reaction("A + B <-> C", 20, distance=0.02, reverse_rate=10)
    model = calibrate(scenario_of(species, [both], crowding=SMALL)).model()
    assert [channel.probability / model.dt for channel in model.channels] == pytest.approx(
        [20, 10 * 0.7**2], rel=1e-3
    )


def test_products_that_would_overlap_are_not_made_in_a_shell_either():
    species = {
        name: {"radius": radius} for name, radius in zip("ABCD", (0.02, 0.02, 0.03, 0.03), strict=True)
    }
    exchange = {"equation": "A + B -> C + D", "intrinsic_rate_constant": 0.1}
    assert calibrate(scenario_of(species, [exchange])).model().channels[0].probability == 0


def test_an_exchange_and_its_reverse_reach_equally_far():
    """Otherwise the longer one would make pairs that the other cannot take back."""
    species = {name: {"diffusion": d} for name, d in zip("ABCD", (1, 1, 0.01, 0.01), strict=True)}
    both = reaction("A + B <-> C + D", 100, distance=0.02, reverse_rate=100)
    forward, back = calibrate(scenario_of(species, [both], dt=1e-5)).model().channels
    assert forward.distance == back.distance > 0.02


def test_products_keep_their_place_at_the_edge_of_a_distance_that_a_long_step_has_grown():
    both = {"equation": "A + B <-> C", "rate_constant": 0.02, "reverse_rate_constant": 0.1}
    binding, split = calibrate(scenario_of(UNLIKE_POINTS, [both], dt=0.5)).model().channels
    assert binding.probability < 1
    assert 0.55 < gap_of(split) / binding.distance < 1.01


def test_a_shell_is_thicker_than_the_steps_that_cross_it():
    species = {"A": {"radius": 0.05}, "B": {"radius": 0.05}}
    binding = {"equation": "A + B -> 0", "intrinsic_rate_constant": 0.1}
    model = calibrate(scenario_of(species, [binding], 0.2, dt=1e-3)).model()
    assert model.channels[0].distance - 0.1 > 1.99 * math.hypot(*model.medium.step[0])
