"""Where a calibrated run is legal but may miss the explicit answer. docs/calibrated.md lists the limits."""

from collections.abc import Iterator, Sequence

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.calibration.calibrate import Calibration
from crowdfree.calibration.effective_reactions import EffectiveReactions
from crowdfree.calibration.effects import Effects, growths
from crowdfree.calibration.media import Medium
from crowdfree.errors import Problem
from crowdfree.geometry.domain import Domain
from crowdfree.kinetics.timestep import encounter_rate
from crowdfree.model.channels import build_channels
from crowdfree.model.tables import Channel, Model
from crowdfree.physics.mixture import strength_keeping
from crowdfree.scenario.amounts import corners, step_count

USE_EXPLICIT = 'Use algorithm = "cichocki-hinsen", or check with crowdfree compare.'
TRAPPED = 0.02
CROSSOVERS = 5  # in a run, at least
FAST = 1.0  # reactions per molecule in a crossover time
KEPT_SHARE = 0.6  # of the mean squared step, when reactants reject each other's moves
LONGEST_STEP = 0.15  # over the width of a region
THINNEST_REGION = 5  # crowder radii
SPLITS = 0.1  # per step
CROWDED = 0.05  # φ, or ln of an activity coefficient, below which crowders hardly matter
SEQUELS = 0.05  # of the pairs of products
GATED = 0.5  # blocked attempts to grow, in the time that crowders take to move by that growth
WALLS = 0.31  # their area per volume, times the crowders' radius: a cube or sphere under 20 radii across


def calibration_warnings(calibration: Calibration, model: Model) -> list[Problem]:
    physical = build_channels(calibration.limit)
    found = [*_regions(calibration, model, physical), *_steps(calibration, model)]
    by_medium = zip(
        calibration.media.media, calibration.effects, calibration.effective_reactions, strict=True
    )
    for medium, effects, stand_in in by_medium:
        found += _walls(medium)
        found += _species(calibration, effects)
        found += _reactions(calibration, effects)
        found += _growth(calibration, medium, effects, physical)
        found += _sequels(calibration, effects, stand_in)
    return list({(problem.key, problem.remedy): problem for problem in found}.values())


def _uncertain(key: str, what: str, error: float) -> Problem:
    fault = f"The calibration leaves {what} uncertain by {error:.0%}."
    return Problem(key, fault, "Halve simulation.calibration_error to spend four times as long on it.")


def _species(calibration: Calibration, effects: Effects) -> Iterator[Problem]:
    scenario = calibration.limit.scenario
    simulation = scenario.simulation
    for name, effect in zip(scenario.species, effects.species, strict=True):
        motion, key = effect.motion, f"species.{name}"
        if motion.error > 2.5 * simulation.calibration_error and not calibration.is_estimate:
            yield _uncertain(f"{key}.diffusion", "its value among crowders", motion.error)
        if motion.trapped > TRAPPED:
            fault = f"Fixed crowders would trap about {motion.trapped:.0%} of it, but here all of it moves."
            yield Problem(f"{key}.radius", fault, USE_EXPLICIT)
        if step_count(simulation) * simulation.dt < CROSSOVERS * motion.crossover and motion.slowing < 0.9:
            fault = f"Until about time {motion.crossover:.3g}, {name} diffuses faster than its long-time D."
            yield Problem(
                "simulation.steps" if simulation.steps else "simulation.duration", fault, USE_EXPLICIT
            )


def _reactions(calibration: Calibration, effects: Effects) -> Iterator[Problem]:
    limit = calibration.limit
    scenario = limit.scenario
    crossover = {
        name: each.motion.crossover for name, each in zip(scenario.species, effects.species, strict=True)
    }
    for d, effect in zip(limit.directions, effects.reactions, strict=True):
        key, reactants = f"{d.path}.{d.rate_key}", d.equation.reactants
        if effect.error > 5 * scenario.simulation.calibration_error and not calibration.is_estimate:
            yield _uncertain(key, f"the rate of {d.equation}", effect.error)
        if len(reactants) == 2 and not limit.meets(reactants) and effects.species[0].log_insertion < -CROWDED:
            fault = f"The reactants of {d.equation} hardly move, so it runs as it would without crowders."
            yield Problem(key, fault, USE_EXPLICIT)
        if not reactants or not d.depletes or min(effect.exposure, effect.room) > 0.8:
            continue
        rate = limit.observed(d) * effect.factor
        rate = encounter_rate(scenario, d, rate) if len(reactants) == 2 else rate
        times = [crossover[name] for name in reactants if crossover[name]]
        if times and rate * min(times) > FAST:
            fault = (
                f"{d.equation} takes about {1 / rate:.3g}, less than the {min(times):.3g} in which its "
                "molecules pass a crowder. They see no uniform medium, so its time course may be off."
            )
            yield Problem(key, fault, USE_EXPLICIT)


