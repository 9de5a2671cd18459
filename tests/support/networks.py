"""Random scenarios, each with the network that the oracle needs. It imports nothing of crowdfree.

A case is drawn in units in which the box has a volume near 1 and diffusion coefficients are near 1. Its
*pace* is the rate at which a typical molecule reacts, and its *turnover* is that rate times the step.
"""

import copy
import math
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from support import oracle
from support.oracle import Step, ball, room

# Reversible networks: their equations, and the species that may be immobile together. Each species gets a
# random equilibrium concentration and each reaction a random flux, so that detailed balance holds.
BALANCED = {
    "binding": ("A + B <-> C", "B C"),
    "dimerisation": ("A + A <-> B", ""),
    "isomerisation": ("A <-> B", "A B"),
    "exchange": ("A + B <-> C + D", "B D"),
    "two binding modes": ("A + B <-> C; A + B <-> D", "B C D"),
    "two ligands": ("A + R <-> C; B + R <-> D", "R C D"),
    "two sites": ("A + R <-> C; A + C <-> D", "R C D"),
    "cycle of isomers": ("A <-> B; B <-> C; C <-> A", ""),
    "cycle of modes": ("A + B <-> C; C <-> D; D <-> A + B", "B C D"),
    "allosteric cycle": ("A + R <-> C; R <-> T; A + T <-> D; C <-> D", "R T C D"),
    "reversible enzyme": ("E + S <-> C; C <-> E + P", "E C"),
    "catalysed isomerisation": ("A + E <-> B + E; A <-> B", "E"),
    "binding or exchange": ("A + B <-> C + D; A + B <-> E", "B D E"),
    "disproportionation": ("A + A <-> B + C", ""),
    "reversible autocatalysis": ("A + B <-> B + B; A <-> B", ""),
    "open binding": ("0 <-> A; A + B <-> C", "B C"),
    "open dimerisation": ("0 <-> A; A + A <-> B", ""),
}

# Open or irreversible networks: equations with constants in units of the pace, starting amounts in units of
# the typical count, the species that may be immobile together, and whether a stationary state is reached.
DRIVEN = {
    "births": ("0 -> A, 1; A -> B, 1; B -> 0, 1", {}, "", True),
    "decay": ("A -> B, 1; A -> 0, 0.5; B -> C, 1", {"A": 2}, "A B C", False),
    "fragmentation": ("A -> B + C, 1; B -> C + C, 0.5", {"A": 1}, "", False),
    "growth": ("A -> A + A, 1.2; A -> 0, 0.2", {"A": 0.3}, "", False),
    "growth in two stages": ("A -> B, 2; B -> A + A, 2", {"A": 0.3}, "", False),
    "transcription": ("G -> G + M, 10; M -> 0, 1", {"G": 0.1}, "G", True),
    "bursts": ("G -> G + M + M + M, 3; M -> 0, 1", {"G": 0.1}, "G", True),
    "telegraph": ("G -> H, 1; H -> G, 1; H -> H + M, 15; M -> 0, 1", {"G": 0.1}, "G H", True),
    "translation": ("0 -> M, 0.3; M -> M + P, 3; M -> 0, 1; P -> 0, 1", {}, "", True),
    "association": ("A + B -> C, 1", {"A": 1, "B": 0.8}, "B C", False),
    "annihilation": ("0 -> A, 1; A + A -> 0, 0.5", {}, "", True),
    "coagulation": ("A + A -> A, 1", {"A": 1.5}, "", False),
    "titration": ("0 -> A, 1; 0 -> B, 1; A + B -> 0, 1; A -> 0, 0.5; B -> 0, 0.5", {}, "", True),
    "competition": ("A + B -> C, 0.7; A + B -> D, 0.3; A -> 0, 0.3", {"A": 1, "B": 1}, "B C D", False),
    "catalysis": ("0 -> S, 1; S + E -> P + E, 3; P -> 0, 1", {"E": 0.3}, "E", True),
    "pair that makes": ("A + B -> A + B + C, 2; C -> 0, 1", {"A": 1, "B": 0.5}, "B", True),
    "transfer": ("E + T -> F + D, 1; F -> E, 1; D -> T, 1", {"E": 1, "T": 1}, "E F", True),
    "autocatalysis": ("A + B -> B + B, 1.5", {"A": 1, "B": 0.1}, "", False),
    "logistic": ("0 -> A, 0.2; A -> A + A, 1; A + A -> A, 1", {"A": 0.2}, "", True),
    "enzyme": ("E + S -> C, 2; C -> E + S, 1; C -> E + P, 1; P -> S, 0.5", {"E": 0.5, "S": 1}, "E C", True),
    "two-site kinase": (
        "E + S -> C, 2; C -> E + P, 2; E + P -> D, 2; D -> E + Q, 2",
        {"E": 0.5, "S": 1},
        "E C D",
        False,
    ),
    "futile cycle": (
        "E + S -> C, 2; C -> E + P, 2; F + P -> D, 2; D -> F + S, 2",
        {"E": 0.5, "F": 0.5, "S": 1},
        "E C F D",
        True,
    ),
    "hub": (
        "0 -> A, 4; A + B -> B, 1; A + C -> C, 1; A + D -> D, 1; A -> 0, 1",
        {"A": 1, "B": 1, "C": 1, "D": 1},
        "B C D",
        True,
    ),
    "released pair": ("X -> A + B, 1; A + B -> C, 1", {"X": 1.5}, "", False),
    "autoregulation": ("G -> G + P, 4; G + P -> H, 1; H -> G + P, 1; P -> 0, 1", {"G": 0.4}, "G H", True),
}

