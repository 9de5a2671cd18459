"""Scenarios with membranes and compartments, and the exact results that they have."""

import numpy as np
from scipy import optimize, special

from support.systems import snapshot

SPHERE, CAPSULE = {"shape": "sphere", "size": 2.0}, {"shape": "capsule", "size": [3.0, 1.0, 1.0]}
NUCLEUS = {"nucleus": {"shape": "sphere", "centre": [1.0, 1.0, 1.0], "size": 1.0}}


def cell(species, reactions=(), *, on="z-", box=None, compartments=None, crowders=(), dt=1e-3, **simulation):
    """A unit cube, or another `box`, with the membrane "m". Species have D = 1 unless they say otherwise."""
    length = {} if "duration" in simulation else {"steps": 1}
    return {
        "simulation": {"dt": dt, **length, **simulation},
        "box": box or {"size": 1.0},
        "compartments": compartments or {},
        "membranes": {"m": {"on": on}},
        "species": {name: {"diffusion": 1.0, **keys} for name, keys in species.items()},
        "crowders": list(crowders),
        "reactions": list(reactions),
    }


def bound(count=0, **keys):
    return {"location": "m", "count": count, **keys}


def free(count=0, **keys):
    return {"count": count, **keys}


def react(equation, constant, back=None, key="rate_constant", **keys):
    return {
        "equation": equation,
        key: constant,
        **({} if back is None else {"reverse_rate_constant": back}),
        **keys,
    }


def counts_at(engine, times):
    """[time, species]. The times are whole steps."""
    steps = np.array(times) / engine.model.dt
    assert np.allclose(steps, steps.round())
    rows = []
    for more in np.diff(steps.round(), prepend=0).astype(int):
        engine.advance(int(more))
        rows.append(engine.counts())
    return np.array(rows)


def sampled_counts(engine, settle, every, samples):
    """[sample, species], at equal intervals of time after a first one."""
    return counts_at(engine, settle + every * np.arange(samples))


def assert_in_locations(engine):
    """Each particle is in its own location, by plain geometry, and the counts agree with the particles."""
    model, particles = engine.model, snapshot(engine)
    layout = model.layout
    assert np.bincount(particles.kind, minlength=model.n_species)[: model.n_species].tolist() == list(
        engine.counts()
    )
    size, at = (
        model.box.size,
        np.where(model.box.periodic, particles.position % model.box.size, particles.position),
    )

    def depth(patch):
        if not hasattr(patch, "part"):
            return size[patch.axis] - at[:, patch.axis] if patch.is_upper else at[:, patch.axis]
        low, high = np.array([patch.part.low, patch.part.high])
        radius = (high - low).min() / 2
        return radius - np.linalg.norm(
            at - at.clip(low + radius, np.maximum(high - radius, low + radius)), axis=1
        )

    depths, radius = np.array([depth(patch) for patch in layout.patches]), model.kinds.radius[particles.kind]
    assert ((at > -1e-9) & (at < size + 1e-9)).all()
    for location in range(len(layout.names)):
        own = model.kinds.location[particles.kind] == location
        if location in layout.membranes:
            assert (np.abs(depths[list(layout.membranes[location])]).min(axis=0)[own] < 1e-8).all()
        for patch, side in layout.borders(location):
            assert (side * depths[patch] - radius)[own].min(initial=0) > -1e-12


def left_in_slab(h, time):
    """The share left between a wall of reactivity h = κL/D and one that reflects (Crank, chapter 4)."""
    n = np.arange(200)
    if np.isinf(h):
        return (8 / ((2 * n + 1) * np.pi) ** 2 * np.exp(-(((n + 0.5) * np.pi) ** 2) * time)).sum()
    b = np.array(
        [optimize.brentq(lambda x: x * np.sin(x) - h * np.cos(x), k * np.pi, (k + 0.5) * np.pi) for k in n]
    )
    return (2 * h**2 * np.exp(-(b**2) * time) / (b**2 * (b**2 + h**2 + h))).sum()


