"""What `compare` and `sweep` measure. The keys stand in summary files, so they never change."""

from dataclasses import dataclass, field

from crowdfree.analysis.statistics import Estimate
from crowdfree.model.tables import UnitScale
from crowdfree.reporting.style import unit_name


@dataclass(frozen=True)
class Quantity:
    key: str
    title: str
    length: int = 0  # the powers in its unit
    time: int = 0
    along: str | None = None  # what a curve's points are spread over

    def unit(self, units: UnitScale | None) -> str:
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
WALL_TIME = Quantity("wall_seconds", "wall time of a run (s)")


@dataclass(frozen=True)
class Measurement:
    """One quantity of one species or reaction, under one algorithm."""

    quantity: Quantity
    subject: str
    value: Estimate | None = None  # a number, or else
    curve: dict[float, Estimate] = field(default_factory=dict)
    scale: float | None = None  # what a tolerance is a fraction of, if not of each value itself
    window: tuple[float, float] | None = None  # the times, or lags, that it covers
    doubt: str | None = None  # why it is not what its name says
    caveat: str | None = None  # why it could hide a difference, though any that it shows is real
    aside: str | None = None  # why it is shown without a verdict

    @property
    def points(self) -> dict[float | None, Estimate]:
        return {None: self.value} if self.value else dict(self.curve.items())
