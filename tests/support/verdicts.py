"""Run a random case, and judge it against the oracle or against a variant of itself."""

import warnings
from contextlib import suppress
from functools import cache
from typing import NamedTuple
from unittest import mock

import numpy as np
import tomli_w

import crowdfree
from crowdfree.diagnostics.before_run import scenario_warnings
from crowdfree.engines.factory import EngineFactory, EngineName
from crowdfree.model.build import build_model
from crowdfree.simulation.prepare import prepare
from crowdfree.simulation.startup import start_experiment
from crowdfree.system import resources

from support import oracle
from support.systems import SIGMAS

ACCURACY = 0.03  # what the manual promises without a warning
SUSPICIOUS = 3  # standard errors beyond the allowance, from which a case is run again and for longer
RESOLVED = 0.12  # a case is too noisy unless SIGMAS errors of some mean are under this share of it
LOOSEST = 0.3  # a case with a larger allowance than this counts as too noisy, too
SECONDS = 0.1  # what the steps of one sample may cost, by `_step_cost`. No clock is read.
BATCHES = 32
ROW_SPACING = 0.5  # of a stationary run, in the times that a typical molecule takes to react


class Sample(NamedTuple):
    counts: np.ndarray  # [batch, time, species]
    tables: dict  # the scenario that was run


class Verdict(NamedTuple):
    outcome: str  # "matched", "warned", "refused", "too noisy" or "WRONG"
    details: str = ""
    alarms: tuple[str, ...] = ()  # the warnings that doubt the counts of a case which matched


class TooCostlyError(Exception):
    """The step is so short that a useful sample is beyond the budget."""


def judge(case, seed, variant=None, accuracy=ACCURACY):
    """Return the verdict on a case. A `variant` of it takes the place of the oracle.

    A first, short sample can only acquit. A case is wrong if a second one, four times as large and with
    other random numbers, is SIGMAS standard errors beyond the allowance. `accuracy` is 0 for a variant that
    must agree exactly.
    """
    names, allowed = list(case.start), accuracy + (0 if variant else case.physical_effects)
    if allowed > LOOSEST:
        return Verdict("too noisy", "the oracle is too rough")
    cases = [case, variant] if variant else [case]
    for effort, limit in [(1, SUSPICIOUS), (4, SIGMAS)]:
        try:
            samples = [simulate(each, 100 * seed + 10 * effort + i, effort) for i, each in enumerate(cases)]
        except crowdfree.InputError as error:
            return _refusal(case, variant, accuracy, error)
        except TooCostlyError:
            return Verdict("too noisy", "too costly")
        except crowdfree.RunError:
            scenarios = [_scenario(each, seed) for each in cases]
            return _wrong_or_warned(case, "the counts run away", scenarios, accuracy)
        reference = samples[1].counts if variant else _expected(case, samples[0].counts, seed)
        found = oracle.compare(names, samples[0].counts, reference, allowed, stationary=case.stationary)
        if case.means is not None and case.trials is None:  # a clamp makes the molecules depend on each other
            found = [each for each in found if each.what.startswith("the mean")]
        if not found:
            return Verdict("too noisy", "nothing reacts")
        worst = max(found, key=lambda comparison: comparison.excess)
        if worst.excess < limit:
            means = [each for each in found if each.what.startswith("the mean")]
            is_resolved = any(SIGMAS * each.error < RESOLVED * each.scale for each in means)
            if is_resolved or effort > 1 or _has_spheres(case) or case.engine == "numpy":
                if not is_resolved:
                    return Verdict("too noisy", str(worst))
                return Verdict("matched", str(worst), _alarms(samples[0].tables, case))
    return _wrong_or_warned(case, worst, [sample.tables for sample in samples], accuracy)


def _alarms(tables, case):
    """Return the warnings before a run that would have excused a wrong count, if its step was automatic."""
    if tables["simulation"]["dt"] != "auto":
        return ()
    scenario = crowdfree.build_scenario(tables)
    said = map(str, scenario_warnings(scenario, build_model(scenario)))
    return tuple(text for text in said if _is_relevant(text, case))


def _wrong_or_warned(case, fault, scenarios, accuracy):
    """Run the first scenario as a user does, and see whether it warns, before or after the run."""
    with warnings.catch_warnings(record=True) as caught, suppress(crowdfree.RunError):
        warnings.simplefilter("always", crowdfree.ScenarioWarning)
        _run(scenarios[0], case.engine)
    said = [str(each.message) for each in caught if each.category is crowdfree.ScenarioWarning]
    if not accuracy:  # a variant has its own random sites, and nothing else may set it apart
        said = [text for text in said if "random places of its sites" in text]
    if relevant := [text for text in said if _is_relevant(text, case)]:
        return Verdict("warned", f"{fault}; {relevant[0]}")
    return Verdict("WRONG", f"{fault}\n" + "\n# The variant:\n".join(map(tomli_w.dumps, scenarios)))


def _refusal(case, variant, accuracy, error):
    """A refusal is in order, unless it depends on units or on the order of writing."""
    if variant and not accuracy:
        for each in (case, variant):
            try:
                prepare(crowdfree.build_scenario(each.tables))  # a calibration may refuse it too
            except crowdfree.InputError:
                continue
            return Verdict("WRONG", f"only its variant is refused: {error}\n{tomli_w.dumps(each.tables)}")
    return Verdict("refused", str(error))


