"""Other programs open our files. Most of these tests need the `readers` extra."""

import h5py
import numpy as np
import pytest

from crowdfree import Result

CHANGES = {
    "box": {"size": [1.0, 1.5, 2.0], "boundary": ["periodic", "reflecting", "periodic"]},
    "species.B.radius": 0.02,
    "simulation": {"dt": 0.01, "steps": 25, "seed": 1, "algorithm": "cichocki-hinsen"},
    "crowders": [{"radius": 0.1, "diffusion": 0.1, "count": 5}],
    "output": {"trajectory_every": 10, "crowders": True},
}
TURNOVER = {"0 -> A": 100, "A -> B": 5, "B -> 0": 5}
UNITS = pytest.mark.parametrize("units", [{}, {"units": {"length": "um", "time": "ms"}}], ids=["bare", "um"])


@UNITS
def test_mdanalysis_reads_the_results_file(simulate, units):
    mda = pytest.importorskip("MDAnalysis")
    simulate(CHANGES | units, TURNOVER)
    with Result("run.h5") as result:
        frames = result.frames()
    universe = mda.Universe.empty(frames.id.shape[1])
    universe.load_new("run.h5", format="H5MD", convert_units=bool(units))
    angstroms, picoseconds = (1e4, 1e9) if units else (1, 1)
    assert len(universe.trajectory) == 4
    for step, position, time in zip(universe.trajectory, frames.position, frames.time, strict=True):
        np.testing.assert_allclose(step.positions, position * angstroms, rtol=1e-6)
        np.testing.assert_allclose(step.dimensions[:3], np.array([1, 1.5, 2]) * angstroms, rtol=1e-6)
        assert step.time == pytest.approx(time * picoseconds)


@UNITS
def test_ovito_reads_the_exported_trajectory(simulate, cli, units):
    io, modifiers = pytest.importorskip("ovito.io"), pytest.importorskip("ovito.modifiers")
    simulate(CHANGES | units, TURNOVER)
    assert cli("export", "run.h5", "-o", "run.xyz").code == 0
    with Result("run.h5") as result:
        frames, names = result.frames(), np.array(result.frame_species)
    pipeline = io.import_file("run.xyz")
    pipeline.modifiers.append(modifiers.UnwrapTrajectoriesModifier())
    assert pipeline.source.num_frames == 4
    assert len({np.count_nonzero(ids >= 0) for ids in frames.id}) > 1
    for index, used in enumerate(frames.id >= 0):
        data, kind = pipeline.source.compute(index), frames.species[index, used]
        particles, types = data.particles, data.particles.particle_types
        np.testing.assert_allclose(particles.positions, frames.position[index, used])
        np.testing.assert_allclose(pipeline.compute(index).particles.positions, frames.unwrapped[index, used])
        np.testing.assert_array_equal(particles.identifiers, frames.id[index, used])
        np.testing.assert_allclose(particles["Radius"], np.array([0, 0.02, 0.1])[kind], rtol=1e-6)
        assert [types.type_by_id(number).name for number in types] == names[kind].tolist()
        assert (np.diag(data.cell[:, :3]).tolist(), data.cell.pbc) == ([1, 1.5, 2], (True, False, True))
        assert data.attributes["Time"] == pytest.approx(frames.time[index])


def test_ase_reads_the_exported_trajectory_if_it_takes_species_for_names(simulate, cli):
    io, extxyz = pytest.importorskip("ase.io"), pytest.importorskip("ase.io.extxyz")
    simulate(CHANGES, TURNOVER)
    assert cli("export", "run.h5", "-o", "run.xyz").code == 0
    with Result("run.h5") as result:
        frames, names = result.frames(), np.array(result.frame_species)
    read = io.read(
        "run.xyz",
        ":",
        properties_parser=lambda line: extxyz.key_val_str_to_dict(line.replace("species:", "name:")),
    )
    for index, (atoms, used) in enumerate(zip(read, frames.id >= 0, strict=True)):
        np.testing.assert_allclose(atoms.positions, frames.position[index, used])
        assert atoms.arrays["name"].tolist() == names[frames.species[index, used]].tolist()


def test_the_strings_that_h5md_specifies_have_a_fixed_length_and_units_do_not(simulate):
    simulate({"units": {"length": "um", "time": "ms"}})
    with h5py.File("run.h5") as file:
        for group, name in (("author", "name"), ("creator", "name"), ("creator", "version")):
            assert file["h5md"][group].attrs.get_id(name).dtype.kind == "S"
        assert file["particles/trajectory/position/value"].attrs["unit"] == "nm"
