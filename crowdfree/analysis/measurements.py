"""The measurements of one results file that `analyze` tabulates and `plot` draws."""

from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from crowdfree.analysis.averages import Histogram
from crowdfree.analysis.density_maps import DensityMap, density_map
from crowdfree.analysis.dwell import DwellTimes, dwell_times, obstacle
from crowdfree.analysis.msd import FEWEST_DISPLACEMENTS, Msd, mean_squared_displacements
from crowdfree.analysis.profiles import Kymograph, kymograph, profiles
from crowdfree.analysis.rdf import longest_distance, radial_distributions
from crowdfree.analysis.rebinding import count_rebinding, is_fully_logged, rebinding_obstacle, releases
from crowdfree.analysis.recovery import NO_BLEACH, Recovery, recoveries
from crowdfree.analysis.runs import Runs
from crowdfree.analysis.statistics import Estimate
from crowdfree.analysis.survival import Survival
from crowdfree.analysis.time_course import TimeCourse
from crowdfree.errors import InputError, Problem
from crowdfree.model.tables import Model
from crowdfree.results.reader import Result
from crowdfree.results.stored import stored_scenario
from crowdfree.scenario.quantities import AVOGADRO
from crowdfree.scenario.schema import Scenario

MOST_PAIRED_KINDS = 8  # g(r) is measured for every pair of kinds, so their number is limited


class NotRecordedError(InputError):
    """A topic is about a kind of experiment or output that the run did not have."""


