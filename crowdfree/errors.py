"""The errors with which crowdfree stops and gives the user a message instead of a result.

An `InputError` refuses bad input, and a `RunError` reports a failure while running.
"""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Problem:
    """Something wrong or doubtful in the input, for an error or a warning."""

    key: str  # where it is, such as "species.A.radius" or "line 3"; empty if it concerns the whole input
    fault: str  # what is wrong, in whole sentences
    remedy: str  # what the user can do about it

    def __str__(self) -> str:
        return f"{self.key}: {self.fault} {self.remedy}" if self.key else f"{self.fault} {self.remedy}"


class InputError(Exception):
    """Bad input, found before anything was written.

    `source` names the input, usually by its file. The message has one line for each of the `problems`.
    """

    def __init__(self, source: str, problems: Iterable[Problem]) -> None:
        self.source = source
        self.problems = tuple(problems)
        super().__init__(source, self.problems)

    def __str__(self) -> str:
        return "\n".join(f"{self.source}: {problem}" for problem in self.problems)


class ResumeError(InputError):
    """A results file or its checkpoint does not allow the run to go on."""


class UnsuitableError(InputError):
    """The scenario is valid, but the calibrated algorithm cannot reproduce the effect of its crowders."""


class RunError(Exception):
    """A failure while running. The message says what happened and what to do."""


class SolverError(RunError):
    """An iteration has not converged, so whatever followed from it would be doubtful."""

    def __init__(self, subject: str, remedy: str) -> None:
        super().__init__(subject, remedy)

    def __str__(self) -> str:
        return f"The solver for {self.args[0]} does not converge. {self.args[1]}"
