"""Any two features work together, unless the manual lists them among the refusals.

Every feature acts on the same binding reaction, A + B ⇌ C, or on its species. To add one, add a line to
FEATURES.
"""

import copy
import warnings
from itertools import combinations

import numpy as np
import pytest

import crowdfree

from support.paths import DOCS
from support.runs import OUT, StopAt, run

pytestmark = [pytest.mark.usefixtures("only_theory"), pytest.mark.thorough]

STEPS = 300
BASE = {
    "simulation": {"algorithm": "calibrated", "dt": "auto", "steps": STEPS, "seed": 1},
    "box": {"size": [1.2, 1, 1], "boundary": "reflecting"},
    "regions": {"left": {"min": [0, 0, 0], "max": [0.5, 1, 1]}},
    "species": {name: {"diffusion": 1.0, "count": 100} for name in "ABC"},
    "reactions": [{"equation": "A + B <-> C", "rate_constant": 0.1, "reverse_rate_constant": 200}],
    "crowders": [],
    "output": {"trajectory_every": 0},
}
MEMBRANE = {"membranes.m": {"on": "wall"}}
NUCLEUS = {"compartments.nucleus": {"centre": [0.5, 0.5, 0.5], "size": 0.5}}
CROWDERS = {"radius": 0.05, "diffusion": 0.5}


def species(name, count=100, **keys):
    return {f"species.{name}": {"diffusion": 1.0, "count": count, **keys}}


def reactions(*tables):
    return {"reactions": [{"equation": equation, **keys} for equation, keys in tables]}


def constants(forward, back=None, **keys):
    return {"rate_constant": forward, **keys} | ({"reverse_rate_constant": back} if back else {})


# Each is a set of changes by dotted key, in which a list of tables is added to the scenario's. Names that
# share the words before a colon are alternatives.
FEATURES = {
    "algorithm: implicit exclusion": {"simulation.exclusion": "implicit"},
    "algorithm: explicit exclusion": {"simulation.exclusion": "explicit"},
    **{
        f"algorithm: {name}": {"simulation.algorithm": name}
        for name in ("explicit", "crowder-free", "cichocki-hinsen")
    },
    "box: periodic sides": {"box.boundary": ["periodic", "periodic", "reflecting"]},
    "box: capsule": {"box.shape": "capsule"},
    "numpy": {},
    "resuming": {},
    "radii": {f"species.{name}.radius": 0.02 for name in "ABC"},
    "crowders": {"crowders": [CROWDERS | {"count": 60}]},
    "crowded region": {"crowders": [CROWDERS | {"count": 40, "diffusion": 0, "region": "left"}]},
    "crowded membrane": MEMBRANE
    | species("P", location="m", radius=0.02)
    | {"crowders": [CROWDERS | {"count": 30, "location": "m"}]},
    "crowded compartment": NUCLEUS
    | species("Q", 20, location="nucleus")
    | {"crowders": [CROWDERS | {"count": 10, "location": "nucleus"}]},
    "measured diffusion": {"species.A.crowded_diffusion": 0.5},
    "permeation": NUCLEUS | species("N", location="nucleus") | reactions(("A <-> N", constants(30, 3))),
    "adsorption": MEMBRANE | species("M", location="m") | reactions(("B <-> M", constants(5, 200))),
    "reactive wall": MEMBRANE
    | reactions(("C -> 0", constants(5, location="m")), ("0 -> C", constants(2000, location="m"))),
    "sites": MEMBRANE
    | species("R", location="m")
    | species("AR", location="m")
    | reactions(("A + R <-> AR", constants(0.05, 200))),
    "discs": MEMBRANE
    | species("U", location="m")
    | species("UU", location="m")
    | reactions(("U + U <-> UU", {"intrinsic_rate_constant": 1, "reverse_rate": 200, "distance": 0.02})),
    "reaction in a region": {"reactions.0.region": "left"},
    "unbinding distance": {"reactions.0.unbinding_distance": 0.08},
    "second binding mode": species("D") | reactions(("A + B <-> D", constants(0.02, 200))),
    "rate": species("E") | species("F") | reactions(("E + F -> A", {"rate": 3000, "distance": 0.04})),
    "catalyst": species("G", 20, diffusion=0.0) | reactions(("G -> G + A", constants(300))),
    "waking": species("W", 0) | reactions(("C -> W + B", constants(200)), ("W -> A", constants(2000))),
    "local start": {"species.A.region": "left"},
    "region by location": NUCLEUS
    | species("Z", 30, location="nucleus")
    | {"regions.inside": {"location": "nucleus"}, "output.regions": ["inside", "left"]},
    "events": {
        "events": [
            {"at": 0, "set": {"reactions.0.reverse_rate_constant": 300}},
            {"at": 0, "convert": {"species": "B", "into": "A", "count": 5, "region": "left"}},
            {"when": "C < 99", "add": {"species": "B", "count": 5, "region": "left"}},
        ]
    },
    "clamp": {"clamps": [{"species": "C", "count": 50, "region": "left"}]},
    "counts": species("I", well_mixed=True)
    | species("J", well_mixed=True)
    | reactions(("I <-> J", constants(200, 200)), ("I + C -> J + C", constants(1))),
    "reactant as a count": {"species.B.well_mixed": True},
    "choice of counts": {"simulation.well_mixed": "auto"},
    "enzyme and regulator": species("K", well_mixed=True)
    | species("L", well_mixed=True)
    | reactions(
        ("A + K -> A + L", {"kcat": 300, "Km": 1e4}),
        ("L -> K", constants(300, hill=[{"species": "K", "K": 50, "n": 2}])),
    ),
    "reaction log": {"output.reaction_log": True},
}
# With the words of the message, which docs/scenario.md has too.
REFUSALS = {
    ("measured diffusion", f"algorithm: {name}"): "crowded_diffusion"
    for name in ("explicit", "crowder-free", "cichocki-hinsen")
}
# Counts work with colliding algorithms too, but not once there are spheres.
COUNTS = {"counts", "reactant as a count", "enzyme and regulator"}
COLLIDING = {name for name in FEATURES if name.startswith("algorithm") and "implicit" not in name}


