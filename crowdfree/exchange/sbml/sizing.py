"""Choose the volume, the number of molecules and the diffusion with which a network is simulated.

Two numbers carry a model into a box: the box's volume, and the *share*, which is the number of molecules that
stand for one of the model. Every choice has the model's rate equations, and a share of 1 has its noise too.
The concentrations are the model's if the volume is the share times the model's size.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from crowdfree.diagnostics import imported
from crowdfree.diagnostics.reactions import TOLERANCE
from crowdfree.errors import InputError, Problem
from crowdfree.exchange.sbml.course import RoughCourse, fastest_turnover, follow
from crowdfree.exchange.sbml.mixing import Mixing
from crowdfree.exchange.sbml.network import Network
from crowdfree.exchange.sbml.shapes import Housing
from crowdfree.kinetics.timestep import FEWEST_STEPS, MAX_RMS_STEP, MAX_TURNOVER
from crowdfree.scenario.amounts import step_count
from crowdfree.scenario.quantities import AVOGADRO
from crowdfree.scenario.schema import Scenario

ASSUMED_DIFFUSION = 10.0  # µm²/s, the order of a small protein in cytoplasm
ASSUMED_ON_MEMBRANE = 0.1  # µm²/s, that of a protein in a plasma membrane
ASSUMED_STEPS = 100_000  # the length of the run if no duration is given
MOLAR = AVOGADRO / 1e15  # the molecules per µm³ in a solution of 1 M
MOST_MOLECULES = 10**7  # at the start
NOMINAL_VOLUME = 1e9  # µm³. From 1 µL on, a size is not that of a cell.
USUAL_VOLUME = 1.0  # µm³, about that of a bacterium
MIXING_ERROR = 0.0025  # what a chosen volume or diffusion coefficient may cost a rate
NOISE_PER_STEP = 0.05  # how far a count may drift in a step, in its square roots, if the volume is free
QUICK_RUN, LONG_RUN = 1e10, 3e11  # in steps times molecules: minutes, and hours


@dataclass(frozen=True)
class ImportChoices:
    """What a scenario needs and SBML does not say, as far as the user has given it."""

    diffusion: dict[str, float]  # in µm²/s, by species
    volume: float | None = None  # in µm³
    duration: float | None = None  # in s


@dataclass(frozen=True)
class Sizing:
    """The choices, completed."""

    volume: float  # in µm³
    share: float
    diffusion: dict[str, float]  # in µm²/s, for every species
    course: RoughCourse  # on which they rest
    warnings: list[Problem]  # one for each choice that was made for the user
    housing: Housing | None = None  # if the compartments have shapes


def size_up(path: Path, network: Network, choices: ImportChoices) -> Sizing:
    """Complete the choices, or raise `InputError` for too many molecules or none of a species."""
    steps = FEWEST_STEPS if choices.duration else ASSUMED_STEPS
    course = follow(network, choices.duration or steps * MAX_TURNOVER / (fastest_turnover(network) or 10))
    share, volume = _share_and_volume(network, course, choices.volume)
    if problems := list(_amount_problems(network, share, volume, choices)):
        raise InputError(str(path), problems)

    diffusion = dict.fromkeys(network.molecules, ASSUMED_DIFFUSION) | choices.diffusion
    step = _longest_step(course, steps)
    warnings, is_fitted = [], False
    if volume is None:
        volume = choices.volume or _free_volume(network, course, share, diffusion, step)
        warnings.append(imported.rehoused_counts(volume, share, network.volume if network.has_size else None))
    elif share != 1 and not choices.volume:
        most = course.most * share
        warnings.append(imported.sampled_volume(volume, network.volume, most, most / volume / MOLAR))
        if not (choices.diffusion or network.shapes) and (
            fitted := _fitted_diffusion(network, course, share, volume, step)
        ):
            diffusion, is_fitted = dict.fromkeys(diffusion, fitted), True
    missing = [name for name in diffusion if name not in choices.diffusion]
    if network.shapes:
        diffusion |= {
            name: ASSUMED_ON_MEMBRANE for name in missing if network.shapes[network.places[name]].is_membrane
        }
    for value in dict.fromkeys(diffusion[name] for name in missing):
        names = [name for name in missing if diffusion[name] == value]
        warnings.append(imported.assumed_diffusion(names, value, is_fitted))
    if not choices.duration:
        warnings.append(imported.assumed_steps(ASSUMED_STEPS))
    return Sizing(volume, share, diffusion, course, warnings)


def _share_and_volume(
    network: Network, course: RoughCourse, given: float | None
) -> tuple[float, float | None]:
    """Return the share, and the volume that has the model's concentrations, or None if they mean nothing."""
    start = [number for _, number in network.doses]
    # A model in molecules keeps them however it grows. One in moles may start from a mere trace.
    total = sum(network.molecules.values()) or sum(start) or course.most
    most = total if network.counts_molecules else course.most
    is_countable = most <= MOST_MOLECULES and not any(0 < number <= 0.5 for number in start)
    is_nominal = network.volume >= NOMINAL_VOLUME
    if is_countable and not network.has_size:
        return 1.0, None
    if given and (not is_nominal or most * given / network.volume >= 1):
        return given / network.volume, given
    if not is_nominal and total <= MOST_MOLECULES:
        return 1.0, network.volume
    if is_countable:
        return 1.0, None
    share = _sensible_share(network, course)
    if share * network.volume >= NOMINAL_VOLUME:
        return _one_digit(share), None
    volume = _one_digit(share * network.volume)
    return (volume / network.volume, volume) if not given else (given / network.volume, given)


