"""Meshes and images as people save them, the faults that they can have, and regions in shapes."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
import trimesh

from crowdfree import InputError, build_scenario
from crowdfree.diagnostics.before_run import scenario_warnings
from crowdfree.model.build import build_model
from crowdfree.scenario.solids import mesh_of

from support.membranes import bound, cell, free, react
from support.shapes import BAFFLE, CUBE, ball, brick, saved, union
from support.systems import model_of, positions, start

pytestmark = pytest.mark.usefixtures("only_theory")

QUADS = """o cube
v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nv 0 0 1\nv 1 0 1\nv 1 1 1\nv 0 1 1
g floor
f 1 4 3 2
g rest
f 5 6 7 8\nf 1 2 6 5\nf 2 3 7 6\nf 3 4 8 7\nf 4 1 5 8
"""


def in_box(box, **keys):
    return cell({"A": free(10)}, on="wall", box=box) | keys


def box_mesh(box):
    return mesh_of(build_scenario(in_box(box)).box)


def clean():
    """Its coordinates are exact in every format."""
    shape = trimesh.creation.icosphere(2)
    return trimesh.Trimesh((shape.vertices * 64).round() / 64, shape.faces)


def soup(mesh):
    return trimesh.Trimesh(
        mesh.triangles.reshape(-1, 3), np.arange(3 * len(mesh.faces)).reshape(-1, 3), process=False
    )


def turned(mesh, every):
    faces = mesh.faces.copy()
    faces[::every] = faces[::every, ::-1]
    return trimesh.Trimesh(mesh.vertices, faces[::-1], process=False)


@pytest.mark.parametrize("name", ["a.obj", "a.stl", "a.ply", "a.off"])
@pytest.mark.parametrize("save", [soup, lambda mesh: turned(mesh, 1), lambda mesh: turned(mesh, 3)])
def test_each_way_to_save_a_mesh_gives_the_same_one(name, save):
    assert box_mesh(saved(save(clean()), name)) == box_mesh(saved(clean(), "clean.ply"))


@pytest.mark.parametrize(
    ("name", "keys"), [("a.stl", {"file_type": "stl_ascii"}), ("a.ply", {"encoding": "ascii"})]
)
def test_text_gives_the_same_mesh_as_binary(name, keys):
    clean().export(name, **keys)
    assert box_mesh({"shape": "mesh", "file": name}) == box_mesh(saved(clean(), "clean.ply"))


def test_quads_groups_and_a_scale():
    Path("cube.obj").write_text(QUADS)
    box, floor = {"shape": "mesh", "file": "cube.obj", "scale": 2}, {"location": "m", "group": "floor"}
    running = start(cell({"R": {"location": "m", "concentration": 50, "region": floor}}, on="wall", box=box))
    assert running.model.layout.measure(0) == pytest.approx(8)
    np.testing.assert_allclose(positions(running, "R")[:, 2], np.zeros(200), atol=1e-9)


def with_hole():
    return trimesh.Trimesh(clean().vertices, clean().faces[1:])


def through_itself():
    return trimesh.util.concatenate(clean(), clean().apply_translation([0.5, 0.1, 0]))


@pytest.mark.parametrize(
    ("shape", "words"), [(with_hole, "has a hole"), (through_itself, "passes through itself")]
)
def test_a_faulty_mesh_is_refused_with_the_place(shape, words):
    with pytest.raises(InputError, match=rf"box\.file: .*{words}.*[\[(]-?\d"):
        box_mesh(saved(shape()))


@pytest.mark.parametrize("name", ["a.obj", "a.stl", "a.ply", "a.off"])
def test_a_file_that_is_cut_short_is_refused(name):
    box = saved(clean(), name)
    Path(name).write_bytes(Path(name).read_bytes()[:-400])
    with pytest.raises(InputError, match=r"box\.file"):
        box_mesh(box)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"compartments": {"a": ball(size=1), "b": ball([1.4, 1, 1], 0.5)}}, "crosses"),
        ({"compartments": {"a": union(ball(size=1), minus=[ball([0, 0, 0], 0.5)])}}, "takes nothing"),
        ({"compartments": {"a": {"size": 0.5, "count": 100}}}, "compartments.a.count"),
        ({"box": {"size": [1]}}, "box.size"),
    ],
)
def test_what_cannot_be_built_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        build_scenario(in_box(ball()) | keys)


def warned_keys(tables):
    scenario = build_scenario(tables)
    return [each.key for each in scenario_warnings(scenario, build_model(scenario))]


def test_a_mesh_in_another_unit_is_warned_of_until_it_has_a_scale():
    box, units = saved(clean().apply_scale(500)), {"length": "um", "time": "s"}
    assert "box.scale" in warned_keys(in_box(box, units=units))
    assert "box.scale" not in warned_keys(in_box(box | {"scale": "1 nm"}, units=units))


@pytest.mark.parametrize("boundary", ["periodic", "reflecting"])
def test_a_sheet_that_only_seems_endless_is_warned_of(boundary):
    tables = cell({"R": bound(10)}, on="s", box=CUBE | {"boundary": boundary}) | {"surfaces": {"s": BAFFLE}}
    assert ("box.boundary" in warned_keys(tables)) == (boundary == "periodic")


def ball_and_tube(width):
    """Voxels [z, y, x] with the labels 1 and 2."""
    z, y, x = np.indices((30, 30, 40)) + 0.5
    stack = ((x - 25) ** 2 + (y - 15) ** 2 + (z - 15) ** 2 < 100).astype(np.uint8)
    stack[2:28, 2 : 2 + width, 2 : 2 + width] = 2
    return stack


IMAGE = {"shape": "image", "file": "a.tif", "voxel": [0.1, 0.1, 0.2]}


@pytest.mark.parametrize("width", [1, 2, 3])
def test_a_thin_part_of_an_image_keeps_its_volume(width):
    tifffile.imwrite("a.tif", stack := ball_and_tube(width))
    mesh = box_mesh(IMAGE)
    volumes = sorted(np.bincount(mesh.pieces, mesh.cone_volumes) / 0.002)
    assert volumes == pytest.approx([26 * width**2, (stack == 1).sum()], rel=0.1 / width)


def test_a_label_becomes_a_smooth_surface_in_its_place():
    with tifffile.TiffWriter("a.tif") as file:
        for page in ball_and_tube(2):
            file.write(page)
    mesh = box_mesh(IMAGE | {"label": 1, "voxel": 1})
    assert mesh.area == pytest.approx(400 * np.pi, rel=0.025)
    np.testing.assert_allclose((mesh.low + mesh.high) / 2, [25, 15, 15], atol=0.1)


def test_a_picture_in_colour_is_refused():
    tifffile.imwrite("a.tif", np.ones((20, 20, 3), np.uint8), photometric="rgb")
    with pytest.raises(InputError, match="in colour"):
        box_mesh(IMAGE)


NUCLEUS = {"n": {"centre": [0.5] * 3, "size": 0.8, "transparent": ["A"]}}
HALF = brick([0, 0, 0], [0.5, 1, 1])


@pytest.mark.parametrize(("region", "share"), [({"location": "n"}, 1), (HALF | {"location": "n"}, 0.5)])
def test_a_region_in_a_transparent_compartment_ends_at_its_surface(region, share):
    tables = cell(
        {"A": free(20_000, diffusion=1e-9)}, [react("A -> 0", 1e5, region=region)], compartments=NUCLEUS
    )
    running = start(tables)
    running.advance(1)
    assert 1 - running.counts()[0] / 20_000 == pytest.approx(share * np.pi * 0.8**3 / 6, abs=0.012)


def test_a_species_starts_in_what_its_compartment_and_its_region_share():
    at = positions(start(cell({"A": free(500, location="n", region=HALF)}, compartments=NUCLEUS)), "A")
    assert at[:, 0].max() <= 0.5
    assert 0.39 < np.linalg.norm(at - 0.5, axis=1).max() < 0.401


DISC = {"shape": "sphere", "centre": [1, 1], "size": 1.2}


@pytest.mark.parametrize("box", [{"size": [2, 2]}, {"shape": "sphere", "size": [2, 2]}])
@pytest.mark.parametrize(
    ("region", "area"),
    [
        (DISC, 0.36 * np.pi),
        ({"centre": [1, 1], "size": [0.5, 1]}, 0.5),
        (DISC | {"minus": [DISC | {"size": 0.6}]}, 0.27 * np.pi),
        ({"shape": "sphere", "min": [0.5, 0.5], "max": [1.5, 1.5]}, np.pi / 4),
        ({"shape": "capsule", "centre": [1, 1], "size": [0.5, 1.5]}, 0.5 + np.pi / 16),
        ({"shape": "capsule", "from": [0.25, 1], "to": [1.75, 1], "size": 0.5}, 0.5 + np.pi / 16),
        (union(brick([0.5, 0.5], [1.5, 1]), brick([0.5, 0.5], [1, 1.5])), 0.75),
    ],
)
def test_a_region_in_two_dimensions_has_its_area(box, region, area):
    species = {"A": {"diffusion": 1, "concentration": 10_000, "region": region}}
    model = model_of({"simulation": {"dt": 1e-4, "steps": 1}, "box": box, "species": species})
    assert model.kinds.start_count[0] == pytest.approx(10_000 * area, rel=0.01)
