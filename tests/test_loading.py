"""Loading any input gives a valid model or our own error, and imports no more than it needs."""

import copy
import json
import math
import os
import subprocess
import sys

import numpy as np
import tomli
from hypothesis import given
from hypothesis import strategies as st

from crowdfree.diagnostics.before_run import scenario_warnings
from crowdfree.diagnostics.derived import derived_values
from crowdfree.diagnostics.published import crowder_free_faults
from crowdfree.errors import InputError
from crowdfree.loading import build_scenario, load_scenario
from crowdfree.model.build import build_model
from crowdfree.results.plan import plan_output
from crowdfree.scenario import schema
from crowdfree.scenario.examples import examples

from support.paths import ROOT
from support.strategies import more


def assert_valid(scenario):
    """No NaN, infinite or negative value reaches a kernel, and all that `check` works out can be had."""
    model = build_model(scenario)
    kinds, medium = model.kinds, model.medium
    for values in (
        *(model.dt, model.box.size, kinds.radius, kinds.step, kinds.start_count),
        *(medium.rejection_slope, medium.insertion, *kinds.start_at.values()),
        # An absorbing surface has an infinite probability.
        [
            (min(each.probability, 1) if each.is_in_layer else each.probability, each.distance)
            for each in model.channels
        ],
    ):
        assert np.isfinite(values).all()
        assert np.min(values, initial=0) >= 0
    assert ((model.box.low <= kinds.start_low) & (kinds.start_low <= kinds.start_high)).all()
    trials = [each for each in model.channels if len(each.reactants) > (1 if model.exact_times else 0)]
    assert all(channel.probability <= 1 for channel in trials if not channel.is_in_layer)
    assert all(math.isfinite(d.offset + d.weight) for channel in model.channels for d in channel.daughters)
    derived = derived_values(scenario, model, plan_output(scenario, model))
    derived["reactions"] = [each for each in derived["reactions"] if each["probability"] != math.inf]
    json.dumps(derived, allow_nan=False)
    assert all(warning.remedy for warning in scenario_warnings(scenario, model))
    assert all(warning.remedy for warning in crowder_free_faults(scenario, model))


def assert_valid_or_refused(load):
    try:
        scenario = load()
    except InputError as error:
        problems = error.problems
    else:
        return assert_valid(scenario)
    assert problems
    assert all(p.fault and p.remedy and str(p).isprintable() for p in problems)


TEXTS = {name: path.read_text(encoding="utf-8") for name, path in examples().items()}
TABLES = {name: tomli.loads(text) for name, text in TEXTS.items()}
KEYS = {
    "simulation": schema.Simulation,
    "box": schema.Box,
    "units": schema.Units,
    "output": schema.Output,
    "species": schema.Species,
    "crowders": schema.Crowders,
    "reactions": schema.Reaction,
}
NUMBERS = st.sampled_from([0, 1, 2, 0.3, 1e-3, 1e3, 1e-12, 1e12, 1e-40, 1e40, 2**62])
WORDS = [
    "auto",
    "sphere",
    "capsule",
    "reflecting",
    "cichocki-hinsen",
    "calibrated",
    "e-coli",
    "nm",
    "Ys",
    "5 uM",
    "0 -> A",
]
POINTS = st.lists(NUMBERS, min_size=3, max_size=3)
JUNK = st.recursive(
    st.booleans() | st.floats() | st.integers() | st.text(max_size=5) | st.dates() | st.sampled_from(WORDS),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["min", "preset", ""]), inner)
    ),
    max_leaves=4,
)
SHAPED = POINTS | st.lists(POINTS, max_size=2) | st.fixed_dictionaries({"min": POINTS, "max": POINTS})


@st.composite
def changed_examples(draw):
    """Most changes put an extreme number in place of a number, so that many results are still legal."""
    tables = copy.deepcopy(TABLES[draw(st.sampled_from(list(TABLES)))])
    for _ in range(draw(st.integers(1, 3))):
        name = draw(st.sampled_from([name for name in KEYS if name in tables]))
        table = tables[name]
        if name in ("species", "crowders", "reactions"):
            table = draw(st.sampled_from(list(table.values()) if name == "species" else table))
        change = draw(st.sampled_from(["number"] * 4 + ["any key", "junk", "remove"])) if table else "junk"
        if change == "number":
            table[draw(st.sampled_from(list(table)))] = draw(NUMBERS)
        elif change == "remove":
            del table[draw(st.sampled_from(list(table)))]
        else:
            values = JUNK if change == "junk" else NUMBERS | SHAPED | st.sampled_from(WORDS)
            table[draw(st.sampled_from(list(KEYS[name].model_fields)))] = draw(values)
    return tables


@more
@given(changed_examples())
def test_any_change_to_an_example_gives_a_valid_model_or_our_error(tables):
    assert_valid_or_refused(lambda: build_scenario(tables))


PARTS = st.sampled_from([*KEYS, "A", "0", "9", "", "count", "size", "region", "min", "dt", "preset"])


@given(st.dictionaries(st.lists(PARTS, min_size=1, max_size=4).map(".".join), JUNK | NUMBERS, max_size=3))
def test_any_override_gives_a_valid_model_or_our_error(overrides):
    assert_valid_or_refused(lambda: build_scenario(TABLES["fig3"], overrides))


@given(st.sampled_from(list(TEXTS)), st.floats(0, 1), st.integers(0, 20), st.binary(max_size=4))
def test_any_damage_to_a_file_gives_a_valid_model_or_our_error(tmp_path, name, where, lost, added):
    data = TEXTS[name].encode()
    at = int(where * len(data))
    (path := tmp_path / "s.toml").write_bytes(data[:at] + added + data[at + lost :])
    assert_valid_or_refused(lambda: load_scenario(path))


def test_a_scenario_without_units_loads_neither_pint_nor_scipy():
    code = (
        "import sys; from pathlib import Path;"
        "from crowdfree.diagnostics.before_run import scenario_warnings;"
        "from crowdfree.model.build import build_model; from crowdfree.loading import load_scenario;"
        "s = load_scenario(Path(sys.argv[1])); scenario_warnings(s, build_model(s));"
        "print([name for name in ('pint', 'scipy') if name in sys.modules])"
    )
    command = [sys.executable, "-c", code, os.fspath(ROOT / "configs" / "fig3.toml")]
    assert subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout == "[]\n"
