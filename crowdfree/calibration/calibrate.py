"""A scenario's calibration: the model that it gives, and the record that is stored with results."""

import json
import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest
from typing import Any

from crowdfree.arrays import Floats
from crowdfree.calibration.effective_model import effective_model
from crowdfree.calibration.effective_reactions import (
    EffectiveReactions,
    LocalEffects,
    find_effective_reactions,
)
from crowdfree.calibration.effects import Effects, ReactionEffect
from crowdfree.calibration.media import Media, Medium, find_media
from crowdfree.calibration.mixed import effects_with_laws, reduced_effects
from crowdfree.calibration.probe_cache import FORMAT_VERSION, JsonObject, ProbeCache
from crowdfree.calibration.stored import NOTHING_STORED, StoredCalibration
from crowdfree.calibration.validity import NoMediumError
from crowdfree.errors import Problem, UnsuitableError
from crowdfree.kinetics.composition import representative_counts
from crowdfree.kinetics.continuum import ContinuumKinetics
from crowdfree.kinetics.local_steps import split_of
from crowdfree.kinetics.localities import Localities, find_localities
from crowdfree.kinetics.mixing import reduced, typical_counts
from crowdfree.kinetics.phases import phases
from crowdfree.kinetics.substeps import Split, Splitter
from crowdfree.model.build import build_model
from crowdfree.model.local_steps import with_idling, with_substeps
from crowdfree.model.tables import Model
from crowdfree.physics.discs import DiscFluid
from crowdfree.scenario.locations import layout_of, locations_of
from crowdfree.scenario.partial import ExplainedError, ReportedError, changed
from crowdfree.scenario.reactions import Direction, has_locations
from crowdfree.scenario.schema import Scenario
from crowdfree.scenario.settings import Stage, stages
from crowdfree.scenario.steps import finest
from crowdfree.system.observer import Observer
from crowdfree.system.version import __version__


