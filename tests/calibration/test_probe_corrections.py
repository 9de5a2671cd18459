"""What a probe corrects for, made so large or so exact that it cannot hide in the noise.

Lengths are in crowder radii.
"""

import math

import numpy as np
import pytest

from crowdfree.calibration.fluid import Fluid
from crowdfree.calibration.probes import motion, room
from crowdfree.calibration.probes.arrivals import Arrivals
from crowdfree.calibration.probes.context import ProbeContext
from crowdfree.calibration.probes.copies import COPIES
from crowdfree.calibration.probes.cube import Stretch
from crowdfree.calibration.probes.paths import Paths
from crowdfree.calibration.probes.sample import SampleSize, design_sample
from crowdfree.physics.crowding import sphere_volume
from crowdfree.physics.mixture import Mixture

from support.systems import assert_agrees

CONTEXT = ProbeContext(1, 1, lambda message: None, lambda done: None)
SMALL = SampleSize(mobile=200, spheres=200, tracers=100)


def spheres(phi, diffusion=1.0):
    return Mixture.of([(1, diffusion, phi / sphere_volume(1.0))])


def slowing_of_paths(msd, crowder_diffusion):
    """Return the D_long/D that is found from paths whose mean square along an axis is exactly `msd`(t).

    Each column of a square root of the positions' covariance serves as one path. Free paths would have
    `msd`(t) = t.
    """
    t = np.arange(1.0, 257)
    covariance = (msd(t[:, None]) + msd(t) - msd(np.abs(t[:, None] - t))) / 2
    frames = np.repeat(np.linalg.cholesky(covariance)[..., None], 3, axis=2) * math.sqrt(len(t))
    sample = design_sample(spheres(0.2, 0.0), [(0, 0.5)], SampleSize(200, 200, tracers=len(t)))
    paths = Paths(sample, 0, 1.0, can_trap=not crowder_diffusion)
    # The sums of velocities are such that steps lose nothing, and that the pushes are too noisy to count.
    place = frames.transpose(0, 2, 1)[:, None] / sample.side
    for copy in range(COPIES):
        paths.add(copy, Stretch(0, place * np.array([1, 1001, -999])[:, None, None]))
    return paths.result(1.0)["slowing"]


@pytest.mark.parametrize(("cage", "time"), [(0.35, 0.1), (3, 1)])
def test_the_tail_of_the_approach_to_long_time_diffusion_is_taken_off(cage, time):
    """The slope of this MSD approaches 0.5 as t^(−3/2)."""
    found = slowing_of_paths(lambda t: (t + cage * (1 - (1 + t / time) ** -0.5)) / 2, 1.0)
    assert found == pytest.approx(0.5, rel=0.003)


def test_the_slower_approach_among_fixed_crowders_is_followed_further():
    """Dead ends, like the teeth of a comb, add a term in √t to the MSD."""
    assert slowing_of_paths(lambda t: (t + np.sqrt(t) / 2) / 2, 0.0) == pytest.approx(0.5, rel=0.05)


def test_what_long_steps_cost_is_given_back(monkeypatch):
    """Steps twice as long as usual slow the spheres by 11%. Cichocki and Hinsen found 0.486."""
    monkeypatch.setattr(motion, "LONGEST_STEP", 0.3)
    monkeypatch.setattr(motion, "LONGEST_STEP_OF_CROWDERS", 0.3)
    found = motion.measure_motion(spheres(0.3), [(1, 1.0)], None, 0.02, CONTEXT)
    assert_agrees(found["slowing"], found["slowing_error"], 0.486, power=0.09)


def test_the_pushes_on_a_tracer_give_a_small_slowing_precisely():
    """The slowing is ½ φ (1 + r/R)³ D/(D + Dᵢ)."""
    found = motion.measure_motion(spheres(0.01, 3.0), [(1, 1.0)], None, 0.001, CONTEXT)
    assert_agrees(1 - found["slowing"], found["slowing_error"], 0.01, power=0.35)


def test_motion_is_reported_for_the_fluid_that_was_asked_about_and_not_for_the_sample(monkeypatch):
    """One run answers for two thin fluids, in which equal spheres have D_long/D = 1 − 2φ."""
    sample = design_sample(spheres(0.1), [(1, 1.0)], SMALL)
    monkeypatch.setattr(motion, "design_sample", lambda *_: sample)
    thin, thinner = (motion.measure_motion(spheres(phi), [(1, 1.0)], 2, 0.2, CONTEXT) for phi in (0.02, 0.01))
    for key in ("slowing", "conductance"):
        assert thin[key] / thinner[key] == pytest.approx(0.96 / 0.98, abs=0.001)


