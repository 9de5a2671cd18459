"""What `check` and `run` say about the time that a run will take. `benchmarks.run_time` judges the figure."""

import re
from pathlib import Path

import pytest
import tomli_w

import crowdfree
from crowdfree.diagnostics.run_time import describe_seconds, expected_seconds, long_run
from crowdfree.engines.factory import EngineFactory
from crowdfree.loading import build_scenario
from crowdfree.model.build import build_model

from support import runs
from support.proteins import proteins

pytestmark = pytest.mark.usefixtures("only_theory")


def dimers(**keys):
    return proteins({"A": 10_000, "B": {"radius": 3.15}}, {"A + A -> B": 0.001}, 1e7, **keys)


def said(scenario, steps_done=0):
    return " ".join(map(str, long_run(build_scenario(scenario), EngineFactory(), steps_done)))


@pytest.mark.parametrize(
    ("keys", "limit", "remedy"),
    [
        ({"exclusion": "explicit"}, "the smallest R + r", 'With exclusion = "implicit", steps'),
        ({"algorithm": "cichocki-hinsen"}, "the smallest R + r", 'With algorithm = "calibrated", steps'),
        ({"dt": 0.01}, "given by the scenario", 'With exclusion = "implicit" and dt = "auto", steps'),
    ],
)
def test_a_long_run_is_told_what_limits_its_step_and_what_would_lift_that(keys, limit, remedy):
    warning = said(dimers(**keys))
    assert re.search(r"about [\d.]+ days", warning)
    assert limit in warning
    assert remedy in warning


def test_a_short_run_or_the_short_rest_of_one_is_told_nothing():
    assert not said(dimers())
    assert not said(dimers(dt=0.01), 10**9 - 1000)


def test_molecules_that_are_yet_to_be_born_count():
    def seconds(births):
        scenario = build_scenario(proteins({"A": 0}, {"0 -> A": births}, 1e7, size=1e5, dt=10.0))
        return expected_seconds(scenario, build_model(scenario), EngineFactory())

    assert seconds(1e-17) > 30 * seconds(1e-22)


def test_a_run_says_so_at_its_start_and_does_not_store_it():
    observer = runs.StopAt(0)
    runs.run(dimers(dt=0.01), observer=observer)
    assert any("expected to take" in warning for warning in observer.warnings)
    with crowdfree.Result(runs.OUT) as result:
        assert not any("expected to take" in str(warning) for warning in result.warnings_given())


def test_check_shows_the_time_and_the_exclusion(cli):
    Path("model.toml").write_text(tomli_w.dumps(dimers()))
    shown = cli("check", "model.toml").out
    assert re.search(r"Expected run time: about [\d.]+ seconds", shown)
    assert "Exclusion was chosen to be implicit, because the reactants are small" in shown


@pytest.mark.parametrize(
    ("seconds", "text"),
    [(1.26, "1.3 seconds"), (200, "3.3 minutes"), (1.55e6, "18 days"), (1e11, "3,200 years")],
)
def test_a_time_has_a_unit_that_suits_it(seconds, text):
    assert describe_seconds(seconds) == text
