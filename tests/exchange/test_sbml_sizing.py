"""The volume and diffusion that an import chooses, and what it says of those that it is given."""

import re
from pathlib import Path

import numpy as np
import pytest

import crowdfree
from crowdfree.scenario.amounts import step_count

from support.sbml import PER_MICROMOLAR, imported, sample, solve, write_model
from support.systems import SIGMAS

BINDING = {"A": 300, "B": 300, "C": 0}, [("A + B -> C", "0.002 * A * B")]


def load(cli, *options):
    imported(cli, *options)
    return crowdfree.load_scenario("model.toml")


@pytest.mark.parametrize("size", [None, 1, 1e-3])
@pytest.mark.parametrize("volume", [(), ("--volume", "3 fL")])
def test_counts_without_a_real_size_are_kept(cli, size, volume):
    write_model(*BINDING, size=size, counted=True)
    outcome = cli("import", "model.xml", "--duration", 5, "--diffusion", 10, *volume)
    [warning] = outcome.err.splitlines()
    assert "holds its numbers of molecules" in warning
    scenario = crowdfree.load_scenario("model.toml")
    assert not volume or np.prod(scenario.box.size) == pytest.approx(3)
    assert solve(scenario, [0, 5])["A"] == pytest.approx([300, 75])


def test_a_real_size_is_sampled_at_its_concentrations(cli):
    write_model(*BINDING, counted=True)
    assert solve(load(cli, "--volume", 3), [0, 5])["A"] == pytest.approx([900, 225])


def test_moles_of_a_few_molecules_are_counts(cli):
    write_model({"A": 300 / PER_MICROMOLAR / 1e15}, [("A -> ", "cell * A")], size=1)
    scenario = load(cli, "--duration", 1)
    assert (scenario.species["A"].count, scenario.box.size[0] < 100) == (300, True)


@pytest.mark.parametrize("size", [None, 1, 1e-9])
@pytest.mark.parametrize("level", [1e-1, 1e2, 1e6])
def test_concentrations_get_a_volume_with_sensible_numbers(cli, size, level):
    """The start is empty, so only the rate equations can tell how many molecules there will be."""
    write_model(
        {"A": 0}, [(" -> A", f"cell * {level}"), ("A + A -> ", f"cell * A^2 / {2 * level}")], size=size
    )
    outcome = cli("import", "model.xml", "--duration", 10)
    assert "at the same concentrations" in outcome.err
    assert "not well mixed" not in outcome.err
    scenario = crowdfree.load_scenario("model.toml")
    [molecules] = solve(scenario, [10])["A"]
    assert molecules == pytest.approx(level * PER_MICROMOLAR * np.prod(scenario.box.size))
    assert 5e3 < molecules < 2e4
    assert step_count(scenario.simulation) <= 10**6


def test_a_scarce_species_gets_enough_molecules_or_a_refusal(cli):
    write_model({"A": 1, "B": 1e-4}, [("A -> B", "cell * A")], size=1)
    assert load(cli).species["B"].count >= 15
    write_model({"A": 1, "B": 1e-9}, [("A -> B", "cell * A")], size=1)
    assert "species B: For each molecule of it there are 1e+09" in cli("import", "model.xml", "--force").err


def test_a_chosen_box_gives_the_answer_of_the_model(cli):
    write_model(*BINDING, size=1, counted=True)
    left = sample(load(cli, "--duration", 5), [5], range(60))["A"]
    error = left.std() / 60**0.5
    assert abs(left.mean() - 75) < SIGMAS * error < 0.06 * 75


def test_poor_mixing_is_reported_and_the_remedy_works(cli):
    """One gene makes molecules that destroy each other, which they do far sooner in a cloud around it."""
    write_model({"G": 1, "M": 0}, [(" -> M", "1000 * G"), ("M + M -> ", "0.05 * M * (M - 1)")], counted=True)

    def stationary_level(diffusion):
        outcome = cli("import", "model.xml", "--force", "--duration", 5, "--diffusion", diffusion)
        scenario = crowdfree.load_scenario("model.toml")
        return sample(scenario, np.arange(0.5, 5, 0.05), [1])["M"].mean(), outcome.err

    level, warned = stationary_level(0.05)
    assert level < 90  # of 100, which a run measures to about 1
    assert "reaction r1: The scenario is not well mixed" in warned
    level, warned = stationary_level(re.search(r"give --diffusion (\S+)\.", warned)[1])
    assert level == pytest.approx(100, abs=SIGMAS)
    assert "not well mixed" not in warned


@pytest.mark.parametrize(
    ("species", "reactions", "options", "words"),
    [
        ({"A": 1, "B": 0.01}, [("A + B -> ", "cell * A * B")], (), "under 33 molecules of B"),
        ({"A": 1, "B": 0.01}, [("A + B -> B + B", "cell * A * B")], (), "under 33 molecules of B"),
        ({"A": 1}, [("A -> A + A", "cell * A")], (), "the run grows to"),
        ({"A": 1}, [("A -> ", "cell * A")], ("--diffusion", 1e6), "which keeps it well mixed in fewer steps"),
    ],
)
def test_other_doubts_are_reported(cli, species, reactions, options, words):
    write_model(species, reactions)
    assert words in cli("import", "model.xml", "--duration", 20, *options).err


def test_a_square_of_few_molecules_is_reported(cli):
    write_model({"A": 2, "B": 0}, [(" -> B", "A^2")], counted=True)
    assert "reaction r0: The law has n²" in cli("import", "model.xml").err


@pytest.mark.parametrize("size", [1e-15, 1])
def test_the_suggested_crowders_take_no_more_steps(cli, size):
    write_model(*BINDING, size=size, counted=True)
    plain = load(cli, "--duration", 5)
    scenario, _, suggestion = (
        Path("model.toml").read_text(encoding="utf-8").partition("# To crowd the model:")
    )
    Path("model.toml").write_text(scenario + suggestion.replace("# ", ""), encoding="utf-8")
    crowded = crowdfree.load_scenario("model.toml")
    assert (crowded.simulation.algorithm, bool(crowded.crowders)) == ("calibrated", True)
    assert step_count(crowded.simulation) <= step_count(plain.simulation)
