"""Turn results files into numbers with standard errors, for one long run or for several replicates.

statistics     Estimates with errors: of means and ratios, from independent samples or a correlated series.
slow_modes     The error of a mean whose series may have a small, slow fluctuation under its noise.
stationarity   Where a count's transient ends, and whether it still drifts afterwards.
rates          Reaction rates, as events over the time integral of the reactants' combinations.
replicates     The time course, spread and distribution of a count, from independent runs.
averages       Histograms that are averaged over the time of one run.
time_course    The counts and events of one run, read in blocks: means, distributions and rate constants.
msd            Mean squared displacements, and short- and long-time diffusion coefficients.
open_space     Which displacements are out of the walls' reach, and so count towards D.
rdf            The radial distribution function g(r).
ideal_gas      The distances between points of an ideal gas between walls, by which g(r) is divided.
profiles       Concentration profiles along the axes and the radius, and kymographs.
density_maps   The density of a species over its membrane.
copies         The counts in each copy of a compartment.
survival       The distribution of waiting times, some of which outlast the run.
unlogged       The clamps and events that take molecules away without a line in the log of reactions.
dwell          How long each molecule lasted, from the log of reactions.
rebinding      How often two products react with each other, from the same log.
groups         Which results files are replicates of each other, and what tells the others apart.
runs           The counts and events of replicates, read onto the same rows.
free_recovery  How a bleached region would recover by free diffusion alone.
full_recovery  The level to which a bleached region returns.
recovery       The recovery of a bleached region, its half-time, and the D that this implies.
measurements   All of these for one results file, as `analyze` and `plot` ask for them.

A results file holds *rows*, each with the counts of the species and the cumulative events of the reactions
at one time, and *frames* of positions. A frame has one *slot* for each particle, and slots may be empty.
A *kind* is a species or a population of crowders, and a *channel* is one direction of a reaction.
A *doubt* is a phrase that tells the user why a value cannot be trusted; it is None if there is no reason.
"""
