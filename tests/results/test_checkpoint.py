"""Checkpoints of earlier releases go on. Others are refused with the cause, and nothing changes."""

import json
import pickle
import shutil

import h5py
import numpy as np
import pytest
from tomli import loads

from crowdfree import InputError, Result

from support.paths import SAMPLES
from support.runs import CHECKPOINT, OUT, StopAt, assert_same_file, contents, files, run, turnover
from support.systems import reaction, tables


def assert_refused(words, scenario=None, **options):
    before = files()
    with pytest.raises(InputError, match=words):
        run(scenario or turnover(), resume=True, **options)
    assert files() == before


def rewrite(**changes):
    with np.load(CHECKPOINT) as stored:
        arrays = dict(stored) | changes
    with CHECKPOINT.open("wb") as file:
        np.savez(file, **{name: array for name, array in arrays.items() if array is not None})


def stored_tables():
    with Result(OUT) as result:
        return loads(result.scenario_text)


def rounded(calibration):
    """What theory gives is worked out anew, and its last digits depend on the versions of numpy and scipy."""
    text = json.dumps(calibration | {"version": None})
    return json.loads(text, parse_float=lambda text: float(f"{float(text):.8g}"))


def crowded_values(calibration):
    """Each species' D and each reaction's constant among the crowders, under whichever medium lists it."""
    media = calibration["media"]
    values = {each["name"]: each["crowded_diffusion"] for medium in media for each in medium["species"]}
    reactions = [each for medium in media for each in medium["reactions"] if "constant" in each]
    return values | {each["equation"]: each["crowded_constant"] for each in reactions}


def test_a_checkpoint_of_format_1_goes_on(engine):
    for name in (OUT, CHECKPOINT):
        shutil.copy(SAMPLES / f"stopped-1-{engine.value}{''.join(name.suffixes)}", name)
    before = contents(OUT)
    run(stored_tables(), engine=engine, resume=True, observer=(observer := StopAt()))
    assert observer.steps[0] == before["counts/step"][-1] == 30
    with Result(OUT) as result:
        assert (result.complete, result.step.tolist()) == (True, [*range(0, 61, 4), 61])
        np.testing.assert_array_equal(result.counts[:8], before["counts/value"][:8])
        np.testing.assert_array_equal(
            result.counts, [8, 0] + result.events @ [[1, 0], [-2, 1], [-1, 0], [0, -1]]
        )
        frames = result.frames(slice(5, 7))  # the last before the checkpoint, and the first after it
        stays = (frames.id[0] == frames.id[1]) & (frames.id[0] >= 0)
        assert stays.any()
        assert 0 < np.abs(np.diff(frames.unwrapped, axis=0)[0, stays]).max() < 5 * np.sqrt(2 * 5 * 6e-4)


def test_a_stored_experiment_with_implicit_exclusion_opens_and_goes_on():
    """GFP is bleached at step 10, the crowding rises at step 20, and the run was stopped at step 30."""
    for name in (OUT, CHECKPOINT):
        shutil.copy(SAMPLES / f"experiment-1{''.join(name.suffixes)}", name)
    with Result(OUT) as result:
        assert (result.derived["exclusion"], result.regions, result.stop_time) == ("implicit", ["left"], None)
        assert result.firings.step.tolist() == [10, 20]
        assert result.counts_in("left")[result.step == 10, 0] == 0
        calibration, logged = result.calibration, result.reaction_log
        assert len(logged.time) == result.events[-1].sum() > 0
    run(stored_tables(), engine="compiled", resume=True, observer=(observer := StopAt()))
    assert observer.steps[0] == 30
    with Result(OUT) as result:
        assert (result.complete, rounded(result.calibration)) == (True, rounded(calibration))
        assert (result.firings.step.tolist(), result.firings.stage.tolist()) == ([10, 20, 40], [0, 1, 1])
        np.testing.assert_array_equal(result.reaction_log.products[: len(logged.time)], logged.products)
        assert (result.counts[:, 2] == 5).all()


