"""The calibration of a scenario with membranes or compartments. Each location is a medium of its own."""

import json
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.calibration.calibrate import Calibration, calibrate_stage
from crowdfree.calibration.membranes import SpeciesInPlace, SurfaceReactions, among_discs
from crowdfree.calibration.probe_cache import FORMAT_VERSION, JsonObject, ProbeCache
from crowdfree.calibration.stored import StoredCalibration
from crowdfree.calibration.validity import NoMediumError
from crowdfree.errors import Problem, UnsuitableError
from crowdfree.geometry.patches import Shell
from crowdfree.kinetics.composition import NEGLIGIBLE_SHIFT
from crowdfree.kinetics.located.encounters import CrowdedValues, Encounters
from crowdfree.kinetics.located.hazards import Hazards
from crowdfree.kinetics.located.timestep import MOST_REACH, too_wide
from crowdfree.kinetics.located.well_mixed import mean_counts
from crowdfree.model.build import build_model
from crowdfree.model.located import crowders_in
from crowdfree.model.tables import Model
from crowdfree.physics.discs import DiscFluid
from crowdfree.physics.mixture import Mixture
from crowdfree.scenario.amounts import body_count, region_volume
from crowdfree.scenario.locations import describe_location, location_of
from crowdfree.scenario.partial import changed
from crowdfree.scenario.schema import Scenario
from crowdfree.scenario.settings import Stage, stages
from crowdfree.system.observer import Observer
from crowdfree.system.version import __version__

MOST_ROUNDS = 12  # of making the forecast counts and the crowding that they cause agree
OVERFULL = 0.6  # a fraction that only a poor forecast gives, and at which theory has no activities


@dataclass(frozen=True)
class LocatedCalibration:
    """What the crowders of each location do. It serves as a `Calibration` does."""

    kinetics: Encounters  # in dilute solution
    counts: Floats  # by species: the molecules that are part of the media
    species: dict[str, SpeciesInPlace]
    fluids: dict[int, DiscFluid | Mixture]  # by location, with the reactants
    crowding: CrowdedValues
    volumes: list[Calibration]  # of each volume that has anything to calibrate, as a scenario of its own
    source: str
    measurements: list[JsonObject]
    is_estimate: bool
    later: tuple["LocatedCalibration", ...] = ()

    def model(self) -> Model:
        """Return the model without crowders that a run uses."""
        scenario = self.kinetics.scenario
        if problems := list(too_wide(Hazards(scenario, scenario.simulation.dt, self.crowding), MOST_REACH)):
            raise UnsuitableError(self.source, problems)
        return build_model(scenario, self.crowding)

    def activity_shifts(self, counts: Floats) -> dict[int, float]:
        """Return, by location, the most by which ln γ of a species would differ among other `counts`."""
        kinetics, shifts = self.kinetics, {}
        species = kinetics.scenario.species
        for location, fluid in self.fluids.items():
            is_own = [kinetics.location(name) == location for name in species]
            radii, size = (
                np.array([each.radius for each in species.values()])[is_own],
                kinetics.layout.measure(location),
            )
            then, now = (
                type(fluid).of(
                    [
                        *crowders_in(kinetics.scenario, location),
                        *zip(radii, 0 * radii, each[is_own] / size, strict=True),
                    ]
                )
                for each in (self.counts, counts)
            )
            changes = (abs(now.log_insertion(each) - then.log_insertion(each)) for each in radii)
            shifts[location] = (
                math.inf if now.fraction > max(OVERFULL, then.fraction + 1e-6) else max(changes, default=0.0)
            )
        return shifts

    def record(self) -> dict[str, Any]:
        """Return the calibration with the keys of `Calibration.record`, and the "location" of each medium."""
        later = {"stages": [each.stage_record() for each in self.later]} if self.later else {}
        head = {"format_version": FORMAT_VERSION, "version": __version__}
        return head | self.stage_record() | later | {"measurements": self.measurements}

    def text(self) -> str:
        """Return the record as JSON text."""
        return json.dumps(self.record(), indent=1)

    def stage_record(self) -> JsonObject:
        return {"counts": self.counts.tolist(), "media": list(map(self._medium_record, self.fluids))}

    def _medium_record(self, location: int) -> JsonObject:
        """Describe a location. A reaction counts to that of its last reactant, or of a source's product."""
        kinetics, fluid = self.kinetics, self.fluids[location]
        of_crowders = type(fluid).of(crowders_in(kinetics.scenario, location)).fraction
        fraction = "area_fraction" if isinstance(fluid, DiscFluid) else "volume_fraction"
        species = [
            {
                "name": name,
                "diffusion": kinetics.scenario.species[name].diffusion,
                "crowded_diffusion": own.diffusion,
                "crowded_diffusion_error": own.diffusion * own.error,
                "crossover_time": own.crossover,
                "trapped": own.trapped,
                "insertion": math.exp(own.log_insertion),
            }
            for name, own in self.species.items()
            if kinetics.location(name) == location
        ]
        reactions = []
        for direction, meeting in kinetics.meeting_of.items():
            if kinetics.location((*direction.equation.products[:1], *meeting.reactants)[-1]) == location:
                constant, factor = (
                    kinetics.mass_action_constant(direction),
                    self.crowding.factor.get(kinetics.number[direction], 1.0),
                )
                constants = (
                    {"constant": constant, "crowded_constant": constant * factor}
                    if math.isfinite(constant)
                    else {}
                )
                reactions.append({"equation": str(direction.equation)} | constants)
        return {
            "location": kinetics.layout.names[location],
            fraction: of_crowders,
            f"reactant_{fraction}": max(fluid.fraction - of_crowders, 0.0),
            "species": species,
            "reactions": reactions,
        }


