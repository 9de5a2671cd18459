"""The layout of the project: its layers, its names, its packages' docstrings and its folders of tests."""

import ast
import graphlib
import re
import subprocess
import sys
from collections import defaultdict
from importlib.metadata import EntryPoint

import grimp
import pytest
import tomli

from crowdfree.cli import main

from support.paths import PACKAGE, ROOT

PROJECT = tomli.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
CONTRACTS = [contract["id"] for contract in PROJECT["tool"]["importlinter"]["contracts"]]
SOURCES = sorted(PACKAGE.rglob("*.py"))
PACKAGES = sorted({source.parent for source in SOURCES})
MOST_LOOSE_MODULES = 6
EXTRA_TEST_FOLDERS = {"formats", "reference", "support"}


def relative(path):
    return path.relative_to(ROOT).as_posix()


def syntax_tree(source):
    return ast.parse(source.read_bytes())


def subpackages(package):
    return {folder.name for folder in PACKAGES if folder.parent == package}


@pytest.mark.parametrize("contract", CONTRACTS)
def test_imports_keep_the_contract(contract):
    """The contracts are in pyproject.toml. The linter sets up logging, so it gets a process of its own."""
    script = "from importlinter.cli import lint_imports_command; lint_imports_command()"
    command = [sys.executable, "-X", "utf8", "-c", script, "--no-cache", "--contract", contract]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8", check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "1 kept, 0 broken" in done.stdout


def test_no_modules_import_each_other_in_a_circle():
    """Imports in functions and under TYPE_CHECKING count too."""
    graph = grimp.build_graph("crowdfree", exclude_type_checking_imports=False, cache_dir=None)
    assert len(graph.modules) == len(SOURCES), "A folder without __init__.py hides its modules."
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    try:
        graphlib.TopologicalSorter(imports).prepare()
    except graphlib.CycleError as error:
        pytest.fail(" imports ".join(reversed(error.args[1])))


def test_few_modules_are_loose():
    loose = [source.name for source in SOURCES if source.parent == PACKAGE]
    assert len(loose) <= MOST_LOOSE_MODULES, loose


def test_no_public_class_name_is_used_twice():
    places = defaultdict(list)
    for source in SOURCES:
        for node in ast.walk(syntax_tree(source)):
            if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                places[node.name].append(relative(source))
    assert {name: files for name, files in places.items() if len(files) > 1} == {}


@pytest.mark.parametrize("package", PACKAGES, ids=relative)
def test_a_package_lists_its_modules(package):
    """Each has a line in the package's docstring: its name, two or more spaces, and what it is for."""
    docstring = ast.get_docstring(syntax_tree(package / "__init__.py")) or ""
    listed = set(re.findall(r"^`?(\w+)`? {2,}\S", docstring, re.MULTILINE))
    modules = {source.stem for source in package.glob("*.py")} - {"__init__", "__main__"}
    assert (modules | subpackages(package)) - listed == set()


def test_the_folders_of_tests_are_those_of_the_package():
    def folders_with(pattern):
        files = (path for path in tests.glob(f"*/**/{pattern}") if "__pycache__" not in path.parts)
        return {path.relative_to(tests).parts[0] for path in files if path.is_file()}

    tests = ROOT / "tests"
    assert subpackages(PACKAGE) - folders_with("test_*.py") == set(), "These packages have no tests."
    assert folders_with("*") - subpackages(PACKAGE) == EXTRA_TEST_FOLDERS


def strings_in(source):
    """Return the strings of a module, and the fixed parts of its f-strings, without its docstrings."""
    nodes = list(ast.walk(syntax_tree(source)))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    constants = (node.value for node in nodes if isinstance(node, ast.Constant) and node not in docstrings)
    return [value for value in constants if isinstance(value, str)]


def test_only_diagnostics_gives_a_warning_its_form():
    builders = [
        source for source in SOURCES if any("warning:" in text.lower() for text in strings_in(source))
    ]
    assert builders
    assert [relative(source) for source in builders if PACKAGE / "diagnostics" not in source.parents] == []


def test_the_entry_point_stays():
    """The scripts that earlier releases installed import it by this name."""
    assert PROJECT["project"]["scripts"] == {"crowdfree": "crowdfree.cli:main"}
    assert EntryPoint("crowdfree", "crowdfree.cli:main", "console_scripts").load() is main
    assert callable(main)
