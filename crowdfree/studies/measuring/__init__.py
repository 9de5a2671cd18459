"""The third stage of a study: measure each case from its finished replicates.

These modules choose what is measured and over which times. The estimators are in `crowdfree.analysis`.

observables       The quantities that are measured, and the form of a measurement.
ensemble          The counts, events and records of a case's replicates, read from the folder.
diffusion         Mean squared displacements, and short- and long-time diffusion coefficients.
counts_and_rates  Time courses, stationary counts and reaction rates.
experiments       First-passage times, and recoveries after a bleach.
measure           All the measurements of an ensemble that a comparison judges.
"""
