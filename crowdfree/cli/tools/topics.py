"""What `analyze` and `plot` share: their topics, and the measurements that both read."""

import sys
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from crowdfree.cli.tools.selection import choose_species, read_quantity
from crowdfree.errors import InputError

if TYPE_CHECKING:
    from crowdfree.analysis.measurements import Measurements
    from crowdfree.cli.tools.several import SeveralResults
    from crowdfree.results.reader import Result

Source = TypeVar("Source", "Measurements", "SeveralResults")
Made = TypeVar("Made")  # what a topic yields: tables for `analyze`, or a figure for `plot`

BinsOption = Annotated[
    int | None,
    typer.Option(
        min=1, max=1000, metavar="N", help="Use N bins for g(r), profiles, kymographs and plotted rates."
    ),
]
DistanceOption = Annotated[
    str | None,
    typer.Option(
        metavar="LENGTH",
        help='Follow g(r) this far, as in "50 nm". A bare number is in the scenario\'s unit.',
    ),
]


def choose_measurements(
    result: "Result",
    species: str | None,
    start: str | None = None,
    bins: int | None = None,
    max_distance: str | None = None,
    axis: str | None = None,
) -> "Measurements":
    """Return the measurements of `result` that the command's options ask for."""
    from crowdfree.analysis.measurements import Measurements
    from crowdfree.results.stored import stored_model
    from crowdfree.scenario.quantities import LENGTH

    kinds = choose_species(result.path, result.frame_species or result.species, species)
    reach = read_quantity(result, "--max-distance", max_distance, LENGTH)
    return Measurements(result, stored_model(result), kinds, start is not None, bins, reach, axis)


def make_topics(
    measurements: Source,
    makers: Mapping[str, Callable[[Source], Made]],
    named: list[str] | None,
) -> dict[str, Made]:
    """Return the tables or the figure of each `named` topic, or else of every topic that the file allows.

    `makers` has the function that makes each topic. If the file does not allow a named topic, or allows none
    at all, the reason is raised. Other topics that it does not allow are left out with a note,
    unless they are about a kind of experiment that the run did not have.
    """
    from crowdfree.analysis.measurements import NotRecordedError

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
        if not isinstance(reason, NotRecordedError):
            print(f"Left out {topic}: {reason.problems[0]}", file=sys.stderr)
    return made
