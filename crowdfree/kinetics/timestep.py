"""Choose the step that dt = "auto" stands for. docs/scenario.md lists the limits that it meets.

The step is the same for the two published algorithms. The explicit one limits what collisions cost its moves
too, and can resolve spheres more coarsely. The calibrated one can take `long_steps`, which do
not resolve single crowders or single trials. It cannot if a reaction on contact has a `rate`, because the
meaning of that rate depends on the step. With implicit exclusion the step follows the reactions of pairs: it
resolves neither the reactants' radii nor the lifetimes that first-order reactions give them.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain

import numpy as np
from cachetools import LRUCache, cached

from crowdfree.kinetics.clouds import MOST_DECAY, clouds
from crowdfree.kinetics.continuum import kinetics_of
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.crowded import RoughMedium
from crowdfree.kinetics.crowds import explicit_bound
from crowdfree.kinetics.experiment_limits import MOST_DELAY, experiment_limits, shortest_interval, worst_delay
from crowdfree.kinetics.first_steps import first_step_limits
from crowdfree.kinetics.forecast import MAX_COURSE_ERROR, Forecast, forecast
from crowdfree.kinetics.idling import idle_species
from crowdfree.kinetics.limits import Limit, Scope
from crowdfree.kinetics.local_turnover import worst_local_turnover
from crowdfree.kinetics.membrane_limits import LEEWAY, membrane_limits, too_wide
from crowdfree.kinetics.messengers import messenger_limits
from crowdfree.kinetics.mixing import at_peak, course_of
from crowdfree.kinetics.phases import Phase, phases
from crowdfree.kinetics.rate_equations import (
    SITE_TURNOVER_WEIGHT,
    RateEquations,
    count_constants,
    net_changes,
    pair_constant,
)
from crowdfree.kinetics.reachability import problems_of
from crowdfree.kinetics.short_lived import excesses, most_events
from crowdfree.physics import crowding
from crowdfree.physics.rejection import cross_section
from crowdfree.scenario.amounts import (
    body_count,
    has_exact_times,
    highest_count,
    is_implicit,
    keeps_any_step,
    known_duration,
    mixed_species,
    moves_as_point,
    part_of,
)
from crowdfree.scenario.fields import LARGEST, SMALLEST
from crowdfree.scenario.locations import home_width, pair_size, reaction_size, room_of
from crowdfree.scenario.partial import ExplainedError, ReportedError
from crowdfree.scenario.reactions import (
    Direction,
    Meeting,
    has_contact_rate,
    has_locations,
    is_at_membrane,
    symmetry_factor,
)
from crowdfree.scenario.schema import MAX_STEPS, Crowders, Scenario, Species
from crowdfree.scenario.solids import is_meshed
from crowdfree.scenario.steps import ChosenStep

# The largest RMS step √(6DΔt), as a fraction of the smallest contact distance R + r or of the shortest side.
MAX_RMS_STEP = 0.1
MAX_EXPLICIT_STEP = 0.15  # the same of R + r, for the explicit algorithm
# The same of the box, where nothing has a place of its own. Diffusion in a round cell is then 2% too fast.
MAX_UNIFORM_STEP = 0.2
# The largest probability that crowders block a move of length √(2DΔt). That is 16% of all moves.
MAX_REJECTION = 0.1
MAX_TURNOVER = 0.01  # the largest share of a species that reacts in one step
# By how many times the step may be shortened for the turnover that is forecast, and for errors that add up.
# Beyond that a run would hardly end, so it gets a warning instead.
MOST_SHORTENING_FOR_TURNOVER, MOST_SHORTENING_FOR_ERRORS = 1000, 100
MAX_SHARED_REACH_LOSS = 0.015  # the largest share of a reaction that is lost where sites lie close together
MOST_EVENTS = 1000  # of one molecule in a step; longer steps would save no time, and could not be interrupted
MOST_DRAWN_EVENTS = 1e6  # of the well-mixed species in a step, likewise
# κΔt/√(2DΔt) at a surface whose κ changes in the run. Up to this, any depth of its layer serves within 2%.
MOST_VARYING_UPTAKE = 0.05
FEWEST_STEPS = 1000  # in a run whose duration is given
# In a run, for the sake of an event's condition; beyond that it gets a warning.
MOST_STEPS_FOR_CONDITION = 10**7
MOST_REFINEMENTS = 18  # how often the step may be shortened, each time by about a factor of 2

Bound = tuple[float, str]  # a step, and words that say why it is not longer


def choose_step(scenario: Scenario) -> ChosenStep:
    """Return the longest step of 1, 2 or 5 times a power of ten that meets all limits.

    Raises `ExplainedError` if nothing in the scenario sets a time scale. If no step brings the rates within
    reach, one is returned all the same, and `reachability` reports the problem.
    """
    solve, every_phase = kinetics_of if _takes_long_steps(scenario) else Kinetics, phases(scenario)
    longest, limit = _longest_step(scenario, every_phase)
    if not SMALLEST <= longest <= LARGEST:
        raise ExplainedError("Nothing in this scenario sets a usable time scale.", "Give dt as a number.")
    # Rebinding and the constants within reach depend on dt, so they are tried step by step.
    dt = first = round_down_to_1_2_5(longest)
    by_stage = list(map(at_peak, {phase.stage: phase for phase in reversed(every_phase)}.values()))
    for _ in range(MOST_REFINEMENTS):
        solved = [solve(each, dt) for each in by_stage]
        if (obstacle := next(chain(*map(reasons_to_shorten, solved)), None)) is None:
            break
        if any(map(_is_beyond_any_step, solved)):
            break
        dt, limit = round_down_to_1_2_5(0.9 * dt), obstacle
    if obstacle is not None and any(any(problems_of(solve(each, dt))) for each in by_stage):
        dt = first  # no step helps, so the problem is reported at an ordinary one
    elif obstacle is None:
        with suppress(ReportedError):  # an invalid value, which is reported elsewhere
            held = (
                _hold_for_whole_run(each, partial(solve, at_peak(each)), (dt, limit)) for each in every_phase
            )
            dt, limit = min(held)
    while worst_delay(scenario, dt) > MOST_DELAY:
        dt, limit = round_down_to_1_2_5(0.9 * dt), "the times of the events, which fall on steps"
    step = ChosenStep(dt)
    step.limited_by = limit
    return step


def longest_step(scenario: Scenario) -> Bound:
    """Return the least of the limits that take no conversion and no forecast, which may be infinite."""
    return _longest_step(scenario, phases(scenario))


def _longest_step(scenario: Scenario, every_phase: list[Phase]) -> Bound:
    # A run goes on after an event's condition, for who knows how long.
    least = (scenario.simulation.duration or 0.0) / MOST_STEPS_FOR_CONDITION
    return min(
        (max(dt, least) if key.startswith("events.") else dt, reason)
        for dt, key, reason, *_ in step_limits(scenario, every_phase)
    )


def step_limits(scenario: Scenario, every_phase: list[Phase]) -> list[Limit]:
    """Return the limits that take no conversion and no forecast of errors. Some may be infinite.

    With local steps, the moves of idle species set none.
    """
    idle = {f"species.{name}" for name in (idle_species(scenario) if scenario.simulation.substeps else ())}
    return [
        each
        for each in all_limits(scenario, every_phase)
        if each.scope != Scope.MOVES or each.key not in idle
    ]


def all_limits(scenario: Scenario, every_phase: list[Phase]) -> list[Limit]:
    """Return `step_limits` with those of any idle species."""
    if len(every_phase) > 1 or every_phase[0].course:
        return _find_limits(scenario, every_phase)
    return _of_plain_run(scenario)[1]


@cached(
    LRUCache(2),
    key=lambda each: (
        *(id(value) for key, value in vars(each).items() if key != "simulation"),
        *_choices(each),
    ),
)
def _of_plain_run(scenario: Scenario) -> tuple[Scenario, list[Limit]]:
    """The exclusion, the step and the warnings all ask. The scenario is kept, as the key has its ids."""
    return scenario, _find_limits(scenario, [Phase(scenario)])


def _choices(scenario: Scenario) -> tuple[object, ...]:
    """Return the keys of [simulation] on which the limits depend."""
    given = vars(scenario.simulation)
    length = known_duration(scenario.simulation) if mixed_species(scenario) else None
    others = (
        given.get(key)
        for key in ("algorithm", "exclusion", "duration", "steps", "max_particles", "stop_when")
    )
    return length, has_exact_times(scenario), keeps_any_step(scenario), *others


def _find_limits(scenario: Scenario, every_phase: list[Phase]) -> list[Limit]:
    long_steps, duration = _takes_long_steps(scenario), scenario.simulation.duration
    reason = f"the duration, at least {FEWEST_STEPS} steps"
    limits = [Limit(duration / FEWEST_STEPS, "simulation.duration", reason)] if duration else []
    # Events that have nothing to do with each other cut slivers, which nobody watches by themselves.
    spans = np.array([phase.scenario.simulation.duration or 0.0 for phase in every_phase])
    briefest = min(shortest_interval(scenario), float(spans @ spans / (spans.sum() or 1)))
    for phase in every_phase:
        kinetics = Kinetics(at_peak(phase), 0.0)
        medium = RoughMedium(kinetics) if long_steps and is_implicit(scenario) else None
        limits += (
            _implicit_limits(kinetics, medium) if medium else _diffusion_limits(kinetics.scenario, long_steps)
        )
        limits += _time_scale_limits(kinetics, long_steps, medium)
        watched = max(phase.scenario.simulation.duration or math.inf, briefest)
        uniform = None if any(each.region for each in scenario.crowders) else medium
        limits += (*membrane_limits(kinetics, uniform), *first_step_limits(kinetics, uniform, watched))
        limits += messenger_limits(kinetics, phase, duration or math.inf)
        if scenario.simulation.algorithm == "explicit" and math.isfinite(
            (own := explicit_bound(phase.scenario)).dt
        ):
            limits.append(own)
    # If nothing else sets a time scale, the lifetimes do.
    limits = limits or [*_time_scale_limits(Kinetics(scenario, 0.0), long_steps), Limit(math.inf, "", "")]
    limits += [limit for phase in every_phase for limit in _of_mixed_species(phase)]
    return [*limits, *experiment_limits(scenario, every_phase)]


def _of_mixed_species(phase: Phase) -> Iterator[Limit]:
    """Keep a step short enough to interrupt, and a layer right at any density of well-mixed sites."""
    if not mixed_species(phase.scenario):
        return
    whole, counts = Kinetics(phase.scenario, 0.0), course_of(phase).counts
    network, constants = RateEquations(whole), count_constants(whole)
    if busiest := max(network.fluxes(constants, row).sum() for row in counts[:: len(counts) // 20 + 1]):
        reason = f"the reactions of the well-mixed species, at most {MOST_DRAWN_EVENTS:.0e} per step"
        yield Limit(MOST_DRAWN_EVENTS / busiest, "simulation.dt", reason)
    kinetics = Kinetics(at_peak(phase), 0.0)
    for (name, _), rivals in kinetics.layers.items():
        varying = (each for each in rivals if each.depletes and each.reduction and each.reduction.scale != 1)
        if reactivity := sum(each.rate for each in varying):
            longest = 2 * kinetics.scenario.species[name].diffusion * (MOST_VARYING_UPTAKE / reactivity) ** 2
            yield Limit(
                longest,
                f"species.{name}",
                f"the uptake of {name} at a surface, which well-mixed species vary",
                LEEWAY,
            )


def _takes_long_steps(scenario: Scenario) -> bool:
    return scenario.simulation.algorithm == "calibrated" and not has_contact_rate(scenario)


def _hold_for_whole_run(phase: Phase, kinetics_at: Callable[[float], Kinetics], first: Bound) -> Bound:
    """Shorten the step `first` until the forecast of the run meets the limits on turnover and on errors.

    A run that is given in steps gets shorter with its step, and is taken to have FEWEST_STEPS or more.
    """
    scenario, particles, (longest, _) = phase.scenario, at_peak(phase), first
    simulation = scenario.simulation

    def duration(dt: float) -> float:
        return simulation.duration or max(simulation.steps or 0, FEWEST_STEPS) * dt

    course = forecast(Kinetics(scenario, longest), duration(longest))

    def obstacle(dt: float) -> str | None:
        broken = course_obstacles(Kinetics(particles, dt), course, duration(dt))
        return next((reason for reason, most in broken if longest / dt < 0.99 * most), None)

    tried = [first]
    while reason := obstacle(tried[-1][0]):
        tried.append((round_down_to_1_2_5(0.9 * tried[-1][0]), reason))
    # A step can be too short as well, so the shortest is taken with which the scenario stays valid.
    for dt, limit in tried[:0:-1]:
        if dt >= SMALLEST and duration(dt) / dt <= MAX_STEPS and not any(problems_of(kinetics_at(dt))):
            return dt, limit
    return first


def course_obstacles(
    particles: Kinetics, course: Forecast | None, duration: float
) -> Iterator[tuple[str, float]]:
    """Yield each limit along a run that the step of `particles` breaks.

    It comes in words, with the most times by which the step may be shortened for its sake.
    """
    turnover, where = worst_local_turnover(particles, duration), "where its partners start"
    if course and (peak := course.worst_turnover(particles.dt, duration)).value > turnover.value:
        turnover, where = peak, "at their peak"
    if turnover.value > MAX_TURNOVER * 1.001:
        reason = f"the reactions of {turnover.species} {where}, at most {MAX_TURNOVER} per molecule and step"
        yield reason, MOST_SHORTENING_FOR_TURNOVER
    if course and (error := course.worst_error(particles.dt, duration)).value > MAX_COURSE_ERROR:
        reason = f"the error that adds up in the count of {error.species}, at most {MAX_COURSE_ERROR:.0%}"
        yield reason, MOST_SHORTENING_FOR_ERRORS


def encounter_rate(scenario: Scenario, direction: Direction, constant: float) -> float:
    """Estimate how often one molecule of the scarcer reactant of a pair reacts, per time.

    This is kN/V, or twice that for A + A. k is `constant`, V the `pair_size`, and N the larger starting
    count of the two, at least 1. A species that starts empty is taken to be as many as the most numerous one.
    """
    reactants = direction.equation.reactants
    density = max(_likely_count(scenario, name) for name in reactants) / pair_size(scenario, reactants)
    return constant * density * symmetry_factor(reactants)


def _likely_count(scenario: Scenario, name: str) -> int:
    return max(scenario.species[name].count or highest_count(scenario), 1)


def round_down_to_1_2_5(value: float) -> float:
    """Return the largest of 1, 2 and 5 times a power of ten that is no more than `value`."""
    mantissa, exponent = f"{value:.9e}".split("e")
    return float(f"{max(digit for digit in (1, 2, 5) if digit <= float(mantissa))}e{exponent}")


def _diffusion_limits(scenario: Scenario, long_steps: bool) -> Iterator[Limit]:
    """Yield the limits that keep moves short beside spheres, box and regions, and seldom blocked."""
    movers: list[tuple[str, str, Species | Crowders]] = [
        (f"species.{name}", name, each) for name, each in scenario.species.items()
    ]
    movers += [
        (f"crowders.{index}", f"crowders of radius {each.radius:g}", each)
        for index, each in enumerate(scenario.crowders)
        if not long_steps and body_count(each, scenario.box)
    ]
    smallest = defaultdict[str | None, float](
        lambda: math.inf
    )  # by location: the radius of a simulated sphere
    for *_, each in movers:
        if each.radius and not moves_as_point(scenario, each):
            smallest[each.location] = min(smallest[each.location], each.radius)
    crowders = [
        each for *_, each in movers if isinstance(each, Crowders) and not moves_as_point(scenario, each)
    ]
    of_contact = MAX_EXPLICIT_STEP if scenario.simulation.algorithm == "explicit" else MAX_RMS_STEP
    for key, name, body in movers:
        if not body.diffusion:
            continue
        contact = body.radius + smallest[body.location]
        lengths = [(MAX_RMS_STEP, *each) for each in extents(scenario, body)[: None if long_steps else 1]]
        for share, length, what in ((of_contact, contact, "the smallest R + r"), *lengths):
            yield _of_rms_step(key, name, body.diffusion, share, length, what)
        dimensions = 2 if body.location in scenario.membranes else 3
        slope = sum(
            body_count(each, scenario.box)
            / (room_of(scenario, each) or math.inf)
            * float(cross_section(np.array(each.radius + body.radius), dimensions))
            for each in crowders
            if each.location == body.location and isinstance(body, Species)
        )
        if slope:
            longest = MAX_REJECTION**2 / slope / slope / (2 * body.diffusion)  # a square could overflow
            yield Limit(longest, key, f"the share of {name}'s moves that crowders block")


def _of_rms_step(key: str, name: str, diffusion: float, share: float, length: float, what: str) -> Limit:
    return Limit(
        (share * length) ** 2 / (6 * diffusion),
        key,
        f"the RMS step of {name}, at most {share} of {what}",
        scope=Scope.MOVES,
    )


def extents(scenario: Scenario, body: Species | Crowders) -> list[tuple[float, str]]:
    """Return the width of a body's location and then of each crowded region in it, with words for each."""
    regions = [
        each.region
        for each in scenario.crowders
        if each.region and each.location == body.location and body_count(each, scenario.box)
    ]
    sides = (part_of(region, scenario.box).sides for region in regions)
    is_shaped = body.location or is_meshed(scenario.box) or scenario.surfaces
    width = home_width(scenario, body) if is_shaped else min(scenario.box.size)
    return [
        (width, body.location or "the box"),
        *((float(each[each > 0].min(initial=math.inf)), "a crowded region") for each in sides),
    ]


