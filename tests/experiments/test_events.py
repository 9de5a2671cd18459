"""What events do, when they happen, and what is said if they cannot be carried out."""

import numpy as np
import pytest

import crowdfree

from support.experiments import begin, by_region, experiment
from support.runs import OUT, StopAt, run
from support.systems import (
    assert_agrees,
    assert_fraction,
    assert_legal,
    crowders,
    positions,
    reaction,
    snapshot,
)


def result_of(scenario, engine="numpy", **changes):
    run(scenario, {"output.counts_every": 1, "simulation.seed": 1} | changes, engine=engine, overwrite=True)
    return crowdfree.Result(OUT)


def test_the_row_and_the_frame_of_an_event_show_the_state_after_it(engine, algorithm):
    events = [
        {"at": 0, "add": {"species": "A", "count": 50, "region": "ball"}},
        {"at": 3e-4, "convert": {"species": "A", "into": "B", "count": 20}},
        {"at": 4.5e-4, "remove": {"species": "B"}},  # between two steps, so it waits for the later
    ]
    scenario = experiment(
        {"A": 0, "B": 0}, [], [crowders(20)], events=events, counted=["ball"], steps=6, algorithm=algorithm
    )
    with result_of(scenario, engine, **{"output.trajectory_every": 1}) as result:
        assert result.counts.tolist() == [[50, 0]] * 3 + [[30, 20]] * 2 + [[30, 0]] * 2
        assert result.counts_in("ball")[0].tolist() == [50, 0]
        frames, firings = result.frames(), result.firings
    assert ((frames.species == 1).sum(axis=1) == [0, 0, 0, 20, 20, 0, 0]).all()
    assert (firings.step.tolist(), firings.event.tolist()) == ([0, 3, 5], [0, 1, 2])
    assert (firings.added[0], firings.converted[1], firings.removed[2]) == (50, 20, 20)


def test_repeats_keep_to_their_times_and_end_with_until():
    events = [{"at": 1e-4, "every": 2.5e-4, "until": 8.5e-4, "add": {"species": "A", "count": 1}}]
    with result_of(experiment({"A": 0}, events=events, steps=20)) as result:
        assert result.firings.step.tolist() == [1, 4, 6, 9]


def test_a_condition_fires_in_the_step_in_which_it_becomes_true_and_again_after_it_was_false(engine):
    events = [{"when": "A >= 10", "remove": {"species": "A"}}]
    with result_of(
        experiment({"A": 0}, [reaction("0 -> A", 3e3)], events=events, steps=400), engine
    ) as result:
        firings, counts, births = result.firings, result.counts[:, 0], result.events[:, 0]
    assert counts.max() == 9
    assert len(firings.step) > 5
    assert (counts[firings.step] == 0).all()
    assert (firings.removed == np.diff(births[firings.step], prepend=0)).all()


def test_a_condition_that_goes_on_holding_fires_once_unless_it_repeats():
    events = [
        {"when": "A > 0", "add": {"species": "B", "count": 1}},
        {"when": "B >= 1", "every": 3e-4, "add": {"species": "C", "count": 1}},
    ]
    with result_of(experiment({"A": 1, "B": 0, "C": 0}, events=events, steps=10)) as result:
        assert result.counts[-1].tolist() == [1, 1, 4]


def test_a_fraction_has_an_exact_mean_even_of_a_single_molecule():
    events = [{"every": 1e-4, "remove": {"species": "A", "fraction": 0.3}}]
    scenario = experiment({"A": 1}, events=events, clamps=[{"species": "A", "count": 1}], steps=1500)
    with result_of(scenario) as result:
        assert_fraction(result.firings.removed.sum(), 1500, 0.3, power=0.17)


def test_a_conversion_leaves_each_molecule_where_it_is(engine):
    events = [{"at": 1e-4, "convert": {"species": "A", "into": "B", "region": "ball"}}]
    running = begin(experiment({"A": {"count": 500, "diffusion": 0}, "B": 0}, events=events), engine)
    before = positions(running, "A")
    running.advance(1)
    inside = np.linalg.norm(before - 0.5, axis=1) <= 0.3
    np.testing.assert_array_equal(np.sort(positions(running, "B"), axis=0), np.sort(before[inside], axis=0))


@pytest.mark.parametrize("radius", [0, 0.005])
@pytest.mark.slow_in_numpy
def test_a_rate_that_is_set_is_realised_with_an_automatic_step(engine, algorithm, radius):
    """The pair's constant is 0 at the start, so only the event can tell the step what to expect."""
    species = {name: {"count": 3000, "radius": radius / 10, "diffusion": 1} for name in "AB"}
    binding = [{"equation": "A + B -> B", "rate_constant": 0}]
    events = [{"at": 0.001, "set": {"reactions.0.rate_constant": 0.003}}]
    if radius and algorithm != "calibrated":
        pytest.skip("Contact needs millions of steps.")
    scenario = experiment(species, binding, events=events, dt="auto", algorithm=algorithm)
    scenario["simulation"] = {"dt": "auto", "duration": 0.051, "algorithm": algorithm}
    running = begin(scenario, engine)
    first, last = (round(time / running.model.dt) for time in (0.001, 0.051))
    running.advance(first)
    assert running.counts()[0] == 3000
    running.advance(last - first)
    assert_fraction(running.counts()[0], 3000, np.exp(-9 * 0.05), power=0.06)


