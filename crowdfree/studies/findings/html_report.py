"""A comparison as one HTML file that needs no other."""

import base64
from html import escape

import tomli_w

from crowdfree.reporting.table import Table
from crowdfree.studies.design.study import Study
from crowdfree.studies.execution.folder import Folder
from crowdfree.studies.findings.equivalence import AGREES, DIFFERS, INCONCLUSIVE
from crowdfree.studies.findings.summary import Findings
from crowdfree.system.files import write_whole
from crowdfree.system.version import __version__

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 75em; margin: 2em auto; padding: 0 1em; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .2em .7em; text-align: left; border-bottom: 1px solid #ddd; }
figure { margin: 2em 0; } img { max-width: 100%; } pre { background: #f5f5f5; padding: 1em; }
.agrees { color: #007a59; } .differs { color: #b34700; font-weight: bold; } .inconclusive { color: #666; }
"""
_VERDICTS_EXPLAINED = (
    "A row agrees if its difference is shown to be within the tolerance, and differs if it is shown to be "
    "beyond it. Otherwise it is inconclusive. Errors come from the scatter between replicates."
)


def write_report(folder: Folder, study: Study, findings: Findings, title: str) -> None:
    """Write report.html, with the verdict, tables, figures and scenarios.

    The figures are embedded from their PNG files, so those must have been saved.
    """
    parts = [
        f'<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><title>{escape(title)}</title>',
        f"<style>{_STYLE}</style></head><body><h1>{escape(title)}</h1>",
        f'<p>Verdict: <span class="{findings.verdict}">{findings.verdict}</span></p>',
        *(f"<p>{escape(text)}</p>" for text in (*findings.remarks, _VERDICTS_EXPLAINED)),
        *map(_table, findings.tables),
    ]
    for plot in findings.plots:
        image = base64.b64encode((folder.path / f"{plot.name}.png").read_bytes()).decode()
        parts.append(
            f'<figure><img alt="{plot.name}" width="{plot.figure.get_figwidth() * 120:.0f}" '
            f'src="data:image/png;base64,{image}"><figcaption>{escape(plot.caption)}</figcaption></figure>'
        )
    parts.append(
        f"<h2>Runs</h2><p>crowdfree {__version__}, seed {study.seed}, {study.replicates} replicates of:</p>"
    )
    parts += [
        f"<details><summary>{escape(str(case))}</summary><pre>{escape(tomli_w.dumps(case.tables))}</pre></details>"
        for case in study.cases
    ]
    write_whole(folder.path / "report.html", "\n".join([*parts, "</body></html>\n"]))


def _table(table: Table) -> str:
    """Return a table as HTML, in which cells that start with a verdict are coloured."""

    def cell(text: str | None) -> str:
        word = (text or "").partition(" ")[0]
        style = f' class="{word}"' if word in (AGREES, DIFFERS, INCONCLUSIVE) else ""
        return f"<td{style}>{escape(text or '')}</td>"

    head = "".join(f"<th>{escape(header)}</th>" for header in table.headers)
    body = "\n".join(f"<tr>{''.join(map(cell, row))}</tr>" for row in table.rows)
    notes = "<br>".join(map(escape, table.notes))
    return f"<h2>{escape(table.title)}</h2>\n<table><tr>{head}</tr>\n{body}</table><p>{notes}</p>"
