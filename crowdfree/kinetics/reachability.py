"""Check that a time step can realise a scenario's rates and rate constants."""

from collections.abc import Iterator

from crowdfree.errors import Problem
from crowdfree.geometry.patches import Hull
from crowdfree.kinetics.continuum import kinetics_of
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.membrane_limits import too_wide
from crowdfree.kinetics.mixing import reduced
from crowdfree.scenario import quantities
from crowdfree.scenario.amounts import allows_fast_decay
from crowdfree.scenario.locations import layout_of, location_of
from crowdfree.scenario.partial import attempt
from crowdfree.scenario.reactions import ROUNDING, Direction, Side, has_locations, side
from crowdfree.scenario.schema import Scenario
from crowdfree.scenario.steps import finest, or_auto, round_down

MOST_REPEATS = 1000  # of a reaction that uses nothing up, for one molecule in one step


def problems(scenario: Scenario) -> Iterator[Problem]:
    """Yield the problems of the scenario's reactions at its own time step."""
    scenario = finest(scenario)
    yield from problems_of(kinetics_of(reduced(scenario), scenario.simulation.dt))


def problems_of(kinetics: Kinetics) -> Iterator[Problem]:
    """Yield the problems of the reactions at the step of `kinetics`.

    Channels that compete for the same reactants give one problem at most.
    """
    if has_locations(kinetics.scenario):
        stepped = kinetics if kinetics.is_stepped else Kinetics(kinetics.scenario, kinetics.dt)
        if too_long := [*too_wide(stepped), *_moves_around(stepped)]:
            yield from too_long
            return
    for reactants, channels in kinetics.competing.items():
        if not reactants:
            yield from attempt(_too_many_births, kinetics, channels)
        elif first := next(attempt(_channel_problems, kinetics, reactants, channels), None):
            yield first  # the later ones would repeat it


def _moves_around(kinetics: Kinetics) -> Iterator[Problem]:
    """Yield a problem for each species that would move further along its membrane than that one's radius."""
    scenario = kinetics.scenario
    for name, species in scenario.species.items():
        hull = layout_of(scenario).hull_of(location_of(scenario, species))
        if kinetics.is_bound(name) and isinstance(hull, Hull) and kinetics.step(name) > hull.radius:
            fault = f"A move of {name} would be longer than the radius of {species.location}."
            yield Problem("simulation.dt", fault, f"Shorten it{or_auto(scenario.simulation.dt)}.")


def _lower_dt(kinetics: Kinetics) -> str:
    return f"lower simulation.dt{or_auto(kinetics.scenario.simulation.dt).removeprefix(',')}"


def _rate_paths(channels: list[Direction]) -> str:
    """Return the dotted keys that give the channels' speeds, joined by commas."""
    return ", ".join(f"{channel.path}.{channel.rate_key}" for channel in channels)


def _channel_problems(kinetics: Kinetics, reactants: Side, channels: list[Direction]) -> Iterator[Problem]:
    """Yield the problems of the channels that compete for one or two reactants, the most basic first."""
    with_constant = [channel for channel in channels if channel.has_constant and channel.rate]
    has_one_trial = len(reactants) == 2 or not allows_fast_decay(kinetics.scenario)
    if has_one_trial:
        yield from _probability_above_one(kinetics, [each for each in channels if not each.has_constant])
    if with_constant and len(reactants) == 2:
        yield from _immobile_pair(kinetics, reactants, with_constant)
        yield from _long_chosen_distance(kinetics, with_constant)
        yield from _beyond_diffusion_limit(kinetics, reactants, with_constant)
    for channel in with_constant:
        if kinetics.reverse_reactions(channel):
            yield from _immobile_pair(kinetics, side(channel.equation.products), [channel])
    if with_constant and len(reactants) == 1 and has_one_trial:
        yield from _probability_above_one(kinetics, [c for c in channels if not kinetics.repeats(c)])
        yield from _too_many_repeats(kinetics, channels)


def _probability_above_one(kinetics: Kinetics, channels: list[Direction]) -> Iterator[Problem]:
    probability = sum(map(kinetics.probability, channels))
    if probability > 1 + ROUNDING:
        no_rebinding = all(kinetics.escape(channel) == 1 for channel in channels if channel.has_constant)
        how = "rate × dt" if no_rebinding else "with rebinding"
        largest = f"lower simulation.dt: the largest legal dt is {round_down(kinetics.dt / probability):.4g}"
        # With a rate constant the probability need not be proportional to dt, so no value is named.
        has_constant = any(channel.has_constant for channel in channels)
        yield Problem(
            _rate_paths(channels),
            f"{' + '.join(channels[0].equation.reactants)} would react with probability "
            f"{probability:.6g} per step ({how}{', summed' if len(channels) > 1 else ''}), above 1.",
            f"Lower the rate, or {_lower_dt(kinetics) if has_constant else largest}.",
        )


