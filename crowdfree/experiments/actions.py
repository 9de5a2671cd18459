"""Carry out one event: remove, convert and add molecules, and change the explicit crowders."""

from collections import Counter
from dataclasses import replace

import numpy as np

from crowdfree.arrays import Ints
from crowdfree.engines.factory import EngineFactory
from crowdfree.engines.vectorized.edits import Editor
from crowdfree.engines.vectorized.walls import is_inside
from crowdfree.errors import RunError
from crowdfree.model.tables import Model
from crowdfree.scenario.amounts import body_count, part_of
from crowdfree.scenario.schema import Add, Convert, Event, Remove, Scenario
from crowdfree.start.placement import make_room


def change_molecules(scenario: Scenario, event: Event, editor: Editor) -> Counter[str]:
    """Do an event's actions, and return the numbers of molecules by the names of `Firings`' fields."""
    done: Counter[str] = Counter()
    if event.remove:
        chosen = _choose(scenario, event.remove, editor, done)
        _take(list(scenario.species).index(event.remove.species), chosen, editor)
        done["removed"] = len(chosen)
    if event.convert:
        _convert(scenario, event.convert, editor, done)
    if event.add:
        _add(scenario, event.add, editor, done)
    return done


def _choose(scenario: Scenario, action: Remove, editor: Editor, done: Counter[str]) -> Ints | range:
    """Return the indices of the molecules that an action takes, or a range as long if they are well mixed.

    They are chosen at random. A fraction of them is rounded up or down at random, so that its mean is exact.
    """
    species, part = list(scenario.species).index(action.species), part_of(action.region, scenario.box)
    members: Ints | range
    if species in editor.mixed:
        members = range(editor.rng.binomial(editor.mixed[species], editor.model.share_in(species, part)))
    else:
        members = editor.members(species, part)
    wanted = len(members) if action.count is None else action.count
    if action.fraction is not None:
        wanted = int(action.fraction * len(members) + editor.rng.random())
    done["too_few"] += max(wanted - len(members), 0)
    if wanted >= len(members) or isinstance(members, range):
        return members[:wanted]
    return np.sort(editor.rng.choice(members, wanted, replace=False))


def _take(species: int, chosen: Ints | range, editor: Editor) -> None:
    if isinstance(chosen, range):
        editor.mixed[species] -= len(chosen)
    else:
        editor.remove(chosen)


def _convert(scenario: Scenario, action: Convert, editor: Editor, done: Counter[str]) -> None:
    """Replace molecules where they are. One that would grow into a neighbour or a wall stays as it is."""
    model, chosen = editor.model, _choose(scenario, action, editor, done)
    old, new = map(list(scenario.species).index, (action.species, action.into))
    if isinstance(chosen, range) or new in editor.mixed:
        _take(old, chosen, editor)
        done["converted"] = editor.scatter(new, part_of(action.region, scenario.box), len(chosen), like=old)
        return
    if model.kinds.radius[new] > model.kinds.radius[old]:
        wanted = len(chosen)
        chosen = chosen[is_inside(model, np.full(wanted, new), editor.particles.position[chosen])]
        chosen = chosen[editor.has_room(new, editor.particles.position[chosen], replaced=chosen)]
        done["no_room"] += wanted - len(chosen)
    position = editor.particles.position[chosen]
    editor.remove(chosen)
    editor.append(new, position)
    done["converted"] = len(chosen)


def _add(scenario: Scenario, action: Add, editor: Editor, done: Counter[str]) -> None:
    species, wanted = list(scenario.species).index(action.species), body_count(action, scenario.box)
    if action.positions and species not in editor.mixed:
        position = np.array(action.positions)
        layout = editor.model.layout
        location = editor.model.kinds.location[species]
        position = layout.onto(location, position) if location in layout.membranes else position
        editor.append(species, free := position[editor.has_room(species, position)])
        done["added"] = len(free)
    else:
        done["added"] = editor.scatter(species, part_of(action.region, scenario.box), wanted)
    done["no_room"] += wanted - done["added"]


def change_model(editor: Editor, model: Model, make_engine: EngineFactory, key: str) -> None:
    """Go over to the model of another stage, and give each population of explicit crowders its number.

    Surplus crowders are removed at random. New ones are dropped at random, and push aside whatever can move.
    Raises `RunError`, which names the event as `key`, if they jam.
    """
    kinds, is_crowder = model.kinds, np.arange(len(model.kinds.name)) >= model.n_species
    gained = (kinds.start_count - editor.model.kinds.start_count) * is_crowder
    editor.model = model
    for kind in np.flatnonzero(gained).tolist():
        if gained[kind] < 0:
            editor.remove(
                editor.rng.choice(np.flatnonzero(editor.particles.kind == kind), -gained[kind], replace=False)
            )
        else:
            editor.append(kind, editor.uniform(kind, kinds.start_region(kind), gained[kind]))
    if (gained > 0).any():
        position = make_room(
            model, editor.particles, (kinds.step > 0) | (gained > 0), editor.rng, make_engine
        )
        if position is None:
            raise RunError(
                f"The crowders that {key} adds find no room, even if they push others aside. Set fewer."
            )
        editor.particles = replace(editor.particles, position=position)
