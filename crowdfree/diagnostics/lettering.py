"""Warnings about names that a figure or another program will not show as they are written."""

from collections.abc import Iterable, Iterator, Sequence

from crowdfree.errors import Problem


def undrawn_characters(characters: Sequence[str]) -> Iterator[Problem]:
    """Warn if figures have `characters` that no installed font can draw."""
    if characters:
        fault = f"No installed font has {', '.join(characters)}, so figures show a box in place of each."
        yield Problem("", fault, "Install a font for that script, such as one of Noto Sans, and draw again.")


def garbled_in_ovito(names: Iterable[str]) -> Iterator[Problem]:
    """Warn of species whose names are not ASCII. An XYZ file is UTF-8, which OVITO takes for Latin-1."""
    for name in names:
        if not name.isascii():
            shown = "".join(filter(str.isprintable, name.encode().decode("latin-1")))
            fault = f"OVITO shows {name} as {shown}, because it does not read names as UTF-8."
            yield Problem(f"species.{name}", fault, "Rename the type there, or give it a name in ASCII.")