def test_a_stored_run_with_membranes_opens_and_goes_on():
    """It is calibrated, has a nucleus and an absorbing wall, and ended at step 40."""
    for name in (OUT, CHECKPOINT):
        shutil.copy(SAMPLES / f"membranes-1{''.join(name.suffixes)}", name)
    with Result(OUT) as result:
        assert [each[:2] for each in result.locations[:3]] == [("", 3), ("nucleus", 3), ("m", 2)]
        assert result.calibration["media"][2]["area_fraction"] == pytest.approx(0.05)
        calibration, counts = result.calibration, result.counts
    run(
        stored_tables(), {"simulation.steps": 80}, engine="compiled", resume=True, observer=(told := StopAt())
    )
    assert "a pair's constants are converted anew in A + R -> C, C + C -> D" in " ".join(told.warnings)
    with Result(OUT) as result:
        assert (result.step[-1], result.calibration["measurements"]) == (80, calibration["measurements"])
        now, then = crowded_values(result.calibration), crowded_values(calibration)
        # Its site moves only sideways, which the release that wrote it left out of the diffusion limit.
        assert now.pop("A + R -> C") == pytest.approx(then.pop("A + R -> C"), rel=5e-3)
        assert now == pytest.approx(then, rel=1e-4)
        np.testing.assert_array_equal(result.counts[: len(counts)], counts)
        assert result.counts[-1, -1] <= counts[-1, -1] < 10


def test_a_stored_run_with_counts_and_local_steps_opens_and_goes_on():
    """V makes the well-mixed I in a vesicle's sub-steps, P is idle, and the run ended at step 40."""
    for name in (OUT, CHECKPOINT):
        shutil.copy(SAMPLES / f"local-steps-1{''.join(name.suffixes)}", name)
    with Result(OUT) as result:
        counts, column = result.counts, result.species.index("I")
    assert stored_tables()["simulation"]["substeps"] > 1
    run(stored_tables(), {"simulation.steps": 80}, engine="compiled", resume=True, observer=StopAt())
    with Result(OUT) as result:
        np.testing.assert_array_equal(result.counts[: len(counts)], counts)
        made, used = result.events[-1, -2:]
        assert (result.step[-1], result.counts[-1, column]) == (80, 500 + made - used)


def test_a_stored_explicit_run_opens_and_goes_on():
    """Spheres bind on contact and decay, so their moves had been lengthened anew when it stopped."""
    for name in (OUT, CHECKPOINT):
        shutil.copy(SAMPLES / f"explicit-1{''.join(name.suffixes)}", name)
    with Result(OUT) as result:
        assert (stored_tables()["simulation"]["algorithm"], result.step[-1]) == ("explicit", 30)
        counts = result.counts
    run(stored_tables(), engine="compiled", resume=True, observer=(observer := StopAt()))
    assert observer.steps[0] == 30
    with Result(OUT) as result:
        assert result.complete
        np.testing.assert_array_equal(result.counts[: len(counts) - 1], counts[:-1])
        assert result.events[-1, 0] > result.events[len(counts) - 2, 0] > 0


@pytest.mark.parametrize("status", ["complete", "stopped", "running"])
def test_results_of_a_release_without_checkpoints_are_never_touched(status):
    shutil.copy(SAMPLES / "results-1.h5", OUT)
    with h5py.File(OUT, "r+") as file:
        file.attrs["status"], engine = status, file["parameters"].attrs["engine"]
    scenario, before = stored_tables(), files()
    if status == "complete":
        assert (run(scenario, engine=engine, resume=True).steps, files()) == (205, before)
        scenario["simulation"]["steps"] += 1
    assert_refused("no checkpoint to go on from.*--force", scenario, engine=engine)


def test_a_run_that_died_before_its_first_checkpoint_starts_again():
    run(turnover(), output="whole.h5")
    run(turnover(), observer=StopAt(0))
    CHECKPOINT.unlink()
    run(turnover(), resume=True)
    assert_same_file(OUT, "whole.h5")


@pytest.fixture
def stopped():
    """The bytes of its checkpoint."""
    run(turnover(), observer=StopAt(30))
    return CHECKPOINT.read_bytes()


