"""An experiment gives the same data however it is broken off, stored or shared among threads."""

from itertools import product

import numpy as np
import pytest

import crowdfree

from support.experiments import everything, experiment
from support.runs import OUT, StopAt, assert_same_file, run
from support.systems import reaction

# Each engine, algorithm and size comes up in these. The other combinations are long validation.
ALWAYS = [
    ("numpy", "cichocki-hinsen", 0.01),
    ("compiled", "crowder-free", 0),
    ("compiled", "calibrated", 0.01),
]
each_kind_of_run = pytest.mark.parametrize(
    ("engine", "algorithm", "radius"),
    [
        pytest.param(*case, marks=[] if case in ALWAYS else pytest.mark.validation)
        for case in product(
            ["numpy", "compiled"], ["crowder-free", "cichocki-hinsen", "calibrated"], [0, 0.01]
        )
    ],
    indirect=["algorithm"],
)


def data(path):
    with crowdfree.Result(path) as result:
        last = result.frames(slice(-1, None))
        order = np.argsort(last.id[0])[np.count_nonzero(last.id[0] < 0) :]
        return [
            result.counts[-1],
            result.counts_in("left")[-1],
            last.position[0, order],
            *result.firings,
            *result.reaction_log,
        ]


def assert_same_data(path, reference):
    for found, expected in zip(data(path), data(reference), strict=True):
        np.testing.assert_array_equal(found, expected)


@each_kind_of_run
def test_resuming_anywhere_gives_the_file_of_an_unbroken_run(engine, algorithm, radius):
    scenario = everything(radius, algorithm=algorithm)
    run(scenario, output="whole.h5", engine=engine)
    with crowdfree.Result("whole.h5") as whole:
        assert set(whole.firings.event) == {0, 1, 2, 3}
        assert whole.events[-1, [0, 2, 3]].all()
    for step in (1, 7, 20, 30, 50):
        run(scenario, engine=engine, resume=True, observer=StopAt(step))
    run(scenario, engine=engine, resume=True)
    assert_same_file(OUT, "whole.h5")


@each_kind_of_run
@pytest.mark.slow_in_numpy
def test_extending_a_run_and_other_intervals_change_nothing(engine, algorithm, radius):
    scenario = everything(radius, algorithm=algorithm, exclusion="explicit")
    run(scenario, output="whole.h5", engine=engine)
    intervals = {"output.counts_every": 1, "output.trajectory_every": 100}
    # Two lengths end on events. A calibrated medium holds the spheres that its first length expects.
    for steps in (61,) if radius and algorithm == "calibrated" else (24, 28, 61):
        run(scenario, intervals | {"simulation.steps": steps}, engine=engine, resume=True)
    assert_same_data(OUT, "whole.h5")


def test_threads_change_nothing():
    scenario = everything(algorithm="crowder-free")
    changes = {"species.A.count": 30_000, "reactions.1.distance": 0.01, "clamps.0.count": 2000}
    for threads in (1, 3):
        run(scenario, changes, output=f"{threads}.h5", engine="compiled", threads=threads)
    assert_same_data("1.h5", "3.h5")


@each_kind_of_run
def test_watching_a_run_does_not_change_it(engine, algorithm, radius):
    scenario = everything(radius, algorithm=algorithm)
    run(scenario, output="watched.h5", engine=engine)
    blind = {"output.regions": [], "output.reaction_log": False, "simulation.stop_when": "A > 100000"}
    run(scenario, blind, engine=engine)
    with crowdfree.Result("watched.h5") as watched, crowdfree.Result(OUT) as plain:
        np.testing.assert_array_equal(watched.counts, plain.counts)
        np.testing.assert_array_equal(watched.frames().position, plain.frames().position)


def test_a_run_that_has_stopped_stays_so_and_one_that_has_not_can_be_extended(engine):
    scenario = experiment({"A": 0}, [reaction("0 -> A", 500)], steps=1000, stop_when="A >= 7", seed=1)
    scenario["output"] |= {"counts_every": 10, "trajectory_every": 20}
    run(scenario, output="whole.h5", engine=engine)
    assert not run(scenario, {"simulation.steps": 15}, engine=engine).has_stopped
    for _ in range(2):
        assert run(scenario, engine=engine, resume=True).has_stopped
        assert_same_file(OUT, "whole.h5")
    assert run(scenario, {"simulation.steps": 5000}, engine=engine, resume=True).steps < 1000
