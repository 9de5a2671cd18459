"""Dense fluids of hard spheres under the explicit algorithm, in units of a radius and of its D."""

import math

import numpy as np

from support.systems import mean_and_error, snapshot, tables

UNIT_VOLUME = 4 / 3 * math.pi


def sphere(count=0, radius=1.0, diffusion=1.0, **keys):
    return {"count": count, "radius": radius, "diffusion": diffusion, **keys}


def filling(fraction, side, radius=1.0):
    """The number of spheres that fill this fraction of a cube."""
    return round(fraction * side**3 / (UNIT_VOLUME * radius**3))


def explicit(species, reactions=(), crowders=(), *, size=20, dt="auto", **keys):
    return tables(species, reactions, crowders, size=size, dt=dt, algorithm="explicit", **keys)


def carnahan_starling(fraction):
    """g(r) at contact."""
    return (1 - fraction / 2) / (1 - fraction) ** 3


def short_time(engine, name, steps, where=None, axes=slice(None)):
    """D over single steps and its error, of the molecules that survive the step and start it `where`."""
    kind, found, before = engine.model.kinds.name.index(name), [], snapshot(engine)
    for _ in range(steps):
        engine.advance(1)
        after = snapshot(engine)
        chosen = (before.kind == kind) & np.isin(before.id, after.id)
        chosen &= where(before.position % engine.model.box.size) if where else True
        moved = after.position[np.searchsorted(after.id, before.id[chosen])] - before.position[chosen]
        found.append((moved[:, axes] ** 2).mean() / (2 * engine.model.dt))
        before = after
    return mean_and_error(np.mean(np.reshape(found, (20, -1)), axis=1))
