"""Find the example scenarios, which are in configs/: inside the package in a wheel, and else beside it."""

import re
from itertools import takewhile
from pathlib import Path

import tomli


def examples() -> dict[str, Path]:
    """Return the path of each example by its name. Those of the calibrated algorithm come first."""
    package = Path(__file__).parents[1]
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.toml"), key=_rank)}


def _rank(path: Path) -> tuple[bool, bool, str]:
    """Return a key that also puts the figures of the paper last."""
    algorithm = tomli.loads(path.read_text(encoding="utf-8"))["simulation"].get("algorithm")
    return algorithm != "calibrated", path.stem.startswith("fig"), path.stem


def summary(path: Path) -> str:
    """Return the first sentence of the comment that opens an example."""
    lines = takewhile(lambda line: line.startswith("#"), path.read_text(encoding="utf-8").splitlines())
    return re.split(r"(?<=\.) (?=[A-Z])", " ".join(line.lstrip("# ") for line in lines))[0]
