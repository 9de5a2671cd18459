"""The shape of the cell, and distances within it. Nothing here knows of scenarios or reactions.

The *box* is a cuboid, and a `Domain` is the shape that lies in it. A *region* is a cuboid, sphere, capsule or
mesh within the box. The surfaces of all the crowders' regions cut the box into *zones*, in each of which the
density of crowders is uniform.

domain     The base class of all shapes, with periodic images and uniform sampling.
cuboid     The shape that fills its box, and reflection in flat walls.
capsule    The rod-shaped cell, and the sphere.
enclosure  The cell of any other shape.
meshes     Surfaces of triangles, which every shape but a cuboid, a sphere or a capsule becomes.
parts      The shape of a region, and the volume that several share.
patches    The faces, spheres and capsules that membranes are made of, and moves along them.
facets     A mesh as such a patch.
layout     The volumes and membranes of a cell, and their sizes.
laying_out  Makes those from its shapes.
moves      Moves within each of those, and lines of sight.
gaps       The gaps between their surfaces.
drawing    Surfaces as triangles and as lines, for pictures.
pairs      The search for close pairs of particles, in numpy.
vectors    Lengths, dot products, random directions and lattices.
zones      The zones into which regions cut the box.
"""
