"""The tables and keys of a scenario, and the values that each key can take.

`checks` tests how the values fit together. A field's description completes the sentence "Give ..." in error
messages. The docstring of a model would appear in the JSON Schema, so notes for developers are comments.
"""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StrictStr, model_serializer

from crowdfree.scenario import fields
from crowdfree.scenario.spans import Span

MAX_STEPS = 10**15
# The keys that can give a reaction's speed in each direction, and the starting amount of a body.
FORWARD_KEYS = ("rate", "rate_constant", "intrinsic_rate_constant", "kcat")
REVERSE_KEYS = ("reverse_rate", "reverse_rate_constant")
AMOUNT_KEYS = ("count", "volume_fraction", "area_fraction", "concentration", "positions")
# The keys of each group say the same thing in different ways, so a table has one of them at most.
ALTERNATIVES = (
    ("duration", "steps"),
    AMOUNT_KEYS,
    FORWARD_KEYS,
    REVERSE_KEYS,
    ("fraction", "count"),
    ("at", "when"),
    ("count", "centres"),
)
ACTION_KEYS = ("remove", "convert", "add")  # what an event can do to molecules, in the order in which it does
PLAIN_SHAPES = ("cuboid", "sphere", "capsule")
MESHED = ("mesh", "union")  # after loading, every other shape is one of these

_UNSET: Any = None  # the default of a key that code reads only where the shape has it
_SHAPE = '"cuboid", "sphere", "capsule", "cylinder", "mesh", "image" or "union"'
_COUNT = "a whole number, 0 or more"
_CONCENTRATION = 'molecules per volume, 0 or more, such as "5 uM", or per area on a membrane'
_DIFFUSION = "the diffusion coefficient, 0 or more"
_FRACTION = "a fraction from 0 to below 1"
_POSITIONS = "a list of [x, y, z], or the name of a CSV file of them"
_REGION = "the name of a region, or { min = [x, y, z], max = [x, y, z] }"
_LOCATION = "the name of a membrane or a compartment"
_SPECIES = "the name of a species"
_TRANSPARENT = "a list of the species that pass through it"
_CONDITION = 'a species, a comparison and a number, such as "P > 30"'


# The base class of every table: it is immutable, and has no keys but those declared.
class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True, serialize_by_alias=True)

    @classmethod
    def needed_keys(cls, table: dict[str, Any]) -> tuple[str, ...]:
        """Return the keys that have a default, but that this raw table must have all the same."""
        return ()


# [units]: the units of numbers that are written without one, and of all numbers after validation.
class Units(Section):
    length: fields.LengthUnit = Field(description='the unit of bare lengths, such as "nm"')
    time: fields.TimeUnit = Field(description='the unit of bare times, such as "us"')


# [simulation]: the algorithm, the time step and the length of the run.
class Simulation(Section):
    algorithm: fields.Algorithm = Field(
        "crowder-free", description='"calibrated", "explicit", "crowder-free" or "cichocki-hinsen"'
    )
    exclusion: fields.Exclusion = Field("auto", description='"auto", "explicit" or "implicit"')
    well_mixed: fields.Mixing = Field("none", description='"none", "auto", "all" or "never"')
    dt: fields.TimeStep = Field(description='the time step, above 0, or "auto"')
    substeps: fields.Substeps | None = Field(None, description="a whole number from 0 to 1e6")
    duration: fields.Time | None = Field(None, description="the time to simulate, above 0")
    steps: fields.Natural | None = Field(None, description="a whole number of steps, 1 or more")
    stop_when: fields.ConditionText | None = Field(None, description=_CONDITION)
    seed: fields.Whole | None = Field(None, description="a whole number from 0 to 2^63 - 1")
    neighbour_search: fields.NeighbourSearch = Field("lists", description='"lists" or "all-pairs"')
    max_particles: fields.ParticleLimit = Field(5 * 10**7, description="a whole number up to 2.5e8")
    calibration_error: fields.RelativeError = Field(0.01, description="a relative error from 0.001 to 0.1")


