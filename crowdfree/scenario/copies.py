"""Find places for the copies of a compartment that gives only their `count`."""

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.errors import Problem
from crowdfree.geometry.layout import Layout
from crowdfree.geometry.pairs import close_pairs
from crowdfree.geometry.parts import Part
from crowdfree.scenario.locations import layout_of
from crowdfree.scenario.partial import ExplainedError, changed
from crowdfree.scenario.schema import Scenario
from crowdfree.scenario.solids import mesh_of

SPACING = 1.04  # the least distance between copies and from walls, over that at which they would touch
ROUNDS = 300  # of drawing places


def with_copies(scenario: Scenario, problems: list[Problem]) -> Scenario:
    """Return the scenario with `centres` in place of each `count`. They do not depend on the run's seed."""
    placed = {name: each for name, each in scenario.compartments.items() if not each.count}
    if len(placed) == len(scenario.compartments):
        return scenario
    for number, (name, table) in enumerate(scenario.compartments.items()):
        if not table.count:
            continue
        if table.location and table.location not in placed:
            fault = f"{table.location[:60]!r} is no compartment whose place is known by then."
            problems.append(Problem(f"compartments.{name}.location", fault, "Name one that comes before it."))
            continue
        layout, one = (
            layout_of(changed(scenario, compartments=dict(placed), membranes={}, surfaces={}, species={})),
            mesh_of(table),
        )
        radius = SPACING * float(np.linalg.norm(one.vertices - (one.low + one.high) / 2, axis=1).max())
        try:
            centres = _drawn(layout, layout.names.index(table.location or ""), radius, table.count, number)
            placed[name] = changed(
                table, count=None, location=None, centres=tuple(map(tuple, centres.tolist()))
            )
            mesh_of(placed[name])
        except ExplainedError as error:
            problems.append(Problem(f"compartments.{name}.count", *error.args))
    return changed(
        scenario, compartments={name: placed.get(name, each) for name, each in scenario.compartments.items()}
    )


def _drawn(layout: Layout, volume: int, radius: float, count: int, seed: int) -> Floats:
    """Return the centres of balls that are dropped into a volume one by one, wherever they find room."""
    box, rng, found = layout.box, np.random.default_rng(seed), np.empty((0, 3))
    inside = Part.between(box.low + radius, box.high - radius)  # also of periodic faces
    for _ in range(ROUNDS * (inside.sides > 0).all()):
        at = rng.uniform(*layout.span(volume, inside), (max(min(4 * count, 20_000), 2000), 3))
        at = np.round(at, 6 - int(np.log10(radius)))
        at = np.delete(
            at, close_pairs(box, at, np.full(len(at), radius), found, np.full(len(found), radius))[0], 0
        )
        at = at[layout.holds(volume, at, radius)][: 4 * (count - len(found))]
        first, second = close_pairs(box, at, radii := np.full(len(at), radius), at, radii)
        found = np.concatenate([found, np.delete(at, second[first < second], axis=0)])[:count]
        if len(found) == count:
            return found
    fault = f"Only {len(found):,} of them found room. Random places fill about 30% of a volume at most."
    raise ExplainedError(fault, "Use fewer or smaller copies, or give their centres.")
