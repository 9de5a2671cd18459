"""The measurements of one results file that `analyze` tabulates and `plot` draws."""

from dataclasses import dataclass
from functools import cached_property
from itertools import compress

from crowdfree.analysis.averages import Histogram
from crowdfree.analysis.msd import FEWEST_DISPLACEMENTS, Msd, mean_squared_displacements
from crowdfree.analysis.profiles import profiles
from crowdfree.analysis.rdf import longest_distance, radial_distributions
from crowdfree.analysis.statistics import Estimate
from crowdfree.analysis.time_course import TimeCourse
from crowdfree.errors import InputError, Problem
from crowdfree.model.tables import Model
from crowdfree.results.reader import Result
from crowdfree.scenario.quantities import AVOGADRO

MOST_PAIRED_KINDS = 8  # g(r) is measured for every pair of kinds, so their number is limited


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

    def __post_init__(self) -> None:
        longest = longest_distance(self.model.box)
        if self.max_distance is not None and not 0 < self.max_distance <= longest:
            unit = f" {self.model.units.length}" if self.model.units else ""
            fault = f"{self.max_distance:g}{unit} does not fit this box."
            raise self.refuse("--max-distance", fault, f"Give a length above 0, up to {longest:g}{unit}.")

    def refuse(self, key: str, fault: str, remedy: str) -> InputError:
        """Return an error about this results file, for the caller to raise."""
        return InputError(str(self.result.path), [Problem(key, fault, remedy)])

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
    def reactions(self) -> range:
        """The indices of the model's channels, of which there must be one at least."""
        if not self.model.channels:
            raise self.refuse("reactions", "The scenario has none.", "Choose another topic.")
        return range(len(self.model.channels))

    @property
    def molar(self) -> float | None:
        """The concentration of one particle per unit of volume in mol/L, or None without units."""
        return 1e24 / AVOGADRO / self.model.units.nanometres**3 if self.model.units else None

    @property
    def concentration(self) -> tuple[float, str]:
        """The factor from particles per volume to the concentration that is shown, and its label."""
        return (self.molar * 1e6, "Concentration (µM)") if self.molar else (1.0, "Particles per volume")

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
        seen = {
            kind: curves[self.name(kind)] for kind in self.species if curves[self.name(kind)].samples.any()
        }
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
        if len(self.kinds) > MOST_PAIRED_KINDS:
            fault = f"{len(self.kinds)} kinds of particle make too many pairs for g(r)."
            raise self.refuse("--species", fault, f"Name at most {MOST_PAIRED_KINDS}.")
        found = radial_distributions(
            self.averaged_frames, self.model, self.kinds, self.bins, self.max_distance
        )
        if not found:
            raise self.refuse("", "These frames hold no pair of particles.", "Choose other times or species.")
        return found

    @cached_property
    def profiles(self) -> dict[str, dict[int, Histogram]]:
        """The particle centres per volume, by the name of the axis and then by kind."""
        return profiles(self.averaged_frames, self.model.box, self.kinds, self.bins)
