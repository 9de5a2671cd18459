"""Well-mixed species against Gillespie's algorithm and exact formulas, alone and beside particles."""

import math

import numpy as np
import pytest
from scipy import integrate, special

import crowdfree
from crowdfree.engines.factory import EngineFactory, EngineName
from crowdfree.simulation.prepare import prepare
from crowdfree.simulation.startup import start_experiment

from support import oracle
from support.experiments import BALL, LEFT, begin, by_region, stop_times
from support.membranes import NUCLEUS, SPHERE, bound, cell, free, react
from support.oracle import Step, ball
from support.runs import OUT, run
from support.systems import SIGMAS, assert_agrees, assert_fraction, crowders, mean_and_error

pytestmark = pytest.mark.usefixtures("only_theory")


def mixed(count=0, **keys):
    return free(count, well_mixed=True, **keys)


def model(species, reactions, duration, **keys):
    """A calibrated unit cube with walls, whose species have D = 1 unless they say otherwise."""
    more = {key: keys.pop(key) for key in ("events", "clamps", "regions", "output") if key in keys}
    keys = {"algorithm": "calibrated", "dt": "auto", "box": {"size": 1, "boundary": "reflecting"}} | keys
    return cell(species, reactions, duration=duration, on="wall", **keys) | more


def courses(tables, runs, engine=EngineName.COMPILED, times=4):
    """Return the counts at equal intervals, as [run, time, species]."""
    prepared = prepare(crowdfree.build_scenario(tables))
    every = round(tables["simulation"]["duration"] / prepared.model.dt / times)
    engines = (start_experiment(prepared, seed, EngineFactory(engine, 1)) for seed in range(runs))
    return np.array([by_region(each, times * every, every)[-times:, 0] for each in engines])


def assert_like_gillespie(tables, steps, sample, volume=1.0):
    names, duration = list(tables["species"]), tables["simulation"]["duration"]
    start = [each["count"] for each in tables["species"].values()]
    expected = oracle.gillespie(names, steps, start, volume, duration * np.arange(1, 5) / 4, 4000, 1)
    found = oracle.compare(names, sample, expected, 0.01, stationary=False)
    assert max(each.excess for each in found) < SIGMAS, max(found, key=lambda each: each.excess)
    assert any(SIGMAS * each.error < 0.1 * each.scale for each in found), "the test is too noisy to fail"


ENZYME = [
    Step((), ("S",), 60),
    Step(("E", "S"), ("C",), 0.05),
    Step(("C",), ("E", "S"), 1),
    Step(("C",), ("E", "P"), 3),
    Step(("P", "P"), ("S",), 0.02),
]


def as_reactions(steps):
    return [react(" -> ".join(" + ".join(side) or "0" for side in step[:2]), step.constant) for step in steps]


@pytest.mark.slow_in_numpy
@pytest.mark.first_is_quick
@pytest.mark.parametrize("names", ["S P", "E S C P", "E C", "C"])
def test_any_part_of_a_network_may_be_counts(engine, names):
    counts = {"E": 30, "S": 60, "C": 0, "P": 0}
    species = {name: free(n, diffusion=3, well_mixed=name in names.split()) for name, n in counts.items()}
    tables = model(species, as_reactions(ENZYME), 1.0, dt=1e-3 if engine == EngineName.COMPILED else 4e-3)
    sample = courses(tables, 400 if engine == EngineName.COMPILED else 16, engine)
    assert_like_gillespie(tables, ENZYME, sample)


def test_counts_alone_are_exact_at_any_step(engine):
    """Each of the four steps has about a hundred events."""
    species = {name: mixed(count) for name, count in {"E": 30, "S": 60, "C": 0, "P": 0}.items()}
    tables = model(species, as_reactions(ENZYME), 2.0, dt=0.5)
    assert_like_gillespie(
        tables, ENZYME, courses(tables, 1000 if engine == EngineName.COMPILED else 60, engine)
    )


@pytest.mark.slow_in_numpy
def test_counts_react_with_sites_and_membranes_and_pass_them(engine):
    """The oracle counts molecules, so its constants are ours over volumes and times areas."""
    outer, inner, area = ball(1) - ball(0.5), ball(0.5), 4 * math.pi
    species = {
        "L": mixed(400),
        "N": mixed(location="nucleus"),
        "R": bound(60, diffusion=0.1),
        "C": bound(diffusion=0.1),
        "M": bound(well_mixed=True),
    }
    reactions = [react("L + R <-> C", 0.02, 1), react("L <-> N", 0.5, 0.2), react("L <-> M", 0.1, 2)]
    steps = [
        Step(("L", "R"), ("C",), 0.02 / outer),
        Step(("C",), ("L", "R"), 1),
        Step(("L",), ("N",), 0.5 * math.pi / outer),
        Step(("N",), ("L",), 0.2 * math.pi / inner),
        Step(("L",), ("M",), 0.1 * area / outer),
        Step(("M",), ("L",), 2),
    ]
    tables = model(species, reactions, 1.0, box=SPHERE, compartments=NUCLEUS, dt=0.01)
    assert_like_gillespie(
        tables, steps, courses(tables, 300 if engine == EngineName.COMPILED else 20, engine)
    )


