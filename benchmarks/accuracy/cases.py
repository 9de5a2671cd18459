"""The systems of the accuracy table. Lengths are in crowder radii, and reactants have D = 1."""

import math
from dataclasses import dataclass
from typing import Any

from benchmarks.accuracy import measures
from benchmarks.accuracy.measures import Measure
from benchmarks.workloads import Tables
from crowdfree.physics.crowding import sphere_volume

MIXED = ((2.0, 0.25, 0.15), (1.0, 0.5, 0.12), (0.6, 0.8, 0.08))  # φ = 0.35, with D inverse to the radius


@dataclass(frozen=True)
class Case:
    name: str
    title: str
    measure: Measure
    tables: Tables  # dt is short enough for explicit crowders
    runs: int  # the calibrated algorithm gets `MORE_RUNS` times as many


def _tables(
    side: Any, dt: float, duration: float, species: Tables, crowders: Any, *reactions: Tables, **keys: Any
) -> Tables:
    """`species` maps names to a count and a radius, and `crowders` are radius, D and φ."""
    return {
        "simulation": {"dt": dt, "duration": duration},
        "box": {"size": side},
        "species": {
            name: {"count": count, "radius": radius, "diffusion": diffusion[0] if diffusion else 1}
            for name, (count, radius, *diffusion) in species.items()
        },
        "crowders": [{"radius": r, "diffusion": d, "volume_fraction": f, **keys} for r, d, f in crowders],
        "reactions": list(reactions),
    }


def _diffusion(
    name: str, title: str, side: float, dt: float, tracers: Any, crowders: Any, lag: float, runs: int
) -> Case:
    tables = _tables(side, dt, 40 * lag, {"A": tracers}, crowders)
    return Case(name, title, measures.LongTimeDiffusion(lag), tables, runs)


def _quench(radius: float, limits: float) -> Tables:
    """A + B → C + B on contact, with an intrinsic constant of so many diffusion limits."""
    return {"equation": "A + B -> C + B", "intrinsic_rate_constant": limits * 16 * math.pi * radius}


def _doi(distance: float, limits: float, equation: str = "A + B -> C + B") -> Tables:
    return {
        "equation": equation,
        "rate": limits * 8 * math.pi * distance / sphere_volume(distance),
        "distance": distance,
    }


def _trio(a: int, b: int, radius: float) -> Tables:
    return {"A": (a, radius), "B": (b, radius), "C": (0, radius)}


def _binding(radius: float, limits: float, off: float) -> Tables:
    return _quench(radius, limits) | {"equation": "A + B <-> C", "reverse_rate": off}


def _dimers(count: int, radius: float, bound: int = 0) -> Tables:
    return {"A": (count, radius), "B": (count, radius), "C": (bound, radius * 2 ** (1 / 3), 0.8)}


def _kinase(name: str, waking_rate: float) -> Case:
    """A complex releases a kinase and its substrate in contact, and the kinase binds again once it has woken.

    With R = 2.5 nm and D = 1 µm²/s, the intrinsic constant is 93 nm³/µs.
    """
    larger = 2 ** (1 / 3), 0.8
    species = {"C": (30, *larger), "Asleep": (0, 1), "K": (0, 1), "M": (0, 1), "P": (0, *larger)}
    reactions = (
        {"equation": "C -> Asleep + M", "rate_constant": 10},
        {"equation": "Asleep -> K", "rate_constant": waking_rate},
        {"equation": "K + M -> P", "intrinsic_rate_constant": 37.2},
    )
    title = f"A kinase that wakes at the rate {waking_rate}, r = R, φ = 0.3"
    return Case(
        name, title, measures.ShareRebound(), _tables(34, 6e-4, 6, species, [(1, 1, 0.294)], *reactions), 50
    )