def calibrate_locations(
    scenario: Scenario, source: str, threads: int, observer: Observer | None, stored: StoredCalibration
) -> LocatedCalibration:
    """Do as `calibrate` does, for a scenario with locations."""
    probes = ProbeCache(threads, observer or Observer(), list(stored.measurements))
    found: list[LocatedCalibration] = []
    for number, stage in enumerate(stages(scenario)):
        counts = stored.counts[number] if stored.counts else _typical_counts(scenario, stage, source)
        found.append(_calibrate_stage(stage, counts, found[0] if found else None, probes, source))
    return replace(
        found[0], later=tuple(found[1:]), measurements=probes.used, is_estimate=not probes.is_complete
    )


class _NoProbes(ProbeCache):
    """Leaves everything to theory, so that what follows does not depend on the cache."""

    def find(self, probe: JsonObject, subject: str) -> None:
        self.is_complete = False


def _typical_counts(scenario: Scenario, stage: Stage, source: str) -> Floats:
    """Return the counts at which the reactants of a stage are part of the media.

    They are those at the start or, if that makes a difference, the means that are forecast among them.
    """
    counts = np.array(list(Encounters(stage.scenario).starts.values()), float)
    if not (
        any(each.radius for each in scenario.species.values()) and (scenario.reactions or scenario.events)
    ):
        return counts
    for attempt in range(MOST_ROUNDS):
        estimate = _calibrate_stage(stage, counts, None, _NoProbes(), source)
        mean = np.nan_to_num(mean_counts(scenario, estimate.crowding, stage.event))
        while math.isinf(shift := max(estimate.activity_shifts(mean).values())):
            mean = (mean + counts) / 2
        if shift < NEGLIGIBLE_SHIFT:
            break
        # Reactants that crowd each other out would overshoot, the more so the larger the shift.
        counts = counts + (mean - counts) * min(0.5 if attempt else 1, 1 / shift)
        counts = np.array([float(f"{count:.3g}") for count in counts])
    return counts


