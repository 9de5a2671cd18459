"""Ordinary models of a cell, in real units and with dt = "auto", against answers that are worked out by hand.

Each has a membrane or a compartment, and most would be the same without it. The scenarios are in `cells/`.
"""

import math
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
import tomli
from scipy import integrate, special

import crowdfree
from crowdfree.analysis.rebinding import count_rebinding
from crowdfree.cli.tools.topics import choose_measurements
from crowdfree.diagnostics.before_run import scenario_warnings
from crowdfree.model.build import build_model

from support.membranes import bound_distribution
from support.paths import ROOT
from support.systems import assert_agrees, assert_fraction, mean_and_error

pytestmark = pytest.mark.thorough

CELLS = Path(__file__).parent / "cells"
PER_MOLAR_SECOND = 1e15 / 6.02214076e23  # in µm³/s


def load(name, changes=None, seed=1):
    return crowdfree.load_scenario(CELLS / f"{name}.toml", {"simulation.seed": seed} | (changes or {}))


def run(name, changes=None, seed=1):
    """Run a scenario, which must give no warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", crowdfree.ScenarioWarning)
        return crowdfree.run(load(name, changes, seed), f"{seed}.h5", threads=1, overwrite=True)


def count(result, name, region=None):
    return (result.counts_in(region) if region else result.counts)[:, result.species.index(name)]


def assert_rate(result, reaction, name, expected, *, power, accuracy=0.0):
    """Check a reaction's events per molecule of `name` and time."""
    events = result.events[-1, reaction]
    rate = events / integrate.trapezoid(count(result, name), result.time)
    assert_agrees(rate, rate / math.sqrt(events), expected, accuracy * expected / 4, power=power)


