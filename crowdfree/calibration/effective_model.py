"""A model without crowders whose species and reactions behave as the calibration says."""

from dataclasses import replace

import numpy as np

from crowdfree.calibration.effective_reactions import EffectiveReactions
from crowdfree.calibration.effects import Effects
from crowdfree.calibration.media import Media, Place
from crowdfree.calibration.membranes import AtMembranes
from crowdfree.kinetics.continuum import ContinuumKinetics
from crowdfree.kinetics.localities import Localities
from crowdfree.model.channels import proposed_channels
from crowdfree.model.tables import LocalRates, MediumTable, Model
from crowdfree.physics.mixture import LARGEST_LOG, Mixture
from crowdfree.physics.rejection import lengthening
from crowdfree.scenario.locations import location_of


def effective_model(
    uncalibrated: Model,
    continuum: ContinuumKinetics,
    media: Media,
    effects: list[Effects],
    effective_reactions: list[EffectiveReactions],
    localities: Localities,
) -> Model:
    """Return the model that an engine runs, given each medium's effects and the reactions of each place.

    Each species gets its longest step in any medium, and each channel its highest probability. The model's
    `MediumTable` holds the step in each zone, and the share of the proposed reactions that go ahead there.
    """
    channels, reactivity = proposed_channels([each.channels for each in effective_reactions], media.largest)

    by_locality = reactivity.reshape(len(localities.scenarios), len(media.places), reactivity.shape[1])
    reactivity, local_rates = by_locality.max(axis=0), None
    if localities.zones.parts:
        share = np.divide(by_locality, reactivity, out=np.zeros_like(by_locality), where=reactivity > 0)
        local_rates = LocalRates(
            localities.zones, localities.of_zone, np.ascontiguousarray(share[:, media.place_of_zone])
        )

    by_place = zip(effective_reactions, media.places, strict=False)  # those of the first locality
    step = np.array([_steps(reactions, place, continuum.dt) for reactions, place in by_place])
    log_insertion = np.array([[species.log_insertion for species in medium.species] for medium in effects])
    medium_table = MediumTable(
        zones=media.zones,
        rejection_slope=np.zeros_like(step[media.place_of_zone]),
        insertion=np.exp(np.maximum(log_insertion, -LARGEST_LOG))[media.place_of_zone],
        short_displacement=np.zeros_like(step[media.place_of_zone]),
        step=step[media.place_of_zone],
        reactivity=reactivity[media.place_of_zone],
    )
    fluids = {location: medium.whole for location, medium in media.places[media.largest].items()}
    names = uncalibrated.kinds.name
    start_radius = {
        names.index(name): each for name, each in AtMembranes(continuum, fluids).start_radii().items()
    }
    return replace(
        uncalibrated,
        kinds=replace(uncalibrated.kinds, step=step.max(axis=0), start_radius=start_radius),
        medium=medium_table,
        channels=channels,
        awaits_calibration=False,
        local_rates=local_rates,
    )


def _steps(reactions: EffectiveReactions, place: Place, dt: float) -> list[float]:
    """Return each species' step √(2 D_long Δt), lengthened to make up for the moves that reactants reject."""
    scenario = reactions.kinetics.scenario
    species = scenario.species.values()
    step = np.sqrt([2 * each.diffusion * dt for each in species])
    fluids = [(place[location_of(scenario, each)].reactants, each.radius) for each in species]
    collisions = [
        fluid.collisions_per_length(radius) if isinstance(fluid, Mixture) else 0.0 for fluid, radius in fluids
    ]
    return (step * lengthening(step * collisions)).tolist()
