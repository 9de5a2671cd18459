"""What `analyze` and `plot` share: their topics, and the measurements that both read."""

import sys
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from crowdfree.cli.tools.selection import choose_species, read_quantity
from crowdfree.errors import InputError

if TYPE_CHECKING:
    from crowdfree.analysis.measurements import Measurements
    from crowdfree.results.reader import Result

Made = TypeVar("Made")  # what a topic yields: tables for `analyze`, or a figure for `plot`

BinsOption = Annotated[
    int | None,
    typer.Option(min=1, max=1000, metavar="N", help="Use N bins for g(r), profiles and plotted rates."),
]
DistanceOption = Annotated[
    str | None,
    typer.Option(
        metavar="LENGTH",
        help='Follow g(r) this far, as in "50 nm". A bare number is in the scenario\'s unit.',
    ),
]


def choose_measurements(
    result: "Result", species: str | None, start: str | None, bins: int | None, max_distance: str | None
) -> "Measurements":
    """Return the measurements of `result` that the command's options ask for."""
    from crowdfree.analysis.measurements import Measurements
    from crowdfree.results.stored import stored_model
    from crowdfree.scenario.quantities import LENGTH

    kinds = choose_species(result.path, result.frame_species or result.species, species)
    reach = read_quantity(result, "--max-distance", max_distance, LENGTH)
    return Measurements(result, stored_model(result), kinds, start is not None, bins, reach)


def make_topics(
    measurements: "Measurements",
    makers: Mapping[str, Callable[["Measurements"], Made]],
    named: list[str] | None,
) -> dict[str, Made]:
    """Return the tables or the figure of each `named` topic, or else of every topic that the file allows.

    `makers` has the function that makes each topic. If the file does not allow a named topic, or allows none
    at all, the reason is raised. Other topics that it does not allow are left out with a note.
    """
    if unknown := [topic for topic in named or [] if topic not in makers]:
        raise measurements.refuse("TOPIC", f"{unknown[0]!r} is unknown.", f"Choose from {', '.join(makers)}.")
    made, refused = {}, {}
    for topic in named or makers:
        try:
            made[topic] = makers[topic](measurements)
        except InputError as error:
            refused[topic] = error
    if refused and (named or not made):
        raise next(iter(refused.values()))
    for topic, reason in refused.items():
        print(f"Left out {topic}: {reason.problems[0]}", file=sys.stderr)
    return made
