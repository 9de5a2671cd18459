"""A model without crowders whose species and reactions behave as the calibration says."""

import math
from dataclasses import replace

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.calibration.effective_reactions import EffectiveReactions
from crowdfree.calibration.effects import Effects
from crowdfree.calibration.media import Media, Medium
from crowdfree.kinetics.continuum import ContinuumKinetics
from crowdfree.model.build import build_model
from crowdfree.model.tables import Channel, MediumTable, Model
from crowdfree.physics.mixture import LARGEST_LOG, compensated_step


def effective_model(
    continuum: ContinuumKinetics,
    media: Media,
    effects: list[Effects],
    effective_reactions: list[EffectiveReactions],
) -> Model:
    """Return the model that an engine runs, given the effects and the effective reactions of each medium.

    Each species gets its longest step in any medium, and each channel its highest probability. The model's
    `MediumTable` holds the step in each zone, and the share of the proposed reactions that go ahead there.
    """
    uncalibrated = build_model(continuum.scenario)

    channels, reactivity = _proposed_channels([each.channels for each in effective_reactions], media.largest)

    by_medium = zip(effective_reactions, media.media, strict=True)
    step = np.array([_steps(reactions, medium, continuum.dt) for reactions, medium in by_medium])
    log_insertion = np.array([[species.log_insertion for species in medium.species] for medium in effects])
    medium_table = MediumTable(
        cuts=tuple(media.cuts),
        rejection_slope=np.zeros_like(step[media.medium_of_zone]),
        insertion=np.exp(np.maximum(log_insertion, -LARGEST_LOG))[media.medium_of_zone],
        short_displacement=np.zeros(len(media.medium_of_zone)),
        step=step[media.medium_of_zone],
        reactivity=reactivity[media.medium_of_zone],
    )
    return replace(
        uncalibrated,
        kinds=replace(uncalibrated.kinds, step=step.max(axis=0)),
        medium=medium_table,
        channels=channels,
        awaits_calibration=False,
    )


def _proposed_channels(by_medium: list[list[Channel]], largest: int) -> tuple[tuple[Channel, ...], Floats]:
    """Return the channels that a run proposes, and the share [medium, outcome] of each that goes ahead.

    Each outcome is proposed with its highest probability in any medium. Distances are the `largest` medium's.
    """
    channels, plain_columns = [], []
    shortcut_columns: list[Floats] = []
    for versions in zip(*by_medium, strict=True):  # of one channel, in each medium
        plain = np.array([version.plain_probability for version in versions])
        shortcuts = {
            each.sequels: each for version in (*versions, versions[largest]) for each in version.shortcuts
        }
        at_once = {sequels: np.zeros(len(versions)) for sequels in shortcuts}
        for medium, version in enumerate(versions):
            for shortcut in version.shortcuts:
                at_once[shortcut.sequels][medium] = version.probability * shortcut.share
        total = float(plain.max() + sum(column.max() for column in at_once.values()))
        proposed = [
            replace(shortcuts[key], share=column.max() / (total or 1)) for key, column in at_once.items()
        ]
        channels.append(replace(versions[largest], probability=total, shortcuts=tuple(proposed)))
        plain_columns.append(plain)
        shortcut_columns += at_once.values()
    probability = np.array([*plain_columns, *shortcut_columns]).reshape(-1, len(by_medium)).T.copy()
    highest = probability.max(axis=0, initial=0)
    return tuple(channels), np.divide(probability, highest, out=np.ones_like(probability), where=highest > 0)


def _steps(reactions: EffectiveReactions, medium: Medium, dt: float) -> list[float]:
    """Return each species' step √(2 D_long Δt), lengthened to make up for the moves that reactants reject."""
    return [
        compensated_step(
            math.sqrt(2 * species.diffusion * dt), medium.reactants.collisions_per_length(species.radius)
        )
        for species in reactions.kinetics.scenario.species.values()
    ]
