"""Turn a model into the `Rules` that a kernel reads."""

import math
from collections.abc import Iterable

import numpy as np

from crowdfree.arrays import Floats, Ints
from crowdfree.engines.base import Tally
from crowdfree.engines.compiled.meshes.arrays import new_mesh_arrays
from crowdfree.engines.compiled.new_shapes import (
    drawn_triangles,
    family_layers,
    kind_records,
    layer_records,
    meshes_of,
    own_patches,
    part_records,
    patch_records,
)
from crowdfree.engines.compiled.rules import (
    CERTAIN,
    NONE,
    PAIR_HASH,
    ChangeRecord,
    ChannelRecord,
    ClampRecord,
    DaughterRecord,
    FamilyRecord,
    Rules,
)
from crowdfree.engines.compiled.vectors import to_vector
from crowdfree.geometry.facets import Facets
from crowdfree.geometry.parts import Part
from crowdfree.model.families import NO_FAMILY, find_families
from crowdfree.model.tables import Model, Pace


def new_rules(model: Model, tally: Tally) -> Rules:
    """Return a model in the form that kernels read. Its outcomes become their channels."""
    box, layout, medium = model.box, model.layout, model.medium
    parts: dict[Part, int] = {}

    def part_index(part: Part | None) -> int:
        return parts.setdefault(part, len(parts)) if part else NONE

    def part_indices(several: Iterable[Part]) -> Ints:
        return np.array(list(map(part_index, several)), np.int64)

    kinds, (channels, daughters), local = kind_records(model), _reaction_records(model), model.local_rates
    kinds["enclosure"] = [part_index(model.kinds.enclosure.get(kind)) for kind in range(len(kinds))]
    kinds["has_walls"] |= kinds["enclosure"] != NONE
    sources = (None if each.reactants else each.region or layout.whole for each in model.outcomes)
    channels["source"], listed = list(map(part_index, sources)), list[int]()
    of_kinds = [own_patches(layout, each) for each in model.kinds.location.tolist()]
    for records, lists in ((kinds, of_kinds), (channels, [each.patches for each in model.outcomes])):
        for record, patches in zip(records, lists, strict=True):
            record["first_patch"], record["patches"] = len(listed), len(patches)
            listed += patches
    for record, outcome in zip(channels, model.outcomes, strict=True):
        record["first_release"], record["releases"] = len(listed), len(outcome.placing.patches)
        listed += outcome.placing.patches
    for kind, record in enumerate(kinds):
        borders = model.layout_for(kind).borders(record["location"])
        around = [patch for patch, _ in borders if isinstance(layout.patches[patch], Facets)]
        record["first_mesh"], record["meshes"] = len(listed), len(around)
        listed += around
    layers = layer_records(model, model.layers.items())
    for group in model.layers.values():
        channels["next_rival"][group[:-1]] = group[1:]
    kinds["family"][: model.n_species] = family = find_families(model)
    kinds["layers"] = np.bincount(layers["species"], minlength=len(kinds))
    kinds["first_layer"] = kinds["layers"].cumsum() - kinds["layers"]
    clamps = _clamp_records(model)
    for record, clamp in zip(clamps, model.clamps, strict=True):
        record["part"], record["first_patch"] = part_index(clamp.part), len(listed)
        listed += clamp.patches
    no_reactant = model.n_species
    first_channel, of_pairs = np.full(no_reactant + 1, NONE, np.int64), {}
    total = np.zeros(no_reactant + 1)
    first_repeating, total_repeats = np.full(no_reactant, NONE, np.int64), np.zeros(no_reactant)
    for reactants, rivals in model.competing.items():
        a, b = (*reactants, no_reactant, no_reactant)[:2]
        if group := [index for index in rivals if not model.outcomes[index].repeats]:
            channels["next_rival"][group[:-1]] = group[1:]
            if b == no_reactant:
                first_channel[a], total[a] = group[0], channels["probability"][group].sum()
            else:
                of_pairs[a * no_reactant + b] = group[0]
        if group := [index for index in rivals if model.outcomes[index].repeats]:
            first_repeating[a], total_repeats[a] = group[0], channels["probability"][group].sum()
            channels["next_rival"][group[:-1]] = group[1:]

    hazard_of_one_trial = np.array([-math.log1p(-p) if p < 1 else CERTAIN for p in total[:no_reactant]])
    hazard = np.minimum(total[:no_reactant], CERTAIN) if model.exact_times else hazard_of_one_trial
    families, own = (
        _family_records(model, family, hazard, total_repeats),
        (family != NO_FAMILY) & (hazard > 0),
    )
    thinning = np.expm1(-families["hazard"][family[own]]) / np.expm1(-hazard[own])
    kinds["odds"][:no_reactant][own] = total[:no_reactant][own] * thinning

    cuts = np.full((3, 1 + max(map(len, medium.zones.cuts))), np.inf)
    for axis, planes in enumerate(medium.zones.cuts):
        cuts[axis, : len(planes)] = planes
    of_regions = medium.zones.parts, local.zones.parts if local else (), model.counted_regions.values()
    zone_parts, reaction_parts, counted_parts = map(part_indices, of_regions)
    meshes = meshes_of(layout, parts)
    triangles, areas, ranges = drawn_triangles(model, list(parts), meshes)
    return Rules(
        size=to_vector(box.size),
        period=to_vector(box.period),
        inverse_period=to_vector(box.periodic / box.size),
        patches=patch_records(layout, meshes),
        meshes=new_mesh_arrays(meshes, to_vector(box.period)),
        drawn_triangles=triangles,
        drawn_areas=areas,
        drawn_ranges=ranges,
        listed=np.array(listed, np.int64),
        slack=layout.slack,
        is_counted=model.is_counted,
        layers=layers,
        family_layers=family_layers(layers, family),
        changes=np.array([each for own in model.mixed_changes for each in own], ChangeRecord.dtype),
        pair_channels=_hash_table(of_pairs),
        families=families,
        frame_every=max(model.frame_every, 1),
        site=np.zeros(3),
        n_species=model.n_species,
        all_pairs=model.all_pairs,
        kinds=kinds,
        zone_parts=zone_parts,
        reaction_parts=reaction_parts,
        counted_parts=counted_parts,
        parts=part_records(box, list(parts), meshes),
        locality=local.locality if local else np.zeros(1, np.int64),
        local_share=np.ascontiguousarray(local.share) if local else np.zeros((0, 0, 0)),
        clamps=clamps,
        watched=np.zeros((3, model.n_species), np.int64),
        cuts=cuts,
        zones_along=tuple(len(planes) + 1 for planes in medium.zones.cuts),
        rejection_slope=medium.rejection_slope,
        insertion=medium.insertion,
        short_displacement=medium.short_displacement,
        zone_step=np.tile(model.kinds.step, (medium.n_zones, 1)) if medium.step is None else medium.step,
        reactivity=np.zeros((0, 0)) if medium.reactivity is None else medium.reactivity,
        calibrated=medium.is_calibrated,
        graded=medium.is_graded,
        channels=channels,
        daughters=daughters,
        first_channel=first_channel,
        total_probability=total,
        first_repeating=first_repeating,
        counted_as=np.array([index for indices in model.counted_as for index in indices], np.int64),
        exact_times=model.exact_times,
        stream=np.zeros(2, np.int64),
        tally=tally,
        unentered=np.zeros((len(channels), 2), np.int64),
        noted=np.zeros(len(channels) + 1, np.int64),
    )


