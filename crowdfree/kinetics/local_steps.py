"""Choose local steps for dt = "auto": a long step, within which only some molecules take the short one.

They are taken only where they save much of a long run. `substeps` says what takes the short step, and
`idling` which species need not move in every step.
"""

import math
from collections.abc import Iterator

import numpy as np

from crowdfree.kinetics.continuum import ContinuumKinetics
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.crowded import RoughMedium
from crowdfree.kinetics.exclusion import ChosenExclusion
from crowdfree.kinetics.experiment_limits import MOST_DELAY, worst_delay
from crowdfree.kinetics.forecast import forecast
from crowdfree.kinetics.idling import idle_species
from crowdfree.kinetics.limits import Scope
from crowdfree.kinetics.mixing import at_peak, course_of
from crowdfree.kinetics.phases import Phase, phases
from crowdfree.kinetics.rate_equations import pair_constant
from crowdfree.kinetics.substeps import Feature, Split, Splitter, reach_of
from crowdfree.kinetics.timestep import (
    MAX_RMS_STEP,
    choose_step,
    course_obstacles,
    extents,
    reasons_to_shorten,
    round_down_to_1_2_5,
)
from crowdfree.physics.crowding import sphere_volume
from crowdfree.scenario.amounts import are_particles, is_implicit
from crowdfree.scenario.fields import AUTO, MOST_SUBSTEPS
from crowdfree.scenario.locations import layout_of, location_of
from crowdfree.scenario.partial import changed
from crowdfree.scenario.reactions import Meeting, all_directions, has_contact_rate
from crowdfree.scenario.schema import Scenario
from crowdfree.scenario.steps import ChosenStep

# Costs, in moves of a free point: of a step, of a pair of species in it, of a molecule that looks for
# partners or moves on a membrane, and of handing a molecule to the sub-steps and back.
PER_STEP, PER_PAIR, PER_SEARCH, PER_SLIDE, PER_HANDOVER = 20, 30, 2, 8, 10
PER_MOVE_IN_MESH, PER_BOUNCE_OFF_MESH = 8, 120  # likewise; the second for one within a step of it
MOST_PAIRS = 30  # that cost a step anything, as a large network is searched by families
WORTH_SAVING = 3e8  # moves in a run, which take about as long as preparing the second model does
LEAST_GAIN = 1.3
MOST_TRIED = 6  # of the cheapest steps, for which the reactions are solved and forecast


def can_step_locally(scenario: Scenario) -> bool:
    """Return whether all reactants move as points, and their reactions mean the same at any step."""
    return is_implicit(scenario) and not has_contact_rate(scenario)


def with_local_steps(scenario: Scenario) -> Scenario:
    """Return a scenario that has its automatic step with a longer one and sub-steps, if that saves much."""
    simulation = scenario.simulation
    is_a_tie = getattr(simulation.exclusion, "is_a_tie", False)
    if simulation.substeps is not None or not (
        simulation.duration and (is_a_tie or can_step_locally(scenario))
    ):
        return scenario
    every_phase = phases(scenario)
    costs = _Costs(scenario, every_phase)
    if (plain := costs.of_step(None) * simulation.duration / simulation.dt) < WORTH_SAVING:
        return scenario
    exclusion = ChosenExclusion.of("implicit", "it allows local steps") if is_a_tie else simulation.exclusion
    local = changed(scenario, simulation=changed(simulation, substeps=1, exclusion=exclusion))
    every_phase = phases(local) if is_a_tie else every_phase
    splitter, short = Splitter(local, every_phase), simulation.dt
    idle = {f"species.{name}" for name in splitter.idle}
    moves = (each.dt for each in splitter.limits if each.scope == Scope.MOVES and each.key in idle)
    if is_a_tie or min(moves, default=math.inf) < 2.5 * short:
        short = choose_step(changed(local, simulation=changed(local.simulation, dt=AUTO)))
    options = [(costs.of_step(Split()) / short, short, Split())]
    for dt in _longer_steps(short, splitter.longest.dt):
        if worst_delay(scenario, dt) <= MOST_DELAY:
            split = splitter.at(dt)
            options.append(
                ((costs.of_step(split, dt) + costs.of_substep(split, dt) * dt / short) / dt, dt, split)
            )
    for cost, dt, split in sorted(options, key=lambda each: each[:2])[:MOST_TRIED] + options[:1]:
        if LEAST_GAIN * cost * simulation.duration > plain:
            continue
        if dt == short or not any(_reasons_against(split, every_phase, dt)):
            step = ChosenStep(dt)
            step.limited_by = getattr(short, "limited_by", "")
            count = round(dt / short) if split.near or split.reactions else 1
            return changed(local, simulation=changed(local.simulation, dt=step, substeps=count))
    return scenario


def split_of(scenario: Scenario, splitter: Splitter) -> Split:
    """Return what takes a scenario's sub-steps. All does if its step is given, and too long for the rest."""
    split = splitter.at(dt := scenario.simulation.dt)
    if isinstance(dt, ChosenStep) or not any(_reasons_against(split, phases(scenario), dt)):
        return split
    return splitter.at(dt, [each.path for each in all_directions(scenario)])


def _longer_steps(short: float, longest: float) -> Iterator[float]:
    """Yield the steps of 1, 2 or 5 times a power of ten that are whole multiples of a short one."""
    dt = round_down_to_1_2_5(min(longest, short * MOST_SUBSTEPS))
    while dt > 1.5 * short:
        if abs(math.remainder(dt / short, 1)) < 1e-6:
            yield dt
        dt = round_down_to_1_2_5(0.9 * dt)