def _implicit_limits(kinetics: Kinetics, medium: RoughMedium) -> Iterator[Limit]:
    """Yield the limits on the moves of implicit exclusion, and those of its short-lived molecules."""
    scenario = kinetics.scenario
    actions = [
        action for event in scenario.events for action in (event.remove, event.convert, event.add) if action
    ]
    tables: list[object] = [*scenario.species.values(), *scenario.reactions, *scenario.clamps, *actions]
    tables += [each for each in scenario.crowders if each.region and body_count(each, scenario.box)]
    is_uniform = not any(
        vars(each).get(key) for each in tables for key in ("region", "positions", "membrane")
    )
    for name, species in scenario.species.items():
        lengths = extents(scenario, species)
        # A move along a membrane follows it exactly, so `membrane_limits` sees to its curvature.
        share = MAX_UNIFORM_STEP if is_uniform or kinetics.is_bound(name) else MAX_RMS_STEP
        if diffusion := medium.diffusion(name) if len(lengths) == 1 else species.diffusion:
            for place, (length, what) in enumerate(lengths):
                yield _of_rms_step(
                    f"species.{name}", name, diffusion, MAX_RMS_STEP if place else share, length, what
                )
    # A run that is given in steps must not go on for so long that its molecules multiply without end.
    for name in scenario.species if scenario.simulation.steps else []:
        own = kinetics.competing.get((name,), [])
        if making := sum(each.rate for each in own if not each.depletes and len(each.equation.products) > 1):
            yield Limit(
                MAX_TURNOVER / making,
                f"species.{name}",
                f"what {name} makes, at most {MAX_TURNOVER} per step",
            )
    for name, rate in clouds(kinetics, medium).items():
        yield Limit(
            MOST_DECAY / rate, f"species.{name}", f"the lifetime of {name}, which stays near its source"
        )
    for excess in excesses(kinetics, medium):
        if math.isfinite(longest := excess.longest_step(MAX_COURSE_ERROR)):
            reason = f"the lifetimes of {' and '.join(excess.pair)}, whose reaction diffusion limits"
            yield Limit(longest, f"species.{excess.pair[0]}", reason)