def _calibrate_stage(
    stage: Stage, counts: Floats, first: LocatedCalibration | None, probes: ProbeCache, source: str
) -> LocatedCalibration:
    scenario, kinetics = stage.scenario, Encounters(stage.scenario)
    count_of = dict(zip(scenario.species, counts.tolist(), strict=True))
    species, factor, volumes = dict[str, SpeciesInPlace](), dict[int, float](), []
    fluids: dict[int, DiscFluid | Mixture] = {}
    for location in range(len(kinetics.layout.names)):
        own = {name: each for name, each in scenario.species.items() if kinetics.location(name) == location}
        size = kinetics.layout.measure(location)
        components = crowders_in(scenario, location) + [
            (each.radius, each.diffusion, count_of[name] / size) for name, each in own.items()
        ]
        drag = [first.species[name].drag for name in own] if first else None
        if location in kinetics.layout.membranes:
            fluids[location] = fluid = DiscFluid.of(components)
            try:
                for place, (name, each) in enumerate(own.items()):
                    found = among_discs(
                        fluid,
                        name,
                        each.radius,
                        each.diffusion,
                        scenario.simulation.calibration_error,
                        probes,
                    )
                    further = (
                        drag[place] if drag else (each.crowded_diffusion or 0) / (found.diffusion or 1) or 1.0
                    )
                    species[name] = found._replace(diffusion=found.diffusion * further, drag=further)
            except NoMediumError as error:
                where = describe_location(kinetics.layout, location)
                fault = f"No uniform solution can replace the crowders of {where}. {error}"
                raise UnsuitableError(
                    source, [Problem("crowders", fault, 'Or use algorithm = "explicit".')]
                ) from None
            continue
        fluids[location] = Mixture.of(components)
        species |= {name: SpeciesInPlace(each.diffusion) for name, each in own.items()}
        if own and (fluids[location].fraction or any(each.crowded_diffusion for each in own.values())):
            alone, numbers = _as_scenario(kinetics, location)
            within = np.array([count_of[name] for name in own])
            volumes.append(
                volume := calibrate_stage(replace(stage, scenario=alone), within, drag, probes, source)
            )
            fluids[location], (effects,) = volume.media.media[0].whole, volume.effects
            for (name, each), (motion, room, further) in zip(
                own.items(),
                ((each.motion, each.log_insertion, each.drag) for each in effects.species),
                strict=True,
            ):
                species[name] = SpeciesInPlace(
                    each.diffusion * motion.slowing,
                    motion.error,
                    room,
                    further,
                    motion.crossover,
                    motion.trapped,
                )
            factor |= dict(zip(numbers, (each.factor for each in effects.reactions), strict=True))
    at_membranes, resistance = SurfaceReactions(kinetics, species, fluids), {}
    for direction, meeting in kinetics.meeting_of.items():
        if meeting.site.patches:
            factor[kinetics.number[direction]] = at_membranes.factor(direction)
            resistance[kinetics.number[direction]] = at_membranes.resistance(meeting)
    diffusion = {name: each.diffusion for name, each in species.items()}
    crowding = CrowdedValues(diffusion, factor, resistance, at_membranes.start_radii())
    return LocatedCalibration(
        kinetics, counts, species, fluids, crowding, volumes, source, probes.used, not probes.is_complete
    )


def _as_scenario(kinetics: Encounters, volume: int) -> tuple[Scenario, list[int]]:
    """Return one volume as a scenario without locations, and the numbers of the directions that it has.

    Its box has the shape of what encloses that volume, and is shrunk by any compartments within.
    """
    scenario, layout, box = kinetics.scenario, kinetics.layout, kinetics.scenario.box
    if volume:
        capsule = layout.patches[layout.inner.index(volume)]
        assert isinstance(capsule, Shell)
        box = changed(
            box,
            shape="capsule",
            size=tuple(sorted(capsule.part.sides, reverse=True)),
            boundary=("reflecting",) * 3,
        )
    box = changed(
        box,
        size=tuple(
            float(side)
            for side in np.multiply(box.size, (layout.measure(volume) / region_volume(None, box)) ** (1 / 3))
        ),
    )
    own = [each for each, meeting in kinetics.meeting_of.items() if meeting.site.volume == volume]
    anywhere = dict.fromkeys(("location", "region", "positions", "concentration"))
    alone = changed(
        scenario,
        simulation=changed(scenario.simulation, stop_when=None),
        box=box,
        species={
            name: changed(each, **anywhere)
            for name, each in scenario.species.items()
            if kinetics.location(name) == volume
        },
        crowders=[
            changed(each, count=body_count(each, scenario.box), **anywhere)
            for each in scenario.crowders
            if location_of(scenario, each) == volume
        ],
        reactions=[
            changed(table, location=None, region=None)
            for table in {each.path: each.table for each in own}.values()
        ],
        **{"membranes": {}, "compartments": {}, "events": [], "clamps": []},
    )
    return alone, [kinetics.number[each] for each in own]