def _too_many_repeats(kinetics: Kinetics, channels: list[Direction]) -> Iterator[Problem]:
    for channel in filter(kinetics.repeats, channels):
        if (events := kinetics.probability(channel)) > MOST_REPEATS:
            fault = (
                f"One molecule would do this {events:.3g} times per step, and the limit is {MOST_REPEATS}."
            )
            yield Problem(_rate_paths([channel]), fault, f"Lower the constant, or {_lower_dt(kinetics)}.")


def _too_many_births(kinetics: Kinetics, channels: list[Direction]) -> Iterator[Problem]:
    for channel in channels:
        if (
            channel.equation.products
            and (births := kinetics.probability(channel)) > kinetics.scenario.simulation.max_particles
        ):
            fault = f"It fires {births:.3g} times per step, more than simulation.max_particles."
            yield Problem(_rate_paths([channel]), fault, "Lower the rate or dt.")


def _immobile_pair(kinetics: Kinetics, pair: Side, channels: list[Direction]) -> Iterator[Problem]:
    if immobile := next(
        (linked for linked in kinetics.linked_pairs(pair) if not kinetics.is_mobile(linked)), None
    ):
        names = " and ".join(immobile)
        yield Problem(
            _rate_paths(channels),
            f"A rate constant needs {names} to meet and part, but they hardly move in a step.",
            "Give one of them a larger diffusion coefficient, or use a rate in place of the constant.",
        )


def _long_chosen_distance(kinetics: Kinetics, channels: list[Direction]) -> Iterator[Problem]:
    """Yield a problem for each channel whose chosen reaction distance is over half the shortest side."""
    for channel in channels:
        reactants = side(channel.equation.reactants)
        is_chosen = channel.table.distance is None and not kinetics.patches(channel)
        if is_chosen and kinetics.distance(channel) > kinetics.width(reactants) / 2:
            where = kinetics.scenario.species[reactants[0]].location or "the box"
            yield Problem(
                _rate_paths([channel]),
                f"It would take a reaction distance of {kinetics.distance(channel):.3g}, over half {where}.",
                "Give the distance that it was measured for."
                if channel.is_intrinsic
                else f"Check the constant and its unit, enlarge the box, or {_lower_dt(kinetics)}.",
            )


def _beyond_diffusion_limit(kinetics: Kinetics, pair: Side, channels: list[Direction]) -> Iterator[Problem]:
    """Yield a problem if a pair cannot reach its constants, and say whether a shorter step would help."""
    if not kinetics.has_converged(pair):
        fault = f"The solver for {' + '.join(pair)} does not converge so near the diffusion limit."
        yield Problem(_rate_paths(channels), fault, "Lower the constants of both directions by one factor.")
    if not (unreachable := [channel for channel in channels if kinetics.is_out_of_reach(channel)]):
        return
    first = unreachable[0]

    def show(value: float) -> str:
        on_membrane = list(map(kinetics.is_bound, pair))
        dimension = quantities.rate_constant_dimension(on_membrane, any(on_membrane))
        return quantities.show(value, dimension, kinetics.scenario.units)

    largest = show(
        round_down(
            kinetics.intrinsic_constant(first) if first.is_intrinsic else kinetics.observed_constant(first)
        )
    )
    shared = ", beside the other reactions of this pair" if len(kinetics.competing[pair]) > 1 else ""
    on_contact = kinetics.contact(pair)
    wider = "enlarge the radii" if on_contact else "enlarge the distance (or leave it out, to have it chosen)"
    if kinetics.is_out_of_reach(first, continuum=True):
        limit = show(kinetics.observed_constant(first, continuum=True))
        values = limit if kinetics.has_zone(pair) else f"{largest} at this dt, and {limit} as dt → 0"
        fault = (
            f"{show(first.rate)} is beyond the diffusion limit of {' + '.join(pair)}. The largest reachable "
            f"value is {values}{shared}."
        )
        yield Problem(
            _rate_paths(unreachable),
            fault,
            f"Lower the constant, raise the diffusion coefficients, or {wider}.",
        )
    else:
        fault = (
            f"{show(first.rate)} is beyond the diffusion limit that this dt allows. "
            f"The largest reachable value is {largest}{shared}."
        )
        yield Problem(
            _rate_paths(unreachable), fault, f"Lower the constant, {wider}, or {_lower_dt(kinetics)}."
        )
