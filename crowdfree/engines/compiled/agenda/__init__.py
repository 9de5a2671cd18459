"""The reactions of one step, as both kernels serve them.

arrays   The working arrays, and what they need of a kernel's state.
queue    The events that wait for their time.
serving  Hands out the events one by one, and starts the clocks of their daughters.
direct   Draws the events that depend on the counts of well-mixed species, by Gillespie's method.
propensities  The arrays of that method.
sites    Gives a newborn ligand its trials with the sites in reach, and a newborn site those with its ligands.

Without exact times, proposals are served in their turn, and daughters wait for the next step. With them,
every event has a time from 0 to 1, and a daughter reacts on for the rest of the step. Pairs in a volume or
within a membrane come first, because the step keeps their turnover low. Other events wait in the queue.

A *slot* is the index of a molecule: that of a sorted point or, beyond those, of a daughter of this step.
"""
