"""Where compiled kernels are kept."""

import os
import subprocess
import sys
import tempfile

import pytest

from crowdfree.engines.compiled.runtime.kernel_cache import CheckedFile
from crowdfree.scenario.examples import examples
from crowdfree.system.cache import cache_folder


def test_an_unusable_cache_falls_back_to_a_private_temporary_folder(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("CROWDFREE_CACHE_DIR", str(tmp_path / "file" / "cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    folder = cache_folder("kernels")
    assert (folder.parent, folder.stat().st_mode & 0o777) == (tmp_path, 0o700)
    folder.chmod(0o777)
    assert cache_folder("kernels") is None


def test_a_kernel_with_one_block_zeroed_is_not_loaded(tmp_path):
    file, code = CheckedFile(tmp_path, "kernel"), os.urandom(20_000)
    file.save("key", code)
    assert (file.load("key"), file.load("another")) == (code, None)
    (path,) = tmp_path.glob("*.nbc")
    stored = path.read_bytes()
    path.write_bytes(stored[:4096] + bytes(4096) + stored[8192:])
    assert file.load("key") is None


def test_numba_without_its_compiler_gets_a_message():
    command = [sys.executable, "-m", "crowdfree", "run", examples()["fig1"]]
    done = subprocess.run(
        command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, check=False
    )
    assert (done.returncode, b"Traceback" in done.stderr) == (1, False)
    assert b"error: NUMBA_DISABLE_JIT is set" in done.stderr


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
    (path,) = tmp_path.glob("cache/kernels/advance-*.nbc")
    stored = path.read_bytes()
    path.write_bytes(stored[:40960] + bytes(4096) + stored[45056:])
    assert [compiling(1), compiling(1)] == [1, 0]
    (index,) = tmp_path.glob("cache/kernels/advance-*.nbi")
    index.write_bytes(index.read_bytes()[:100])
    assert [compiling(1), compiling(1)] == [1, 0]
