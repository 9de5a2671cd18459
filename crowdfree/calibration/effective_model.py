"""A model without crowders whose species and reactions behave as the calibration says."""

import math
from dataclasses import replace

import numpy as np

from crowdfree.calibration.effective_reactions import EffectiveReactions
from crowdfree.calibration.effects import Effects
from crowdfree.calibration.media import Media
from crowdfree.kinetics.continuum import ContinuumKinetics
from crowdfree.model.build import build_model
from crowdfree.model.tables import MediumTable, Model
from crowdfree.physics.mixture import LARGEST_LOG, compensated_step


def effective_model(
    limit: ContinuumKinetics,
    media: Media,
    effects: list[Effects],
    effective_reactions: list[EffectiveReactions],
) -> Model:
    outline, dt = build_model(limit.scenario), limit.dt
    by_medium = [each.channels for each in effective_reactions]
    probability = np.array([[channel.probability for channel in channels] for channels in by_medium])
    probability = np.minimum(probability, [1 if d.equation.reactants else np.inf for d in limit.directions])
    highest = probability.max(axis=0, initial=0)
    largest = by_medium[media.largest]
    step = np.array(
        [
            [
                compensated_step(math.sqrt(2 * s.diffusion * dt), medium.reactants.collisions(s.radius))
                for s in each.kinetics.scenario.species.values()
            ]
            for each, medium in zip(effective_reactions, media.media, strict=True)
        ]
    )
    longest, zones = step.max(axis=0), media.of_zone
    log_insertion = np.array([[species.log_insertion for species in each.species] for each in effects])
    medium = MediumTable(
        cuts=tuple(media.cuts),
        rejection_slope=np.zeros_like(step[zones]),
        insertion=np.exp(np.maximum(log_insertion, -LARGEST_LOG))[zones],
        short_displacement=np.zeros(len(zones)),
        step=step[zones],
        reactivity=np.divide(probability, highest, out=np.ones_like(probability), where=highest > 0)[zones],
    )
    return replace(
        outline,
        kinds=replace(outline.kinds, step=longest),
        medium=medium,
        channels=tuple(replace(c, probability=p) for c, p in zip(largest, highest.tolist(), strict=True)),
        awaits_calibration=False,
    )
