"""Warnings about the limits of a calibration, before and after a run. Theory stands in for the probes."""

import numpy as np
import pytest

from crowdfree.diagnostics.after_run import changed_composition
from crowdfree.errors import InputError
from crowdfree.loading import build_scenario
from crowdfree.simulation.prepare import prepare

from support.calibrated import cautions, scenario_of
from support.systems import crowders, reaction, tables

pytestmark = pytest.mark.usefixtures("only_theory")


def test_cautions():
    slab = [crowders(20, region={"min": [0, 0, 0], "max": [0.1, 1, 1]})]
    dense = {"A": {"count": 400, "radius": 0.05}}
    fast = [reaction("A + A -> 0", 9e3, distance=0.05)]
    assert cautions(scenario_of({"A": 10}, fast, steps=10**5)) == ""
    assert "diffuses faster than its long-time D" in cautions(
        scenario_of({"A": {"count": 1, "radius": 0.05}}, steps=10)
    )
    assert "pass a crowder" in cautions(scenario_of({"A": 5000}, fast, steps=10**5))
    assert "crowders.0.region: It is 2 crowder radii across" in cautions(
        scenario_of({"A": 10}, crowding=slab)
    )
    assert "hardly move" in cautions(scenario_of({"A": {"diffusion": 0}}, fast))
    assert "too long to resolve" in cautions(scenario_of({"A": 10}, crowding=slab, dt=0.01))
    assert "block so many moves of A" in cautions(scenario_of(dense, phi=0.1, dt=1e-3))


def test_cautions_about_walls_and_gaps():
    def closed(size):
        stated = tables({"A": 1}, [], [crowders(volume_fraction=0.3)], algorithm="calibrated", steps=10**5)
        return build_scenario(stated | {"box": {"size": size, "boundary": "reflecting"}})

    assert "box.size: The walls are so close" in cautions(closed(0.6))
    assert cautions(closed(1.2)) == ""
    for slabs in [(0.05, 0.9)], [(0, 0.3), (0.45, 0.75)]:
        regions = [crowders(50, region={"min": [a, 0, 0], "max": [b, 1, 1]}) for a, b in slabs]
        assert "A gap beside it is 3 crowder radii" in cautions(scenario_of({"A": 1}, crowding=regions))


def test_growing_in_place_needs_crowders_that_move():
    def growing(rate, diffusion, crowder_diffusion, radius=0.05):
        species = {n: {"radius": r, "diffusion": diffusion} for n, r in (("A", 0.025), ("B", radius))}
        crowding = [crowders(volume_fraction=0.3, diffusion=crowder_diffusion)]
        return scenario_of(species, [reaction("A -> B", rate)], crowding=crowding, steps=10**5)

    assert cautions(growing(10, 0.1, 0.1)) == ""
    assert "wait for crowders to make room" in cautions(growing(1000, 0.1, 0.1))
    assert "wait for crowders to make room" in cautions(growing(10, 0, 0.001))
    assert "of the sites of A -> B from reacting" in cautions(growing(10, 0, 0, radius=0.0255))
    with pytest.raises(InputError, match=r"Fixed spheres keep 9\d% of the sites of A -> B"):
        prepare(growing(10, 0, 0))


@pytest.mark.parametrize(
    ("equation", "start", "mean", "expected"),
    [
        ("0 -> A", 0, 50, "reactions.0.equation: The reactants' own volume"),
        ("A + A -> 0", 280, 50, "the diffusion of A may be off"),
    ],
)
def test_a_run_that_changes_its_own_crowding_is_reported(equation, start, mean, expected):
    species = {"A": {"radius": 0.05, "count": start}}
    prepared = prepare(scenario_of(species, [reaction(equation, 100)], 0.25))
    assert list(changed_composition(prepared.calibration, np.array([start + 1.0]))) == []
    assert expected in str(*changed_composition(prepared.calibration, np.array([mean])))
    species["A"]["count"] = mean - 1  # as the remedy says
    nearer = prepare(scenario_of(species, [reaction(equation, 100)], 0.25))
    assert list(changed_composition(nearer.calibration, np.array([mean]))) == []


def test_a_run_that_leaves_no_medium_names_the_species_that_filled_it():
    species = {"A": 10, "B": {"radius": 0.05}}
    prepared = prepare(scenario_of(species, [reaction("0 -> B", 100)], 0.25))
    [warning] = changed_composition(prepared.calibration, np.array([10.0, 1000]))
    assert (warning.key, "no uniform solution" in warning.fault) == ("species.B.count", True)


def test_different_faults_do_not_hide_each_other():
    slow = {name: {"count": 1, "radius": 0.05} for name in ("A1", "A2")}
    said = cautions(scenario_of(slow, steps=10))
    assert ["A1 diffuses faster" in said, "A2 diffuses faster" in said] == [True, True]


def test_of_several_media_the_worst_is_named():
    def slabs(*fractions):
        halves = ({"min": [x, 0, 0], "max": [x + 0.5, 1, 1]} for x in (0, 0.5))
        regions = [
            crowders(volume_fraction=phi, region=half) for phi, half in zip(fractions, halves, strict=True)
        ]
        prepared = prepare(scenario_of({"A": {"count": 1, "radius": 0.05}}, crowding=regions, steps=10))
        [fault] = (each.fault for each in prepared.calibration_warnings() if "diffuses faster" in each.fault)
        longest = max(effects.species[0].motion.crossover for effects in prepared.calibration.effects)
        assert f"{longest:.3g}," in fault

    slabs(0.15, 0.3)
    slabs(0.3, 0.15)


def test_an_immobile_pair_is_judged_by_its_own_size():
    point, sphere = {"diffusion": 0}, {"diffusion": 0, "radius": 0.1}
    spheres = scenario_of({"P": point, "S": sphere}, [reaction("S + S -> 0", 1)], 0.02)
    points = scenario_of({"S": sphere, "P": point}, [reaction("P + P -> 0", 1, distance=0.05)], 0.02)
    assert ["hardly move" in cautions(each) for each in (spheres, points)] == [True, False]


@pytest.mark.parametrize(
    ("phi", "dt", "is_slow"), [(0.01, 4, True), (0.04, 0.25, True), (0.04, 0.002, False), (0.001, 4, False)]
)
def test_long_steps_that_slow_a_reaction_on_contact_are_warned_of(phi, dt, is_slow):
    """Runs of the first two fall 6 ± 1% and 9 ± 1% short of k times Carnahan and Starling's g at contact."""
    spheres = {name: {"count": 1000 * (name != "P"), "radius": 0.5, "diffusion": 1} for name in "ABP"}
    catalysis = {"equation": "A + B -> P + B", "rate_constant": 0.1}
    size = (2000 * np.pi / 6 / phi) ** (1 / 3)
    scenario = build_scenario(
        tables(spheres, [catalysis], dt=dt, size=size, algorithm="calibrated", exclusion="explicit")
    )
    assert ("too slowly" in cautions(scenario)) == is_slow
