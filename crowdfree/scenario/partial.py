"""Let validation carry on past an invalid value, so that the user sees all problems at once.

Suppose that `species.A.radius` is "big", and that a reaction names an unknown species. Both should be
reported, but a check such as "the sphere fits in the box" cannot run without the radius. No check has to
test for that:

1. `validation.validate` records a `Problem` for the radius. In place of a `Species` it returns a `Partial`,
   which holds the valid keys only. The scenario that contains it becomes a `Partial` too.
2. Checks are written as if the scenario were valid. Reading `species.diffusion` works as usual, but reading
   `species.radius` raises `ReportedError`.
3. Each check is called through `attempt`, which catches that error and ends that one check in silence. The
   others go on, so the unknown species is still found.

So during loading, a value that is annotated as a `Scenario` or as one of its tables may be a `Partial`. None
is left afterwards, because a scenario with problems is refused. Keep each check small, since all that follows
the read of an invalid key is skipped. To look at a key without being abandoned, use `vars(table).get(key)`.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from crowdfree.errors import Problem


class ExplainedError(ValueError):
    """An invalid value, raised by code that does not know which key holds it.

    The two arguments are the fault and the remedy. Whoever catches it adds the key, to make a `Problem`.
    """


class ReportedError(Exception):
    """The signal to abandon a check, because it needs a value that is invalid or missing.

    That value's own problem is reported elsewhere, so this error is not meant for the user. Its argument
    names the value. `Kinetics` also raises it for the rate constant of a pair that hardly moves, which is a
    problem only if the scenario gives such a constant.
    """


class Partial:
    """A table of which some keys are invalid.

    The valid keys are attributes, as on the pydantic model that this replaces. Reading any other attribute
    raises `ReportedError`.
    """

    def __init__(self, values: dict[str, Any]) -> None:
        self.__dict__.update(values)

    def __getattr__(self, key: str) -> Any:
        raise ReportedError(key)


def attempt(check: Callable[..., Iterable[Problem]], *arguments: Any) -> Iterator[Problem]:
    """Yield the problems of `check(*arguments)`, and stop in silence if it needs an invalid value.

    Problems that it has yielded by then are kept. Nothing runs until the result is iterated.
    """
    try:
        yield from check(*arguments)
    except ReportedError:
        return


def changed(table: Any, **values: Any) -> Any:
    """Return a copy of a table, valid or `Partial`, with the given keys set. They are not validated."""
    return Partial(vars(table) | values) if isinstance(table, Partial) else table.model_copy(update=values)


def without(table: Any, key: str) -> Any:
    """Return a `Partial` copy of a table in which `key` counts as invalid."""
    return Partial({name: value for name, value in vars(table).items() if name != key})