_CLOSED = {"box": {"size": 22, "boundary": "reflecting"}}
_HALF = {"min": [0, 0, 0], "max": [12, 16, 16]}
_K, _LOST, _RATIO = measures.EquilibriumConstant(), measures.HalfTime("A"), measures.RegionRatio()
CASES = [
    _diffusion("d1", "Points, fixed crowders, φ = 0.4", 30, 1e-3, (500, 0), [(1, 0, 0.4)], 2, 6),
    _diffusion("d2", "Points, slow crowders, φ = 0.37", 20, 1e-3, (500, 0), [(1, 0.1, 0.37)], 2, 4),
    _diffusion("d3", "r = 0.3 R, fixed, φ = 0.3", 40, 1e-3, (200, 0.3), [(1, 0, 0.3)], 8, 6),
    _diffusion("d4", "r = 0.5 R, φ = 0.4", 20, 6e-4, (100, 0.5), [(1, 0.5, 0.393)], 3, 5),
    _diffusion("d5", "r = R, φ = 0.3, a third of it reactants", 20, 8e-4, (191, 1), [(1, 1, 0.2)], 3, 4),
    _diffusion("d6", "r = R, slow crowders, φ = 0.3", 20, 1e-3, (30, 1), [(1, 0.1, 0.284)], 10, 12),
    _diffusion("d7", "r = 0.5, three sizes, φ = 0.35", 20, 6e-4, (100, 0.5), MIXED, 4, 4),
    _diffusion("d8", "r = 0.7 R, slow crowders, φ = 0.35", 20, 8e-4, (15, 0.7), [(1, 0.2, 0.347)], 8, 20),
    _diffusion("d9", "r = 0.4 R, slow crowders, φ = 0.4", 20, 6e-4, (30, 0.4), [(1, 0.15, 0.398)], 5, 16),
    Case(
        "k1",
        "A + B ⇌ C, points, φ = 0.37",
        _K,
        _tables(
            20,
            1e-3,
            300,
            _trio(150, 150, 0),
            [(1, 0.1, 0.37)],
            _doi(0.5, 3, "A + B <-> C") | {"reverse_rate": 0.5},
        ),
        4,
    ),
    Case(
        "k2",
        "A + B ⇌ C, r = 0.4 R, φ = 0.21",
        _K,
        _tables(20, 3e-4, 200, _dimers(100, 0.4), [(1, 1, 0.21)], _binding(0.4, 1, 0.6)),
        4,
    ),
    Case(
        "k3",
        "A + B ⇌ C, r = R, φ = 0.3",
        _K,
        _tables(22, 6e-4, 300, _dimers(50, 1), [(1, 1, 0.26)], _binding(1, 1.5, 4)),
        10,
    ),
    Case(
        "k4",
        "0 → A, 2 A → 0, r = R, φ = 0.21",
        measures.MeanCount("A"),
        _tables(
            20,
            5e-4,
            600,
            {"A": (0, 1)},
            [(1, 1, 0.21)],
            {"equation": "0 -> A", "rate": 5},
            {"equation": "2 A -> 0", "intrinsic_rate_constant": 150},
        ),
        18,
    ),
    Case(
        "k5",
        "A + B ⇌ C, r = R, φ = 0.3, in a closed cube of 22 R",
        _K,
        _tables(22, 6e-4, 300, _dimers(50, 1), [(1, 1, 0.26)], _binding(1, 1.5, 4)) | _CLOSED,
        10,
    ),
    Case(
        "k6",
        "A + B ⇌ C, r = R, φ = 0.3, a third of it reactants",
        _K,
        _tables(22, 6e-4, 100, _dimers(30, 1, 100), [(1, 1, 0.2)], _binding(1, 1.5, 4)),
        8,
    ),
    Case(
        "k7",
        "0 → A → 0, r = 0.5 R, φ = 0.3, in a closed sphere of 22 R",
        measures.MeanCount("A"),
        _tables(
            22,
            1e-3,
            100,
            {"A": (0, 0.5)},
            [(1, 1, 0.3)],
            {"equation": "0 -> A", "rate": 300},
            {"equation": "A -> 0", "rate": 1},
        )
        | {"box": {"size": 22, "shape": "sphere"}},
        6,
    ),
    Case(
        "t1",
        "Points, diffusion-limited, fixed, φ = 0.4",
        _LOST,
        _tables(40, 1e-3, 25, _trio(1000, 250, 0), [(1, 0, 0.4)], _doi(0.5, 12)),
        12,
    ),
    Case(
        "t2",
        "Points, reaction-limited, φ = 0.37",
        _LOST,
        _tables(24, 1e-3, 25, _trio(1500, 300, 0), [(1, 0.1, 0.37)], _doi(0.5, 0.1)),
        5,
    ),
    Case(
        "t3",
        "r = R, diffusion-limited, φ = 0.4",
        _LOST,
        _tables(36, 3e-4, 30, _trio(400, 40, 1), [(1, 1, 0.36)], _quench(1, 8)),
        20,
    ),
    Case(
        "t4",
        "r = 0.5, reaction-limited, three sizes, φ = 0.35",
        _LOST,
        _tables(24, 3e-4, 30, _trio(250, 100, 0.5), MIXED, _quench(0.5, 0.1)),
        12,
    ),
    Case(
        "t5",
        "r = 0.5, diffusion-limited, three sizes, φ = 0.35",
        _LOST,
        _tables(24, 3e-4, 20, _trio(250, 40, 0.5), MIXED, _quench(0.5, 5)),
        48,
    ),
    Case(
        "t6",
        "r = 0.3 R to a fixed target, fixed, φ = 0.3",
        _LOST,
        _tables(50, 5e-4, 90, _trio(400, 200, 0.3) | {"B": (200, 0.3, 0)}, [(1, 0, 0.3)], _quench(0.3, 1.5)),
        12,
    ),
    Case(
        "t7",
        "Binding to equilibrium, r = 0.4 R, φ = 0.3",
        measures.HalfTime("A", settles=True),
        _tables(36, 3e-4, 60, _dimers(300, 0.4), [(1, 0.4, 0.3)], _binding(0.4, 3, 0.25)),
        40,
    ),
    Case(
        "t8",
        "Unbinding, points, φ = 0.37",
        measures.HalfTime("C"),
        _tables(
            20,
            1e-3,
            8,
            _trio(0, 0, 0) | {"C": (3000, 0)},
            [(1, 0.1, 0.37)],
            {"equation": "C -> A + B", "rate": 0.2, "unbinding_distance": 0.5},
        ),
        4,
    ),
    Case(
        "t9",
        "Unbinding, r = R, φ = 0.3",
        measures.HalfTime("C"),
        _tables(36, 1e-3, 25, _dimers(0, 1, 150), [(1, 1, 0.273)], {"equation": "C -> A + B", "rate": 0.6}),
        25,
    ),
    Case(
        "r1",
        "Points, fixed crowders at φ = 0.35 in half the box",
        _RATIO,
        _tables([24, 16, 16], 2e-3, 48, {"A": (1000, 0)}, [(1, 0, 0.35)], region=_HALF),
        60,
    ),
    Case(
        "r2",
        "r = 0.2 R, mobile crowders at φ = 0.3 in half the box",
        _RATIO,
        _tables([24, 16, 16], 2e-3, 600, {"A": (400, 0.2)}, [(1, 0.2, 0.3)], region=_HALF),
        6,
    ),
    _kinase("b1", 4.3),
    _kinase("b2", 0.43),
]
