"""Recovery after photobleaching: the curve of a counted region, its half-time, and the D that this implies.

A *bleach* is the first time that events remove or convert molecules in a region. The signal is the share of
the remaining molecules of those species that is in the counted region, so it is corrected for what was lost.
It is scaled from 0 just after the bleach to 1 at its level before, and followed until the next event.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from crowdfree.analysis.free_recovery import FreeRecovery, free_recovery
from crowdfree.analysis.full_recovery import full_level
from crowdfree.analysis.runs import Runs
from crowdfree.analysis.statistics import UNKNOWN, Estimate
from crowdfree.arrays import Floats
from crowdfree.errors import Problem
from crowdfree.geometry.parts import Part
from crowdfree.results.reader import Result
from crowdfree.scenario.amounts import part_of

FEWEST_ROWS = 4  # before the half-time
MOST_UNSEEN = 0.4  # the share that may recover before the first row, beyond which there is no half-time
NOISIEST = 0.25  # the standard error of a row of the curve, beyond which it has no half-time
MIXED = 4.6  # in decay times of the cell's slowest mode, of which 1% is then left
OTHER_LOCATIONS = 0.05  # the share of a signal that may lie outside its main location, for it to have a D

NO_BLEACH = Problem(
    "output.regions",
    "No region that was counted is bleached within these times, or the bleach leaves nothing to recover.",
    "Name a region here, in which one of the events converts or removes molecules at a given time. Some "
    "of the species must stay outside it, so in a whole compartment, bleach the form from outside too.",
)

# The shape that a curve is taken to have if a whole location is bleached, and refills from another.
_BY_EXCHANGE = FreeRecovery(_times := np.linspace(0, 3, 301) ** 2, 1 - 0.5**_times)
_FREE: dict[tuple, FreeRecovery | None] = {}  # by the shapes of the cell and of the two regions


@dataclass(frozen=True)
class Recovery:
    """The recovery of one region, over one run or the mean of several."""

    species: tuple[int, ...]  # those that were bleached, which are summed
    name: str  # such as "GFP in spot"
    time: Floats  # since the bleach
    recovered: Floats
    error: Floats  # of `recovered`
    free: FreeRecovery
    half_time: Estimate
    doubt: str | None  # why the half-time is unknown or not to be trusted
    spans_locations: bool = False  # whether over OTHER_LOCATIONS of the signal is outside its main location

    @property
    def diffusion(self) -> Estimate:
        """The D with which free diffusion would have the same half-time, if that is in one location."""
        return UNKNOWN if self.spans_locations else Estimate(self.free.half, 0) / self.half_time


def recoveries(runs: Runs, chosen: Sequence[int] | None = None) -> Iterator[Recovery]:
    """Yield the recovery of each counted region that a bleach of the `chosen` species leaves dark."""
    if not (runs.scenario.output.regions and (bleach := _bleach(runs, chosen))):
        return
    species, bleached, (previous, start, end) = bleach
    model, n_species = runs.model, len(runs.species)
    # The level before the bleach is that of the later half of the time since the last event.
    before = (runs.time >= (previous + start) / 2) & (runs.time < start * (1 - 1e-9))
    before[np.flatnonzero(runs.time < start * (1 - 1e-9))[-1:]] = True
    after = (runs.time >= start * (1 - 1e-9)) & (runs.time < end)
    total = runs.counts[..., species].sum(axis=2)
    disturbed = _last_disturbance(runs, species, bleached, start)
    if after.sum() < 2 or not total[:, after].all():
        return
    location = model.kinds.location[species]
    for number, (region, observed) in enumerate(model.counted_regions.items(), 1):
        in_region = runs.counts[..., np.add(species, number * n_species)]
        signal = in_region.sum(axis=(0, 1))  # by species
        main = species[signal.argmax()]  # whose location gives the free curve
        spans = bool(signal[location != model.kinds.location[main]].sum() > OTHER_LOCATIONS * signal.sum())
        key = model.layout, model.kinds.location[main], bleached, observed
        if key not in _FREE:
            _FREE[key] = free_recovery(model, main, bleached, observed)
        is_refilled = len(set(location)) > 1 and _is_wholly_bleached(runs, main, bleached, observed)
        if free := _BY_EXCHANGE if is_refilled else _FREE[key]:
            share = in_region.sum(axis=2) / total.clip(min=1)
            level, doubt = full_level(runs, species, number - 1, before, after)
            name = f"{' + '.join(runs.species[kind] for kind in species)} in {region}"
            time = (runs.time[after] - start).clip(min=0)
            mean, molecules = share[:, after].mean(axis=0), total[:, after].sum(axis=0)
            if mean[0] < level.value:
                curve, error, half_time, own_doubt = _measure(time, mean, molecules, level, free)
                doubt = _unmixed(runs, species, start - disturbed, free.half / half_time.value) or doubt
                yield Recovery(
                    tuple(species),
                    name,
                    time,
                    curve,
                    error,
                    free,
                    half_time,
                    own_doubt or doubt,
                    spans or is_refilled,
                )


def _is_wholly_bleached(runs: Runs, kind: int, bleached: Part, observed: Part) -> bool:
    """Return whether a bleach leaves a species' location too little to refill the observed part from."""
    return min(runs.model.room(kind, each) for each in (bleached, observed)) > 0.95 * runs.model.room(kind)