@dataclass(frozen=True)
class Calibration:
    """What the crowders of a scenario do, and the measurements that it was found from."""

    continuum: ContinuumKinetics  # the scenario's reactions without crowders, as Δt → 0
    counts: Floats  # by species: the molecules that are part of the media
    media: Media
    effects: list[Effects]  # by place
    measurements: list[JsonObject]  # each "probe" that was used, with its "result"
    unmeasured: list[JsonObject]  # the probes that have not been run, for which theory answers
    source: str  # the scenario's name in error messages
    localities: Localities
    # By locality, for the reduced scenario; `effects` are those of all stated reactions together.
    local_effects: list[LocalEffects]
    particles: ContinuumKinetics  # `continuum` without any well-mixed species: see `kinetics.mixing`
    mixed_counts: Floats | None  # the typical counts at which that is worked out
    scenario: Scenario  # as it is run; that of `continuum` has the length of any sub-steps as its step
    splitter: Splitter | None = None  # if the steps are local
    later: tuple["Calibration", ...] = ()  # of the stages that events set, after the first

    @property
    def is_estimate(self) -> bool:
        """Whether theory takes the place of any measurement."""
        return bool(self.unmeasured)

    def model(self) -> Model:
        """Return the model without crowders that a run uses."""
        models = [
            effective_model(
                build_model(scenario, self.mixed_counts),
                kinetics,
                self.media,
                self.effects,
                reactions,
                self.localities,
            )
            for scenario, kinetics, reactions in self._parts
        ]
        model = with_substeps(self.scenario, self.split, *models) if self.split else models[0]
        return with_idling(self.scenario, self.splitter, model) if self.splitter else model

    @cached_property
    def split(self) -> Split | None:
        """What takes sub-steps, if there are any."""
        has_any = self.splitter and self.scenario.simulation.substeps != 1
        return split_of(self.scenario, self.splitter) if self.splitter and has_any else None

    @property
    def effective_reactions(self) -> list[EffectiveReactions]:
        """The reactions of a run in each place, and then those of any sub-steps."""
        return [each for *_, reactions in self._parts for each in reactions]

    @cached_property
    def _parts(self) -> list[tuple[Scenario, ContinuumKinetics, list[EffectiveReactions]]]:
        """The scenario, the particles' reactions and the effective ones, of the step and of any sub-steps."""
        if not (split := self.split):
            return [(self.scenario, self.particles, self._solved(self.particles, self.local_effects))]
        parts = []
        for scenario, substepped in ((self.scenario, False), (self.continuum.scenario, True)):

            def part(
                whole: Scenario, scenario: Scenario = scenario, substepped: bool = substepped
            ) -> Scenario:
                own = changed(whole.simulation, dt=scenario.simulation.dt, steps=scenario.simulation.steps)
                return split.part(changed(whole, simulation=own), substepped)

            kinetics = ContinuumKinetics(part(self.particles.scenario), scenario.simulation.dt)
            local = [
                each._replace(
                    continuum=kinetics
                    if each.continuum is self.particles
                    else kinetics.in_locality(part(each.continuum.scenario))
                )
                for each in self.local_effects
            ]
            parts.append((split.part(scenario, substepped), kinetics, self._solved(kinetics, local)))
        return parts

    def _solved(self, kinetics: ContinuumKinetics, local: list[LocalEffects]) -> list[EffectiveReactions]:
        """Return the effective reactions by place, or raise `UnsuitableError` if dt cannot realise them."""
        try:
            return find_effective_reactions(kinetics, self.media, local)
        except ExplainedError as error:
            raise UnsuitableError(self.source, [Problem("simulation.dt", *error.args)]) from None
        except ReportedError:  # `Kinetics` raises it for a pair that hardly moves
            fault = "Among the crowders, two reactants move too little in a step to have a rate constant."
            raise UnsuitableError(self.source, [Problem("simulation.dt", fault, "Raise dt.")]) from None

    def record(self) -> dict[str, Any]:
        """Return the calibration as JSON values in the scenario's units; docs/calibrated.md lists them."""
        later = {"stages": [each._stage_record() for each in self.later]} if self.later else {}
        head = {"format_version": FORMAT_VERSION, "version": __version__}
        return head | self._stage_record() | later | {"measurements": self.measurements}

    def _stage_record(self) -> JsonObject:
        return {
            "counts": self.counts.tolist(),
            "media": [self._medium_record(*each) for each in self.by_medium()],
        }

    def by_medium(self) -> list[tuple[Medium, Effects]]:
        """Return each medium with the effects of the largest place that has it, for its own species."""
        largest = self.media.largest
        order = sorted(range(len(self.effects)), key=lambda place: place != largest)
        return [
            (
                medium,
                next(
                    self.effects[place]
                    for place in order
                    if self.media.places[place][medium.location] is medium
                ),
            )
            for medium in self.media.media
        ]

    def location_of(self, direction: Direction) -> int:
        """Return the location under which a reaction is listed: its membrane, or else its first species'."""
        names = (*direction.equation.reactants, *direction.equation.products)
        return (
            locations_of(self.continuum.scenario, [max(names, key=self.continuum.is_bound)])[0]
            if names
            else 0
        )

    def constants(self, direction: Direction, effect: ReactionEffect) -> tuple[float, float]:
        """Return a reaction's constant without crowders and among them.

        If two discs make or undo it, no one constant is observed. It is then the stated one, times w.
        """
        continuum = self.continuum
        if continuum.involves_discs(direction):
            return direction.rate, direction.rate * effect.room
        constant = continuum.observed_constant(direction)
        return constant, constant * effect.factor

    def text(self) -> str:
        """Return the record as JSON text."""
        return json.dumps(self.record(), indent=1)

    def _medium_record(self, medium: Medium, effects: Effects) -> JsonObject:
        scenario, species_records = self.continuum.scenario, []
        for (name, species), effect in zip(
            self.continuum.scenario.species.items(), effects.species, strict=True
        ):
            if locations_of(scenario, [name]) != [medium.location]:
                continue
            crowded_diffusion = species.diffusion * effect.motion.slowing
            species_records.append(
                {
                    "name": name,
                    "diffusion": species.diffusion,
                    "crowded_diffusion": crowded_diffusion,
                    "crowded_diffusion_error": crowded_diffusion * effect.motion.error,
                    "crossover_time": effect.motion.crossover,
                    "trapped": effect.motion.trapped,
                    "insertion": math.exp(effect.log_insertion),
                }
            )
        reaction_records = []
        for direction, reaction_effect in zip(self.continuum.directions, effects.reactions, strict=True):
            if self.location_of(direction) == medium.location:
                constant, crowded = self.constants(direction, reaction_effect)
                values = {
                    "constant": constant,
                    "crowded_constant": crowded,
                    "crowded_constant_error": crowded * reaction_effect.error,
                }
                if (kcat := direction.table.kcat) is not None:
                    values |= {"kcat": kcat, "crowded_kcat": kcat * reaction_effect.turnover}
                reaction_records.append(
                    {"equation": str(direction.equation)} | (values if math.isfinite(constant) else {})
                )
        fraction = "area_fraction" if isinstance(medium.whole, DiscFluid) else "volume_fraction"
        return (
            {"location": layout_of(scenario).names[medium.location]} if has_locations(scenario) else {}
        ) | {
            "share_of_box": medium.share,
            fraction: medium.crowders.fraction,
            f"reactant_{fraction}": max(medium.whole.fraction - medium.crowders.fraction, 0.0),
            "species": species_records,
            "reactions": reaction_records,
        }


