"""Reactions at membranes against exact results, on means and fluctuations, and against the NIMBioS cases."""

import numpy as np
import pytest
from scipy import integrate, optimize, special

from crowdfree.engines.factory import EngineName

from support.membranes import (
    CAPSULE,
    NIMBIOS,
    NUCLEUS,
    SPHERE,
    bound,
    bound_distribution,
    cell,
    counts_at,
    free,
    left_in_slab,
    left_in_sphere,
    react,
    sampled_counts,
)
from support.shapes import ball
from support.systems import assert_agrees, assert_fraction, mean_and_error, model_of, start

pytestmark = pytest.mark.first_is_quick

long = pytest.mark.validation
SHAPES = {
    "slab": ({}, 1, 1),
    "sphere": ({"on": "wall", "box": SPHERE}, 4 * np.pi, 4 * np.pi / 3),
    "capsule": ({"on": "wall", "box": CAPSULE}, 3 * np.pi, np.pi * (1 / 2 + 1 / 6)),
    "nucleus": ({"on": "nucleus", "box": SPHERE, "compartments": NUCLEUS}, np.pi, 7 * np.pi / 6),
    "mesh": ({"on": "wall", "box": ball()}, 4 * np.pi, 4 * np.pi / 3),
}  # with the area of the membrane and the outer volume
each_shape = pytest.mark.parametrize(("place", "area", "volume"), SHAPES.values(), ids=SHAPES)
two_shapes = pytest.mark.parametrize(
    ("place", "area", "volume"),
    [
        pytest.param(*each, id=name, marks=[long] * (name in ("capsule", "nucleus", "mesh")))
        for name, each in SHAPES.items()
    ],
)  # the others on request


def test_the_series_give_the_tabulated_values():
    assert [left_in_slab(1, 0.5), left_in_slab(10, 1)] == pytest.approx([0.6811, 0.1135], abs=1e-4)
    assert [left_in_sphere(1, 0.3), left_in_sphere(np.inf, 0.1)] == pytest.approx([0.4701, 0.2295], abs=1e-4)


@pytest.mark.parametrize("h", [1, 10, np.inf])
@pytest.mark.parametrize(
    ("shape", "exact", "time", "dt"),
    [("slab", left_in_slab, 0.1, 5e-3), *((each, left_in_sphere, 0.02, 1e-3) for each in ("sphere", "mesh"))],
)
@pytest.mark.parametrize("shorter", [1, pytest.param(10, marks=long), pytest.param(100, marks=long)])
def test_reactive_walls(h, shape, exact, time, dt, shorter):
    sink = [react("A -> 0", h, location="m")]
    running = start(cell({"A": free(60_000)}, sink, dt=dt / shorter, **SHAPES[shape][0]))
    assert_fraction(counts_at(running, [time])[0, 0], 60_000, exact(h, time), power=0.02)


def test_the_numpy_engine_has_reactive_walls_too():
    running = start(cell({"A": free(10_000)}, [react("A -> 0", 10, location="m")], dt=5e-3), EngineName.NUMPY)
    assert_fraction(counts_at(running, [0.1])[0, 0], 10_000, left_in_slab(10, 0.1), power=0.03)


@each_shape
@pytest.mark.parametrize("dt", [5e-3, pytest.param(5e-5, marks=long)])
def test_adsorption_is_binomial(place, area, volume, dt):
    tables = cell({"A": free(200), "R": bound()}, [react("A <-> R", 5, 20)], dt=dt, **place)
    counts, share = sampled_counts(start(tables), 3, 0.5, 600)[:, 1], 1 / (1 + 20 * volume / (5 * area))
    assert_agrees(*mean_and_error(counts), 200 * share, power=0.03)
    assert_agrees(*mean_and_error((counts - 200 * share) ** 2), 200 * share * (1 - share), power=0.3)


@two_shapes
def test_binding_to_sites_has_the_exact_distribution(place, area, volume):
    species = {"A": free(40), "R": bound(30, diffusion=0.1), "C": bound(diffusion=0)}
    tables = cell(species, [react("A + R <-> C", 0.1, 3 / volume)], dt=2e-3, **place)
    counts, (mean, variance) = (
        sampled_counts(start(tables), 5, 1.5, 700)[:, 2],
        bound_distribution(40, 30, 1 / 30),
    )
    assert_agrees(*mean_and_error(counts), mean, power=0.035)
    assert_agrees(*mean_and_error((counts - mean) ** 2), variance, power=0.3)


@two_shapes
def test_binding_within_a_membrane_has_the_exact_distribution(place, area, volume):
    species = {"A": bound(40), "B": bound(30), "C": bound(diffusion=0.3)}
    binding = react("A + B <-> C", 5, 150 / area, "intrinsic_rate_constant", distance=1e-3)
    counts = sampled_counts(start(cell(species, [binding], dt=1e-3, **place)), 3, 0.4, 700)[:, 2]
    mean, variance = bound_distribution(40, 30, 1 / 30)
    assert_agrees(*mean_and_error(counts), mean, power=0.035)
    assert_agrees(*mean_and_error((counts - mean) ** 2), variance, power=0.3)