def _bleach(runs: Runs, chosen: Sequence[int] | None) -> tuple[list[int], Part, list[float]] | None:
    """Return the bleached species, their region, and the times of the event before, the bleach and the next.

    It must have a time and not a condition, so that it is the same in all runs.
    """
    with Result(runs.paths[0]) as result:
        firings = result.between(runs.time[0], runs.time[-1]).firings
    found: list[tuple[float, Part, int]] = []
    for time, index in zip(firings.time.tolist(), firings.event.tolist(), strict=True):
        event = runs.scenario.events[index]
        for action in (event.remove, event.convert):
            if action and action.region and not event.when and (not found or time == found[0][0]):
                kind = runs.species.index(action.species)
                found += [(time, part_of(action.region, runs.scenario.box), kind)] * (
                    chosen is None or kind in chosen
                )
    if not found:
        return None
    start, bleached, _ = found[0]
    species = sorted({kind for _, part, kind in found if part == bleached})
    previous = firings.time[firings.time < start].max(initial=runs.time[0])
    following = firings.time[firings.time > start].min(initial=np.inf)
    return species, bleached, [float(previous), start, float(following) * (1 - 1e-9)]


def _last_disturbance(runs: Runs, species: list[int], bleached: Part, start: float) -> float:
    """Return the last time up to a bleach at which anything else put or took its mobile species locally.

    That is −∞ if nothing did.
    """
    scenario, last = runs.scenario, -math.inf
    names = {runs.species[kind] for kind in species if runs.model.diffusion(kind)}
    bodies = [scenario.species[name] for name in names]
    if any(body.count and (body.region or body.positions) for body in bodies):
        last = 0.0
    with Result(runs.paths[0]) as result:
        firings = result.firings
    for time, index in zip(firings.time.tolist(), firings.event.tolist(), strict=True):
        if time > start:
            break
        event = scenario.events[index]
        add, convert = event.add, event.convert
        is_local = bool(add and add.species in names and (add.region or add.positions))
        is_local |= bool(convert and convert.into in names and convert.region)
        for action in (event.remove, convert):
            if action and action.species in names and action.region:
                is_local |= time < start or part_of(action.region, scenario.box) != bleached
        last = time if is_local else last
    return last


def _unmixed(runs: Runs, species: list[int], wait: float, measured: float) -> str | None:
    """Return a doubt unless the molecules have mixed in the `wait` before a bleach. `measured` is their D."""
    if not wait:
        return "its molecules were also put or taken elsewhere at the bleach, which D does not allow for"
    box = runs.model.box
    diffusion = np.fmin(measured, max(runs.model.diffusion(kind) for kind in species))
    layout = runs.model.layout
    sides = np.array(
        [np.ptp(layout.span(each, layout.whole), axis=0) for each in runs.model.kinds.location[species]]
    )
    length = np.where(box.periodic & (sides >= box.size), sides / 2, sides).max()
    winding = max(layout.longest_way(each) for each in runs.model.kinds.location[species])
    length = winding if winding > sides.max() else length
    if math.isfinite(wait) and math.pi**2 * diffusion * wait < MIXED * length**2:
        return "its molecules had not mixed before the bleach, since they were put or taken in one place"
    return None


def _measure(
    time: Floats, share: Floats, molecules: Floats, level: Estimate, free: FreeRecovery
) -> tuple[Floats, Floats, Estimate, str | None]:
    """Return the scaled curve, its error, the half-time and any doubt of that.

    The half-time is the time that the curve spends under ½, which noise shifts less than its first crossing.
    If the first row comes after the bleach, free diffusion says how much has recovered by then.
    """

    def scaled(unseen: float) -> tuple[float, Floats, float]:
        """Return the bleach's depth, the curve and its half-time, if `unseen` is the curve's first value."""
        depth = (level.value - share[0]) / (1 - unseen)
        curve = 1 - (level.value - share) / depth
        low, high = np.minimum(curve[:-1], curve[1:]), np.maximum(curve[:-1], curve[1:])
        under = ((0.5 - low) / np.maximum(high - low, 1e-12)).clip(0, 1)
        return depth, curve, float(time[0] + under @ np.diff(time))

    def excess(unseen: float) -> float:
        """Return by how much `unseen` exceeds what free diffusion with its half-time has by the first row."""
        return unseen - float(free.at(free.half * time[0] / scaled(unseen)[2]))

    is_solvable = excess(MOST_UNSEEN) > 0
    depth, curve, half = scaled(optimize.brentq(excess, 0, MOST_UNSEEN) if is_solvable else 0.0)
    error = np.hypot(np.sqrt(share * (1 - share) / molecules), level.error * curve.clip(0, 1)) / depth
    at_half = math.hypot(np.interp(half, time, error), error[0] / 2)
    half_time = Estimate(half, half * math.hypot(at_half / free.steepness, 0.005))
    if curve[-max(len(curve) // 20, 1) :].mean() < 0.5 + error[-1]:
        return curve, error, UNKNOWN, "it is not clearly half recovered by the end"
    if error[-1] > NOISIEST:
        return curve, error, UNKNOWN, "the region holds too few molecules"
    if math.isnan(free.half):
        return curve, error, UNKNOWN, "free diffusion within its location does not recover by half"
    is_sparse = not is_solvable or np.count_nonzero(time < half) < FEWEST_ROWS
    doubt = "it recovers faster than counts are stored" if is_sparse else None
    return curve, error, half_time if is_solvable else UNKNOWN, doubt
