"""Crowded membranes and compartments: the theory of discs, the probe, and the equilibria that follow."""

import numpy as np
import pytest

from crowdfree.diagnostics.calibrated import calibration_warnings
from crowdfree.loading import build_scenario
from crowdfree.physics.discs import DiscFluid
from crowdfree.simulation.prepare import prepare

from support.membranes import NUCLEUS, SPHERE, bound, cell, free, react, sampled_counts
from support.systems import assert_agrees, mean_and_error, model_of, start


def discs(fraction, radius=0.02):
    return [{"location": "m", "radius": radius, "diffusion": 1, "area_fraction": fraction}]


def log_activity(fraction):
    """Of equal hard discs, by the virial series (Clisby and McCoy 2006), in powers of the area fraction."""
    return sum(
        n / (n - 1) * b * fraction ** (n - 1)
        for n, b in enumerate([2, 3.128, 4.258, 5.337, 6.363, 7.352, 8.319], 2)
    )


@pytest.mark.parametrize("fraction", [0.01, 0.2, 0.4])
def test_the_theory_of_discs_has_the_virial_series(fraction):
    fluid = DiscFluid.of([(1, 1, fraction / np.pi)])
    assert -fluid.log_insertion(1) == pytest.approx(log_activity(fraction), rel=0.008)
    assert fluid.log_insertion(0) == pytest.approx(np.log(1 - fraction))
    assert fluid.slowing(1, 1) == pytest.approx(1 - 2 * fraction, abs=2.5 * fraction**2)


def test_equal_discs_avoid_each_other_as_their_compressibility_says():
    """1 − n∫(1 − g) is S(0), which is 1/(1 + φ dlnγ/dφ)."""
    slope = (log_activity(0.3001) - log_activity(0.3)) / 1e-4
    avoided = DiscFluid.of([(1, 1, 0.3 / np.pi)]).avoided_area(1)
    assert 1 - 0.3 / np.pi * avoided == pytest.approx(1 / (1 + 0.3 * slope), rel=0.02)
    assert DiscFluid.of([]).avoided_area(1) == pytest.approx(4 * np.pi, rel=1e-3)


def test_the_probe_finds_the_dilute_law_of_discs():
    """D/D₀ is 1 − 2φ to first order. The second order is within the allowance."""
    tables = cell(
        {"R": bound(1, radius=0.002)},
        crowders=discs(0.12, 0.002),
        algorithm="calibrated",
        calibration_error=0.03,
    )
    found = prepare(build_scenario(tables)).calibration
    assert found.measurements
    (species,) = found.record()["media"][0]["species"]
    assert_agrees(species["crowded_diffusion"], species["crowded_diffusion_error"], 0.78, power=0.2)


@pytest.mark.parametrize("algorithm", ["cichocki-hinsen", "crowder-free", "calibrated"])
@pytest.mark.usefixtures("only_theory")
def test_adsorption_feels_the_discs_of_a_membrane(algorithm):
    """Points find 1 − φ of it free, exactly."""
    species = {"A": free(40), "R": bound()}
    tables = cell(
        species,
        [react("A <-> R", 10, 50)],
        crowders=discs(0.3, 0.06),
        box={"size": [1, 1, 0.2]},
        dt=1e-4,
        algorithm=algorithm,
    )
    counts = sampled_counts(start(tables), 0.2, 0.08, 200)[:, 1]
    assert_agrees(*mean_and_error(counts), 40 * 0.7 / 1.7, power=0.07)


@pytest.mark.usefixtures("only_theory")
def test_equilibria_feel_the_activity_in_each_location():
    """Equal spheres have Carnahan and Starling's activity, and equal discs that of the virial series."""
    size = {"radius": 0.002}
    species = {"A": free(150, **size), "N": free(location="nucleus", **size), "R": bound(**size)}
    crowders = [
        size | {"diffusion": 1, "volume_fraction": 0.2},
        size | {"diffusion": 1, "volume_fraction": 0.1, "location": "nucleus"},
    ]
    reactions = [react("A <-> N", 20, 20), react("A <-> R", 1, 8)]
    place = {"on": "wall", "box": SPHERE, "compartments": NUCLEUS, "crowders": crowders + discs(0.3, 0.002)}
    counts = sampled_counts(
        start(cell(species, reactions, algorithm="calibrated", dt=2e-3, **place)), 5, 1.2, 150
    )

    def room(phi):
        return np.exp(-(8 * phi - 9 * phi**2 + 3 * phi**3) / (1 - phi) ** 3)

    weights = np.array(
        [7 * np.pi / 6 * room(0.2), np.pi / 6 * room(0.1), 4 * np.pi / 8 * np.exp(-log_activity(0.3))]
    )
    for found, share in zip(counts.T, weights / weights.sum(), strict=True):
        assert_agrees(*mean_and_error(found), 150 * share, power=0.06)


