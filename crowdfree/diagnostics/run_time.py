"""How long a run is expected to take, and the warning that it will take long.

The costs are in seconds on one core of a current processor, rounded from `python -m benchmarks.run_time`.
Other processors differ by up to a factor of two, which `simulation.trial` measures for `check`.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.diagnostics.dense_places import pairs_in_dense_places
from crowdfree.engines.factory import EngineFactory, EngineName
from crowdfree.errors import Problem
from crowdfree.geometry.facets import Facets
from crowdfree.geometry.patches import SHORT_SLIDE
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.mixing_choice import with_chosen_mixing
from crowdfree.kinetics.outlook import PhaseLoad, most_particles, outlook
from crowdfree.kinetics.timestep import longest_step
from crowdfree.kinetics.travel import travel_time
from crowdfree.model.build import build_model
from crowdfree.model.families import find_families, find_reaches
from crowdfree.model.tables import Model
from crowdfree.physics.crowding import ball_size, sphere_volume
from crowdfree.results.plan import plan_output
from crowdfree.scenario.amounts import (
    body_count,
    is_finite_size,
    is_implicit,
    mixed_species,
    simulates_crowders,
    step_count,
)
from crowdfree.scenario.conditions import parse_condition
from crowdfree.scenario.fields import AUTO
from crowdfree.scenario.overrides import with_keys
from crowdfree.scenario.reactions import all_directions, has_locations
from crowdfree.scenario.schema import Event, Scenario
from crowdfree.scenario.steps import ChosenStep, finest
from crowdfree.scenario.timing import occurrences

LONG_RUN = 3600.0  # from this many seconds on, `run` says how long it will take
START_UP, PER_OUTPUT_BYTE, PER_FRAME, PER_PLACED_SPHERE = 0.8, 4e-9, 1e-4, 1e-4
PER_FIRING, PER_LOGGED = 1e-4, 2.5e-7  # the second without its bytes
PER_HANDOVER = 4e-8  # of a molecule to the sub-steps and back
PER_SEARCHED_IN_REGION = 4e-8  # for each particle, when an event takes those in a region
PER_PUT = 5e-7  # a particle that an event adds, or makes of a well-mixed molecule
PER_DRAWN_COUNT = 3e-6  # of a well-mixed species in a counted region, in a row of output
IN_CACHE = 5e4  # particles; with ten times as many, each costs about 1.4 times as much


class Costs(NamedTuple):
    """The seconds that an engine takes for each thing in a step."""

    step: float
    point: float  # for a move where there are no spheres
    sphere: float  # for a move among spheres, if it is short beside them
    bounce: float  # for a move that meets a wall, or a long one among spheres
    triangles: float  # for a move near a mesh
    search: float  # for each pair of species that reacts by distance
    searched: float  # for each molecule of the commoner one; one of the rarer costs four times as much
    trial: float  # for two molecules within reach
    event: float
    plain_event: float  # of well-mixed species alone
    ordered_event: float  # of a particle, in a model with well-mixed species
    counting: float  # for each molecule and counted region, in a row of output


COSTS = {
    EngineName.COMPILED: Costs(
        5e-8, 2.2e-9, 2.4e-8, 4e-8, 2e-7, 1.3e-7, 2e-9, 3e-8, 8e-8, 5e-8, 2e-7, 2.5e-9
    ),
    EngineName.NUMPY: Costs(1e-4, 1e-7, 8e-7, 5e-7, 2e-5, 2e-4, 1e-7, 3e-7, 1e-6, 6e-5, 6e-4, 5e-8),
}


class SteppingCost(NamedTuple):
    """What the steps of one phase are expected to cost."""

    load: PhaseLoad
    steps: int
    seconds: float  # of each
    if_uniform: float  # the same, if no pair were concentrated in one place


def stepping_costs(scenario: Scenario, model: Model, engine: EngineFactory) -> Iterator[SteppingCost]:
    """Yield the cost of each phase that a run is expected to have."""
    expected = [each for each in outlook(scenario) if each.phase.is_expected]
    for load in expected:
        events = float(load.fluxes.sum()) * model.dt
        own = load.phase.scenario.simulation
        steps = round(own.duration * load.phase.repeats / model.dt) if own.duration else step_count(own)
        if load.phase.awaited and load is expected[-1] and scenario.simulation.stop_when:
            steps += round(_delay_of_stop(scenario) / model.dt)
        steps = min(steps, step_count(scenario.simulation))
        seconds = _step_seconds(model, load.mean, events, engine) + events * bool(model.logged) * PER_LOGGED
        if model.by_counts:  # those of counts alone cost far less than those of particles
            plain = [
                index for index, each in enumerate(model.channels) if not (each.reactants or each.products)
            ]
            cost = COSTS[engine.name]
            seconds += float(load.fluxes[plain].sum()) * model.dt * (cost.plain_event - cost.event)
            with_particles = [
                index for index, each in enumerate(model.channels) if each.reactants or each.products
            ]
            seconds += float(load.fluxes[with_particles].sum()) * model.dt * (cost.ordered_event - cost.event)
        if substeps := model.substeps:
            near = load.mean * [substeps.shares.get(kind, 0.0) for kind in range(len(load.mean))]
            seconds += (
                substeps.count * _step_seconds(substeps.model, near, 0.0, engine) + near.sum() * PER_HANDOVER
            )
        (compared, tried), cost = pairs_in_dense_places(model, load), COSTS[engine.name]
        yield SteppingCost(load, steps, seconds + compared * 2 * cost.searched + tried * cost.trial, seconds)


def _delay_of_stop(scenario: Scenario) -> float:
    """Return how much later `stop_when` holds than in a well-mixed cell, as molecules must travel first."""
    condition = parse_condition(scenario.simulation.stop_when or "")
    rises = scenario.species[condition.species].count < condition.low
    return travel_time(Kinetics(scenario, scenario.simulation.dt), condition.species, rises)


def placing_seconds(model: Model) -> float:
    """Return the time that it takes to bring the spheres of the start into equilibrium."""
    spheres = model.kinds.start_count[model.kinds.radius > 0].sum()
    packing = model.kinds.start_count @ sphere_volume(model.kinds.radius) / model.box.volume
    return float(spheres * PER_PLACED_SPHERE * (0.1 + (packing / 0.35) ** 4))


def expected_seconds(scenario: Scenario, model: Model, engine: EngineFactory, slowness: float = 1.0) -> float:
    """Return the wall time of a run whose kernel is compiled, without its preparation and calibration.

    `slowness` is a factor on the cost of its steps, as a trial measures it.
    """
    plan = plan_output(scenario, model)
    every = plan.steps_between_looks(bool(scenario.simulation.stop_when))
    model = replace(model, frame_every=every) if model.idle else model
    costs = list(stepping_costs(scenario, model, engine))
    stepping = slowness * sum(each.steps * each.seconds for each in costs)
    times = np.array([occurrences(event, plan.steps * model.dt) for event in scenario.events], float)
    for phase in (each.load.phase for each in costs):
        if phase.event is not None and scenario.events[phase.event].when:
            times[phase.event] += phase.repeats
    # An event copies the particles, of which there are so many on average.
    particles = np.average(
        [each.load.mean.sum() for each in costs], weights=[each.steps + 1 for each in costs]
    )
    each_firing = (PER_FIRING + particles * COSTS[engine.name].sphere) * (10 if model.has_exclusion else 1)
    firing = each_firing * (
        times.sum() + sum(each.load.phase.repeats * each.load.phase.firings for each in costs)
    )
    firing += times @ [_setting_seconds(scenario, model, event) for event in scenario.events]
    firing += times @ [PER_PUT * _particles_put(scenario, event, costs[0].load) for event in scenario.events]
    searches = [
        sum(bool(each and each.region) for each in (event.remove, event.convert)) for event in scenario.events
    ]
    firing += times @ searches * particles * PER_SEARCHED_IN_REGION
    output = plan.frames * PER_FRAME + plan.file_bytes * PER_OUTPUT_BYTE
    output += plan.rows * len(model.counted_regions) * particles * COSTS[engine.name].counting
    output += plan.rows * len(model.counted_regions) * len(model.mixed) * PER_DRAWN_COUNT
    output *= min(sum(each.steps for each in costs) / plan.steps, 1)  # `stop_when` may end it early
    return float(START_UP + placing_seconds(model) + output + firing + stepping)


def _particles_put(scenario: Scenario, event: Event, load: PhaseLoad) -> float:
    """Return how many particles an event must find places for."""
    species, put = scenario.species, 0.0
    if (add := event.add) and not species[add.species].well_mixed:
        put += body_count(add, scenario.box)
    if (
        (change := event.convert)
        and species[change.species].well_mixed
        and not species[change.into].well_mixed
    ):
        put += change.count or (change.fraction or 1) * load.molecules[list(species).index(change.species)]
    return put


def _setting_seconds(scenario: Scenario, model: Model, event: Event) -> float:
    """Return what an event's `set` costs: a new engine for spheres, and room for any explicit crowders."""
    if not (event.set and model.has_exclusion):
        return 0.0
    moves_crowders = simulates_crowders(scenario) and any(key.startswith("crowders") for key in event.set)
    return (
        PER_FIRING * len(model.channels) + moves_crowders * PER_PLACED_SPHERE * model.kinds.start_count.sum()
    )