def test_a_crowded_region_has_its_share_of_a_count_and_of_its_reactions():
    """A point finds the room 1 − φ among spheres, so 0.7/1.7 of the points are in the crowded half."""
    obstacles = [crowders(volume_fraction=0.3, radius=0.01, diffusion=0, region="left")]
    more = {"regions": {"left": LEFT}, "output": {"regions": ["left"]}, "box": {"size": 1}}
    tables = model({"A": mixed(10**6)}, [react("A -> 0", 1, region="left")], 1.0, crowders=obstacles, **more)
    running = begin(tables)
    (everywhere,), (left,) = by_region(running, steps := round(1 / running.model.dt), steps)[-1]
    assert_fraction(left, everywhere, 0.7 / 1.7, power=0.01)
    assert_fraction(everywhere, 10**6, math.exp(-0.7 / 1.7), power=0.01)


@pytest.mark.thorough
def test_crowding_changes_an_equilibrium_as_it_does_that_of_particles():
    def bound_count(well_mixed, fraction):
        sizes = {"A": 0.003, "B": 0.002, "C": 0.0033}
        species = {name: free(300, radius=size, diffusion=10) for name, size in sizes.items()}
        species["B"]["well_mixed"] = well_mixed
        among = [crowders(volume_fraction=fraction, radius=0.003, diffusion=10)] * bool(fraction)
        tables = model(species, [react("A + B <-> C", 0.01, 10)], 10.0, crowders=among, exclusion="implicit")
        return mean_and_error(courses(tables, 8, times=50)[:, 5:, 2].mean(axis=1))

    particles = bound_count(False, 0.3)
    assert particles[0] > 1.4 * bound_count(True, 0)[0]
    assert_agrees(*bound_count(True, 0.3), *particles, power=0.03)


def test_events_take_binomial_shares_and_particles_appear_in_their_region(engine):
    events = [
        {"at": 0.01, "convert": {"species": "A", "into": "B", "fraction": 0.5, "region": "ball"}},
        {"at": 0.02, "remove": {"species": "A", "region": "left"}},
        {"at": 0.03, "add": {"species": "A", "count": 7}},
    ]
    more = {"regions": {"left": LEFT, "ball": BALL}, "output": {"regions": ["ball"]}, "events": events}
    tables = model({"A": mixed(10**5), "B": free(diffusion=0)}, [], 0.03, dt=0.01, **more)
    converted, halved, added = by_region(begin(tables, engine), 3, 1)[-3:]
    assert converted[0].sum() == 10**5
    assert converted[0, 1] == converted[1, 1]
    assert_fraction(converted[0, 1], 10**5, 0.5 * ball(0.3), power=0.06)
    assert_fraction(halved[0, 0], converted[0, 0], 0.5, power=0.02)
    assert added[0, 0] == halved[0, 0] + 7


def test_a_clamp_holds_a_count_within_each_step(engine):
    """Without it, one step would use up nearly all."""
    clamps = [{"species": "A", "count": 50, "region": "left"}]
    species, more = {"A": mixed(), "P": mixed()}, {"regions": {"left": LEFT}, "clamps": clamps}
    last = courses(model(species, [react("A -> P", 20)], 4.0, dt=1.0, **more), 1, engine)[0, -1]
    assert last[0] == 100
    assert_agrees(last[1], math.sqrt(8000), 8000, power=0.05)


def test_a_run_stops_when_a_count_passes_a_level():
    tables = model({"A": mixed()}, [react("0 -> A", 10)], 10.0, dt=1e-3, stop_when="A >= 5")
    times = stop_times(crowdfree.build_scenario(tables), 1000)
    assert_agrees(*mean_and_error(times), 0.5, power=0.07)
    assert_agrees(*mean_and_error((times - 0.5) ** 2), 0.05, power=0.3)


def test_the_log_has_exact_times_and_places_only_what_has_a_particle(engine):
    species = {"A": mixed(), "G": {"diffusion": 0, "positions": [[0.2, 0.3, 0.4]]}}
    reactions = [react("0 -> A", 2000), react("G + A -> G", 0.5)]
    run(model(species, reactions, 1.0, dt=0.1, output={"reaction_log": True}, seed=1), engine=engine)
    with crowdfree.Result(OUT) as result:
        log = result.reaction_log
        assert np.bincount(log.reaction).tolist() == result.events[-1].tolist()
    assert np.isnan(log.position[log.reaction == 0]).all()
    np.testing.assert_allclose(log.position[log.reaction == 1] - [0.2, 0.3, 0.4], 0, atol=1e-6)
    waits = np.diff(log.time[log.reaction == 0])
    assert_fraction((waits > 1 / 2000).sum(), len(waits), math.exp(-1), power=0.15)


