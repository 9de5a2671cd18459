"""The scenarios of `long_runs`, in µm and s."""

import math

import numpy as np
import tomli

from benchmarks.workloads import Tables
from crowdfree.scenario.examples import examples


def example(name: str) -> Tables:
    return tomli.loads(examples()[name].read_text(encoding="utf-8"))


def _cell(duration: float, box: Tables, species: Tables, reactions: list[Tables], **more: object) -> Tables:
    return {
        "units": {"length": "um", "time": "s"},
        "simulation": {"algorithm": "calibrated", "dt": "auto", "duration": duration, "seed": 1},
        "box": box,
        "species": species,
        "reactions": reactions,
        "output": {"trajectory_every": 0},
        **more,
    }


def _reaction(equation: str, forward: object, back: object = None, **keys: str) -> Tables:
    reverse = {} if back is None else {"reverse_rate_constant": back}
    return {"equation": equation, "rate_constant": forward, **reverse, **keys}


def plain_lac() -> Tables:
    """The lac switch without radii and crowders, in which only the inducer is well mixed."""
    tables = example("lac-switch")
    del tables["crowders"], tables["simulation"]["well_mixed"]
    for each in tables["species"].values():
        each.pop("radius", None)
        each["diffusion"] = each.pop("crowded_diffusion", each["diffusion"])
    tables["species"]["I"]["well_mixed"] = True
    return tables


def atp() -> Tables:
    """600 enzymes as particles turn over 3 mM of ATP in a crowded bacterium, for 10 s."""
    small = {"radius": "0.6 nm", "diffusion": 400, "well_mixed": True}
    species, reactions = {"ATP": small | {"concentration": "3 mM"}, "ADP": small, "AMP": small}, []
    for enzyme, substrate, product in (("E1", "ATP", "ADP"), ("E2", "ADP", "AMP")):
        large = {"radius": "3 nm", "diffusion": 70}
        species |= {enzyme: large | {"count": 300}, f"{enzyme}S": large}
        reactions += [
            _reaction(f"{enzyme} + {substrate} <-> {enzyme}S", "1e7 /M/s", 900),
            _reaction(f"{enzyme}S -> {enzyme} + {product}", 100),
        ]
    cytoplasm = [{"preset": "e-coli", "volume_fraction": 0.3}]
    return _cell(10, {"shape": "capsule", "size": [2.4, 0.8, 0.8]}, species, reactions, crowders=cytoplasm)


def erk() -> Tables:
    """460,000 particles carry a signal from the membrane into the nucleus, for 10 minutes."""
    counts = {"MEK": 100_000, "pMEK": 0, "ERK": 300_000, "pERK": 0, "nERK": 60_000, "npERK": 0}
    species: Tables = {name: {"diffusion": 10, "count": count} for name, count in counts.items()}
    species["nERK"]["location"] = species["npERK"]["location"] = "nucleus"
    reactions = [
        _reaction("MEK + Raf -> pMEK + Raf", "1e6 /M/s"),
        _reaction("pMEK -> MEK", 0.01),
        _reaction("ERK + pMEK -> pERK + pMEK", "5e5 /M/s"),
        _reaction("pERK -> ERK", 0.014),
        _reaction("npERK -> nERK", 0.014),
        _reaction("ERK <-> nERK", 0.02, 0.02),
        _reaction("pERK <-> npERK", 0.07, 0.02),
    ]
    return _cell(
        600,
        {"shape": "sphere", "size": 14},
        species | {"Raf": {"diffusion": 0.1, "location": "plasma"}},
        reactions,
        compartments={"nucleus": {"centre": [7, 7, 7], "size": 8}},
        membranes={"plasma": {"on": "wall"}},
        events=[{"at": 30, "add": {"species": "Raf", "count": 5000}}],
    )


def _with_spot(duration: float, size: float, spot: float, species: Tables, reaction: Tables) -> Tables:
    regions = {"spot": {"shape": "sphere", "centre": [size, size / 2, size / 2], "size": spot}}
    box, membranes = {"shape": "sphere", "size": size}, {"plasma": {"on": "wall"}}
    return _cell(duration, box, species, [reaction], regions=regions, membranes=membranes)


def narrow_escape() -> Tables:
    """2500 molecules look for a pore of radius 20 nm. By Singer and others, they find it at 0.1875 /s."""
    escape = _reaction("A -> 0", math.inf, location="plasma", region="spot")
    return _with_spot(1, 2, 0.04, {"A": {"diffusion": 10, "count": 2500}}, escape)


def receptor_cluster() -> Tables:
    """500 receptors within 100 nm take up a ligand. By finite volumes, their constant is 3.67 µm³/s."""
    receptors = {"diffusion": 0, "count": 500, "location": "plasma", "region": "spot"}
    species = {"A": {"diffusion": 10, "count": 10_000}, "R": receptors}
    return _with_spot(15, 10, 0.2, species, _reaction("A + R -> R", "1e8 /M/s"))


def kinase(has_vesicle: bool) -> Tables:
    tables = example("two-site-kinase")
    return tables | ({"compartments": {"vesicle": {"centre": [500] * 3, "size": 100}}} if has_vesicle else {})


def network(size: int) -> Tables:
    """So many species and reactions, with radii and E. coli's crowders. Half the species are complexes."""
    rng, half = np.random.default_rng(1), size // 2
    radii = rng.uniform(1.5, 4, half).round(2).tolist()
    species = {
        f"S{index}": {"radius": f"{radius} nm", "diffusion": 200 / radius, "count": int(rng.integers(11))}
        for index, radius in enumerate(radii)
    }
    reactions = []
    for index in range(half):
        first, second = rng.choice(half, 2, replace=False)
        radius = (radii[first] ** 3 + radii[second] ** 3) ** (1 / 3)
        species[f"C{index}"] = {"radius": f"{radius:.3g} nm", "diffusion": 200 / radius}
        on, off = f"{10 ** rng.uniform(4, 7):.3g} /M/s", 10 ** rng.uniform(-1, 1)
        reactions.append(_reaction(f"S{first} + S{second} <-> C{index}", on, off))
    cytoplasm = [{"preset": "e-coli", "volume_fraction": 0.3}]
    return _cell(10, {"shape": "capsule", "size": [2, 0.8, 0.8]}, species, reactions, crowders=cytoplasm)


def with_absent_species(number: int) -> Tables:
    """2000 molecules bind, beside so many species that have no molecules, and twice as many reactions."""
    species = {name: {"diffusion": 1, "count": 1000 * (name != "C")} for name in "ABC"}
    reactions = [_reaction("A + B <-> C", 0.001, 1)]
    for index in range(number):
        species[f"X{index}"] = {"diffusion": 1}
        reactions += [_reaction(f"A + X{index} -> C", 0.001), _reaction(f"X{index} -> 0", 1)]
    return _cell(1, {"size": 1}, species, reactions)
