"""What a study found, and the summary files and figures that hold it."""

import io
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from matplotlib.figure import Figure

from crowdfree.analysis.statistics import Estimate
from crowdfree.exchange.export import write_csv
from crowdfree.reporting.style import save
from crowdfree.studies.design import Study, Task
from crowdfree.studies.folder import Folder, write_json
from crowdfree.system.files import write_whole
from crowdfree.system.version import __version__

FORMAT_VERSION = 1
MOST_PANELS = 12  # in a figure


@dataclass(frozen=True)
class Table:
    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str | None]]
    footnotes: Sequence[str] = ()

    @classmethod
    def with_notes(cls, title: str, headers: Sequence[str], rows: list[list[str | None]]) -> "Table":
        """The last cell of each row is a note, which becomes a footnote to the cell before it."""
        marks = {note: f"[{n}]" for n, note in enumerate(dict.fromkeys(r[-1] for r in rows if r[-1]), 1)}
        cells = [[*row, f"{last} {marks[note]}".strip() if note else last] for *row, last, note in rows]
        return cls(title, headers, cells, [f"{mark} {note}" for note, mark in marks.items()])


@dataclass(frozen=True)
class Plot:
    name: str
    figure: Figure
    caption: str


@dataclass(frozen=True)
class Findings:
    rows: list[dict[str, Any]]  # summary.csv, and "rows" in summary.json
    tables: list[Table]
    plots: list[Plot]
    remarks: list[str]
    details: dict[str, Any] = field(default_factory=dict)  # more for summary.json
    verdict: str | None = None  # a comparison's


def save_plots(folder: Folder, findings: Findings) -> None:
    for plot in findings.plots:
        save(plot.figure, folder.path / plot.name)


def write_summary(folder: Folder, study: Study, done: list[list[Task]], findings: Findings) -> None:
    """summary.json comes last, so that a workflow can wait for it."""
    rows = _plain(findings.rows)
    text = io.StringIO()
    lines = [list(rows[0]), *(row.values() for row in rows)]
    write_csv(text, lines)
    write_whole(folder.path / "summary.csv", text.getvalue())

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
    write_json(folder.path / "summary.json", summary | _plain(findings.details))


def columns(name: str, estimate: Estimate) -> dict[str, float]:
    return {name: estimate.value, "error" if name == "value" else f"{name}_error": estimate.error}


def titled(title: str, unit: str) -> str:
    return f"{title} ({unit})" if unit else title


def draw(axes: Any, x: Iterable[Any], estimates: Iterable[Estimate], **style: Any) -> None:
    """Points with bars of one standard error."""
    values, errors = zip(*((each.value, each.error) for each in estimates), strict=True)
    axes.errorbar(list(x), values, errors, **{"marker": "o"} | style)


def _plain(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
