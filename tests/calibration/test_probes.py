"""Probes against published values and exact results. Lengths are in crowder radii."""

import math

import pytest

from crowdfree.calibration.fluid import Fluid
from crowdfree.calibration.probe_cache import ProbeCache
from crowdfree.calibration.probes.measure import run_probe
from crowdfree.calibration.probes.motion import DIFFUSION_SAMPLE
from crowdfree.calibration.probes.sample import design_sample
from crowdfree.calibration.validity import NoMediumError
from crowdfree.physics.crowding import sphere_volume
from crowdfree.physics.mixture import Mixture

from support.systems import assert_agrees

validation = pytest.mark.validation
BIAS = 0.01  # that the length of a probe's steps leaves


def probe(phi, crowder_diffusion, error, threads=1, **keys):
    inputs = {"fluid": [[1, crowder_diffusion, phi]], "error": error, **keys}
    return run_probe(inputs, 1, threads, lambda message: None, lambda done: None)


@pytest.mark.parametrize(
    ("phi", "radius", "crowder_diffusion", "expected", "error", "power"),
    [
        (0.3, 1, 1, 0.486, 0.02, 0.08),  # Cichocki and Hinsen
        (0.4, 0, 0, 0.817, 0.02, 0.08),  # Torquato
        *(
            pytest.param(phi, 0, 0, d, 0.005, 0.05, marks=validation)
            for phi, d in ((0.1, 0.951), (0.2, 0.904), (0.3, 0.859))
        ),
    ],
)
def test_long_time_diffusion(phi, radius, crowder_diffusion, expected, error, power):
    result = probe(phi, crowder_diffusion, error, tracers=[[radius, 1]], approach=None)
    assert_agrees(result["slowing"], result["slowing_error"], expected, BIAS * expected, power=power)
    assert result["trapped"] == 0


@pytest.mark.parametrize("tracers", [[[0, 1]], [[0, 0], [0, 1]]], ids=["alike", "unlike"])
@pytest.mark.first_is_quick
def test_pairs_that_hardly_meet_a_crowder_arrive_at_the_free_rate(tracers):
    result = probe(0.1, 0, 0.02, tracers=tracers, approach=3)  # so far apart, the conductance is D_long
    assert_agrees(result["conductance"], result["conductance_error"], 0.951, BIAS, power=0.14)


def test_insertion_beside_a_sphere_gives_the_contact_value():
    result = probe(0.3, 1, 0.02, anchor=1, rows=[[[1.5, 0.5]], [[1, 0]]])
    spheres = Mixture.of([(1, 1, 0.3 / sphere_volume(1.0))])
    expected = math.exp(spheres.log_insertion(0.5)) * spheres.contact_value(1, 0.5)
    assert_agrees(
        math.exp(result["log"][0]), result["error"][0] * expected, expected, BIAS * expected, power=0.08
    )
    assert result["log"][1] == pytest.approx(0, abs=1e-6)  # a point on its surface always has room


def test_threads_do_not_change_a_result():
    first, second = (probe(0.2, 1, 0.1, threads, tracers=[[1, 1]], approach=2) for threads in (1, 3))
    assert first == second
    assert 0.5 < first["slowing"] < first["conductance"] < 1


def test_spheres_among_dense_fixed_crowders_have_no_medium():
    fluid = Fluid(Mixture.of([(1, 0, 0.35 / sphere_volume(1.0))]), ProbeCache(threads=1), 0.05)
    with pytest.raises(NoMediumError, match=r"X (reaches no diffusive regime|stays trapped)"):
        fluid.motion((1, 1), "X")


def test_a_thin_fluid_needs_no_probe():
    library = ProbeCache(threads=1)
    fluid = Fluid(Mixture.of([(1, 1, 0.01 / sphere_volume(1.0))]), library, 0.01)
    assert fluid.motion((1, 1), "X").slowing == pytest.approx(0.98, abs=0.001)
    [(log, _)] = fluid.room([((0, 0), (2, 0))]).values()
    assert (log, library.used) == (pytest.approx(2 * math.log(0.99), rel=0.03), [])


@pytest.mark.parametrize("radius", [0.7, 1])
def test_few_fast_tracers_replace_slow_crowders(radius):
    """At a radius of 0.7 they leave Enskog's estimate as it was, but they still loosen the cages."""

    def share(diffusion):
        fluid = Mixture.of([(1, diffusion, 0.35 / sphere_volume(1.0))])
        sample = design_sample(fluid, [(radius, 1.0)], DIFFUSION_SAMPLE)
        assert sample.mixture.fraction == pytest.approx(0.35)
        return sample.count[0] * sphere_volume(radius) / sample.side**3 / 0.35

    assert share(0.2) < 0.03
    assert share(0.9) > 0.045
