"""Local steps against exact rates and equilibria, where the step changes from place to place."""

import math

import numpy as np
import pytest
import tomli

import crowdfree
from crowdfree.engines.factory import EngineName
from crowdfree.kinetics.phases import phases
from crowdfree.kinetics.substeps import Splitter

from support.experiments import begin, by_region
from support.membranes import SPHERE, bound, cell, free, react
from support.oracle import ball
from support.remedies import messages
from support.runs import OUT, StopAt, assert_same_file, assert_start_of, run
from support.systems import assert_agrees, assert_fraction, longest_local_steps, mean_and_error, positions

pytestmark = pytest.mark.usefixtures("only_theory")

VESICLE = {"vesicle": {"centre": [1, 1, 1], "size": 0.2}}


def round_cell(species, reactions, duration, **keys):
    """A sphere of radius 1 with the membrane "m"."""
    more = {key: keys.pop(key) for key in ("regions", "output", "events") if key in keys}
    keys = {"algorithm": "calibrated", "dt": "auto", "box": SPHERE, "on": "wall", "seed": 1} | keys
    return cell(species, reactions, duration=duration, **keys) | {"output": {"trajectory_every": 0}} | more


def pore(count, duration, size=0.2):
    regions = {"pore": {"shape": "sphere", "centre": [2, 1, 1], "size": size}}
    escape = react("A -> 0", math.inf, location="m", region="pore")
    return round_cell({"A": free(count)}, [escape], duration, regions=regions)


def begin_locally(tables, engine=EngineName.COMPILED):
    with longest_local_steps():
        running = begin(tables, engine)
    assert running.model.substeps.count >= 4
    return running


