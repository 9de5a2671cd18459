"""The manual's table of limits has every limit on input, at the value that the code enforces."""

import ast
import importlib
import re

import pytest

from crowdfree.scenario.checks.limits import MAX_ENTRIES

from support.paths import DOCS, ROOT

MIB = 2**20
# The first words of each row, and the constants whose values it gives, in order.
ROWS = {
    "Size of a scenario": ["scenario.text:MAX_FILE_BYTES"],
    "Size with stored meshes": ["scenario.text:MAX_WITH_MESHES"],
    "Triangles of a mesh": ["scenario.mesh_files:MOST_TRIANGLES", "scenario.mesh_files:MOST_BYTES"],
    "Distance of a mesh": ["scenario.shapes:FURTHEST"],
    "Voxels of an image": ["scenario.images:MOST_VOXELS"],
    "Copies of a compartment": ["scenario.fields:MOST_COPIES"],
    "Nesting of tables": ["scenario.checks.limits:MAX_NESTING"],
    "Characters in a quantity": ["scenario.quantities:MAX_LENGTH"],
    "Characters in a line": [
        "scenario.coordinates:MAX_LINE",
        "scenario.coordinates:MAX_MARKED_HEADER",
    ],
    "Size and nesting of an SBML": [
        "exchange.sbml.bounds:MAX_FILE_BYTES",
        "exchange.sbml.bounds:MAX_NESTING",
    ],
    "Molecules at the start of an SBML": ["exchange.sbml.sizing:MOST_MOLECULES"],
    "Stoichiometry in an SBML": ["exchange.sbml.laws:LARGEST_STOICHIOMETRY"],
    "Operations in all formulas": [
        "exchange.sbml.formulas:MOST_OPERATIONS",
        "exchange.sbml.polynomial:MOST_PRODUCTS",
    ],
    "Species, reactions": [f"entries:{key}" for key in ("species", "reactions", "crowders")],
    "Regions, clamps": [f"entries:{key}" for key in ("regions", "clamps", "events")],
    "Compartments and membranes": ["scenario.checks.layout:MOST_LOCATIONS"],
    "Reactions of one pair": ["kinetics.coupling:MAX_COUPLED"],
    "Products of a reaction": ["scenario.equation:MAX_PRODUCTS"],
    "Different sets of values": ["scenario.settings:MOST_STAGES"],
    "Positions in one list": ["scenario.coordinates:MAX_POSITIONS"],
    "Steps": ["scenario.schema:MAX_STEPS", "scenario.fields:MOST_SUBSTEPS"],
    "Magnitude": ["scenario.fields:SMALLEST", "scenario.fields:LARGEST"],
    "Size of a compartment": ["scenario.checks.layout:SMALLEST_SHARE", "scenario.checks.layout:THINNEST_GAP"],
    "Share of the cuboid": ["scenario.checks.regions:LEAST_SHARE"],
    "Parts into which": ["scenario.checks.packing:MAX_ZONES"],
    "Different regions of reactions": ["scenario.checks.regions:MOST_REACTION_REGIONS"],
    "Different spherical": ["scenario.checks.regions:MOST_ROUNDED"],
    "Volume fraction of simulated": [
        "scenario.checks.packing:FREEZING",
        "scenario.checks.packing:MIXTURE_LIMIT",
    ],
    "Volume fraction with crowders": ["scenario.checks.packing:JAMMING"],
    "Area fraction": ["scenario.checks.packing:DENSEST_DISCS"],
    "Particles": ["scenario.fields:MOST_PARTICLES"],
    "Molecules of a well-mixed": ["scenario.fields:MOST_MOLECULES"],
    "Points in a range": ["studies.design.option_values:MOST_POINTS"],
    "Tasks of a sweep": ["studies.design.study:MOST_TASKS"],
    "Species in g(r)": ["analysis.measurements:MOST_PAIRED_KINDS"],
    "Panels in one figure": ["reporting.plots:MOST_PANELS"],
}
# These bound a message or are listed by their entries.
NOT_ROWS = {"scenario.validation:MAX_PROBLEMS", "scenario.checks.limits:MAX_ENTRIES"}


def enforced(constant):
    module, name = constant.split(":")
    if module == "entries":
        return MAX_ENTRIES[name]
    return getattr(importlib.import_module(f"crowdfree.{module}"), name)


def numbers(cell):
    """The numbers in a cell, such as 10,000, 0.494, 10 MiB and 2.5 × 10⁸."""
    powers = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
    cell = re.sub(r"10([⁻⁰¹²³⁴-⁹]+)", lambda power: f"1e{power[1].translate(powers)}", cell)
    found = re.findall(r"(\d(?:[\d.e-]|,\d)*)( MiB)?", cell.replace(" × 1e", "e"))
    return [float(number.replace(",", "")) * (MIB if unit else 1) for number, unit in found]


@pytest.mark.parametrize(("words", "constants"), ROWS.items(), ids=list(ROWS))
def test_a_row_has_the_values_of_the_code(words, constants):
    section = (DOCS / "scenario.md").read_text(encoding="utf-8").partition("\n## Limits\n")[2]
    (cell,) = re.findall(rf"^\| {re.escape(words)}.*\| (.*) \|$", section, re.M)
    assert numbers(cell) == list(map(enforced, constants))


def test_every_limit_of_scenarios_and_studies_has_a_row():
    """A limit is known by the first word of its name, such as MAX, MOST or a superlative."""
    package, limits = ROOT / "crowdfree", {f"entries:{key}" for key in MAX_ENTRIES}
    for source in (*package.glob("scenario/**/*.py"), *package.glob("studies/design/*.py")):
        module = ".".join(source.relative_to(package).with_suffix("").parts)
        limits |= {
            f"{module}:{node.id}"
            for node in ast.walk(ast.parse(source.read_bytes()))
            if isinstance(node, ast.Name)
            and isinstance(node.ctx, ast.Store)
            and re.match(r"(MAX|MIN|MOST|LEAST|[A-Z]{2,}EST)(_|$)", node.id)
        }
    listed = {constant for constants in ROWS.values() for constant in constants}
    assert limits - listed == NOT_ROWS