# The keys of a shape. `shapes` checks which go together, and says what they are after loading.
class Solid(Section):
    shape: fields.Shape = Field("cuboid", description=_SHAPE)
    min: fields.Point = Field(_UNSET, description="the lower corner as [x, y, z]")
    max: fields.Point = Field(_UNSET, description="the upper corner as [x, y, z]")
    centre: fields.Point | None = Field(None, description="the centre as [x, y, z]")
    size: fields.PerAxis[fields.Length] = Field(
        _UNSET, description="the diameter or side, above 0, or the three sides as [x, y, z]"
    )
    start: fields.Point = Field(_UNSET, alias="from", description="one end of its axis as [x, y, z]")
    to: fields.Point = Field(_UNSET, description="the other end of its axis as [x, y, z]")
    file: StrictStr | None = Field(None, description="the name of an OBJ, STL, PLY, OFF or TIFF file")
    object: StrictStr | None = Field(None, description="the name of an object in the file")
    scale: fields.Length | None = Field(None, description='the length of the file\'s unit, such as "1 nm"')
    label: fields.Whole | None = Field(None, description="the value of its voxels in the image")
    voxel: fields.PerAxis[fields.Length] | None = Field(
        None, description="the side of a voxel, or the three sides as [x, y, z]"
    )
    parts: "tuple[Solid, ...] | None" = Field(None, description="a list of the tables of its shapes")
    minus: "tuple[Solid, ...] | None" = Field(
        None, description="a list of the tables of the shapes to cut out"
    )
    triangles: StrictStr | None = Field(None, description="the mesh as a results file stores it")

    @model_serializer(mode="wrap")
    def _without_bounds(self, serialize: Any) -> dict[str, Any]:
        """Leave out what follows from a mesh or a group, so that the dump is valid input."""
        table = serialize(self)
        derived = ("min", "max", "size", *(("shape", "triangles") if vars(self).get("group") else ()))
        return {key: table[key] for key in table if key not in derived} if self.shape in MESHED else table


def _is_plain(table: dict[str, Any]) -> bool:
    """Return whether a raw table is a shape that its `size` describes."""
    return fields.keyword(table.get("shape")) not in ("cylinder", "mesh", "image", "union")


# [box]: the shape and walls of the simulated volume. A plain one spans 0 to `size` along each axis.
class Box(Solid):
    size: fields.PerAxis[fields.Length] = Field(
        _UNSET, description="the side of the box, above 0, or three sides as [x, y, z]"
    )
    boundary: fields.PerAxis[fields.Boundary] = Field(
        ("periodic",) * 3, description='"periodic" or "reflecting", or a list of three'
    )

    @classmethod
    def needed_keys(cls, table: dict[str, Any]) -> tuple[str, ...]:
        return ("size",) if _is_plain(table) else ()


# [regions.NAME]: a part of the box. After loading it has `min` and `max`, however it was given.
class Region(Solid):
    location: str | None = Field(
        None, description="the name of a membrane or compartment, all of which is meant if no shape is given"
    )
    group: StrictStr | None = Field(
        None, description="the name of a group of the faces of that membrane's mesh"
    )


# This changes no value. It tells the JSON Schema that a name may stand for a region until it is loaded.
_Where = Annotated[Region | None, BeforeValidator(lambda region: region, json_schema_input_type=Region | str)]


# [compartments.NAME]: a closed volume inside the box. After loading, `centres` takes the place of `count`.
class Compartment(Solid):
    shape: fields.Shape = Field("sphere", description=_SHAPE)
    size: fields.PerAxis[fields.Length] = Field(
        _UNSET, description="the diameter, above 0, or the three sides as [x, y, z]"
    )
    count: fields.Copies | None = Field(
        None, description="the number of copies at random places, up to 20000"
    )
    location: str | None = Field(None, description="the name of the compartment in which those copies lie")
    centres: fields.Positions | None = Field(None, description=_POSITIONS)
    transparent: fields.Names | None = Field(None, description=_TRANSPARENT)

    @classmethod
    def needed_keys(cls, table: dict[str, Any]) -> tuple[str, ...]:
        if not _is_plain(table) or table.keys() & {"from", "to"}:
            return ()
        if table.keys() & {"min", "max"}:
            return "min", "max"
        return ("size",) if table.keys() & {"count", "centres"} else ("centre", "size")


def _as_in_solid(key: str) -> Any:
    field = Solid.model_fields[key]
    return Field(_UNSET, alias=field.alias, description=field.description)


# [surfaces.NAME]: an open surface, which reflects on both sides.
class Surface(Section):
    shape: fields.OpenShape = Field(description='"rectangle", "disc", "tube", "hemisphere" or "mesh"')
    min: fields.Point = _as_in_solid("min")
    max: fields.Point = _as_in_solid("max")
    centre: fields.Point = _as_in_solid("centre")
    size: fields.Length = Field(_UNSET, description="the diameter, above 0")
    normal: fields.Heading = Field(_UNSET, description="the direction of its front or its pole as [x, y, z]")
    start: fields.Point = _as_in_solid("start")
    to: fields.Point = _as_in_solid("to")
    file: StrictStr | None = Field(None, description="the name of an OBJ, STL, PLY or OFF file")
    object: StrictStr | None = _as_in_solid("object")
    scale: fields.Length | None = _as_in_solid("scale")
    triangles: StrictStr | None = _as_in_solid("triangles")
    transparent: fields.Names | None = Field(None, description=_TRANSPARENT)