def rows_until(running, time, rows=1):
    steps = round(time / running.model.dt)
    return by_region(running, steps, steps // rows)[-rows:]


def test_escape_through_a_pore():
    """From a uniform start the mean time to a cap of half-angle 0.1 is 10.900 R²/D."""
    left = rows_until(begin_locally(pore(20_000, 1.5)), 1.5)[0, 0, 0]
    assert_fraction(20_000 - left, 20_000, -math.expm1(-1.5 / 10.9), power=0.09)


@pytest.mark.thorough
def test_the_first_escapes_are_those_of_one_short_step(engine):
    tables = pore(60_000, 0.1, size=0.4)
    lost = 60_000 - rows_until(begin_locally(tables, engine), 0.1)[0, 0, 0]
    tables["simulation"]["substeps"] = 0
    expected = 60_000 - rows_until(begin(tables, seed=2), 0.1)[0, 0, 0]
    assert_agrees(lost, math.sqrt(lost), expected, math.sqrt(expected), power=0.17)


@pytest.mark.thorough
def test_a_vesicle_fills_to_its_partition_and_leaves_the_cell_uniform():
    species = {"A": free(20_000), "V": free(location="vesicle")}
    shells = {str(size): {"shape": "sphere", "centre": [1, 1, 1], "size": size} for size in (0.3, 0.6, 1.2)}
    more = {"regions": {f"r{i}": each for i, each in enumerate(shells.values())}}
    more["output"] = {"regions": list(more["regions"]), "trajectory_every": 0}
    tables = round_cell(species, [react("A <-> V", 5, 1)], 8.0, compartments=VESICLE, **more)
    running = begin_locally(tables)
    rows = rows_until(running, 8.0, 400)[40:].reshape(18, 20, 4, 2).mean(axis=1)
    density = 20_000 / (ball(1) + 4 * ball(0.1))
    assert_agrees(*mean_and_error(rows[:, 0, 1]), 5 * density * ball(0.1), power=0.06)
    for place, radius in enumerate((0.15, 0.3, 0.6), 1):
        assert_agrees(*mean_and_error(rows[:, place, 0]), density * (ball(radius) - ball(0.1)), power=0.04)


@pytest.mark.slow_in_numpy
def test_a_slow_species_moves_as_far_beside_a_fast_pair(engine):
    species = {name: free(30, diffusion=100) for name in "ABC"}
    species |= {"S": {"diffusion": 0.01, "positions": [[1, 1, 1]] * 3000}, "T": free(diffusion=0)}
    tables = round_cell(species, [react("A + B <-> C", 2, 100), react("S -> T", 1)], 0.2)
    running = begin_locally(tables, engine)
    assert_fraction(rows_until(running, 0.2)[0, 0, 3], 3000, math.exp(-0.2), power=0.04)
    assert_agrees(*mean_and_error((positions(running, "S") - 1).ravel() ** 2), 2 * 0.01 * 0.2, power=0.08)


def test_an_idle_species_is_where_it_should_be_in_every_frame(engine):
    """Nothing asks where P is, so it moves only for the frames. In a periodic box all of its way counts."""
    species = {"P": free(3000, diffusion=2), "Q": free(5, diffusion=50), "R": free(5)}
    tables = round_cell(species, [react("Q + R -> Q", 0.01)], 0.02, box={"size": 1}, on="z-")
    del tables["membranes"]
    with longest_local_steps():
        dt = crowdfree.build_scenario(tables).simulation.dt
        summary = run(tables, {"output.trajectory_every": round(0.01 / dt)}, engine=engine)
    assert list(summary.model.idle) == [0]
    with crowdfree.Result(OUT) as result:
        frames = result.frames(slice(None), slice(3000))
    moves = np.diff(frames.unwrapped, axis=0)
    assert_agrees(*mean_and_error(moves.ravel() ** 2), 2 * 2 * 0.01, power=0.05)


@pytest.mark.parametrize("engine", ["compiled", pytest.param("numpy", marks=pytest.mark.validation)])
@pytest.mark.parametrize("ending", [{}, {"duration": 103.7}, {"stop_when": "P >= 1500"}])
def test_no_frame_has_an_idle_species_at_its_birthplace(engine, ending):
    """P lives for 10 s and crosses the cell in a few ms, so 0.1% of it is within 0.1 of its gene."""
    species = {"G": {"diffusion": 0, "positions": [[1, 1, 1]]}, "P": free(diffusion=100)}
    tables = round_cell(species, [react("G -> G + P", 200), react("P -> 0", 0.1)], 100)
    tables["simulation"] |= ending
    with longest_local_steps():
        assert run(tables, {"output.trajectory_every": 400}, engine=engine).model.idle
    with crowdfree.Result(OUT) as result:
        last = result.frames(slice(-1, None))
    at = last.position[last.species == 1]
    assert len(at) > 1400
    assert (np.linalg.norm(at - 1, axis=1) < 0.1).sum() < 9


def test_events_that_wait_for_a_given_long_step_are_warned_of():
    events = [{"at": time, "add": {"species": "A", "count": 10}} for time in (0.03, 0.06)]
    tables = round_cell({"A": free(10)}, [], 0.2, dt=0.02, substeps=200, exclusion="implicit", events=events)
    assert any("Events wait" in each.fault for each in messages(tables, {})[0])


def everything(count=300):
    """Sub-steps at a vesicle, an idle species, a count, an event and a log."""
    species = {
        "A": free(count),
        "V": free(location="vesicle"),
        "P": free(20),
        "I": free(500, well_mixed=True),
    }
    species |= {"R": bound(30, diffusion=0.1)}
    reactions = [react("A <-> V", 20, 5), react("V -> V + I", 50), react("I + R -> R + P", 0.1)]
    events = [{"at": 0.1, "remove": {"species": "I", "fraction": 0.5}}]
    output = {"reaction_log": True, "counts_every": 4, "trajectory_every": 10}
    return round_cell(species, reactions, 0.2, compartments=VESICLE, events=events, output=output)


@pytest.mark.slow_in_numpy
def test_a_stopped_run_goes_on_exactly(engine):
    with longest_local_steps():
        assert run(everything(), output="whole.h5", engine=engine).model.substeps.count > 1
        assert not run(everything(), engine=engine, observer=StopAt(1)).complete
        run(everything(), engine=engine, resume=True)
    assert_same_file(OUT, "whole.h5")


@pytest.mark.thorough
def test_threads_change_no_bit():
    with longest_local_steps():
        run(everything(60_000), output="one.h5", engine="compiled")
        run(everything(60_000), engine="compiled", threads=2)
    assert_same_file(OUT, "one.h5")


@pytest.mark.slow_in_numpy
def test_output_intervals_change_no_count_and_no_event(engine):
    def end(changes):
        with longest_local_steps():
            run(everything(), changes, engine=engine, overwrite=True)
        with crowdfree.Result(OUT) as result:
            return result.counts[-1].tolist(), result.events[-1].tolist(), result.reaction_log.time.tolist()

    assert end({}) == end({"output.counts_every": 7, "output.trajectory_every": 0})


def test_the_stored_scenario_repeats_the_run():
    with longest_local_steps():
        run(everything(), engine="compiled")
    with crowdfree.Result(OUT) as result:
        counts, stored = result.counts, tomli.loads(result.scenario_text)
    assert stored["simulation"]["substeps"] > 1
    run(stored, engine="compiled", overwrite=True)
    with crowdfree.Result(OUT) as result:
        np.testing.assert_array_equal(result.counts, counts)


def test_a_long_run_with_a_pore_takes_local_steps_by_itself():
    local = crowdfree.build_scenario(pore(2500, 10, 0.04)).simulation
    short = crowdfree.build_scenario(pore(2500, 10, 0.04), {"simulation.substeps": 0}).simulation
    assert local.substeps >= 20
    assert local.dt / local.substeps == pytest.approx(short.dt)


def test_a_given_step_whose_errors_would_add_up_has_all_reactions_in_its_substeps():
    """In long steps alone, Y would be 9% off after ten cycles, although no step uses up 1% of it."""
    species = {"X": free(6000, diffusion=1), "Y": free(3000, diffusion=1)}
    reactions = [react("X -> X + X", 1), react("X + Y -> Y + Y", 0.016), react("Y -> 0", 1)]
    steps = {"algorithm": "calibrated", "exclusion": "implicit", "dt": 0.004, "substeps": 10}

    def substepped(duration):
        tables = {"simulation": steps | {"duration": duration}, "box": {"size": 4}}
        model = begin(tables | {"species": species, "reactions": reactions}).model
        return [bool(each.probability) for each in model.substeps.model.channels]

    assert substepped(60) == [True] * 3
    assert substepped(4) == [False] * 3


def test_a_run_that_began_with_one_short_step_goes_on_with_it():
    """So began every run of an earlier release."""
    assert run(everything(), output="whole.h5", engine="compiled").model.substeps is None
    run(everything(), engine="compiled", observer=StopAt(1))
    with longest_local_steps():
        run(everything(), engine="compiled", resume=True, observer=StopAt())
    assert_start_of(OUT, "whole.h5")


def test_no_molecule_ends_in_the_log_before_it_is_born():
    """P is made in the sub-steps at the vesicle, and decays in the long step."""
    species = {"A": free(3000, diffusion=5), "B": bound(diffusion=0.1), "P": free()}
    reactions = [react("A -> B", 20), react("B -> P", 100), react("P -> A", 20)]
    output = {"reaction_log": True, "trajectory_every": 0}
    tables = round_cell(species, reactions, 1.0, compartments=VESICLE, on="vesicle", output=output)
    with longest_local_steps():
        assert run(tables, engine="compiled").model.substeps.count > 1
    with crowdfree.Result(OUT) as result:
        times, left = crowdfree.dwell_times(result, "P"), result.counts[-1, 2]
        assert (np.diff(result.reaction_log.time) >= 0).all()
    assert times.is_censored.sum() == left
    assert_agrees(*mean_and_error(times.duration[times.start < 0.6]), 0.05, power=0.2)


def test_a_pulse_that_is_over_within_a_step_is_shared_with_a_slow_rival():
    species = {"A": free(10**6, well_mixed=True), "Y": free(well_mixed=True), "R": free(300), "S": free(300)}
    reactions = [react("A + R -> R", 2000 * ball(1) / 300), react("A -> Y", 1.0), react("R + S -> R", 1)]
    tables = round_cell(species, reactions, 0.1, dt=0.01, substeps=1000)
    scenario = crowdfree.build_scenario(tables)
    assert "reactions.1" in Splitter(scenario, phases(scenario)).at(0.01, ["reactions.0"]).reactions
    assert_fraction(rows_until(begin(tables), 0.1)[0, 0, 1], 10**6, 1 / 2001, power=0.25)


def test_a_short_step_with_substeps_needs_no_word_on_exclusion():
    tables = round_cell({"A": free(10)}, [], 0.01, dt=1e-6, substeps=2)
    assert crowdfree.build_scenario(tables).simulation.exclusion == "implicit"
