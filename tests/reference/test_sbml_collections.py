"""Published SBML models, from folders that the command line names. docs/sbml.md gives the commands."""

import re
from pathlib import Path

import numpy as np
import pytest

import crowdfree

from support.sbml import add, libsbml, roadrunner_amounts, sample, solve

pytestmark = pytest.mark.validation

# Of the Discrete Stochastic Model Test Suite (Evans, Gillespie and Wilkinson 2008):
LIMITS = np.array([3, 5])  # the suite's, on |Z| and |Y|
# In this model most runs die out and a few grow large. Y assumes normal counts, so exact simulators fail it.
HEAVY_TAILED = 3


def folder(request, option):
    if not (given := request.config.getoption(option)):
        pytest.skip(f"needs {option}=FOLDER")
    return Path(request.config.invocation_params.dir, given)


def scores(number, scenario, exact, seeds):
    """The suite's Z for the means and Y for the variances, as [species, time, statistic]."""
    counts, found = sample(scenario, exact["time"], seeds), []
    for name in [column.removesuffix("mean") for column in exact.dtype.names if column.endswith("mean")]:
        mean, sd = exact[f"{name}mean"], exact[f"{name}sd"]
        if name not in counts and not sd.any():
            continue  # a boundary species
        runs = 2 * counts["X"] if name == "y" else counts[name]  # a rule of model 19
        assert np.all(runs[:, sd == 0] == mean[sd == 0])
        standard = (runs - mean)[:, sd > 0] / sd[sd > 0]
        spread = np.std(standard**2, axis=0) if number == HEAVY_TAILED else np.sqrt(2)
        found.append([standard.mean(axis=0), ((standard**2).mean(axis=0) - 1) / spread])
    return np.sqrt(len(seeds)) * np.swapaxes(found, 1, 2)


@pytest.mark.parametrize("number", range(1, 40), ids="{:05}".format)
def test_dsmts_means_and_deviations(request, cli, number):
    """The suite expects a right simulator to fail a few of its thousands of points by chance.

    So a point that fails is tried again with four times as many new runs, which would double a real fault.
    """
    path, runs = folder(request, "--dsmts") / f"{number:05}.xml", request.config.getoption("--dsmts-runs")
    outcome = cli("import", path, "--duration", 50, "-o", "model.toml")
    assert outcome.code == 0, outcome.err
    scenario, first_seed = crowdfree.load_scenario("model.toml"), number * 10**8
    exact = np.genfromtxt(path.with_suffix(".csv"), delimiter=",", names=True)
    first = np.abs(scores(number, scenario, exact, range(first_seed, first_seed + runs)))
    failed = first >= LIMITS
    print(f"Largest |Z| and |Y|: {first.max(axis=(0, 1)).round(1)}. Outside: {failed.sum(axis=(0, 1))}.")
    if failed.any():
        second = scores(number, scenario, exact, range(first_seed + runs, first_seed + 5 * runs))
        assert not np.any(failed & (np.abs(second) >= LIMITS))


def pytest_generate_tests(metafunc):
    if "path" in metafunc.fixturenames:
        paths = (
            sorted(folder(metafunc, "--sbml-models").glob("*.xml"))
            if metafunc.config.getoption("--sbml-models")
            else []
        )
        metafunc.parametrize("path", paths, ids=[path.stem for path in paths])


def with_squares_for_pairs(document):
    """A copy with n² for n(n − 1), which takes rate equations to negative amounts below one molecule."""
    for reaction in document.getModel().getListOfReactions():
        law = libsbml.formulaToL3String(reaction.getKineticLaw().getMath())
        add(reaction.getKineticLaw(), Math=re.sub(r"\b(\w+) \* \(\1 - 1\)", r"\1 * \1", law))
    libsbml.writeSBMLToFile(document, "squares.xml")
    return "squares.xml"


def test_a_model_is_refused_or_has_the_rate_equations_of_roadrunner(cli, path):
    """Amounts are compared for 100 of the model's units of time, up to one factor for all species."""
    if (outcome := cli("import", path, "--duration", 100, "-o", "model.toml")).code:
        assert outcome.code == 2
        pytest.skip("It is refused.")
    document = libsbml.readSBMLFromFile(str(path))
    model, scenario = document.getModel(), crowdfree.load_scenario("model.toml")
    unit = model.getUnitDefinition(model.getTimeUnits() or "time")
    factors = unit.getListOfUnits() if unit else []
    seconds = np.prod([each.getMultiplier() * 10.0 ** each.getScale() for each in factors if each.isSecond()])
    # Events come at round times, and may be shown before or after a row of exactly that time.
    times, names = (
        np.array([0, 0.01, 0.1, 1, 10, 100]) * 0.9993,
        list(filter(model.getSpecies, scenario.species)),
    )
    ours, theirs = solve(scenario, times * seconds), roadrunner_amounts(path, names, times)
    if min(map(min, theirs.values())) < -1e-3:
        theirs = roadrunner_amounts(with_squares_for_pairs(document), names, times)
    ours, theirs = (np.array([each[name] for name in names]) for each in (ours, theirs))
    theirs *= ours.max() / (theirs.max() or 1)
    # A thousandth of a molecule is beyond what the solvers are asked for.
    assert np.all(np.abs(ours - theirs) <= 1e-4 * theirs.max(axis=1, keepdims=True) + 1e-3)
