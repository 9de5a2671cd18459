"""The calibrated algorithm: measure what crowders do, then run without them. docs/calibrated.md derives it.

media      the fluids of a scenario, zone by zone
probes     short explicit runs in a small box of one fluid, and `library`, which keeps their results
effects    from those, each species' diffusion and activity and each reaction's rate constant
effective  a model without crowders that has those values
"""