def combined(names):
    tables = copy.deepcopy(BASE)
    changes = [change for name in names for change in copy.deepcopy(FEATURES[name]).items()]
    for key, value in changes:
        *path, last = key.split(".")
        table = tables
        for part in path:
            table = table[int(part)] if part.isdigit() else table.setdefault(part, {})
        is_added = isinstance(value, list) and not path
        table[last] = [*table.get(last, []), *value] if is_added else value
    return tables


def are_alternatives(first, second):
    return ":" in first and first.partition(":")[0] == second.partition(":")[0]


def refusal_of(first, second):
    return REFUSALS.get((first, second)) or REFUSALS.get((second, first))


def assert_works(names):
    """The run ends, its reactions happen, and its counts are those that its events explain."""
    tables, engine = combined(names), "numpy" if "numpy" in names else "compiled"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", crowdfree.ScenarioWarning)
        if "resuming" in names:
            run(tables, engine=engine, observer=StopAt(1))
        run(tables, engine=engine, resume=True)
    with crowdfree.Result(OUT) as result:
        assert (result.complete, result.step[-1]) == (True, STEPS)
        sides = [[side.split(" + ") for side in each.split(" -> ")] for each in result.equations]
        changes = [[new.count(name) - old.count(name) for name in result.species] for old, new in sides]
        # With all features at once the step is so short that not every reaction happens.
        first_order = result.events[-1, [len(old) == 1 for old, _ in sides]]
        assert first_order.all() if len(names) == 2 else first_order.any()
        acted_on = {"clamp": "C", "events": "AB"}
        is_free = [not any(name in acted_on.get(each, "") for each in names) for name in result.species]
        explained = result.counts[0] + result.events @ changes
        np.testing.assert_array_equal(result.counts[:, is_free], explained[:, is_free])
        if "reaction log" in names:
            assert len(result.reaction_log.time) == result.events[-1].sum()
        if "region by location" in names:
            assert result.counts_in("inside")[-1, result.species.index("Z")] == 30
            assert result.counts_in("inside")[-1, result.species.index("A")] == 0


def covering_sets():
    """Return a few sets of features, each as large as it can be, that hold every pair which should work."""

    def fits(first, second):
        is_refused = refusal_of(first, second) or ({first, second} & COUNTS and {first, second} & COLLIDING)
        return not (are_alternatives(first, second) or is_refused)

    left, found = [pair for pair in combinations(FEATURES, 2) if fits(*pair)], []
    while left:
        names = list(left[0])
        for name in [name for pair in left for name in pair] + list(FEATURES):
            if name not in names and all(fits(name, other) for other in names):
                names.append(name)
        found.append(names)
        left = [pair for pair in left if not set(pair) <= set(names)]
    return found


@pytest.mark.parametrize("names", covering_sets(), ids=lambda names: " with ".join(names[:2]))
def test_all_features_at_once(names):
    assert_works(names)


@pytest.mark.parametrize(
    ("first", "second"),
    [pair for pair in combinations(FEATURES, 2) if not (are_alternatives(*pair) or refusal_of(*pair))],
)
def test_two_features_by_themselves(first, second):
    assert_works([first, second])


@pytest.mark.parametrize(("first", "second"), REFUSALS)
def test_a_refusal_is_in_the_manual(first, second):
    with pytest.raises(crowdfree.InputError, match=refusal_of(first, second)):
        crowdfree.build_scenario(combined([first, second]))
    manual = (DOCS / "scenario.md").read_text(encoding="utf-8")
    assert refusal_of(first, second) in manual.partition("## What cannot be combined")[2]
