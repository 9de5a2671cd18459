"""The terms in which kinetics tells an engine where molecules react and where their products land."""

import math
from enum import IntEnum
from typing import Any, NamedTuple


def zone_size(dimensions: int, reach: Any, core: float = 0.0) -> Any:
    """Return the length, area or volume between the separations `core` and `reach`."""
    return (1, math.pi, 4 * math.pi / 3)[dimensions - 1] * (reach**dimensions - core**dimensions)


class ZoneShape(IntEnum):
    """Where the reactants must be to react."""

    ANYWHERE = 0  # a source, or a molecule that reacts by itself
    LAYER = 1  # a molecule of a volume, near a membrane
    DISC = 2  # two molecules of a membrane, near each other
    BALL = 3  # two molecules of a volume
    HALF_BALL = 4  # a molecule of a volume, near one of a membrane


class Zone(NamedTuple):
    """The separations from `core` to `reach`. A layer's or half ball's count from touching the membrane."""

    shape: ZoneShape = ZoneShape.ANYWHERE
    reach: float = 0.0
    core: float = 0.0

    @property
    def dimensions(self) -> int:
        return min(self.shape.value, 3)

    @property
    def size(self) -> float:
        """Its depth, area or volume, or 1 if it is anywhere."""
        if not self.shape:
            return 1.0
        return zone_size(self.dimensions, self.reach, self.core) / (1 + (self.shape == ZoneShape.HALF_BALL))


class Anchor(IntEnum):
    """The place from which a product is put: that of either reactant, as it is, or the reaction's site."""

    FIRST = 0
    SECOND = 1
    SITE = 2


class ReactionSite(NamedTuple):
    """Where a reaction happens: on patches of surface, or else in a volume."""

    patches: tuple[int, ...]
    volume: int = -1
