"""A study as plain data: its cases, and the tasks that repeat each of them."""

import hashlib
import json
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from crowdfree.kinetics.exclusion import ChosenExclusion
from crowdfree.loading import build_stored_scenario
from crowdfree.scenario.amounts import is_implicit
from crowdfree.scenario.schema import Scenario
from crowdfree.scenario.steps import ChosenStep
from crowdfree.studies.design.option_values import refuse

DEFAULT_SEED = 1  # fixed and not random, because shards that start at once must agree on it
MOST_TASKS = 100_000

Loader = Callable[..., Scenario]  # loads the user's scenario, with further KEY=VALUE settings


@dataclass(frozen=True)
class Case:
    """One scenario, and the labels that tell it from the study's others."""

    labels: dict[str, Any]  # such as {"algorithm": "crowder-free"}
    tables: dict[str, Any]  # the scenario's TOML tables, without the seed
    # Whether dt was "auto", which is no part of a study's identity. None if its folder does not say.
    step_is_chosen: bool | None = field(default=None, compare=False)
    exclusion_is_chosen: bool = field(default=False, compare=False)  # likewise; no folder says that

    @classmethod
    def of(cls, scenario: Scenario, labels: dict[str, Any]) -> "Case":
        """Return the case that runs `scenario`, whatever its seed."""
        # Defaults are left out, so that a key added in a later release does not make it another study.
        tables = scenario.model_dump(mode="json", exclude_defaults=True, exclude_none=True)
        tables["simulation"].pop("seed", None)
        if not is_implicit(scenario):  # a case without this key has explicit exclusion
            tables["simulation"].pop("exclusion", None)
        dt, exclusion = scenario.simulation.dt, scenario.simulation.exclusion
        return cls(labels, tables, isinstance(dt, ChosenStep), isinstance(exclusion, ChosenExclusion))

    def scenario(self, overrides: dict[str, Any] | None = None) -> Scenario:
        """Build the case's scenario, with `overrides` given by dotted key."""
        return build_stored_scenario(self.tables, overrides)

    def __str__(self) -> str:
        return ", ".join(f"{key} = {value}" for key, value in self.labels.items())


@dataclass(frozen=True)
class Task:
    """One replicate of one case, which is the unit of work that a process or a Slurm job takes."""

    command: str  # the study's
    name: str  # such as case001-rep002, which names its files
    case: Case
    seed: int


@dataclass(frozen=True)
class Study:
    """The cases that one command runs, and how often it repeats them."""

    command: str  # "bench", "compare" or "sweep"
    seed: int  # from which every task's seed follows
    cases: list[Case]
    replicates: int  # of each case

    def __post_init__(self) -> None:
        check_size(len(self.cases), self.replicates)

    @property
    def identity(self) -> dict[str, Any]:
        """What study.json stores to recognise the study; more replicates only extend it."""
        cases = [{"labels": case.labels, "tables": case.tables} for case in self.cases]
        return {"command": self.command, "seed": self.seed, "cases": cases}

    @property
    def digest(self) -> str:
        """A short hash of the identity, for the names of the default folder and of Slurm jobs."""
        return hashlib.sha256(json.dumps(self.identity).encode()).hexdigest()[:6]

    def task(self, case: int, replicate: int) -> Task:
        """Return the task with these indices, which count from 0.

        Its seed depends on the study's seed and on the two indices alone.
        """
        state = np.random.SeedSequence(self.seed, spawn_key=(case, replicate)).generate_state(1, np.uint64)
        name = f"case{case + 1:03d}-rep{replicate + 1:03d}"
        return Task(self.command, name, self.cases[case], int(state[0]) >> 1)

    @cached_property
    def by_case(self) -> list[list[Task]]:
        """The tasks, as [case][replicate]."""
        return [
            [self.task(case, replicate) for replicate in range(self.replicates)]
            for case in range(len(self.cases))
        ]

    @property
    def tasks(self) -> list[Task]:
        """All tasks, case by case, so that dealing them out gives every shard its share of slow ones."""
        return [task for tasks in self.by_case for task in tasks]


def check_size(cases: int, replicates: int) -> None:
    """Refuse a study of more than MOST_TASKS tasks."""
    if cases * replicates > MOST_TASKS:
        fault = f"{cases:,} cases of {replicates:,} replicates are over {MOST_TASKS:,} tasks."
        raise refuse("--replicates", fault, "Use fewer values or replicates, or split the study.")


def study_seed(seed: int | None, scenario: Scenario | None = None) -> int:
    """Return the seed from the command line, or else the scenario's, or else the default."""
    choices = (seed, scenario.simulation.seed if scenario else None, DEFAULT_SEED)
    return next(choice for choice in choices if choice is not None)


def distinct_labels(names: Iterable[str]) -> list[str]:
    """Return the names with a number after each repeat: a, a (2), a (3)."""
    seen: Counter[str] = Counter()
    labels = []
    for name in names:
        seen[name] += 1
        labels.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return labels
