"""The header of a file of positions: which columns hold x, y and z, in what unit, and what the rest may hold.

Other columns are ignored, unless ignoring them would change the meaning of the positions. A column of units
is therefore applied, and one that names several species is refused.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial

from crowdfree.scenario.partial import ExplainedError

# The heading of a column, such as "x", "x (nm)" or "x_nm". The groups are the axis and the unit.
AXIS_HEADING = re.compile(r"([xyz])(?:[\s_]*[(\[/_]\s*([^\W\d_]+)\s*[)\]]?)?", re.IGNORECASE)
_UNIT_HEADING = re.compile(r"(length[\s_]*)?units?", re.IGNORECASE)
_SPECIES_WORDS = {"species", "type", "kind", "molecule", "protein", "element", "population"}
_NAME_WORDS = {"name", "label"}  # these may name a species, or else each particle
# A cell that holds nothing but a unit of length, as in "nm", "(µm)" or "in microns".
_LENGTH_UNIT = re.compile(
    r"[(\[]?(?i:in |units?[:= ]+)?"
    r"([pnuµμmc]m|[NU]M|Å|(?i:px|(pixel|micron|angstrom|(nano|micro|milli)?met(er|re))s?))[)\]]?"
)


class Columns:
    """The meaning of each column, by the header. A fault's text is to follow the name of its line."""

    def __init__(self, headings: list[str], unit_size: Callable[[str], float]) -> None:
        """Read `headings`, among which `names_axes` has found x, y and z."""
        self.headings, self._unit_size = headings, cache(partial(_size_of, unit_size))
        self.axes = [self._find(axis) for axis in "xyz"]  # the indices of their columns
        self._units = [_unit(headings[column]) for column in self.axes]
        if any(self._units) and not all(self._units):
            raise ExplainedError("it gives units for only some columns.", "Give all three, or none.")
        self._sizes = [self._unit_size(unit) if unit else 1.0 for unit in self._units]
        others = [column for column in range(len(headings)) if column not in self.axes]
        self._unit_column = next((each for each in others if _UNIT_HEADING.fullmatch(headings[each])), None)
        self._ignored = [column for column in others if column != self._unit_column]
        self._words = {column: set(_words(headings[column])) for column in self._ignored}
        self._first_names: dict[int, str] = {}  # by column
        for column in self._ignored:
            self._refuse_stray_unit(headings[column], self._sizes)

    def sizes(self, cells: list[str]) -> list[float]:
        """Return the size of the unit of a row's x, y and z, having checked the cells that are ignored."""
        sizes = self._sizes
        if self._unit_column is not None and (cells[self._unit_column] or not all(self._units)):
            if not cells[self._unit_column]:
                raise ExplainedError("its unit is missing.", "Give one in every row, such as nm.")
            sizes = self._sizes_in(cells[self._unit_column])
            if all(self._units) and sizes != self._sizes:
                raise ExplainedError("its unit is not that of the header.", "Give the unit in one place.")
        for column in self._ignored:
            self._refuse_stray_unit(cells[column], sizes)
            self._refuse_second_species(column, cells[column])
        return sizes

    def _sizes_in(self, unit: str) -> list[float]:
        return [self._unit_size(unit)] * 3

    def _find(self, axis: str) -> int:
        """Return the index of an axis's column. Beside it, one such as x_error is just another column."""
        found = [column for column, heading in enumerate(self.headings) if _axis(heading) == axis]
        if len(found) > 1:
            units = {column: _unit(self.headings[column]) for column in found}
            found = [column for column, unit in units.items() if not unit or _is_length(unit)]
        if len(found) != 1:
            raise ExplainedError(f"several columns could be {axis}.", "Rename all but one of them.")
        return found[0]

    def _refuse_stray_unit(self, cell: str, sizes: list[float]) -> None:
        if (unit := _LENGTH_UNIT.fullmatch(cell)) and sizes != self._sizes_in(unit[1]):
            raise ExplainedError(
                f"{cell!r} looks like a unit, in a column that would be ignored.",
                "Write the unit in the headings, as in x (nm), or in a column that is headed unit.",
            )

    def _refuse_second_species(self, column: int, name: str) -> None:
        words = self._words[column]
        if not name or words & {"id", "index", "number"} or not words & (_SPECIES_WORDS | _NAME_WORDS):
            return
        first = self._first_names.setdefault(column, name)
        # Under "name", site1 and site2 are taken for two particles of one species.
        is_numbered = not words & {"species", "type", "kind"} and _words(name) == _words(first)
        if name != first and not is_numbered:
            raise ExplainedError(
                f"the column {self.headings[column]!r} has both {first!r} and {name!r}, "
                "but all rows would become one species.",
                "Give each species a file of its own. If these are one species, head the column note.",
            )


def names_axes(cells: list[str]) -> bool:
    """Return whether a row is a header, with headings for x, y and z."""
    return set(map(_axis, cells)) >= set("xyz")


def _size_of(unit_size: Callable[[str], float], unit: str) -> float:
    """Return the size of a unit of position. It can only be a length, so UM and NM are read as um and nm."""
    if unit.lower() in ("px", "pixel", "pixels"):  # pint would take it for 1/96 of an inch
        raise ExplainedError("a pixel has no known size.", "Convert the positions to a length, such as nm.")
    with suppress(ExplainedError):
        return unit_size(unit)
    return unit_size(unit.lower() if _is_length(unit) else unit)


def _is_length(unit: str) -> bool:
    return any(map(_LENGTH_UNIT.fullmatch, (unit, unit.lower())))


def _axis(heading: str) -> str | None:
    return match[1].lower() if (match := AXIS_HEADING.fullmatch(heading)) else None


def _unit(heading: str) -> str | None:
    return match[2] if (match := AXIS_HEADING.fullmatch(heading)) else None


def _words(text: str) -> list[str]:
    """Return the words in a text such as "particleType_2", in lower case and without digits."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())
