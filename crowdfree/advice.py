"""Warnings for scenarios that are legal, but where the method does not hold or would surprise."""

import math
from collections.abc import Iterator

import numpy as np

from crowdfree.derived import RMS_LENGTH, smallest_contact
from crowdfree.errors import Problem
from crowdfree.model.build import build_crowding
from crowdfree.model.tables import Model
from crowdfree.physics import crowding
from crowdfree.scenario.chemistry import Direction, all_directions, reacts_by_distance
from crowdfree.scenario.continuous import Limit, kinetics_of
from crowdfree.scenario.kinetics import Kinetics, side, ways
from crowdfree.scenario.partial import attempt
from crowdfree.scenario.schema import Scenario, bodies, body_count, corners, region_volume
from crowdfree.scenario.timestep import ChosenStep, encounter_rate

LONGEST_STEP = 0.2  # RMS step over the smallest R + r
LONG_MOVE = 5.0  # standard deviations per axis; one move in 65,000 is longer
TRAPPING_FRACTION = 0.2  # of fixed crowders
TRAPPING_INSERTION = 0.2
ROUNDED = 0.02  # relative change of an amount
TOLERANCE = 0.03  # relative error of a rate constant


def warnings(scenario: Scenario, model: Model) -> list[Problem]:
    """A calibration has cautions of its own in place of those about the published algorithms."""
    checks = [_regions, _rounded_crowders, _rounded_concentrations, _wide_reactions]
    if scenario.simulation.algorithm != "calibrated":
        checks = [_long_steps, _certain_rejection, _traps, *checks, _short_chosen_distances]
    checks.append(_no_room)
    found = [warning for check in checks for warning in check(scenario, model)]
    kinetics = kinetics_of(scenario, model.dt)
    for reactants, channels in kinetics.competing.items():
        for check in (
            (_first_order,) if len(reactants) == 1 else (_pair_steps, _pair_constants) if reactants else ()
        ):
            found += attempt(check, kinetics, channels)
    return found


def _long_steps(scenario: Scenario, model: Model) -> Iterator[Problem]:
    ratio = RMS_LENGTH * model.kinds.step / smallest_contact(scenario, model)
    ratio[model.n_species :] *= model.kinds.start_count[model.n_species :] > 0
    if (worst := ratio.max()) > LONGEST_STEP:
        yield Problem(
            "simulation.dt",
            f"The RMS step of {model.kinds.name[ratio.argmax()]} is {worst:.2g} of the smallest R + r. "
            f"The method holds for steps below {LONGEST_STEP} of it.",
            f"Lower dt to {model.dt * (LONGEST_STEP / worst) ** 2 * 0.95:.2g} or less.",
        )


def _certain_rejection(scenario: Scenario, model: Model) -> Iterator[Problem]:
    probability = model.medium.rejection_slope.max(axis=0) * LONG_MOVE * model.kinds.step
    if (worst := probability.max()) >= 1:
        yield Problem(
            "simulation.dt",
            f"The rejection probability of {model.kinds.name[probability.argmax()]} can reach 1: "
            f"moves longer than {LONG_MOVE / RMS_LENGTH / worst:.2g} RMS steps never happen.",
            f"Lower dt to {model.dt / worst**2 * 0.95:.2g} or less.",
        )


def _traps(scenario: Scenario, model: Model) -> Iterator[Problem]:
    crowders = build_crowding(scenario)
    fixed = crowders.density * [c.diffusion == 0 for c in scenario.crowders]
    fraction = crowding.volume_fraction(fixed, crowders.radius).max()
    room = crowding.insertion_probability(fixed, crowders.radius, model.kinds.radius[: model.n_species].max())
    if model.finite_size and (fraction >= TRAPPING_FRACTION or room.min() < TRAPPING_INSERTION):
        explicit = scenario.simulation.algorithm == "cichocki-hinsen"
        yield Problem(
            "crowders",
            f"Finite-size reactants can be trapped among dense fixed crowders (φ = {fraction:.2f}), "
            + ("so results depend on the arrangement." if explicit else "which crowder-free cannot show."),
            "Average over seeds." if explicit else 'Use algorithm = "cichocki-hinsen".',
        )