def _clamp_records(model: Model) -> np.ndarray:
    records = np.zeros(len(model.clamps), ClampRecord.dtype)
    for record, clamp in zip(records, model.clamps, strict=True):
        record["species"], record["count"] = clamp.species, clamp.count
        record["most_room"] = model.most_room(clamp.species, clamp.part) if model.medium.is_graded else 0.0
        record["is_everywhere"] = clamp.part == model.layout.whole
        if clamp.species in model.mixed:  # no reaction changes its count, so the kernel finds nothing to do
            record["count"], record["is_everywhere"] = model.held_count(clamp), True
        elif clamp.patches:
            record["patches"], record["count"], record["is_everywhere"] = len(clamp.patches), 0, False
            if not clamp.is_substepped:
                record["depth"], mean, record["least_weight"] = model.held_layer(clamp)
                record["proposals"], record["count"] = mean, mean + 10 * math.sqrt(mean) + 10
    return records


def _family_records(model: Model, family: Ints, hazard: Floats, repeats: Floats) -> np.ndarray:
    """Return the families, given those of the species and their first-order clocks."""
    records = np.zeros(family.max(initial=NO_FAMILY) + 1, FamilyRecord.dtype)
    for number, record in enumerate(records):
        members = np.flatnonzero(family == number)
        record["species"], record["is_alone"] = members[0], len(members) == 1
        record["hazard"], record["repeats"] = hazard[members].max(), repeats[members].max()
        record["is_idle"], pace = members[0] in model.idle, Pace(int(model.kinds.step[members[0]] > 0), 1, 1)
        record["moves"], record["every"], record["window"] = model.paces.get(members[0], pace)
    return records


def _hash_table(channels: dict[int, int]) -> Ints:
    """Return `Rules.pair_channels`, which is at most a quarter full."""
    table = np.full((4 << len(channels).bit_length(), 2), NONE, np.int64)
    for pair, channel in channels.items():
        place = pair * PAIR_HASH >> 16
        while table[place % len(table), 0] != NONE:
            place += 1
        table[place % len(table)] = pair, channel
    return table


def _reaction_records(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Return the channels, not yet linked to their rivals, and the daughters of all of them."""
    channels = np.zeros(len(model.outcomes), ChannelRecord.dtype)
    daughters: list[tuple[object, ...]] = []
    for record, channel in zip(channels, model.outcomes, strict=True):
        record["probability"], record["distance_squared"] = channel.probability, channel.distance**2
        record["next_rival"], record["site"], record["merges"] = NONE, channel.site, channel.merges
        record["first_reactant"], record["second_reactant"] = (*channel.reactants, NONE, NONE)[:2]
        record["keeps_first"], record["keeps_second"] = (*channel.kept, True, True)[:2]
        record["first_daughter"], record["daughters"] = len(daughters), len(channel.daughters)
        _, spread, record["attempts"], _ = channel.placing
        record["spread"] = -1 if spread is None else spread
        record["is_at_site"] = model.is_site_pair(channel.reactants)
        record["has_ligand"] = any(
            model.dimensions(d.species) == 3 and not d.depth for d in channel.daughters
        )
        daughters += [
            (d.species, d.weight, d.offset, (0, 0, 0), d.always_legal, d.depth, NONE)
            for d in channel.daughters
        ]
    channels["is_logged"] = model.is_logged
    channels["counted"] = list(map(len, model.counted_as))
    channels["changes"] = list(map(len, model.mixed_changes))
    channels["first_change"] = channels["changes"].cumsum() - channels["changes"]
    channels["follows_counts"] = [each.follows_counts for each in model.outcomes]
    channels["first_counted"] = channels["counted"].cumsum() - channels["counted"]
    return channels, np.array(daughters, DaughterRecord.dtype)
