"""Diffusion in meshes and along them, with dt = "auto", against exact and computed results."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

from crowdfree.engines.factory import EngineFactory
from crowdfree.loading import build_scenario
from crowdfree.simulation.prepare import prepare
from crowdfree.simulation.startup import start_experiment

from support.membranes import SPHERE, bound, bound_distribution, cell, counts_at, free, react, sampled_counts
from support.shapes import HEAD, SPINE, ball, brick, saved, torus, union
from support.systems import assert_agrees, mean_and_error, positions, snapshot, start

pytestmark = pytest.mark.first_is_quick

long = pytest.mark.validation
AUTO = {"algorithm": "calibrated", "dt": "auto"}
PLAIN = AUTO | {"substeps": 0}  # so that molecules which nothing looks at move in every step
ACCURACY = 0.02


def assert_within_accuracy(measured, error, expected, *, power):
    """The step may cost ACCURACY, besides the statistical error."""
    assert_agrees(
        np.clip(expected, measured - ACCURACY * expected, measured + ACCURACY * expected),
        error,
        expected,
        power=power,
    )
    print(f"off by {measured / expected - 1:+.1%} ± {error / expected:.1%}")


def assert_escape_time(box, species, exit_, expected):
    """All leave at the same rate after the first moments, so the tail follows from the second half."""
    sink = [react("A -> 0", np.inf, location="m", region=exit_)]
    running = start(cell({"A": species}, sink, on="wall", box=box, duration=round(2 * expected), **AUTO))
    steps = np.linspace(0, 2 * expected / running.model.dt, 201).round()
    time = steps * running.model.dt
    left = counts_at(running, time)[:, 0]
    tail = left[-1] * np.trapezoid(left[100:], time[100:]) / (left[100] - left[-1])
    mean = (np.trapezoid(left, time) + tail) / left[0]
    assert_within_accuracy(mean, mean / np.sqrt(left[0] - left[-1]), expected, power=5 / np.sqrt(left[0]))


@pytest.mark.thorough
@pytest.mark.parametrize("count", [2000, pytest.param(30_000, marks=long)])
def test_escape_from_a_spine(count):
    assert_escape_time(SPINE, free(count, region=HEAD), brick([0, 0, 0], [1, 1, 0]), 18.52)


@long
@pytest.mark.parametrize(("angle", "time"), [(0.2, 5.427), (0.1, 10.900), (0.05, 21.607)])
def test_escape_from_a_ball_through_a_cap(angle, time):
    assert_escape_time(ball(), free(12_000), brick([0, 0, 1 + np.cos(angle)], [2, 2, 3]), time)


def sphere_filling(share):
    return ball([0.5] * 3, (6 * share / np.pi) ** (1 / 3))


def cube_of(side):
    return brick([0.5 - side / 2] * 3, [0.5 + side / 2] * 3)


@pytest.mark.parametrize(
    ("obstacle", "slowing"),
    [
        pytest.param(cube_of(0.8), 0.775, id="cubes of 0.8"),
        pytest.param(sphere_filling(0.3), 0.8652, id="spheres at 0.3", marks=long),
        pytest.param(cube_of(0.5), 0.926, id="cubes of 0.5", marks=long),
        pytest.param(cube_of(0.9), 0.720, id="cubes of 0.9", marks=long),
        pytest.param(sphere_filling(0.2), 0.9085, id="spheres at 0.2", marks=long),
        pytest.param(sphere_filling(0.4), 0.8169, id="spheres at 0.4", marks=long),
    ],
)
def test_diffusion_through_a_cubic_array(obstacle, slowing, request):
    count = 30_000 if request.node.get_closest_marker("validation") else 3000
    running = start(
        cell({"A": free(count)}, on="c", compartments={"c": obstacle}, duration=1000, **PLAIN)
        | {"membranes": {}}
    )
    before, squares = positions(running, "A"), []
    for _ in range(2):  # the growth of the mean square leaves out the first, free moments
        running.advance(round(0.2 / running.model.dt) * (1 + 3 * len(squares)))
        squares.append(((positions(running, "A") - before) ** 2).sum(axis=1) / 6)
    time = 4 * round(0.2 / running.model.dt) * running.model.dt
    assert_within_accuracy(
        *mean_and_error((squares[1] - squares[0]) / time), slowing, power=7 / np.sqrt(count)
    )


def decay_rate(box, mode, time, count):
    """The rate at which a function of the positions on a membrane is forgotten, from `time` to twice it."""
    running = start(cell({"A": bound(count)}, on="wall", box=box, duration=1000 * time, **PLAIN))
    steps, first, products = round(time / running.model.dt), mode(positions(running, "A")), []
    for _ in range(2):
        running.advance(steps)
        products.append((first * mode(positions(running, "A"))).sum(axis=1))
    ratio, time = products[1].mean() / products[0].mean(), steps * running.model.dt
    error = mean_and_error(products[1] - ratio * products[0])[1] / products[1].mean()
    return -np.log(ratio) / time, error / time, running


@pytest.mark.parametrize("count", [20_000, pytest.param(400_000, marks=long)])
def test_the_slowest_mode_on_a_cube(count):
    rate, error, _ = decay_rate(union(cube_of(1)), lambda at: at - 0.5, 0.15, count)
    assert_within_accuracy(rate, error, 4.1661, power=15 / np.sqrt(count))


@pytest.mark.thorough
@pytest.mark.parametrize("count", [20_000, pytest.param(400_000, marks=long)])
def test_the_slowest_mode_and_the_density_on_a_torus(count):
    rate, error, running = decay_rate(saved(torus()), lambda at: at[:, :2], 2.5, count)
    assert_within_accuracy(rate, error, 0.24937, power=18 / np.sqrt(count))
    assert_agrees(*mean_and_error(np.hypot(*positions(running, "A")[:, :2].T) > 2), 0.6592, power=0.025)


def held(box, number, reactions=(), **keys):
    tables = cell({"A": free()}, reactions, on="wall", box=box, **keys)
    return tables | {"clamps": [{"species": "A", "concentration": number / (4 * np.pi / 3), "membrane": "m"}]}


def experiment(tables, engine):
    return start_experiment(prepare(build_scenario(tables)), 1, EngineFactory(engine))


@pytest.mark.parametrize("box", [SPHERE, ball()], ids=["sphere", "mesh"])
def test_a_concentration_that_is_held_at_the_wall_soaks_in(box, engine):
    """Crank, chapter 6. The counts are Poisson's."""
    running, n = experiment(held(box, 10_000, duration=0.2, **AUTO), engine), np.arange(1, 100)
    for time in (0.02, 0.05):
        running.advance(round(time / running.model.dt) - running.step)
        filled = 1 - 6 / np.pi**2 * (np.exp(-((n * np.pi) ** 2) * time) / n**2).sum()
        assert_within_accuracy(count := running.counts()[0], np.sqrt(count), 10_000 * filled, power=0.07)


