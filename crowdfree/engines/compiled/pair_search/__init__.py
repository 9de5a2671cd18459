"""Doi's model: one trial for every pair of points within their reaction distance.

plan        The grids and working arrays, sized for the numbers of particles.
cells       The cells that points lie in or touch.
trials      The trial of a pair that has been found.
search      Finds the pairs and gives each its trial.
like_pairs  Does so more quickly where the two are of one family.

The rarer family is stamped on a grid: each particle marks the cells, eight at most, that its reaction
sphere can reach. Each particle of the other family then looks at its own cell only. A cell is one bit, and
nearly all are clear. The grid is a power of two wide and repeats through the box as often as needed, so its
memory follows the number of particles. Each thread stamps a grid of its own: with its part of the family
or, if that is much the rarer, with all of it, which costs less than reading another processor's grid.

A pair's random number is a hash of the step and its two indices, so the order of discovery does not matter.
"""