def _sensible_share(network: Network, course: RoughCourse) -> float:
    """Return the share that gives 10⁴ molecules, or more if a species would be scarce.

    It goes up to 10⁵ molecules for 100 of each species that starts, pairs or regulates, to 10⁶ for 20 of
    each that starts, and to any number for one of each.
    """
    starts = [number for _, number in network.doses] or [course.most]
    levels = [*starts, *_deciding_levels(network, course).values()]
    usual = max(1e4 / course.most, min(100 / min(levels), 1e5 / course.most))
    return max(usual, min(20 / min(starts), 1e6 / course.most), 1 / min(starts))


def _deciding_levels(network: Network, course: RoughCourse) -> dict[str, float]:
    """Return the number of molecules that matters, for each species in which a rate of the run is not linear.

    That is the peak of a species that reacts in pairs or regulates, or the K of a Hill factor that it passes.
    """
    steps = [step for step in network.steps if all(map(course.peak.get, step.equation.reactants))]
    pairs = (step.equation.reactants for step in steps if len(step.equation.reactants) == 2)
    levels = {name: course.peak[name] for pair in pairs for name in pair}
    for name, half, _ in (factor for step in steps for factor in step.factors):
        if course.peak[name]:
            levels[name] = min(levels.get(name, course.peak[name]), half)
    return levels


def _amount_problems(
    network: Network, share: float, volume: float | None, choices: ImportChoices
) -> Iterator[Problem]:
    starts = {name: number * share for name, number in sorted(network.doses, key=lambda dose: -dose[1])}
    starts = {name: starts[name] for name in network.molecules if name in starts}  # the least dose of each
    largest = {name: number * share for name, number in sorted(network.doses, key=lambda dose: dose[1])}
    total, volume = sum(largest.values()), volume or share * network.volume
    for event in network.events:
        if event.condition and share != 1:
            fault = f"Its threshold, {event.condition}, counts the molecules of the model's own volume."
            remedy = (
                "Give no --volume."
                if choices.volume
                else "Scale the model down to under ten million molecules."
            )
            yield Problem(f"event {event.origin}", fault, remedy)
    if total > MOST_MOLECULES and choices.volume:
        remedy = (
            f'Simulate a part at the same concentrations, as with --volume "{volume * 1e4 / total:.1g} fL".'
        )
        yield Problem("--volume", f"{volume:.3g} fL hold {total:.3g} molecules, which is too many.", remedy)
    for name, number in starts.items():
        if total / number > MOST_MOLECULES / 2 and (total > MOST_MOLECULES or not round(number)):
            fault = f"For each molecule of it there are {total / number:.2g} others, which is too many."
            remedy = (
                "Start it at 0 if it is a mere trace, or make the most abundant species boundary species."
            )
            yield Problem(f"species {name}", fault, remedy)
        elif not round(number):
            fault = f"{volume:.3g} fL hold {number:.2g} molecules of it, so it would be absent."
            yield Problem(
                f"species {name}", fault, f'Give a --volume of at least "{volume / number:.2g} fL".'
            )
    if total > MOST_MOLECULES and not choices.volume and total / min(starts.values()) <= MOST_MOLECULES / 2:
        yield Problem("--volume", f"{total:.3g} molecules are too many.", "Give a smaller volume.")


def _longest_step(course: RoughCourse, steps: int) -> float:
    """Return roughly the step that dt = "auto" would take if the box set no limit."""
    return MAX_TURNOVER / max(*course.turnover.values(), MAX_TURNOVER * steps / course.duration)


def _mixing_time_for(step: float) -> float:
    """Return the L²/D at which the box limits dt = "auto" to `step`."""
    return 6 * step / MAX_RMS_STEP**2


