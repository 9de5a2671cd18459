"""A cell whose wall is a mesh."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from crowdfree.arrays import Bools, Floats
from crowdfree.geometry.cuboid import Cuboid
from crowdfree.geometry.facets import Facets
from crowdfree.geometry.meshes.mesh import Mesh
from crowdfree.geometry.parts import Part, common_volume


@dataclass(frozen=True)
class Enclosure(Cuboid):
    """The inside of a mesh, whose coordinates are kept. Its box is the cuboid around that.

    No location `fills_box`, so volumes, profiles and g(r) are measured as they are in a compartment.
    """

    mesh: Mesh | None = None

    @classmethod
    def of(cls, mesh: Mesh) -> "Enclosure":
        return cls(mesh.high - mesh.low, np.zeros(3, bool), mesh.low, mesh)

    @property
    def solid(self) -> Part:
        assert self.mesh
        return Part.of_mesh(self.mesh)

    @property
    def high(self) -> Floats:
        return np.array(self.solid.high)

    @property
    def volume(self) -> float:
        return self.solid.volume

    def volume_between(self, low: Floats, high: Floats) -> float:
        return self.volume_of([Part.between(low, high)])

    def volume_of(self, parts: Sequence[Part], clearance: float = 0.0) -> float:
        return common_volume([self.solid.grown(-clearance), *parts])

    def holds(self, position: Floats, radius: Floats | float) -> Bools:
        return Facets(self, self.solid).keeps(1, position.reshape(-1, 3), radius).reshape(position.shape[:-1])

    def pull_inside(self, position: Floats, radius: Floats) -> Floats:
        return Facets(self, self.solid).pulled_to(1, position, radius)
