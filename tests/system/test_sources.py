"""A cache's key changes with all that its results depend on, and with nothing else."""

import os
import shutil
import subprocess
import sys

import grimp

from crowdfree.system.sources import dependencies

from support.paths import PACKAGE

KEYS = """
from crowdfree.calibration.probe_cache import _source_key
from crowdfree.calibration.probes.collisions import fly
from crowdfree.engines.compiled.points import kernel as points
from crowdfree.engines.compiled.runtime.kernel_cache import kernel_key
from crowdfree.engines.compiled.spheres import kernel as spheres
print(*(kernel_key(each._function) for each in (points.advance, spheres.advance, fly)))
print(_source_key(False), _source_key(True))
"""
NAMES = ["points", "spheres", "flight", "probes of volumes", "probes of membranes"]


def test_imports_are_followed_as_a_parser_follows_them():
    graph = grimp.build_graph("crowdfree", exclude_type_checking_imports=True, cache_dir=None)
    for module in graph.modules:
        assert set(dependencies(module)[0]) == {module} | graph.find_upstream_modules(module), module


def test_an_edit_changes_the_keys_of_what_depends_on_it(tmp_path):
    def keys(root):
        variables = os.environ | {"PYTHONPATH": str(root)}
        return subprocess.check_output([sys.executable, "-c", KEYS], env=variables, cwd=root).split()

    def changed_by(*edits):
        for file, text in edits:
            with (package / file).open("a", encoding="utf-8") as source:
                source.write(f"{text}\n")
        history.append(keys(tmp_path))
        return [name for name, old, new in zip(NAMES, *history[-2:], strict=True) if old != new]

    package, history = shutil.copytree(PACKAGE, tmp_path / "crowdfree"), [keys(PACKAGE.parent)]
    assert (
        changed_by(("cli/run.py", "x = 1"), ("analysis/msd.py", "x = 1"), ("system/version.py", "x = 1"))
        == []
    )
    assert changed_by(("engines/compiled/spheres/screen.py", "x = 1")) == ["spheres", NAMES[4]]
    assert changed_by(("geometry/patches.py", "MOST_SEAMS += 1")) == ["points", "spheres", NAMES[4]]
    assert changed_by(("calibration/probes/collisions.py", "x = 1")) == ["flight", NAMES[3]]