def _growth(
    calibration: Calibration, medium: Medium, effects: Effects, physical: Sequence[Channel]
) -> Iterator[Problem]:
    """A molecule that grows in its place has room or has none, until it or the crowders move."""
    limit, crowders = calibration.limit, medium.crowders
    species = limit.scenario.species
    radius = [each.radius for each in species.values()]
    for d, channel, effect in zip(limit.directions, physical, effects.reactions, strict=True):
        key = f"{d.path}.{d.rate_key}"
        if effect.confined > TRAPPED:
            fault = (
                f"Fixed crowders would keep {effect.confined:.0%} of the sites of {d.equation} from reacting."
            )
            yield Problem(key, fault, USE_EXPLICIT)
        elif len(channel.reactants) == 1 and crowders.fraction:
            for name, grown in growths(d, channel, radius):
                diffusion = species[name].diffusion + np.average(
                    crowders.diffusion, weights=crowders.fractions
                )
                if d.rate * (1 - effect.room) * (grown - species[name].radius) ** 2 > GATED * diffusion > 0:
                    fault = (
                        f"{d.equation} would have to wait for crowders to make room, so here it is too fast."
                    )
                    yield Problem(key, fault, USE_EXPLICIT)


def _sequels(calibration: Calibration, effects: Effects, stand_in: EffectiveReactions) -> Iterator[Problem]:
    limit, kinetics = calibration.limit, stand_in.kinetics
    for d, own, effect in zip(limit.directions, kinetics.directions, effects.reactions, strict=True):
        if limit.has_sequel(d) and abs((parting := kinetics.parting(own)) - effect.parting) > SEQUELS:
            fault = (
                f"The products of {d.equation} should react with each other in {1 - effect.parting:.0%} of "
                f"cases, and at this dt they do in {1 - parting:.0%}."
            )
            yield Problem("simulation.dt", fault, "Lower dt, and give points their physical distance.")


def _steps(calibration: Calibration, model: Model) -> Iterator[Problem]:
    for medium in calibration.media.media:
        strength = model.kinds.step * [medium.reactants.collisions(radius) for radius in model.kinds.radius]
        if (excess := strength.max() / strength_keeping(KEPT_SHARE)) > 1:
            fault = f"Reactants block so many moves of {model.kinds.name[strength.argmax()]} that D is off."
            yield Problem("simulation.dt", fault, f"Lower dt to {model.dt / excess**2 * 0.9:.2g} or less.")
    for reactants, group in model.competing.items():
        splits = sum(model.channels[index].probability for index in group)
        if model.finite_size and len(reactants) == 1 and splits > SPLITS:
            fault = (
                f"With rebinding, {model.kinds.name[reactants[0]]} reacts {splits:.2g} times per step, so "
                "its count can be off by half as much."
            )
            yield Problem(
                "simulation.dt", fault, f"Lower dt to {model.dt * (SPLITS / splits) ** 2:.2g} or less."
            )


def _regions(calibration: Calibration, model: Model, physical: Sequence[Channel]) -> Iterator[Problem]:
    scenario = calibration.limit.scenario
    regions = np.array([corners(crowders.region, scenario.box) for crowders in scenario.crowders])
    grown = [
        ours.distance - max(true.distance, model.kinds.radius[list(true.reactants)].sum())
        for ours, true in zip(model.channels, physical, strict=True)
    ]
    reach = max([model.kinds.step.max(), *grown])
    for index, (crowders, (low, high)) in enumerate(zip(scenario.crowders, regions, strict=True)):
        width = np.where(high - low < model.box.size, high - low, np.inf).min()
        for what, length in ("It", width), ("A gap beside it", _narrowest_gap(model.box, low, high, regions)):
            if (radii := length / crowders.radius) < THINNEST_REGION:
                fault = f"{what} is {radii:.2g} crowder radii across, which is no uniform medium."
                yield Problem(f"crowders.{index}.region", fault, USE_EXPLICIT)
        if (excess := reach / width / LONGEST_STEP) > 1:
            fault = f"Steps or reaction distances are too long to resolve the region of crowders.{index}."
            yield Problem("simulation.dt", fault, f"Lower dt to {model.dt / excess**3 * 0.9:.2g} or less.")


def _walls(medium: Medium) -> Iterator[Problem]:
    crowders = medium.crowders
    if crowders.fraction > CROWDED and medium.walls * crowders.usual_radius > WALLS:
        fault = "The walls are so close together that crowders form layers, and no uniform medium."
        yield Problem("box.size", fault, USE_EXPLICIT)


def _narrowest_gap(box: Domain, low: Floats, high: Floats, regions: Floats) -> float:
    """Between a region and a wall, another region or its own periodic image."""
    gaps = np.where(box.periodic, 0, [low, box.size - high]).ravel().tolist()
    for other_low, other_high in regions:
        overlaps = (low < other_high) & (other_low < high)
        ahead = np.where(box.periodic, (other_low - high) % box.size, other_low - high)
        gaps += [gap for axis, gap in enumerate(ahead) if np.delete(overlaps, axis).all()]
    return min((gap for gap in gaps if gap > 1e-9 * box.size.min()), default=np.inf)