BOXES = {
    "periodic": ("cuboid", [1, 1, 1], "ppp"),
    "reflecting": ("cuboid", [1, 1, 1], "rrr"),
    "mixed": ("cuboid", [1.3, 1, 0.8], "prp"),
    "slab": ("cuboid", [1.6, 1.6, 0.4], "ppr"),
    "long and thin": ("cuboid", [4, 0.5, 0.5], "rpp"),
    "sphere": ("sphere", [1.24, 1.24, 1.24], "rrr"),
    "capsule": ("capsule", [2.2, 0.8, 0.8], "rrr"),
}


@dataclass(frozen=True)
class Case:
    """A scenario, and what the oracle may know of it."""

    title: str
    tables: dict  # the scenario, without its seed and its output
    engine: str
    steps: list[Step]
    start: dict[str, int]
    volume: float
    pace: float
    stationary: bool  # whether one long run is judged, or the replicates of a time course
    particles: float  # roughly how many are simulated
    collides: bool  # whether a reaction is on contact, or there are crowders to speak of
    law: tuple | None = None  # under detailed balance, the activities and excluded volumes
    physical_effects: float = 0.0  # the relative size of what real molecules add to mass action
    clock: float = 1.0  # the scenario's time over the case's
    budget: float = 1.0  # the steps that it may take, over the usual number
    means: np.ndarray | None = None  # [time, name] from finite volumes, which then are the oracle
    trials: float | None = None  # the independent molecules behind those means, if that gives the variances


