"""The three experiments that ship as examples, against their exact results, at the automatic step."""

import numpy as np
import pytest
from scipy import stats

import crowdfree
from crowdfree.analysis.free_recovery import free_recovery
from crowdfree.engines.factory import EngineName
from crowdfree.geometry.parts import Part

from support.experiments import begin, by_region, experiment, stop_times
from support.paths import ROOT
from support.systems import assert_agrees, mean_and_error, model_of, reaction, tables

pytestmark = [pytest.mark.filterwarnings("ignore:.*only the steric part"), pytest.mark.first_is_quick]

DILUTE = {"crowders.0.volume_fraction": 0}


def example(name, changes=None):
    return crowdfree.load_scenario(ROOT / "configs" / f"{name}.toml", changes)


def half_box_recovery(spread):
    """Of a box of length 1, one half of which is bleached, at D × time = `spread`."""
    odd = np.arange(1, 400, 2)[:, None] * np.pi
    return 1 - (8 * np.exp(-(odd**2) * spread) / odd**2).sum(axis=0)


def long_time_diffusion(result):
    return result.calibration["media"][0]["species"][0]["crowded_diffusion"]


@pytest.mark.parametrize(
    "changes", [pytest.param(DILUTE, marks=pytest.mark.validation), {}], ids=["dilute", "crowded"]
)
def test_frap_follows_the_series_for_a_half_bleached_box(changes, table):
    changes = changes | {"species.GFP.count": 150_000, "simulation.duration": 7, "output.trajectory_every": 0}
    with crowdfree.run(example("frap", changes), "run.h5", threads=1) as result:
        diffusion, after = long_time_diffusion(result), result.between(1)
        time, left, total = after.time - 1, after.counts_in("left")[:, 0], after.counts[0, 0]
    assert diffusion == pytest.approx(0.087 if "crowders.0.volume_fraction" in changes else 0.057, rel=0.03)
    assert left[0] == 0
    for row in np.searchsorted(time, [0.5, 2, 6]):
        share = half_box_recovery(diffusion * time[row] / 4)[0] / 2
        assert_agrees(left[row] / total, np.sqrt(share * (1 - share) / total), share, power=0.05)
    (found,) = table("recovery", name="half_times")
    assert_agrees(found["D (um²/ms)"], found["D (um²/ms) error"], diffusion, power=0.07)


def test_frap_in_every_algorithm_and_engine(engine, algorithm):
    bleach = {"at": 0.005, "convert": {"species": "A", "into": "B", "region": "left"}}
    species = {"A": {"count": 60_000, "diffusion": 1}, "B": 0}
    scenario = experiment(
        species,
        events=[bleach],
        counted=["left"],
        dt=1e-3,
        steps=15,
        boundary="reflecting",
        algorithm=algorithm,
    )
    (total, left), *_ = by_region(begin(scenario, engine), 15, 15)[..., 0]
    share = 0.2257 / 2  # at Dt/L² = 0.01
    assert_agrees(left / total, np.sqrt(share * (1 - share) / total), share, power=0.07)


@pytest.mark.validation
def test_the_reference_recovery_has_the_half_times_of_a_half_box_and_of_a_sphere():
    closed = model_of(tables({"A": 1}, boundary="reflecting"))
    half = Part((0, 0, 0), (0.5, 1, 1))
    assert half_box_recovery(free_recovery(closed, 0, half, half).half)[0] == pytest.approx(0.5, abs=0.004)
    # In an endless solution, this share of the molecules that start in a sphere of radius a is in it later.
    ball = Part((0.475,) * 3, (0.525,) * 3, 0.025)
    x = 0.025 / np.sqrt(free_recovery(closed, 0, ball, ball).half)
    inside = (
        2 * stats.norm.cdf(x * 2**0.5)
        - 1
        + (2 / x**3 - 3 / x + (1 / x - 2 / x**3) * np.exp(-(x**2))) / np.pi**0.5
    )
    assert inside == pytest.approx(0.5, abs=0.004)
    assert free_recovery(closed, 0, half, Part((0.5, 0, 0), (1, 1, 1))) is None


