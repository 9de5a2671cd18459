"""`compare SCENARIO`: can the crowders be dropped from this model?"""

from collections import Counter
from dataclasses import asdict
from typing import Any

from crowdfree.studies import comparison, figures
from crowdfree.studies.design import Case, Loader, Study, Task, study_seed
from crowdfree.studies.ensemble import Ensemble
from crowdfree.studies.equivalence import AGREES, DIFFERS, INCONCLUSIVE, Judgement, overall
from crowdfree.studies.findings import Findings, Table, columns
from crowdfree.studies.folder import Folder

_REMEDIES = {
    "not stationary": "The run is too short to be stationary for {}, if it ever settles: raise the duration.",
    "not diffusive": "No diffusive regime was found for {}: unless walls or its lifetime prevent one, "
    "raise the duration or store more frames.",
}


def design(load: Loader, algorithms: str | None, replicates: int, seed: int | None) -> Study:
    labels = comparison.contestants(algorithms)
    first = load(f"simulation.algorithm={next(iter(labels.values()))}")
    same_step = f"simulation.dt={float(first.simulation.dt)!r}"  # "auto" is not the same for all
    scenarios = {label: load(f"simulation.algorithm={name}", same_step) for label, name in labels.items()}
    cases = [Case.of(scenario, {"algorithm": label}) for label, scenario in scenarios.items()]
    return Study("compare", study_seed(seed, first), cases, replicates)


def gather(folder: Folder, done: list[list[Task]], tolerance: float) -> Findings:
    peers = [Ensemble.load(folder, tasks) for tasks in done]
    comparisons = comparison.compare(peers, tolerance)
    judgements = [judgement for each in comparisons for judgement in each.judgements]
    return Findings(
        rows=[each.row(j) for each in comparisons for j in (*each.judgements, each.wall_time)],
        tables=[
            Table.with_notes(
                f"{each.candidate.label} against {each.reference.label}",
                each.headers,
                [each.cells(j) for j in (*each.judgements, each.wall_time)],
            )
            for each in comparisons
        ],
        plots=figures.comparison_plots(peers, comparisons, tolerance),
        remarks=remarks(judgements, tolerance),
        details={
            "tolerance": tolerance,
            "units": asdict(units) if (units := peers[0].model.units) else None,
            "curves": [point for peer in peers for point in _curves(peer, peers)],
        },
        verdict=overall(judgement.verdict for judgement in judgements),
    )


def remarks(judgements: list[Judgement], tolerance: float) -> list[str]:
    lines = []
    for doubt, remedy in _REMEDIES.items():
        if subjects := {j.measurement.subject: 0 for j in judgements if (j.note or "").startswith(doubt)}:
            lines.append(remedy.format(", ".join(subjects)))
    if any(judgement.verdict == INCONCLUSIVE and not judgement.note for judgement in judgements):
        lines.append("To settle an inconclusive row that has no note, run again with more --replicates.")
    count = Counter(judgement.verdict for judgement in judgements)
    return [
        *lines,
        f"At a tolerance of {tolerance * 100:g}%, {count[AGREES]} rows agree, {count[DIFFERS]} differ and "
        f"{count[INCONCLUSIVE]} are inconclusive. ± is one standard error.",
    ]


def _curves(ensemble: Ensemble, peers: list[Ensemble]) -> list[dict[str, Any]]:
    return [
        {"quantity": m.quantity.key, "subject": m.subject, "algorithm": ensemble.label, "at": at}
        | columns("value", value)
        for m in comparison.measure(ensemble, peers)
        for at, value in m.curve.items()
    ]
