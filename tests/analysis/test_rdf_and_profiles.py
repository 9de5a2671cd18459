"""g(r) and profiles, against the ideal gas and against exact counts."""

import numpy as np
import pytest

from crowdfree.analysis.ideal_gas import Room, shell_chances
from crowdfree.geometry.capsule import Capsule
from crowdfree.geometry.cuboid import Cuboid

MIXING = {"simulation.dt": 0.05, "simulation.steps": 900}
BOXES = {
    "unequal": {"size": [1.0, 1.5, 2.0]},
    "reflecting": {"size": 1.0, "boundary": "reflecting"},
    "slit": {"size": [0.6, 1.0, 1.0], "boundary": ["reflecting", "periodic", "periodic"]},
    "sphere": {"size": 1.0, "shape": "sphere"},
    "capsule": {"size": [2.0, 1.0, 1.0], "shape": "capsule"},
}


def assert_level(rows, column, level, largest_error):
    value, error = np.array([(row[column], row[f"{column} error"]) for row in rows]).T
    assert np.all(np.abs(value - level) < 4 * error)
    assert np.median(error) < largest_error * level


def rdf(table, reach=0.5):
    return table("rdf", "--from", 0, "--bins", 5, "--max-distance", reach)


def test_rdf_of_20_particles_tends_to_1(simulate, table, engine, algorithm):
    """Dividing by N² in place of N(N − 1) would give 0.95."""
    crowders = [{"radius": 0.02, "diffusion": 1.0, "count": 3}]
    simulate(MIXING | {"simulation.algorithm": algorithm, "crowders": crowders}, engine=engine)
    assert_level(rdf(table), "g(r)", 1, 0.011)


def test_rdf_with_a_changing_count_tends_to_1(simulate, table, engine, algorithm):
    """The mean count, in place of each frame's own, would give nearly 2 for A."""
    changes = MIXING | {"species.A.count": 60, "simulation.algorithm": algorithm}
    simulate(changes, {"A -> B": 0.08, "B -> 0": 0.08}, engine)
    rows = rdf(table)
    assert {(row["Species"], row["Partner"]) for row in rows} == {("A", "A"), ("A", "B"), ("B", "B")}
    assert_level(rows, "g(r)", 1, 0.011)


@pytest.mark.parametrize("box", BOXES)
def test_an_ideal_gas_is_uniform_in_every_shape(simulate, table, box):
    simulate({"simulation.dt": 0.04, "simulation.steps": 600, "species.A.count": 60, "box": BOXES[box]})
    assert_level(rdf(table), "g(r)", 1, 0.01)
    volume = {"sphere": np.pi / 6, "capsule": np.pi / 6 + np.pi / 4, "slit": 0.6, "unequal": 3}.get(box, 1)
    rows = table("profiles", "--from", 0, "--bins", 5, "--species", "A")
    assert {row["Axis"] for row in rows} == set("xyzr" if "shape" in BOXES[box] else "xyz")
    assert_level(rows, "Particles per volume", 60 / volume, 0.04)


def test_pair_distances_in_a_ball_follow_the_exact_law():
    box, room = Capsule(np.full(3, 2.4), np.zeros(3, bool)), Room((0.2,) * 3, (2.2,) * 3)
    r = np.linspace(0, 1, 11)
    exact = np.diff(r**3 - 9 / 16 * r**4 + r**6 / 32)
    np.testing.assert_allclose(shell_chances(box, room, room, r), exact, rtol=3e-4)


@pytest.mark.parametrize("rounded", [False, True])
def test_distances_between_unequal_rooms_sum_to_1(rounded):
    box = (Capsule if rounded else Cuboid)(np.array([3.0, 1.0, 1.0]), np.zeros(3, bool))
    rooms = (Room((r,) * 3, tuple(box.size - r)) for r in (0.2, 0.0))
    assert shell_chances(box, *rooms, np.linspace(0, 3.4, 51)).sum() == pytest.approx(1, rel=1e-3)


def test_spheres_have_a_core_and_their_walls_do_not_distort_the_tail(simulate, table):
    """Two spheres are exactly uniform outside contact, raised by the few placements that overlap."""
    spheres = {"A": {"diffusion": 1.0, "count": 2, "radius": 0.1}}
    changes = {"simulation.dt": 0.1, "simulation.steps": 1500, "species": spheres, "box": BOXES["reflecting"]}
    simulate(changes)
    core, *rest = table("rdf", "--from", 0, "--bins", 4, "--max-distance", 0.8)
    r = 0.2 / 0.8
    overlap = 4 / 3 * np.pi * r**3 - 1.5 * np.pi * r**4 + 1.6 * r**5 - r**6 / 6  # two points in a unit cube
    assert core["g(r)"] == 0
    assert_level(rest, "g(r)", 1 / (1 - overlap), 0.05)


def test_a_pair_is_found_across_a_periodic_face(simulate, table):
    simulate({"species.A": {"diffusion": 0, "positions": [[0.01, 0.5, 0.5], [0.86, 0.5, 0.5]]}})
    shell = 4 / 3 * np.pi * (0.2**3 - 0.1**3)
    assert [row["g(r)"] for row in rdf(table)] == pytest.approx([0, 1 / shell, 0, 0, 0])


def test_profile_of_a_slab_in_micromolar(simulate, table, cli):
    slab = {"diffusion": 0, "count": 602, "region": {"min": [0, 0, 0], "max": [0.25, 1, 1]}}
    simulate({"units": {"length": "um", "time": "s"}, "species": {"A": slab}})
    along_x = [row["Concentration (µM)"] for row in table("profiles", "--bins", 4) if row["Axis"] == "x"]
    assert along_x == pytest.approx([4, 0, 0, 0], rel=1e-3)
    assert "errors are too small" in cli("analyze", "run.h5", "profiles").out  # nothing moves
