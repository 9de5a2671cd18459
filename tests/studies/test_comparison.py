"""What compare and sweep measure, against exact results."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from crowdfree.loading import load_scenario
from crowdfree.scenario.examples import examples
from crowdfree.studies import compare, paper, sweep
from crowdfree.studies.execution import replicate
from crowdfree.studies.findings.equivalence import AGREES, DIFFERS, INCONCLUSIVE, overall
from crowdfree.studies.findings.side_by_side import judge_against_first
from crowdfree.studies.measuring.measure import measure

from support.studies import CROWDED, TURNOVER, ensembles, finish, loader

SPEEDS = ("short_time_diffusion", "long_time_diffusion", "long_time_diffusion_corrected")


@pytest.fixture(scope="module", autouse=True)
def _brief_probes():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(replicate, "MOST_SHORT_RUN_STEPS", 300)
        yield


def judged(peers, tolerance=0.05):
    (found,) = judge_against_first(peers, tolerance)
    return {(j.measurement.quantity.key, j.measurement.subject): j for j in found.judgements}


def run_comparison(tables, path, replicates=4, algorithms="cichocki-hinsen,crowder-free"):
    return judged(ensembles(compare.design(loader(tables), algorithms, replicates, 1), path))


def is_near(estimate, truth, slack=0.0):
    return abs(estimate.value - truth) < estimate.margin(0.9995) + slack * truth


def uncrowded_runs(path, replicates, tables=TURNOVER):
    return ensembles(sweep.design(loader(tables), ["box.size=1"], None, replicates, 1), path)[0]


@pytest.fixture(scope="module")
def poisson(tmp_path_factory):
    return uncrowded_runs(tmp_path_factory.mktemp("poisson"), 32)


def part(ensemble, chosen):
    records = [ensemble.records[index] for index in chosen]
    runs = replace(ensemble.runs, counts=ensemble.counts[chosen], events=ensemble.runs.events[chosen])
    return replace(ensemble, records=records, runs=runs)


def test_birth_and_death_give_their_exact_values(poisson):
    found = {(m.quantity.key, m.subject): m for m in measure(poisson, [poisson])}
    assert not any(m.doubt or m.caveat for m in found.values())
    for key, truth in {
        ("short_time_diffusion", "X"): 0.01,
        ("long_time_diffusion", "X"): 0.01,
        ("stationary_mean", "X"): 20,
        ("stationary_sd", "X"): math.sqrt(20),
        ("event_rate", "0 -> X"): 100,
        ("event_rate_per_molecule", "X -> 0"): 5,
    }.items():
        assert is_near(found[key].value, truth, slack=0.005), key  # rate × dt is 0.005
        assert found[key].value.error < 0.02 * truth
    fifths = stats.poisson.ppf((np.arange(50_000) + 0.5) / 50_000, 20).reshape(5, -1).mean(axis=1)
    assert all(map(is_near, found["stationary_distribution", "X"].curve.values(), fifths))
    assert all(is_near(value, 0.06 * lag) for lag, value in found["msd", "X"].curve.items())


def self_comparisons(ensemble, splits):
    return [
        overall(j.verdict for j in judged([part(ensemble, a), part(ensemble, b)]).values()) for a, b in splits
    ]


def test_an_algorithm_is_rarely_called_different_from_itself(poisson):
    rng = np.random.default_rng(1)
    verdicts = self_comparisons(poisson, [rng.permutation(32)[:8].reshape(2, 4) for _ in range(40)])
    assert verdicts.count(DIFFERS) <= stats.binom.ppf(0.99, 40, 0.05)
    assert AGREES not in verdicts  # four runs are too few to show that


def test_a_wide_tolerance_and_enough_runs_give_agreement(poisson):
    halves = [part(poisson, half) for half in np.arange(32).reshape(2, -1)]
    assert {j.verdict for j in judged(halves, tolerance=0.3).values()} == {AGREES}


def test_crowders_slow_long_time_diffusion_and_block_births_alike(tmp_path):
    tables = CROWDED | {
        "simulation": {"dt": 1e-3, "duration": 5},
        "species": {"X": {"diffusion": 0, "count": 160}, "T": {"diffusion": 0.1, "count": 200}},
        "reactions": [{"equation": "0 -> X", "rate": 2000}, {"equation": "X -> 0", "rate": 10}],
    }
    found, free = run_comparison(tables, tmp_path), 1 - 50 * 4 / 3 * math.pi * 0.1**3
    births = found["event_rate", "0 -> X"]
    assert births.verdict == found["stationary_mean", "X"].verdict == AGREES
    assert is_near(births.reference, 2000 * free)
    assert found["msd", "T"].verdict == DIFFERS
    loss = 2.128 * math.sqrt(2e-4) * math.pi * 50 * 0.1**2
    short, long, corrected = (found[key, "T"] for key in SPEEDS)
    assert is_near(short.value, 0.1 * (1 - loss))
    assert is_near(short.reference, 0.1 * (1 - loss / free), slack=0.003)  # to first order in the step
    assert corrected.reference.value == pytest.approx(long.reference.value * 0.1 / short.reference.value)
    assert corrected.value == long.value
    assert ("short_time_diffusion", "X") not in found
    assert ("stationary_mean", "T") not in found


def test_a_short_run_is_called_so(tmp_path):
    tables = CROWDED | {"simulation": {"dt": 1e-4, "duration": 0.1}, "species": {"X": {"diffusion": 0.01}}}
    found = run_comparison(tables, tmp_path, 3)
    for key, note in (("stationary_mean", "not stationary"), ("long_time_diffusion", "not diffusive")):
        assert (found[key, "X"].verdict, found[key, "X"].note.partition(":")[0]) == (INCONCLUSIVE, note)
    assert "too short to be stationary for X" in " ".join(compare.remarks(list(found.values()), 0.05))


def test_a_reaction_that_never_fires_shows_no_agreement(tmp_path):
    tables = TURNOVER | {
        "reactions": [{"equation": "X -> 0", "rate": 1e-9}],
        "output": {"trajectory_every": 0},
    }
    found = run_comparison(tables, tmp_path, 3)
    assert {j.verdict for (key, _), j in found.items() if key.startswith(("event", "stat"))} == {INCONCLUSIVE}


def test_rates_of_a_transient_are_per_molecule_and_per_unordered_pair(tmp_path):
    pairs = {"equation": "2 Y -> 0", "rate": 0.5, "distance": 0.4}
    tables = TURNOVER | {
        "simulation": {"dt": 2e-3, "duration": 4},
        "species": {"X": {"diffusion": 0, "count": 200}, "Y": {"diffusion": 50, "count": 60}},
        "reactions": [{"equation": "X -> 0", "rate": 5}, pairs],
    }
    runs = uncrowded_runs(tmp_path, 8, tables)
    found = {m.quantity.key: m for m in measure(runs, [runs]) if "_per_" in m.quantity.key}
    assert is_near(found["event_rate_per_molecule"].value, 5, slack=0.01)
    assert found["event_rate_per_molecule"].window == (0, 4)
    assert is_near(found["event_rate_per_pair"].value, 0.5 * 4 / 3 * math.pi * 0.4**3)


def test_a_growing_population_keeps_its_trajectory_small(tmp_path, monkeypatch):
    monkeypatch.setattr(replicate, "TRAJECTORY_BYTES", 2e6)
    growth = {"reactions": [{"equation": "X -> X + P", "rate": 5}], "output": {}}
    tables = TURNOVER | growth | {"species": TURNOVER["species"] | {"P": {"diffusion": 0.01}}}
    assert uncrowded_runs(tmp_path, 1, tables).counts.max() > 800
    assert next(tmp_path.glob("tasks/*.h5")).stat().st_size < 2 * 2e6  # its start alone would allow 12 MB


@pytest.mark.thorough
def test_the_papers_figures_stand_beside_its_claims(tmp_path, monkeypatch, only_theory):
    brief = {
        name: replace(each, crowders=(10, 60), settings=each.settings | {"simulation.steps": 300})
        for name, each in paper.EXPERIMENTS.items()
    }
    for each in brief.values():
        each.settings.pop("simulation.duration", None)
    monkeypatch.setattr(paper, "EXPERIMENTS", brief)
    study = paper.design(None, 2, None)
    found = paper.gather(finish(study, tmp_path), study.by_case, 0.05)
    assert [plot.name for plot in found.plots] == ["fig2", "fig3", "fig5", "fig6"]
    means = [row for row in found.rows if (row["figure"], row["quantity"]) == ("fig3", "stationary_mean")]
    assert [(row["algorithm"], row["paper"], row["verdict"]) for row in means] == [
        (algorithm, claim, INCONCLUSIVE)
        for algorithm in ("crowder-free", "calibrated")
        for claim in ("both about 6", "both about 11")
    ]
    assert {row["verdict"] for row in found.rows if row["figure"] == "fig2"} == {AGREES}


@pytest.mark.validation
def test_independent_self_comparisons_rarely_differ(tmp_path):
    verdicts = self_comparisons(uncrowded_runs(tmp_path, 1600), np.arange(1600).reshape(200, 2, 4))
    print(f"{verdicts.count(DIFFERS)} of 200 differ")
    assert verdicts.count(DIFFERS) <= stats.binom.ppf(0.99, 200, 0.05)


@pytest.mark.validation
def test_fig3_keeps_its_mean_but_not_its_dynamics(tmp_path):
    tables = load_scenario(examples()["fig3"]).model_dump(exclude_none=True)
    found = run_comparison(tables, tmp_path, replicates=8)
    assert found["stationary_mean", "C"].verdict == AGREES
    for key in (("event_rate_per_molecule", "C -> A + B"), *((speed, "C") for speed in SPEEDS[1:])):
        assert found[key].verdict == DIFFERS
