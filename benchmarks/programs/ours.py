import numpy as np

from benchmarks.programs import Outcome, timed_samples
from crowdfree.engines.factory import EngineFactory, EngineName
from crowdfree.model.tables import Model, Particles


def simulate(model: Model, start: Particles, steps: int, seed: int, setting: str) -> Outcome:
    engine = EngineFactory(EngineName(setting))(model, start, np.random.SeedSequence(seed))
    seconds, counts = timed_samples(engine.advance, engine.counts, steps)
    end = engine.particles()
    return Outcome(seconds, counts, None if model.channels else end.position[np.argsort(end.id)])
