"""The counts in each copy of a compartment, from the frames of a trajectory."""

import numpy as np

from crowdfree.arrays import Ints
from crowdfree.errors import InputError, Problem
from crowdfree.geometry.facets import Facets
from crowdfree.geometry.meshes.nearest import nearest
from crowdfree.geometry.meshes.rays import ANY_WAY, first_hits
from crowdfree.model.tables import Model
from crowdfree.results.reader import Result
from crowdfree.results.stored import stored_model, stored_scenario


def counts_by_copy(result: Result, compartment: str) -> Ints:
    """Return the molecules in each copy of a compartment or on its membrane, as [frame, copy, species].

    The copies are in the order of `centres` in the stored scenario. Raises `InputError` if the compartment
    has none, or if a species in it is well mixed.
    """
    model, tables = stored_model(result), stored_scenario(result.scenario_text, result.path).compartments
    known = [name for name, each in tables.items() if each.centres]
    if compartment not in known:
        remedy = f"Choose from {', '.join(known)}." if known else "Give a compartment count or centres."
        raise InputError(
            str(result.path), [Problem(f"compartments.{compartment}", "It has no copies.", remedy)]
        )
    inside, on = species_of_copies(model, compartment)
    for kind in (each for each in (*inside, *on) if each in model.mixed):
        fault = "It is one count for all the copies."
        raise InputError(
            str(result.path),
            [Problem(f"species.{result.species[kind]}.well_mixed", fault, "Set it to false.")],
        )
    surface, copies = (
        model.layout.hull_of(model.layout.names.index(compartment)),
        len(tables[compartment].centres or ()),
    )
    assert isinstance(surface, Facets)
    result.frames(slice(0))  # refuses a file without frames
    mesh, counts = surface.mesh, np.zeros((result.n_frames, copies, model.n_species), np.int64)
    for number, own in enumerate(counts):
        frame = result.frames(slice(number, number + 1))
        at, kind = frame.position[0], frame.species[0]
        is_inside, is_on = np.isin(kind, inside), np.isin(kind, on)
        is_inside[is_inside] = surface.keeps(1, at[is_inside], 0.0)  # some may pass through it
        way = np.tile(2 * mesh.diagonal * np.array(ANY_WAY), (is_inside.sum(), 1))
        for chosen, triangle in (
            (is_inside, first_hits(mesh, 1, at[is_inside], way)[1]),
            (is_on, nearest(mesh, at[is_on])[1]),
        ):
            np.add.at(own, (triangle // (len(mesh) // copies), kind[chosen]), 1)
    return counts


def species_of_copies(model: Model, compartment: str) -> tuple[list[int], list[int]]:
    """Return the species that can be in a compartment, and those on its membrane."""
    layout, homes = model.layout, model.kinds.location[: model.n_species].tolist()
    volume = layout.names.index(compartment)
    return (
        [kind for kind, home in enumerate(homes) if volume in layout.members(home)],
        [
            kind
            for kind, home in enumerate(homes)
            if layout.membranes.get(home) == (layout.inner.index(volume),)
        ],
    )
