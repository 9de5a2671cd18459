"""Write SBML models, import them, and solve what comes out."""

import warnings
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import tomli
from scipy.integrate import BDF, LSODA

from crowdfree.engines.factory import EngineFactory
from crowdfree.physics.hill import hill_factor
from crowdfree.scenario.enzymes import factors_of
from crowdfree.scenario.reactions import all_directions
from crowdfree.scenario.settings import with_settings
from crowdfree.simulation.prepare import prepare
from crowdfree.simulation.startup import start_experiment
from crowdfree.system import resources

libsbml = pytest.importorskip("libsbml")

PER_MICROMOLAR = 602.214076  # molecules in 1 fL
ENZYME = {"E": 1.0, "S": 4.0, "ES": 0.0, "P": 0.0, "D": 0.0, "ATP": 2.0}  # µM; ATP is held
STEPS = [
    ("E + S <-> ES", "cell * (kon * E * S - 20 * ES)"),
    ("ES -> E + P", "first(30, ES) * cell"),
    ("P + P -> D", "cell * 10 * P^2"),
    ("ATP -> S", "2 * ATP * cell"),
    ("D -> ", "cell * D * E * 8"),
]


def write_model(species=ENZYME, reactions=STEPS, level=(3, 1), size=1e-15, edit=None, counted=False):
    """model.xml, in µmol, L and s, or in molecules if `counted`.

    A reaction is reversible if it is written with <->. A `size` of None is left out.
    """
    document = libsbml.SBMLDocument(*level)
    model = document.createModel("test")
    amount = model.createUnitDefinition()
    amount.setId("substance")
    unit = amount.createUnit()
    unit.initDefaults()
    unit.setKind(libsbml.UNIT_KIND_ITEM if counted else libsbml.UNIT_KIND_MOLE)
    unit.setScale(0 if counted else -6)
    for quantity, name in {
        "Substance": "substance",
        "Extent": "substance",
        "Volume": "litre",
        "Time": "second",
    }.items():
        getattr(model, f"set{quantity}Units")(name)
    add(model.createFunctionDefinition(), Id="first", Math="lambda(k, x, k * x)")
    add(
        model.createCompartment(),
        Id="cell",
        Constant=True,
        SpatialDimensions=3,
        **{"Size": size} if size else {},
    )
    add(model.createParameter(), Id="kon", Value=10, Constant=False)
    for name, start in species.items():
        flags = {"BoundaryCondition": name == "ATP", "HasOnlySubstanceUnits": counted, "Constant": False}
        flags["InitialAmount" if counted else "InitialConcentration"] = start
        add(model.createSpecies(), Id=name, Compartment="cell", **flags)
    for index, (equation, law) in enumerate(reactions):
        reaction = add(model.createReaction(), Id=f"r{index}", Reversible="<" in equation, Fast=False)
        for side, create in zip(
            equation.replace("<", "").split("->"),
            (reaction.createReactant, reaction.createProduct),
            strict=True,
        ):
            for name in side.replace("+", " ").split():
                add(create(), Species=name, Stoichiometry=1, Constant=True)
        for name in set(species) - set(equation.split()):
            add(reaction.createModifier(), Species=name)
        add(reaction.createKineticLaw(), Math=law)
    if edit:
        edit(model)
    libsbml.writeSBMLToFile(document, "model.xml")


def add(element, **values):
    for key, value in values.items():
        getattr(element, f"set{key}")(libsbml.parseL3Formula(value) if key == "Math" else value)
    return element


def events(*specifications):
    """An edit that adds events. Each is a trigger and its assignments, and optionally its other settings."""

    def edit(model):
        for number, (trigger, assignments, *more) in enumerate(specifications):
            settings = more[0] if more else {}
            event = add(
                model.createEvent(), Id=f"e{number}", UseValuesFromTriggerTime=settings.get("early", True)
            )
            flags = {
                "InitialValue": settings.get("initial", True),
                "Persistent": settings.get("persistent", True),
            }
            add(event.createTrigger(), Math=trigger, **flags)
            if "delay" in settings:
                add(event.createDelay(), Math=settings["delay"])
            if "priority" in settings:
                add(event.createPriority(), Math=settings["priority"])
            for name, formula in assignments.items():
                add(event.createEventAssignment(), Variable=name, Math=formula)

    return edit


