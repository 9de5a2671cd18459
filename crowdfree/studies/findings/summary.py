"""What a study found, and the summary files and figures that hold it."""

import io
import math
from dataclasses import dataclass, field
from typing import Any

from matplotlib.figure import Figure

from crowdfree.exchange.export import write_csv
from crowdfree.reporting.style import save_figure
from crowdfree.reporting.table import Table
from crowdfree.studies.design.study import Study, Task
from crowdfree.studies.execution.folder import Folder, write_json
from crowdfree.system.files import write_whole
from crowdfree.system.version import __version__

FORMAT_VERSION = 1  # of summary.json


@dataclass(frozen=True)
class Plot:
    """A figure of a study, with the caption that the report gives it."""

    name: str  # of its files, without the suffix
    figure: Figure
    caption: str


@dataclass(frozen=True)
class Findings:
    """Everything that a study prints and writes once its tasks have ended."""

    rows: list[dict[str, Any]]  # summary.csv, and "rows" in summary.json
    tables: list[Table]
    plots: list[Plot]
    remarks: list[str]  # the lines under the tables
    details: dict[str, Any] = field(default_factory=dict)  # further keys of summary.json
    verdict: str | None = None  # of a comparison as a whole; other studies have none
    files: dict[str, list[dict[str, Any]]] = field(default_factory=dict)  # the rows of further CSV files


def save_plots(folder: Folder, findings: Findings) -> None:
    """Write each figure into the folder, as PNG and PDF."""
    for plot in findings.plots:
        save_figure(plot.figure, folder.path / plot.name)


def write_summary(folder: Folder, study: Study, done: list[list[Task]], findings: Findings) -> None:
    """Write the CSV files and then summary.json, so that a workflow can wait for the latter.

    `done` holds the finished tasks of each case.
    """
    rows = _for_json(findings.rows)
    for name, own in (findings.files | {"summary.csv": rows}).items():
        text = io.StringIO()
        write_csv(text, [list(own[0]), *(row.values() for row in own)])
        write_whole(folder.path / name, text.getvalue())

    finished = {task.name: folder.record(task)["version"] for tasks in done for task in tasks}
    summary = {
        "format_version": FORMAT_VERSION,
        "command": study.command,
        "versions": sorted({__version__, *finished.values()}),
        "seed": study.seed,
        "replicates": study.replicates,
        "missing_tasks": [task.name for task in study.tasks if task.name not in finished],
        **({"verdict": findings.verdict} if findings.verdict else {}),
        "remarks": findings.remarks,
        "rows": rows,
    }
    write_json(folder.path / "summary.json", summary | _for_json(findings.details))


def _for_json(value: Any) -> Any:
    """Return `value` with None in place of every NaN and infinity, which JSON cannot hold."""
    if isinstance(value, dict):
        return {key: _for_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_for_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
