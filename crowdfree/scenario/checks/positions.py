"""Checks on the starting positions that a scenario gives."""

from collections.abc import Iterator

import numpy as np

from crowdfree.errors import Problem
from crowdfree.geometry.pairs import close_pairs
from crowdfree.scenario.amounts import bodies, corners, domain_of
from crowdfree.scenario.partial import attempt
from crowdfree.scenario.reactions import ROUNDING
from crowdfree.scenario.schema import Crowders, Scenario, Species


def problems(scenario: Scenario) -> Iterator[Problem]:
    placed = {
        f"{path}.positions": body for path, body in bodies(scenario).items() if vars(body).get("positions")
    }
    outside = [problem for key, body in placed.items() for problem in attempt(_outside, scenario, body, key)]
    yield from outside
    if placed and not outside:
        yield from _overlaps(scenario, placed)


def _outside(scenario: Scenario, body: Species | Crowders, key: str) -> Iterator[Problem]:
    box, at = domain_of(scenario.box), np.array(body.positions)
    margin = body.radius * (1 - ROUNDING) * ~box.periodic
    in_box = ((margin <= at) & (at <= box.size - margin)).all(axis=1) & box.holds(at, margin.max())
    low, high = corners(body.region, scenario.box)
    for inside, where, remedy in (
        (in_box, "the box", "The box starts at [0, 0, 0], and a reflecting wall holds the whole sphere."),
        (((at >= low) & (at <= high)).all(axis=1), "its region", "Move it, or remove the region."),
    ):
        if not inside.all():
            first, count = int(inside.argmin()), int((~inside).sum())
            others = f", nor are {count - 1:,} more" if count > 1 else ""
            yield Problem(
                key, f"Position {first + 1}, {at[first].tolist()}, is not inside {where}{others}.", remedy
            )
            return


def _overlaps(scenario: Scenario, placed: dict[str, Species | Crowders]) -> Iterator[Problem]:
    labels = [(key, row + 1) for key, body in placed.items() for row in range(len(body.positions or ()))]
    at = np.concatenate([np.array(body.positions) for body in placed.values()])
    radius = np.array([placed[key].radius for key, _ in labels]) * (1 - ROUNDING)
    solid = np.flatnonzero(radius)
    # A heap of spheres in one place has too many pairs to list. So one that shares a cell, as wide as its
    # radius, with another goes first and alone; and the rest go a piece at a time.
    cells = np.c_[radius[solid], at[solid] // radius[solid, None]]
    _, first, sharing = np.unique(cells, axis=0, return_index=True, return_counts=True)
    for piece in (solid[np.sort(first[sharing > 1])[:1]], *np.array_split(solid, 1 + len(solid) // 500)):
        i, j = close_pairs(domain_of(scenario.box), at[piece], radius[piece], at, radius)
        if len(clashes := np.flatnonzero(piece[i] != j)):
            (key, row), (other, other_row) = labels[j[clashes[0]]], labels[piece[i[clashes[0]]]]
            fault = f"Position {row} overlaps position {other_row}{f' of {other}' * (other != key)}."
            yield Problem(key, fault, "Keep centres at least the sum of the radii apart.")
            return
