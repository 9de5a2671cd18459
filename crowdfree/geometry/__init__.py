"""The shape of the cell, and distances within it. Nothing here knows of scenarios or reactions.

The *box* runs from the origin to `size`, and a `Domain` is the shape that lies in it. A *region* is a cuboid,
sphere or capsule within the box. The surfaces of all the crowders' regions cut the box into *zones*, in each
of which the density of crowders is uniform.

domain    The base class of all shapes, with periodic images and uniform sampling.
cuboid    The shape that fills its box, and reflection in flat walls.
capsule   The rod-shaped cell, and the sphere.
parts     The shape of a region, and the volume that several share.
patches   The faces, spheres and capsules that membranes are made of, and moves along them.
layout    The volumes and membranes of a cell that has compartments or membranes, and moves within each.
pairs     The search for close pairs of particles, in numpy.
vectors   Lengths, dot products and random directions.
zones     The zones into which regions cut the box.

A new shape is a subclass of `Domain`. Analysis and reporting need nothing beyond its methods. For scenarios
to name it, enter it in `scenario.amounts.SHAPES`, in the key `box.shape` and in the checks of that key. The
engines take every `rounded` shape for a capsule when they mirror a move, so another curved wall must be
written in their `walls.py` too.
"""