def left_in_sphere(h, time):
    """The same inside a sphere, with h = κR/D (Crank, chapter 6)."""
    n = np.arange(200)
    if np.isinf(h):
        return (6 / ((n + 1) * np.pi) ** 2 * np.exp(-(((n + 1) * np.pi) ** 2) * time)).sum()
    ends = [(k * np.pi + 1e-6, (k + 1) * np.pi) for k in n]
    b = np.array([optimize.brentq(lambda x: x * np.cos(x) + (h - 1) * np.sin(x), *each) for each in ends])
    return (6 * h**2 * np.exp(-(b**2) * time) / (b**2 * (b**2 + h * (h - 1)))).sum()


def recovered_in_disc(time):
    """The fluorescence in a bleached disc of radius 1 on a plane, with D = 1 (Soumpasis 1983)."""
    return special.i0e(1 / (2 * time)) + special.i1e(1 / (2 * time))


def bound_distribution(first, second, ratio):
    """The mean and variance of C in A + B ⇌ C at equilibrium. `ratio` is K over the volume or area."""
    c = np.arange(min(first, second) + 1)
    log = c * np.log(ratio) - sum(special.gammaln(n + 1) for n in (c, first - c, second - c))
    p = np.exp(log - special.logsumexp(log))
    return p @ c, p @ c**2 - (p @ c) ** 2


def nimbios_plane(**simulation):
    """The working group's case in two dimensions, in µm and s."""
    species = {"A": bound(1000), "B": bound(1000), "C": bound(diffusion=0.5)}
    binding = react("A + B <-> C", 10, 10, "intrinsic_rate_constant", distance=1e-3)
    box = {"size": 1, "boundary": "reflecting"}
    return cell(species, [binding], box=box, **{"dt": "auto", "duration": 0.1} | simulation)


def nimbios_lipids(**simulation):
    """Its case of a protein that binds to lipids, in µm and s."""
    species = {"A": free(602, diffusion=30), "M": bound(29258), "C": bound(diffusion=0.97)}
    box = {"size": [2.2, 2.2, 0.20661], "boundary": "reflecting"}
    binding = react("A + M <-> C", 0.5, 70.085, "intrinsic_rate_constant", distance=1e-3)
    return cell(species, [binding], box=box, **{"dt": "auto", "duration": 2e-3} | simulation)


# The times, and the A left at each in the means of the working group's NERDSS runs.
NIMBIOS = {
    nimbios_plane: ([1e-4, 1e-3, 1e-2, 1e-1], [760.8, 303.9, 73.3, 33.8]),
    nimbios_lipids: ([1e-4, 3e-4, 1e-3, 2e-3], [487.5, 364.4, 152.0, 45.6]),
}


def whole_cell(radius=0.02, **simulation):
    """Each kind of reaction, crowders, events, a clamp, a region and a log, in a sphere with a nucleus."""
    species = {
        "A": free(400, radius=radius / 2),
        "N": free(20, location="nucleus"),
        "R": bound(150, radius=radius),
        "C": bound(80, radius=radius),
        "D": bound(20, radius=radius),
    }
    reactions = [
        react("A <-> R", 20, 100),
        react("A <-> N", 30, 30),
        react("A + R -> C", 0.1, region="left"),
        react("C + C -> D", 10, key="intrinsic_rate_constant", distance=None if radius else 0.04),
        react("0 -> N", 1e3, location="nucleus"),
    ]
    reactions = [{key: value for key, value in each.items() if value is not None} for each in reactions]
    discs = [{"location": "m", "radius": 0.05, "diffusion": 0.5, "area_fraction": 0.05}]
    place = {"on": "wall", "box": SPHERE, "compartments": NUCLEUS, "crowders": discs, "dt": 2e-4}
    return cell(species, reactions, **place, **{"steps": 40, "seed": 3} | simulation) | {
        "regions": {"left": {"min": [0, 0, 0], "max": [1, 2, 2]}},
        "events": [
            {"at": 0, "add": {"species": "D", "concentration": 2, "region": "left"}},
            {"every": 1.4e-3, "convert": {"species": "R", "into": "C", "fraction": 0.1}},
            {"when": "N > 22", "remove": {"species": "N", "count": 6}},
            {"at": 4e-3, "set": {"reactions.0.rate_constant": 5, "crowders.0.area_fraction": 0.08}},
        ],
        "clamps": [{"species": "R", "count": 70, "region": "left"}],
        "output": {"regions": ["left"], "reaction_log": True, "counts_every": 4, "trajectory_every": 5},
    }
