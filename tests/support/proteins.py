"""Scenarios of proteins with a radius, in nanometres and microseconds, for implicit exclusion."""

import math

from support.rate_constants import network

CONTACT, PAIR_DIFFUSION, INTRINSIC = 5.0, 2.0, 93.0
DIFFUSION_LIMIT = 4 * math.pi * PAIR_DIFFUSION * CONTACT
CONTROL = INTRINSIC / (INTRINSIC + DIFFUSION_LIMIT)  # k/4πDσ
OBSERVED = CONTROL * DIFFUSION_LIMIT  # Collins and Kimball's k


def proteins(counts, constants, duration=1e6, *, size=1e3, **keys):
    """Each species has r = 2.5 and D = 1, unless its table in `counts` says otherwise."""
    species = {
        name: {"radius": 2.5, "diffusion": 1.0} | (entry if isinstance(entry, dict) else {"count": entry})
        for name, entry in counts.items()
    }
    return network(species, constants, duration, size=size, **{"algorithm": "calibrated"} | keys)


def kinase(count, waking, splitting, **keys):
    """A complex releases a kinase and its substrate in contact, in a box where they meet no others."""
    counts = {"C": count, "Asleep": 0, "K": 0, "M": 0, "P": 0}
    constants = {"C -> Asleep + M": splitting, "Asleep -> K": waking, "K + M -> P": OBSERVED}
    return proteins(counts, constants, **{"size": 1e6} | keys)


def exact_rebinding(waking):
    """The share of such pairs that rebind, by the Laplace transform of Collins and Kimball's model."""
    q = CONTACT * math.sqrt(waking / PAIR_DIFFUSION)
    return CONTROL * q / (1 + q)