def draw_case(rng, *, balanced, well_mixed, crowded=False, auto=True):
    """Return a random case. Only one that is `well_mixed` follows mass action away from equilibrium."""
    network = pick(rng, list(BALANCED if balanced else DRIVEN))
    steps, levels, anchors, settles = (balanced_steps if balanced else driven_steps)(rng, network)
    stationary = not well_mixed if balanced else settles and rng.random() < 0.5
    if balanced and not stationary:
        levels = {name: level * pick(rng, [0.2, 1, 2]) for name, level in levels.items()}
    engine = "numpy" if rng.random() < 0.04 else "compiled"
    algorithm = pick(rng, ["crowder-free", "cichocki-hinsen", "calibrated"])
    bodies = pick(rng, ["points"] * 4 + ["spheres", "both"])
    pairs = Counter(tuple(sorted(step.reactants)) for step in steps if len(step.reactants) == 2)
    # Steps that resolve a sphere are too short for a pair to react often, unless diffusion limits it.
    auto = auto and engine == "compiled" and rng.random() < 0.3
    auto &= bodies == "points" or not pairs or (bodies == "spheres" and not well_mixed)
    cell = pick(rng, list(BOXES))
    box = box_table(cell)
    volume = room(box)
    number = spread(rng, 8, 30) if stationary else spread(rng, 50, 300 if bodies == "points" else 100)
    number *= 4 if engine == "numpy" and not stationary else 1
    resolves_spheres = auto and bodies != "points" and bool(pairs)
    number = 4 if resolves_spheres else number  # such steps are so short that only a few can be afforded
    start = {name: max(round(level * number), 1) if level else 0 for name, level in levels.items()}

    # The reach of a pair follows from the partners within it, and the step from the reach.
    turnover = spread(rng, 0.004, 0.06) if rng.random() < 0.8 else spread(rng, 0.06, 0.5)
    turnover = 0.01 if auto else max(turnover, 0.025 * (engine == "numpy"))
    partners = min(3 * turnover, 0.6) if bodies == "points" else spread(rng, 0.012, 0.035)
    partners = 0.05 if resolves_spheres else partners
    reach = min((partners * volume / number / ball(1)) ** (1 / 3), min(box["size"]) / 4)
    species = _species(rng, start, bodies, reach * (0.7 if bodies == "both" else 0.5))
    mobility = _immobilise(rng, species, anchors, pairs, box, reach, well_mixed)
    fastest = max(table["diffusion"] for table in species.values()) or 1.0
    stride = spread(rng, 3, 10) if well_mixed else spread(rng, 0.3, 3)
    if bodies != "points":
        stride = 0.06 if auto else np.clip(stride, 0.8, 4).item()  # longer ones are slow to search
    dt = (stride * reach) ** 2 / (4 * fastest)
    if auto:  # it keeps a step under a tenth of the box, and should not need many more than are planned here
        dt = min(dt, 4 * (min(box["size"]) / 10) ** 2 / (6 * fastest))
    distances = {
        step: reach * (pick(rng, [0.6, 1]) if network == "two binding modes" else 1) for step in steps
    }
    pace = _pace(rng, steps, species, distances, dt, number / volume) if pairs else turnover / dt
    sized = [
        step._replace(constant=float(step.constant * pace * (number / volume) ** (1 - len(step.reactants))))
        for step in steps
    ]
    chosen = rng.random() < 0.35
    reactions = _reactions(rng, sized, species, None if chosen else list(distances.values()), reach, pairs)

    crowders, company = [], ""
    if crowded:
        crowders, company = [{"radius": 0.1, "diffusion": 0.3, "count": 30}], "crowded"
    elif network == "births" and bodies == "points" and cell == "periodic" and not auto:
        crowders, company = [{"radius": 0.12, "diffusion": 0, "count": 30}], "crowded"
        sized[0] = sized[0]._replace(constant=sized[0].constant * (1 - 30 * ball(0.12)))
    elif not auto and rng.random() < 0.2:
        crowders, company = [{"radius": 1e-3, "diffusion": 0, "count": 1}], "one crowder"
    elif not auto and bodies == "points" and rng.random() < 0.15:
        species["Z"], company = {"diffusion": 1.0, "radius": 1e-3, "count": 1}, "one sphere"

    radii = np.array([species[name].get("radius", 0.0) for name in start])
    excluded = ball(radii[:, None] + radii) / volume
    law = None
    if balanced and stationary:
        law = np.array([levels[name] * number / volume for name in start]) * [room(box, r) for r in radii]
        law *= _enrichment_by_births(list(start), steps, species, box)
    duration = 4 * max(round((0.5 if bodies == "points" else 0.2) / pace / dt), 1) * dt
    simulation = {"algorithm": algorithm, "dt": "auto" if auto else dt, "duration": duration}
    tables = {"simulation": simulation, "box": box, "species": species, "reactions": reactions}
    words = [network, cell, bodies, mobility, company, algorithm, engine]
    words += [
        "dt auto" if auto else f"turnover {pace * dt:.2g}",
        "stationary" if stationary else "time course",
    ]
    return Case(
        title=", ".join(filter(None, words)),
        tables=tables | {"crowders": crowders},
        engine=engine,
        steps=sized,
        start=start,
        volume=volume,
        pace=pace,
        stationary=stationary,
        particles=max(sum(start.values()), 2 * number) + 30 * (company == "crowded"),
        collides=crowded or any(_contact(species, pair) for pair in pairs),
        law=None if law is None else (law, excluded),
        physical_effects=0.0
        if law is not None
        else _physical_effects(sized, species, box, reach, number, pace),
    )


def pick(rng, options):
    return options[rng.integers(len(options))]


def spread(rng, low, high):
    """Return a number whose logarithm is uniform, to three digits."""
    return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.3g}")


def _sides(equation, arrow):
    return [tuple(name for name in side.split() if name not in "+0") for side in equation.split(arrow)]


