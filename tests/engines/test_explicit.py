"""The explicit algorithm: its moves keep the free D wherever they are, and follow the composition."""

import numpy as np
import pytest

from crowdfree.engines.factory import EngineFactory, EngineName
from crowdfree.loading import build_scenario
from crowdfree.simulation.prepare import prepare
from crowdfree.simulation.startup import start_experiment

from support.spheres import explicit, filling, short_time, sphere
from support.systems import assert_agrees, assert_legal, assert_same_particles, start, start_fast

# With a reaction of pairs, each particle moves exactly once a step. This one all but never happens.
SWEEPS = [{"equation": "A + A -> A + A + A", "intrinsic_rate_constant": 1e-9}]


@pytest.mark.slow_in_numpy
def test_equal_spheres_keep_their_free_mean_square_step_although_many_moves_are_undone(engine):
    running = start_fast(explicit({"A": sphere(filling(0.3, 20))}, SWEEPS), engine)
    assert_agrees(*short_time(running, "A", 600), 1, power=0.02)
    assert running.tally.rejected[0] > 0.2 * running.tally.moves[0]
    assert_legal(running)


def test_points_and_small_spheres_keep_theirs_among_fixed_and_mobile_crowders(engine):
    crowders = [sphere(filling(0.15, 12), diffusion=0), sphere(filling(0.15, 12, 0.7), 0.7)]
    running = start_fast(
        explicit({"P": sphere(3000, 0), "A": sphere(200, 0.4)}, SWEEPS, crowders, size=12), engine
    )
    for name, steps in (("P", 20), ("A", 120)):
        assert_agrees(*short_time(running, name, steps), 1, 0.005, power=0.05)
    assert running.tally.rejected[1] > 0.08 * running.tally.moves[1]


