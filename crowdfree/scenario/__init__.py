"""Read a scenario, which describes one simulation, and explain what is wrong with it.

`crowdfree.loading` runs the stages in order: read the TOML, apply overrides, validate each key, complete what
follows from the keys, and check that they fit together. The result is a `schema.Scenario` whose quantities
are plain numbers in one system of units. docs/scenario.md describes the keys. A bad value does not stop the
other checks, so that the user sees all problems at once: `partial` explains how.

These words are used throughout:

- A *table* is a TOML table, either as a raw dictionary or as the validated class of `schema`.
- A *path* is a dotted key, such as `species.A.radius` or `crowders.0`.
- A *point* is a species without a radius, and a *sphere* is a species or crowder with one.
- A *population* is the crowders of one size and region. A *preset* stands for several populations.
- A *body* is a species or a population: either has a radius, a diffusion coefficient and an amount.
- A *region* is any shape in the box. The surfaces of the crowders' regions cut the box into
  *zones*, in each of which the density of crowders is uniform.
- A *direction* is one irreversible reaction, so A + B <-> C has two.

Modules:

schema       The tables and keys of a scenario, as pydantic models.
fields       The types of the keys' values, and the spellings that each accepts.
quantities   Numbers with units, such as "10 um^2/s".
equation     The parser of reaction equations.
conditions   The parser of conditions on a count.
columns      The header of a file of positions, and its columns other than x, y and z.
coordinates  The reader of CSV files of starting positions.
text         Decoding of text files, and hints about characters that pasting leaves in them.
reading      The reader of TOML, which explains errors of syntax.
overrides    Changes to single keys, as `--set` makes them.
spelling     The word that a user probably meant.
shapes       The keys of each shape, and its form after loading.
solids       The mesh that a shape stands for.
surfaces     Open surfaces, and transparent ones.
plane        Two dimensions, as a flat membrane.
spans        The location of a species to which compartments are transparent.
mesh_files   The reader of meshes.
images       The reader of labelled images.
mesh_text    A mesh as a stored scenario holds it.
copies       Random places for the copies of a compartment.
validation   Validation of each key by itself.
partial      Tables with invalid values, and how checks carry on in spite of them.
completion   Default walls, counts from concentrations, and populations from presets.
regions      The corners of each region, and the regions that keys name.
settings     The keys that an event can set, and the stages that result.
cytoplasm    The preset of E. coli cytoplasm.
checks       Checks that the values fit together, and limits on a scenario's size.
amounts      The steps, volumes and numbers of particles that follow from the keys.
reactions    The reactions, one direction at a time.
enzymes      The laws of enzymes and of Hill, and the complexes that kcat and Km stand for.
places       Where a scenario puts the molecules of a species.
steps        A step that was chosen automatically, and the advice to take a shorter one.
timing       The steps at which events are due.
logged       The reactions whose events are logged.
differences  Where two nested tables differ.
examples     The example scenarios that come with the package.
locations    Where species and reactions are, among membranes and compartments.
counting     The counts that concentrations and fractions give in a location.
"""
