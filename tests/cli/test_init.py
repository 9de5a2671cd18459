"""init lists and writes the examples, and replaces nothing unasked."""

from pathlib import Path

import pytest

from crowdfree.scenario.examples import examples


@pytest.mark.thorough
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
    assert "Choose from crowded-binding, cytoplasm" in cli("init", "fig7").err