def test_a_truncated_or_damaged_checkpoint(stopped):
    inside = stopped.index(b"position.npy") + 200
    flipped = stopped[:inside] + bytes([stopped[inside] ^ 1]) + stopped[inside + 1 :]
    for data in (b"", stopped[:2], stopped[: len(stopped) // 2], stopped[:-1], flipped):
        CHECKPOINT.write_bytes(data)
        assert_refused(r"out\.h5\.checkpoint: --resume: It is truncated or damaged")


def test_a_state_that_no_engine_could_have_left(stopped):
    with np.load(CHECKPOINT) as stored:
        position, kind, events = stored["position"], stored["kind"], stored["events"]
    for changes in (
        {"position": position * np.nan},
        {"position": position[1:]},
        {"kind": kind + np.int32(2)},
        {"kind": kind.astype(float)},
        {"events": events[1:]},
        {"next_id": np.int64(0)},
        {"step": np.int64(3)},
        {"random": np.zeros(3, np.int64)},
        {"slots": None},
    ):
        CHECKPOINT.write_bytes(stopped)
        rewrite(**changes)
        assert_refused("truncated or damaged")


def test_a_foreign_or_newer_checkpoint(stopped):
    rewrite(crowdfree_checkpoint=np.int64(2), position=None)
    assert_refused("format version 2 is newer than 1. Upgrade crowdfree")
    rewrite(crowdfree_checkpoint=None)
    assert_refused("not a checkpoint of crowdfree")
    shutil.copy(OUT, CHECKPOINT)
    assert_refused("not a checkpoint of crowdfree")
    run(turnover(seed=4), output="other.h5", observer=StopAt(30))
    shutil.copy("other.h5.checkpoint", CHECKPOINT)
    assert_refused("belongs to another run")


class Witness:
    """Leaves a file behind if it is ever unpickled."""

    def __reduce__(self):
        return open, ("unpickled", "w")


def test_nothing_is_unpickled_or_evaluated(stopped):
    rewrite(random=np.array([Witness()]))
    assert_refused("truncated or damaged")
    CHECKPOINT.write_bytes(pickle.dumps(Witness()))
    assert_refused("not a checkpoint")
    CHECKPOINT.write_bytes(stopped)
    with h5py.File(OUT, "r+") as file:
        file["parameters/scenario"][()] = "open('evaluated', 'w')"
    assert_refused("truncated or damaged")


@pytest.mark.parametrize("name", ["counts/value", "particles/trajectory/position/value"])
@pytest.mark.usefixtures("stopped")
def test_results_that_changed_since_the_checkpoint(name):
    with h5py.File(OUT, "r+") as file:
        file[name][0] += 1
    assert_refused("does not hold the data that its checkpoint follows")


@pytest.mark.usefixtures("stopped")
def test_results_that_are_older_truncated_or_foreign():
    older = OUT.read_bytes()
    run(turnover(), resume=True, observer=StopAt(50))
    for data, words in ((older, "older copy"), (older[:9000], "truncated"), (b"text", "not an HDF5 file")):
        OUT.write_bytes(data)
        assert_refused(words)


@pytest.mark.parametrize(
    ("shape", "equation", "change"),
    [
        ("sphere", "A -> B", "the curved wall mirrors moves"),
        ("cuboid", "A + B -> B", "a catalyst can react more than once a step in A + B -> B"),
        ("cuboid", "A -> B", None),
    ],
)
def test_a_run_of_the_first_release_is_told_which_of_its_rules_have_changed(shape, equation, change):
    distance = {"distance": 0.05} if "+" in equation else {}
    scenario = tables({"A": 20, "B": 20}, [reaction(equation, 10, **distance)], steps=60, seed=1)
    scenario["box"] |= {"shape": shape, "boundary": "reflecting"}
    run(scenario, observer=StopAt(1))
    with h5py.File(OUT, "r+") as file:
        versions = json.loads(file["parameters"].attrs["versions"])
        file["parameters"].attrs["versions"] = json.dumps(versions | {"crowdfree": "0.1.0"})
    for steps, is_told in [(60, bool(change)), (80, False)]:  # and only the first time
        run(scenario, {"simulation.steps": steps}, resume=True, observer=(observer := StopAt()))
        told = [warning for warning in observer.warnings if "have been corrected" in warning]
        assert [change in warning for warning in told] == [True] * is_told
    with Result(OUT) as result:
        assert any("have been corrected" in warning for warning in result.warnings) == bool(change)
