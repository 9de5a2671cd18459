"""What must hold for any scenario."""

import copy
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from crowdfree.errors import InputError

from support.systems import assert_legal, assert_same_particles, crowders, reaction, snapshot, start, tables

pytestmark = pytest.mark.usefixtures("only_theory")

# Every equation conserves this mass. X has none, so it can come from nothing.
MASS = {"A": 1, "B": 1, "C": 2, "X": 0}
EQUATIONS = [
    "A + B -> C",
    "2 A -> C",
    "C -> A + B",
    "C -> 2 B + X",
    "A -> B",
    "A + C -> B + C",
    "B + B -> A + B",
]
EQUATIONS += ["0 -> X", "0 -> 2 X", "X -> 0", "X + X -> 0", "A -> A + X", "A + X -> A", "A + B -> B + A + X"]


@st.composite
def scenarios(draw):
    size = np.array(draw(st.tuples(*[st.sampled_from([0.21, 0.5, 1.0, 1.7])] * 3)))
    volume = size.prod()
    radii = draw(st.sampled_from([[0], [0.01, 0.03, 0.05], [0, 0.02, 0.06]]))
    diffusion = st.sampled_from([0, 0.01, 0.3, 0.3, 30])

    def region():
        cut = draw(st.sampled_from([None, None, 0, 1, 2]))
        return (
            {}
            if cut is None
            else {"region": {"min": (0.4 * size * (np.arange(3) == cut)).tolist(), "max": size.tolist()}}
        )

    species = {}
    for name in MASS:
        radius = draw(st.sampled_from(radii))
        most = min(150, int(0.03 * volume / (4.2 * radius**3))) if radius else 150
        count = draw(st.sampled_from([0, most // 4, most]))
        species[name] = {"radius": radius, "diffusion": draw(diffusion), "count": count, **region()}
    reactions = []
    for equation in draw(st.lists(st.sampled_from(EQUATIONS), max_size=6, unique=True)):
        left = equation.partition("->")[0].replace("2 A", "A + A").split()[::2]
        points = len(left) == 2 and not any(species[name]["radius"] for name in left)
        distance = {"distance": draw(st.sampled_from([0.01, 0.06, 0.3]))} if points else {}
        breeds = equation.endswith("+ X") and left != ["C"]  # at a high rate these would flood the box
        reactions.append(reaction(equation, draw(st.sampled_from([30, 100 if breeds else 4000])), **distance))
    populations = []
    for radius in draw(st.lists(st.sampled_from([0.015, 0.05, 0.1]), max_size=2)):
        count = min(150, int(0.08 * volume / (4.2 * radius**3)))
        populations.append(crowders(count, radius, draw(diffusion), **region()))
    return tables(
        species,
        reactions,
        populations,
        size=size.tolist(),
        boundary=draw(st.tuples(*[st.sampled_from(["periodic", "reflecting"])] * 3)),
        algorithm=draw(st.sampled_from(["crowder-free", "cichocki-hinsen", "calibrated"])),
    )


def started(scenario, engine, **keys):
    try:
        return start(scenario, engine, **keys)
    except InputError:
        assume(False)


def steps_for(engine):
    return 8 if engine == "numpy" else 60


@given(scenarios())
def test_no_overlaps_and_conserved_mass(engine, scenario):
    running = started(scenario, engine)
    model, first = running.model, running.counts()
    assert first.tolist() == [species["count"] for species in scenario["species"].values()]
    assert_legal(running)
    begun = previous = snapshot(running)
    for _ in range(3):
        running.advance(steps_for(engine))
        assert_legal(running)
        now = snapshot(running)
        assert (np.setdiff1d(now.id, previous.id) > previous.id.max(initial=-1)).all()
        previous = now

    assert running.counts() @ list(MASS.values()) == first @ list(MASS.values())
    expected = first.copy()
    for channel, events in zip(model.channels, running.tally.events, strict=True):
        for sign, side in zip((-1, 1), channel.equation.split(" -> "), strict=True):
            for name in side.split(" + "):
                expected += sign * events * (np.array(list(MASS)) == name)
    assert running.counts().tolist() == expected.tolist()
    if (running.tally.moves - running.tally.rejected).any() and not running.tally.events.any():
        assert (previous.position != begun.position).any()


@pytest.mark.slow_in_numpy
@given(scenarios())
def test_lists_give_exactly_what_all_pairs_gives(engine, scenario):
    oracle = copy.deepcopy(scenario)
    oracle["simulation"]["neighbour_search"] = "all-pairs"
    both = started(scenario, engine), started(oracle, engine)
    for running in both:
        running.advance(3 * steps_for(engine))
    assert_same_particles(*both)


@given(scenarios())
def test_moves_in_batches_are_exactly_those_made_singly(scenario):
    from crowdfree.engines.compiled.spheres import grid

    both = []
    for least in (0, np.inf):
        with patch.multiple(grid, BATCH_PARTICLES=least, BATCH_NEIGHBOURS=least):
            both.append(started(scenario, "compiled"))
            both[-1].advance(3 * steps_for("compiled"))
    assert_same_particles(*both)
    np.testing.assert_array_equal(*(each.tally.rejected for each in both))


@pytest.mark.slow_in_numpy
@given(scenarios(), st.lists(st.integers(1, 9), min_size=2, max_size=6))
def test_results_do_not_depend_on_how_a_run_is_cut(engine, scenario, cuts):
    cuts = [cut * (1 if engine == "numpy" else 11) for cut in cuts]
    whole, pieces = started(scenario, engine), started(scenario, engine)
    rows = whole.advance(sum(cuts), 1)
    np.testing.assert_array_equal(np.concatenate([pieces.advance(cut, 3) for cut in cuts]), rows[2::3])
    assert_same_particles(whole, pieces)


@pytest.mark.parametrize("counts", [(30_000, 30_000), (2000, 60_000), (3, 40_000)])
def test_results_do_not_depend_on_threads(counts):
    reactions = [
        reaction("A + B <-> C", 5e3, reverse_rate=50, distance=0.004),
        reaction("C + C -> A", 5e3, distance=0.01),
        reaction("0 -> B", 1e5),
    ]
    scenario = tables(
        {"A": counts[0], "B": counts[1], "C": 0},
        reactions,
        [crowders(300)],
        boundary=["reflecting", "periodic", "periodic"],
    )
    alone, two, three = (start(scenario, threads=threads) for threads in (1, 2, 3))
    rows = alone.advance(140, 10)
    np.testing.assert_array_equal(two.advance(140, 10), rows)
    np.testing.assert_array_equal(np.concatenate([three.advance(n, 10) for n in (1, 127, 12)]), rows)
    assert alone.tally.events[0] > 0
    assert_same_particles(alone, two)
    assert_same_particles(alone, three)


def test_seeds_differ(engine):
    one, other = (start(tables({"A": 5}), engine, seed=seed) for seed in (1, 2))
    before = snapshot(one).position - snapshot(other).position
    for running in (one, other):
        running.advance(1)
    assert before.all()
    assert not np.allclose(snapshot(one).position - snapshot(other).position, before, rtol=0, atol=1e-6)