def balanced_steps(rng, network):
    equations, anchors = BALANCED[network]
    sides = [_sides(equation, "<->") for equation in equations.split(";")]
    names = dict.fromkeys(name for left, right in sides for name in left + right)
    levels = {name: spread(rng, 0.5, 1.5) for name in names}
    steps = []
    for left, right in sides:
        flux = spread(rng, 0.5, 1.5)
        steps += [
            Step(a, b, flux / math.prod(levels[name] for name in a))
            for a, b in [(left, right), (right, left)]
        ]
    return steps, levels, anchors.split(), True


def driven_steps(rng, network):
    equations, amounts, anchors, settles = DRIVEN[network]
    steps = [
        Step(*_sides(equation, "->"), float(constant) * spread(rng, 0.7, 1.4))
        for equation, constant in (entry.split(",") for entry in equations.split(";"))
    ]
    levels = {name: amounts.get(name, 0) for step in steps for name in step.reactants + step.products}
    return steps, levels, anchors.split(), settles


def box_table(cell):
    shape, size, walls = BOXES[cell]
    boundary = ["periodic" if wall == "p" else "reflecting" for wall in walls]
    return {"shape": shape, "size": size, "boundary": boundary}


def _species(rng, start, bodies, radius):
    alike = rng.random() < 0.5
    is_sphere = {name: bodies == "spheres" or (bodies == "both" and rng.random() < 0.5) for name in start}
    is_sphere[pick(rng, list(start))] = bodies != "points"
    return {
        name: {"diffusion": spread(rng, 0.4, 2), "count": count}
        | ({"radius": radius * (1 if alike else spread(rng, 0.8, 1.2))} if is_sphere[name] else {})
        for name, count in start.items()
    }


def _contact(species, names):
    return sum(species[name].get("radius", 0.0) for name in names)


def _immobilise(rng, species, anchors, pairs, box, reach, well_mixed):
    """Make some species immobile, perhaps at given places, and say in words what was done."""
    choice = rng.random()
    if choice < 0.1 and not well_mixed:
        name = pick(rng, list(species))
        if (name, name) not in pairs:
            species[name]["diffusion"] = 0.0
            return f"{name} immobile"
    if choice < 0.6 or not anchors:
        return ""
    radius = species[anchors[0]].get("radius", 0.0)
    for name in anchors:  # a site keeps its size, so that it fits in its place whatever its state
        species[name] |= {"diffusion": 0.0, "radius": radius}
    if choice < 0.75 or "reflecting" not in box["boundary"]:
        return "immobile sites"
    near = rng.random() < 0.4
    depth = radius + (reach * rng.uniform(0.1, 1) if near else 1e-6)
    places = _wall_places(rng, box, depth, sum(species[name]["count"] for name in anchors), 2.01 * radius)
    if places is None:
        return "immobile sites"
    for name in anchors:
        if count := species[name].pop("count"):
            species[name]["positions"], places = places[:count], places[count:]
    return "sites near a wall" if near else "sites on a wall"


def _wall_places(rng, box, depth, count, spacing):
    """Return places at `depth` below the walls and `spacing` apart, or None if there is too little room."""
    size, places = np.array(box["size"], float), np.empty((0, 3))
    for _ in range(3 * count + 20):
        if box["shape"] == "cuboid":
            at = rng.uniform(depth, size - depth)
            axis = pick(rng, [axis for axis in range(3) if box["boundary"][axis] == "reflecting"])
            at[axis] = pick(rng, [depth, size[axis] - depth])
        else:
            heading, along = rng.normal(size=3), rng.uniform(-0.5, 0.5) * size[0]
            half = (size[0] - size[1]) / 2
            heading[0] = 0 if abs(along) < half else math.copysign(heading[0], along)
            at = size / 2 + (size[1] / 2 - depth) * heading / np.linalg.norm(heading)
            at[0] += np.clip(along, -half, half)
        if not spacing or np.linalg.norm(places - at, axis=1).min(initial=np.inf) > spacing:
            places = np.vstack([places, at])
        if len(places) == count:
            return places.tolist()
    return None


def _pair_constant(step):
    """Return the constant of one pair, which for like molecules is twice that of mass action."""
    return step.constant * (2 if len(set(step.reactants)) == 1 else 1)


def _diffusion(species, names):
    return sum(species[name]["diffusion"] for name in names)


def _pace(rng, steps, species, distances, dt, concentration):
    """Return a pace at which every pair stays short of what diffusion and the step let it reach."""
    load = Counter()
    for step in steps:
        if len(step.reactants) == 2:
            reach = _contact(species, step.reactants) or distances[step]
            slowness = 1 / (4 * math.pi * _diffusion(species, step.reactants) * reach) + dt / ball(reach)
            load[tuple(sorted(step.reactants))] += _pair_constant(step) * slowness
    return rng.uniform(0.3, 0.7) * concentration / max(load.values())


