"""Reactants that crowd each other do so explicitly in a run, so a calibration must leave out just that."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from crowdfree.calibration.calibrate import calibrate
from crowdfree.loading import build_scenario
from crowdfree.physics.crowding import sphere_volume

from support.calibrated import scenario_of
from support.systems import assert_agrees, crowders, mean_and_error, model_of, positions, start, tables


@pytest.mark.parametrize("reactants", [191, 382, 573])
def test_equal_spheres_diffuse_alike_whichever_of_them_are_reactants(reactants):
    """573 spheres fill 0.30 of the box, where Cichocki and Hinsen found D_long/D = 0.486.

    The probes are real. The step is so long that the reactants' rejections cost 8 to 30% of their D.
    """
    crowding = [crowders(573 - reactants, diffusion=0.1)] if reactants < 573 else []
    species, steps, dt = {"A": {"radius": 0.05, "count": reactants}}, 1000, 1e-4
    stated = tables(species, [], crowding, dt=dt, algorithm="calibrated", calibration_error=0.02)
    [row] = calibrate(build_scenario(stated)).record()["media"][0]["species"]
    running, path = start(stated), []
    for _ in range(25_000 // reactants):
        path.append(positions(running, "A"))
        running.advance(steps)
    path = np.array(path)
    early, late = (np.square(path[lag:] - path[:-lag]).mean(axis=(0, 2)) for lag in (1, 2))
    slowing, error = mean_and_error((late - early) / (2 * 0.1 * steps * dt))
    of_calibration = 0.486 * row["crowded_diffusion_error"] / row["crowded_diffusion"]
    assert_agrees(slowing, error, 0.486, math.hypot(of_calibration, 0.01 * 0.486), power=0.13)


def test_steps_make_up_for_the_moves_that_reactants_reject():
    """In a separate implementation, 573 spheres keep 0.8749 of their mean squared step at Δt = 1e-5."""
    stated = tables({"A": {"radius": 0.05, "count": 573}}, dt=0.8749e-5, algorithm="calibrated")
    assert model_of(stated).medium.step ** 2 == pytest.approx(2 * 0.1 * 1e-5, rel=0.005)


def effects(inert, crowding, intrinsic):
    """Return what `crowding` spheres do to D, P and three rate constants, among `inert` reactants."""
    species = {"A": {"radius": 0.03}, "B": {"radius": 0.04}, "I": {"radius": 0.05, "count": inert}}
    reactions = [
        {"equation": "A + B -> 0", "intrinsic_rate_constant": intrinsic},
        {"equation": "A -> B", "rate": 1},
        {"equation": "0 -> A", "rate": 1},
    ]
    scenario = scenario_of(species, reactions, crowding=[crowders(crowding, diffusion=0.1)], dt=1e-6)
    [medium] = calibrate(scenario).record()["media"]
    first = medium["species"][0]
    factors = [row["crowded_constant"] / row["constant"] for row in medium["reactions"]]
    return np.array([first["crowded_diffusion"] / first["diffusion"], first["insertion"], *factors])


@pytest.mark.usefixtures("only_theory")
def test_the_crowders_and_the_reactants_together_do_what_all_the_spheres_would():
    by_crowders, by_reactants = effects(400, 173, 1e-5), effects(0, 400, 1e-5)
    assert by_crowders * by_reactants == pytest.approx(effects(0, 573, 1e-5), rel=1e-3)


@pytest.mark.usefixtures("only_theory")
def test_one_crowder_among_many_reactants_hardly_changes_a_fast_reaction():
    assert effects(400, 1, 1) == pytest.approx(1, abs=0.01)


@pytest.mark.usefixtures("only_theory")
@pytest.mark.parametrize("dt", [1e-6, 1e-4])
def test_a_shell_makes_up_for_the_pairs_that_other_reactants_no_longer_press_together(dt):
    """To first order in the density n of the others, g(x) = 1 + n × the overlap of two excluded volumes."""
    species = {"A": {"radius": 0.05}, "B": {"radius": 0.05}, "I": {"radius": 0.05, "count": 2}}
    binding = {"equation": "A + B -> 0", "intrinsic_rate_constant": 1}
    calibration = calibrate(scenario_of(species, [binding], dt=dt))
    [effective] = calibration.effective_reactions
    [channel], plain = effective.channels, effective.kinetics.probability(effective.kinetics.directions[0])
    diffusion = 2 * calibration.record()["media"][0]["species"][0]["crowded_diffusion"]

    def slopes(x, h):  # of the density of pairs and of its gradient, in the steady state
        return h[1], plain / dt / diffusion * h[0] - 2 * h[1] / x

    x = np.linspace(0.1, channel.distance, 500)
    reacting = x**2 * solve_ivp(slopes, x[[0, -1]], [1, 0], t_eval=x, rtol=1e-8).y[0]
    overlap = sphere_volume(0.1) * (1 - 3 / 4 * x / 0.1 + (x / 0.1) ** 3 / 16)
    expected = 2 * (overlap[0] - np.average(overlap, weights=reacting))
    assert channel.probability / plain - 1 == pytest.approx(expected, rel=0.05)