@pytest.mark.slow_in_numpy
def test_moves_are_lengthened_only_where_the_crowders_are(engine):
    half = sphere(filling(0.35, 24) // 2, diffusion=0, region={"min": [0, 0, 0], "max": [12, 24, 24]})
    running = start_fast(explicit({"P": sphere(20_000, 0)}, [], [half], size=24, dt=0.006), engine)
    running.advance(100)
    for middle in (6, 18):  # without lengthening, the first would have 0.90
        found = short_time(running, "P", 20, lambda at, middle=middle: abs(at[:, 0] - middle) < 3)
        assert_agrees(*found, 1, 0.004, power=0.04)


def test_walls_make_the_fluid_denser_and_moves_allow_for_that():
    boundary = ["periodic", "reflecting", "reflecting"]
    running = start(explicit({"A": sphere(filling(0.25, 16))}, SWEEPS, size=16, boundary=boundary))
    assert_agrees(*short_time(running, "A", 2000, axes=slice(1)), 1, 0.003, power=0.025)


def test_discs_keep_their_free_step_on_a_membrane(engine):
    scenario = explicit({"A": sphere(400, location="m")}, SWEEPS, size=60)
    scenario["membranes"] = {"m": {"on": "z-"}}
    del scenario["box"]["boundary"]
    running = start_fast(scenario, engine)
    assert_agrees(*short_time(running, "A", 200, axes=slice(2)), 1, power=0.04)
    assert running.tally.rejected[0] > 0.08 * running.tally.moves[0]


def thinning(**keys):
    """The spheres fill 0.3 of the box at first, and nearly none of it after 300 steps."""
    species = {"A": sphere(100), "B": sphere(filling(0.3, 20) - 100)}
    return explicit(species, [{"equation": "B -> 0", "rate_constant": 5}], dt=0.004) | keys


def test_moves_follow_a_composition_that_reactions_change():
    running = start(thinning())
    running.advance(400)
    assert running.counts()[1] < 5
    assert_agrees(*short_time(running, "A", 600), 1, power=0.04)  # the first moves would now give 1.6


def test_moves_keep_up_with_a_box_that_fills_from_nothing():
    running = start(explicit({"A": sphere()}, [*SWEEPS, {"equation": "0 -> A", "rate": 3000}], dt=0.002))
    running.advance(200)
    assert running.counts()[0] > 300
    assert_agrees(*short_time(running, "A", 200), 1, 0.004, power=0.04)


def test_moves_follow_an_event_at_once():
    events = [{"at": 0.004, "remove": {"species": "B"}}]
    scenario = build_scenario(thinning(reactions=[], events=events), {"simulation.steps": 1000})
    running = start_experiment(prepare(scenario), 1, EngineFactory())
    running.advance(1)
    assert_agrees(*short_time(running, "A", 600), 1, power=0.04)


def test_a_run_is_the_same_however_it_is_cut_or_restored(engine):
    scenario, make = thinning(output={"reaction_log": True}), EngineFactory(engine)
    scenario["species"]["B"]["count"] = 300
    whole, cut = (start_fast(scenario, engine) for _ in range(2))
    whole.advance(230)
    logged = 0
    for steps in (100, 7, 123):
        cut.advance(steps)
        logged += len(cut.take_log().time)
        state = cut.state()
        cut = make(cut.model, state.particles, np.random.SeedSequence([1, 1]))
        cut.restore(state)
    assert_same_particles(whole, cut)
    assert len(whole.take_log().time) == logged == whole.tally.events[0] > 250
    with pytest.raises(ValueError, match="counters"):
        cut.restore(state._replace(random=state.random[:-1]))


@pytest.mark.parametrize(
    ("algorithm", "box", "species"),
    [
        ("cichocki-hinsen", {"size": 75}, {"A": sphere(300)}),
        (
            "explicit",
            {"size": [130, 70, 70], "shape": "capsule"},
            {"A": sphere(3000, 0.5), "B": sphere(300, 0)},
        ),
    ],
)
def test_threads_move_a_large_system_as_one_does_and_leave_no_overlap(algorithm, box, species):
    from scipy.spatial import KDTree

    reactions = [{"equation": "A + B -> B", "rate_constant": 3}] if "B" in species else []
    scenario = explicit(species, reactions, [sphere(20_500), sphere(500, diffusion=0)], dt=0.004) | {
        "box": box
    }
    scenario["simulation"]["algorithm"] = algorithm
    placed = start(scenario, threads=2)
    one, two = (
        EngineFactory(EngineName.COMPILED, threads)(
            placed.model, placed.particles(), np.random.SeedSequence(2)
        )
        for threads in (1, 2)
    )
    one.advance(40)
    two.advance(15)
    two.advance(25)
    assert len(getattr(two, "_engine", two)._states) == 2
    assert_same_particles(one, two)
    assert 0 < two.tally.rejected[0] < two.tally.moves[0]
    assert two.tally.events.all()

    particles, model = two.particles(), two.model
    at, radius = model.box.wrap(particles.position)[0], model.kinds.radius[particles.kind]
    i, j = (
        KDTree(at, boxsize=model.box.size * (2 - model.box.periodic)).query_pairs(2, output_type="ndarray").T
    )
    assert (model.box.distance_squared(at[i], at[j]) >= (radius[i] + radius[j]) ** 2).all()
    assert model.box.holds(at, radius - 1e-12).all()


def test_threads_move_spheres_and_discs_beside_a_nucleus_as_one_does():
    species = {"A": sphere(2000, 0.5), "N": sphere(100) | {"location": "nucleus"}}
    species["M"] = sphere(1500) | {"location": "plasma"}
    reactions = [{"equation": "A -> M", "rate_constant": 1}]
    scenario = explicit(species, reactions, [sphere(19_000)], dt=0.004) | {
        "box": {"size": [140, 70, 70], "shape": "capsule"},
        "compartments": {"nucleus": {"centre": [70, 35, 35], "size": 30}},
        "membranes": {"plasma": {"on": "wall"}},
    }
    placed = start(scenario, threads=2)
    one, two = (
        EngineFactory(EngineName.COMPILED, threads)(
            placed.model, placed.particles(), np.random.SeedSequence(2)
        )
        for threads in (1, 2)
    )
    one.advance(40)
    two.advance(40)
    assert len(getattr(two, "_engine", two)._states) == 2
    assert_same_particles(one, two)
    assert two.tally.events.all()