def _reasons_against(split: Split, every_phase: list[Phase], dt: float) -> Iterator[str]:
    """Yield, in words, the limits that the reactions without sub-steps break at a step of `dt`.

    They are those that need a solver or a forecast. The split itself meets all others.
    """
    for phase in every_phase:
        rest, duration = (
            split.part(at_peak(phase), substepped=False),
            phase.scenario.simulation.duration or dt,
        )
        stepped, whole = Kinetics(rest, dt), Kinetics(phase.scenario, dt)
        whole.substepped = split.reactions
        yield from _too_far(stepped)
        yield from (reason for reason, _ in course_obstacles(stepped, forecast(whole, duration), duration))
        yield from reasons_to_shorten(ContinuumKinetics(rest, dt))


def _too_far(kinetics: Kinetics) -> Iterator[str]:
    """Yield the pairs in a volume that would react from so far that walls or regions would matter.

    Only a step that is longer than the limits on moves allow can do that.
    """
    scenario = kinetics.scenario
    for pair, channels in kinetics.competing.items():
        if len(pair) == 2 and kinetics.pair_meeting(pair) == Meeting.IN_VOLUME:
            constant = kinetics.pair_factor(pair) * sum(
                pair_constant(scenario, each, 0.0) for each in channels
            )
            narrowest, what = min(extents(scenario, scenario.species[pair[0]]))
            if 2 * constant * kinetics.dt > sphere_volume(MAX_RMS_STEP * narrowest):
                yield f"the distance at which {' and '.join(pair)} react, at most {MAX_RMS_STEP} of {what}"


class _Costs:
    """The rough cost of steps and of sub-steps, at the mean counts of a run.

    It is coarser than the forecast of `check`, which needs a model and an engine. The choice comes before the
    one, and must not depend on the other.
    """

    def __init__(self, scenario: Scenario, every_phase: list[Phase]) -> None:
        self._scenario, self._kinetics = scenario, Kinetics(at_peak(every_phase[0]), 0.0)
        courses = [(course_of(each), each.repeats) for each in every_phase if each.is_expected]
        weights = [course.time[-1] * repeats for course, repeats in courses]
        counts = np.average([course.mean_counts for course, _ in courses], axis=0, weights=weights)
        self._counts = dict(zip(scenario.species, (counts * are_particles(scenario)).tolist(), strict=True))
        self._medium, self._idle = RoughMedium(Kinetics(scenario, 0.0)), set(idle_species(scenario))

    def _of_molecule(self, name: str, dt: float = 0.0) -> float:
        """Return the cost of a molecule in a step of `dt`, or else in the short one."""
        species, layout, in_volume = self._scenario.species[name], layout_of(self._scenario), 1.0
        if meshes := layout.meshes(location := location_of(self._scenario, species)):
            step = math.sqrt(2 * species.diffusion * (dt or self._scenario.simulation.dt))
            near = step * sum(facets.area for facets, _ in meshes) / layout.measure(location)
            in_volume = PER_MOVE_IN_MESH + PER_BOUNCE_OFF_MESH * min(near, 1)
        moves = bool(species.diffusion) * (PER_SLIDE if self._kinetics.is_bound(name) else in_volume)
        return moves + PER_SEARCH * bool(self._kinetics.partners_of[name])

    def _overhead(self, paths: set[str] | None) -> float:
        pairs = [own for pair, own in self._kinetics.competing.items() if len(pair) == 2]
        return PER_STEP + PER_PAIR * min(
            sum(paths is None or own[0].path in paths for own in pairs), MOST_PAIRS
        )

    def of_step(self, split: Split | None, dt: float = 0.0) -> float:
        """Return the cost of a step, but for its sub-steps. Without a `split`, no species is idle either."""
        counts = {name: count for name, count in self._counts.items() if not split or name not in self._idle}
        cost = self._overhead(None) + sum(
            count * self._of_molecule(name, dt) for name, count in counts.items()
        )
        for name, features in split.near.items() if split else ():
            share = near_share(self._scenario, name, features, self._reach(name, dt))
            cost += self._counts[name] * (len(features or ()) + PER_HANDOVER * share)
        return cost

    def of_substep(self, split: Split, dt: float) -> float:
        """Return the cost of one sub-step of a step of `dt`."""
        if not (split.near or split.reactions):
            return 0.0
        return self._overhead(split.reactions) + sum(
            self._counts[name]
            * self._of_molecule(name)
            * near_share(self._scenario, name, features, self._reach(name, dt))
            for name, features in split.near.items()
        )

    def _reach(self, name: str, dt: float) -> float:
        return reach_of(math.sqrt(2 * self._medium.diffusion(name) * dt))


def near_share(scenario: Scenario, name: str, features: set[Feature] | None, reach: float) -> float:
    """Return roughly the share of a species' location that is within reach of these features."""
    if features is None or not scenario.species[name].diffusion:
        return 1.0
    layout, location, size = layout_of(scenario), location_of(scenario, scenario.species[name]), 0.0
    low, high = layout.span(location, layout.whole)
    for feature in features:
        if isinstance(feature, int):
            patch = layout.patches[feature]
            size += (
                patch.area
                * reach
                * (1 + reach / patch.radius) ** (layout.side(feature, location) < 0 and 1.5)
            )
        else:
            sides = np.sort(
                (
                    np.minimum(np.add(feature.high, reach), high)
                    - np.maximum(np.subtract(feature.low, reach), low)
                ).clip(0)
            )
            size += 0.6 * sides[int(location in layout.membranes) :].prod()
    return min(float(size) / layout.measure(location), 1.0)
