"""The manual's examples run, in order, in an empty folder, and it lists every key and public name.

A block that opens with a comment naming a file is saved as that file. In `sh` blocks, the lines that
start with `crowdfree` are run.
"""

import re
import shlex
from pathlib import Path

import pytest
import tomli

import crowdfree
from crowdfree.diagnostics.before_run import scenario_warnings
from crowdfree.loading import build_scenario
from crowdfree.model.build import build_model
from crowdfree.scenario import schema
from crowdfree.scenario.examples import examples

from support.paths import DOCS

pytestmark = pytest.mark.thorough


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", (DOCS / f"{page}.md").read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize(
    "page", ["tutorial", "analysis", "python", "migrating", "sbml", "experiments", "membranes"]
)
def test_examples_run(page, cli):
    if page == "sbml":
        pytest.importorskip("libsbml")
    names, ran = {}, 0
    for language, text in blocks(page):
        if file := re.match(r"(?:#|<\?xml.*\n<!--) (\S+\.(?:toml|xml))\b", text):
            Path(file[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, names)
            ran += 1
        elif language == "sh":
            for line in re.findall(r"^crowdfree (.*)", text, re.M):
                outcome = cli(*shlex.split(line, comments=True))
                assert outcome.code == 0, f"{line}\n{outcome.err}"
                ran += 1
    assert ran


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings}


def test_every_link_and_picture_exists():
    broken = []
    for page in (DOCS.parent / "README.md", *DOCS.glob("*.md")):
        for link in re.findall(r'(?:\]\(|src=")(?!http)([^)"\s]+)', page.read_text(encoding="utf-8")):
            name, _, anchor = link.partition("#")
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
    assert broken == []


def test_the_gallery_shows_every_example():
    shown = re.findall(r"^\| `([\w-]+)`<br>", (DOCS / "gallery.md").read_text(encoding="utf-8"), re.M)
    assert sorted(shown) == sorted(examples())


def test_every_public_name_is_documented():
    page = (DOCS / "python.md").read_text(encoding="utf-8")
    assert [
        name for name in crowdfree.__all__ if f"`{name}" not in page or not getattr(crowdfree, name)
    ] == []


def test_the_reference_lists_every_key_and_its_examples_are_valid():
    text = (DOCS / "scenario.md").read_text(encoding="utf-8")
    sections = schema.Section.__subclasses__()
    keys = {field.alias or key for section in sections for key, field in section.model_fields.items()}
    assert {key for key in keys if not re.search(rf"`\[*{key}\b", text)} == set()
    [example] = re.findall(r"```toml\n(.*?)```", text, re.DOTALL)
    scenario = build_scenario(tomli.loads(example))
    assert all(
        "only the steric part" in each.fault for each in scenario_warnings(scenario, build_model(scenario))
    )
