"""Find installed fonts for the characters that matplotlib's own font lacks, such as Chinese ones."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.font_manager import FontEntry, FontProperties
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

USUAL_FAMILY = "DejaVu Sans"  # it comes with matplotlib
REGULAR_WEIGHT = 400


@contextmanager
def with_fallback_fonts(figure: Figure) -> Iterator[None]:
    """Give the figure's texts the fonts that they need, for drawing it within the block.

    The caller is to report `missing_characters`, of which matplotlib would warn at every drawing.
    """
    fonts = [font_with(character) for character in _unusual_characters([figure])]
    found = [font for font in fonts if font]
    if found:
        for text in figure.findobj(Text):
            text.set_fontfamily([USUAL_FAMILY, *dict.fromkeys(font.name for font in found)])
    # Only TrueType outlines can go into a PDF as Type 42.
    is_truetype = all(Path(font.fname).suffix.lower() == ".ttf" for font in found)
    with warnings.catch_warnings(), matplotlib.rc_context(None if is_truetype else {"pdf.fonttype": 3}):
        if None in fonts:
            warnings.simplefilter("ignore", UserWarning)
        yield


def missing_characters(figures: Iterable[Figure]) -> list[str]:
    """Return the characters in the figures that no installed font has."""
    return [character for character in _unusual_characters(figures) if not font_with(character)]


@cache
def font_with(character: str) -> FontEntry | None:
    """Return the plainest installed font that has `character`, which matplotlib then knows by its name.

    The system's files are searched, because matplotlib's own list lacks fonts that are newer than it.
    """
    found = []
    for path in sorted(font_manager.findSystemFonts()):
        with suppress(OSError, RuntimeError, ValueError):  # it is damaged, or has only bitmaps
            font = FT2Font(path)
            # A font of last resort has a box for everything, even for U+FFFF, which is no character.
            if font.get_char_index(ord(character)) and not font.get_char_index(0xFFFF):
                found.append(font_manager.ttfFontProperty(font))
    if not found:
        return None
    plainest = min(found, key=lambda font: (font.style != "normal", font.weight != REGULAR_WEIGHT))
    font_manager.fontManager.addfont(plainest.fname)
    return plainest


def _unusual_characters(figures: Iterable[Figure]) -> list[str]:
    """Return the characters in the figures that the usual font lacks."""
    usual = font_manager.get_font(font_manager.findfont(FontProperties(family=[USUAL_FAMILY])))
    characters = {each for figure in figures for text in figure.findobj(Text) for each in text.get_text()}
    return sorted(each for each in characters if each.isprintable() and not usual.get_char_index(ord(each)))
