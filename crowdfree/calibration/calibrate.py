"""A scenario's calibration: the model that it gives, and the record that is stored with results."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from crowdfree.calibration.effective_model import effective_model
from crowdfree.calibration.effective_reactions import EffectiveReactions, find_effective_reactions
from crowdfree.calibration.effects import Effects, find_effects
from crowdfree.calibration.media import Media, find_media
from crowdfree.calibration.probe_cache import FORMAT_VERSION, JsonObject, ProbeCache
from crowdfree.calibration.validity import NoMediumError
from crowdfree.errors import Problem, UnsuitableError
from crowdfree.kinetics.continuum import ContinuumKinetics
from crowdfree.model.tables import Model
from crowdfree.scenario.partial import ExplainedError, ReportedError
from crowdfree.scenario.schema import Scenario
from crowdfree.system.observer import Observer
from crowdfree.system.version import __version__


@dataclass(frozen=True)
class Calibration:
    limit: ContinuumKinetics
    media: Media
    effects: list[Effects]  # by medium
    measurements: list[JsonObject]
    is_estimate: bool  # theory stands in for measurements that were not made
    source: str

    def model(self) -> Model:
        return effective_model(self.limit, self.media, self.effects, self.effective_reactions)

    @cached_property
    def effective_reactions(self) -> list[EffectiveReactions]:
        try:
            return find_effective_reactions(self.limit, self.media, self.effects)
        except ExplainedError as error:
            raise UnsuitableError(self.source, [Problem("simulation.dt", *error.args)]) from None
        except ReportedError:  # the pair solver's way to say this
            fault = "Among the crowders, two reactants move too little in a step to have a rate constant."
            raise UnsuitableError(self.source, [Problem("simulation.dt", fault, "Raise dt.")]) from None

    def record(self) -> dict[str, Any]:
        """Plain values in the scenario's units, laid out as docs/calibrated.md says."""
        limit = self.limit
        media = [
            {
                "share_of_box": medium.share,
                "volume_fraction": medium.crowders.fraction,
                "reactant_volume_fraction": medium.reactants.fraction,
                "species": [
                    {
                        "name": name,
                        "diffusion": species.diffusion,
                        "crowded_diffusion": (crowded := species.diffusion * effect.motion.slowing),
                        "crowded_diffusion_error": crowded * effect.motion.error,
                        "crossover_time": effect.motion.crossover,
                        "trapped": effect.motion.trapped,
                        "insertion": math.exp(effect.log_insertion),
                    }
                    for (name, species), effect in zip(
                        limit.scenario.species.items(), effects.species, strict=True
                    )
                ],
                "reactions": [
                    {
                        "equation": str(d.equation),
                        "constant": (constant := limit.observed(d)),
                        "crowded_constant": constant * effect.factor,
                        "crowded_constant_error": constant * effect.factor * effect.error,
                    }
                    for d, effect in zip(limit.directions, effects.reactions, strict=True)
                ],
            }
            for medium, effects in zip(self.media.media, self.effects, strict=True)
        ]
        return {
            "format_version": FORMAT_VERSION,
            "version": __version__,
            "media": media,
            "measurements": self.measurements,
        }

    def text(self) -> str:
        return json.dumps(self.record(), indent=1)


def calibrate(
    scenario: Scenario,
    source: str = "scenario",
    threads: int = 1,
    observer: Observer | None = None,
    stored: Sequence[JsonObject] = (),
) -> Calibration:
    """Measure what is neither in `stored`, the measurements of an earlier calibration, nor in the cache.

    With 0 threads nothing is measured, and the result may be an estimate.
    """
    library = ProbeCache(threads, observer or Observer(), list(stored))
    limit = ContinuumKinetics(scenario, scenario.simulation.dt)
    try:
        media = find_media(scenario)
        effects = [find_effects(limit, medium, library) for medium in media.media]
    except NoMediumError as error:
        fault = f"No uniform medium can stand in for them. {error}"
        raise UnsuitableError(
            source, [Problem("crowders", fault, 'Use algorithm = "cichocki-hinsen".')]
        ) from None
    return Calibration(limit, media, effects, library.used, not library.is_complete, source)
