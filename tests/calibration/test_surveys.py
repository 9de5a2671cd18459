"""Many species share a few probes, and what is interpolated is right. Lengths are in crowder radii."""

import math

import numpy as np
import pytest

from crowdfree.calibration.corrections import union_volumes
from crowdfree.calibration.fluid import Fluid
from crowdfree.calibration.probe_cache import ProbeCache
from crowdfree.calibration.regression import Regression, likeness
from crowdfree.calibration.validity import NoMediumError
from crowdfree.physics.crowding import sphere_volume
from crowdfree.physics.mixture import Mixture

from support.systems import assert_agrees

TRACERS = [(radius, diffusion) for radius in np.linspace(0, 1.25, 6) for diffusion in (0.7, 1.0, 1.4)]


def spheres(phi, diffusion=1.0):
    return Mixture.of([(1, diffusion, phi / sphere_volume(1.0))])


@pytest.fixture
def asked(monkeypatch):
    """The descriptions of the probes that are looked for on the disk, or run."""
    probes, find = [], ProbeCache.find
    monkeypatch.setattr(ProbeCache, "find", lambda *given: probes.append(given[1]) or find(*given))
    return probes


@pytest.mark.validation
def test_a_tracer_that_was_not_measured_has_the_published_diffusion(asked):
    """Cichocki and Hinsen found 0.486 for equal spheres at φ = 0.3."""
    fluid = Fluid(spheres(0.3), cache := ProbeCache(threads=1), 0.03, tracers=TRACERS)
    motions = {tracer: fluid.motion(tracer, "X") for tracer in TRACERS}
    assert fluid.encounters(((0.5, 1.0), (1.0, 0.7)), 0, "X")["source"] == "survey"
    assert len(asked) == 2
    assert all((1 / max(d for _, d in probe["tracers"]), 1) not in probe["tracers"] for probe in asked)
    assert_agrees(motions[1, 1].slowing, motions[1, 1].slowing * motions[1, 1].error, 0.486, power=0.15)

    resumed = Fluid(spheres(0.3), ProbeCache(stored=cache.used), 0.03, tracers=TRACERS)
    assert {tracer: resumed.motion(tracer, "X") for tracer in TRACERS} == motions
    assert len(asked) == 2


def test_many_anchors_share_one_probe_of_room(asked):
    """A sphere that nearly touches another has the room of the contact value, which BMCSL gives."""
    mixture = spheres(0.3)
    rows = [((0, radius), (1.501 * radius, radius / 2)) for radius in np.linspace(0.4, 1.2, 14).tolist()]
    room = Fluid(mixture, ProbeCache(threads=1), 0.03).room(rows)
    assert len(asked) == 1
    for ((_, first), (_, second)), (log, error) in room.items():
        apart = mixture.log_insertion(first) + mixture.log_insertion(second)
        assert_agrees(
            math.exp(log - apart), 2 * error, mixture.contact_value(first, second), 0.01, power=0.15
        )


@pytest.mark.validation
def test_a_trapped_species_among_many_is_refused_by_name():
    tracers = [(radius, 1.0) for radius in (0, 0.05, 0.1, 0.15, 0.2, 1)]
    fluid = Fluid(spheres(0.35, 0.0), ProbeCache(threads=1), 0.02, tracers=tracers)
    assert fluid.motion(tracers[1], "small").slowing > 0.7
    with pytest.raises(NoMediumError, match=r"species\.large\.radius"):
        fluid.motion(tracers[-1], "large")


def test_the_errors_of_a_regression_cover_its_misses():
    rng, misses = np.random.default_rng(1), []

    def covariance(first, second):
        return likeness(first, second, [1.0])

    for _ in range(400):
        places = rng.uniform(0, 4, (9, 1))
        truth = np.linalg.cholesky(covariance(places, places) + 1e-9 * np.eye(9)) @ rng.normal(size=9)
        noisy = truth[1:] + rng.normal(0, 0.1, 8)
        value, error = Regression(covariance, list(places[1:]), list(noisy), [0.1] * 8).at(places[0])
        misses.append((value - truth[0]) / error)
    assert_agrees(np.std(misses), 1 / 800**0.5, 0.95, power=0.16)  # errors are widened but never narrowed


def test_the_volume_of_two_spheres_is_their_sum_less_the_lens():
    radius, apart = np.array([[1, 0.6], [0.2, 0.3], [2, 0.5]]), 1.2
    lens = math.pi * (1.6 - apart) ** 2 * (apart**2 + 2 * apart * 1.6 - 3 * 0.4**2) / (12 * apart)
    expected = sphere_volume(radius).sum(axis=1) - [lens, 0, sphere_volume(0.5)]
    assert union_volumes(np.array([0.3, 0.3 + apart]), radius) == pytest.approx(expected)