def batches(values, number=20):
    """Return the mean and its error, after the first tenth of a stationary series."""
    return mean_and_error([each.mean() for each in np.array_split(values[len(values) // 10 :], number)])


def test_a_transcription_factor_that_stays_works_at_its_constant():
    """Its product is Poisson too, although the genes hardly move and some of them lie at the envelope."""
    made, expected = [], 1e8 * PER_MOLAR_SECOND * 1000 * 20 * 5 / (4 * math.pi / 3)
    for seed in range(16):
        with run("catalysis-both-kept", seed=seed) as result:
            made.append(count(result, "M")[-1])
    assert_agrees(*mean_and_error(made), expected, power=0.04)
    assert np.var(made, ddof=1) < 4 * expected


def test_two_binding_modes_do_not_feed_each_other():
    """The rate equations give 553 and 20. Real rebinding, k/4πDσ = 0.13% of 3500 splits, adds 5 to C2."""
    with run("two-binding-modes") as result:
        assert_agrees(count(result, "C1")[-1], math.sqrt(553), 553, power=0.2)
        assert_agrees(count(result, "C2")[-1], 5, 25, power=0.9)


@pytest.mark.parametrize(
    ("name", "molar", "solid_angle", "number"),
    [
        ("waking-with-nucleus", 1e6, 4 * math.pi, 40_000),
        ("waking-with-nucleus", 5.6e7, 4 * math.pi, 4000),
        ("waking-on-membrane", 5.6e7, 2 * math.pi, 4000),
    ],
)
def test_an_enzyme_that_must_wake_rebinds_as_collins_and_kimball_say(name, molar, solid_angle, number):
    """The run is short, so that the enzymes meet next to no other substrates."""
    changes = {"reactions.2.intrinsic_rate_constant": molar * PER_MOLAR_SECOND, "species.ES.count": number}
    changes |= {"reactions.0.rate_constant": 500, "simulation.duration": 0.02}
    with run(name, changes) as result:
        events, rebound = count_rebinding(result, build_model(load(name, changes)))
    intrinsic, depth = molar * PER_MOLAR_SECOND, 0.005 * math.sqrt(6.93e5 / 2)
    expected = intrinsic / (intrinsic + solid_angle * 2 * 0.005) * depth / (1 + depth)
    assert_fraction(rebound[0], events[0], expected, power=0.25 if molar < 1e7 else 0.1)


def test_a_disc_that_must_wake_rebinds_as_if_it_could_not_pass_through_its_partner():
    """The pair lasts for 1/γ. Awake, its chance goes as K₀(r√(γ/D)). Asleep, a second K₀ is taken off."""
    disc, number = {"diffusion": 0.5, "radius": 0.002, "location": "pm"}, 60_000
    constants = {"C -> Ki + P": 1e4, "Ki -> K": 1e4, "P -> 0": 1e4}
    tables = {
        "simulation": {"algorithm": "calibrated", "dt": "auto", "duration": 1.5e-3, "seed": 1},
        "box": {"shape": "sphere", "size": 400},
        "membranes": {"pm": {"on": "wall"}},
        "species": dict.fromkeys(["Ki", "K", "P", "X"], disc) | {"C": disc | {"count": number}},
        "reactions": [{"equation": "K + P -> X", "intrinsic_rate_constant": 10}]
        + [{"equation": equation, "rate_constant": constant} for equation, constant in constants.items()],
        "output": {"trajectory_every": 0},
    }
    awake, asleep = (x * special.k1(x) / special.k0(x) for x in 0.004 * np.sqrt([1e4, 2e4]))
    with crowdfree.run(crowdfree.build_scenario(tables), "out.h5") as result:
        expected = 10 / (10 + 2 * math.pi * awake) * (1 - awake / asleep)
        assert_fraction(count(result, "X")[-1], number, expected, power=0.05)


def test_a_complex_of_two_discs_dissociates_as_fast_as_its_short_lived_product_gets_away():
    """From contact, a pair that lasts for 1/γ rebinds with the odds kₐK₀(z)/2πDzK₁(z), with z = σ√(γ/D)."""
    fixed, number, z = {"diffusion": 0, "location": "pm"}, 30_000, 0.005 * math.sqrt(1000 / 0.5)
    binding = {"equation": "X + E <-> C", "intrinsic_rate_constant": 3, "reverse_rate_constant": 5}
    tables = {
        "simulation": {"algorithm": "calibrated", "dt": "auto", "duration": 1, "seed": 1},
        "box": {"size": 600},
        "membranes": {"pm": {"on": "z-"}},
        "species": {"C": fixed | {"count": number}, "E": fixed, "X": fixed | {"diffusion": 0.5}},
        "reactions": [binding | {"distance": 0.005}, {"equation": "X -> 0", "rate_constant": 1000}],
        "output": {"trajectory_every": 0},
    }
    expected = 5 / (1 + 3 * special.k0(z) / (2 * math.pi * 0.5 * z * special.k1(z)))
    with crowdfree.run(crowdfree.build_scenario(tables), "out.h5", threads=1) as result:
        assert_rate(result, 2, "C", expected, power=0.05, accuracy=0.02)
    for rate, is_warned in ((1000, False), (10_000, True)):
        scenario = crowdfree.build_scenario(tables, {"reactions.1.rate_constant": rate})
        assert ("move as points" in str(scenario_warnings(scenario, build_model(scenario)))) == is_warned


def test_a_slow_ligand_binds_a_fast_receptor_at_its_constant():
    """The receptors act like a wall of reactivity kn, into which Crank's erfc solution gives the flux.

    Receptors must be 5 nm large to have this constant, which adds about 3% to that.
    """
    number, reactivity = 200_000, 0.01 * 4
    tables = {
        "simulation": {"dt": "auto", "duration": 2, "seed": 1},
        "box": {"size": [8, 8, 1]},
        "membranes": {"m": {"on": "z-"}},
        "species": {
            "L": {"diffusion": 0.01, "count": number},
            "R": {"diffusion": 1, "count": 4 * 64, "location": "m"},
        },
        "reactions": [{"equation": "L + R -> R", "rate_constant": 0.01}],
        "output": {"trajectory_every": 0},
    }
    x = reactivity * math.sqrt(2 / 0.01)
    expected = 0.01 / reactivity * (special.erfcx(x) - 1 + 2 * x / math.sqrt(math.pi))
    with crowdfree.run(crowdfree.build_scenario(tables), "out.h5") as result:
        assert 1 - count(result, "L")[-1] / number == pytest.approx(expected, rel=0.06)


def test_intrinsic_constants_have_their_ratio_as_the_equilibrium_constant():
    with run("intrinsic-reverse-rate", {"simulation.duration": 200}) as result:
        complexes = count(result, "C")
    mean, variance = bound_distribution(300, 300, 5.6e7 * PER_MOLAR_SECOND / 1.73 / 8)
    assert_agrees(*batches(complexes), mean, power=0.03)
    assert_agrees(*batches((complexes - mean) ** 2), variance, power=0.4)


def test_a_complex_lasts_as_long_as_its_constant_says():
    with run("dwell-with-nucleus", {"simulation.duration": 20}) as result:
        lives = crowdfree.dwell_times(result, "C")
    ended = np.count_nonzero(~lives.is_censored)
    mean, rebinds = lives.duration.sum() / ended, 1e6 * PER_MOLAR_SECOND / (4 * math.pi * 4 * 0.005)
    assert_agrees(mean, mean / math.sqrt(ended), (1 - rebinds) / 2, power=0.04)


@pytest.mark.parametrize("location", [{}, {"location": "pm"}])
def test_dwell_times_of_points_without_a_size_are_as_short_as_a_warning_says(location):
    site = {"diffusion": 0.1} | location
    tables = {
        "simulation": {"dt": 1e-4, "duration": 2, "seed": 1},
        "box": {"shape": "sphere", "size": 2},
        "membranes": {"pm": {"on": "wall"}},
        "species": {"A": {"diffusion": 2, "count": 1000}, "R": site | {"count": 500}, "C": site},
        "reactions": [{"equation": "A + R <-> C", "rate_constant": 0.05, "reverse_rate_constant": 20}],
        "output": {"reaction_log": True, "trajectory_every": 0},
    }
    with (
        pytest.warns(crowdfree.ScenarioWarning, match="dwell times") as caught,
        crowdfree.run(crowdfree.build_scenario(tables), "out.h5") as result,
    ):
        lives = crowdfree.dwell_times(result, "C")
    share, ended = int(re.search(r"(\d+)%", str(caught[0].message))[1]) / 100, (~lives.is_censored).sum()
    mean = lives.duration.sum() / ended
    assert_agrees(mean, mean / math.sqrt(ended), (1 - share) / 20, 1e-4, power=0.06)


@pytest.mark.parametrize("algorithm", ["calibrated", "crowder-free"])
@pytest.mark.parametrize("ligand", [{"diffusion": 5}, {"diffusion": 1, "location": "pm"}])
def test_a_complex_lasts_as_long_as_it_really_does_or_is_warned_of(ligand, algorithm):
    site = {"diffusion": 0, "location": "pm"}
    binding = {"equation": "L + R <-> C", "reverse_rate_constant": 100, "distance": 0.005}
    tables = {
        "simulation": {"algorithm": algorithm, "dt": "auto", "duration": 1, "seed": 1},
        "box": {"shape": "sphere", "size": 1},
        "membranes": {"pm": {"on": "wall"}},
        "species": {"L": ligand | {"count": 500}, "R": site | {"count": 200}, "C": site},
        "reactions": [binding | {"intrinsic_rate_constant": 5 if "location" in ligand else 0.157}],
        "output": {"reaction_log": True, "trajectory_every": 0},
    }
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", crowdfree.ScenarioWarning)
        with crowdfree.run(crowdfree.build_scenario(tables), "out.h5") as result:
            lives = crowdfree.dwell_times(result, "C")
    excess = sum(
        map(int, re.findall(r"dwell times are (\d+)% too long", str([each.message for each in caught])))
    )
    # At a site, the reverse constant counts the half of the pairs that part. In a membrane it counts all.
    expected = 0.01 if "location" in ligand else 0.005
    assert bool(excess) == (algorithm != "calibrated")
    mean = lives.duration.sum() / (ended := np.count_nonzero(~lives.is_censored))
    assert_agrees(mean, mean / math.sqrt(ended), expected * (1 + excess / 100), power=0.08)


def test_a_local_source_makes_its_gradient():
    """The counts are those of steady diffusion with decay between two walls."""
    with run("gradient-with-membrane") as result:
        for region, expected in (("src", 135.6), ("far", 44.2)):
            assert count(result, "A", region)[100:].mean() == pytest.approx(expected, rel=0.03)


def test_molecules_that_start_together_react_before_they_spread():
    """Radial finite volumes give 262."""
    made = []
    for seed in range(6):
        with run("local-start-with-nucleus", {"simulation.duration": 0.1}, seed) as result:
            made.append(count(result, "C")[-1])
    assert_agrees(np.mean(made), math.sqrt(262 / 6), 262, power=0.11)


@pytest.mark.validation
@pytest.mark.filterwarnings("ignore:.*is expected to take")
def test_a_narrow_pore_has_the_rate_of_narrow_escape():
    """That is 4Da/V, over 1 + (a/πR) ln(R/a) (Singer, Schuss, Holcman and Eisenberg 2006)."""
    with crowdfree.run(load("narrow-escape", {"species.A.count": 10_000}), "out.h5") as result:
        assert_rate(result, 0, "A", 0.1875, power=0.11, accuracy=0.02)


@pytest.mark.validation
@pytest.mark.filterwarnings("ignore:.*is expected to take")
def test_a_cluster_of_receptors_is_limited_by_diffusion_to_it():
    """Finite volumes give 3.67 µm³/s for a cap that is as reactive as its receptors together."""
    with crowdfree.run(load("receptor-cluster"), "out.h5") as result:
        assert_rate(result, 0, "L", 3.67 / (4 * math.pi / 3 * 125), power=0.14, accuracy=0.02)


@pytest.mark.parametrize(("size", "is_warned"), [(0.2, True), (2, False)])
def test_a_cluster_that_its_sites_make_larger_is_warned_of(size, is_warned):
    scenario = load("receptor-cluster", {"regions.cluster.size": size})
    said = " ".join(map(str, scenario_warnings(scenario, build_model(scenario))))
    assert ("than a flat spot" in said) == is_warned


def test_sites_beside_a_wall_have_their_constant():
    with run("site-near-wall") as result:
        assert_rate(result, 0, "S", 3e7 * PER_MOLAR_SECOND * 40 / (4 * math.pi / 3 * 8), power=0.08)


def test_a_complex_far_from_where_it_binds_decays_at_its_constant():
    with run("binding-in-region", {"species.AR.count": 10_000}) as result:
        assert_rate(result, 1, "AR", 1, power=0.06)


def test_spheres_partition_by_the_room_that_their_centres_have():
    with run("vesicle-partition", {"simulation.duration": 40, "output.counts_every": 100}) as result:
        assert_agrees(*batches(count(result, "N")), 100 * 45**3 / (45**3 + 145**3 - 55**3), power=0.05)


def test_a_recovery_of_two_locations_is_measured_against_its_level_before_the_bleach():
    with run("frap-two-locations") as result:
        (found,) = choose_measurements(result, None).recoveries
    assert_agrees(found.half_time.value, found.half_time.error, 0.45, power=0.4)
    assert math.isnan(found.diffusion.value), "a volume and a membrane have no one free curve"


def test_a_region_with_the_shape_of_a_membrane_holds_all_of_it():
    with run("region-on-membrane") as result:
        assert (count(result, "P", "whole") == 1000).all()
        assert (count(result, "E", "inner") == 1000).all()


@pytest.mark.filterwarnings("ignore::crowdfree.ScenarioWarning")
def test_an_empty_vesicle_changes_neither_the_step_nor_the_processivity():
    tables = tomli.loads((ROOT / "configs" / "two-site-kinase.toml").read_text(encoding="utf-8"))
    plain = crowdfree.build_scenario(tables)
    scenario = crowdfree.build_scenario(tables | {"compartments": {"v": {"centre": [500] * 3, "size": 100}}})
    assert scenario.simulation.dt == plain.simulation.dt
    with crowdfree.run(scenario, "out.h5") as result:
        events, rebound = count_rebinding(result, build_model(scenario))
    released = result.equations.index("KK_K -> KK_spent + Kp")
    assert_fraction(rebound[released], events[released], 0.33, power=0.25)


@pytest.mark.parametrize("algorithm", ["crowder-free", "cichocki-hinsen"])
def test_a_rate_of_one_a_step_takes_every_pair_beside_an_unused_membrane(algorithm, engine):
    at = [[0.05 + 0.1 * i, 0.05 + 0.1 * j, 0.5] for i in range(10) for j in range(10)]
    tables = {
        "simulation": {"algorithm": algorithm, "dt": 0.01, "steps": 1},
        "box": {"size": 1},
        "membranes": {"unused": {"on": "z-"}},
        "species": {name: {"diffusion": 0, "positions": at} for name in "AB"},
        "reactions": [{"equation": "A + B -> 0", "rate": 100, "distance": 0.01}],
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", crowdfree.ScenarioWarning)
        with crowdfree.run(crowdfree.build_scenario(tables), "out.h5", engine=engine) as result:
            assert result.counts[-1].tolist() == [0, 0]


def test_a_state_that_is_shorter_than_a_given_step_keeps_its_mean_beside_a_nucleus():
    """Release 0.2.0 accepted this step, with which one trial could not serve."""
    tables = {
        "simulation": {"dt": 0.01, "steps": 2000, "seed": 1},
        "box": {"size": 2},
        "compartments": {"nucleus": {"centre": [1, 1, 1], "size": 0.5}},
        "species": {"A": {"diffusion": 0.01, "count": 1000}, "B": {"diffusion": 0.01}},
        "reactions": [{"equation": "A <-> B", "rate_constant": 100, "reverse_rate_constant": 900}],
    }
    with crowdfree.run(crowdfree.build_scenario(tables), "out.h5") as result:
        assert_agrees(*batches(count(result, "B")), 100, power=0.03)


def test_a_thin_gap_runs_at_the_step_that_is_chosen_for_it():
    with run("thin-gap", {"output.reaction_log": False}) as result:
        assert result.complete


def test_a_constant_above_the_diffusion_limit_of_a_membrane_is_named_as_the_cause():
    with pytest.raises(crowdfree.InputError, match="above the diffusion limit in two dimensions") as error:
        load("cdc42")
    assert '"auto"' not in str(error.value)


def test_a_long_run_is_not_told_to_set_what_it_has(cli):
    said = " ".join(cli("check", CELLS / "lac.toml").err.split())
    assert "is expected to take" in said
    assert "the RMS step of I" in said
    assert said.count('"auto"') == said.count('Set simulation.well_mixed to "auto"') == 1
    assert '"calibrated"' not in said


def test_products_that_all_go_on_to_react_get_no_warning():
    with run("false-alarm") as result:
        made, taken = result.events[-1, :2]
    assert taken > 0.9 * made > 100


@pytest.mark.parametrize(("size", "fault"), [(1.99999, "gap"), (1e-30, "cannot resolve")])
def test_a_gap_or_a_compartment_of_next_to_no_width_is_named(size, fault):
    with pytest.raises(crowdfree.InputError, match=fault):
        load("thin-gap", {"compartments.nucleus.size": size, "simulation.dt": 1e-4})


def test_a_crowded_region_beside_a_membrane_excludes_points_as_it_does_without_one(only_theory):
    """Points are rarer among crowders by the factor 1 − φ, and adsorb as their activity says."""
    half = {"min": [0, 0, 0], "max": [0.5, 1, 1]}
    tables = {
        "simulation": {"algorithm": "calibrated", "dt": "auto", "duration": 20, "seed": 1},
        "box": {"size": 1},
        "membranes": {"m": {"on": "z-"}},
        "regions": {"half": half, "free": half | {"min": [0.5, 0, 0], "max": [1, 1, 1]}},
        "species": {"A": {"diffusion": 1, "count": 2000}, "M": {"diffusion": 1, "location": "m"}},
        "crowders": [{"radius": 0.002, "diffusion": 0, "volume_fraction": 0.3, "region": "half"}],
        "reactions": [{"equation": "A <-> M", "rate_constant": 2, "reverse_rate_constant": 10}],
        "output": {"regions": ["half", "free"], "trajectory_every": 0},
    }
    with crowdfree.run(crowdfree.build_scenario(tables), "out.h5") as result:
        free = count(result, "A", "free")[100:].mean()
        assert_agrees(*batches(count(result, "A", "half") / free), 0.7, 0.002, power=0.03)
        assert_agrees(*batches(count(result, "M") / free), 2 * 0.2, 0.001, power=0.04)


def test_a_clamp_at_zero_that_an_event_raises_is_no_threat_to_rebinding():
    tables = tomli.loads((ROOT / "docs" / "experiments.md").read_text().split("```toml")[1].split("```")[0])
    scenario = crowdfree.build_scenario(tables | {"membranes": {"m": {"on": "wall"}}})
    assert not [each for each in scenario_warnings(scenario, build_model(scenario)) if "clamps" in each.key]


def test_a_transfer_between_two_faces_is_refused_for_its_true_reason():
    tables = {
        "simulation": {"dt": 1e-3, "steps": 1},
        "box": {"size": 1},
        "membranes": {"floor": {"on": "z-"}, "side": {"on": "x-"}},
        "species": {name: {"diffusion": 1, "location": name} for name in ("floor", "side")},
        "reactions": [{"equation": "floor -> side", "rate_constant": 1}],
    }
    with pytest.raises(crowdfree.InputError, match="edge"):
        crowdfree.build_scenario(tables)
