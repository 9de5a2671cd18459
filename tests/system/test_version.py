"""Any change to the source changes its digest, and with it the folder of cached calibrations."""

import os
import shutil
import subprocess
import sys

import pytest

from crowdfree.system.version import source_digest

from support.paths import PACKAGE


@pytest.fixture
def package(tmp_path):
    """A copy of the package, which Python imports when it is started in the working folder."""
    return shutil.copytree(PACKAGE, tmp_path / "crowdfree", ignore=shutil.ignore_patterns("__pycache__"))


def digest(folder):
    """Return the digest of `folder` as it is now. `source_digest` itself remembers its first answer."""
    return source_digest.__wrapped__(folder)


def test_the_digest_is_of_the_whole_package_wherever_it_is_installed(package):
    (package / "__pycache__").mkdir()
    (package / "__pycache__" / "api.pyc").write_bytes(b"compiled")
    assert digest(package) == source_digest()


def test_editing_any_source_file_changes_the_digest(package):
    before, sources = digest(package), list(package.rglob("*.py"))
    assert package / "engines" / "compiled" / "noise.py" in sources
    for source in {each.parent: each for each in sources}.values():  # one in each folder
        text = source.read_bytes()
        source.write_bytes(text + b"\n")
        assert digest(package) != before, source
        source.write_bytes(text)
    assert digest(package) == before


def test_adding_a_source_file_to_any_folder_changes_the_digest(package):
    (new_folder := package / "added").mkdir()
    before = digest(package)
    for folder in {source.parent for source in package.rglob("*.py")} | {new_folder}:
        (folder / "added.py").touch()
        assert digest(package) != before, folder
        (folder / "added.py").unlink()


@pytest.mark.parametrize("target", ["compiled/noise2.py", "compiled/noise/noise.py", "noise.py"])
def test_moving_a_source_file_changes_the_digest(package, target):
    """The first two moves keep the order of the files, so only their paths tell the difference."""
    before, engines = digest(package), package / "engines"
    (engines / target).parent.mkdir(exist_ok=True)
    (engines / "compiled" / "noise.py").rename(engines / target)
    assert digest(package) != before


def test_the_probe_cache_takes_a_new_folder_when_the_source_changes(package, tmp_path):
    cache = tmp_path / "cache"

    def folders_after_a_look_up():
        script = "from crowdfree.calibration.probe_cache import ProbeCache; ProbeCache().get({}, '')"
        variables = {"CROWDFREE_CACHE_DIR": str(cache), "PYTHONPATH": str(package.parent)}
        subprocess.run([sys.executable, "-c", script], env=os.environ | variables, check=True)
        return {folder.name for folder in cache.iterdir()}

    first = f"calibrations-{digest(package)}"
    assert folders_after_a_look_up() == {first}
    with (package / "engines" / "compiled" / "noise.py").open("a") as source:
        source.write("# edited\n")
    assert folders_after_a_look_up() - {first} == {f"calibrations-{digest(package)}"}
