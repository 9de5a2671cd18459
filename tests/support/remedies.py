"""Read the settings that a message advises, and apply them."""

import re

from crowdfree.diagnostics.before_run import algorithm_faults, scenario_warnings
from crowdfree.diagnostics.form import gist
from crowdfree.diagnostics.run_time import long_run
from crowdfree.engines.factory import EngineFactory
from crowdfree.errors import InputError
from crowdfree.loading import build_scenario
from crowdfree.simulation.prepare import prepare

NUMBER = r"(\d[\d.]*\d(?:e[-+]\d+)?|\d(?:e[-+]\d+)?)"


def advice(problem):
    """Each way out that a remedy names, as overrides. Settings that "with" or "and" join go together."""
    remedy, ways = problem.remedy.partition(" That needs ")[0], []  # which is a condition, and no way out
    for sentence in re.split(r", or |\. ", remedy):
        if together := re.findall(r'(algorithm|exclusion|dt) (?:=|to) "([\w-]+)"', sentence):
            ways.append({f"simulation.{key}": value for key, value in together})
    ways += [
        {"simulation.dt": float(each)} for each in re.findall(rf"(?:dt to|legal dt is) {NUMBER}", remedy)
    ]
    ways += [{"simulation.dt": "auto"}] * ('it to "auto"' in remedy)
    ways += [{problem.key: each} for each in re.findall(r'(?:^Use|" or|Set it to) "(\w+)"', remedy)]
    if 'shape = "capsule"' in remedy:
        ways.append({problem.key.replace(".size", ".shape"): "capsule"})
    return ways


def messages(tables, overrides):
    """What `check` says of a scenario, and whether it accepts it."""
    try:
        prepared = prepare(scenario := build_scenario(tables, overrides), threads=0)
    except InputError as error:
        return list(error.problems), False
    said = [*scenario_warnings(scenario, prepared.model), *algorithm_faults(scenario, prepared.model)]
    return [*said, *prepared.calibration_warnings(), *long_run(scenario, EngineFactory())], True


def untrue_remedies(tables):
    """Yield words for each remedy that is in force already, or after which its message stays."""
    said, was_accepted = messages(tables, {})
    simulation = tables["simulation"]
    if not any(map(advice, said)):
        yield "No message names a setting."
    for problem in said:
        for way in advice(problem):
            if any(simulation.get(key.removeprefix("simulation.")) == value for key, value in way.items()):
                yield f"{way} is set already: {problem}"
                continue
            if "steps" in simulation and simulation["dt"] != "auto":  # the run must stay as long
                way = way | {"simulation.duration": simulation["steps"] * simulation["dt"]}
            then, is_accepted = messages(tables, way)
            if gist(problem) in map(gist, then):
                yield f"It stays with {way}: {problem}"
            elif was_accepted and not is_accepted:
                yield f"{way} is refused, as {then[0]} It was advised for {problem}"
