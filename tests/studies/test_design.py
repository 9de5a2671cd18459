"""The cases that sweep and bench are made of."""

import pytest

from crowdfree.errors import InputError
from crowdfree.studies import bench, sweep
from crowdfree.studies.execution import timing

from support.studies import CROWDED, loader


def test_a_sweep_is_sized_before_any_case_is_loaded():
    vary = ["species.A.count=1:10000:10000", "box.size=1:2:11"]
    with pytest.raises(InputError, match=r"110,000 cases .* over 100,000 tasks"):
        sweep.design(pytest.fail, vary, None, 1, None)


def test_bench_keeps_the_proportions_of_crowders_and_a_reacting_runs_length(monkeypatch):
    crowders = [{"radius": 0.02, "diffusion": 0, "count": count} for count in (10, 30)]
    tables = CROWDED | {"crowders": crowders, "simulation": {"dt": 1e-3, "steps": 5}}
    (task,) = bench.design(loader(tables), "scenario", "101", 1, None).tasks
    assert [each.count for each in task.case.scenario().crowders] == [25, 76]

    engines, start_engine = [], timing.start_engine
    monkeypatch.setattr(timing, "start_engine", lambda *a: engines.append(start_engine(*a)) or engines[-1])
    monkeypatch.setattr(timing, "MOST_SECONDS", 0.05)
    timing.time_engines(task, timing.Observer())
    assert 1 < max(engine.step for engine in engines) <= 5
