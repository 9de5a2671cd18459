"""Small random SBML models are either refused, or have the course that libroadrunner gives them.

CROWDFREE_TEST_SBML_MODELS is the number of models in each family.
"""

import os
import random
from pathlib import Path

import numpy as np
import pytest

from crowdfree.errors import InputError
from crowdfree.scenario.quantities import AVOGADRO

from support.sbml import add, events, roadrunner_amounts, sample, solve, write_model

from crowdfree.exchange.sbml.network import read_network  # isort: skip (it needs libsbml)
from crowdfree.exchange.sbml.sizing import ImportChoices  # isort: skip
from crowdfree.exchange.sbml.translation import translate  # isort: skip

MODELS = int(os.environ.get("CROWDFREE_TEST_SBML_MODELS", "100"))
TIMES = np.array([0, 0.13, 0.37, 0.61, 0.97])  # no event comes near one of these but the first
LAWS = [
    (
        "A -> B",
        ["cell * kon * A / 10", "cell * g * A", "1e-15 * f * A * ATP", "cell * A * piecewise(2, f > 1, 1)"],
    ),
    ("B <-> A", ["cell * (f * B - 0.5 * A)", "cell * H * B"]),
    (" -> A", ["cell * f", "store * H * 3", "1e-15 * ATP * g"]),
    ("A + B -> ", ["cell * 0.2 * f * A * B", "cell * 0.1 * A * B * H"]),
]
# Factors of a species x. Events change f, and may change g.
FACTORS = [
    "{x}^{n} / ({K}^{n} + {x}^{n})",
    "{K}^{n} / ({x}^{n} + {K}^{n})",
    "1 / (1 + ({x} / {K})^{n})",
    "(1 + ({K} / {x})^{n})^-1",
    "(1 - {x}^{n} / ({K}^{n} + {x}^{n}))",
    "(0.2 + first(2, {x}^{n}) / ({K} + {x}^{n}))",
    "({x} / ({K} + {x}))^2",
    "(1 + 3 * {x}) / (2 + 3 * {x} + {x}^2)",
    "1 / (1 + {x} / ({K} + {x}))",
    "1 / ({K} + A + B)",
]
SATURATING_LAWS = [
    (
        "A -> B",
        ["3 * A / ({K} + A)", "B * A / (A + {K})", "H * A / ({K} * (1 + ATP) + A)", "A^2 / (4 + A^2)"],
    ),
    ("B <-> A", ["f * B - 0.5 * A", "2 * B / ({K} + B) - A / (1 + A)"]),
    (" -> A", ["3 * f", "2 * B", "ATP * g"]),
    ("A + B -> ", ["0.2 * A * B", "A * B / (({K} + A) * (1 + B))", "A * B / (1 + A + 2 * B + 2 * A * B)"]),
]
TRIGGERS = [
    "time >= {}",
    "time > {}",
    "{} <= time",
    "time >= {} && time < 0.55",
    "time < {}",
    "time * f > {}",
]
NEW_VALUES = {
    "A": ["2", "A / 2", "A + f", "g"],
    "B": ["0", "B + 1", "ATP"],
    "f": ["3", "0", "2 * f", "kon / 5", "1 + time"],
    "kon": ["30", "10 * g", "kon + 5"],
    "ATP": ["4", "ATP / 2"],
    "H": ["3", "H + f"],
}


def drawn_settings(rng, priority):
    """Priorities differ, so that SBML gives the events one order."""
    flags = {name: rng.random() < 0.6 for name in ("initial", "persistent", "early")}
    return flags | {"priority": str(priority)}


def mass_action_laws(rng):
    return [(equation, rng.choice(laws)) for equation, laws in LAWS[: rng.randint(2, 4)]]


def saturating_laws(rng):
    def filled(text):
        half, exponent = (
            rng.choice(["0.7", "4", "(1 + f)", "g"]),
            rng.choice([1, 2, 0.6, 2.5, 4, 20, "(1 + f)"]),
        )
        return text.format(x=rng.choice(["A", "B", "B", "H"]), K=half, n=exponent)

    def law(choices):
        parts = [rng.choice(choices), *rng.choices(FACTORS, k=rng.choice([0, 1, 1, 2]))]
        return " * ".join(["cell", *(f"({filled(part)})" for part in parts)])

    return [(equation, law(laws)) for equation, laws in SATURATING_LAWS[: rng.randint(2, 4)]]


