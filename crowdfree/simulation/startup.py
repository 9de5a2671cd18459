"""Make an engine for a model: at step 0, or from a checkpoint."""

from pathlib import Path

import numpy as np

from crowdfree.diagnostics import derived
from crowdfree.engines.base import Engine, EngineState
from crowdfree.engines.factory import EngineFactory
from crowdfree.errors import InputError, Problem
from crowdfree.model.tables import Model
from crowdfree.results.checkpoint import damaged_checkpoint
from crowdfree.start.placement import PlacementError, place
from crowdfree.system import resources


def start_engine(model: Model, seed: int, make_engine: EngineFactory, source: str = "scenario") -> Engine:
    """An engine at step 0. `source` names the scenario in errors."""
    if model.awaits_calibration:
        raise ValueError("This model is only an outline: see make_runnable.")
    check_memory(model, source)
    placement_seed, run_seed = _seeds(seed)
    try:
        return make_engine(model, place(model, placement_seed, make_engine), run_seed)
    except PlacementError as error:
        raise InputError(source, error.args) from None


def restore_engine(
    model: Model, seed: int, make_engine: EngineFactory, state: EngineState, path: Path
) -> Engine:
    engine = make_engine(model, state.particles, _seeds(seed)[1])
    try:
        engine.restore(state)
    except ValueError:
        raise damaged_checkpoint(path) from None
    return engine


def _seeds(seed: int) -> list[np.random.SeedSequence]:
    """For placing, and for the run."""
    return np.random.SeedSequence(seed).spawn(2)


def check_memory(model: Model, source: str) -> None:
    needed, available = derived.memory_estimate(model), resources.usable_memory()
    if available and needed > available:
        key = model.kinds.name[model.kinds.start_count.argmax()]
        key = key if key.startswith("crowders.") else f"species.{key}"
        fault = (
            f"The run needs about {needed / 1e9:.1f} GB of memory, and {available / 1e9:.1f} GB is available."
        )
        raise InputError(source, [Problem(f"{key}.count", fault, "Use fewer particles or more memory.")])