def _time_scale_limits(
    kinetics: Kinetics, long_steps: bool, medium: RoughMedium | None = None
) -> Iterator[Limit]:
    """Yield the limits that keep the step short beside the lifetime of each reactant.

    Implicit exclusion gives a `medium`. Pairs then react as fast as they do in it, and only they set limits.
    """
    scenario = kinetics.scenario
    births = sum(  # zero-order events per time
        channel.rate * (reaction_size(scenario, channel, channel.table.region) if channel.has_constant else 1)
        for channel in kinetics.competing.get((), [])
        if channel.equation.products
    )
    for reactants, channels in kinetics.competing.items():
        if not reactants or not scenario.species.keys() >= set(reactants):
            continue
        name, key = " + ".join(reactants), f"{channels[0].path}.{channels[0].rate_key}"
        per_trial = (
            channel for channel in channels if len(reactants) == 1 or not (channel.has_constant or long_steps)
        )
        if not medium and (total := sum(channel.rate for channel in per_trial)):
            yield Limit(
                MAX_TURNOVER / total, key, f"the reactions of {name}, at most {MAX_TURNOVER} per step"
            )
        if len(reactants) == 1:
            continue
        is_at_site = kinetics.pair_meeting(reactants) == Meeting.AT_SITE
        most = MAX_TURNOVER / (SITE_TURNOVER_WEIGHT if is_at_site else 1)
        size = pair_size(scenario, reactants)
        for used_up, partner in (reactants, reactants[::-1]):
            total = sum(
                _rough_constant(scenario, channel) * (medium.factor(channel) if medium else 1)
                for channel in channels
                if (channel.has_constant or long_steps) and net_changes(channel).get(used_up, 0) < 0
            )
            if not total:
                continue
            # Molecules that are born at b and removed at 2kc² settle where each reacts at the rate √(2kb).
            rate = total * _likely_count(scenario, partner) / size * symmetry_factor(reactants)
            rate = max(rate, math.sqrt(2 * total * births / size))
            yield Limit(most / rate, key, f"the reactions of {name}, at most {most:g} per molecule and step")


