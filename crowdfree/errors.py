"""The two ways in which crowdfree stops with a message instead of a result."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Problem:
    """Something wrong or doubtful in the input: where it is, what it is and what to do."""

    key: str
    fault: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.key}: {self.fault} {self.remedy}" if self.key else f"{self.fault} {self.remedy}"


class InputError(Exception):
    """Bad input, found before anything was written."""

    def __init__(self, source: str, problems: Iterable[Problem]) -> None:
        self.source = source
        self.problems = tuple(problems)
        super().__init__(source, self.problems)

    def __str__(self) -> str:
        return "\n".join(f"{self.source}: {problem}" for problem in self.problems)


class ResumeError(InputError):
    """A results file or its checkpoint does not allow the run to go on."""


class UnsuitableError(InputError):
    """The scenario is sound, but the calibrated algorithm cannot stand in for its crowders."""


class RunError(Exception):
    """A failure while running. The message says what happened and what to do."""
