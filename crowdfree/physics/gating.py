"""How much it slows two spheres that their products must wait for crowders to make room.

At any moment a share p of the touching pairs has room. If crowders came and went at once, that would only
lower the intrinsic constant. But one that is in the way stays for a while, and the pairs with room are used
up meanwhile. For a gate that relaxes at the rate γ, Szabo, Shoup, Northrup and McCammon (1982) found the
further resistance

    (1 − p)/p × 1/4πDσ(1 + q),    q = σ √(γ/D)

Here σ is the contact distance and D the pair's diffusion coefficient. Crowders are in the way while they are
in a layer of depth δ on the pair's surface, and they diffuse out of it and back with D′ relative to the pair.
That gate has the rates γ = u² D′/δ² with the weights (2/π) sin²u/u², over which the resistance is averaged.
With n = −ln p crowders in the layer on average, room is lost sooner, and √γ is larger by n/(1 − p).
"""

import math

import numpy as np

from crowdfree.physics.mixture import Mixture, SphereRow

_COSINES = np.linspace(-1, 1, 201)  # of the places around a product at which crowders may overlap it
_MODES = np.geomspace(1e-5, 300, 3000)  # u
_MODE_WEIGHTS = 2 / np.pi * np.sinc(_MODES / np.pi) ** 2 * np.gradient(_MODES)


def gate_resistance(fluid: Mixture, row: SphereRow, diffusion: tuple[float, float], room: float) -> float:
    """Return the resistance above times 4πD, for a reaction whose products have `room` with probability p.

    `row` holds the two reactants in contact and then the new products, and `diffusion` is the reactants'.
    """
    if not (0 < room < 1 and fluid.fraction and (depth := _overlap_depth(row, fluid.mean_radius))):
        return 0.0
    contact, pair = row[0][1] + row[1][1], sum(diffusion)
    relative = float(np.average(fluid.diffusion, weights=fluid.fractions)) + math.prod(diffusion) / pair
    q = contact / depth * math.sqrt(relative / pair) * -math.log(room) / (1 - room)
    return (1 - room) / room / contact * float(_MODE_WEIGHTS @ (1 / (1 + q * _MODES)))


def _overlap_depth(row: SphereRow, crowder_radius: float) -> float:
    """Return the mean thickness of the layer in which a crowder overlaps a product and no reactant."""
    thickness, area = [], []
    for offset, radius in row[2:]:
        reach = radius + crowder_radius
        along, across = offset + reach * _COSINES, reach * np.sqrt(1 - _COSINES**2)
        clearances = [np.hypot(along - x, across) - r - crowder_radius for x, r in row[:2]]
        thickness.append(np.maximum(np.min(clearances, axis=0) - 1e-9 * reach, 0))
        area.append(reach**2)
    volume = np.array(area)[:, None] * np.reshape(thickness, (len(area), len(_COSINES)))
    return float((volume * thickness).sum() / volume.sum()) if volume.any() else 0.0
