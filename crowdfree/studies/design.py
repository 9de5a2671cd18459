"""A study as plain data: its cases, and the tasks that repeat each of them."""

import hashlib
import json
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, get_args

import numpy as np

from crowdfree.errors import InputError, Problem
from crowdfree.loading import build_scenario
from crowdfree.scenario.fields import Algorithm
from crowdfree.scenario.schema import Scenario

ALGORITHMS: tuple[str, ...] = get_args(get_args(Algorithm)[0])
EXPLICIT, CALIBRATED = "cichocki-hinsen", "calibrated"
PUBLISHED = tuple(name for name in ALGORITHMS if name != CALIBRATED)
DEFAULT_SEED = 1  # never drawn: shards that start at once must agree on it
MOST_TASKS = 100_000

Loader = Callable[..., Scenario]  # the user's scenario, with further KEY=VALUE settings


@dataclass(frozen=True)
class Case:
    """One scenario, and the labels that tell it from the study's others."""

    labels: dict[str, Any]
    tables: dict[str, Any]

    @classmethod
    def of(cls, scenario: Scenario, labels: dict[str, Any]) -> "Case":
        # Defaults are left out, so that a key added in a later release does not make it another study.
        tables = scenario.model_dump(mode="json", exclude_defaults=True, exclude_none=True)
        tables["simulation"].pop("seed", None)
        return cls(labels, tables)

    def scenario(self, overrides: dict[str, Any] | None = None) -> Scenario:
        return build_scenario(self.tables, overrides)

    def __str__(self) -> str:
        return ", ".join(f"{key} = {value}" for key, value in self.labels.items())


@dataclass(frozen=True)
class Task:
    command: str
    name: str
    case: Case
    seed: int


@dataclass(frozen=True)
class Study:
    command: str
    seed: int
    cases: list[Case]
    replicates: int

    def __post_init__(self) -> None:
        check_size(len(self.cases), self.replicates)

    @property
    def identity(self) -> dict[str, Any]:
        """What makes it this study. More replicates only extend it."""
        return {"command": self.command, "seed": self.seed, "cases": [asdict(case) for case in self.cases]}

    @property
    def digest(self) -> str:
        return hashlib.sha256(json.dumps(self.identity).encode()).hexdigest()[:6]

    def task(self, case: int, replicate: int) -> Task:
        """Its seed depends on the study's seed and on these two numbers alone."""
        state = np.random.SeedSequence(self.seed, spawn_key=(case, replicate)).generate_state(1, np.uint64)
        name = f"case{case + 1:03d}-rep{replicate + 1:03d}"
        return Task(self.command, name, self.cases[case], int(state[0]) >> 1)

    @cached_property
    def by_case(self) -> list[list[Task]]:
        return [[self.task(case, r) for r in range(self.replicates)] for case in range(len(self.cases))]

    @property
    def tasks(self) -> list[Task]:
        """Case by case, so that dealing them out gives every shard its share of the slow ones."""
        return [task for tasks in self.by_case for task in tasks]


def check_size(cases: int, replicates: int) -> None:
    if cases * replicates > MOST_TASKS:
        fault = f"{cases:,} cases of {replicates:,} replicates are over {MOST_TASKS:,} tasks."
        raise refuse("--replicates", fault, "Use fewer values or replicates, or split the study.")


def study_seed(seed: int | None, scenario: Scenario | None = None) -> int:
    choices = (seed, scenario.simulation.seed if scenario else None, DEFAULT_SEED)
    return next(choice for choice in choices if choice is not None)


def parse_algorithms(text: str) -> list[str]:
    names = [name.strip().lower().replace("_", "-") for name in text.split(",")]
    for name in names:
        if name not in ALGORITHMS:
            raise refuse(
                "--algorithms", f"Unknown algorithm {name!r}.", f"Choose from {','.join(ALGORITHMS)}."
            )
    return names


def distinct(names: Iterable[str]) -> list[str]:
    """The names, with a number after each repeat."""
    seen: Counter[str] = Counter()
    labels = []
    for name in names:
        seen[name] += 1
        labels.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return labels


def refuse(option: str, fault: str, remedy: str) -> InputError:
    return InputError("command line", [Problem(option, fault, remedy)])
