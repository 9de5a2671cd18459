"""Choose and make an engine, importing only the one that is needed."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from numpy.random import SeedSequence

    from crowdfree.engines.base import Engine
    from crowdfree.model.tables import Model, Particles


class EngineName(str, Enum):
    """The choices of --engine."""

    COMPILED = "compiled"
    NUMPY = "numpy"


@dataclass(frozen=True)
class EngineFactory:
    """Makes engines of one name, when it is called with a model, its particles and a seed.

    `threads` is an upper limit, and `notify` is told of long waits, such as compiling.
    """

    name: EngineName = EngineName.COMPILED
    threads: int = 1
    notify: Callable[[str], None] = lambda message: None

    def __call__(self, model: "Model", particles: "Particles", seed: "SeedSequence") -> "Engine":
        if model.lengthening:
            from crowdfree.engines.lengthening import LengtheningEngine

            return LengtheningEngine(model, particles, lambda plain, present: self(plain, present, seed))
        if self.name == EngineName.NUMPY:
            from crowdfree.engines.vectorized.engine import VectorizedEngine

            return VectorizedEngine(model, particles, seed)
        if model.has_exclusion:
            from crowdfree.engines.compiled.spheres.engine import SpheresEngine

            return SpheresEngine(model, particles, seed, self.notify, self.threads)
        from crowdfree.engines.compiled.points.engine import PointsEngine

        return PointsEngine(model, particles, seed, self.notify, self.threads)