@pytest.mark.parametrize("shape", ["sphere", *(pytest.param(each, marks=long) for each in ("slab", "mesh"))])
@pytest.mark.slow_in_numpy
def test_a_cycle_between_volume_and_membrane_carries_no_flux(engine, shape):
    """A binds B in the volume, from there or on the membrane, and each adsorbs. K agrees all round."""
    place, area, volume = SHAPES[shape]
    species = {"A": free(60), "B": free(60), "AB": free(), "a": bound(), "b": bound(), "ab": bound()}
    reactions = [
        react("A <-> a", 4, 8),
        react("B <-> b", 2, 8),
        react("AB <-> ab", 8, 8),
        react("A + B <-> AB", 0.2, 4),
        react("A + b <-> ab", 0.8, 4),
        react("a + b <-> ab", 2, 5, "intrinsic_rate_constant", distance=0.01),
    ]
    running = start(cell(species, reactions, dt=2e-3, **place), engine)
    is_quick = engine == EngineName.NUMPY
    counts_at(running, [0.6 if is_quick else 3])
    counts, net = [], []
    for _ in range(12 if is_quick else 100):
        before = running.tally.events.copy()
        counts.append(sampled_counts(running, 0.02, 0.02, 4 if is_quick else 100).mean(axis=0))
        net.append((running.tally.events - before).reshape(-1, 2) @ [1, -1])
    single, complexes = volume + area * np.array([0.5, 0.25]), 0.05 * (volume + area)
    mean = bound_distribution(60, 60, complexes / single.prod())[0]
    assert np.mean(counts, axis=0)[5] == pytest.approx(
        mean * area / (volume + area), rel=0.3 if is_quick else 0.02
    )
    assert (np.abs(np.mean(net, axis=0)) < 4 * np.std(net, axis=0) / len(net) ** 0.5).all()


def test_short_steps_do_not_make_a_complex_part_and_rebind_ever_more_often():
    """The zone stays twice as wide as one that absorbs. In Doi's model, z is then 1.915."""
    species = {"A": free(), "R": bound(diffusion=0), "C": bound(diffusion=0)}
    model = model_of(cell(species, [react("A + R <-> C", 0.1, 20)], dt=1e-7))
    assert model.channels[1].probability / model.dt == pytest.approx(20 * 2 * 1.915**2 / 3, rel=0.02)


def test_discs_at_the_diffusion_limit_follow_smoluchowski_from_the_start():
    """Fixed targets among moving traps. The flux into a disc is that of Carslaw and Jaeger, section 13.5."""

    def swept_area(time):  # for D = 1 and a contact distance of 1
        def mode(log_u):
            u = np.exp(log_u)
            return -np.expm1(-time * u**2) / u**2 / (special.j0(u) ** 2 + special.y0(u) ** 2)

        slowest = time * np.pi / 2 * np.arctan(np.pi / 2 / (20 + np.log(2) - np.euler_gamma))  # below e^−20
        return np.pi + 8 / np.pi * (integrate.quad(mode, -20, 12, limit=200)[0] + slowest)

    species = {"A": bound(90_000, diffusion=0), "B": bound(120_000), "C": bound(diffusion=0)}
    trapping = react("A + B -> C + B", 1e4, key="intrinsic_rate_constant", distance=1.0)
    times = [0.1, 0.5, 1.5]
    left = counts_at(start(cell(species, [trapping], box={"size": 1400.0}, dt=5e-3)), times)[:, 0]
    for count, time in zip(left, times, strict=True):
        assert_fraction(count, 90_000, np.exp(-120_000 / 1400**2 * swept_area(time)), power=0.03)


@pytest.mark.parametrize(("key", "constant"), [("intrinsic_rate_constant", 400), ("rate_constant", 2)])
def test_discs_can_exchange_at_the_diffusion_limit(key, constant):
    species = {"A": bound(100), "B": bound(100), "C": bound(diffusion=0.3), "D": bound(diffusion=0.3)}
    exchange = react("A + B <-> C + D", constant, constant / 4, key, distance=0.002)
    made, n = sampled_counts(start(cell(species, [exchange], dt=2e-4)), 0.3, 0.1, 200)[:, 2], np.arange(101)
    exact = np.average(n, weights=4.0**n * special.binom(100, n) ** 2)
    assert_agrees(*mean_and_error(made), exact, power=0.02)


def test_pairs_that_turn_into_each_other_keep_their_equilibrium():
    species = {"A": free(50), "R": bound(50), "B": free(diffusion=0.5), "S": bound(diffusion=0.2)}
    tables = cell(species, [react("A + R <-> B + S", 0.2, 0.05)], dt=1e-3, **SHAPES["sphere"][0])
    made, n = sampled_counts(start(tables), 5, 1.5, 300)[:, 2], np.arange(51)
    assert_agrees(
        *mean_and_error(made), np.average(n, weights=4.0**n * special.binom(50, n) ** 2), power=0.02
    )