def calibrate(
    scenario: Scenario,
    source: str = "scenario",
    threads: int = 1,
    observer: Observer | None = None,
    stored: StoredCalibration = NOTHING_STORED,
) -> Calibration:
    """Find what the crowders of `scenario` do to its species and reactions, in each of its stages.

    A probe runs only if its result is neither in the cache nor in `stored`, which is from an earlier
    calibration. With 0 `threads` none runs, and the result may be an estimate. `observer` is told of the
    probes' progress.

    Raises `UnsuitableError`, naming the scenario as `source`, if no uniform medium describes the crowders.
    """
    probe_cache = ProbeCache(threads, observer or Observer(), list(stored.measurements))
    found: list[Calibration] = []
    splitter = Splitter(scenario, phases(scenario)) if scenario.simulation.substeps else None
    by_stage = zip(stages(scenario), stored.counts or representative_counts(scenario), strict=True)
    for (stage, counts), mixed_counts in zip_longest(by_stage, typical_counts(scenario)):
        drag = [species.drag for species in found[0].effects[0].species] if found else None
        own = _calibrate_stage(stage, counts, mixed_counts, drag, probe_cache, source)
        found.append(replace(own, splitter=splitter))
    return replace(
        found[0],
        later=tuple(found[1:]),
        measurements=probe_cache.used,
        unmeasured=probe_cache.missing,
    )


def no_medium(scenario: Scenario, error: NoMediumError) -> Problem:
    """Return the refusal of a scenario whose spheres cannot be calibrated."""
    if scenario.crowders:
        fault = f"No uniform solution can replace these crowders. {error}"
        return Problem("crowders", fault, 'Use algorithm = "explicit".')
    fault = f"No uniform solution can replace the reactants' own spheres. {error}"
    return Problem("simulation.exclusion", fault, 'Set it to "explicit".')


def _calibrate_stage(
    stage: Stage,
    counts: Floats,
    mixed_counts: Floats | None,
    drag: list[float] | None,
    probe_cache: ProbeCache,
    source: str,
) -> Calibration:
    """Calibrate one stage, with these `counts` as part of its media. `drag` is that of the first stage."""
    scenario = finest(stage.scenario)
    continuum, localities = ContinuumKinetics(scenario, scenario.simulation.dt), find_localities(scenario)
    particles = (
        continuum
        if mixed_counts is None
        else ContinuumKinetics(reduced(scenario, mixed_counts), continuum.dt)
    )
    try:
        media = find_media(scenario, counts)
        effects, local_effects = effects_with_laws(continuum, media, probe_cache, drag), []
        for locality in localities.scenarios:
            local = continuum.in_locality(locality)
            own = effects if local is continuum else effects_with_laws(local, media, probe_cache, drag)
            seen = (
                local
                if particles is continuum
                else particles.in_locality(
                    particles.scenario if local is continuum else reduced(locality, mixed_counts)
                )
            )
            local_effects.append(LocalEffects(seen, reduced_effects(local, seen, media, own)))
    except NoMediumError as error:
        problem = no_medium(scenario, error)
        if stage.event is not None:
            problem = replace(problem, fault=f"{problem.fault} This is after events.{stage.event}.")
        raise UnsuitableError(source, [problem]) from None
    return Calibration(
        continuum,
        counts,
        media,
        effects,
        probe_cache.used,
        probe_cache.missing,
        source,
        localities,
        local_effects,
        particles,
        mixed_counts,
        stage.scenario,
    )
