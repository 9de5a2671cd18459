"""The reaction-diffusion equations of the Min model, in finite volumes that are rings about the axis."""

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

RADIUS, TUBE = 0.5, 3.0  # of the capsule, in µm
LAYERS, IN_CAP, IN_TUBE = 8, 8, 40  # rings across the radius, and along each part of the meridian
SLICES = 2 * IN_CAP + IN_TUBE


def laplacian(
    first: np.ndarray, second: np.ndarray, conductance: np.ndarray, size: np.ndarray
) -> sparse.spmatrix:
    """Return the operator of diffusion between these pairs of cells, for D = 1."""
    links = sparse.coo_matrix((conductance.ravel(), (first.ravel(), second.ravel())), (size.size,) * 2)
    links = links + links.T
    return sparse.diags(1 / size.ravel()) @ (links - sparse.diags(np.ravel(links.sum(axis=1))))


def solve(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the bound MinD without MinE, and the share of all bound MinD that is in the left half."""
    edges = np.linspace(0, RADIUS, LAYERS + 1)
    angles = np.linspace(0, np.pi / 2, IN_CAP + 1)
    width = RADIUS / LAYERS
    is_cap = (np.abs(np.arange(SLICES) - (SLICES - 1) / 2) > IN_TUBE / 2)[:, None]
    cap = -np.diff(np.cos(angles))
    span, power = 2 * np.pi * np.r_[cap, np.full(IN_TUBE, TUBE / IN_TUBE), cap[::-1]][:, None], 1 + is_cap
    volume, area = span * np.diff(edges ** (power + 1)) / (power + 1), (span * RADIUS**power)[:, 0]
    sines = np.r_[np.sin(angles[1:]), np.ones(IN_TUBE - 1), np.sin(angles[:0:-1])][:, None]

    def apart(radius: np.ndarray) -> np.ndarray:
        lengths = np.where(is_cap, radius * angles[1], TUBE / IN_TUBE)
        return (lengths[1:] + lengths[:-1]) / 2

    cell, ring = np.arange(volume.size).reshape(volume.shape), np.arange(SLICES)
    inside = laplacian(cell[:, :-1], cell[:, 1:], span * edges[1:-1] ** power / width, volume)
    inside += laplacian(
        cell[:-1], cell[1:], sines * np.pi * np.diff(edges**2) / apart(edges[1:] - width / 2), volume
    )
    along = laplacian(ring[:-1], ring[1:], sines * 2 * np.pi * RADIUS / apart(edges[-1:]), area)
    resistance = width / 2 / 2.5  # from the middle of the outermost layer to the membrane

    def slopes(_: float, state: np.ndarray) -> np.ndarray:
        free, bound = state[: 3 * cell.size].reshape(3, -1), state[3 * cell.size :].reshape(2, -1)
        atp, _, min_e = free[:, cell[:, -1]]
        attaching, attacking, released = 0.025 + 0.0015 * bound.sum(axis=0), 0.093 * bound[0], 0.7 * bound[1]
        attached = attaching * atp / (1 + attaching * resistance)
        attacked = attacking * (min_e + released * resistance) / (1 + attacking * resistance)
        change = 2.5 * (inside @ free.T).T + np.outer([1, -1, 0], free[1])
        change[:, cell[:, -1]] += area / volume[:, -1] * np.array([-attached, released, released - attacked])
        return np.append(change, 0.01 * (along @ bound.T).T + [attached - attacked, attacked - released])

    on_cap = np.where(ring < IN_CAP, 4000 / area[:IN_CAP].sum(), 0)
    start = np.r_[np.zeros(2 * cell.size), np.full(cell.size, 1400 / volume.sum()), on_cap, np.zeros(SLICES)]
    slice_of, layer_of = np.divmod(np.r_[np.tile(cell.ravel(), 3), np.tile(cell[:, -1], 2)], LAYERS)
    neighbours = np.abs(slice_of[:, None] - slice_of) + np.abs(layer_of[:, None] - layer_of) <= 1
    course = solve_ivp(
        slopes, (0, times[-1]), start, "BDF", times, jac_sparsity=neighbours, rtol=1e-5, atol=1e-3
    )
    counts = course.y[3 * cell.size :].reshape(2, SLICES, -1) * area[:, None]
    return counts[0].sum(axis=0), counts[:, : SLICES // 2].sum(axis=(0, 1)) / counts.sum(axis=(0, 1))
