"""Where compiled kernels are kept."""

import os
import subprocess
import sys
import tempfile

import pytest

from crowdfree.engines.compiled.runtime.jit import _cache_folder
from crowdfree.scenario.examples import examples


def test_an_unusable_cache_falls_back_to_a_private_temporary_folder(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("CROWDFREE_CACHE_DIR", str(tmp_path / "file" / "cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    folder = _cache_folder()
    assert (folder.parent, folder.stat().st_mode & 0o777) == (tmp_path, 0o700)
    folder.chmod(0o777)
    assert _cache_folder() is None


@pytest.mark.validation
def test_jobs_that_start_at_once_share_a_cache_and_survive_its_damage(tmp_path):
    environment = os.environ | {"CROWDFREE_CACHE_DIR": str(tmp_path / "cache")}

    def compiling(jobs):
        command = [sys.executable, "-m", "crowdfree", "run", examples()["fig1"], "--force", "-o"]
        options = {"env": environment, "stderr": subprocess.PIPE, "stdout": subprocess.DEVNULL}
        processes = [subprocess.Popen([*command, tmp_path / f"{job}.h5"], **options) for job in range(jobs)]
        messages = [process.communicate()[1] for process in processes]
        assert [process.returncode for process in processes] == [0] * jobs
        return sum(b"Compiling" in message for message in messages)

    assert compiling(4) > 0
    assert compiling(4) == 0
    for pattern in ("*.nbc", "*.nbi"):
        for path in tmp_path.rglob(pattern):
            path.write_bytes(path.read_bytes()[:100])
        assert [compiling(1), compiling(1)] == [1, 0]