def imported(cli, *options):
    outcome = cli("import", "model.xml", "--force", *options)
    assert outcome.code == 0, outcome.err
    return tomli.loads(Path("model.toml").read_text(encoding="utf-8"))


def constants(tables):
    return {r["equation"]: [r[key] for key in r if key.endswith("constant")] for r in tables["reactions"]}


def integrated(slopes, span, start, atol):
    """The values at the end of `span`. BDF takes over where the quicker LSODA stalls."""
    for method, most_steps in ((LSODA, 20_000), (BDF, 10**6)):
        solver = method(slopes, span[0], start, span[1], rtol=1e-9, atol=atol)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "lsoda")
            for _ in range(most_steps):
                if solver.step() or solver.status != "running":
                    break
        if solver.status == "finished":
            return solver.y
    raise RuntimeError("The rate equations could not be solved.")


def solve(scenario, times):
    """The counts of each species at these times, by the rate equations of a scenario as it was loaded."""
    names, volume = list(scenario.species), np.prod(scenario.box.size)
    start = np.array([entry.concentration or entry.count / volume for entry in scenario.species.values()])
    steps = all_directions(scenario)
    taken = np.array([[*map(names.index, step.equation.reactants), -1, -1][:2] for step in steps], int)
    changes = [
        [s.equation.products.count(name) - s.equation.reactants.count(name) for s in steps] for name in names
    ]
    changes, taken = np.array(changes, float), taken.reshape(-1, 2)

    def slopes(_, levels):
        fluxes = constants * np.append(levels, 1)[taken].prod(axis=1)
        for step, species, half, exponent in factors:
            fluxes[step] *= hill_factor(levels[species] * volume, half, exponent)
        return changes @ fluxes

    events = sorted(scenario.events, key=lambda event: event.at)
    now, rows = 0, []
    for time in times:
        while True:
            constants = np.array([step.rate for step in all_directions(scenario)])
            factors = [
                (number, names.index(name), half, exponent)
                for number, step in enumerate(all_directions(scenario))
                for name, half, exponent in factors_of(scenario, step)
            ]
            if (end := min(time, events[0].at if events else np.inf)) > now:
                start = integrated(slopes, (now, end), start, atol=1e-14 / volume)
            if not events or events[0].at > (now := end):
                break
            event, start = events.pop(0), start.copy()
            scenario = with_settings(scenario, event.set or {})
            if event.remove:
                start[names.index(event.remove.species)] *= 1 - (event.remove.fraction or 1)
            if event.add:
                start[names.index(event.add.species)] += event.add.concentration or event.add.count / volume
        now = time
        rows.append(start * volume)
    return dict(zip(names, np.transpose(rows), strict=True))


def roadrunner_amounts(path, names, times):
    """The amounts of these species by libroadrunner, in the model's units. `times` must start at 0."""
    runner = pytest.importorskip("roadrunner").RoadRunner(str(path))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-9, 1e-14
    runner.integrator.maximum_num_steps = 10**5
    return dict(zip(names, np.array(runner.simulate(times=list(times), selections=names)).T, strict=True))


@mock.patch.object(resources, "usable_memory", cache(resources.usable_memory))  # else it dominates the cost
def sample(scenario, times, seeds):
    """The counts of each species as [run, time]. The runs share one model and write no files."""
    prepared, runs = prepare(scenario), []
    for seed in seeds:
        engine, rows = start_experiment(prepared, seed, EngineFactory()), []
        for time in times:
            engine.advance(round(time / prepared.model.dt) - engine.step)
            rows.append(engine.counts().copy())
        runs.append(rows)
    return dict(zip(scenario.species, np.moveaxis(runs, 2, 0), strict=True))
