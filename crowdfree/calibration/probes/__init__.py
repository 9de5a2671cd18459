"""Probes: short runs with explicit crowders that measure one fluid in a small periodic box.

measure     the way in: runs the probe that a JSON description asks for
sample      chooses the box and its spheres
context     What every kind of probe is given: a seed, threads and ways to report.
copies      brings independent copies of a sample to equilibrium, and runs them on threads
cube        one copy: spheres that move by event-driven Brownian dynamics
collisions  the compiled steps of that dynamics
motion      the probe of how tracers move, which feeds `paths` and `arrivals`
paths       long-time diffusion, from the mean squared displacement (MSD) of tracers
arrivals    the conductance between two tracers, from how often pairs come together
room        the probe of how often there is room for a reaction's products
counting    the compiled inner loops of `arrivals` and `room`
discs       Diffusion among the hard discs of a membrane.

A *tracer* is an inert particle with the radius and diffusion coefficient of a reactant, and a *kind* is a set
of identical particles. Nothing reacts in a probe. It runs in *rounds*, and stops after the one in which it
reaches its target error or has spent its *budget* of work. Lengths are in the fluid's largest radius, and
diffusion coefficients in that of the fastest tracer.
"""
