"""The text of --help, options with units, and output in an ASCII locale."""

import io
import re
import sys
from pathlib import Path

import pytest
import typer

import crowdfree
from crowdfree.cli import app
from crowdfree.reporting.symbols import readable

from support import commands

COMMANDS = typer.main.get_command(app).commands
UNITS = {"units": {"length": "um", "time": "s"}}


def test_every_summary_is_shown_whole(cli):
    page = " ".join(cli("--help").out.split())
    for name, command in COMMANDS.items():
        assert f"{name} {command.help.splitlines()[0]}" in page


@pytest.mark.parametrize("name", COMMANDS)
def test_help_is_in_sentences_without_python(cli, name):
    page = cli(name, "--help").out
    assert page.isascii()
    assert not re.search(r"\[\[|[{}<>]|\[(default|required)|\w\.\.\.\n", page)
    for parameter in COMMANDS[name].params:
        assert re.fullmatch(r"([A-Z]|numpy)\S* .*\w\S*\.", parameter.help)


def test_usage_shows_what_is_optional(cli):
    assert "analyze [OPTIONS] RESULT [TOPIC]...\n" in cli("analyze", "--help").out
    assert "compare [OPTIONS] [SCENARIO]\n" in cli("compare", "--help").out
    assert "figures" not in cli("calibrate", "--help").out


def test_times_and_lengths_take_units(simulate, cli):
    simulate(UNITS)
    bare = cli("analyze", "run.h5", "rdf", "--from", 0.1, "--until", 0.7, "--max-distance", 0.25)
    named = cli(
        "analyze", "run.h5", "rdf", "--from", "100 ms", "--until", "7e5µs", "--max-distance", "250 nm"
    )
    assert bare == named
    assert "time 0.1 to 0.7 s" in named.out
    assert "(11 rows" in cli("export", "run.h5", "--from", "900 ms").out
    assert cli("plot", "run.h5", "counts", "--until", "500 ms").code == 0


@pytest.mark.parametrize(
    ("changes", "option", "words"),
    [
        ({}, ("--from", "10 ms"), r"--from: .*no \[units\].*bare number"),
        ({}, ("--max-distance", "10 nm"), r"--max-distance: .*no \[units\]"),
        (UNITS, ("--until", "10 nm"), "--until: .*expected a time"),
        (UNITS, ("--from", "soon"), "--from: Cannot read 'soon'"),
        (UNITS, ("--from", "1 min"), "0 to 1 s"),
        (UNITS, ("--max-distance", "1 mm"), "1000 um does not fit"),
    ],
)
def test_a_quantity_that_cannot_be_used_is_explained(simulate, cli, changes, option, words):
    simulate(changes)
    outcome = cli("analyze", "run.h5", *option)
    assert outcome.code == 2
    assert re.search(words, outcome.err.replace("µ", "u"))


def test_symbols_are_spelled_out_only_where_they_are_missing():
    text = "1.5 × 0.6 µm² ± 10⁻¹², φ at Δt → 0, IκB"
    assert readable(text, "ascii") == "1.5 x 0.6 um^2 +/- 10^-12, phi at dt -> 0, IkappaB"
    assert readable("2 µm² at φ", "latin-1") == "2 µm² at phi"
    assert readable(text, "utf-8") == text


def test_every_symbol_in_the_package_has_a_spelling():
    text = "".join(path.read_text(encoding="utf-8") for path in Path(crowdfree.__file__).parent.rglob("*.py"))
    assert not [symbol for symbol in set(text) - {"\\"} if "\\" in readable(symbol, "ascii")]


def test_tables_stay_aligned_in_ascii(simulate, monkeypatch):
    simulate(UNITS)
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True))
    assert not commands.crowdfree("analyze", "run.h5", "msd")
    text = stream.buffer.getvalue().decode()
    assert "\\" not in text
    assert "+/-" in text
    table = text[text.rindex("Species") :].splitlines()[:3]
    assert "um^2/s" in table[0]
    assert len(set(map(len, table))) == 1
