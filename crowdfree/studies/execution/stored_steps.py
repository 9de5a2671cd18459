"""Let a study go on with the steps and the exclusion that "auto" stood for when it began."""

from contextlib import suppress
from dataclasses import replace

from crowdfree.errors import InputError
from crowdfree.studies.design.study import Case, Study
from crowdfree.studies.execution.folder import Folder


def as_begun(folder: Folder, study: Study) -> Study | None:
    """Return `study` with the automatic choices that `folder` holds, or None if that holds no such study."""
    try:
        stored = folder.study()
    except (OSError, InputError):
        return None
    if len(stored.cases) != len(study.cases):
        return None
    cases = map(_with_stored_exclusion, study.cases, stored.cases)
    begun = replace(study, cases=list(map(_with_stored_step, cases, stored.cases)))
    return begun if begun.identity == stored.identity else None


def _with_stored_exclusion(case: Case, stored: Case) -> Case:
    """Return `case` with the exclusion of `stored`, if it left its own open."""
    if not case.exclusion_is_chosen:
        return case
    simulation = {key: value for key, value in case.tables["simulation"].items() if key != "exclusion"}
    with suppress(LookupError, TypeError):
        if (
            stored.tables["simulation"]["exclusion"] == "implicit"
        ):  # in its place, on which the digest depends
            simulation = {"algorithm": simulation["algorithm"], "exclusion": "implicit"} | simulation
    return replace(case, tables=case.tables | {"simulation": simulation})


def _with_stored_step(case: Case, stored: Case) -> Case:
    """Return `case` with the step of `stored`, if it left its step open and `stored` may have done so too."""
    try:
        dt = stored.tables["simulation"]["dt"]
        could_be_chosen = f"{dt:.9e}"[:11] in ("1.000000000", "2.000000000", "5.000000000")
    except (LookupError, TypeError, ValueError):
        return case
    if not (case.step_is_chosen and could_be_chosen) or stored.step_is_chosen is False:
        return case
    simulation: dict[str, object] = {}
    for key, value in case.tables["simulation"].items():
        if key == "dt":  # any sub-steps follow it, as the digest depends on the order
            simulation |= {
                each: stored.tables["simulation"][each]
                for each in ("dt", "substeps")
                if each in stored.tables["simulation"]
            }
        elif key != "substeps":
            simulation[key] = value
    return replace(case, tables=case.tables | {"simulation": simulation})