# [membranes.NAME]: a surface on which species can live and react.
class Membrane(Section):
    on: fields.Names = Field(
        description='"wall", a face such as "z-", a list of faces, or the name of a compartment or a surface'
    )


# [species.NAME]: one species of molecule. After loading, `count` is set however the amount was given,
# and `crowded_diffusion` is a number.
class Species(Section):
    location: str | None = Field(None, description=_LOCATION)
    diffusion: fields.Diffusion = Field(description=_DIFFUSION)
    crowded_diffusion: fields.CrowdedDiffusion | None = Field(
        None, description='the diffusion coefficient measured in the cell, above 0, or "e-coli"'
    )
    count: fields.Whole = Field(0, description=_COUNT)
    concentration: fields.Concentration | None = Field(None, description=_CONCENTRATION)
    positions: fields.Positions | None = Field(None, description=_POSITIONS)
    radius: fields.LengthOrZero = Field(0.0, description="the radius, or 0 for a point")
    region: _Where = Field(None, description=_REGION)
    well_mixed: bool | None = Field(None, description="true or false")

    @model_serializer(mode="wrap")
    def _one_amount(self, serialize: Any) -> dict[str, Any]:
        """Leave out a count or a location that follows from other keys, so that the dump is valid input."""
        table = serialize(self)
        if self.concentration is not None or self.positions is not None:
            table.pop("count", None)
        if isinstance(self.location, Span):
            table.pop("location", None)
            table |= {"location": self.location.given} if self.location.given else {}
        return table


# [[crowders]]: one population of inert hard spheres. `amounts.body_count` gives their number.
class Crowders(Section):
    location: str | None = Field(None, description=_LOCATION)
    radius: fields.Length = Field(description="the radius, above 0")
    diffusion: fields.Diffusion = Field(description=f"{_DIFFUSION} (0 for fixed crowders)")
    count: fields.Whole | None = Field(None, description=_COUNT)
    volume_fraction: fields.Fraction | None = Field(None, description=_FRACTION)
    area_fraction: fields.Fraction | None = Field(None, description=_FRACTION)
    concentration: fields.Concentration | None = Field(None, description=_CONCENTRATION)
    positions: fields.Positions | None = Field(None, description=_POSITIONS)
    region: _Where = Field(None, description=_REGION)


class Preset(Section):
    """Stands for several populations of crowders, which take its place in a validated scenario."""

    preset: fields.PresetName = Field(description='"e-coli"')
    location: str | None = Field(None, description="the name of a compartment")
    volume_fraction: fields.Fraction | None = Field(None, description=_FRACTION)
    diffusion: fields.Diffusion | None = Field(None, description=f"{_DIFFUSION}, of a sphere of radius 1 nm")
    region: _Where = Field(None, description=_REGION)


# A factor cⁿ/(Kⁿ + cⁿ) on the speed of a reaction, with c the concentration of a well-mixed species.
class Hill(Section):
    species: str = Field(description=_SPECIES)
    K: fields.HalfConcentration = Field(description='the concentration of half the effect, such as "50 nM"')
    n: fields.Exponent = Field(
        1.0, description="the Hill coefficient: above 0 to activate, below 0 to repress"
    )


# [[reactions]]: one reaction, which may be reversible. docs/rates.md explains the rates and constants.
class Reaction(Section):
    equation: fields.EquationText = Field(description='text such as "A + B -> C"')
    location: str | None = Field(None, description="the name of the membrane at which it happens")
    side: fields.Side | None = Field(None, description='"front", "back" or "both"')
    to: fields.OneSide | None = Field(None, description='"front" or "back"')
    rate: fields.Rate | None = Field(None, description="the rate λ per time, 0 or more")
    rate_constant: fields.RateConstantOrInfinite | None = Field(
        None, description="the mass-action constant observed without crowders, 0 or more"
    )
    intrinsic_rate_constant: fields.RateConstant | None = Field(
        None, description="the bimolecular constant if diffusion were infinitely fast, 0 or more"
    )
    kcat: fields.Rate | None = Field(
        None, description="the turnover number of the enzyme per time, 0 or more"
    )
    Km: fields.HalfConcentration | None = Field(None, description='the Michaelis constant, such as "100 uM"')
    hill: Hill | list[Hill] | None = Field(
        None, description='a table such as { species = "TF", K = "50 nM", n = 2 }, or a list of them'
    )
    reverse_rate: fields.Rate | None = Field(None, description="the reverse rate per time, 0 or more")
    reverse_rate_constant: fields.RateConstant | None = Field(
        None, description="the reverse constant observed without crowders, 0 or more"
    )
    distance: fields.Length | None = Field(
        None, description="the distance within which points react, above 0"
    )
    unbinding_distance: fields.LengthOrZero | None = Field(
        None, description="the products' separation, 0 or more"
    )
    region: _Where = Field(None, description=_REGION)


