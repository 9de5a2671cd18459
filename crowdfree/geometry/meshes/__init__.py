"""Surfaces made of triangles, and what numpy needs to know of them. `engines.compiled.meshes` has the same.

mesh       A mesh, with its neighbours, normals and connected pieces.
grid       The cubic cells by which triangles are found.
rays       Where a move first meets a mesh, and whether a position is inside it.
nearest    The nearest point of a mesh, and the triangles that lie beneath a position.
walking    Straight paths along a mesh, across its edges.
scales     Its radius of curvature, its narrowest neck, and the longest way through it.
mending    From triangles as people save them to a closed mesh, or to the place of a fault.
solids     Spheres, cylinders and the like as meshes, and their unions and differences.
"""
