"""The log of reactions, and the dwell times that follow from it."""

from time import perf_counter

import numpy as np
import pytest
from scipy import stats

import crowdfree
from crowdfree.analysis.survival import Survival
from crowdfree.engines import base
from crowdfree.engines.factory import EngineFactory
from crowdfree.results.plan import plan_output
from crowdfree.simulation.prepare import prepare
from crowdfree.simulation.startup import start_experiment

from support.experiments import everything, experiment
from support.runs import OUT, run
from support.systems import assert_agrees, reaction


@pytest.mark.parametrize("radius", [0, 0.01])
def test_the_log_agrees_with_the_counts_of_events_and_with_the_frames(engine, algorithm, radius):
    run(everything(radius, algorithm=algorithm), {"output.trajectory_every": 1}, engine=engine)
    with crowdfree.Result(OUT) as result:
        log, frames, time, events = result.reaction_log, result.frames(), result.time, result.events
    assert (np.diff(log.time) >= 0).all()
    for row in range(len(time)):
        so_far = log.reaction[log.time <= time[row] * (1 + 1e-12)]
        assert np.bincount(so_far, minlength=4).tolist() == events[row].tolist()
    assert (np.linalg.norm(log.position[log.reaction == 0] - 0.5, axis=1) <= 0.3).all()
    assert (log.position[log.reaction == 1, 0] < 0.5).all()
    assert (log.position[log.reaction == 2, 0] >= 0.5).all()
    species_of = dict(zip(frames.id.ravel().tolist(), frames.species.ravel().tolist(), strict=True)) | {
        -1: -1
    }
    sides = {0: ([-1, -1], [0]), 1: ([0, 1], [2]), 2: ([0, -1], [-1]), 3: ([2, -1], [-1])}
    for at, index, *ids in zip(log.time, log.reaction, log.reactants, log.products, strict=True):
        for own, kinds in zip(ids, sides[index], strict=True):
            assert [species_of.get(each, kind) for each, kind in zip(own, kinds, strict=True)] == kinds
        assert not np.isin(ids[0][ids[0] >= 0], frames.id[frames.time >= at * (1 + 1e-12)]).any()


def test_a_list_logs_only_the_reactions_that_it_names():
    run(everything(), {"output.reaction_log": [0, "C -> 0"]})
    with crowdfree.Result(OUT) as result:
        assert set(result.reaction_log.reaction) == {0, 3} == set(result.logged)
        assert (result.between(2e-3).reaction_log.time >= 2e-3 - 1e-15).all()


def test_dwell_times_are_exponential_even_if_the_run_is_hardly_longer(engine, algorithm):
    """Leaving out the censored ones would give about half of the true mean."""
    reactions = [reaction("G -> G + A", 200), reaction("A -> B", 60), reaction("A -> 0", 40)]
    run(
        experiment({"G": 500, "A": 50, "B": 0}, reactions, log=True, steps=250, seed=1, algorithm=algorithm),
        engine=engine,
    )
    with crowdfree.Result(OUT) as result:
        found = crowdfree.dwell_times(result, "A")
        assert len(found.start) == result.events[-1, 0]
    np.testing.assert_allclose((found.start + found.duration)[found.is_censored], 0.025)
    assert found.duration[~found.is_censored].mean() < 0.007
    waits = Survival.of(found.duration, found.is_censored)
    assert waits.is_cut_short
    assert_agrees(waits.mean.value, waits.mean.error, 0.01 * (1 - np.exp(-2.5)), power=0.1)
    assert_agrees(waits.median.value, waits.median.error, 0.01 * np.log(2), power=0.15)


def test_dwell_times_far_below_the_step_are_exact_under_implicit_exclusion(engine):
    reactions = [reaction("A -> B", 300), reaction("B -> A", 1e6)]
    scenario = experiment(
        {"A": 1000, "B": 0},
        reactions,
        log=True,
        steps=10,
        dt=1e-3,
        seed=1,
        algorithm="calibrated",
        exclusion="implicit",
    )
    run(scenario, engine=engine)
    with crowdfree.Result(OUT) as result:
        found = crowdfree.dwell_times(result, "B")
    assert len(found.start) > 2500
    assert stats.kstest(found.duration, "expon", args=(0, 1e-6)).pvalue > 1e-4


def test_the_dwell_times_of_a_complex_that_rebinds_add_up_to_the_time_that_it_is_there(engine):
    species = {name: {"count": 60 * (name != "C"), "diffusion": 1, "radius": 0.005} for name in "ABC"}
    binding = {"equation": "A + B <-> C", "rate_constant": 0.2, "reverse_rate_constant": 20}
    scenario = experiment(
        species,
        [binding],
        log=True,
        steps=1500,
        dt=2e-4,
        seed=1,
        algorithm="calibrated",
        exclusion="implicit",
    )
    run(scenario, {"output.counts_every": 1}, engine=engine)
    with crowdfree.Result(OUT) as result:
        found, bound = crowdfree.dwell_times(result, "C"), result.counts[:, 2]
        assert len(found.start) == result.events[-1, 0] > 2 * 20 * bound.sum() * 2e-4
    assert found.is_censored.sum() == bound[-1]
    assert found.duration.sum() == pytest.approx(bound.sum() * 2e-4, rel=0.01)


@pytest.mark.parametrize(
    ("species", "changes", "message"),
    [
        ("A", {"output.reaction_log": [0]}, "It leaves out A . B -> C, which ends A"),
        ("A", {}, "events.1: It takes A away"),
        ("B", {}, "No logged reaction makes B"),
        ("D", {}, "'D' is unknown"),
        ("A", {"output.reaction_log": False}, "no log of reactions"),
    ],
)
def test_dwell_times_are_refused_if_the_log_cannot_give_them(species, changes, message):
    run(everything(), changes)
    with crowdfree.Result(OUT) as result, pytest.raises(crowdfree.InputError, match=message):
        crowdfree.dwell_times(result, species)


def test_a_call_with_a_deadline_ends_before_its_log_grows_long(engine, monkeypatch):
    monkeypatch.setattr(base, "LONG_LOG", 20_000)
    flips = experiment(
        {"A": 2000, "B": 0}, [reaction("A -> B", 500), reaction("B -> A", 500)], dt=1e-3, steps=200
    )
    prepared = prepare(crowdfree.build_scenario(flips, {"output.reaction_log": True}))
    running = start_experiment(prepared, 1, EngineFactory(engine))
    running.advance(200, deadline=perf_counter() + 1e6)
    assert 20_000 < len(running.take_log().time) == running.tally.events.sum() < 40_000
    assert plan_output(prepared.stages[0].scenario, prepared.model).logged == pytest.approx(200_000)
