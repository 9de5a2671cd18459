import json
from pathlib import Path

import pytest
import tomli

from crowdfree.scenario.examples import examples

PUBLISHED = Path(__file__).parents[2] / "docs" / "scenario.schema.json"


def test_every_listed_example_is_written_and_valid(cli):
    listed = [line.split(maxsplit=1) for line in cli("init").out.split("\n\n")[0].splitlines()]
    assert [name for name, _ in listed] == list(examples()) != []
    for name, sentence in listed:
        assert sentence.endswith(".")
        assert cli("init", name).code == cli("check", f"{name}.toml").code == 0


def test_init_replaces_nothing_unasked(cli):
    Path("fig3.toml").write_text("mine")
    assert (cli("init", "fig3").code, Path("fig3.toml").read_text()) == (2, "mine")
    assert cli("init", "fig3", "--force").code == 0
    assert Path("fig3.toml").read_bytes() == examples()["fig3"].read_bytes()
    assert "Choose from cytoplasm, fig1" in cli("init", "fig7").err


def test_the_published_schema_is_current(cli):
    assert cli("init", "--schema").code == 0
    written, published = (json.loads(path.read_bytes()) for path in (Path("scenario.schema.json"), PUBLISHED))
    assert written == published, "Run: crowdfree init --schema -o docs/scenario.schema.json --force"


def test_the_schema_accepts_the_examples_and_finds_slips():
    checker = pytest.importorskip("jsonschema").Draft7Validator
    checker.check_schema(schema := json.loads(PUBLISHED.read_bytes()))
    for path in examples().values():
        checker(schema).validate(tomli.loads(path.read_text(encoding="utf-8")))
    text = examples()["fig3"].read_text(encoding="utf-8")
    slips = {"diffusion": "difusion", "count = 30": "count = -3", "size = 1.0": "size = [1, 1]", "1e-4": "0"}
    for right, wrong in slips.items():
        assert not checker(schema).is_valid(tomli.loads(text.replace(right, wrong)))
