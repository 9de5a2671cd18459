"""A name in any script is drawn if an installed font has its characters, and is warned of otherwise."""

import warnings
from pathlib import Path

import pytest
import tomli_w
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.image import imread

from crowdfree.reporting import fonts
from crowdfree.reporting.style import new_figure, save_figure

from support.studies import STILL

NUCLEUS = {"species": {"核": {"diffusion": 1, "count": 5}, "IκB": {"diffusion": 1}}, "simulation.steps": 2}


@pytest.fixture(autouse=True)
def installed(monkeypatch):
    """The list of the system's font files, which starts empty."""
    paths = []
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: paths)
    monkeypatch.setattr(font_manager.fontManager, "ttflist", list(font_manager.fontManager.ttflist))
    fonts.font_with.cache_clear()
    yield paths
    fonts.font_with.cache_clear()


def square_font(path):
    """Write a font whose only character, 核, is a filled square of one em."""
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    for corner in ((0, 1000), (1000, 1000), (1000, 0)):
        pen.lineTo(corner)
    pen.closePath()
    glyphs = {".notdef": TTGlyphPen(None).glyph(), "square": pen.glyph()}
    font = FontBuilder(1000)
    font.setupGlyphOrder(list(glyphs))
    font.setupCharacterMap({ord("核"): "square"})
    font.setupGlyf(glyphs)
    font.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 0)))
    font.setupHorizontalHeader(ascent=1000, descent=0)
    font.setupNameTable({"familyName": "Square", "styleName": "Regular", "psName": "Square"})
    font.setupOS2()
    font.setupPost()
    font.save(path)
    return str(path)


def test_an_installed_font_supplies_what_the_usual_one_lacks(installed, tmp_path):
    (broken := tmp_path / "broken.ttf").write_text("no font")
    installed += [str(broken), square_font(tmp_path / "square.ttf")]
    figure, (axes,) = new_figure()
    axes.set_axis_off()
    figure.text(0.1, 0.1, "核", size=72)
    png, _ = save_figure(figure, tmp_path / "figure")
    assert (imread(png)[..., 0] < 0.5).sum() == pytest.approx(200**2, rel=0.03)  # an inch at 200 dpi
    assert fonts.missing_characters([figure]) == []


@pytest.mark.parametrize(
    "command",
    [
        ("plot", "run.h5", "counts"),
        ("movie", "run.h5"),
        ("sweep", "model.toml", "--vary", "species.核.count=5,6", "--replicates", 1, "--jobs", 1),
    ],
    ids=lambda words: words[0],
)
def test_a_character_that_no_font_has_is_warned_of_once(simulate, cli, command):
    simulate(NUCLEUS)
    Path("model.toml").write_text(tomli_w.dumps(STILL | {"species": NUCLEUS["species"]}), encoding="utf-8")
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        outcome = cli(*command)
    assert outcome.code == 0
    assert outcome.err.count("No installed font has 核, so") == 1
