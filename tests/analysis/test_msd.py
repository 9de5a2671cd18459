"""Mean squared displacements and diffusion coefficients, from stored trajectories."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from crowdfree.analysis import msd
from crowdfree.engines.factory import EngineName
from crowdfree.errors import InputError
from crowdfree.loading import build_scenario
from crowdfree.results.reader import Result
from crowdfree.simulation.run import run_scenario

FREE = {
    "simulation": {"dt": 0.01, "steps": 200, "seed": 1},
    "box": {"size": 1.0},
    "species": {"A": {"diffusion": 0.5, "count": 200}, "B": {"diffusion": 0.1}},
    "output": {"trajectory_every": 1},
}
TURNOVER = {
    "reactions": [{"equation": e, "rate": r} for e, r in (("0 -> A", 900), ("A -> B", 5), ("B -> 0", 5))]
}


@pytest.fixture
def simulate(tmp_path):
    """Runs FREE, with changes, and opens the result. It takes the place of the shared `simulate`."""

    def simulate(changes):
        run_scenario(
            build_scenario(FREE, changes), tmp_path / "run.h5", engine=EngineName.NUMPY, overwrite=True
        )
        return Result(tmp_path / "run.h5")

    return simulate


def measure(result):
    with result:
        return msd.mean_squared_displacements(result)


def test_newborn_particles_in_reused_slots_make_no_jumps(simulate):
    curves = measure(simulate(TURNOVER))
    for name, diffusion in (("A", 0.5), ("B", 0.1)):
        long = curves[name].long_time()
        assert long.doubt is None
        for found in (curves[name].short_time(), long.diffusion):
            assert abs(found.value - diffusion) < 4 * found.error < 0.1 * diffusion


def test_blocks_and_slabs_give_the_sums_of_the_whole_trajectory(simulate, monkeypatch):
    monkeypatch.setattr(msd, "SLOTS_AT_ONCE", 90)
    monkeypatch.setattr(msd, "BLOCK_VALUES", 90 * 7)
    with simulate(TURNOVER | {"simulation.steps": 403, "output.trajectory_every": 2}) as result:
        found, frames = msd.mean_squared_displacements(result)["A"], result.frames(slice(-1))
    assert found.time / 0.02 == pytest.approx([1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48])
    for column, lag, stride in ((0, 1, 1), (4, 6, 1), (6, 6, 2), (9, 4, 8)):
        position, ids, species = (a[::stride] for a in (frames.unwrapped, frames.id, frames.species))
        same = (ids[lag:] == ids[:-lag]) & (species[lag:] == 0) & (species[:-lag] == 0)
        assert found.samples[..., column].sum() == same.sum() > 0
        assert found.squares[..., column].sum() == pytest.approx(
            ((position[lag:] - position[:-lag])[same] ** 2).sum()
        )


@pytest.mark.parametrize("count", [1, 40])
def test_errors_match_the_scatter_between_runs(simulate, count):
    runs = [measure(simulate({"species.A.count": count, "simulation.seed": seed})) for seed in range(25)]
    found = [curves["A"].long_time().diffusion for curves in runs]
    scores = [stats.t.cdf((each.value - 0.5) / each.error, each.dof) for each in found]
    assert 1e-3 < stats.chi2.cdf((stats.norm.ppf(scores) ** 2).sum(), 25) < 1 - 1e-3


def test_walls_along_one_axis_do_not_lower_d(simulate):
    found = measure(simulate({"box.boundary": ["reflecting", "periodic", "periodic"]}))["A"]
    long, last = found.long_time().diffusion, found.curve()[-1]
    assert abs(long.value - 0.5) < 4 * long.error < 0.05
    assert abs(last.value - (4 * 0.5 * found.time[-1] + 1 / 6)) < 4 * last.error


@pytest.mark.parametrize(
    ("changes", "doubt"),
    [
        ({"box.boundary": "reflecting"}, "walls"),
        ({"species.A.diffusion": 0}, "does not move"),
        ({"simulation.steps": 2}, "too few frames"),
        ({"simulation.dt": 1e-6, "crowders": [{"radius": 0.05, "diffusion": 0, "count": 9}]}, "few crowders"),
    ],
)
def test_no_diffusive_regime(simulate, changes, doubt):
    assert doubt in measure(simulate(changes))["A"].long_time().doubt


def test_an_absent_species_has_no_d(simulate):
    absent = measure(simulate({"simulation.steps": 20}))["B"]
    assert math.isnan(absent.short_time().value)
    assert math.isnan(absent.long_time().diffusion.value)
    assert np.isnan([point.value for point in absent.curve()]).all()


def test_a_file_without_frames_is_refused(simulate):
    with pytest.raises(InputError, match="no trajectory"):
        measure(simulate({"output.trajectory_every": 0}))


def test_the_wording_of_a_stored_scenario_does_not_matter(simulate):
    with simulate({"box.boundary": "reflecting", "simulation.dt": 1e-4, "simulation.steps": 4}) as result:
        result.derived["kinds"][0]["rms_step"] = 1e3  # this counts only if a species has a measured D
        result.scenario_text += "\n# No species has a crowded_diffusion.\n"
        assert not msd.mean_squared_displacements(result)["A"].feels_walls(0)


@pytest.mark.parametrize(("name", "contact"), [("results-1", 0.05), ("explicit-1", 0.04 + 0.07)])
def test_files_of_earlier_releases_give_the_contact_with_their_largest_crowder(name, contact):
    curves = measure(Result(Path(__file__).parent.parent / "formats" / f"{name}.h5"))
    assert curves["A"].contact == pytest.approx(contact)
