"""Arithmetic on positions and displacements, as tuples of three floats, which stay in registers."""

from crowdfree.arrays import Floats
from crowdfree.engines.compiled.runtime.jit import inline

Vector = tuple[float, float, float]
ORIGIN = (0.0, 0.0, 0.0)


def to_vector(values: Floats) -> Vector:
    """Return an array of three as a `Vector`, in Python. Kernels use `load_vector`."""
    return float(values[0]), float(values[1]), float(values[2])


@inline
def load_vector(array: Floats) -> Vector:
    """Return an array of three as a `Vector`, in a kernel."""
    return array[0], array[1], array[2]


@inline
def squared_length(v: Vector) -> float:
    return v[0] * v[0] + v[1] * v[1] + v[2] * v[2]


@inline
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Vector, b: Vector) -> Vector:
    """Return a × b. Swapping the two changes just its sign, to the last bit."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def along(start: Vector, amount: float, v: Vector) -> Vector:
    """Return start + amount × v."""
    return start[0] + amount * v[0], start[1] + amount * v[1], start[2] + amount * v[2]


@inline
def scaled(amount: float, v: Vector) -> Vector:
    return amount * v[0], amount * v[1], amount * v[2]


@inline
def beyond(x: float, low: float, high: float) -> float:
    """Return how far x lies beyond a range. It takes two instructions, unlike `max`, which looks for NaN."""
    nearest = x if x > low else low
    return x - (nearest if nearest < high else high)