def write_timed_model(rng, draw_laws=mass_action_laws):
    """Concentrations, with rules for a parameter and for sizes, and events at times that often coincide."""
    specifications = []
    for priority in rng.sample(range(3), rng.randint(1, 3)):
        names = rng.sample(list(NEW_VALUES), rng.randint(1, 2))
        trigger = rng.choices(TRIGGERS, [6, 3, 3, 3, 1, 1])[0].format(rng.choice([0, 0.25, 0.25, 0.5]))
        delay = {"delay": rng.choice(["0.25", "0.5", "f / 4"])} if rng.random() < 0.25 else {}
        assignments = {name: rng.choice(NEW_VALUES[name]) for name in names}
        settings = drawn_settings(rng, priority) | delay
        # libroadrunner 2.12 can drop a delayed event that is not persistent although its trigger still holds.
        settings["persistent"] |= bool(delay) and "&&" not in trigger
        specifications.append((trigger, assignments, settings))
    # Beside a delayed event, it can also carry out another whose trigger has only turned false.
    if any("delay" in settings for _, _, settings in specifications):
        specifications = [each for each in specifications if "delay" in each[2] or "time < " not in each[0]]

    def edit(model):
        add(model.createParameter(), Id="f", Value=1, Constant=False)
        add(model.createParameter(), Id="g", Constant=False)
        add(model.createCompartment(), Id="store", Size=5e-16, SpatialDimensions=3, Constant=False)
        model.getCompartment("cell").setConstant(False)
        add(model.getSpecies("H"), Compartment="store", BoundaryCondition=True)
        create = rng.choice([model.createAssignmentRule, model.createInitialAssignment])
        target = {"Variable" if create == model.createAssignmentRule else "Symbol": "g"}
        add(create(), Math=rng.choice(["2 * f", "kon / 10 + ATP", "H"]), **target)
        for name, size in (("cell", 1e-15), ("store", 5e-16)):
            if rng.random() < 0.2:
                add(model.createAssignmentRule(), Variable=name, Math=f"{size} * (1 + f) / 2")
        if rng.random() < 0.1:
            add(model.createParameter(), Id="drift", Value=1, Constant=False)
            add(model.createRateRule(), Variable="drift", Math="f - 1")
            add(model.getReaction(0).getKineticLaw(), Math="cell * drift * A")
        events(*specifications)(model)

    write_model({"A": 5, "B": 1, "ATP": 2, "H": 1}, draw_laws(rng), edit=edit)


def write_saturating_model(rng):
    """The same rules and events, with laws of Michaelis and Menten and of Hill."""
    write_timed_model(rng, saturating_laws)


def write_threshold_model(rng):
    """Molecules whose counts are certain. P turns into A at once, and only events change the others."""
    triggers = ["A >= 30", "A >= 30", "X > 5", "X < 5", "Y >= 10", "Z > 0", "time >= 0", "time >= 0.5"]
    values = {"X": ["0", "8", "X + 8"], "Y": ["0", "12", "Y + 12"], "Z": ["3", "Z + 1"], "N": ["7", "N + 1"]}
    specifications = []
    for priority in rng.sample(range(4), rng.randint(2, 4)):
        name = rng.choice(list(values))
        specifications.append(
            (rng.choice(triggers), {name: rng.choice(values[name])}, drawn_settings(rng, priority))
        )
    species = {"P": 50, "A": 0, "X": rng.choice([0, 8]), "Y": rng.choice([0, 12]), "Z": 0, "N": 0}
    write_model(species, [("P -> A", "150 * P")], counted=True, edit=events(*specifications))


def import_or_refuse():
    try:
        network = read_network(path := Path("model.xml"))
        return translate(
            path, network, ImportChoices(dict.fromkeys(network.molecules, 0.1), duration=1)
        ).scenario
    except InputError:
        return None


def timed_model_agrees(scenario):
    ours, theirs = solve(scenario, TIMES), roadrunner_amounts("model.xml", ["A", "B"], TIMES)
    return all(np.allclose(ours[name][1:], theirs[name][1:] * AVOGADRO / 1e6, 2e-3, 1) for name in "AB")


def threshold_model_agrees(scenario):
    ours, theirs = sample(scenario, TIMES[1:], [1]), roadrunner_amounts("model.xml", list("XYZN"), TIMES)
    return all(np.array_equal(ours[name][0], theirs[name][1:]) for name in "XYZN")


@pytest.mark.parametrize(
    ("write", "agrees"),
    [
        (write_timed_model, timed_model_agrees),
        (write_saturating_model, timed_model_agrees),
        (write_threshold_model, threshold_model_agrees),
    ],
)
def test_a_random_model_is_refused_or_agrees_with_roadrunner(write, agrees):
    verdicts = {}
    for seed in range(MODELS):
        write(random.Random(seed))
        if scenario := import_or_refuse():
            try:
                verdicts[seed] = agrees(scenario)
            except (
                RuntimeError
            ) as error:  # libroadrunner's integrator cannot start just before an output time
                if "CV_TOO_CLOSE" not in str(error):
                    raise
    print(f"{len(verdicts)} of {MODELS} models were imported.")
    assert [seed for seed, is_right in verdicts.items() if not is_right] == []
    assert len(verdicts) > MODELS / 4
