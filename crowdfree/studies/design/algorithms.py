"""The names of the algorithms, and which of them a comparison takes."""

from typing import get_args

from crowdfree.scenario.fields import Algorithm
from crowdfree.studies.design.option_values import refuse
from crowdfree.studies.design.study import distinct_labels

ALGORITHMS: tuple[str, ...] = get_args(get_args(Algorithm)[0])  # all that a scenario may name
EXPLICIT, BASELINE, CALIBRATED = "explicit", "cichocki-hinsen", "calibrated"
PUBLISHED = ("crowder-free", BASELINE)  # the two in Smith and Grima's paper
COMPARED = ("crowder-free", EXPLICIT)  # those that a comparison takes by default, with the calibrated one


def parse_algorithms(text: str) -> list[str]:
    """Return the algorithms that the value of --algorithms names, in its order and with any repeats."""
    names = [name.strip().lower().replace("_", "-") for name in text.split(",")]
    for name in names:
        if name not in ALGORITHMS:
            raise refuse(
                "--algorithms", f"Unknown algorithm {name!r}.", f"Choose from {','.join(ALGORITHMS)}."
            )
    return names


def compared_algorithms(text: str) -> dict[str, str]:
    """Return the algorithms of a comparison by their labels, given the value of --algorithms.

    The first is the reference. That is the explicit algorithm if it takes part, or else the paper's baseline.
    """
    names = sorted(parse_algorithms(text), key=lambda name: (name != EXPLICIT, name != BASELINE))
    if len(names) < 2:
        raise refuse(
            "--algorithms", "A comparison needs two.", f"Give two or more of {','.join(ALGORITHMS)}."
        )
    return dict(zip(distinct_labels(names), names, strict=True))