def _step_seconds(model: Model, counts: Floats, events: float, engine: EngineFactory) -> float:
    """Return the cost of one step, with these counts of each kind and this number of reactions."""
    cost, kinds, total = COSTS[engine.name], model.as_moved.kinds, counts.sum()
    plain_move = cost.sphere if model.has_exclusion else cost.point * model.medium.n_zones**0.5
    move = np.full(len(counts), plain_move)
    for kind, location in enumerate(kinds.location.tolist()):
        layout, is_flat = model.layout, model.layout.fills_box(location) and not model.box.rounded
        if location in layout.membranes:
            hull = layout.hull_of(location)
            if isinstance(hull, Facets):
                move[kind] += cost.bounce * (0.6 + 2 * kinds.step[kind] / hull.mesh.grid.side)
                continue
            slides_far = hull and kinds.step[kind] > SHORT_SLIDE * hull.radius
            move[kind] += 1.5 * cost.bounce * bool(slides_far or len(layout.membranes[location]) > 1)
        elif borders := layout.patches_of(location):
            meets_wall = min(kinds.step[kind] * layout.area(borders) / layout.measure(location) / 3, 1)
            move[kind] += cost.bounce * meets_wall / (4 if is_flat else 1) + cost.point / 2 * len(
                layout.hulls(location)
            )
            for facets, _ in layout.meshes(location):
                near = facets.area * (kinds.step[kind] + facets.mesh.grid.side / 3) / layout.measure(location)
                move[kind] += 3 * cost.point + cost.triangles * near * (
                    1 + kinds.step[kind] / facets.mesh.grid.side / 4
                )
    for (species, patch), group in model.layers.items():
        move[species] += cost.point / 3
        if isinstance(wall := model.layout.patches[patch], Facets) and not model.outcomes[group[0]].region:
            tried = min(4 * sum(model.outcomes[each].probability for each in group), 1)
            near = wall.area * (kinds.step[species] + wall.mesh.grid.side) / model.room(species)
            move[species] += tried * (3 * cost.point + cost.triangles * min(near, 1))
    for species, (moves, every, window) in model.paces.items():
        move[species] *= moves / every * window / max(model.frame_every, 1)
    if model.has_exclusion:  # lists of neighbours last for fewer steps
        move += 4 * cost.bounce * np.minimum(kinds.step * (total / model.box.volume) ** (1 / 3) * 5, 1)
    shared, alone = float(counts @ (move * (kinds.step > 0))), cost.step + cost.event * events
    alone += sum(counts[clamp.species] for clamp in model.clamps) * cost.searched / 2
    family = find_families(model) if engine.name == EngineName.COMPILED else np.arange(model.n_species)
    by_family = np.bincount(family.clip(0), counts[: model.n_species] * (family >= 0))
    for key, (pair, reach, _) in find_reaches(model, family).items():
        widest = max(pair, key=model.dimensions)
        rare, common = sorted(by_family[list(key)])
        shared += cost.searched * (common + 4 * rare) * (rare > 0.1)
        shared += (
            cost.trial
            * rare
            * common
            * min(ball_size(model.dimensions(widest), 2 * reach) / model.room(widest), 1)
            / 2
        )
        alone += cost.search
    is_threaded = engine.name == EngineName.COMPILED and not model.has_exclusion
    threads = np.clip(total // 10_000, 1, min(engine.threads, 16)) if is_threaded else 1
    return float(alone + shared * max(total / IN_CACHE, 1) ** 0.15 / threads**0.7)


def describe_seconds(seconds: float) -> str:
    """Return a wall time to two digits, in a unit that suits it."""
    units = (3.156e7, "years"), (86400, "days"), (3600, "hours"), (60, "minutes"), (1, "seconds")
    size, name = next(unit for unit in units if seconds >= 1.5 * unit[0] or unit[0] == 1)
    return f"{_two_digits(seconds / size)} {name}"


def _two_digits(number: float) -> str:
    return f"{float(f'{number:.2g}'):,.15g}"


def long_run(
    scenario: Scenario,
    engine: EngineFactory,
    steps_done: int = 0,
    slowness: float = 1.0,
    model: Model | None = None,
    source: str = "scenario",
) -> Iterator[Problem]:
    """Warn if the rest of a run is expected to take over LONG_RUN, with what would shorten it.

    Without the prepared `model`, theory stands in for any calibration, whose errors name the `source`.
    """
    steps, simulation = step_count(scenario.simulation), scenario.simulation
    if steps_done >= steps or _surely_short(scenario, engine):
        return
    rest = 1 - steps_done / steps
    outline = finest(scenario)  # a bound, until a calibration says what takes any sub-steps
    seconds = (
        expected_seconds(scenario if model else outline, model or build_model(outline), engine, slowness)
        * rest
    )
    if seconds > LONG_RUN and not model and simulation.algorithm == "calibrated":
        from crowdfree.calibration.calibrate import calibrate  # slow to import

        # Only the calibrated model has the distances that a run searches.
        seconds = expected_seconds(scenario, calibrate(scenario, source, threads=0).model(), engine) * rest
    if seconds > LONG_RUN:
        dt = simulation.dt
        limit = f"is limited by {dt.limited_by}" if isinstance(dt, ChosenStep) else "is given by the scenario"
        fault = (
            f"This run is expected to take about {describe_seconds(seconds)}, in {steps - steps_done:,} "
            f"steps of {dt:g}. The step {limit}."
        )
        yield Problem("simulation.dt", fault, _what_would_help(scenario, engine))


def _surely_short(scenario: Scenario, engine: EngineFactory) -> bool:
    """Return whether a bound shows that a run is not long, without solving its rate equations."""
    if is_implicit(scenario) or scenario.events or has_locations(scenario):
        return False
    cost, pairs = COSTS[engine.name], len(all_directions(scenario))
    each_step = cost.step + cost.search * pairs + 10 * cost.event * most_particles(scenario)
    return step_count(scenario.simulation) * each_step < LONG_RUN


def _what_would_help(scenario: Scenario, engine: EngineFactory) -> str:
    """Return the keys that would lift the limit on the step, or else what is left to do."""
    simulation = scenario.simulation
    longest, _ = longest_step(with_keys(scenario, "simulation", algorithm="calibrated", exclusion="implicit"))
    keys = []
    if simulation.algorithm != "calibrated":
        keys.append('algorithm = "calibrated"')
    elif not is_implicit(scenario):
        keys.append('exclusion = "implicit"')
    if not isinstance(simulation.dt, ChosenStep):
        keys.append('dt = "auto"')
    if keys and 3 < (gain := longest / simulation.dt) < math.inf:
        remedy = f"With {' and '.join(keys)}, steps could be up to {_two_digits(gain)} times as long."
        if (reason := getattr(simulation.exclusion, "reason", None)) and is_finite_size(scenario):
            remedy += f" Exclusion was chosen to be {simulation.exclusion}, because {reason}."
        return remedy
    if simulation.well_mixed == "none" and (names := _worth_mixing(scenario)):
        return f'Set simulation.well_mixed to "auto", which would keep {names} as a count.'
    if engine.name == EngineName.NUMPY:
        return "Use the compiled engine."
    return "Ease that limit, shorten the run, or simulate a smaller volume at the same concentrations."


def _worth_mixing(scenario: Scenario) -> str:
    """Return the species that "auto" would keep as a count, if they are most particles or set the step."""
    chosen = with_chosen_mixing(with_keys(scenario, "simulation", well_mixed=AUTO))
    names = [name for name in mixed_species(chosen) if not scenario.species[name].well_mixed]
    counts = dict(
        zip(scenario.species, np.max([each.mean for each in outlook(scenario)], axis=0), strict=False)
    )
    are_most = sum(counts[name] for name in names) > sum(counts.values()) / 2
    if not (names and (are_most or longest_step(chosen)[0] > 2 * longest_step(scenario)[0])):
        return ""
    return ", ".join(sorted(names, key=lambda name: -counts[name])[:3]) + " and others" * (len(names) > 3)
