"""The quantities that `compare` and `sweep` measure, and the form of a measurement.

The keys stand in summary files, so they never change. docs/studies.md defines each quantity.
"""

from dataclasses import dataclass, field

from crowdfree.analysis.statistics import Estimate
from crowdfree.model.tables import UnitScale
from crowdfree.reporting.style import unit_name


@dataclass(frozen=True)
class Quantity:
    """Something that can be measured for a species or a reaction."""

    key: str  # in summary files
    title: str  # in tables and figures
    length: int = 0  # the power of length in its unit
    time: int = 0  # the power of time in its unit
    along: str | None = None  # what a curve's points are spread over

    def unit(self, units: UnitScale | None) -> str:
        """Return the name of its unit, which is empty if the scenario has no units."""
        return unit_name(units, self.length, self.time)


SHORT_TIME = Quantity("short_time_diffusion", "short-time D", 2, -1)
MSD = Quantity("msd", "MSD curve", 2, along="lag")
LONG_TIME = Quantity("long_time_diffusion", "long-time D", 2, -1)
CORRECTED = Quantity("long_time_diffusion_corrected", "long-time D without step bias", 2, -1)
TIME_COURSE = Quantity("time_course", "time course", along="time")
FINAL = Quantity("final_count", "final count")
MEAN = Quantity("stationary_mean", "stationary mean")
SPREAD = Quantity("stationary_sd", "stationary SD")
DISTRIBUTION = Quantity("stationary_distribution", "stationary distribution", along="quantile")
EVENTS = Quantity("event_rate", "events per time", time=-1)
PER_MOLECULE = Quantity("event_rate_per_molecule", "events per molecule and time", time=-1)
PER_PAIR = Quantity("event_rate_per_pair", "events per pair and time", time=-1)
STOPPED = Quantity("stopped_share", "share of runs that stopped")
MEAN_PASSAGE = Quantity("mean_first_passage_time", "mean first-passage time", time=1)
MEDIAN_PASSAGE = Quantity("median_first_passage_time", "median first-passage time", time=1)
HALF_TIME = Quantity("recovery_half_time", "half-time of recovery", time=1)
RECOVERY_DIFFUSION = Quantity("recovery_diffusion", "D from recovery", 2, -1)
REBINDING = Quantity("rebinding_share", "share that rebinds")
WALL_TIME = Quantity("wall_seconds", "wall time of a run (s)")


class CurableDoubt(str):
    """The words of a doubt that the user can settle. The `remedy` has a place for what it concerns."""

    remedy: str

    @classmethod
    def of(cls, words: str, remedy: str) -> "CurableDoubt":
        doubt = cls(words)
        doubt.remedy = remedy
        return doubt


@dataclass(frozen=True)
class Measurement:
    """One quantity of one species or reaction, under one algorithm."""

    quantity: Quantity
    subject: str  # the name of the species, or the equation of the reaction
    value: Estimate | None = None  # None for a curve
    curve: dict[float, Estimate] = field(default_factory=dict)  # by lag, time or quantile
    scale: float | None = None  # what a tolerance is a fraction of, if not of each value itself
    window: tuple[float, float] | None = None  # the times, or lags, that it covers
    doubt: str | None = None  # why it is not what its name says
    caveat: str | None = None  # why it could hide a difference, though any that it shows is real
    aside: str | None = None  # why it is shown without a verdict

    @property
    def points(self) -> dict[float | None, Estimate]:
        """The points of the curve, or the single value under the key None."""
        return {None: self.value} if self.value else dict(self.curve.items())