def test_an_osmotic_shock_changes_the_crowders_and_slows_diffusion(engine, algorithm):
    shock = [
        {"at": 1e-3, "set": {"crowders.0.volume_fraction": 0.35}},
        {"at": 2e-3, "set": {"crowders.0.count": 0}},
    ]
    scenario = experiment(
        {"A": 4000},
        [],
        [crowders(radius=0.08, volume_fraction=0.05)],
        events=shock,
        dt=1e-3,
        algorithm=algorithm,
    )
    running, slowing = begin(scenario, engine), []
    for expected in (23, 163, 0):
        assert_legal(running)
        explicit = np.count_nonzero(snapshot(running).kind == 1)
        assert explicit == (expected if algorithm == "cichocki-hinsen" else 0)
        before = positions(running, "A")
        running._engine.advance(1)  # the step alone: an event may push molecules aside
        slowing.append(np.mean((positions(running, "A") - before) ** 2) / 2e-4)
        running._act()
    assert slowing[0] > 0.92
    assert slowing[1] < 0.91
    assert slowing[2] == pytest.approx(1, abs=0.05)


def test_a_shock_moves_a_binding_equilibrium_as_a_run_at_that_crowding_does():
    """Among crowders, points bind more strongly by 1/(1 − φ)."""
    scenario = {
        "units": {"length": "um", "time": "ms"},
        "simulation": {"algorithm": "calibrated", "dt": "auto", "duration": 400, "seed": 1},
        "box": {"size": 0.5},
        "species": {name: {"diffusion": "10 um^2/s", "count": 0 if name == "C" else 500} for name in "ABC"},
        "crowders": [{"preset": "e-coli", "volume_fraction": 0.1}],
        "reactions": [
            {"equation": "A + B <-> C", "rate_constant": "2e7 /M/s", "reverse_rate_constant": "200 /s"}
        ],
        "events": [{"at": 200, "set": {"crowders.0.volume_fraction": 0.4}}],
    }
    with pytest.warns(crowdfree.ScenarioWarning, match="steric"):
        result = crowdfree.run(crowdfree.build_scenario(scenario), OUT, threads=1)
    with result:
        for start, fraction in [(20, 0.1), (220, 0.4)]:
            blocks = [
                result.between(time, time + 14.9).counts.mean(axis=0)
                for time in range(start, start + 180, 15)
            ]
            constants = [bound / (a * b) for a, b, bound in blocks]
            exact = 1e5 / (6.02214076e8 * 0.125) / (1 - fraction)
            assert_agrees(np.mean(constants), np.std(constants) / 11**0.5, exact, power=0.12)


def test_too_few_molecules_and_no_room_are_reported_and_stored(engine):
    species = {"A": {"count": 5}, "Big": {"radius": 0.2}, "Huge": {"radius": 0.3}}
    events = [
        {"at": 1e-4, "remove": {"species": "A", "count": 8}},
        {"at": 2e-4, "add": {"species": "Big", "count": 6, "region": "ball"}},
        {"at": 3e-4, "convert": {"species": "Big", "into": "Huge"}},
    ]
    observer = StopAt()
    run(experiment(species, events=events, steps=4, seed=1), engine=engine, observer=observer)
    with crowdfree.Result(OUT) as result:
        firings, stored = result.firings, result.warnings
        assert result.counts[-1].sum() == firings.added[1]
    assert firings.too_few.tolist() == [3, 0, 0]
    assert firings.no_room[1] == 6 - firings.added[1] > 0
    assert firings.no_room[2] == firings.added[1] - firings.converted[2] > 0
    for start in ("events.0: It fell short", "events.1: It fell short", "events.2: It fell short"):
        assert any(each.startswith(start) for each in observer.warnings)
        assert any(each.startswith(start) for each in stored)


def test_added_molecules_avoid_explicit_crowders_and_each_other(engine):
    events = [{"every": 1e-4, "add": {"species": "A", "count": 20, "region": "left"}}]
    scenario = experiment(
        {"A": {"radius": 0.02}},
        [],
        [crowders(400)],
        events=events,
        counted=["left"],
        algorithm="cichocki-hinsen",
        boundary="reflecting",
    )
    running = begin(scenario, engine)
    assert by_region(running, 5, 1)[:, 0, 0].tolist() == [20, 40, 60, 80, 100]
    assert_legal(running)


def test_a_run_stops_in_the_step_in_which_its_condition_holds_and_is_complete(engine):
    scenario = experiment({"A": 0}, [reaction("0 -> A", 500)], steps=10**6, stop_when="A >= 7")
    with result_of(scenario, engine) as result:
        assert (result.complete, result.stop_time) == (True, result.time[-1])
        assert result.counts[-2, 0] < 7 <= result.counts[-1, 0]
        last = result.step[-1]
    with result_of(scenario, engine, **{"output.counts_every": 1000}) as result:
        assert result.step.tolist() == [0, last]
    with result_of(scenario, engine, **{"simulation.steps": 3}) as result:
        assert (result.complete, result.stop_time) == (True, None)
