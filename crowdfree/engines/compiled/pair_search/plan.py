"""The grids and working arrays of the pair search. Their sizes affect only the speed."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdfree.arrays import Floats, Ints
from crowdfree.engines.compiled.rules import NONE
from crowdfree.engines.compiled.runtime.records import Float3, Int3, Int32, Record, Records, UInt32
from crowdfree.engines.compiled.vectors import Vector, to_vector
from crowdfree.model.families import Reaches
from crowdfree.model.tables import Model

BATCH = 256  # points that are handled in one vectorised loop
CELLS_PER_STAMP = 32
WIDEST_CELL = 32  # in reaction distances; wider cells would crowd if the particles gather in one place
MOST_CELL_BITS = 28

# A packed position is one integer with a field for each coordinate, as a fraction of the box.
FIELD_BITS = 20
FIELD_SHIFTS = (0, FIELD_BITS + 1, 2 * FIELD_BITS + 2)
GUARD_BITS = sum(1 << (shift + FIELD_BITS) for shift in FIELD_SHIFTS)  # one above each field takes its carry


class SortedPoints(NamedTuple):
    """Points in order of their families."""

    position: Floats  # [axis, point]
    species: NDArray[np.int32]  # [point]
    start: Ints  # the index at which each family begins, and then the total


class FamilyPair(Record):
    """Two families that react by distance, and the grid on which they are searched."""

    first: int
    second: int
    distance: float  # the longest of their channels, and the radius of a ligand that binds to a site
    probability: float  # the highest of any two species, for all their channels together
    is_at_site: bool
    is_at_membrane: bool
    ligand: int  # the one of a volume, if the other is a site on a membrane of one patch; or else NONE
    patch: int  # that patch
    scale: Float3  # cells per length
    bits: Int3  # log₂ of the grid's width
    reach: int  # the distance along each axis, packed
    far_bits: int  # these are set in a packed difference plus `reach` only if the pair is out of reach
    planned_for: int  # the most particles that can be stamped
    sharers: int  # the number of threads that divide the stamping among them: all, or 1
    is_screened: bool  # whether it is searched as `like_pairs` does


class Stamp(Record):
    """One particle's mark on one cell."""

    cell: UInt32
    particle: UInt32
    below: Int32  # the previous stamp in the same bucket, or NONE


class PairSearch(NamedTuple):
    """The working arrays of the search. All pairs of families use them in turn."""

    key: int  # seeds the trials
    field_scale: Vector  # turns a coordinate into its packed field
    packed: Ints  # [thread, point of a batch]
    pairs: Records[FamilyPair]
    occupied: NDArray[np.uint32]  # [thread, word] one bit for each cell, or two if the pair is screened
    top: NDArray[np.int32]  # [thread, bucket] the last stamp on the cells whose numbers end in these bits
    stamps: Records[Records[Stamp]]  # [thread][stamp]
    scratch: NDArray[np.uint32]  # [thread, 3, 8 × BATCH]


def new_pair_search(model: Model, key: int, reaches: Reaches, counts: Ints, threads: int) -> PairSearch:
    """Return arrays for `counts` particles by family, with room to spare. See also `is_outgrown`."""
    pairs = np.zeros(len(reaches), FamilyPair.dtype)
    for pair, (families, (species, distance, probability)) in zip(pairs, reaches.items(), strict=True):
        pair["is_at_membrane"] = 2 in map(model.dimensions, species)
        pair["probability"], pair["is_at_site"] = probability, model.is_site_pair(species)
        ligand = int(model.dimensions(species[1]) == 3)
        patches = model.layout.membranes.get(model.kinds.location[species[1 - ligand]], ())
        is_filtered = model.is_site_pair(species) and len(patches) == 1
        pair["ligand"], pair["patch"] = (families[ligand], patches[0]) if is_filtered else (NONE, NONE)
        planned = int(counts[list(families)].min() * 1.25) + 32
        pair["first"], pair["second"] = families
        pair["distance"], pair["planned_for"] = distance, planned
        pair["scale"], pair["bits"] = _plan_grid(model.box.size, distance, planned)
        pair["reach"], pair["far_bits"] = _plan_fields(model.box.size, distance)
        pair["sharers"] = 1 if 2 * threads * planned < counts[list(families)].max() else threads
        # On a grid only two cells wide, a pair could meet in both.
        pair["is_screened"] = families[0] == families[1] and (pair["bits"] != 1).all()
    stamped = int((pairs["planned_for"] // pairs["sharers"]).max(initial=0)) + 1  # by one thread
    marks = 2 ** int((pairs["bits"].sum(axis=1) + pairs["is_screened"]).max(initial=0))
    return PairSearch(
        key=key,
        field_scale=to_vector(2.0**FIELD_BITS / model.box.size),
        packed=np.zeros((threads, BATCH), np.int64),
        pairs=pairs,
        occupied=np.zeros((threads, 16 + marks // 32), np.uint32),
        top=np.empty((threads, 2 * stamped + 32), np.int32),
        stamps=np.empty((threads, 8 * stamped + 16), Stamp.dtype),
        scratch=np.zeros((threads, 3, 8 * BATCH + 16), np.uint32),
    )


def _plan_fields(size: Floats, distance: float) -> tuple[int, int]:
    """Return the `reach` and the `far_bits` of a `FamilyPair`."""

    def pack(fields: list[int]) -> int:
        return sum(field << shift for field, shift in zip(fields, FIELD_SHIFTS, strict=True))

    reach = [min(math.ceil(distance / side * 2**FIELD_BITS) + 1, 2 ** (FIELD_BITS - 1)) for side in size]
    return pack(reach), pack([(2**FIELD_BITS - 1) & -(1 << (2 * field).bit_length()) for field in reach])


def _plan_grid(size: Floats, distance: float, stamped: int) -> tuple[Floats, Ints]:
    """Return the `scale` and the `bits` of a `FamilyPair`.

    Cells are at least two reaction distances wide, so that a sphere reaches at most two along each axis.
    """
    finest = np.clip(np.floor(np.log2(size / (2.001 * distance))), 0, 30).astype(np.int64)
    bits = finest.copy()
    while bits.sum() > min(math.log2(CELLS_PER_STAMP * stamped) + 0.5, MOST_CELL_BITS):
        bits[np.argmax(bits)] -= 1
    across_box = np.maximum(bits, finest - int(math.log2(WIDEST_CELL / 4)))
    return 2.0**across_box / size, bits
