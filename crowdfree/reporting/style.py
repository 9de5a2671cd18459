"""The look, labels and files of all figures. They are drawn without pyplot, so no display is needed."""

import math
import warnings
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from crowdfree.model.tables import UnitScale

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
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


def new_figure(panels: int = 1, columns: int = 3) -> tuple[Figure, list[Any]]:
    """Return a figure and its axes, row by row. A user's matplotlibrc does not change it."""
    matplotlib.rcdefaults()
    matplotlib.rcParams.update(_SETTINGS)
    columns = min(columns, panels)
    rows = math.ceil(panels / columns)
    figure = Figure(figsize=(PANEL_INCHES[0] * columns, PANEL_INCHES[1] * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, panel + 1) for panel in range(panels)]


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


def axis_label(quantity: str, units: UnitScale | None, length: int = 0, time: int = 0) -> str:
    """Return the name of a quantity with its unit, which has these powers of length and time."""
    unit = unit_name(units, length, time)
    return escape_text(f"{quantity} ({unit})" if unit else quantity)


def save_figure(figure: Figure, stem: Path) -> list[Path]:
    """Write `stem`.png and `stem`.pdf, and return their paths. The same figure gives the same bytes."""
    png, pdf = (stem.with_name(f"{stem.name}.{suffix}") for suffix in ("png", "pdf"))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(png)
        figure.savefig(pdf, metadata={"CreationDate": None})
    return [png, pdf]
