"""The JSON Schema of scenarios is current, accepts the examples and finds slips."""

import json
from pathlib import Path

import pytest
import tomli

from crowdfree.scenario.examples import examples

from support.paths import DOCS

PUBLISHED = DOCS / "scenario.schema.json"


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
