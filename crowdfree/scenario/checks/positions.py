"""Check the starting positions that a scenario gives."""

from collections.abc import Iterator

import numpy as np

from crowdfree.errors import Problem
from crowdfree.geometry.pairs import close_pairs
from crowdfree.scenario.amounts import bodies, domain_of, part_of
from crowdfree.scenario.locations import describe_location, fills_box, layout_of, location_of
from crowdfree.scenario.partial import attempt
from crowdfree.scenario.reactions import ROUNDING
from crowdfree.scenario.schema import Crowders, Scenario, Species

NEAR_MEMBRANE = 1e-3  # of the box's longest side: a given position that is no further off is moved onto it


def problems(scenario: Scenario) -> Iterator[Problem]:
    """Yield the problems of positions outside the box or their region or, if there are none, an overlap."""
    placed = {
        f"{path}.positions": body for path, body in bodies(scenario).items() if vars(body).get("positions")
    }
    yield from problems_of(scenario, placed)


def problems_of(scenario: Scenario, placed: dict[str, Species | Crowders]) -> Iterator[Problem]:
    """Yield those problems for the bodies that are `placed` together, by the keys of their positions."""
    outside = [problem for key, body in placed.items() for problem in attempt(_outside, scenario, body, key)]
    yield from outside
    for location in dict.fromkeys(body.location for body in placed.values() if not outside):
        yield from _overlaps(
            scenario, {key: body for key, body in placed.items() if body.location == location}
        )


def _outside(scenario: Scenario, body: Species | Crowders, key: str) -> Iterator[Problem]:
    """Yield a problem for the first of a body's positions that is outside its location or its region."""
    domain, centres = domain_of(scenario.box), np.array(body.positions)
    margin = np.where(domain.periodic, 0.0, body.radius * (1 - ROUNDING))  # from the wall, along each axis
    in_cuboid = ((domain.low + margin <= centres) & (centres <= domain.high - margin)).all(axis=1)
    in_box = in_cuboid & domain.holds(centres, margin.max())
    home = (
        in_box,
        "inside the box",
        "The box starts at [0, 0, 0], and a reflecting wall holds the whole sphere.",
    )
    at = centres
    if not fills_box(scenario, body):
        layout, location = layout_of(scenario), location_of(scenario, body)
        at, within = (layout.onto(location, at), "on") if location in layout.membranes else (at, "wholly in")
        is_there = layout.holds(location, at, body.radius * (1 - ROUNDING))
        is_there &= np.linalg.norm(at - centres, axis=1) <= NEAR_MEMBRANE * domain.size.max()
        home = is_there, f"{within} {describe_location(layout, location)}", "Move it, or check the location."
    in_region = part_of(body.region, scenario.box).grown(ROUNDING * domain.size.max()).covers(at)
    for inside, where, remedy in (home, (in_region, "inside its region", "Move it, or remove the region.")):
        if not inside.all():
            first, count = int(inside.argmin()), int((~inside).sum())
            others = f", nor are {count - 1:,} more" if count > 1 else ""
            yield Problem(
                key,
                f"Position {first + 1}, {centres[first].tolist()}, is not {where}{others}.",
                remedy,
            )
            return


def _overlaps(scenario: Scenario, placed: dict[str, Species | Crowders]) -> Iterator[Problem]:
    """Yield a problem for the first overlap that is found. Two points never overlap."""
    labels = [(key, row + 1) for key, body in placed.items() for row in range(len(body.positions or ()))]
    centres = np.concatenate([np.array(body.positions) for body in placed.values()])
    radius = np.array([placed[key].radius for key, _ in labels]) * (1 - ROUNDING)
    spheres = np.flatnonzero(radius)
    # Many spheres in one place would have too many pairs to list. Equal spheres that share a grid cell as
    # wide as their radius must overlap, so one such sphere is tested first. Then all are, in small pieces.
    cells = np.c_[radius[spheres], centres[spheres] // radius[spheres, None]]
    _, first, sharing = np.unique(cells, axis=0, return_index=True, return_counts=True)
    suspect = spheres[np.sort(first[sharing > 1])[:1]]
    for piece in (suspect, *np.array_split(spheres, 1 + len(spheres) // 500)):
        in_piece, partner = close_pairs(
            domain_of(scenario.box), centres[piece], radius[piece], centres, radius
        )
        if len(clashes := np.flatnonzero(piece[in_piece] != partner)):
            (key, row), (other, other_row) = labels[partner[clashes[0]]], labels[piece[in_piece[clashes[0]]]]
            of_other = f" of {other}" if other != key else ""
            fault = f"Position {row} overlaps position {other_row}{of_other}."
            yield Problem(key, fault, "Keep centres at least the sum of the radii apart.")
            return
