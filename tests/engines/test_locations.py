"""Molecules move correctly along membranes and between them, and never leave their locations."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import stats

from crowdfree import InputError
from crowdfree.engines.compiled import new_shapes
from crowdfree.engines.factory import EngineName

from support.membranes import CAPSULE, NUCLEUS, SPHERE, assert_in_locations, bound, cell, free, react
from support.systems import assert_agrees, distances, mean_and_error, positions, snapshot, start

BOXES = [
    {"size": 2.0, "boundary": "reflecting"},
    {"size": [2.0, 2.0, 2.0], "boundary": ["periodic", "periodic", "reflecting"]},
    SPHERE,
    {"shape": "capsule", "size": [3.0, 2.0, 2.0]},
]


@st.composite
def crowded_cells(draw):
    """A nucleus with a nucleolus, and a vesicle that can nearly touch it, with a counted species in each."""
    box, side = draw(st.sampled_from(BOXES)), draw(st.floats(0.3, 0.9))
    length = side * draw(st.sampled_from([1, 1.3]))
    gap = draw(st.sampled_from([1e-6, 0.01, 0.1]))
    shapes = {
        "nucleus": {"shape": "capsule", "centre": [1, 1, 1], "size": [length, side, side]},
        "nucleolus": {"shape": "sphere", "centre": [1, 1, 1 + side / 4 - gap / 2], "size": side / 2},
        "vesicle": {"shape": "sphere", "centre": [1, 1.15 + side / 2 + gap, 1], "size": 0.3},
    }
    radius = draw(st.sampled_from([0, 0.01]))
    species = {name: free(15, location=name, radius=radius) for name in shapes}
    species |= {
        "A": free(40, radius=radius),
        "R": bound(20, radius=radius),
        "P": bound(20, location="envelope"),
    }
    faces = [["z-"], ["z-", "z+"]] + [["x-", "y+", "z+"]] * (box.get("boundary") == "reflecting")
    on = draw(st.sampled_from(["wall", *faces * ("shape" not in box)]))
    dt = draw(st.sampled_from([1e-6, 1e-4, 2e-3]))
    scenario = cell(species, on=on, box=box, compartments=shapes, dt=dt, algorithm="cichocki-hinsen")
    scenario["membranes"]["envelope"] = {"on": "nucleus"}
    return scenario


@settings(max_examples=settings().max_examples // 3)
@given(crowded_cells(), st.sampled_from(list(EngineName)), st.booleans(), st.integers(0, 1000))
def test_nothing_leaks(scenario, engine, reacts, seed):
    if reacts:
        scenario["reactions"] = [
            react("A <-> R", 30, 300),
            react("A <-> nucleus", 20, 20),
            react("nucleus + P -> P + A", 1e-3),
            react("P -> P + nucleus", 30),
            react("nucleolus -> nucleus + nucleus", 1),
        ]
    try:
        running = start(scenario, engine, seed)
    except InputError:  # the step is too long for a reaction in so narrow a place
        assume(False)
    counts = running.counts()
    for _ in range(5):
        running.advance(3 if engine == EngineName.NUMPY else 200)
        assert_in_locations(running)
    assert reacts or (running.counts() == counts).all()


@pytest.mark.parametrize("dt", [0.05, 0.005])
def test_diffusion_on_a_sphere(engine, dt):
    running = start(cell({"R": bound(8000)}, on="wall", box=SPHERE, dt=dt), engine)
    before = positions(running, "R") - 1
    running.advance(round(0.2 / dt))
    cosines = (before * (positions(running, "R") - 1)).sum(axis=1)
    assert_agrees(*mean_and_error(cosines), np.exp(-2 * 0.2), power=0.03)


def test_a_capsule_stays_evenly_covered_and_is_crossed_at_the_right_rate(engine):
    """Equal lengths along the axis have equal areas. The reference is the diffusion equation along it."""
    running = start(cell({"R": bound(20_000)}, on="wall", box=CAPSULE, dt=0.01), engine)
    before = positions(running, "R")[:, 0] - 1.5
    running.advance(50)
    after = positions(running, "R")[:, 0] - 1.5
    assert stats.kstest(after, "uniform", (-1.5, 3)).pvalue > 1e-3
    edges = np.linspace(-1.5, 1.5, 301)
    conductance = (1 - ((np.abs(edges[1:-1]) - 1).clip(min=0) / 0.5) ** 2) / 0.01**2
    differences = np.diff(np.eye(300), axis=0)
    rates, modes = np.linalg.eigh(differences.T * conductance @ differences)
    weights = (modes.T @ (edges[1:] - 0.005)) ** 2 / 300
    assert_agrees(*mean_and_error((after - before) ** 2), 2 * weights @ -np.expm1(-0.5 * rates), power=0.05)


@pytest.mark.parametrize("box", [SPHERE, CAPSULE], ids=["sphere", "capsule"])
def test_the_kernels_quick_moves_end_where_the_general_ones_do(box, monkeypatch):
    """Short moves on a hull drop from the tangent, which differs from a geodesic by (step/R)³."""
    scenario = cell({"R": bound(2000, diffusion=0.5)}, on="wall", box=box, dt=5e-5)
    quick = start(scenario)
    monkeypatch.setattr(new_shapes, "SHORT_SLIDE", 0)
    general = start(scenario)
    for running in (quick, general):
        running.advance(1)
    assert 0 < np.abs(positions(quick, "R") - positions(general, "R")).max() < 3e-4


def test_a_membrane_goes_on_around_the_edges_of_a_box(engine):
    """On four faces it is a tube, along which and around which diffusion is free."""
    box = {"size": [1, 0.5, 1.5], "boundary": ["periodic", "reflecting", "reflecting"]}
    running = start(cell({"R": bound(10_000)}, on="wall", box=box, dt=0.01), engine)

    def angle():
        _, y, z = positions(running, "R").T
        return np.pi / 2 * np.select([z == 0, y == 0.5, z == 1.5], [y, 0.5 + z, 2.5 - y], 4 - z)

    before = angle()
    running.advance(20)
    assert_agrees(*mean_and_error(np.cos(angle() - before)), np.exp(-0.2 * (np.pi / 2) ** 2), power=0.04)
    assert stats.kstest(angle(), "uniform", (0, 2 * np.pi)).pvalue > 1e-3


def test_the_volumes_around_and_in_a_nucleus_stay_evenly_filled(engine):
    species = {"A": free(10_000), "N": free(10_000, location="nucleus")}
    running = start(cell(species, on="nucleus", box=SPHERE, compartments=NUCLEUS, dt=0.01), engine)
    running.advance(10)
    for name, low, high in (("A", 0.5**3, 1), ("N", 0, 0.5**3)):
        cubes = np.linalg.norm(positions(running, name) - 1, axis=1) ** 3
        assert stats.kstest(cubes, "uniform", (low, high - low)).pvalue > 1e-3


@pytest.mark.parametrize(
    "place", [{}, {"on": "wall", "box": {"shape": "sphere", "size": 0.6}}], ids=["flat", "round"]
)
def test_explicit_discs_never_overlap(engine, place):
    species = {"A": bound(30, radius=0.02), "C": bound(radius=0.03), "L": free(50)}
    reactions = [react("A + A <-> C", 20, 500, "intrinsic_rate_constant"), react("L <-> A", 300, 300)]
    discs = [{"location": "m", "radius": 0.03, "diffusion": 1, "area_fraction": 0.35}]
    running = start(
        cell(species, reactions, crowders=discs, dt=1e-5, algorithm="cichocki-hinsen", **place), engine
    )
    for _ in range(5):
        running.advance(30 if engine == EngineName.NUMPY else 500)
        assert_in_locations(running)
        particles = snapshot(running)
        at, radius = particles.position[particles.kind != 2], running.model.kinds.radius[particles.kind]
        gaps = distances(running.model.box, at, at[:, None]) - radius[radius > 0] - radius[radius > 0, None]
        assert gaps[~np.eye(len(at), dtype=bool)].min() > -1e-12
    assert running.tally.events[2:].all()


def test_crowder_free_discs_slow_short_moves_by_the_papers_rule(engine):
    """A move of length δx is rejected with the probability 2n(R + r)δx, and ⟨δx³⟩/⟨δx²⟩ is 1.88 √(2DΔt)."""
    discs = [{"location": "m", "radius": 0.01, "diffusion": 1, "count": 900}]
    running = start(cell({"R": bound(300, radius=0.002)}, crowders=discs, dt=5e-6), engine)
    squares = []
    for _ in range(250):
        before = positions(running, "R")
        running.advance(1)
        squares.append(((positions(running, "R") - before) ** 2).sum(axis=1) / (4 * 5e-6))
    assert_agrees(*mean_and_error(np.ravel(squares)), 1 - 1.88 * 1e-5**0.5 * 2 * 900 * 0.012, power=0.03)


@pytest.mark.parametrize(
    "place", [{"on": "wall", "box": SPHERE}, {"on": ["z-", "z+"]}], ids=["round", "flat"]
)
def test_discs_on_opposite_walls_do_not_feel_each_other(place):
    """Neighbour lists, whose coordinates are periodic, give what the search of all pairs does."""
    scenario = cell({"R": bound(300, radius=0.012)}, dt=1e-5, algorithm="cichocki-hinsen", **place)
    listed = start(scenario)
    scenario["simulation"]["neighbour_search"] = "all-pairs"
    compared = start(scenario)
    for running in (listed, compared):
        running.advance(300)
    np.testing.assert_array_equal(positions(listed, "R"), positions(compared, "R"))
