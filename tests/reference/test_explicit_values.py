"""The explicit algorithm at its automatic step, against results that hold as Δt → 0."""

import math

import numpy as np
import pytest

from crowdfree.physics.mixture import Mixture

from support.spheres import UNIT_VOLUME, carnahan_starling, explicit, filling, sphere
from support.systems import assert_agrees, distances, mean_and_error, model_of, positions, start

pytestmark = pytest.mark.first_is_quick

LONG = pytest.mark.validation


def long_time(running, name, lag, lags):
    """D from the slope of the MSD between `lag` and twice that, with its error over the molecules."""
    stride, path = round(lag / running.model.dt / 2), []
    for _ in range(2 * lags):
        path.append(positions(running, name))
        running.advance(stride)
    early, late = (np.mean(np.subtract(path[k:], path[:-k]) ** 2, axis=(0, 2)) for k in (2, 4))
    return mean_and_error((late - early) / (4 * stride * running.model.dt))


@pytest.mark.parametrize(
    ("dt", "lags"),
    [("auto", 20), pytest.param("auto", 100, marks=LONG), pytest.param("0.1 ns", 60, marks=LONG)],
)
def test_equal_spheres_diffuse_as_cichocki_and_hinsen_found(dt, lags):
    protein = {"count": 4584, "radius": "2.5 nm", "diffusion": "65 um^2/s"}
    running = start(
        explicit({"A": protein}, size="100 nm", dt=dt) | {"units": {"length": "nm", "time": "us"}}
    )
    assert running.model.dt >= 1e-4
    found, error = long_time(running, "A", 0.3, lags)
    print(f"dt = {running.model.dt:g}: {found / 65:.4f} ± {error / 65:.4f}")
    assert abs(found / 65 / 0.486 - 1) + 2 * error / found < 0.03 * (2 if lags < 50 else 1)


@pytest.mark.parametrize(
    ("fraction", "expected"),
    [(0.4, 0.817), *(pytest.param(*each, marks=LONG) for each in ((0.2, 0.904), (0.3, 0.859)))],
)
def test_points_among_fixed_spheres_diffuse_as_torquatos_formula_says(fraction, expected):
    running = start(
        explicit({"A": sphere(2000, 0)}, [], [sphere(filling(fraction, 30), diffusion=0)], size=30)
    )
    assert_agrees(*long_time(running, "A", 2, 40), expected, 0.002, power=0.04)


@pytest.mark.parametrize(
    ("large", "small", "frames"),
    [(0.3, 0.0, 150), pytest.param(0.25, 0.1, 2000, marks=LONG), pytest.param(0.3, 0.1, 2000, marks=LONG)],
)
def test_contact_values_are_those_of_bmcsl(large, small, frames):
    side, radius = 16, np.array([1, 0.6])
    counts = np.array([filling(large, side), filling(small, side, 0.6)])
    running = start(explicit({"L": sphere(int(counts[0])), "S": sphere(int(counts[1]), 0.6)}, size=side))
    xi2, free = (
        np.pi / 6 * counts @ (2 * radius) ** 2 / side**3,
        1 - counts @ radius**3 * UNIT_VOLUME / side**3,
    )
    edges, seen = np.linspace(1, 1.06, 7), []
    for _ in range(frames):
        running.advance(30)
        at = [positions(running, name) for name in "LS"]
        other = int(bool(small))
        apart = distances(running.model.box, at[0][:, None], at[other]) / (1 + radius[other])
        shells = np.diff(UNIT_VOLUME * (edges * (1 + radius[other])) ** 3)
        seen.append(
            np.histogram(apart, edges)[0] / shells / (counts[0] * (counts[other] - 1 + other)) * side**3
        )
    by_block = np.mean(np.reshape(seen, (10, -1, 6)), axis=1)
    at_contact = np.exp(np.polyfit((edges[1:] + edges[:-1]) / 2 - 1, np.log(by_block).T, 1)[1])
    curvature = xi2 / free * 2 * radius[other] / (1 + radius[other])
    assert_agrees(*mean_and_error(at_contact), (1 + 3 * curvature + 2 * curvature**2) / free, power=0.06)


@pytest.mark.parametrize(
    ("fraction", "intrinsic", "steps"), [(0.3, 500, 500), pytest.param(0.4, 5, 200_000, marks=LONG)]
)
def test_crowding_speeds_a_reaction_on_contact_by_the_contact_value(fraction, intrinsic, steps):
    """Nothing is used up, so diffusion does not matter."""
    half = filling(fraction, 20) // 2
    reactions = [
        {"equation": "A + B -> A + B", "intrinsic_rate_constant": intrinsic},
    ]
    running = start(explicit({"A": sphere(half), "B": sphere(half)}, reactions))
    running.advance(steps)
    events, well_mixed = running.tally.events[0], intrinsic * half**2 / 20**3
    time = steps * running.model.dt
    assert_agrees(
        events / time / well_mixed,
        math.sqrt(events) / time / well_mixed,
        carnahan_starling(fraction),
        0.02,
        power=0.06,
    )


