"""`check` times a few steps where that is cheap. `benchmarks.run_time` judges the figure."""

import pytest

from crowdfree.diagnostics.calibration_time import probe_seconds
from crowdfree.diagnostics.run_time import stepping_costs
from crowdfree.engines.factory import EngineFactory, EngineName
from crowdfree.loading import build_scenario
from crowdfree.simulation import trial
from crowdfree.simulation.prepare import prepare

from support.systems import tables

NUMPY = EngineFactory(EngineName.NUMPY)


def births(steps):
    return prepare(
        build_scenario(
            tables({"A": 0}, [{"equation": "0 -> A", "rate_constant": 2000}], dt=1 / steps, steps=steps)
        )
    )


def test_the_trial_has_the_mean_counts_of_the_run(monkeypatch):
    seen, prepared = [], births(10**6)
    monkeypatch.setattr(trial, "_seconds_per_step", lambda engine, _: seen.append(engine.counts()[0]) or 1.0)
    ((*_, expected),) = stepping_costs(prepared.stages[0].scenario, prepared.model, NUMPY)
    assert trial.measured_slowness(prepared, NUMPY) == pytest.approx(1 / expected)
    assert seen == [pytest.approx(1000, rel=0.03)]


def test_a_short_run_has_no_trial_and_none_waits_for_the_compiler():
    class Compiling(EngineFactory):
        def __call__(self, *_):
            self.notify("This will take long")
            raise AssertionError

    assert trial.measured_slowness(births(100), NUMPY) is None
    assert trial.measured_slowness(births(10**8), Compiling()) is None


def test_a_survey_stands_for_the_plain_probes_of_its_fluid():
    plain = [probe(radius / 20) for radius in range(20)]
    survey = plain[0] | {"effort": 2}
    assert probe_seconds([*plain, survey], 1) == probe_seconds([survey], 1)
    assert probe_seconds([survey | {"error": 0.005}], 1) == pytest.approx(4 * probe_seconds([survey], 1))


def probe(radius, fraction=0.3):
    return {"fluid": [[1, 1, fraction]], "tracers": [[radius, 1]], "approach": None, "error": 0.01}


def test_a_probe_is_expected_to_take_longer_among_more_crowders_and_for_a_larger_tracer():
    dilute, dense, large = (probe_seconds([each], 1) for each in (probe(1, 0.03), probe(1), probe(2.5)))
    assert 4 * dilute < dense < large / 4
