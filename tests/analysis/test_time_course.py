"""Means, distributions and rate constants, against exact results."""

import math

import h5py
import numpy as np
import pytest
from scipy.stats import poisson

from crowdfree import Result
from crowdfree.analysis import time_course
from crowdfree.engines.factory import EngineName
from crowdfree.results.stored import stored_model

COMPILED = EngineName.COMPILED
LONG = {"simulation.steps": 10_000, "output.trajectory_every": 0}


def assert_near(row, column, expected, largest_error):
    assert abs(row[column] - expected) < 4 * row[f"{column} error"] < 4 * largest_error * expected


def test_birth_and_death_is_poisson_after_its_transient(simulate, table):
    simulate(LONG | {"species.A.count": 300, "box.size": 2.0}, {"0 -> A": 100, "A -> 0": 10}, COMPILED)
    counts, (birth, death) = table("counts")[0], table("rates")
    assert counts["Averaged from"] > 0.3
    assert_near(counts, "Mean", 10, 0.03)
    assert_near(counts, "Variance", 10, 0.1)
    assert_near(birth, "Observed k", 100 / 8, 0.02)
    assert_near(birth, "Stationary flux", 100, 0.02)
    assert_near(death, "Observed k", 10, 0.02)
    rows = table("distributions", "--species", "A")
    assert sum(row["Probability of each"] for row in rows) == pytest.approx(1)
    for row in rows:
        if 6 <= row["Count from"] <= 14:
            assert_near(row, "Probability of each", poisson.pmf(row["Count from"], 10), 0.25)


@pytest.mark.parametrize(("equation", "pairs"), [("A + B -> A + B + C", 1), ("A + A -> A + A + C", 0.5)])
def test_second_order_constant_in_molar_units(simulate, table, equation, pairs):
    """Well mixed, k = λ · 4πρ³/3 for each unordered pair. With 4 particles, N² for N(N − 1) would show."""
    species = {name: {"diffusion": 100.0, "count": 4} for name in "ABC"}
    changes = {"species": species, "box.size": 2.0, "units": {"length": "um", "time": "ms"}}
    simulate(LONG | changes, {equation: {"rate": 2.0, "distance": 0.99}}, COMPILED)
    (row,), expected = table("rates"), pairs * 2.0 * 4 / 3 * math.pi * 0.99**3
    assert (row["Unit"][1:], row["Molar unit"]) == ("m³/ms", "1/M/s")
    assert_near(row, "Observed k", expected, 0.065)
    assert row["Molar k"] == pytest.approx(row["Observed k"] * 6.02214076e23 * 1e-15 * 1e3)


def test_a_decay_has_a_rate_constant_but_no_stationary_mean(simulate, table):
    simulate({"species.A.count": 5000, "output.trajectory_every": 0}, {"A -> B": 1})
    row = table("counts")[0]
    assert (row["Stationary"], row.get("Mean error")) == ("no", None)
    assert_near(table("rates")[0], "Observed k", -math.log(0.99) / 0.01, 0.03)


def test_no_rate_constant_from_counts_that_miss_the_decay(simulate, table, cli):
    simulate({"species.A.count": 500, "output.counts_every": 10}, {"A -> B": 50})
    assert table("rates")[0]["Observed k"] is None
    assert "output.counts_every" in cli("analyze", "run.h5").out


def test_binning_and_blocks_change_no_sum(simulate, monkeypatch):
    simulate({"simulation.steps": 703, "output.counts_every": 2}, {"0 -> A": 100, "A -> 0": 10})
    with Result("run.h5") as result:
        model, counts = stored_model(result), result.counts
        whole = time_course.TimeCourse(result, model)
        monkeypatch.setattr(time_course, "MOST_BINS", 40)
        monkeypatch.setattr(Result.row_blocks, "__defaults__", (6 * 13,))
        binned = time_course.TimeCourse(result, model)
        histogram = binned.distributions([0])[0]
    assert binned.width == 9
    np.testing.assert_allclose(binned.mean[:-1], counts[:351].reshape(-1, 9, 2).mean(axis=1))
    np.testing.assert_array_equal(binned.edges, [*whole.edges[:-1:9], whole.edges[-1]])
    assert binned.rate(1).constant.value == pytest.approx(whole.rate(1).constant.value)
    late = counts[binned.level(0).start * 9 : -1, 0]
    assert [p.value for p in histogram.values] == pytest.approx(np.bincount(late - late.min()) / len(late))


def test_files_are_read_in_parts_of_bounded_size(simulate, cli, monkeypatch):
    simulate({"simulation.steps": 600}, {"A -> B": 1})
    sizes, read = [], h5py.Dataset.__getitem__

    def watched(dataset, *arguments, **options):
        sizes.append(np.size(values := read(dataset, *arguments, **options)))
        return values

    monkeypatch.setattr(h5py.Dataset, "__getitem__", watched)
    for blocks in (Result.row_blocks, Result.frame_blocks):
        monkeypatch.setattr(blocks, "__defaults__", (160,))
    assert cli("analyze", "run.h5", "counts", "distributions", "rates", "rdf", "profiles").code == 0
    assert cli("export", "run.h5", "-o", "run.xyz").code == 0
    assert max(sizes) <= 3 * 160 < sum(sizes) / 100
