"""The results file and its checkpoint: writing, reading and resuming. docs/results.md gives their layout.

A results file is HDF5, in the H5MD convention. It holds two time series. A row has the count of each species
and the cumulative events of each channel (one direction of a reaction) at one step. A frame has the particles
at one step, each in a slot: a column of the trajectory that a particle keeps for as long as it lives. A kind
is a species or a population of explicit crowders.

format      The format's version, and the mark that says how much a file held at a checkpoint.
plan        Which steps a run stores, and how large its file will be.
writer      Streams a run into a results file.
trajectory  The part of the writer that stores frames, and assigns particles to slots.
logs        The logs of the events that fired, and of reactions.
series      Datasets that grow by rows, and their checksum.
provenance  The stored scenario, and the versions of the packages that ran it.
warnings_log  The warnings that a run stores with its results.
live        Keeps a file readable if its writer dies or the disk fills up.
opening     Opens a results file in any state, and refuses other files.
reader      `Result` and `Frames`, through which users and the analysis read a file.
stored      Rebuilds the scenario and the model of a results file.
checkpoint  Writes and reads the state from which a run can go on.
resumption  Decides whether, and from where, a stored run can go on.
"""