@dataclass
class Measurements:
    """A results file with the user's choices, and what is measured from them.

    Each measurement is made when it is first asked for, and then kept. One that the file or the choices do
    not allow raises an `InputError`.
    """

    result: Result
    model: Model
    kinds: list[int]  # the chosen species and stored crowders
    start_given: bool = False  # whether the user chose the first time, with --from
    bins: int | None = None  # --bins; None leaves each measurement its default
    max_distance: float | None = None  # how far g(r) goes; None leaves it to the model
    axis: str | None = None  # the coordinate of a kymograph; None is the longest

    def __post_init__(self) -> None:
        longest = longest_distance(self.model.box)
        if self.max_distance is not None and not 0 < self.max_distance <= longest:
            unit = f" {self.model.units.length}" if self.model.units else ""
            fault = f"{self.max_distance:g}{unit} does not fit this box."
            raise self.refuse("--max-distance", fault, f"Give a length above 0, up to {longest:g}{unit}.")

    def refuse(self, key: str, fault: str, remedy: str, error: type[InputError] = InputError) -> InputError:
        """Return an error about this results file, for the caller to raise."""
        return error(str(self.result.path), [Problem(key, fault, remedy)])

    def name(self, *kinds: int) -> str:
        """Return the name of a kind, or the names of a pair joined by a dash."""
        return "–".join(self.model.kinds.name[kind] for kind in kinds)

    @property
    def species(self) -> list[int]:
        """The chosen kinds that are not crowders, of which there must be one at least."""
        if not (species := [kind for kind in self.kinds if kind < self.model.n_species]):
            raise self.refuse("--species", "Only crowders are chosen.", "Name a species too.")
        return species

    @property
    def particles(self) -> list[int]:
        """The chosen kinds that have positions, of which there must be one at least."""
        if not (kinds := [kind for kind in self.kinds if kind not in self.model.mixed]):
            key, fault = f"species.{self.name(self.kinds[0])}.well_mixed", "A count has no positions."
            raise self.refuse(key, fault, "Set it to false, or choose other species.", NotRecordedError)
        return kinds

    @property
    def reactions(self) -> range:
        """The indices of the model's channels, of which there must be one at least."""
        if not self.model.channels:
            raise self.refuse("reactions", "The scenario has none.", "Choose another topic.")
        return range(len(self.model.channels))

    @property
    def molar(self) -> float | None:
        """The concentration of one particle per unit of volume in mol/L, or None without units."""
        return 1e24 / AVOGADRO / self.model.units.nanometres**3 if self.model.units else None

    def concentration(self, kind: int) -> tuple[float, str]:
        """Return the factor from particles per volume or area to what is shown of a kind, and its label."""
        if self.model.dimensions(kind) == 2:
            return (
                (1e6 / self.model.units.nanometres**2, "Density (1/µm²)")
                if self.model.units
                else (1.0, "Particles per area")
            )
        return (self.molar * 1e6, "Concentration (µM)") if self.molar else (1.0, "Particles per volume")

    def by_unit(self, kinds: list[int]) -> dict[str, list[int]]:
        """Return kinds by the label of their concentration, which differs between volumes and membranes."""
        found: dict[str, list[int]] = {}
        for kind in kinds:
            found.setdefault(self.concentration(kind)[1], []).append(kind)
        return found

    @cached_property
    def time_course(self) -> TimeCourse:
        """The counts and events over time."""
        return TimeCourse(self.result, self.model)

    @cached_property
    def distributions(self) -> dict[int, Histogram]:
        """The distribution of each chosen species' count after its transient."""
        return dict(zip(self.species, self.time_course.distributions(self.species), strict=True))

    @cached_property
    def msd(self) -> dict[int, Msd]:
        """The mean squared displacement of each chosen species that has a particle in two frames."""
        curves = mean_squared_displacements(self.result)
        species = (kind for kind in self.particles if kind in self.species)
        seen = {kind: curves[self.name(kind)] for kind in species if curves[self.name(kind)].samples.any()}
        if not seen:
            raise self.refuse(
                "output.trajectory_every", "No particle is in two frames.", "Store more frames."
            )
        return seen

    def msd_points(self, species: int) -> list[tuple[float, Estimate]]:
        """Return pairs of lag time and MSD, without the long lags that few particles outlive."""
        curve = self.msd[species]
        enough = curve.samples.sum(axis=(0, 1)) >= FEWEST_DISPLACEMENTS
        enough[0] = True
        return list(compress(zip(curve.time.tolist(), curve.curve(), strict=True), enough))

    @cached_property
    def averaged_frames(self) -> Result:
        """The frames that spatial averages take: the later half, unless the user chose a start."""
        middle = self.result.frames(slice(self.result.n_frames // 2, self.result.n_frames // 2 + 1), slice(0))
        return self.result if self.start_given else self.result.between(middle.time[0])

    @property
    def averaged_span(self) -> str:
        """A phrase that says how many frames the spatial averages take, and from which times."""
        first, last = self.averaged_frames.frame_step[[0, -1]] * self.model.dt
        return f"{self.averaged_frames.n_frames:,} frames from time {first:g} to {self.time_text(last)}"

    def time_text(self, time: float) -> str:
        """Return a time as text, with its unit if the scenario has units."""
        return f"{time:g} {self.model.units.time}" if self.model.units else f"{time:g}"

    @cached_property
    def rdf(self) -> dict[tuple[int, int], Histogram]:
        """The radial distribution function g(r), by pair of kinds."""
        if len(self.particles) > MOST_PAIRED_KINDS:
            fault = f"{len(self.particles)} kinds of particle make too many pairs for g(r)."
            raise self.refuse("--species", fault, f"Name at most {MOST_PAIRED_KINDS}.")
        if enclosed := [kind for kind in self.particles if kind in self.model.kinds.enclosure]:
            fault = f"{self.name(enclosed[0])} is held in a round region, for which g(r) is not normalised."
            raise self.refuse("--species", fault, "Name the others.")
        found = radial_distributions(
            self.averaged_frames, self.model, self.particles, self.bins, self.max_distance
        )
        if not found:
            raise self.refuse("", "These frames hold no pair of particles.", "Choose other times or species.")
        return found

    @cached_property
    def profiles(self) -> dict[str, dict[int, Histogram]]:
        """The particle centres per volume, by the name of the axis and then by kind."""
        return profiles(self.averaged_frames, self.model, self.particles, self.bins)

    @cached_property
    def density_maps(self) -> dict[int, DensityMap]:
        """The mean density over its membrane of each chosen species that lives on one."""
        if not (bound := [kind for kind in self.particles if self.model.dimensions(kind) == 2]):
            raise self.refuse(
                "--species", "None lives on a membrane.", "Choose another topic.", NotRecordedError
            )
        return {kind: density_map(self.averaged_frames, self.model, kind) for kind in bound}

    @property
    def coordinate(self) -> str:
        """The chosen coordinate of the cell, or else its longest."""
        ranges = self.model.box.profile_ranges
        if self.axis and self.axis not in ranges:
            raise self.refuse(
                "--axis", f"This cell has no {self.axis!r}.", f"Choose from {', '.join(ranges)}."
            )
        return self.axis or max(ranges, key=lambda name: ranges[name][1] - ranges[name][0])

    @cached_property
    def kymograph(self) -> Kymograph:
        """The profile of each chosen kind along one coordinate, over time."""
        if len(self.result.frames(slice(2), slice(0)).time) < 2:
            raise self.refuse("output.trajectory_every", "There is only one frame.", "Store more frames.")
        return kymograph(self.result, self.model, self.particles, self.coordinate, self.bins)

    @cached_property
    def scenario(self) -> Scenario:
        """The scenario that was run."""
        return stored_scenario(self.result.scenario_text, self.result.path)

    def changed_by_events(self, tables: str) -> list[str]:
        """Return the keys of the "reactions" or "crowders" that events set within the chosen times."""
        firings, first = self.result.firings, self.result.row_range(0, 1).step[0]
        events = [self.scenario.events[index] for index in np.unique(firings.event[firings.step > first])]
        return list(
            dict.fromkeys(key for event in events for key in event.set or {} if key.startswith(tables))
        )

    @cached_property
    def region_courses(self) -> dict[str, TimeCourse]:
        """The counts over time in each counted region."""
        if not self.result.regions:
            raise self.refuse(
                "output.regions", "The run counted in none.", "Name some there.", NotRecordedError
            )
        return {name: TimeCourse(self.result.in_region(name), self.model) for name in self.result.regions}

    @cached_property
    def runs(self) -> Runs:
        """The chosen times of this run, as a group of one."""
        first, last = (
            float(rows.time[0]) for rows in (self.result.row_range(0, 1), self.result.row_range(-1))
        )
        return Runs.read("", self.scenario, [self.result.path], (first, last))

    @cached_property
    def recoveries(self) -> list[Recovery]:
        """The recovery of each counted region after a bleach."""
        if not (self.result.regions and (found := list(recoveries(self.runs, self.species)))):
            raise NotRecordedError(str(self.result.path), [NO_BLEACH])
        return found

    @cached_property
    def dwell_times(self) -> dict[int, DwellTimes]:
        """The dwell times of each chosen species for which the log gives any."""
        if not self.result.logged:
            raise self.refuse(
                "output.reaction_log", "The run logged none.", "Set it to true.", NotRecordedError
            )
        obstacles = {kind: obstacle(self.scenario, self.model, self.name(kind)) for kind in self.species}
        found = {kind: dwell_times(self.result, self.name(kind)) for kind in obstacles if not obstacles[kind]}
        if not found:
            raise InputError(str(self.result.path), filter(None, obstacles.values()))
        if not any(len(each.start) for each in found.values()):
            raise self.refuse("", "No logged reaction made these species.", "Choose other times or species.")
        return {kind: each for kind, each in found.items() if len(each.start)}

    @cached_property
    def rebinding_obstacles(self) -> dict[int, Problem]:
        """For each reaction whose products can rebind but cannot be followed: why not."""
        found = {
            index: rebinding_obstacle(self.scenario, self.model, index) for index in releases(self.model)
        }
        return {index: problem for index, problem in found.items() if problem}

    @cached_property
    def rebinding(self) -> dict[int, tuple[int, int]]:
        """For each reaction whose products can be followed: its events, and those after which they did."""
        if not (found := releases(self.model)):
            fault = "No two products of a reaction can react with each other."
            raise self.refuse("reactions", fault, "Choose another topic.", NotRecordedError)
        if not is_fully_logged(self.model):
            fault = "Following two products takes a log of every reaction."
            raise self.refuse("output.reaction_log", fault, "Set it to true.", NotRecordedError)
        if not (found := [index for index in found if index not in self.rebinding_obstacles]):
            raise InputError(str(self.result.path), self.rebinding_obstacles.values())
        events, rebound = count_rebinding(self.result, self.model)
        return {index: (int(events[index]), int(rebound[index])) for index in found}

    @property
    def dwell(self) -> dict[int, Survival]:
        """The distributions of `dwell_times`."""
        return {kind: Survival.of(each.duration, each.is_censored) for kind, each in self.dwell_times.items()}