@pytest.mark.parametrize(
    ("engine", "kept_as_counts"),
    [
        (EngineName.COMPILED, "S"),
        (EngineName.NUMPY, "E S P"),
        pytest.param(EngineName.COMPILED, "", marks=pytest.mark.thorough),
    ],
)
def test_an_enzyme_follows_the_integrated_law_in_real_units(engine, kept_as_counts):
    """S/Km = W(S₀/Km exp((S₀ − kcat E t)/Km)), in which W is Lambert's function."""
    counts, per_micromolar = {"E": 10, "S": 3000, "P": 0}, 602.214076
    species = {name: free(n, diffusion=20, well_mixed=name in kept_as_counts) for name, n in counts.items()}
    reactions = [{"equation": "E + S -> E + P", "kcat": "24000 /min", "Km": "2 uM"}]
    tables = model(species, reactions, 1.0) | {"units": {"length": "um", "time": "s"}}
    half = 2 * per_micromolar
    left = half * special.lambertw(3000 / half * np.exp((3000 - 4000 * np.arange(1, 5) / 4) / half)).real
    made = courses(tables, 4, engine)[..., 2]
    for ours, expected in zip(made.mean(axis=0), 3000 - left, strict=True):
        error = math.sqrt(expected * (1 - expected / 3000) / len(made))
        assert_agrees(ours, error, expected, 0.003 * expected, power=0.15)


@pytest.mark.parametrize("is_count", [True, False])
def test_a_mobile_enzyme_turns_over_only_in_the_region_of_its_reaction(is_count):
    species = {"E": free(50, diffusion=10), "S": free(diffusion=10, well_mixed=is_count), "P": mixed()}
    reactions = [{"equation": "E + S -> E + P", "kcat": 20, "Km": 1000, "region": "left"}]
    more = {"regions": {"left": LEFT}, "clamps": [{"species": "S", "count": 2000}]}
    made, expected = courses(model(species, reactions, 4.0, **more), 1)[0, -1, 2], 25 * 20 * 2 / 3 * 4
    assert_agrees(made, math.sqrt(expected), expected, power=0.12)


@pytest.mark.parametrize("is_count", [True, False])
def test_a_regulator_slows_a_saturated_enzyme(is_count):
    species = {"E": mixed(10), "S": free(diffusion=10, well_mixed=is_count), "P": mixed(), "T": mixed(200)}
    hill = {"species": "T", "K": 100, "n": -2}
    reactions = [{"equation": "E + S -> E + P", "kcat": 100, "Km": 100, "hill": hill}]
    tables = model(species, reactions, 4.0, clamps=[{"species": "S", "count": 900}])
    assert_agrees(courses(tables, 1)[0, -1, 2], math.sqrt(720), 10 * 100 * 0.9 * 0.2 * 4, power=0.16)


@pytest.mark.parametrize("exponent", [2, -3.5])
def test_a_hill_factor_follows_its_regulator_through_time(engine, exponent):
    """The regulator decays, and is so abundant that it hardly fluctuates."""
    hill = {"species": "T", "K": 5000, "n": exponent}
    species = {"T": mixed(10**4), "G": free(20, diffusion=0), "M": mixed()}
    tables = model(species, [react("T -> 0", 1), react("G -> G + M", 500, hill=hill)], 2.0, dt=0.1)
    made = courses(tables, 1, engine)[0, :, 2]
    for time, ours in zip((0.5, 1, 1.5, 2), made, strict=True):
        expected = 10**4 * integrate.quad(lambda t: 1 / (1 + (2 * math.exp(-t)) ** -exponent), 0, time)[0]
        assert_agrees(ours, math.sqrt(expected), expected, 0.01 * expected, power=0.15)


@pytest.mark.thorough
@pytest.mark.parametrize("size", [5, 40])
def test_each_species_of_a_large_network_has_its_own_constants(engine, size):
    """Beyond 24 species the compiled engine groups them. Each A meets 200 catalysts, and decays by them."""
    constants = np.linspace(0.002, 0.01, size)
    species = {"E": free(200)} | {f"A{i}": free(400, diffusion=1 + i % 3) for i in range(size)}
    reactions = [react(f"A{i} + E -> E", constant) for i, constant in enumerate(constants.tolist())]
    left = courses(model(species, reactions, 0.5, dt=2.5e-3 / 2), 1, engine)[0, -1, 1:]
    share = np.exp(-100 * constants)
    deviations = (left - 400 * share) / np.sqrt(400 * share * (1 - share))
    assert np.abs(deviations).max() < SIGMAS
    assert abs(deviations.mean()) < SIGMAS / math.sqrt(size)
