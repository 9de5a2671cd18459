"""The look, labels and files of all figures. They are drawn without pyplot, so no display is needed."""

import math
import re
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from crowdfree.model.tables import UnitScale
from crowdfree.reporting.fonts import with_fallback_fonts

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
CROWDER_COLOUR = "#B8B8B8"
LINE_STYLES = ("-", "--", "-.", ":")
MARKERS = "os^Dv"
PANEL_INCHES = (3.6, 2.9)  # width and height

_EXPONENTS = {1: "", 2: "²", 3: "³"}
_SETTINGS: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 9,
    "errorbar.capsize": 2,
    "font.size": 9,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "savefig.dpi": 200,
}


def new_figure(
    panels: int = 1, columns: int = 3, size: tuple[float, float] = PANEL_INCHES
) -> tuple[Figure, list[Any]]:
    """Return a figure and its axes, row by row. A user's matplotlibrc does not change it."""
    matplotlib.rcdefaults()
    matplotlib.rcParams.update(_SETTINGS)
    columns = min(columns, panels)
    rows = math.ceil(panels / columns)
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, panel + 1) for panel in range(panels)]


def species_style(kind: int) -> dict[str, Any]:
    """Return a species' colour, which is the same in every figure, and a line style for when they run out."""
    rounds, colour = divmod(kind, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": LINE_STYLES[rounds % len(LINE_STYLES)]}


def group_style(kind: int, index: int, groups: int) -> dict[str, Any]:
    """Return a species' style in one of several groups of runs: a shade of its colour, light to dark."""
    colour = np.array(to_rgb(species_style(kind)["color"] if kind >= 0 else "0.4"))
    if not colour.any():
        colour += 0.4 * (groups > 1)
    darkness = np.linspace(-0.35, 0.6, groups)[index] if groups > 1 else 0.0
    shade = colour + abs(darkness) * ((darkness < 0) - colour)
    return {"color": to_hex(shade), "linestyle": LINE_STYLES[index % len(LINE_STYLES)]}


def key_label(key: str) -> str:
    """Return a scenario's dotted key as figures show it, with φ for a volume fraction."""
    if match := re.fullmatch(r"crowders\.(\d+)\.(volume|area)_fraction", key):
        return "φ" if match[1] == "0" else f"φ of crowders.{match[1]}"
    return re.sub(r"volume_fraction$", "φ", key)


def group_label(labels: dict[str, Any]) -> str:
    """Return the values that tell a group of runs from others, as in "φ = 0.3, calibrated"."""
    parts = []
    for key, value in labels.items():
        text = f"{value:g}" if isinstance(value, float) else str(value)
        is_name = key in ("algorithm", "simulation.algorithm", "file")
        parts.append(text if is_name else f"{key_label(key)} = {with_micro(text)}")
    return ", ".join(parts)


def with_micro(units: str) -> str:
    """Return text in which units such as um, us and uM are written with µ."""
    return re.sub(r"(?<![A-Za-z_])u(?=(m|s|M|L|mol)(?![A-Za-z_]))", "µ", units)


def escape_text(text: str) -> str:
    """Escape text so that matplotlib draws it as it stands.

    Otherwise dollar signs would start mathematics, and a leading underscore would hide it from a legend.
    """
    text = "".join(character if character.isprintable() else " " for character in text).replace("$", r"\$")
    return f"\N{ZERO WIDTH SPACE}{text}" if text.startswith("_") else text


def unit_name(units: UnitScale | None, length: int = 0, time: int = 0) -> str:
    """Return the unit with these powers of length and time, such as nm²/µs, or "" if there are no units."""
    if units is None:
        return ""
    powers = [(units.length, length), (units.time, time)]
    above = [name + _EXPONENTS[power] for name, power in powers if power > 0]
    below = [name + _EXPONENTS[-power] for name, power in powers if power < 0]
    return "/".join([" ".join(above) or "1", *below]) if above or below else ""


def figure_unit(units: UnitScale | None, length: int = 0, time: int = 0) -> str:
    """Return `unit_name` as figures show it. Tables keep the scenario's spelling, which programs read."""
    return with_micro(unit_name(units, length, time))


def axis_label(quantity: str, units: UnitScale | None, length: int = 0, time: int = 0) -> str:
    """Return the name of a quantity with its unit, which has these powers of length and time."""
    unit = figure_unit(units, length, time)
    return escape_text(f"{quantity} ({unit})" if unit else quantity)


def save_figure(figure: Figure, stem: Path) -> list[Path]:
    """Write `stem`.png and `stem`.pdf, and return their paths. The same figure gives the same bytes."""
    png, pdf = (stem.with_name(f"{stem.name}.{suffix}") for suffix in ("png", "pdf"))
    with with_fallback_fonts(figure):
        figure.savefig(png)
        figure.set_layout_engine("none")  # the PDF keeps that layout, which is slow to work out
        figure.savefig(pdf, metadata={"CreationDate": None})
    return [png, pdf]
