"""The kernel for models with membranes or compartments. `engines.vectorized.jumps` is its readable form.

state      The records and arrays that the kernel receives.
tables     Fills those that describe the model.
patches    The depth, foot and normal at a patch, and moves along one.
shortcuts  Quick moves in the commonest places.
moves      Moves each particle within its location.
grids      The cells in which neighbours are found.
clocks     Draws the ticks of each molecule, and keeps them in the order of their times.
reactions  Serves the ticks.
clamps     Restores the clamps.
kernel     The order of events in a step.
engine     Owns the arrays, and enlarges them.
"""