@pytest.mark.usefixtures("only_theory")
def test_adsorbed_discs_crowd_each_other_out():
    """They start on an empty membrane. K is such that, by the virial series, they cover a quarter."""
    ratio, radius = np.exp(log_activity(0.25)), (0.25 / 400 / np.pi) ** 0.5
    species = {"A": free(800), "R": bound(radius=radius)}
    tables = cell(species, [react("A <-> R", 5 * ratio, 5)], algorithm="calibrated", duration=100)
    assert_agrees(*mean_and_error(sampled_counts(start(tables), 5, 1, 40)[:, 1]), 400, power=0.03)


def warnings_of(tables):
    prepared = prepare(build_scenario(tables))
    return calibration_warnings(prepared.calibration, prepared.model)


@pytest.mark.parametrize(("reactivity", "is_warned"), [(1, False), (500, True)])
@pytest.mark.usefixtures("only_theory")
def test_adsorption_that_gaps_limit_gets_a_warning(reactivity, is_warned):
    species, adsorption = {"A": free(10), "R": bound(radius=0.002)}, react("A -> R", reactivity)
    tables = cell(species, [adsorption], crowders=discs(0.3, 0.002), algorithm="calibrated")
    warnings = warnings_of(tables)
    assert any("gaps" in each.fault for each in warnings) == is_warned


@pytest.mark.parametrize(
    ("equation", "constant", "is_warned"),
    [("A + B -> C", 10, True), ("A + B -> C", 0.1, False), ("A + B -> A + A", 100, False)],
)
@pytest.mark.usefixtures("only_theory")
def test_fast_merging_that_needs_a_gap_gets_a_warning(equation, constant, is_warned):
    species = {"A": bound(10, radius=0.002), "B": bound(10, radius=0.002), "C": bound(radius=0.0028)}
    reaction = {"equation": equation, "intrinsic_rate_constant": constant}
    tables = cell(species, [reaction], crowders=discs(0.4, 0.002), algorithm="calibrated")
    warnings = warnings_of(tables)
    assert any("gaps" in each.fault for each in warnings) == is_warned


@pytest.mark.usefixtures("only_theory")
def test_a_measured_diffusion_coefficient_holds_on_a_membrane():
    species = {"R": bound(10, radius=0.002, crowded_diffusion=0.1)}
    model = model_of(cell(species, crowders=discs(0.3, 0.002), algorithm="calibrated"))
    assert model.kinds.step[0] ** 2 / (2 * model.dt) == pytest.approx(0.1)


def test_a_source_at_a_membrane_has_its_flux_under_a_crowded_region_and_beside_it(engine):
    half = {
        "radius": 0.01,
        "diffusion": 0,
        "volume_fraction": 0.3,
        "region": {"min": [0, 0, 0], "max": [0.5, 1, 1]},
    }
    source = react("0 -> A", 2e7, location="m")
    running = start(
        cell({"A": free(diffusion=0.01)}, [source], crowders=[half], algorithm="calibrated"), engine
    )
    running.advance(1)
    is_crowded = running.particles().position[:, 0] % 1 < 0.5
    for born in (is_crowded.sum(), (~is_crowded).sum()):
        assert_agrees(born, 100, 1e4, power=0.05)


@pytest.mark.usefixtures("only_theory")
@pytest.mark.parametrize("ligand", [free, bound])
def test_an_unbinding_distance_at_a_membrane_leaves_the_crowded_equilibrium_alone(ligand):
    """Explicit products start where they bind, so detailed balance holds at any such distance."""

    def dissociation(**gap):
        species = {"A": ligand(1, radius=0.01), "B": bound(1, radius=0.01), "C": bound(radius=0.01)}
        binding = react("A + B <-> C", 0.1 if ligand is free else 5, 10, key="intrinsic_rate_constant", **gap)
        crowders = [{"radius": 0.02, "diffusion": 1, "volume_fraction": 0.3}, *discs(0.3)]
        scenario = cell(species, [binding], crowders=crowders, algorithm="calibrated", dt=1e-5)
        on, off = prepare(build_scenario(scenario)).calibration.effects[0].reactions
        return off.factor / on.factor

    assert dissociation(unbinding_distance=0.08) == pytest.approx(dissociation(), rel=1e-3)
