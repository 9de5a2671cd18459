"""The kernel for systems with hard spheres, whether they are crowders or reactants.

engine      Owns the arrays, and plans them anew when the particles have changed much.
state       The named tuple of arrays that the kernel receives.
kernel      The order of events in a step.
sweep       Chooses the order of moves.
single      Moves particles one at a time, and undoes the moves that overlap.
slabs       Orders the moves of a large system so that threads can share them.
slab_plan   Plans the number of those slabs and threads.
clamps      Restores the clamps after a step, and counts the molecules in each region.
reactions   Carries out reactions whose daughters overlap nothing.
pushing     Parts the overlapping spheres of a new arrangement.
overlaps    Finds the particle that a sphere would overlap.
neighbours  Keeps a list of the particles near each one.
grid        Plans the sizes of those lists, and of the cells that serve to mend them.
batch       Does the work of `single` faster, for many moves at once.
screen      Rules out most overlaps, eight spheres at a time.

The last four affect only the speed: a search of all pairs gives the same results, bit for bit.
"""