@pytest.mark.parametrize("keys", [{}, {"radius": 0.01}], ids=["points", "spheres"])
def test_a_held_concentration_of_a_few_molecules_is_poisson(keys):
    tables = held(SPHERE, 2.5, dt=2e-3) | {"species": {"A": {"diffusion": 1, **keys}}}
    counts, mean = sampled_counts(start(tables), 1, 0.4, 4000)[:, 0], 2.5 * (1 - keys.get("radius", 0)) ** 3
    assert_agrees(*mean_and_error(counts), mean, power=0.05)
    assert_agrees(*mean_and_error((counts - mean) ** 2), mean, power=0.12)


def test_a_held_concentration_outside_a_sphere_feeds_a_decay():
    """The steady count is 4πc R λ (R + λ) for the radius R and the range λ = √(D/γ)."""
    sphere = {"c": {"centre": [1.5] * 3, "size": 1}}
    tables = cell(
        {"A": free()},
        [react("A -> 0", 25)],
        on="c",
        box={"size": 3},
        compartments=sphere,
        duration=20,
        **AUTO,
    )
    tables["clamps"] = [{"species": "A", "concentration": 1000, "membrane": "m"}]
    counts = sampled_counts(start(tables), 0.4, 0.2, 60)[:, 0]
    assert_within_accuracy(*mean_and_error(counts), 4 * np.pi * 1000 * 0.5 * 0.2 * 0.7, power=0.03)


@pytest.mark.thorough
def test_explicit_spheres_keep_clear_of_a_mesh_and_of_each_other(engine):
    crowders = [{"radius": 0.08, "diffusion": 0.5, "volume_fraction": 0.15}]
    box, species = union(brick([0] * 3, [1] * 3)), {"A": free(30, radius=0.03)}
    running = start(
        cell(species, on="wall", box=box, crowders=crowders, algorithm="explicit", dt=2e-5), engine
    )
    running.advance(300)
    particles = snapshot(running)
    radius = running.model.kinds.radius[particles.kind]
    assert 0 <= (0.5 - np.abs(particles.position - 0.5).max(axis=1) - radius).min() < 0.01
    assert (squareform(pdist(particles.position)) + np.eye(len(radius)) >= radius + radius[:, None]).all()


@pytest.mark.parametrize(("shape", "area"), [("cuboid", 4), ("sphere", np.pi)])
def test_binding_in_two_dimensions_has_its_equilibrium(shape, area):
    species = {name: {"diffusion": 1, "count": count} for name, count in {"A": 60, "B": 60, "C": 0}.items()}
    tables = {
        "simulation": AUTO | {"duration": 200},
        "box": {"shape": shape, "size": [2, 2]},
        "species": species,
        "reactions": [react("A + B <-> C", 0.5, 4, "intrinsic_rate_constant", distance=0.01)],
    }
    bound_counts = sampled_counts(start(tables), 2, 0.5, 400)[:, 2]
    assert_agrees(*mean_and_error(bound_counts), bound_distribution(60, 60, 0.125 / area)[0], power=0.03)