def _regions(scenario: Scenario, model: Model) -> Iterator[Problem]:
    everywhere = corners(None, scenario.box)
    for index, crowders in enumerate(scenario.crowders):
        if crowders.diffusion > 0 and corners(crowders.region, scenario.box) != everywhere:
            yield Problem(
                f"crowders.{index}.region",
                "These mobile crowders are held in their region; real ones would spread out of it.",
                "Set their diffusion to 0, unless something confines them in your system.",
            )
        if crowders.positions and scenario.simulation.algorithm != "cichocki-hinsen":
            yield Problem(
                f"crowders.{index}.positions",
                f"{scenario.simulation.algorithm.capitalize()} spreads these crowders evenly over their "
                "region; only their number counts.",
                'Use algorithm = "cichocki-hinsen" if their places matter.',
            )
    slope = model.medium.rejection_slope
    if not np.allclose(slope, slope[0], rtol=0.01, atol=0):
        yield Problem(
            "simulation.algorithm",
            "Crowder-free slows reactants in a crowded region but does not exclude them from it.",
            'Use "calibrated" or "cichocki-hinsen" if concentrations by region matter.',
        )


def _rounded_crowders(scenario: Scenario, model: Model) -> Iterator[Problem]:
    crowders = build_crowding(scenario)
    actual = crowders.density.max(axis=0, initial=0) * crowding.sphere_volume(crowders.radius)
    for index, population in enumerate(scenario.crowders):
        asked = population.volume_fraction
        if asked and abs(actual[index] / asked - 1) > ROUNDED:
            yield Problem(
                f"crowders.{index}.volume_fraction",
                f"It rounds to {crowders.count[index]:.0f} crowders, "
                f"which fill {actual[index]:.3g}, not {asked:g}.",
                "Enlarge the box or give a count.",
            )


def _rounded_concentrations(scenario: Scenario, model: Model) -> Iterator[Problem]:
    for path, body in bodies(scenario).items():
        if body.concentration:
            asked = body.concentration * region_volume(body.region, scenario.box)
            if not (count := body_count(body, scenario.box)) or abs(count - asked) > ROUNDED * asked:
                fault = f"It amounts to {asked:.3g} molecules, which rounds to {count}."
                yield Problem(f"{path}.concentration", fault, "Enlarge the box or give a count.")


def _wide_reactions(scenario: Scenario, model: Model) -> Iterator[Problem]:
    half = model.box.size[model.box.periodic].min(initial=np.inf) / 2
    for index, reaction in enumerate(scenario.reactions):
        for key in ("distance", "unbinding_distance"):
            if (getattr(reaction, key) or 0) > half:
                fault = "It is over half a periodic side, and a pair counts at its nearest image only."
                yield Problem(f"reactions.{index}.{key}", fault, "Enlarge the box.")


def _no_room(scenario: Scenario, model: Model) -> Iterator[Problem]:
    """Reactions that the rules for placing products make nearly impossible."""
    radius = model.kinds.radius
    for direction, channel in zip(all_directions(scenario), model.channels, strict=True):
        if len(channel.reactants) < 2 or reacts_by_distance(scenario, direction.equation):
            continue
        if not model.kinds.step[list(channel.reactants)].any():
            fault = f"{channel.equation} needs a collision, but neither reactant moves."
            yield Problem(f"{direction.path}.equation", fault, "Give one of them a diffusion coefficient.")
        after = sum(scenario.species[name].radius for name in direction.row[:2])
        if len(direction.row) > 1 and after > radius[list(channel.reactants)].sum() * (1 + 1e-9):
            yield Problem(
                f"{direction.path}.equation",
                f"The products of {channel.equation} take the places of two touching reactants, but are "
                "larger: most attempts will be blocked because they overlap.",
                "Keep the sum of radii, or go through a complex that then splits.",
            )


