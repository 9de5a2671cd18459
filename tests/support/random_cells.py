"""Random cases with membranes and compartments, all with dt = "auto". It imports nothing of crowdfree.

The oracle counts molecules, so each step of a case has the constant c of c, c x or c x y events per time. A
name such as "A@near" is the count of a species in a region, and "#1" is the events of a reaction.
"""

import copy
import math
from dataclasses import replace

import numpy as np
from scipy import integrate, special

from support import networks
from support.finite_volumes import Line
from support.networks import Case, pick, spread
from support.oracle import Step, ball, room

NUCLEUS_RADIUS = 0.24
MEMBRANES = {"pm": {""}, "envelope": {"", "nucleus"}}  # with the volumes that each touches
# The boxes of `networks`, with the surface of the plasma membrane and its area.
CELLS = {
    "sphere": ("wall", math.pi * 1.24**2),
    "capsule": ("wall", math.pi * 0.8 * 2.2),
    "reflecting": ("wall", 6.0),
    "mixed": ("y-", 1.3 * 0.8),
}
BUDGET = 8  # times that of a case in one volume, whose steps can be far longer


def with_empty_location(rng, case):
    """Return the case with a membrane or a tiny compartment that nothing uses."""
    tables, box = copy.deepcopy(case.tables), case.tables["box"]
    if "reflecting" in box["boundary"] and rng.random() < 0.5:
        tables["membranes"] = {"unused": {"on": "wall"}}
    else:
        tables["compartments"] = {"unused": {"centre": [side / 2 for side in box["size"]], "size": 0.02}}
    return replace(case, tables=tables)


def with_meshes(case):
    """Return the case with meshes for its compartments, and for its wall if that is one membrane."""
    tables = copy.deepcopy(case.tables)
    box = tables["box"]
    for name, each in tables["compartments"].items():
        tables["compartments"][name] = {"shape": "union", "parts": [each | {"shape": "sphere"}]}
    if tables["membranes"]["pm"]["on"] == "wall":
        part = {"shape": box.get("shape", "cuboid"), "min": [0, 0, 0], "max": box["size"]}
        tables["box"] = {"shape": "union", "parts": [part]}
    return replace(case, tables=tables, budget=3 * case.budget)


class _Cell:
    """A box with a plasma membrane, and a nucleus with its envelope."""

    def __init__(self, name):
        self.box, (surface, area) = networks.box_table(name), CELLS[name]
        centre = [side / 2 for side in self.box["size"]]
        self.tables = {
            "box": self.box,
            "compartments": {"nucleus": {"centre": centre, "size": 2 * NUCLEUS_RADIUS}},
            "membranes": {"pm": {"on": surface}, "envelope": {"on": "nucleus"}},
            "regions": {"half": {"min": [0, 0, 0], "max": [centre[0], *self.box["size"][1:]]}},
            "crowders": [],
        }
        self._areas = {"pm": area, "envelope": 4 * math.pi * NUCLEUS_RADIUS**2}

    def size(self, location, radius=0.0):
        """Return the area of a membrane, or the volume that the centre of a sphere can reach."""
        if location in MEMBRANES:
            return self._areas[location]
        if location:
            return ball(NUCLEUS_RADIUS - radius)
        return room(self.box, radius) - ball(NUCLEUS_RADIUS + radius)

    def site(self, step, where):
        """Return the location at which a step happens, or None if it cannot."""
        places = {where[name] for name in step.reactants + step.products}
        if len(places) == 1:
            return min(places)
        membrane = min(places & set(MEMBRANES) or ["envelope"])
        has_site = len(step.reactants) < 2 or membrane in map(where.get, step.reactants)
        return membrane if has_site and places <= {membrane, *MEMBRANES[membrane]} else None

    def stated(self, step, where):
        """Return the rate constant that gives a step its events."""
        site, places = self.site(step, where), [where[name] for name in step.reactants]
        volume = next((place for place in places if place not in MEMBRANES), site)
        if len(places) == 2:
            return step.constant * self.size(volume)
        return step.constant / self.size(site) * (self.size(volume) if places else 1)


def _scenario(cell, species, reactions, duration, algorithm="calibrated", **more):
    simulation = {"algorithm": algorithm, "dt": "auto", "duration": duration}
    return cell.tables | {"simulation": simulation, "species": species, "reactions": reactions} | more


