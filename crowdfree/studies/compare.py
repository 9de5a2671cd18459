"""`compare SCENARIO`: can the crowders be dropped from this model?"""

import math
from collections import Counter
from dataclasses import asdict, replace
from functools import partial
from typing import Any

from crowdfree.errors import InputError
from crowdfree.kinetics.exclusion import ChosenExclusion
from crowdfree.scenario.amounts import is_implicit, step_count
from crowdfree.scenario.schema import Scenario
from crowdfree.scenario.steps import ChosenStep
from crowdfree.studies.design.algorithms import CALIBRATED, COMPARED, EXPLICIT, compared_algorithms
from crowdfree.studies.design.study import Case, Loader, Study, Task, study_seed
from crowdfree.studies.execution.folder import Folder
from crowdfree.studies.findings.comparison_plots import comparison_plots
from crowdfree.studies.findings.equivalence import AGREES, DIFFERS, INCONCLUSIVE, Judgement, overall
from crowdfree.studies.findings.presentation import columns, footnoted_table
from crowdfree.studies.findings.side_by_side import judge_against_first
from crowdfree.studies.findings.summary import Findings
from crowdfree.studies.measuring.ensemble import Ensemble
from crowdfree.studies.measuring.measure import measure
from crowdfree.studies.measuring.observables import CORRECTED, LONG_TIME, CurableDoubt


def design(load: Loader, algorithms: str | None, replicates: int, seed: int | None) -> Study:
    """Return a study of the user's scenario under each algorithm, all with the reference's time step.

    The calibrated algorithm is judged as it would run alone. If that is with implicit exclusion, it keeps its
    own step, provided that its run then ends at the same time and stores as much. It keeps any
    well-mixed species, which the other algorithms then judge as particles.
    """
    labels = compared_algorithms(",".join([*COMPARED, CALIBRATED]) if algorithms is None else algorithms)
    reference, mixing = (
        (f"simulation.algorithm={next(iter(labels.values()))}", "simulation.exclusion=explicit"),
        load,
    )
    try:
        first = load(*reference)
    except InputError:  # among crowders, the others need particles
        first = (load := partial(load, "simulation.well_mixed=never"))(*reference)
    same_step = f"simulation.dt={float(first.simulation.dt)!r}"  # "auto" is not the same for all
    cases = []
    for label, name in labels.items():
        settings = [f"simulation.algorithm={name}", same_step]
        scenario = alone = mixing(settings[0]) if name == CALIBRATED else load(*settings)
        if list(alone.species) != list(first.species):  # the complexes of enzymes
            scenario = alone = (mixing := partial(load, "simulation.well_mixed=never"))(settings[0])
        if name == CALIBRATED and not _keeps_own_step(alone, first):
            scenario = mixing(*settings, f"simulation.exclusion={alone.simulation.exclusion}")
        case = replace(
            Case.of(scenario, {"algorithm": label}),
            step_is_chosen=isinstance(first.simulation.dt, ChosenStep),
        )
        cases.append(
            replace(case, exclusion_is_chosen=isinstance(alone.simulation.exclusion, ChosenExclusion))
        )
    return Study("compare", study_seed(seed, first), cases, replicates)


def _keeps_own_step(calibrated: Scenario, reference: Scenario) -> bool:
    ends = (step_count(each.simulation) * each.simulation.dt for each in (calibrated, reference))
    has_intervals = calibrated.output.counts_every or calibrated.output.trajectory_every
    return is_implicit(calibrated) and math.isclose(*ends) and not has_intervals


def gather(folder: Folder, done: list[list[Task]], tolerance: float) -> Findings:
    """Judge each algorithm against the reference, and return the tables, figures and verdict.

    `done` holds the finished tasks of each case. `tolerance` is the largest relative difference that does
    not matter.
    """
    peers = [Ensemble.load(folder, tasks) for tasks in done]
    comparisons = judge_against_first(peers, tolerance)
    judgements = [judgement for comparison in comparisons for judgement in comparison.judgements]
    rows = [each.row(judgement) for each in comparisons for judgement in (*each.judgements, each.wall_time)]
    if peers[0].algorithm == EXPLICIT:  # it has no bias to remove, but programs may read either key
        rows += [row | {"quantity": CORRECTED.key} for row in rows if row["quantity"] == LONG_TIME.key]
    return Findings(
        rows=rows,
        tables=[
            footnoted_table(
                f"{comparison.candidate.label} against {comparison.reference.label}",
                comparison.headers,
                [comparison.cells(judgement) for judgement in (*comparison.judgements, comparison.wall_time)],
            )
            for comparison in comparisons
        ],
        plots=comparison_plots(peers, comparisons, tolerance),
        remarks=remarks(judgements, tolerance),
        details={
            "tolerance": tolerance,
            "units": asdict(units) if (units := peers[0].model.units) else None,
            "curves": [point for peer in peers for point in _curves(peer, peers)],
        },
        verdict=overall(judgement.verdict for judgement in judgements),
    )


def remarks(judgements: list[Judgement], tolerance: float) -> list[str]:
    """Return the lines under a comparison's tables: what would settle open rows, then the tally."""
    subjects: dict[str, dict[str, None]] = {}  # by remedy
    for judgement in judgements:
        if isinstance(judgement.note, CurableDoubt):
            subjects.setdefault(judgement.note.remedy, {})[judgement.measurement.subject] = None
    lines = [remedy.format(", ".join(names)) for remedy, names in subjects.items()]
    if any(judgement.verdict == INCONCLUSIVE and not judgement.note for judgement in judgements):
        lines.append("To settle an inconclusive row that has no note, run again with more --replicates.")
    count = Counter(judgement.verdict for judgement in judgements)
    return [
        *lines,
        f"At a tolerance of {tolerance * 100:g}%, {count[AGREES]} rows agree, {count[DIFFERS]} differ and "
        f"{count[INCONCLUSIVE]} are inconclusive. ± is one standard error.",
    ]


def _curves(ensemble: Ensemble, peers: list[Ensemble]) -> list[dict[str, Any]]:
    """Return every point of an ensemble's curves, for "curves" in summary.json."""
    points = []
    for measurement in measure(ensemble, peers):
        names = {"quantity": measurement.quantity.key, "subject": measurement.subject}
        for at, value in measurement.curve.items():
            points.append(names | {"algorithm": ensemble.label, "at": at} | columns("value", value))
    return points