def _reactions(rng, steps, species, distances, reach, pairs):
    """Return the [[reactions]] tables. A reaction and its reverse share one table, or have one each."""
    tables, spacing = [], reach * pick(rng, [0.5, 1, 1.5]) if rng.random() < 0.2 else None
    for index, step in enumerate(steps):
        table = {"equation": _equation(rng, step.reactants, "->", step.products)}
        table["rate_constant"] = step.constant
        if len(step.reactants) == 2:
            contact = _contact(species, step.reactants)
            if distances and not contact:
                table["distance"] = distances[index]
            is_simple = pairs[tuple(sorted(step.reactants))] == 1 and len(step.products) < 2
            if is_simple and rng.random() < (0.3 if contact or distances else 0.1):
                factor = 1.0
                if radius := contact or table.get("distance"):
                    constant, diffusion = _pair_constant(step), _diffusion(species, step.reactants)
                    factor = oracle.intrinsic_constant(constant, diffusion, radius, bool(contact)) / constant
                table["intrinsic_rate_constant"] = table.pop("rate_constant") * factor
        elif step.reactants and len(step.products) == 2 and spacing and not _contact(species, step.products):
            table["unbinding_distance"] = spacing
        undoes = index and steps[index - 1][:2] == (step.products, step.reactants)
        if undoes and "rate_constant" in table and "<" not in tables[-1]["equation"] and rng.random() < 0.6:
            table["reverse_rate_constant"] = table.pop("rate_constant")
            tables[-1] = table | tables[-1] | {"equation": tables[-1]["equation"].replace("->", "<->")}
        else:
            tables.append(table)
    return tables


def _equation(rng, left, arrow, right):
    return f" {arrow} ".join(" + ".join(rng.permutation(side)) if side else "0" for side in (left, right))


def _enrichment_by_births(names, steps, species, box):
    """Return the factor on each activity that comes from births into the room that walls leave to spheres."""
    logs = np.zeros(len(steps))
    for index, (left, right, _) in enumerate(steps):
        if not (left and right):
            gain = math.log(room(box) / room(box, _contact(species, left + right)))
            logs[index] = gain if right else -gain
    return np.exp(np.linalg.lstsq(oracle.changes(names, steps), logs, rcond=None)[0])


def _physical_effects(steps, species, box, reach, number, pace):
    """Return the relative size of what real molecules add to mass action, as the manual lists it.

    Spheres deny each other room and keep off the walls. With a = k/4πD, two products that can react with
    each other, but not back into their parent, do so at once with a probability of up to 1.5 a/ρ. Reactants
    that live for a time t react faster by a/√(πDt), as in Smoluchowski's theory. Sites on walls L apart
    wait L²/12D for their partners, and new spheres are in the way of the next ones until they diffuse off.
    """
    radius = max(table.get("radius", 0.0) for table in species.values())
    effects = 2 * number * ball(2 * radius) / room(box) + 1 - room(box, radius) / room(box)
    siblings = early = 0.0
    for step in (step for step in steps if len(step.reactants) == 2):
        diffusion = _diffusion(species, step.reactants)
        sink = _pair_constant(step) / (4 * math.pi * diffusion)
        early = max(early, sink * math.sqrt(pace / (math.pi * diffusion)))
        if any(
            Counter(step.reactants) <= Counter(source.products)
            and sorted(source.reactants) != sorted(step.products)
            for source in steps
        ):
            siblings = max(siblings, 1.5 * sink / (_contact(species, step.reactants) or reach))
    slowest = min([table["diffusion"] for table in species.values() if table["diffusion"]], default=np.inf)
    if early and any("positions" in table for table in species.values()):
        sides = np.array(box["size"])[np.array(box["boundary"]) == "reflecting"]
        effects += pace * (sides.min() ** 2 / 12) / slowest
    for step in steps:
        if len(step.reactants) == 1 and len(step.products) > 1 and _contact(species, step.products):
            effects += step.constant * (len(step.products) - 1) * (2 * radius) ** 2 / (3 * slowest)
    return effects + siblings + early


