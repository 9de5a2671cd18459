"""What exclusion = "auto" chooses, the step that follows, and the warnings where it is overruled."""

import pytest

from crowdfree.loading import build_scenario

from support.proteins import OBSERVED, kinase, proteins
from support.rate_constants import refusal, warned

SLOW = {"A + A -> B": 0.01}
CORNER = {"min": [0, 0, 0], "max": [30, 30, 30]}


def simulation(scenario):
    return build_scenario(scenario).simulation


def dimers(count=1000, **keys):
    return proteins({"A": count, "B": {"radius": 3.15}}, SLOW, **keys)


DOUBTFUL = {
    "spans 12% of the box": proteins({"A": 10, "B": {"radius": 60}}, SLOW),
    "of the place where it starts": proteins(
        {"A": {"count": 100, "diffusion": 0, "region": CORNER}, "B": 9}, {}
    ),
    "come to fill 13% of the box": dimers(2000, size=100),
    "come to fill 3% of the box": proteins({"A": 0}, {"0 -> A": 6e-8, "A -> 0": 1e-4}, size=100),
    "they last too briefly": proteins(
        {"A": 0, "B": 9}, {"0 -> A": 1e-12, "A + B -> B": OBSERVED, "A -> 0": 1.0}
    ),
    "changes the effects of crowding": proteins(
        {"A": 1300, "B": {"radius": 0.5}}, {"A + A -> B": 0.002}, size=100
    ),
}


def test_dilute_proteins_move_as_points_at_a_step_that_their_radius_does_not_limit():
    chosen = simulation(dimers())
    assert (chosen.exclusion, chosen.dt) == ("implicit", 1000)
    assert simulation(dimers(exclusion="explicit")).dt == 0.02
    assert not warned(dimers())


@pytest.mark.parametrize(("dt", "exclusion"), [(0.02, "explicit"), (4.0, "explicit"), (5.0, "implicit")])
def test_a_given_step_that_resolves_the_spheres_keeps_them_explicit(dt, exclusion):
    assert simulation(dimers(dt=dt)).exclusion == exclusion


@pytest.mark.parametrize("doubt", DOUBTFUL)
def test_a_doubt_keeps_exclusion_explicit_and_is_a_warning_if_overruled(doubt):
    scenario = DOUBTFUL[doubt]
    chosen = simulation(scenario).exclusion
    assert chosen == "explicit"
    assert doubt in chosen.reason
    assert doubt in warned(scenario | {"simulation": scenario["simulation"] | {"exclusion": "implicit"}})


def test_a_given_step_that_only_implicit_exclusion_can_take_gets_it_with_the_warning():
    scenario = DOUBTFUL["they last too briefly"]
    scenario = scenario | {"simulation": scenario["simulation"] | {"dt": 100.0}}
    assert simulation(scenario).exclusion == "implicit"
    assert "they last too briefly" in warned(scenario)


def test_a_cloud_that_soon_spreads_is_no_doubt():
    assert simulation(proteins({"A": {"count": 100, "region": CORNER}}, {})).exclusion == "implicit"


def test_a_rate_on_contact_counts_collisions():
    scenario = dimers() | {"reactions": [{"equation": "A + A -> B", "rate": 0.1}]}
    assert "counts collisions" in simulation(scenario).exclusion.reason


def test_other_algorithms_say_that_they_ignore_it():
    scenario = dimers(algorithm="cichocki-hinsen", exclusion="implicit")
    assert simulation(scenario).dt == 0.02
    assert "simulation.exclusion: It has no effect" in warned(scenario)


def test_a_slip_is_explained():
    problem = refusal(dimers(exclusion="implict"))
    assert problem.key == "simulation.exclusion"
    assert "Did you mean 'implicit'?" in problem.remedy


def test_crowding_that_speeds_a_pair_up_shortens_the_step():
    free = proteins({"A": 10**5, "B": {"radius": 3.15}}, {"A + A -> B": 0.5})
    crowded = free | {"crowders": [{"radius": 1.0, "diffusion": 1.0, "volume_fraction": 0.35}]}
    assert simulation(crowded).dt <= simulation(free).dt / 2


def test_a_short_lived_reactant_at_the_diffusion_limit_limits_the_step():
    scenario = proteins({"A": 0, "B": 9}, {"0 -> A": 1e-12, "A + B -> B": OBSERVED, "A -> 0": 0.01})
    assert "whose reaction diffusion limits" in simulation(scenario).dt.limited_by
    assert "diffusion limits their reaction" in warned(
        scenario | {"simulation": scenario["simulation"] | {"dt": 1e3}}
    )
    scenario["reactions"][1]["rate_constant"] = OBSERVED / 100
    assert simulation(scenario).dt == 1000


SITE, SENSOR = ({"diffusion": 0, "positions": [[x, 500, 500]]} for x in (500, 530))
SLAB = {"count": 10, "region": {"min": [500, 0, 0], "max": [500, 1000, 1000]}}
RELEASE = {"G -> G + A": 0.01, "A -> 0": 0.01}  # A gets 10 nm far, which is 1% of the box
CLOUDS = {
    "a visible gradient": ({"G": SITE, "A": 0}, RELEASE | {"A -> 0": 1e-3}, 10),
    "a narrow cloud that does nothing": ({"G": SITE, "A": 0}, RELEASE, 1000),
    "a sensor in it": ({"G": SITE, "S": SENSOR, "A": 0}, RELEASE | {"A + S -> S": 0.01}, 1),
    "a partner that is everywhere": ({"G": SITE, "S": 10, "A": 0}, RELEASE | {"A + S -> S": 0.01}, 1000),
    "it reacts with itself": ({"G": 1, "A": 0}, RELEASE | {"A + A -> 0": 0.01}, 1),
    "it is fixed where it gets to": ({"A": SLAB, "F": {"diffusion": 0}}, {"A -> F": 0.01}, 1),
    "it only blinks": ({"A": SLAB, "B": 0}, {"A -> B": 1e-3, "B -> A": 1e-3}, 1000),
}


@pytest.mark.parametrize("case", CLOUDS)
def test_a_step_resolves_a_short_lifetime_where_the_place_of_the_molecule_matters(case):
    counts, constants, dt = CLOUDS[case]
    scenario = proteins(counts, constants)
    assert simulation(scenario).dt == dt
    too_long = warned(scenario | {"simulation": scenario["simulation"] | {"dt": 1e3}})
    assert ("the cloud about its source" in too_long) == (dt < 1000)


def test_switching_between_states_that_react_alike_is_no_short_life():
    constants = {"A + B -> 0": OBSERVED, "A2 + B -> 0": OBSERVED, "A -> A2": 0.1, "A2 -> A": 0.1}
    scenario = proteins({"A": 10, "A2": 10, "B": 20}, constants)
    assert (simulation(scenario).exclusion, simulation(scenario).dt) == ("implicit", 1000)
    assert not warned(scenario)


def test_a_fast_cycle_keeps_a_step_short_enough_to_be_interrupted():
    chosen = simulation(proteins({"A": 10, "B": 0}, {"A -> B": 100.0, "B -> A": 100.0})).dt
    assert 2 <= chosen <= 10
    assert "first-order events" in chosen.limited_by


def test_explicit_exclusion_still_refuses_more_than_one_trial_a_step():
    assert "above 1" in refusal(kinase(1, 10.0, 1e-3, dt=1.0)).fault