def _body(location, diffusion, count=0, **keys):
    return {"diffusion": diffusion, "count": count, **keys} | ({"location": location} if location else {})


def _reaction(step, **keys):
    left, right = (" + ".join(side) or "0" for side in (step.reactants, step.products))
    return {"equation": f"{left} -> {right}", **keys}


def draw_network(rng, family):
    """Return one of the networks, with each species in a random location.

    The "equilibrium" family goes up to the diffusion limit. The others are slow enough to stay well mixed.
    """
    balanced, is_fast = family != "driven", family == "equilibrium"
    network = pick(rng, list(networks.BALANCED if balanced else networks.DRIVEN))
    steps, levels, anchors, settles = (networks.balanced_steps if balanced else networks.driven_steps)(
        rng, network
    )
    shape = pick(rng, list(CELLS))
    cell, choices = _Cell(shape), rng.choice(["", "", "nucleus", *MEMBRANES], 3).tolist()
    while True:
        where = {name: pick(rng, choices) for name in levels}
        if all(cell.site(step, where) is not None for step in steps):
            break
    stationary = is_fast or (not balanced and settles and rng.random() < 0.3)
    if family == "relaxation":
        levels = {name: level * pick(rng, [0.2, 1, 2]) for name, level in levels.items()}
    number = spread(rng, 10, 30) if stationary else spread(rng, 100, 300)
    pace = spread(rng, 1, 8) if is_fast else spread(rng, 0.2, 0.6)
    if shape == "mixed" and not is_fast:  # its membrane is one face only, and takes longer to reach
        pace /= 3
    start = {name: max(round(level * number), 1) if level else 0 for name, level in levels.items()}
    steps = [
        step._replace(constant=step.constant * pace * number ** (1 - len(step.reactants))) for step in steps
    ]

    algorithm = pick(rng, ["calibrated"] * 2 + ["crowder-free", "explicit"])
    is_closed = all(step.reactants and step.products for step in steps)
    radius = 0.015 * (is_fast and is_closed and algorithm == "calibrated" and rng.random() < 0.3)
    species = {name: _body(where[name], spread(rng, 1, 2), start[name], radius=radius) for name in start}
    is_anchored = rng.random() < 0.3 and all(where[name] in MEMBRANES for name in anchors)
    is_anchored &= all(where[name] not in MEMBRANES for name in start if name not in anchors)
    for name in anchors if is_anchored else []:
        species[name]["diffusion"] = 0.0
    if not is_anchored and rng.random() < 0.3:
        species[pick(rng, list(species))]["region"] = "half"

    reactions, distance = [], 0.03 if is_fast and not radius and rng.random() < 0.5 else None
    confined = steps[0][:2] if not is_anchored and rng.random() < 0.25 else ()
    if confined and set(confined[0]) & set(confined[1]):  # a few genes would flicker as they come and go
        confined = ()
    for step in steps:
        keys = {"rate_constant": cell.stated(step, where)}
        if confined and step[:2] in (confined, confined[::-1]):
            keys = {"rate_constant": 2 * keys["rate_constant"], "region": "half"}
        if distance and len(step.reactants) == 2:
            keys["distance"] = distance
        reactions.append(_reaction(step, **keys))
    clamps = []
    if not balanced and (held := [name for name in start if start[name]]) and rng.random() < 0.2:
        name = pick(rng, held)
        clamps, steps = [{"species": name, "count": start[name]}], [_held(step, name) for step in steps]
        stationary = False

    law = None
    if is_fast:
        open_shares = [cell.size(where[name], radius) / cell.size(where[name]) for name in start]
        denied = {
            place: (4 * math.pi * radius**2 if place in MEMBRANES else ball(2 * radius)) / cell.size(place)
            for place in where.values()
        }
        excluded = np.array([[denied[where[a]] * (where[a] == where[b]) for b in start] for a in start])
        law = np.array([levels[name] * number for name in start]) * open_shares, excluded if radius else None
    # A reactant that the reactions use up in one place waits about L²/15D for more to come.
    waiting = pace * max(cell.box["size"]) ** 2 / 15 * (len(set(where.values())) > 1 or bool(confined))
    places = " ".join(f"{name}:{where[name] or 'cytosol'}" for name in where)
    return Case(
        title=f"{network}, {shape}, {places}, {algorithm}, {'stationary' if stationary else 'time course'}",
        tables=_scenario(cell, species, reactions, 2 / pace, algorithm, clamps=clamps),
        engine="compiled",
        steps=steps,
        start=start,
        volume=1.0,
        pace=pace,
        stationary=stationary,
        particles=max(sum(start.values()), 2 * number),
        collides=False,
        law=law,
        physical_effects=0.02 * bool(radius) if is_fast else waiting,
        budget=BUDGET,
    )