def test_room_is_reported_for_the_fluid_that_was_asked_about_and_not_for_the_sample(monkeypatch):
    """A sphere about the anchor's centre has room as often as the anchor could grow to that size."""
    sample = design_sample(spheres(0.2), [(1, 1.0)], room.ROOM_SAMPLE)
    monkeypatch.setattr(room, "design_sample", lambda *_: sample)
    fluid = spheres(0.3)
    [found] = room.measure_room(fluid, [(1, [((0, 1.1),)])], 0.02, 1, CONTEXT)
    expected = fluid.log_insertion(1.1) - fluid.log_insertion(1)
    assert_agrees(found["log"][0], 2 * found["error"][0], expected, power=0.1)


def watch_free_points(rounds):
    """Return the conductance between free points, which are seen for so many frames in each round."""
    rng, count = np.random.default_rng(1), 300
    sample = design_sample(spheres(0.1, 0.0), [(0, 1.0)], motion.ENCOUNTER_SAMPLE)
    starts = rng.random((COPIES, count, 3))
    arrivals = Arrivals(sample, (0, 0), 3, 0.03, count)
    arrivals.start(list(starts), rng)
    for copy, at in enumerate(starts.transpose(0, 2, 1)):
        for steps, speed in rounds:
            step = speed * math.sqrt(2 * 0.03) / sample.side
            path = at + np.cumsum(rng.normal(0, step, (steps, 3, count)), axis=0)
            arrivals.add(copy, Stretch(0, path[:, None]))
            at = path[-1]
    result = arrivals.result(1.0)
    return result["conductance"], result["conductance_error"]


def test_free_pairs_arrive_at_the_free_rate_from_the_start_although_they_are_only_seen_in_frames():
    assert_agrees(*watch_free_points([(600, 1)]), 1, power=0.06)


def test_how_pairs_start_does_not_count():
    """In the first round these points stand still."""
    assert_agrees(*watch_free_points([(150, 0), *[(150, 1)] * 4]), 1, power=0.06)


def test_the_usual_depth_gives_about_the_conductance_that_a_probe_finds():
    found = motion.measure_motion(spheres(0.3), [(1, 1.0)], 2, 0.02, CONTEXT)
    guess = Fluid(spheres(0.3), None, 0.01).surroundings(((1, 1), (1, 1)), [0.486] * 2, None)
    bounds = np.array([found["inner"], found["outer"]])
    [expected] = np.diff(1 / bounds) / np.diff(guess.resistance(bounds))
    assert_agrees(found["conductance"], found["conductance_error"], expected, 0.02 * expected, power=0.17)


def test_tracers_that_would_change_their_own_friction_are_thinned():
    """They are as mobile as the crowders, but so small that the same volume of them hinders much less."""
    fluid, tracer = spheres(0.3), (0.3, 1.0)
    sample = design_sample(fluid, [tracer], SampleSize(mobile=200, spheres=200, tracers=10_000))
    assert sample.mixture.slowing(*tracer) == pytest.approx(fluid.slowing(*tracer), rel=0.03)


def test_tracers_take_the_place_of_the_crowders_that_are_most_like_them():
    fluid = Mixture.of([(radius, 1.0, 0.15 / sphere_volume(radius)) for radius in (0.3, 1.0)])
    sample = design_sample(fluid, [(0.3, 0.9)], SampleSize(1000, 1000, 1000, shares=(0.2,)))
    by_radius = np.bincount(sample.radius == 1, sample.mixture.fractions)
    assert by_radius == pytest.approx([0.15, 0.15], rel=0.06)


def test_points_among_the_anchors_take_no_room_from_a_row(monkeypatch):
    """In a thin fluid, ln P is minus the density times the excluded volume. Here points outnumber spheres."""
    sample = design_sample(spheres(0.01), [(0, 1.0), (1, 1.0)], SampleSize(400, 400, tracers=1200))
    monkeypatch.setattr(room, "design_sample", lambda *_: sample)
    anchors = [(0, [((0, 1.0),)]), (1, [((0, 2.0),)])]
    _, found = room.measure_room(spheres(0.01), anchors, 0.1, 1, CONTEXT)
    assert_agrees(found["log"][0], found["error"][0], -0.01 * (3**3 - 2**3), 0.005, power=0.35)
