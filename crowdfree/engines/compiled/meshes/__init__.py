"""Meshes in a kernel. `crowdfree.geometry.meshes` explains the methods, and has the same in numpy.

arrays   The triangles and the grids of all of a model's meshes.
cells    The cell that a position is in, and the periodic images that a query can reach.
rays     Where a move first meets a mesh, and whether a position is inside it.
nearby   The triangle that a position is on, and those near it or beneath it.
walking  Straight paths along a mesh, across its edges.
"""