@pytest.mark.parametrize("changes", [DILUTE, {}], ids=["dilute", "crowded"])
def test_a_gradient_beyond_a_clamp_is_a_hyperbolic_cosine(changes):
    scenario = example("gradient", changes | {"simulation.duration": 3.5, "output.trajectory_every": 1000})
    with crowdfree.run(scenario, "run.h5", threads=1) as result:
        length = np.sqrt(long_time_diffusion(result) / 6)
        x = result.between(1).frames().position[..., 0]
    assert ((x < 1).sum(axis=1) == 1204).all()
    edges = np.array([1, 2.5, 5, 10])
    exact = -np.diff(np.sinh((10 - edges) / length))
    counts = np.array([np.histogram(frame, edges)[0] for frame in x])
    blocks = np.array([block.sum(axis=0) for block in np.array_split(counts, 10)])
    for far in (1, 2):
        assert_agrees(*mean_and_error(blocks[:, far] / blocks[:, 0]), exact[far] / exact[0], power=0.12)


@pytest.mark.slow_in_numpy
def test_a_regional_source_gives_the_exact_gradient_with_poisson_noise(engine):
    """Births in x < a at the density s, and decay k, leave s/k sinh(a/λ)/sinh(L/λ) cosh((L − x)/λ) beyond."""
    reactions = [reaction("0 -> A", 1e4, region="left"), reaction("A -> 0", 10)]
    scenario = experiment(
        {"A": {"diffusion": 0.9}}, reactions, counted=["right"], dt="auto", steps=10**5, boundary="reflecting"
    )
    running = begin(scenario, engine)
    spacing = round(0.1 / running.model.dt)
    rows = 1500 if engine is EngineName.COMPILED else 70
    right = by_region(running, spacing * (rows + 8), spacing)[8:, 1, 0]
    exact = 2e3 * 0.3 * np.sinh(0.5 / 0.3) ** 2 / np.sinh(1 / 0.3)
    assert_agrees(*mean_and_error(right.reshape(10, -1).mean(axis=1)), exact, power=0.06)
    if engine is EngineName.COMPILED:
        assert_agrees(*mean_and_error(((right - exact) ** 2).reshape(30, -1).mean(axis=1)), exact, power=0.2)


@pytest.mark.parametrize("runs", [700, pytest.param(20_000, marks=pytest.mark.validation)])
def test_the_search_for_a_central_target_has_the_exact_mean_time_and_is_exponential(runs):
    """For one searcher, T = V/kₐ + V/4πDσ (1 − 9σ/5R), to first order in σ/R."""
    radius, contact, diffusion, intrinsic = 625 - 3, 4, 7e4, 4e9 / 602.214076
    volume = 4 * np.pi / 3 * radius**3
    exact = (
        volume / intrinsic + volume / (4 * np.pi * diffusion * contact) * (1 - 1.8 * contact / radius)
    ) / 10
    times = stop_times(example("target-search", DILUTE), runs)
    assert_agrees(*mean_and_error(times), exact, power=4.5 / np.sqrt(runs))
    assert stats.kstest(times, "expon", args=(0, exact)).pvalue > 1e-4


@pytest.mark.parametrize("runs", [1000, pytest.param(20_000, marks=pytest.mark.validation)])
def test_the_first_passage_into_an_absorbing_region_has_the_exact_mean(runs):
    """From a reflecting wall to a region at the distance L, the mean is L²/2D."""
    species = {"A": {"diffusion": 1, "positions": [[0, 0.5, 0.5]]}}
    absorber = [{"species": "A", "count": 0, "region": "right"}]
    scenario = experiment(
        species, clamps=absorber, dt="auto", steps=10**6, boundary="reflecting", stop_when="A == 0"
    )
    times = stop_times(crowdfree.build_scenario(scenario), runs)
    print("ratio", times.mean() / 0.125)
    assert_agrees(*mean_and_error(times), 0.125, power=3.6 / np.sqrt(runs))


@pytest.mark.parametrize(("gap", "held"), [(0.1, 0), (0.5, 1)])
def test_the_automatic_step_resolves_the_gap_beside_a_sink(gap, held):
    """Molecules that are born in a gap L between a wall and a sink last for L²/3D, and up to Lℓ/D more.

    They enter a sink that holds N of them to a depth of at most ℓ = √(ND/J), at J births per time.
    """
    births = 1000 * 3 / gap**2
    inside, sink = ({"min": [low, 0, 0], "max": [high, 1, 1]} for low, high in ((0, gap), (gap, 1)))
    scenario = experiment(
        {"A": {"diffusion": 1}},
        [reaction("0 -> A", births, region=inside)],
        clamps=[{"species": "A", "count": held, "region": sink}],
        dt="auto",
        boundary="reflecting",
    )
    engine = begin(scenario)
    steps = round(gap**2 / engine.model.dt)
    engine.advance(3 * steps)
    most = births * (gap**2 / 3 + gap * np.sqrt(held / births)) + held
    assert 0.96 * 1000 < by_region(engine, 20 * steps, 100)[:, 0, 0].mean() < 1.04 * most