@pytest.mark.slow_in_numpy
@pytest.mark.parametrize(("limits", "points"), [(30, 60_000), pytest.param(0.3, 600_000, marks=LONG)])
def test_a_dilute_pair_follows_collins_and_kimball_at_long_steps(engine, limits, points):
    """Fixed spheres absorb points whose steps are a quarter of their radius."""
    from scipy.integrate import quad
    from scipy.special import erfcx

    intrinsic, grid = limits * 4 * math.pi, np.arange(6, 120, 12.0)
    sinks = {
        "radius": 1,
        "diffusion": 0,
        "positions": np.reshape(np.meshgrid(grid, grid, grid), (3, -1)).T.tolist(),
    }
    reactions = [{"equation": "A + B -> B", "intrinsic_rate_constant": intrinsic}]
    running = start(explicit({"A": sphere(points, 0), "B": sinks}, reactions, size=120, dt=0.03), engine)
    left = running.advance(300, 50)[[0, -1], 1]
    found = (left[0] - left[1]) / points * (120**3 / 1000 - UNIT_VOLUME)

    def constant(time):
        return intrinsic / (1 + limits) * (1 + limits * erfcx((1 + limits) * math.sqrt(time)))

    # The sinks are far enough apart to act alone, until the time 9.
    assert_agrees(found, found / math.sqrt(left[0] - left[1]), quad(constant, 1.5, 9)[0], power=0.08)


@pytest.mark.parametrize(
    ("radius", "time", "power"),
    [
        (1.26, 400, 0.2),
        *(pytest.param(*each, 0.045, marks=LONG) for each in ((1, 8000), (1.26, 8000), (1.5, 20_000))),
    ],
)
def test_binding_has_the_equilibrium_of_hard_spheres_whatever_the_size_of_the_complex(radius, time, power):
    side, others = 16, filling(0.25, 16) - 100

    def gain(free, bound):
        fluid = Mixture.of([(1, 1, (others + 2 * free) / side**3), (radius, 1, bound / side**3)])
        return math.exp(fluid.log_insertion(radius) - 2 * fluid.log_insertion(1))

    off = 50 * gain(25, 25) * 25 / side**3
    binding = {"equation": "A + B <-> C", "intrinsic_rate_constant": 50, "reverse_rate": off}
    species = {"A": sphere(25), "B": sphere(25), "C": sphere(25, radius, 0.8)}
    running = start(explicit(species, [binding], [sphere(others)], size=side, dt=0.003))
    free, _, bound = running.advance(round(time / 0.003 / 2000) * 2000, 10)[:, 1:4].T.reshape(3, 20, -1)
    # Detailed balance gives the law of the count. Each binding changes the fluid, so the one halfway counts.
    odds = [50 / off * gain(49.5 - c, c + 0.5) * (50 - c) ** 2 / (c + 1) / side**3 for c in range(50)]
    law, count = np.cumprod([1, *odds]), np.arange(51)
    mean, pairs = (np.average(each, weights=law) for each in (count, (50 - count) ** 2))
    error = mean_and_error(bound.mean(axis=1) * side**3 / (free**2).mean(axis=1))[1]
    assert_agrees(bound.mean() * side**3 / (free**2).mean(), error, mean * side**3 / pairs, power=power)
    assert bound.var() == pytest.approx(np.average((count - mean) ** 2, weights=law), rel=4 / time**0.5)


@pytest.mark.parametrize("intrinsic", [10, 1e3, 1e7])
def test_an_intrinsic_constant_and_a_rate_have_their_ratio_however_fast_they_are(intrinsic):
    """The shell and the split obey detailed balance, so their probabilities give the equilibrium."""
    binding = {
        "equation": "A + B <-> C",
        "intrinsic_rate_constant": intrinsic,
        "reverse_rate": intrinsic / 200,
    }
    scenario = explicit({"A": sphere(5, 0), "B": sphere(5), "C": sphere()}, [binding], size=30, dt=1e-5)
    forward, back = model_of(scenario).channels
    assert forward.probability * UNIT_VOLUME * (forward.distance**3 - 1) / back.probability == pytest.approx(
        200, rel=0.07
    )


@pytest.mark.parametrize("time", [150, pytest.param(2000, marks=LONG)])
def test_an_exchange_between_equal_spheres_has_the_ratio_of_its_constants_among_crowders(time):
    exchange = {"equation": "A + B <-> C + D", "rate_constant": 12, "reverse_rate_constant": 6}
    species = {name: sphere(70) for name in "ABCD"}
    running = start(explicit(species, [exchange], [sphere(200)], dt=0.003))
    a, b, c, d = running.advance(round(time / 6) * 2000, 10)[:, 1:5].T.reshape(4, 20, -1)[:, 1:]
    assert_agrees(*mean_and_error((c * d).mean(axis=1) / (a * b).mean(axis=1)), 2, power=2.5 / time**0.5)