def _held(step, name):
    """Return a step that leaves the count of a clamped species as it is."""
    others = tuple(each for each in step.products if each != name)
    return step._replace(products=others + (name,) * step.reactants.count(name))


def draw_newborn_pair(rng):
    """Return a case whose counts show how often two products react with each other before they part.

    They are born in contact, in a volume, at a site or within a membrane, and are so dilute that they all but
    never meet any other. Collins and Kimball's model gives their fate, from far below the diffusion limit up
    to it.
    """
    cell, place = _Cell(pick(rng, ["sphere", "reflecting"])), pick(rng, ["volume", "site", "membrane"])
    kinds = ["waking", "two modes", "dwell", "at once", "exchange"]
    kind = "decay" if place == "membrane" else pick(rng, kinds)
    fixed = {"volume": pick(rng, ["", "nucleus"]), "site": pick(rng, list(MEMBRANES)), "membrane": "pm"}[
        place
    ]
    free = "" if place == "site" else fixed
    slow = 0.0 if place == "site" and rng.random() < 0.5 else spread(rng, 0.01, 3)
    contact, diffusion, control = spread(rng, 3e-7, 3e-6), 1 + slow, spread(rng, 0.03, 0.8)
    if place == "site":  # it moves only sideways, so the two meet with the harmonic mean over directions
        diffusion = 1 / integrate.quad(lambda cosine: 1 / (1 + slow * (1 - cosine**2)), 0, 1)[0]
    limit = (4 if place == "volume" else 2) * math.pi * diffusion * contact
    intrinsic, number = limit * control / (1 - control), 300
    size = {"radius": contact / 2}
    species = {name: _body(fixed, slow, **size) for name in ("X", "E", "C")} | {"S": _body(free, 1.0, **size)}
    species["X"]["count"] = number
    split, binding = Step(("X",), ("E", "S"), 1.0), Step(("E", "S"), ("C",), 0.0)
    reactions = [_reaction(split, rate_constant=1.0), _reaction(binding, intrinsic_rate_constant=intrinsic)]
    steps, start, rebinds = [], {"X": number, "C": 0}, control
    if kind == "waking":
        depth = spread(rng, 0.3, 10)  # the contact distance over that which the pair moves before it wakes
        species["W"], rebinds = species["E"], control * depth / (1 + depth)
        reactions[0] = _reaction(split._replace(products=("W", "S")), rate_constant=1.0)
        reactions.append({"equation": "W -> E", "rate_constant": diffusion * (depth / contact) ** 2})
    elif kind == "two modes":  # X is the other mode, and takes half of the pairs that rebind
        reactions[1] = _reaction(binding, rate_constant=limit * control / 2)
        reactions.append(_reaction(binding._replace(products=("X",)), rate_constant=limit * control / 2))
        # By detailed balance, the constant of X counts the pairs that part, and C comes on top.
        steps, rebinds = [Step(("X",), ("C",), control / 2 / (1 - control)), Step(("X",), (), 1.0)], control
    elif kind == "exchange":  # the pair goes back and forth until it parts, in one state or the other
        species["T"], back = species["S"], intrinsic * spread(rng, 0.3, 3)
        reactions[1] = _reaction(binding._replace(products=("C", "T")), intrinsic_rate_constant=intrinsic)
        reactions.append({"equation": "C + T -> E + S", "intrinsic_rate_constant": back})
        rebinds = intrinsic / (limit + intrinsic + back)
    elif kind == "dwell":  # each real rebinding makes the complex split once more
        reactions[1] = _reaction(binding._replace(products=("X",)), intrinsic_rate_constant=intrinsic)
        steps, start = [Step(("X",), ("X", "#0"), control / (1 - control))], {"X": number, "#0": 0}
        steps.append(Step(("X",), ("#0",), 1.0))
    elif kind == "decay":  # in two dimensions a pair parts only if it lasts for a limited time
        intrinsic, lifetime = spread(rng, 0.03, 3) * diffusion, 1e-3
        depth = contact / math.sqrt(diffusion * lifetime)
        taken = intrinsic * special.k0(depth)
        rebinds = taken / (taken + 2 * math.pi * diffusion * depth * special.k1(depth))
        reactions[1] = _reaction(binding, intrinsic_rate_constant=intrinsic)
        reactions += [{"equation": f"{name} -> 0", "rate_constant": 0.5 / lifetime} for name in "ES"]
        if rng.random() < 0.5:  # the first must wake, which takes a second Bessel function
            deeper = depth * spread(rng, 1.5, 3000)
            rebinds *= 1 - (depth * special.k1(depth) / special.k0(depth)) / (
                deeper * special.k1(deeper) / special.k0(deeper)
            )
            species["W"], waking = species["E"], diffusion * (deeper**2 - depth**2) / contact**2
            reactions[0] = _reaction(split._replace(products=("W", "S")), rate_constant=1.0)
            reactions.append({"equation": "W -> E", "rate_constant": waking})
            reactions.append({"equation": "W -> 0", "rate_constant": 0.5 / lifetime})
    steps = steps or [Step(("X",), ("C",), rebinds), Step(("X",), (), 1 - rebinds)]
    return Case(
        title=f"{kind}, {place}, {fixed or 'cytosol'}, {rebinds:.2g} rebind",
        tables=_scenario(cell, species, reactions, 0.5),
        engine="compiled",
        steps=steps,
        start=start,
        volume=1.0,
        pace=1.0,
        stationary=False,
        particles=2 * number,
        collides=False,
        budget=BUDGET * (10 if kind == "decay" else 1),
    )


