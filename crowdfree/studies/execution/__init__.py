"""The second stage of a study: run its tasks, which share nothing but the study's folder.

folder        The files of a study, and the record that each task leaves.
stored_steps  Lets a study go on with the automatic steps that it began with.
replicate     The work of a task of `compare` or `sweep`: one run, and its displacements.
timing        The work of a task of `bench`: time the steps of each variant.
task          Do one task's work under a lock, with a log, and write its record.
local         Share tasks among processes on this machine.
packing       Share tasks out among Slurm jobs.
site          Ask Slurm for the limits of the cluster, in an environment without foreign settings.
slurm         Submit tasks as Slurm job arrays.
status        Tell which tasks are done, running, queued, failed or missing.
"""