# What an event removes: all the molecules of a species in a region, unless it gives a fraction or a count.
class Remove(Section):
    species: str = Field(description=_SPECIES)
    fraction: fields.Share | None = Field(None, description="a fraction from 0 to 1")
    count: fields.Whole | None = Field(None, description=_COUNT)
    region: _Where = Field(None, description=_REGION)


# What an event converts. Each new molecule takes the place of an old one.
class Convert(Remove):
    into: str = Field(description=_SPECIES)


# A number of molecules of a species in a region.
class Amount(Section):
    species: str = Field(description=_SPECIES)
    count: fields.Whole | None = Field(None, description=_COUNT)
    concentration: fields.Concentration | None = Field(None, description=_CONCENTRATION)
    region: _Where = Field(None, description=_REGION)


# [[clamps]]: an amount that is restored after each step, or a concentration that is held at a membrane.
class Clamp(Amount):
    membrane: str | None = Field(None, description="the name of the membrane at which it is held")

    @property
    def is_local(self) -> bool:
        return bool(self.region or self.membrane)


# What an event adds.
class Add(Amount):
    positions: fields.Positions | None = Field(None, description=_POSITIONS)


# [[events]]: something that is done to a run, at a time or on a condition. After loading, `set` holds
# numbers.
class Event(Section):
    at: fields.TimeOrZero | None = Field(None, description="the time, 0 or more")
    when: fields.ConditionText | None = Field(None, description=_CONDITION)
    every: fields.Time | None = Field(None, description="the time between repeats, above 0")
    until: fields.TimeOrZero | None = Field(None, description="the last time at which it can happen")
    remove: Remove | None = Field(None, description='a table such as { species = "A", fraction = 0.5 }')
    convert: Convert | None = Field(None, description='a table such as { species = "A", into = "B" }')
    add: Add | None = Field(None, description='a table such as { species = "A", count = 100 }')
    set: fields.Settings | None = Field(
        None, description='a table such as { "reactions.0.rate_constant" = 5 }'
    )


# [output]: what the results file stores, and how often.
class Output(Section):
    counts_every: fields.Natural | None = Field(None, description="a whole number of steps, 1 or more")
    trajectory_every: fields.Whole | None = Field(None, description="a whole number of steps, or 0 for none")
    crowders: bool = Field(False, description="true or false")
    regions: fields.Names = Field((), description="a list of the names of regions")
    reaction_log: fields.LoggedReactions = Field(
        False, description="true, false, or a list of reactions by number or by equation"
    )


# This changes no value. It tells the JSON Schema that a [[crowders]] table may be a preset.
_OR_PRESETS = BeforeValidator(lambda tables: tables, json_schema_input_type=list[Crowders | Preset])


# A whole scenario. Make one with `crowdfree.loading`, which also completes and checks it.
class Scenario(Section):
    units: Units | None = Field(None, description="a [units] table with length and time")
    simulation: Simulation = Field(description="a [simulation] table with dt, and duration or steps")
    box: Box = Field(description="a [box] table with its size")
    regions: dict[str, Region] = Field(default={}, description="one [regions.NAME] table per region")
    compartments: dict[str, Compartment] = Field(
        default={}, description="one [compartments.NAME] table per compartment"
    )
    surfaces: dict[str, Surface] = Field(default={}, description="one [surfaces.NAME] table per open surface")
    membranes: dict[str, Membrane] = Field(default={}, description="one [membranes.NAME] table per membrane")
    species: dict[str, Species] = Field(default={}, description="one [species.NAME] table per species")
    crowders: Annotated[list[Crowders], _OR_PRESETS] = Field(
        default=[], description="one [[crowders]] table per population"
    )
    reactions: list[Reaction] = Field(default=[], description="one [[reactions]] table per reaction")
    events: list[Event] = Field(default=[], description="one [[events]] table per event")
    clamps: list[Clamp] = Field(default=[], description="one [[clamps]] table per clamp")
    output: Output = Field(default_factory=lambda: Output.model_validate({}), description="an [output] table")