def _rough_constant(scenario: Scenario, direction: Direction) -> float:
    """Return a pair's observed rate constant or, for two points with a `rate`, an upper bound on it.

    The bound is the lesser of the well-mixed constant λ · 4πρ³/3 and the diffusion limit 4πDρ.
    """
    if direction.has_constant or is_at_membrane(scenario, direction):
        return pair_constant(scenario, direction, 0.0)
    distance = direction.table.distance or 0
    diffusion = sum(scenario.species[name].diffusion for name in direction.equation.reactants)
    return min(direction.rate * crowding.sphere_volume(distance), 4 * math.pi * diffusion * distance)


def _is_beyond_any_step(kinetics: Kinetics) -> bool:
    """Return whether a pair of given size cannot reach its rate constant even as Δt → 0."""
    with suppress(ReportedError):
        stepped = Kinetics(kinetics.scenario, kinetics.dt) if has_locations(kinetics.scenario) else None
        if stepped and any(problem.key != "simulation.dt" for problem in too_wide(stepped)):
            return True
        return any(
            kinetics.is_out_of_reach(channel, continuum=True)
            for pair, channels in kinetics.competing.items()
            if len(pair) == 2 and kinetics.has_given_size(pair)
            for channel in channels
            if channel.has_constant and channel.rate and kinetics.is_out_of_reach(channel)
        )
    return False


def reasons_to_shorten(kinetics: Kinetics) -> Iterator[str]:
    """Yield, in words, each limit that the step of `kinetics` breaks and that takes a conversion to test."""
    for problem in problems_of(kinetics):
        yield f"reaching {problem.key}"
    if has_locations(kinetics.scenario):
        for problem in too_wide(Kinetics(kinetics.scenario, kinetics.dt), 0.5):
            if problem.key == "simulation.dt":
                yield "the reach of a reaction at a membrane"
    exact_times = is_implicit(kinetics.scenario)
    if exact_times and (busiest := most_events(kinetics))[0] > MOST_EVENTS:
        yield f"the first-order events that follow from one {busiest[1]}, at most {MOST_EVENTS} per step"
    for reactants, channels in kinetics.competing.items():
        name = " + ".join(reactants)
        if (
            len(reactants) == 1
            and not exact_times
            and sum(map(kinetics.probability, channels)) > MAX_TURNOVER * 1.001
        ):
            yield f"the reactions of {name} with rebinding, at most {MAX_TURNOVER} per step"
        if len(reactants) == 2 and kinetics.lost_to_shared_reach(reactants) > MAX_SHARED_REACH_LOSS:
            yield f"the sites of {name}, which lie within reach of each other"
