"""Counts fluctuate as their exact laws say: in variance and in distribution, not only on average."""

import numpy as np
import pytest

from crowdfree.engines.factory import EngineFactory, EngineName
from crowdfree.loading import load_scenario
from crowdfree.simulation.prepare import prepare
from crowdfree.simulation.startup import start_engine

from support import oracle
from support.paths import ROOT
from support.systems import FIXED_FAR, SIGMAS, assert_agrees, mean_and_error, start, tables
from support.verdicts import ACCURACY, BATCHES

pytestmark = pytest.mark.first_is_quick

DRAWS = (400, 100)  # from an exact law, as [batch, time]
bodies = pytest.mark.parametrize("bodies", ["points", "spheres", "both"])


def species(bodies, radius, **counts):
    """With "both", only the last species has a radius."""
    spheres = {"points": [], "spheres": list(counts), "both": list(counts)[-1:]}[bodies]
    return {
        name: {"count": count, "diffusion": 1, "radius": radius * (name in spheres)}
        for name, count in counts.items()
    }


def stationary_counts(scenario, engine, steps):
    """Return the counts of a run as [batch, time, species], without its first batch."""
    per_batch = steps // BATCHES
    rows = start(scenario, engine).advance(per_batch * (BATCHES + 1), 1)[per_batch:]
    return rows[:, 1 : 1 + len(scenario["species"])].reshape(BATCHES, per_batch, -1)


def assert_follows(name, counts, draws, accuracy, *, power):
    """`power` is the relative fault of the variance that the sample must be able to expose."""
    found = oracle.compare([name], counts[..., None], draws[..., None], accuracy, stationary=True)
    _, variance, *_ = found
    print(*found, sep="\n")
    assert SIGMAS * variance.error + variance.allowance < power * variance.expected, "too noisy to fail"
    assert [str(comparison) for comparison in found if comparison.excess > SIGMAS] == []


@bodies
def test_births_are_poisson_and_isomers_binomial(bodies, algorithm, engine):
    """Both laws hold at any step, so a long one gives many independent samples."""
    reactions = [
        {"equation": "0 <-> M", "rate_constant": 200, "reverse_rate_constant": 50},
        {"equation": "X <-> Y", "rate_constant": 15, "reverse_rate_constant": 35},
    ]
    molecules = species(bodies, 1e-3, M=4, X=7, Y=3)
    steps, power = (450, 0.6) if engine == EngineName.NUMPY else (20_000, 0.1)
    counts = stationary_counts(
        tables(molecules, reactions, [FIXED_FAR], dt=0.01, algorithm=algorithm), engine, steps
    )
    rng = np.random.default_rng(1)
    assert_follows("M", counts[..., 0], rng.poisson(4, DRAWS), 0, power=power)
    assert_follows("Y", counts[..., 2], rng.binomial(10, 0.3, DRAWS), 0, power=power)


def assert_binding_is_exact(bodies, algorithm, engine, steps, power):
    """P(C) ∝ Kᶜ / (A! B! C!), with the room that spheres deny each other. A + C = 20 and B + C = 16."""
    molecules = species(bodies, 0.04 if bodies == "spheres" else 0.005, A=12, B=8, C=8)
    k_on = 0.15 if bodies == "spheres" else 0.3
    binding = {"equation": "A + B <-> C", "rate_constant": k_on, "reverse_rate_constant": 12 * k_on}
    binding |= {} if bodies == "spheres" else {"distance": 0.2}
    counts = stationary_counts(
        tables(molecules, [binding], [FIXED_FAR], dt=0.01, algorithm=algorithm), engine, steps
    )
    radii = np.array([table["radius"] for table in molecules.values()])
    states, probabilities = oracle.equilibrium_law(
        [12, 8, 8], np.array([[-1, -1, 1]]), [12, 8, 8], oracle.ball(radii[:, None] + radii)
    )
    draws = np.random.default_rng(1).choice(states[:, 2], DRAWS, p=probabilities)
    assert_follows("C", counts[..., 2], draws, ACCURACY, power=power)


@bodies
def test_binding_in_a_closed_box(bodies, algorithm):
    assert_binding_is_exact(bodies, algorithm, EngineName.COMPILED, 25_000, power=0.4)


@pytest.mark.validation
@bodies
def test_binding_in_a_closed_box_with_numpy(bodies, algorithm):
    assert_binding_is_exact(bodies, algorithm, EngineName.NUMPY, 12_000, power=0.5)


def many_pairs_beside_a_sphere(steps):
    """Return C at each step, among 3000 each of A, B and C. Its variance is 1/(1/A + 1/B + 1/C) = 1000."""
    molecules = {"A": 3000, "B": 3000, "C": 3000, "Z": {"radius": 0.001, "count": 1}}
    binding = {"equation": "A + B <-> C", "rate_constant": 1e-3, "reverse_rate_constant": 3, "distance": 0.02}
    return start(tables(molecules, [binding], dt=1e-3, algorithm="calibrated")).advance(steps, 1)[:, 3]


@pytest.mark.usefixtures("only_theory")
def test_one_sphere_does_not_make_pairs_react_together():
    """C relaxes at the rate 9, so that its change in a time t has 2 (1 − exp(−9t)) times its variance."""
    changes = np.diff(many_pairs_beside_a_sphere(1200)[::2])
    assert_agrees(*mean_and_error(changes**2 / (2 * -np.expm1(-9 * 2e-3))), 1000, power=0.3)


@pytest.mark.validation
@pytest.mark.usefixtures("only_theory")
def test_one_sphere_leaves_the_variance_of_many_pairs_alone():
    bound = many_pairs_beside_a_sphere(30_000)[1000:]
    squares = (bound - bound.mean()) ** 2
    assert_agrees(*mean_and_error(squares.reshape(20, -1).mean(axis=1)), 1000, power=0.5)


@pytest.mark.usefixtures("only_theory")
def test_the_survivors_of_the_nimbios_benchmark_are_binomial():
    """Each of 100 A meets the catalysts on its own. About 70 are left at 0.5 µs, with a variance of 21."""
    settings = {"simulation.algorithm": "calibrated", "simulation.dt": 2e-3}
    model = prepare(load_scenario(ROOT / "configs" / "nimbios.toml", settings)).model
    left = np.array(
        [start_engine(model, seed, EngineFactory()).advance(250, 250)[0, 1] for seed in range(250)]
    )
    binomial = left.mean() * (1 - left.mean() / 100)
    assert binomial == pytest.approx(21, abs=1.5)
    assert_agrees(left.var(ddof=1), binomial * np.sqrt(2 / len(left)), binomial, power=0.4)
