"""The numba engine.

A kernel is a compiled function that runs many steps in one call. It allocates nothing: it works on a named
tuple of arrays that Python owns, and returns early when one of them is too small. There are two kernels:

points       The kernel for points with no explicit sphere in their way.
spheres      The kernel for every system that has explicit crowders or reactants with a radius.
driver       The Python side of both: the counters of a run, and the loop that calls a kernel.

The rules of the method stand once, and the kernels call them:

rules        The model, as the records and arrays that a kernel can read.
new_rules    Makes them.
new_shapes   Makes those of the shapes.
moves        Proposes a Brownian move.
patches      Gives the depth, the foot and the normal at a surface, and follows a move along it.
walls        Says what walls and membranes do to a move, and whether a place is in its location.
meshes       Finds the triangles that a move meets or that a molecule is on.
sight        Says what meshes hide from a molecule.
regions      Says whether a position is in a region, and draws one that is.
medium       Finds the zone of a position, and says what implicit crowders do there.
reservoirs   Says what a clamp at a membrane replaces.
products     Chooses among competing reactions, and places and tests their products.
pair_search  Finds the pairs of points that are within their reaction distance.
layers       Finds the points that are in a layer at a surface, and draws their reactions there.
spontaneous  Draws the first- and zero-order reactions of points.
proposals    Holds the reactions that are proposed in a step.
agenda       Serves them, and those of their daughters, in the order of their times.
tallying     Counts the events of a step, so that they can be taken back.
log          Holds the events that are to be logged.

They are built on:

vectors      Arithmetic on positions, as tuples of three floats.
generators   Uniform random bits, as functions of the seed and a counter.
noise        The normal random numbers of moves, made a block at a time.
runtime      Compiler settings, records, threads, and other things that know no physics.
"""
