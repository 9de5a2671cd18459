"""No input can be run as code, because the package has no means to do so."""

import ast
from pathlib import Path

import crowdfree


def test_the_source_has_no_means_to_evaluate_or_unpickle():
    forbidden = {"eval", "exec", "pickle", "cloudpickle", "marshal", "shelve", "allow_pickle", "shell"}
    sources = list(Path(crowdfree.__file__).parent.rglob("*.py"))
    assert sources
    for path in sources:
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.keyword) and ast.unparse(node.value) == "False":
                continue
            field = {ast.Name: "id", ast.alias: "name", ast.ImportFrom: "module", ast.keyword: "arg"}
            assert getattr(node, field.get(type(node), ""), None) not in forbidden, f"{path}:{node.lineno}"