def reordered(rng, case):
    """Return the case with its species, reactions, reactants and products in another order."""
    tables = copy.deepcopy(case.tables)
    tables["species"] = dict(reversed(tables["species"].items()))
    tables["reactions"].reverse()
    for table in tables["reactions"]:
        arrow = "<->" if "<" in table["equation"] else "->"
        sides = [list(side) for side in _sides(table["equation"], arrow)]
        for side in pick(rng, [sides[:1], sides[1:], sides]):
            side.reverse()
        table["equation"] = f" {arrow} ".join(" + ".join(side) or "0" for side in sides)
    return replace(case, tables=tables)


def with_implicit_exclusion(rng, case):
    """Return the case under implicit exclusion. One of its products may pass through a short-lived form.

    That form lasts a thousandth of the typical time, so the oracle can do without it. It would hide a reverse
    reaction, so no reaction that has one is taken.
    """
    tables = copy.deepcopy(case.tables)
    tables["simulation"] |= {"algorithm": "calibrated", "exclusion": "implicit"}
    sides = [_sides(table["equation"].replace("<", ""), "->") for table in tables["reactions"]]
    index = rng.integers(len(sides))
    (left, right), table = sides[index], tables["reactions"][index]
    made = [name for name in right if name not in left]
    is_undone = "<" in table["equation"] or any(
        [*map(sorted, each)] == [sorted(right), sorted(left)] for each in sides
    )
    if made and not is_undone:
        kept = {
            key: value for key, value in tables["species"][made[0]].items() if key in ("diffusion", "radius")
        }
        tables["species"]["Brief"], right = kept, list(right)
        right[right.index(made[0])] = "Brief"
        table["equation"] = _equation(rng, left, "->", right)
        tables["reactions"].append({"equation": f"Brief -> {made[0]}", "rate_constant": 1000 * case.pace})
    return replace(case, tables=tables, title=f"{case.title}, implicit")


def with_simulation(case, **keys):
    return replace(case, tables=case.tables | {"simulation": case.tables["simulation"] | keys})


def with_well_mixed_species(rng, case):
    """Return the case with some or all of its species kept as counts."""
    tables, share = copy.deepcopy(case.tables), pick(rng, [0.3, 0.6, 1])
    names = [name for name in tables["species"] if rng.random() < share] or list(tables["species"])[:1]
    for name in names:
        tables["species"][name]["well_mixed"] = True
    return replace(case, tables=tables, title=f"{case.title}, with {', '.join(names)} well mixed")


def with_shorter_step(_, case):
    return with_simulation(case, dt=case.tables["simulation"]["dt"] / 4)


def in_real_units(rng, case):
    """Return the case as a cell of real size, with its quantities in the units that biologists use."""
    metres, seconds = spread(rng, 1e-7, 1e-5), spread(rng, 1e-3, 10)  # in one of the case's units
    length, length_in_si = pick(rng, [("nm", 1e-9), ("um", 1e-6), ("m", 1.0)])
    time, time_in_si = pick(rng, [("ns", 1e-9), ("ms", 1e-3), ("s", 1.0), ("min", 60.0)])
    molar = 6.02214076e26 * metres**3  # molecules in the case's unit of volume
    constants = [(1e9 / molar / seconds, "nM/s"), (60 / seconds, "/min"), (molar / seconds, "/M/s")]
    tables = copy.deepcopy(case.tables) | {"units": {"length": length, "time": time}}

    def convert(table, key, factor, unit=None):
        if key in table and table[key] != "auto":
            value = (np.array(table[key]) * factor).tolist()
            table[key] = f"{value!r} {unit}" if unit else value

    for key in ("dt", "duration"):
        convert(tables["simulation"], key, seconds / time_in_si)
    convert(tables["box"], "size", metres / length_in_si)
    for body in [*tables["species"].values(), *tables["crowders"]]:
        convert(body, "diffusion", (metres * 1e6) ** 2 / seconds, "um^2/s")
        convert(body, "radius", metres * 1e9, "nm")
        convert(body, "positions", metres / length_in_si)
    for table in tables["reactions"]:
        left, right = _sides(table["equation"].replace("<", ""), "->")
        for key in ("distance", "unbinding_distance"):
            convert(table, key, metres * 1e9, "nm")
        for key in ("rate_constant", "intrinsic_rate_constant"):
            convert(table, key, *constants[len(left)])
        if "reverse_rate_constant" in table:
            convert(table, "reverse_rate_constant", *constants[len(right)])
    return replace(case, tables=tables, clock=seconds / time_in_si)
