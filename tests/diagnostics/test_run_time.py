"""What `check` and `run` say about the time that a run will take. `benchmarks.run_time` judges the figure."""

import re
from pathlib import Path

import pytest
import tomli_w

import crowdfree
from crowdfree.diagnostics.run_time import describe_seconds, expected_seconds, long_run
from crowdfree.engines.factory import EngineFactory
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.travel import CROSSING, travel_time
from crowdfree.loading import build_scenario
from crowdfree.model.build import build_model

from support import runs, systems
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


def seconds_of(tables):
    scenario = build_scenario(tables)
    return expected_seconds(scenario, build_model(scenario), EngineFactory())


def test_counts_by_region_take_time():
    slabs = {f"s{k}": {"min": [k / 40, 0, 0], "max": [(k + 1) / 40, 1, 1]} for k in range(40)}
    plain = systems.tables({"A": 10**5}, steps=1000) | {"regions": slabs}
    assert seconds_of(plain | {"output": {"regions": list(slabs)}}) > 3 * seconds_of(plain)


@pytest.mark.parametrize("target", ["region", "partner", "membrane"])
def test_molecules_must_cross_the_cell_before_they_react_at_its_other_end(target):
    near, far = ({"min": [x, 0, 0], "max": [x + 2, 2, 2]} for x in (0, 23))
    species = {"A": {"diffusion": 1, "count": 1000, "region": near}, "F": 0, "G": 0}
    species["S"] = {"diffusion": 0, "count": 100, "region": far}
    arrival = {
        "region": {"equation": "A -> F", "region": far},
        "partner": {"equation": "A + S -> F + S"},
        "membrane": {"equation": "A -> F", "location": "end"},
    }[target]
    reactions = [{"equation": "F -> G", "rate_constant": 1}, arrival | {"rate_constant": 0.01}]
    scenario = systems.tables(species, reactions, size=[25, 2, 2], boundary="reflecting")
    kinetics = Kinetics(build_scenario(scenario | {"membranes": {"end": {"on": "x+"}}}), 1e-4)
    gap = 23 if target == "membrane" else 21
    assert travel_time(kinetics, "G", rises=True) == pytest.approx(gap**2 / CROSSING, rel=0.05)


def test_check_refuses_sizes_that_no_sample_could_calibrate(cli):
    tiny = [{"radius": 0.003, "diffusion": 50, "volume_fraction": 0.25}]
    scenario = systems.tables(
        {"A": {"radius": 0.012, "diffusion": 10, "count": 100}}, [], tiny, algorithm="calibrated"
    )
    Path("sizes.toml").write_text(tomli_w.dumps(scenario))
    outcome = cli("check", "sizes.toml")
    assert (outcome.code, "is valid" in outcome.out) == (2, False)
    assert "The sizes differ so much" in " ".join(outcome.err.split())


@pytest.mark.parametrize(("diffusion", "is_costly"), [(1e-3, True), (100, False)])
def test_partners_in_one_spot_cost_more_for_as_long_as_they_stay_there(diffusion, is_costly):
    def binding(**place):
        species = {name: {"diffusion": diffusion, "count": 4000} | place for name in "LR"} | {"C": 0}
        reversible = {
            "equation": "L + R <-> C",
            "rate_constant": 1e-5,
            "reverse_rate_constant": 5,
            "distance": 0.03,
        }
        return seconds_of(systems.tables(species, [reversible], size=5.0, dt=1e-5, steps=10**6))

    spot = {"shape": "sphere", "centre": [2.5, 2.5, 2.5], "size": 0.4}
    assert (binding(region=spot) > 3 * binding()) == is_costly
