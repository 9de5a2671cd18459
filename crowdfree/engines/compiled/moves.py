"""The Brownian move that every particle proposes, in both kernels."""

from numba import float64

from crowdfree.engines.compiled.runtime.intrinsics import fma
from crowdfree.engines.compiled.runtime.jit import inline
from crowdfree.engines.compiled.vectors import Vector, along


@inline
def propose_move(old: Vector, step: float, normal: Vector, fused: bool) -> Vector:
    """Return old + step × normal, where step is √(2DΔt) and `normal` holds three standard normal numbers.

    `fused` rounds the product and the sum once in place of twice. That changes only the last bit, but a
    seeded run repeats only if each kernel keeps its choice.
    """
    if fused:
        return (
            fma(float64(normal[0]), step, old[0]),
            fma(float64(normal[1]), step, old[1]),
            fma(float64(normal[2]), step, old[2]),
        )
    return along(old, step, normal)
