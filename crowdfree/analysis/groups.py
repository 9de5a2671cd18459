"""Sort results files into groups of replicates, and name each group by what its scenario does not share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from crowdfree.physics.crowding import sphere_volume
from crowdfree.results.reader import Result
from crowdfree.results.stored import stored_scenario
from crowdfree.scenario.amounts import body_count, region_volume
from crowdfree.scenario.differences import differences
from crowdfree.scenario.reactions import has_locations
from crowdfree.scenario.schema import AMOUNT_KEYS, Scenario

MOST_NAMED_KEYS = 2  # groups that differ in more are named by their files
# These keys follow from others, or leave the model as it is.
_MINOR_KEYS = {("simulation", "dt"), ("simulation", "exclusion")}


class Group(NamedTuple):
    """The results files of one scenario, which differ in their seeds."""

    scenario: Scenario
    paths: list[Path]
    labels: dict[str, Any]  # the values of the dotted keys that tell it apart, or its "file"


def group_by_scenario(paths: Sequence[Path]) -> list[Group]:
    """Return the groups in the order in which their first files come."""
    groups: list[Group] = []
    tables: list[dict[str, Any]] = []
    for path in paths:
        with Result(path) as result:
            scenario = stored_scenario(result.scenario_text, path)
            intervals = {"counts_every": result.derived["counts_every"]}
        own = scenario.model_dump(mode="json", exclude={"simulation": {"seed"}}) | intervals
        if own not in tables:
            tables.append(own)
            groups.append(Group(scenario, [], {}))
        groups[tables.index(own)].paths.append(path)
    keys = dict.fromkeys(key for own in tables for key, *_ in differences(tables[0], own))
    major = [key for key in keys if key not in _MINOR_KEYS and key[0] not in ("output", "counts_every")]
    amounts = [key for key in major if key[0] == "crowders" and (len(key) == 1 or key[2] in AMOUNT_KEYS)]
    for group, own in zip(groups, tables, strict=True):
        group.labels.update({".".join(key): _value(own, key) for key in major or keys if key not in amounts})
        if amounts:
            group.labels["volume_fraction"] = round(_volume_fraction(group.scenario, group.paths[0]), 3)
    labels = [group.labels for group in groups]
    is_plain = all(isinstance(value, str | int | float) for each in labels for value in each.values())
    if len(labels[0]) <= MOST_NAMED_KEYS and is_plain and all(labels.count(each) == 1 for each in labels):
        return groups
    return [group._replace(labels={"file": str(group.paths[0].with_suffix(""))}) for group in groups]


def _volume_fraction(scenario: Scenario, path: Path) -> float:
    """Return the share of the space that the crowders fill: of their region, if all of them have the same.

    With locations, it is that of the most crowded one.
    """
    if has_locations(scenario):
        with Result(path) as result:
            return max(each["fraction"] for each in result.derived["locations"])
    regions, box = {each.region for each in scenario.crowders}, scenario.box
    filled = sum(body_count(each, box) * sphere_volume(each.radius) for each in scenario.crowders)
    return filled / region_volume(regions.pop() if len(regions) == 1 else None, box)


def _value(tables: Any, key: tuple[str, ...]) -> Any:
    for part in key:
        if isinstance(tables, list):
            tables = tables[int(part)] if int(part) < len(tables) else None
        else:
            tables = tables.get(part) if isinstance(tables, dict) else None
    return tables