def _short_chosen_distances(scenario: Scenario, model: Model) -> Iterator[Problem]:
    """The published test of daughters changes at σ = 0.1 R, so a distance that nobody gave matters."""
    if model.medium.insertion.min() > 1 - TOLERANCE:
        return
    for d, channel in zip(all_directions(scenario), model.channels, strict=True):
        sigma = max((abs(daughter.offset) for daughter in channel.daughters), default=0)
        is_chosen = d.table.unbinding_distance is None and d.table.distance is None and d.has_constant
        are_points = not any(model.kinds.radius[daughter.species] for daughter in channel.daughters)
        if is_chosen and are_points and 0 < sigma < model.medium.short_displacement.min():
            yield Problem(
                f"{d.path}.distance",
                f"The products of {channel.equation} land within 0.1 R of their parent, where crowder-free "
                "hardly blocks them. It then misses the shift of the equilibrium that crowding causes.",
                'Give the physical reaction distance, or use algorithm = "calibrated".',
            )


def _first_order(kinetics: Kinetics, channels: list[Direction]) -> Iterator[Problem]:
    used = [d for d in channels if d.depletes]
    if any(d.has_constant or isinstance(kinetics, Limit) for d in used) and not kinetics.decays_exactly(
        used[0]
    ):
        yield from _turnover(kinetics, used[0], sum(map(kinetics.probability, used)))


def _turnover(kinetics: Kinetics, d: Direction, share: float) -> Iterator[Problem]:
    if share / 2 > TOLERANCE:
        yield Problem(
            "simulation.dt",
            f"About {min(share, 1):.0%} of {' or '.join(dict.fromkeys(d.equation.reactants))} reacts in each "
            "step, so time courses can be off by half as much.",
            f'Lower dt to {kinetics.dt * TOLERANCE / share:.2g} or less, or set it to "auto".',
        )


def _pair_steps(kinetics: Kinetics, channels: list[Direction]) -> Iterator[Problem]:
    first, scenario = channels[0], kinetics.scenario
    given = (d.rate for d in channels if d.has_constant)
    if constant := sum(map(kinetics.observed, channels) if isinstance(kinetics, Limit) else given):
        yield from _turnover(kinetics, first, encounter_rate(scenario, first, constant) * kinetics.dt)
    if isinstance(scenario.simulation.dt, ChosenStep) and kinetics.pair_is_on_contact(
        side(first.equation.reactants)
    ):
        for d in channels:
            if not d.has_constant:
                fault = "On contact a rate means a speed that goes as √dt, and here dt was chosen for you."
                yield Problem(f"{d.path}.{d.rate_key}", fault, "Give a rate constant, or give dt.")


def _pair_constants(kinetics: Kinetics, channels: list[Direction]) -> Iterator[Problem]:
    """A rate constant is that of one pair in an endless, steady and dilute solution."""
    scenario, reactants = kinetics.scenario, side(channels[0].equation.reactants)
    observed = [d for d in channels if d.has_constant and not d.is_intrinsic and d.depletes and d.rate]
    if not observed:
        return
    pair, constant = kinetics.pair(reactants), sum(d.rate for d in observed)
    key, diffusion = f"{observed[0].path}.{observed[0].rate_key}", sum(pair.diffusion)
    # A sink of radius a = k/4πD gains a/ξ when others, or its periodic images, cut its depletion off at ξ.
    radius = constant * ways(reactants) / (4 * math.pi * diffusion)
    screening = math.sqrt(encounter_rate(scenario, observed[0], constant) / diffusion)
    if (excess := radius * max(screening, 2.84 / min(scenario.box.size))) > TOLERANCE:
        yield Problem(
            key,
            f"Diffusion limits this reaction enough that, at this concentration and box size, it runs "
            f"roughly {excess:.0%} faster than its dilute constant. Real molecules do so too.",
            "For the dilute value, use a larger box with a lower concentration.",
        )
    for d in observed:
        for back in kinetics.reverses(d)[:1]:
            other = kinetics.pair(side(back.equation.reactants))
            if other.on_contact != pair.on_contact or not math.isclose(
                max(other.distances), max(pair.distances)
            ):
                yield Problem(
                    key,
                    f"{d.equation} and its reverse act at different distances, so their equilibrium can "
                    "differ from the ratio of their constants.",
                    "Use one distance, or one sum of radii, on both sides, or go through a complex.",
                )
