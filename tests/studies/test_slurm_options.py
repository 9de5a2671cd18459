"""The options of --slurm are checked before anything is submitted."""

from pathlib import Path

import pytest

from crowdfree.errors import InputError
from crowdfree.studies.execution import slurm
from crowdfree.studies.execution.folder import Folder


@pytest.mark.parametrize(
    ("text", "minutes"), [("90", 90), ("1:30", 2), ("2:00:00", 120), ("1-2", 1560), ("1-0:30", 1470)]
)
def test_time_limits_mean_what_they_do_to_sbatch(text, minutes):
    assert slurm.minutes(text) == minutes


def test_slurm_must_be_there(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="use --shard"):
        slurm.parameters(Folder(tmp_path))


@pytest.mark.parametrize(
    ("folder", "options"),
    [
        ("a%j", {}),
        ("a\nb", {}),
        ("a", {"account": "x\necho"}),
        ("a", {"memory": "lots"}),
        ("a", {"time": "0"}),
    ],
)
def test_nothing_reaches_a_batch_script_unchecked(folder, options, monkeypatch):
    monkeypatch.setattr(slurm.shutil, "which", lambda name: name)
    plain = dict.fromkeys(("partition", "time", "memory", "account", "jobs"))
    assert slurm.parameters(Folder(Path("a b")), **plain)["time"] == 60
    with pytest.raises(InputError):
        slurm.parameters(Folder(Path(folder)), **plain | options)
