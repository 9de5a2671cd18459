"""Check that a scenario's values fit together, and that it is not too large.

A check is a generator of `Problem`s, and yields none if all is well. Except in `limits`, which sees the raw
tables, any table may be a `Partial`. A check that reads an invalid value is then abandoned, as
`scenario.partial` explains. Checks of rates against the time step are in `kinetics`.

consistency  Checks of the run's length, the box, names, regions and the number of particles. It also runs
             the next five.
positions    Given starting positions lie inside the box and do not overlap.
packing      The spheres fit in the box and in their regions.
regions      Each region has room for what it is used for.
experiment   Events, clamps and conditions name known species, and have times and amounts that fit.
chemistry    Each reaction names known species, and has the rates and distances that it needs.
limits       Limits on nesting and on the number of entries, which are checked before anything else.
layout       Compartments and membranes have valid shapes, and locations exist.
located      Particles fit in their locations, and reactions suit those that they join.
"""
