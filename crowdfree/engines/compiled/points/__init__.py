"""The kernel for points with no explicit sphere in their way. Its moves and pair search run on threads.

engine     Owns the arrays, and enlarges and sorts them between calls of the kernel.
state      The named tuple of arrays that the kernel receives.
kernel     The order of events in a step.
sweep      Moves all the points of a family, a block at a time.
bouncing   Mirrors at curved surfaces the moves that meet only one, side by side.
substeps   Hands the points that take sub-steps to a second state, and back.
reactions  Carries out the reactions that a step has proposed.
clamps     Restores the clamps after a step, and counts the points in each region.
"""