def _is_relevant(warning, case):
    """Return whether a warning could explain a wrong count.

    The length of a step beside a sphere does not, unless spheres react by colliding. Nor does the speed of a
    diffusion-limited reaction explain a wrong equilibrium.
    """
    if "of the smallest R + r" in warning or "rejection probability" in warning:
        return case.collides
    if "is expected to take" in warning or "gets dynamics far wrong" in warning:
        return case.collides
    if "faster than its dilute constant" in warning:  # molecules that decay also cut rebinding short
        return case.law is None or not all(step.products for step in case.steps)
    if "no one constant then holds" in warning:
        return case.law is None
    if (
        "spans" in warning and "of the box" in warning
    ):  # the oracle's spheres often do, and must still be right
        return False
    return not warning.startswith("crowders") or case.collides


def _expected(case, counts, seed):
    """Return the oracle's sample, which is several times as large as `counts`."""
    names, start = list(case.start), list(case.start.values())
    if case.means is not None:
        rng, shape = np.random.default_rng(seed), (4000, *case.means.shape)
        if case.trials in (None, np.inf):
            return rng.poisson(case.means, shape)
        return rng.binomial(case.trials, (case.means / case.trials).clip(max=1), shape)
    if case.law:
        states, probabilities = oracle.equilibrium_law(start, oracle.changes(names, case.steps), *case.law)
        return np.random.default_rng(seed).choice(states, (200, 100), p=probabilities)
    if case.stationary:
        rows = 3 * counts.shape[1] * (BATCHES + 1)
        times = np.arange(rows) * ROW_SPACING / case.pace
        series = oracle.gillespie(names, case.steps, start, case.volume, times, 1, seed)
        return series.reshape(-1, *counts.shape[1:])[3:]
    times = case.tables["simulation"]["duration"] / case.clock * np.arange(1, 5) / 4
    return oracle.gillespie(names, case.steps, start, case.volume, times, max(4 * len(counts), 100), seed)


def _has_spheres(case):
    if case.budget > 1:  # the spheres of a cell are small, and move as points
        return False
    explicit = case.tables["crowders"] and case.tables["simulation"]["algorithm"] == "cichocki-hinsen"
    return bool(explicit) or any(table.get("radius") for table in case.tables["species"].values())


def _step_cost(case):
    """Return what a step counts against the budget. Spheres and numpy are slower, and are let off lightly."""
    has_spheres = _has_spheres(case)
    if case.engine == "numpy":
        return (300e-6 + 0.5e-6 * case.particles) * (3 if has_spheres else 1) / 5
    return 0.3e-6 + case.particles * (120e-9 if has_spheres else 20e-9)


def _scenario(case, seed):
    """No network that is right comes near the limit on particles."""
    simulation = case.tables["simulation"] | {"seed": seed, "max_particles": round(30 * case.particles)}
    output = case.tables.get("output", {}) | {"trajectory_every": 0}
    return case.tables | {"simulation": simulation, "output": output}


def simulate(case, seed, effort=1):
    """Return a sample of the case: the stretches of one long run, or four times of many short ones."""
    tables = _scenario(case, seed)
    simulation = tables["simulation"]
    affordable = effort * case.budget * SECONDS / _step_cost(case)  # steps
    if not case.stationary:
        return Sample(_time_courses(case, tables, affordable, effort), tables)

    dt = simulation["dt"]
    if dt == "auto":
        simulation["duration"] = 1000 * case.clock / case.pace
        chosen = crowdfree.build_scenario(tables).simulation
        dt, affordable = float(chosen.dt), affordable / (chosen.substeps or 1)
    spacing = ROW_SPACING * case.clock / case.pace
    every = max(round(spacing / dt), 1)
    rows = int(np.clip(affordable / every / (BATCHES + 2), 6 * effort, 100 * effort))  # in each batch
    if rows * every * (BATCHES + 2) > 5 * affordable:
        raise TooCostlyError
    simulation["duration"] = (rows * (BATCHES + 2) + 20) * every * dt
    tables["output"]["counts_every"] = every
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", crowdfree.ScenarioWarning)
        counts = _run(tables, case.engine)
    counts = np.column_stack([counts[name] for name in case.start])
    rows = (len(counts) - 20) // (BATCHES + 2)  # the start is left out
    return Sample(counts[-rows * BATCHES :].reshape(BATCHES, rows, -1), tables)


@mock.patch.object(resources, "usable_memory", cache(resources.usable_memory))  # else it dominates the cost
def _time_courses(case, tables, affordable, effort):
    """Replicates share one model and write no files, which would cost far more than their steps."""
    scenario = crowdfree.build_scenario(tables)
    prepared = prepare(scenario)
    quarter = scenario.simulation.duration / prepared.model.dt / 4
    cost = 4 * quarter * (scenario.simulation.substeps or 1) + (
        6e-3 if _has_spheres(case) else 1.5e-3
    ) / _step_cost(case)  # in steps, with that of a start
    replicates = max(round(affordable / cost), 8 * effort)
    if replicates * cost > 5 * affordable:
        raise TooCostlyError
    row = ["step", *scenario.species, *(f"#{index}" for index in range(len(prepared.model.channels)))]
    row += [f"{name}@{region}" for region in scenario.output.regions for name in scenario.species]
    columns = list(map(row.index, case.start))
    counts = np.empty((replicates, 4, len(columns)), np.int64)
    factory = EngineFactory(EngineName(case.engine), 1)
    for replicate in range(replicates):
        engine = start_experiment(prepared, scenario.simulation.seed * 10_000 + replicate, factory)
        for time in range(4):
            engine.advance(round((time + 1) * quarter) - engine.step)
            counts[replicate, time] = engine.row()[columns]
    return counts


def _run(tables, engine):
    """Run a scenario through the public API, and return the counts of each species."""
    scenario = crowdfree.build_scenario(tables)
    with crowdfree.run(scenario, "case.h5", engine=engine, threads=1, overwrite=True) as result:
        return dict(zip(result.species, result.counts.T, strict=True))