@pytest.mark.parametrize("permeability", [0.5, 20])
@pytest.mark.parametrize("dt", [1e-3, pytest.param(2e-5, marks=long)])
def test_permeation_into_a_nucleus_follows_the_diffusion_equation(permeability, dt):
    """The reference is that equation in 200 shells, with the flux P(c_out − c_in) through the envelope."""
    species = {"A": free(40_000), "N": free(location="nucleus", diffusion=0.5)}
    tables = cell(species, [react("A <-> N", permeability, permeability)], dt=dt, **SHAPES["nucleus"][0])
    edges = np.linspace(0, 1, 201)
    resistance = np.where(edges[1:-1] < 0.5, 0.01, 0.005)
    resistance[99] = 0.0075 + 1 / permeability
    size, differences = np.diff(edges**3) / 3, np.diff(np.eye(200), axis=0) / np.sqrt(np.diff(edges**3) / 3)
    rates, modes = np.linalg.eigh(differences.T * (edges[1:-1] ** 2 / resistance) @ differences)
    inside = np.sqrt(size) * (edges[1:] <= 0.5)
    share = inside @ (modes * np.exp(-0.05 * rates)) @ modes.T @ (np.sqrt(size) - inside) / size[100:].sum()
    assert_fraction(counts_at(start(tables), [0.05])[0, 1], 40_000, share, power=0.15)


@each_shape
@pytest.mark.slow_in_numpy
def test_a_source_on_a_membrane_is_poisson(engine, place, area, volume):
    tables = cell({"A": free()}, [react("0 -> A", 2000 / area, location="m")], dt=5e-3, **place)
    made = np.diff(
        sampled_counts(start(tables, engine), 0, 5e-3, 200 if engine == EngineName.NUMPY else 1000)[:, 0]
    )
    assert_agrees(*mean_and_error(made), 10, power=0.1)
    assert_agrees(*mean_and_error((made - 10) ** 2), 10, power=0.5)


@pytest.mark.parametrize("sites", [20, 300, 5000])
@pytest.mark.parametrize("dt", [2e-3, pytest.param(2e-5, marks=long)])
def test_sites_act_together_like_a_reactive_wall(sites, dt):
    """This is Berg and Purcell's law: the resistance 1/Nk of the sites adds to that of diffusion."""
    species = {"A": free(30_000), "R": bound(sites, diffusion=1)}
    tables = cell(species, [react("A + R -> R", 4e-3)], dt=dt)
    assert_fraction(
        counts_at(start(tables), [0.3])[0, 0], 30_000, left_in_slab(4e-3 * sites, 0.3), power=0.03
    )


@pytest.mark.parametrize("dt", [1e-3, pytest.param(1e-4, marks=long)])
def test_fixed_sites_on_a_sphere_follow_berg_and_purcell(dt):
    """Sites of density n, each with the constant 4Da of a disc, act like a wall with 1/κ = 1/4nDa.

    On a lattice they shade each other less than at random, which takes 3.92/2πD√n from that: the lattice sum
    of 1/r. The sphere is a nucleus, so the count decays at the lowest rate of the shell around it.
    """
    place, area, _ = SHAPES["nucleus"]
    reactivity = 1 / (area / 4 - 3.92 / (2 * np.pi) * (area / 100) ** 0.5)
    index = np.arange(100) + 0.5  # a Fibonacci lattice
    z, angle = 1 - index / 50, np.pi * (1 + 5**0.5) * index
    sites = 1 + 0.5 * np.column_stack(
        [np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z]
    )
    species = {"A": free(40_000), "R": {"location": "m", "diffusion": 0, "positions": sites.tolist()}}
    running = start(cell(species, [react("A + R -> R", 4 * 0.01)], dt=dt, **place))

    def mismatch(q):  # of the flux at r = 0.5, for the mode u(r)/r that has none at r = 1
        u, slope = q * np.cos(q / 2) - np.sin(q / 2), q**2 * np.sin(q / 2) + q * np.cos(q / 2)
        return slope / u - 2 - reactivity

    early, late = counts_at(running, [0.1, 0.6])[:, 0]
    assert_fraction(late, early, np.exp(-0.5 * optimize.brentq(mismatch, 0.1, 2) ** 2), power=0.03)


def test_absorbing_regions_of_a_wall_add_up_to_the_whole():
    halves = [{"min": [x, 0, 0], "max": [x + 0.5, 1, 1]} for x in (0, 0.5)]
    for h in (10, np.inf):
        running = start(
            cell(
                {"A": free(60_000)},
                [react("A -> 0", h, location="m", region=each) for each in halves],
                dt=5e-3,
            )
        )
        assert_fraction(counts_at(running, [0.1])[0, 0], 60_000, left_in_slab(h, 0.1), power=0.02)


@pytest.mark.parametrize("case", NIMBIOS, ids=lambda case: case.__name__)
@pytest.mark.parametrize("runs", [0, pytest.param(40, marks=long)])
def test_nimbios(case, runs):
    """The mean of many runs is within 5% or 4 molecules. The short test takes the first times of a few."""
    times, expected = (values if runs else values[:2] for values in NIMBIOS[case])
    left = np.mean([counts_at(start(case(), seed=seed), times)[:, 0] for seed in range(runs or 6)], axis=0)
    print(left)
    assert left == pytest.approx(expected, rel=0.05, abs=4)
