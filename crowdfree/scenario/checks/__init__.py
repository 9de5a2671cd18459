"""Check that a scenario's values fit together, and that it is not too large.

A check is a generator of `Problem`s, and yields none if all is well. Except in `limits`, which sees the raw
tables, any table may be a `Partial`. A check that reads an invalid value is then abandoned, as
`scenario.partial` explains. Checks of rates against the time step are in `kinetics`.

consistency  Checks of the run's length, the box, names, regions and the number of particles. It also runs
             the next six.
positions    Given starting positions lie in their locations and do not overlap.
packing      The spheres and discs fit in their locations and regions.
regions      Each region has room for what it is used for.
surfaces     Open surfaces lie in one volume, and sides and transparency suit their reactions.
experiment   Events, clamps and conditions name known species, and have times and amounts that fit.
chemistry    Each reaction names known species, and has the rates and distances that it needs.
mixing       Well-mixed species, and the laws of enzymes and of Hill.
membranes    Each reaction suits the locations that it joins.
limits       Limits on nesting and on the number of entries, which are checked before anything else.
layout       Compartments and membranes have valid shapes, and locations exist.
"""