def draw_profile(rng):
    """Return a case in which space matters, in a slab or in a sphere with a nucleus.

    It has some of: a local start or a source, which may be caged, a clamp, a washout, a bleach, decay,
    adsorption, permeation, a reactive wall and dense sites. All molecules are independent, so finite volumes
    give their means.
    """
    is_round, pace = rng.random() < 0.6, spread(rng, 3, 300)
    inner = 0.4 if is_round else 0.0
    near, far = (0.9, 1.0), (inner, 0.7)
    diffusion = {name: spread(rng, 0.5, 2) for name in "ANM"}
    spans = {"A": (inner, 1.0), "M": None} | ({"N": (0.0, inner)} if is_round else {})
    if is_caged := rng.random() < 0.25:
        spans["Q"], diffusion["Q"] = spans["A"], diffusion["A"]
    line = Line({name: (diffusion[name], span) for name, span in spans.items()}, is_round)
    source_span = pick(rng, [far, (inner, inner + 0.05), *([] if is_round else [(0.97, 1.0)])])

    def region(span):
        """Return the region of a span. In a sphere it must begin where the cytosol does."""
        if is_round:
            return {"shape": "sphere", "centre": [1, 1, 1], "size": 2 * span[1]}
        return {"min": [span[0], 0, 0], "max": [span[1], 1, 1]}

    tables = {
        "box": {"shape": "sphere", "size": [2] * 3}
        if is_round
        else {"size": [1] * 3, "boundary": "reflecting"},
        "compartments": {"nucleus": {"centre": [1, 1, 1], "size": 2 * inner}} if is_round else {},
        "membranes": {"pm": {"on": "wall" if is_round else "x+"}},
        "regions": {"far": region(far), "source": region(source_span), "deep": region((inner, near[0]))},
        "species": {name: _body({"N": "nucleus", "M": "pm"}.get(name), diffusion[name]) for name in spans},
        "output": {"regions": ["far", "deep"]},
        "crowders": [],
        "reactions": (reactions := []),
    }
    duration, number, state = min(3 / pace, 0.3), 1000, np.eye(len(line.rates))[-1]
    supply, words = pick(rng, ["local start", "source", "clamp"] * 2 + ["washout"]), []
    put = "Q" if is_caged and supply in ("source", "local start") else "A"
    if put == "Q":
        reactions.append({"equation": "Q -> A", "rate_constant": spread(rng, 10, 1000) / duration})
        line.add_conversion("Q", "A", reactions[-1]["rate_constant"])
        words.append("caged")
    if supply == "source":
        reactions.append(
            {"equation": f"0 -> {put}", "rate": number * max(pace, 1 / duration), "region": "source"}
        )
        line.add_source(put, source_span, reactions[-1]["rate"])
    elif supply == "washout":  # all start on the membrane, and a clamp takes those that leave it
        tables["species"]["M"]["count"], state[line.states["M"]] = number, number
        tables["clamps"] = [{"species": "A", "count": 0}]
    else:
        state = state + number * line.evenly(put, far if supply == "clamp" else source_span)
    if supply == "local start":
        tables["species"][put] |= {"count": number, "region": "source"}
    if rng.random() < 0.6:
        confined = rng.random() < 0.3
        reactions.append(
            {"equation": "A -> 0", "rate_constant": pace} | ({"region": "far"} if confined else {})
        )
        line.add_decay("A", pace, far if confined else (0, 1))
        words.append("decay in a region" if confined else "decay")
    walls = (
        ["adsorption"]
        if supply == "washout"
        else ["inert wall", "adsorption", "reactive wall", "dense sites"]
    )
    words.append(wall := pick(rng, walls))
    reactivity = spread(rng, 0.3, 30)
    if wall == "adsorption":
        reactions.append({"equation": "A <-> M", "rate_constant": reactivity, "reverse_rate_constant": pace})
        line.add_exchange("A", "M", 1.0, reactivity * (supply != "washout"), pace)
        line.add_decay("A", 1e9 * (supply == "washout"))
    elif wall == "reactive wall":
        reactions.append({"equation": "A -> 0", "rate_constant": reactivity, "location": "pm"})
    elif wall == "dense sites":
        sites = 3000
        tables["species"]["R"] = _body("pm", 1.0, sites)
        reactivity = min(reactivity, 3)
        reactions.append({"equation": "A + R -> R", "rate_constant": reactivity * line.area(1.0) / sites})
    if wall in ("reactive wall", "dense sites"):
        line.add_exchange("A", None, 1.0, reactivity, 0.0)
    if is_round and rng.random() < 0.6:
        forward, back = spread(rng, 0.5, 20), spread(rng, 0.5, 20)
        reactions.append({"equation": "A <-> N", "rate_constant": forward, "reverse_rate_constant": back})
        line.add_exchange("A", "N", inner, forward, back)
        words.append("permeation")
    if supply == "clamp":
        tables["clamps"] = [{"species": "A", "count": number, "region": "far"}]
        line.hold("A", far)
    bleaches = supply != "clamp" and rng.random() < 0.3
    duration = float(f"{duration:.1g}")
    if bleaches:
        tables["events"] = [{"at": duration / 2, "remove": {"species": "A", "region": "far"}}]
        words.append("bleach")

    readings = {name: np.isin(np.arange(len(state)), line.states[name]) for name in spans}
    readings |= {"A@far": line.within("A", far) > 0, "A@deep": line.within("A", (inner, near[0])) > 0}
    quarter, means = line.propagator(duration / 4), []
    for time in range(4):
        state = quarter @ state
        state = state * ~readings["A@far"] if bleaches and time == 1 else state
        means.append([state @ each for each in readings.values()])
    algorithm = pick(rng, ["calibrated", "calibrated", "crowder-free"])
    return Case(
        title=", ".join(["sphere" if is_round else "slab", supply, *words, algorithm]),
        tables=tables | {"simulation": {"algorithm": algorithm, "dt": "auto", "duration": duration}},
        engine="compiled",
        steps=[],
        start=dict.fromkeys(readings, 0),
        volume=1.0,
        pace=pace,
        stationary=False,
        particles=3 * number + 3000 * (wall == "dense sites"),
        collides=False,
        means=np.array(means).clip(min=0),
        trials={"source": math.inf, "local start": number, "washout": number}.get(supply),
        budget=5 * BUDGET,
    )
