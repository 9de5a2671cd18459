"""The check that tells a resumed run which rules have changed since the release that began it."""

import math
from collections.abc import Iterator
from typing import Any

from crowdfree.errors import Problem
from crowdfree.model.reactions import Channel
from crowdfree.model.tables import Model
from crowdfree.scenario.equation import parse_equation

MOST_NAMED = 3  # reactions, for each change


def changed_rules(version: str, stored_reactions: list[dict[str, Any]], model: Model) -> Iterator[Problem]:
    """Warn of each corrected rule that a run meets if it was last advanced by `version`.

    `stored_reactions` are the derived values of its reactions, as its results file holds them.
    """
    changes: list[str] = []
    if version == "0.1.0":
        changes += _changes_in_0_2(stored_reactions, model)
    if version in ("0.1.0", "0.2.0"):
        changes += _changes_in_0_3(stored_reactions, model)
    if changes:
        fault = (
            f"Rules that this run uses have been corrected since crowdfree {version}: {'; '.join(changes)}. "
            "The stored part keeps the earlier rules."
        )
        yield Problem("--resume", fault, "For one set of rules throughout, run into another output.")


def _named(affected: dict[str, list[Channel]]) -> Iterator[str]:
    """Yield each change that affects any channel, with the first few of those."""
    for change, channels in affected.items():
        if channels:
            named = ", ".join(channel.equation for channel in channels[:MOST_NAMED])
            yield f"{change} in {named}{' and others' if len(channels) > MOST_NAMED else ''}"


def _changes_in_0_2(stored_reactions: list[dict[str, Any]], model: Model) -> Iterator[str]:
    if model.box.rounded:
        yield "the curved wall mirrors moves in place of rejecting them"
    if model.medium.is_calibrated and model.has_exclusion and any(c.distance for c in model.channels):
        yield "pairs attempt to react in every step, which lowers the noise"
    pairs = list(zip(model.channels, stored_reactions, strict=True))
    affected = {
        "the probability or the distances differ": [c for c, then in pairs if _is_retuned(c, then)],
        "a catalyst can react more than once a step": [c for c, _ in pairs if _has_catalyst(c, model)],
        "products go on to react with each other at any step": [c for c, _ in pairs if c.shortcuts],
        "products are placed by mobility and size": [c for c, _ in pairs if _is_reordered(c, model)],
    }
    yield from _named(affected)


def _changes_in_0_3(stored_reactions: list[dict[str, Any]], model: Model) -> Iterator[str]:
    """Until then, a membrane or a compartment gave all reactions other rules than those of one volume."""
    channels, reacting = model.channels, {name for each in model.channels for name in each.reactants}
    beside = [c for c in channels if c.kept == (True, True) and c.daughters and not c.patches]
    yield from _named({"a product is born at the larger or slower of two catalysts": beside})
    branching = [c for c in channels if any(_may_branch(model, each.sequels) for each in c.shortcuts)]
    yield from _named({"two products share out their further reactions anew": branching})
    twins = [c for c in channels if c.shortcuts and len(set(c.products)) < len(c.products) > 2]
    yield from _named({"each of several like products can rebind": twins})
    undone = {(tuple(sorted(c.reactants)), c.products) for c in channels}
    in_shell = [
        c
        for c in (channels if model.lengthening else ())
        if len(c.reactants) == 1 and len(pair := tuple(sorted(c.products))) == 2
        if pair in model.competing
        and (pair, c.reactants) not in undone
        and model.kinds.radius[list(pair)].any()
    ]
    yield from _named({"two spheres start beyond the shell in which they react": in_shell})
    if model.layout.is_plain:
        pairs = list(zip(channels, stored_reactions, strict=True))
        sides = [(sorted(each.reactants), sorted(each.products)) for each in channels]
        exchanges = [
            c
            for (c, then), (left, right) in zip(pairs, sides, strict=True)
            if len(left) == len(right) == 2 and (right, left) in sides and _is_retuned(c, then)
        ]
        yield from _named({"an exchange has the equilibrium of its intrinsic constants": exchanges})
        nearer = [
            c for c, then in pairs if c.kept == (True, True) and c.distance < 0.99 * (then["distance"] or 0)
        ]
        yield from _named({"a slow catalyst reacts from nearer by": nearer})
        return
    affected = {
        "a pair's constants are converted anew": [c for c in channels if len(c.reactants) == 2],
        "two products rebind only as often as real ones do": [
            c for c in channels if c.reactants and sum(name in reacting for name in c.products) > 1
        ],
        "spheres keep their radius from the membrane": [
            c
            for c in channels
            if c.is_in_layer and any(model.kinds.true_radius[name] for name in c.reactants)
        ],
        "a source has its own rate in each crowded region": [
            c for c in channels if c.patches and not c.reactants and model.medium.is_graded
        ],
        "a molecule has one trial in a step": [
            c for c in channels if len(c.reactants) == 1 and not (model.exact_times or c.repeats)
        ],
    }
    yield from _named(affected)
    if model.box.rounded and model.layout.membranes and (model.counted_regions or model.local_rates):
        yield "a region with the shape of a membrane holds all of it"


def _is_retuned(channel: Channel, stored: dict[str, Any]) -> bool:
    """Return whether a channel's probability, reaction distance or gap differs from the stored one."""
    has_new_gap = stored["unbinding_distance"] is None and any(new.offset for new in channel.daughters)
    return (
        has_new_gap
        or not math.isclose(channel.probability, stored["probability"], rel_tol=1e-4)
        or not math.isclose(
            channel.distance or stored["distance"] or 0, stored["distance"] or 0, rel_tol=1e-4
        )
    )


def _has_catalyst(channel: Channel, model: Model) -> bool:
    """Return whether a channel keeps a reactant that could react only once a step."""
    return any(channel.kept) and bool(channel.distance or not model.finite_size)


def _is_reordered(channel: Channel, model: Model) -> bool:
    """Return whether the new products are not placed in the order written, starting at the first reactant."""
    written = list(parse_equation(channel.equation).products)
    for species, kept in zip(channel.reactants, channel.kept, strict=True):
        if kept:
            written.remove(model.kinds.name[species])
    placed = [model.kinds.name[daughter.species] for daughter in channel.daughters]
    return placed != written or any(new.weight == 1 and new.offset for new in channel.daughters)


def _may_branch(model: Model, sequels: tuple[int, ...]) -> bool:
    """Return whether a shortcut has a reaction of a pair that keeps both, has a rival, or can be undone."""
    sides = [(sorted(each.reactants), sorted(each.products)) for each in model.channels]
    taken, pairs = [left for left, _ in sides], [each for each in sides if len(each[0]) == 2]
    return any(
        all(model.channels[index].kept) or sides[index][::-1] in pairs or taken.count(taken[index]) > 1
        for index in sequels
        if len(taken[index]) == 2
    )
