"""A curved wall mirrors a move as a billiard's cushion does."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import spherical_jn

from crowdfree.engines.factory import EngineFactory
from crowdfree.engines.vectorized import walls
from crowdfree.geometry import moves
from crowdfree.model.tables import Particles

from support.cells import CAPSULE, SPHERE, in_cell
from support.systems import (
    FIXED_FAR,
    assert_agrees,
    assert_fraction,
    assert_legal,
    crowders,
    mean_and_error,
    model_of,
    positions,
    snapshot,
    start,
    start_at,
)

kernels = pytest.mark.parametrize("explicit", [[], [FIXED_FAR]], ids=["points", "spheres"])


@pytest.mark.parametrize(
    ("box", "old", "move", "end"),
    [
        (CAPSULE, [1, 0.5, 0.5], [0.5, 0.7, 0], [1.5, 0.8, 0.5]),
        (CAPSULE, [1, 0.5, 0.5], [6, 0, 0], [1, 0.5, 0.5]),  # to both tips
        (CAPSULE, [1, 1, 0.5], [0, 0.1, 0], [1, 0.9, 0.5]),  # from the wall itself
        (
            CAPSULE,
            [2, 0.5 + 0.125**0.5, 0.5],
            [0.6 + 0.125**0.5, 0, 0],
            [2.5 + 0.125**0.5, 0.4 + 0.125**0.5, 0.5],
        ),
        (SPHERE, [0.75, 0.75, 0.5], [-1, 1, 0], [0.25, 0.25, 0.5]),  # half of a square
    ],
)
def test_paths_that_can_be_drawn_by_hand(box, old, move, end):
    old = np.array([old], float)
    reached, allowed = walls.apply_walls(
        model_of(in_cell(box, {"A": 1})), np.zeros(1, int), old, np.array([move], float)
    )
    assert allowed.all()
    np.testing.assert_allclose(reached[0], end, atol=1e-12)


@kernels
def test_diffusion_along_a_rod_is_free(engine, explicit):
    """GFP in a long E. coli, at the automatic step. A wall that rejected moves would cost 8% of D."""
    middle = {"min": [15, 0, 0], "max": [25, 0.8, 0.8]}
    gfp = {"diffusion": "7.7 um^2/s", "count": 40_000, "region": middle}
    box = {"shape": "capsule", "size": [40, 0.8, 0.8]}
    scenario = in_cell(box, {"GFP": gfp}, [], explicit, dt=1e-4, algorithm="cichocki-hinsen")
    running = start(scenario | {"units": {"length": "um", "time": "s"}}, engine)
    before = positions(running, "GFP")
    running.advance(10)
    squares = (positions(running, "GFP") - before)[:, 0] ** 2
    assert_agrees(*mean_and_error(squares / (2 * 10 * 1e-4)), 7.7, power=0.04)


def test_the_slowest_mode_of_a_sphere_decays_at_its_exact_rate(engine):
    """The mode is j₁(kr) cos θ, where kR is the first zero of the derivative of j₁. It decays at Dk²."""
    k = 2.0815759778 / 0.5
    count = 30_000 if engine == "numpy" else 300_000
    running = start(in_cell(SPHERE, {"A": {"count": count, "diffusion": 1}}, dt="auto"), engine)

    def mode():
        at = positions(running, "A") - 0.5
        r = np.linalg.norm(at, axis=1, keepdims=True)
        return spherical_jn(1, k * r) * at / r

    before = mode()
    running.advance(30)
    after, weight = mode(), (before**2).sum(axis=1).mean()
    left = (before * after).sum(axis=1).mean() / weight
    error = ((after - left * before) * before).sum(axis=1).std() / weight / math.sqrt(count)
    time = 30 * running.model.dt
    assert_agrees(-math.log(left) / time, error / left / time, k**2, power=0.04)


@kernels
@pytest.mark.parametrize("step", [0.3, 5])
def test_long_steps_keep_the_density_flat_and_are_not_rejected(engine, explicit, step):
    species = {"A": {"count": 20_000, "diffusion": step**2 / 2}}
    running = start(in_cell(CAPSULE, species, [], explicit, dt=1, algorithm="cichocki-hinsen"), engine)
    running.advance(4)
    assert_legal(running)
    assert running.tally.rejected[0] < 20
    at, volume = positions(running, "A"), math.pi / 2 + math.pi / 6
    core = math.pi * 0.4**2 * 2 + 4 / 3 * math.pi * 0.4**3
    assert_fraction(running.model.box.holds(at, 0.1).sum(), len(at), core / volume, power=0.03)
    assert_fraction((abs(at[:, 0] - 1.5) > 1).sum(), len(at), math.pi / 6 / volume, power=0.06)


@pytest.mark.parametrize("step", [0.1, 2])
def test_the_faces_of_a_region_mirror_crowders_in_a_round_cell(engine, step):
    """They fill a quarter of a rod evenly, and move along it as between two flat walls alone."""
    box = {"shape": "capsule", "size": [12, 1, 1]}
    region = {"min": [1, 0, 0.5], "max": [11, 0.5, 1]}
    tiny = crowders(10_000, 1e-4, step**2 / 2, region=region)
    running = start(in_cell(box, {"A": 0}, [], [tiny], dt=1, algorithm="cichocki-hinsen"), engine)
    before = positions(running, "crowders.0")
    running.advance(1)
    after = positions(running, "crowders.0")
    assert (after != before).all(axis=1).mean() > 0.999
    assert ((after >= region["min"]) & (after <= region["max"])).all()
    assert_fraction((np.hypot(*(after[:, 1:] - 0.5).T) < 0.4).sum(), 10_000, 0.64, power=0.04)
    modes = [np.cos(math.pi * (at[:, 0] - 1) / 10) for at in (before, after)]
    expected = 1 - math.exp(-((math.pi * step / 10) ** 2) / 2)
    assert_agrees(*mean_and_error((modes[0] - modes[1]) ** 2), expected, power=0.08)


def test_a_sphere_as_wide_as_its_rod_slides_along_it(engine):
    box = {"shape": "capsule", "size": [100, 1, 1]}
    scenario = in_cell(box, {"A": {"radius": 0.5, "diffusion": 0.5}}, dt=0.01)
    running = start_at(scenario, engine, A=[[50, 0.5, 0.5]])
    running.advance(20)
    assert_legal(running)
    assert running.tally.moves[0] > running.tally.rejected[0] == 0
    assert positions(running, "A")[0, 0] != 50


@given(
    length=st.sampled_from([1, 1 + 1e-12, 1.3, 20]),
    radius=st.sampled_from([0, 1e-3, 0.2, 0.5 - 1e-3, 0.5 - 1e-13]),
    step=st.sampled_from([1e-14, 1e-6, 0.05, 1, 30, 1e6]),
    beyond=st.sampled_from([-1e-9, 0, 2e-16, 1e-13]),
    has_faces=st.booleans(),
    seed=st.integers(0, 2**32),
)
def test_nothing_leaks(engine, monkeypatch, length, radius, step, beyond, has_faces, seed):
    """Particles start on the wall, or a rounding error to either side, where many paths graze it."""
    monkeypatch.setattr(moves, "MOST_BOUNCES", 100)  # numpy is slow to give up
    rng = np.random.default_rng(seed)
    box = {"shape": "capsule", "size": [length, 1, 1]}
    model = model_of(in_cell(box, {"A": {"radius": radius, "diffusion": step**2 / 2}}, dt=1))
    direction = np.vstack([np.eye(3), -np.eye(3), rng.normal(size=(30, 3))])
    direction /= np.linalg.norm(direction, axis=1, keepdims=True)
    at = 0.5 + direction * max(0.5 - radius + beyond, 0)
    at[:, 0] += (length - 1) * np.where(direction[:, 0] == 0, 0.5, direction[:, 0] > 0)
    if radius:
        at = at[[rng.integers(12)]]
    if has_faces and radius:  # through the centre of the particle, which so starts on an edge of its room
        low = np.where(at < [length / 2, 0.5, 0.5], np.maximum(at, radius), model.kinds.low)
        model = replace(model, kinds=replace(model.kinds, low=low))
    particles = Particles(at, np.zeros(len(at), np.int32), np.arange(len(at)))
    running = EngineFactory(engine)(model, particles, np.random.SeedSequence(seed))
    for _ in range(1 if engine == "numpy" else 50):
        running.advance(1)
        assert_legal(running)
    if 1e-6 <= step <= 1 and radius <= 0.2 and not has_faces:
        assert (snapshot(running).position != at).any(axis=1).mean() > 0.9


def test_zones_of_a_round_cell_keep_their_concentrations_at_long_steps(engine, only_theory):
    """Points are thinner by 1 − φ among the crowders, which fill half of the cell."""
    half = crowders(radius=0.002, volume_fraction=0.3, region={"min": [0, 0, 0], "max": [1, 1, 0.5]})
    running = start(in_cell(SPHERE, {"A": 20_000}, [], [half], dt=0.5, algorithm="calibrated"), engine)
    running.advance(20)
    assert_legal(running)
    assert_fraction((positions(running, "A")[:, 2] < 0.5).sum(), 20_000, 0.7 / 1.7, power=0.04)