def _free_volume(
    network: Network, course: RoughCourse, share: float, diffusion: dict[str, float], step: float
) -> float:
    """Return a volume for molecules whose concentrations mean nothing.

    A small box is well mixed, and a large one allows long steps. This one is no smaller than a bacterium
    unless mixing needs that, and no larger than leaves the error of a step far below the model's noise.
    """
    for name, speed in course.speed.items():
        if speed:
            step = min(step, NOISE_PER_STEP * math.sqrt(max(course.peak[name] * share, 1)) / (speed * share))
    moving = [value for value in diffusion.values() if value] or [ASSUMED_DIFFUSION]
    quick = (_mixing_time_for(step) * max(moving)) ** 1.5
    mixed = (Mixing(network, course, share).longest_time(MIXING_ERROR) * min(moving)) ** 1.5
    return _one_digit(min(max(quick, USUAL_VOLUME), mixed))


def _fitted_diffusion(
    network: Network, course: RoughCourse, share: float, volume: float, step: float
) -> float | None:
    """Return the D that mixes `volume` in the fewest steps, or None if the usual one does well enough."""
    area, mixed = volume ** (2 / 3), Mixing(network, course, share).longest_time(MIXING_ERROR)
    fitted = _one_digit(area / min(mixed, _mixing_time_for(step)))
    steps = course.duration * _mixing_time_for(1) * ASSUMED_DIFFUSION / area
    is_quick = steps * course.most * share <= QUICK_RUN or fitted > ASSUMED_DIFFUSION / 3
    return None if area / ASSUMED_DIFFUSION <= mixed and is_quick else fitted


def _one_digit(value: float) -> float:
    return float(f"{value:.0e}")


def _ways_to_membranes(
    network: Network, sizing: Sizing, course: RoughCourse
) -> Iterator[tuple[float, str, float]]:
    """Yield the error that the way to a membrane makes in a reaction, its name, and a D that mends that.

    If molecules of a volume of mean depth L leave it at the rate λ, diffusion slows that by λL²/3D.
    """
    for step in network.steps:
        if not (sizing.housing and (area := sizing.housing.area(step.equation))):
            continue
        for name in {*step.equation.reactants, *step.equation.products} - network.well_mixed.keys():
            if not sizing.housing.is_on_membrane(name) and sizing.diffusion[name]:
                needed = course.turnover[name] * (sizing.housing.room(name) / area) ** 2 / 3
                yield needed / sizing.diffusion[name], step.origin, needed / MIXING_ERROR


def run_warnings(network: Network, sizing: Sizing, scenario: Scenario) -> Iterator[Problem]:
    """Yield a warning wherever the finished scenario will not give the model's answer, or will hardly end."""
    steps, share, course = step_count(scenario.simulation), sizing.share, sizing.course
    if not scenario.simulation.duration:
        course = follow(network, steps * scenario.simulation.dt)
    mixing, length = Mixing(network, course, share), sizing.volume ** (1 / 3)
    mixed = mixing.longest_time(MIXING_ERROR)
    # On a membrane, the scenario's own warnings tell where diffusion limits a pair.
    in_volumes = {
        name: math.inf if sizing.housing and sizing.housing.is_on_membrane(name) else value
        for name, value in sizing.diffusion.items()
    }
    error, reaction, enough = max(
        [(*mixing.worst(length, in_volumes), length**2 / mixed), *_ways_to_membranes(network, sizing, course)]
    )
    if error > TOLERANCE:
        yield imported.not_well_mixed(reaction, error, _one_digit(enough))
    levels, few = _deciding_levels(network, course), 1 / TOLERANCE
    scarce = [name for name, level in levels.items() if level * share < few]
    # What grows from a few molecules does so late, or dies out, by chance.
    seeds = [name for name in levels if 0 < network.molecules[name] < min(few / share, course.peak[name] / 2)]
    if (scarce or seeds) and not (network.counts_molecules and share == 1):
        sensitive = [name for name in scarce if course.peak[name] * share >= few and name not in seeds]
        if rare := [name for name in dict.fromkeys(scarce + seeds) if name not in sensitive]:
            yield imported.few_molecules(rare, few)
        if sensitive:
            yield imported.few_at_half_effect(sensitive, few)
    elif squared := [s for s in network.steps if s.is_squared and s.equation.reactants[0] in scarce]:
        saturates = any(course.peak[step.equation.reactants[0]] >= few for step in squared)
        yield imported.few_like_molecules([step.origin for step in squared], few, saturates)
    if (most := course.most * share) > MOST_MOLECULES:
        yield imported.many_molecules(most)
    elif steps * max(most, 100) > LONG_RUN:
        fitted = _one_digit(length**2 / min(mixed, _mixing_time_for(_longest_step(course, FEWEST_STEPS))))
        yield imported.long_run(steps, most, fitted if fitted < max(sizing.diffusion.values()) / 10 else None)
