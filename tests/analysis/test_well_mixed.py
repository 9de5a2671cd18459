"""What is measured from a run does not depend on which species are counts."""

from pathlib import Path

import numpy as np
import pytest
import tomli_w

import crowdfree

from support.membranes import bound, cell, free, react
from support.runs import run
from support.systems import assert_agrees

pytestmark = pytest.mark.usefixtures("only_theory")


def binding(equation="L + R <-> C", duration=20):
    """A free receptor lasts 1/(0.01 × 1000) on average, and a count decays beside them."""
    species = {
        "L": free(1050, well_mixed=True),
        "R": bound(100),
        "C": bound(),
        "M": free(50, well_mixed=True),
    }
    reactions = [react(equation, 0.01, 10), react("0 <-> M", 100, 2)]
    tables = cell(species, reactions, algorithm="calibrated", dt="auto", duration=duration, seed=1)
    return tables | {"output": {"reaction_log": True}}


@pytest.mark.parametrize("equation", ["L + R <-> C", "R + L <-> C"])
def test_dwell_times_find_the_particle_in_the_equation(equation):
    run(binding(equation), output="run.h5", engine="compiled")
    with crowdfree.Result("run.h5") as result:
        times = crowdfree.dwell_times(result, "R")
        with pytest.raises(crowdfree.InputError, match="no ids"):
            crowdfree.dwell_times(result, "L")
    assert_agrees(times.duration.mean(), 0.1 / np.sqrt(len(times.duration)), 0.1, 5e-4, power=0.05)


def test_constants_exports_and_profiles(cli, table):
    run(binding(), output="run.h5", engine="compiled")
    for row, constant in zip(table("rates"), (0.01, 10, 100, 2), strict=True):
        observed = next(value for key, value in row.items() if key.startswith("Observed k"))
        assert observed == pytest.approx(constant, rel=0.1)
    assert {row["Species"] for row in table("profiles")} == {"R", "C"}
    assert "A count has no positions" in cli("analyze", "run.h5", "profiles", "--species", "L").err
    assert cli("export", "run.h5", "--log", "reactions", "-o", "log.csv").code == 0
    with crowdfree.Result("run.h5") as result:
        assert len(Path("log.csv").read_text().splitlines()) == 1 + result.events[-1].sum()


def test_rebinding_is_followed_past_a_count(table):
    """The two products are born at the reaction distance, so some rebind."""
    species = {"T": free(1000, well_mixed=True), "C": free(300, radius=0.004)}
    species |= {name: free(radius=0.003) for name in "KP"}
    shares = []
    for equation in ("T + C -> T + K + P", "C + T -> K + P + T"):
        reactions = [react(equation, 0.01), react("K + P -> C", 0.03)]
        tables = cell(species, reactions, algorithm="calibrated", dt="auto", duration=1, seed=1)
        run(tables | {"output": {"reaction_log": True}}, output="run.h5", engine="compiled", overwrite=True)
        shares.append(table("rebinding")[0]["Share"])
    assert shares == pytest.approx([0.03 / (4 * np.pi * 2 * 0.006)] * 2, rel=0.2)


@pytest.mark.thorough
@pytest.mark.parametrize("wish", ["none", "all"])
def test_every_topic_and_plot_copes(cli, wish):
    run(binding(duration=2), {"simulation.well_mixed": wish}, output="run.h5", engine="compiled")
    assert cli("analyze", "run.h5", "-o", "tables").code == cli("plot", "run.h5", "-o", "plots").code == 0
    assert Path("tables/profiles.csv").exists() == Path("plots/profiles.png").exists() == (wish == "none")


@pytest.mark.thorough
def test_a_sweep_sees_the_transient_of_a_count(cli):
    tables = cell({"A": free(10**4), "B": free()}, [react("A -> B", 1)], duration=1, well_mixed="all")
    Path("s.toml").write_text(tomli_w.dumps(tables))
    assert cli("sweep", "s.toml", "--replicates", 4, "--jobs", 1, "-o", "study").code == 0
    row = next(line for line in Path("study/summary.csv").read_text().splitlines() if ",event_rate," in line)
    assert float(row.split(",")[3]) == pytest.approx(10**4 * (1 - np.exp(-1)), rel=0.02)
