"""Make an engine for a model: at step 0, or from a checkpoint."""

from pathlib import Path

import numpy as np

from crowdfree.diagnostics.memory import check_memory
from crowdfree.engines.base import Engine, EngineState
from crowdfree.engines.factory import EngineFactory
from crowdfree.errors import InputError
from crowdfree.experiments.protocol import Experiment
from crowdfree.model.tables import Model
from crowdfree.results.checkpoint import damaged_checkpoint
from crowdfree.simulation.prepare import PreparedModel
from crowdfree.start.placement import PlacementError, place


def start_engine(model: Model, seed: int, make_engine: EngineFactory, source: str = "scenario") -> Engine:
    """Place the particles, and return an engine at step 0.

    Raises `InputError` if they do not fit into the box. `source` names the scenario in that error.
    """
    if model.awaits_calibration:
        raise ValueError("This model is only an outline: see prepare.")
    placement_seed, run_seed, _ = _seeds(seed)
    try:
        return make_engine(model, place(model, placement_seed, make_engine), run_seed)
    except PlacementError as error:
        raise InputError(source, error.args) from None


def start_experiment(
    prepared: PreparedModel, seed: int, make_engine: EngineFactory, source: str = "scenario"
) -> Experiment:
    """Do as `start_engine`, for an engine that carries out the events too, first those of step 0.

    A run that would not fit into the memory is refused.
    """
    check_memory(prepared.memory, source)
    engine = start_engine(prepared.model, seed, make_engine, source)
    experiment = Experiment(prepared.stages, prepared.models, engine, make_engine, _seeds(seed)[1:])
    experiment.begin()
    return experiment


def restore_experiment(
    prepared: PreparedModel, seed: int, make_engine: EngineFactory, state: EngineState, path: Path
) -> Experiment:
    """Return an engine that goes on from `state`. `path` names the checkpoint if that is damaged."""
    seeds = _seeds(seed)[1:]
    inner = make_engine(prepared.models[state.stage], state.particles, seeds[0])
    engine = Experiment(prepared.stages, prepared.models, inner, make_engine, seeds)
    try:
        engine.restore(state)
    except ValueError:
        raise damaged_checkpoint(path) from None
    return engine


def _seeds(seed: int) -> list[np.random.SeedSequence]:
    """Return three independent seeds: for placing the particles, for the steps, and for the events."""
    return np.random.SeedSequence(seed).spawn(3)
