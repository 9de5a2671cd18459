"""Where a calibrated run is legal but may miss the explicit answer. docs/calibrated.md lists the limits."""

from collections.abc import Iterator

import numpy as np

from crowdfree.calibration.calibrate import Calibration
from crowdfree.calibration.effects import Effects
from crowdfree.errors import Problem
from crowdfree.geometry import Floats
from crowdfree.model.tables import Model
from crowdfree.physics.mixture import Mixture, strength_keeping
from crowdfree.scenario.schema import corners, step_count
from crowdfree.scenario.timestep import encounter_rate

USE_EXPLICIT = 'Use algorithm = "cichocki-hinsen", or check with crowdfree compare.'
TRAPPED = 0.02
CROSSOVERS = 5  # in a run, at least
FAST = 1.0  # reactions per molecule in a crossover time
KEPT_SHARE = 0.6  # of the mean squared step, when reactants reject each other's moves
LONGEST_STEP = 0.15  # over the width of a region
THINNEST_REGION = 5  # crowder radii
SPLITS = 0.1  # per step
DRIFT = 0.05  # of an activity coefficient


def cautions(calibration: Calibration, model: Model) -> list[Problem]:
    found = [*_regions(calibration, model), *_steps(calibration, model)]
    for effects in calibration.effects:
        found += _species(calibration, effects)
        found += _reactions(calibration, effects)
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
        if len(reactants) == 2 and not limit.meets(reactants) and effects.species[0].log_insertion < -DRIFT:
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


def _regions(calibration: Calibration, model: Model) -> Iterator[Problem]:
    scenario = calibration.limit.scenario
    for index, crowders in enumerate(scenario.crowders):
        low, high = np.array(corners(crowders.region, scenario.box))
        width = np.where(high - low < model.box.size, high - low, np.inf).min()
        if width < THINNEST_REGION * crowders.radius:
            fault = f"It is {width / crowders.radius:.2g} crowder radii across, which is no uniform medium."
            yield Problem(f"crowders.{index}.region", fault, USE_EXPLICIT)
        if (excess := model.kinds.step.max() / width / LONGEST_STEP) > 1:
            fault = f"Steps are too long to resolve the region of crowders.{index}."
            yield Problem("simulation.dt", fault, f"Lower dt to {model.dt / excess**2 * 0.9:.2g} or less.")


def drift(calibration: Calibration, model: Model, mean_counts: Floats) -> Iterator[Problem]:
    """The medium is that of the starting counts. Whether the reactants of a finished run changed it much."""
    kinds = model.kinds
    medium = max(calibration.media.media, key=lambda each: each.share)
    if not model.finite_size or not medium.crowders.fraction:
        return

    def activities(counts: Floats) -> Floats:
        spheres = list(zip(kinds.radius, kinds.step, counts / model.box.volume, strict=True))
        bare, whole = Mixture.of(spheres), Mixture.of([*spheres, *medium.crowders.components])
        return np.array([max(whole.log_insertion(r), -600) - bare.log_insertion(r) for r in kinds.radius])

    # Only what a reaction makes of its reactants' and products' activities matters.
    change = activities(mean_counts) - activities(kinds.start_count.astype(float))
    for d, channel in zip(calibration.limit.directions, model.channels, strict=True):
        used = [k for k, kept in zip(channel.reactants, channel.kept, strict=True) if not kept]
        shift = abs(change[[new.species for new in channel.daughters]].sum() - change[used].sum())
        if channel.daughters and shift > DRIFT:
            fault = (
                f"The reactants' own volume changed so much in this run that {channel.equation} may be off "
                f"by {min(shift, 1):.0%}: the calibration holds for their counts at the start."
            )
            yield Problem(f"{d.path}.equation", fault, "Start nearer to the mean counts.")
            return
