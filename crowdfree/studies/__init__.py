"""Studies: many independent runs, gathered into tables and figures.

A study goes through four stages, each of which imports only those before it:

design     What is to be run: the cases, their replicates and their seeds.
execution  Run the tasks, locally or on Slurm, and keep what they leave in the study's folder.
measuring  Estimate diffusion, counts and rates from the finished replicates of each case.
findings   Judge algorithms against each other, and write summaries, figures and the report.

Each kind of study has a module with a function `design`, which returns its `Study`, and a function `gather`,
which turns its finished tasks into `Findings`:

compare    One scenario under several algorithms.
paper      The accuracy tests of Smith and Grima, which `compare` runs without a scenario.
sweep      One scenario over a grid of values of its keys.
bench      The cost of a step, with and without explicit crowders.

A *case* is one scenario of a study, and a *task* is one replicate of one case. A finished task leaves a
*record*, a small JSON file. An *ensemble* holds the finished replicates of a case, and its *peers* are the
ensembles that are shown side by side with it, itself included. The estimators are in `crowdfree.analysis`.
"""
