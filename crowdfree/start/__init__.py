"""The particles at step 0, drawn from equilibrium.

A *kind* of particle is a species or a population of explicit crowders. A *sphere* is a particle with a
radius, and a *point* is one without. A disc on a membrane counts as a sphere. Particles meet only those of
their own location, so each location is filled by itself.

placement     The whole procedure, `place`: it packs and equilibrates the spheres, then adds the points.
scatter       A first arrangement of the spheres, and the removal of their overlaps.
regions       How many spheres belong in each of several regions that differ in crowding.
pair_memory   The check that the pairs which start within reaction distance fit in memory.
"""
