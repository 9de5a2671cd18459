"""Removals of molecules that the log of reactions does not record, after which none can be followed."""

from collections.abc import Collection

from crowdfree.errors import Problem
from crowdfree.scenario.schema import Clamp, Remove, Scenario


def unlogged_removal(scenario: Scenario, species: Collection[str], remedy: str) -> Problem | None:
    """Return the first clamp or event that can take one of these species away, as a problem with `remedy`."""
    takers: list[tuple[str, Clamp | Remove | None]] = [
        (f"clamps.{index}", clamp) for index, clamp in enumerate(scenario.clamps)
    ]
    for index, event in enumerate(scenario.events):
        takers += [(f"events.{index}", action) for action in (event.remove, event.convert)]
    for key, taker in takers:
        if taker and taker.species in species:
            return Problem(
                key, f"It takes {taker.species} away, and the log does not say which molecules.", remedy
            )
    return None
