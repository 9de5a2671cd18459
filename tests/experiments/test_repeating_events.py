"""Events that happen again and again: they go on as they would in continuous time, and are forecast so."""

import math
import re

import pytest
from scipy import stats

import crowdfree
from crowdfree.kinetics.phases import phases

from support.runs import OUT
from support.systems import assert_agrees


def scenario_of(counts, reactions, events, duration, **simulation):
    tables = {
        "simulation": {"dt": "auto", "duration": duration, "seed": 1} | simulation,
        "box": {"size": 5},
        "species": {name: {"diffusion": 1, "count": count} for name, count in counts.items()},
        "reactions": [{"equation": equation, "rate": rate} for equation, rate in reactions.items()],
        "events": events,
        "output": {"trajectory_every": 0},
    }
    return crowdfree.build_scenario(tables)


def last_counts(scenario, **options):
    with crowdfree.run(scenario, OUT, overwrite=True, **options) as result:
        return result.counts[-1].tolist()


def add(name, count=1):
    return {"add": {"species": name, "count": count}}


@pytest.mark.filterwarnings("ignore::crowdfree.ScenarioWarning")
def test_an_event_that_tops_a_count_up_goes_on_after_two_losses_in_one_step(engine):
    scenario = scenario_of({"A": 100, "P": 0}, {"A -> P": 1}, [{"when": "A < 100"} | add("A")], 5, dt=2e-3)
    held, made = last_counts(scenario, engine=engine)
    assert held >= 98
    assert_agrees(made, math.sqrt(made), 500, power=0.2)


def test_an_event_that_cannot_end_its_condition_at_the_start_happens_once():
    scenario = scenario_of({"A": 50}, {}, [{"when": "A < 100"} | add("A")], 1, dt=0.01)
    assert last_counts(scenario) == [51]


@pytest.mark.filterwarnings("ignore::crowdfree.ScenarioWarning")
def test_a_count_that_passes_a_number_within_a_step_has_been_equal_to_it(engine):
    events = [{"when": f"A == {number}"} | add("Z") for number in (150, 333, 500)]
    scenario = scenario_of({"A": 0, "Z": 0}, {"0 -> A": 1000}, events, 2, dt=0.05, stop_when="A == 777")
    count, marks = last_counts(scenario, engine=engine)
    assert marks == 3
    assert 777 <= count < 860


def test_crossings_of_a_threshold_are_counted_if_its_condition_holds_at_the_start():
    """A birth at 9 molecules crosses it, and the count is Poisson's."""
    events = [{"when": "A >= 10"} | add("N")]
    crossings = last_counts(scenario_of({"A": 10, "N": 0}, {"0 -> A": 10, "A -> 0": 1}, events, 4000))[1]
    assert_agrees(crossings, 1.3 * math.sqrt(crossings), 4000 * 10 * stats.poisson.pmf(9, 10), power=0.1)


HALVE = {"remove": {"species": "A", "fraction": 0.5}}
FORECASTS = {
    "a reset": (0, {"0 -> A": 1e5}, [{"when": "A >= 10000"} | HALVE], 1e4),
    "a turbidostat": (500, {"A -> 2 A": 1}, [{"when": "A >= 1000"} | HALVE], 1000),
    "serial dilution": (500, {"A -> 2 A": 1}, [{"every": math.log(2)} | HALVE], 1000),
    "a feed": (1, {}, [{"when": "A >= 1", "every": 0.1} | add("A", 60)], 200 * 60),
    "single doses": (
        0,
        {"A -> 0": 0.1},
        [{"at": number / 5} | add("A", 1000) for number in range(100)],
        1000 * math.expm1(-2) / math.expm1(-0.02),
    ),
}


@pytest.mark.parametrize(("start", "reactions", "events", "peak"), FORECASTS.values(), ids=FORECASTS)
def test_the_forecast_follows_events_that_repeat_to_the_end_of_the_run(start, reactions, events, peak):
    found = [each for each in phases(scenario_of({"A": start}, reactions, events, 20)) if each.is_expected]
    assert sum(phase.repeats * phase.scenario.simulation.duration for phase in found) == pytest.approx(20)
    assert max(phase.course.counts.max() for phase in found) == pytest.approx(peak, rel=0.02)


# They act on another species, and have no period in common with each other or with the events of a case.
INTERLEAVED = [{"every": 0.0371} | add("M"), {"every": 0.0533, "remove": {"species": "M"}}]
SWITCH = [
    {"every": 0.1, "set": {"reactions.0.rate": 0}},
    {"at": 0.075, "every": 0.1, "set": {"reactions.0.rate": 1e4}},
]
IRREGULAR = FORECASTS | {
    "doses that repeat": (0, {}, [{"every": 0.7} | add("A", 1000)], 28_000),
    "a late flood": (0, {}, [{"at": 19, "every": 0.003} | add("A", 100)], 33_400),
    "a source that is on for a quarter of the time": (0, {"0 -> A": 0}, SWITCH, 50_000),
    "doses that all differ": (0, {}, [{"at": n / 10} | add("A", 100 + n) for n in range(200)], 39_900),
}


@pytest.mark.parametrize(("start", "reactions", "events", "peak"), IRREGULAR.values(), ids=IRREGULAR)
def test_the_forecast_goes_on_where_events_have_no_common_cycle(start, reactions, events, peak):
    found = phases(scenario_of({"A": start, "M": 0}, reactions, events + INTERLEAVED, 20))
    expected = [phase for phase in found if phase.is_expected]
    assert sum(phase.repeats * phase.scenario.simulation.duration for phase in expected) == pytest.approx(20)
    assert max(phase.course.counts[:, 0].max() for phase in expected) == pytest.approx(peak, rel=0.05)


def test_the_forecast_has_the_molecules_that_noise_makes_an_event_add():
    """A birth at 104 molecules crosses the threshold, and the count is Poisson's."""
    events = [{"when": "A >= 105"} | add("N", 100)]
    phase = phases(scenario_of({"A": 100, "N": 0}, {"0 -> A": 300, "A -> 0": 3}, events, 100))[0]
    firings = 100 * 300 * stats.poisson.pmf(104, 100)
    assert (phase.firings, phase.course.counts[-1, 1]) == pytest.approx((firings, 100 * firings), rel=0.05)


def test_the_step_suits_the_last_cycles_of_a_reset_that_quickens():
    """At the end, 4000 genes make the 20 molecules of a cycle in 5 ms."""
    events = [{"when": "A >= 20", "remove": {"species": "A"}}]
    scenario = scenario_of({"G": 0, "A": 0}, {"0 -> G": 100, "G -> G + A": 1}, events, 40)
    assert 1e-5 <= scenario.simulation.dt <= 0.005 / 100


@pytest.mark.filterwarnings("ignore::crowdfree.ScenarioWarning")
def test_an_event_that_sets_a_count_to_its_own_threshold_happens_once():
    events = [{"when": "A >= 2000", "remove": {"species": "A"}} | add("A", 2000)]
    events += [{"when": "A >= 2000"} | add("N")]
    count, firings = last_counts(scenario_of({"A": 0, "N": 0}, {"0 -> A": 8000}, events, 1, dt=0.01))
    assert firings == 1
    assert count == pytest.approx(8000, abs=450)


@pytest.mark.parametrize(
    ("on", "off", "lit"),
    [({"every": 300}, {"at": 301, "every": 300}, 3), ({"at": 299.7, "every": 300}, {"every": 300}, 0.9)],
)
def test_short_pulses_of_two_repeating_events_have_their_length(on, off, lit):
    events = [on | {"set": {"reactions.0.rate": 3000}}, off | {"set": {"reactions.0.rate": 0}}]
    (count,) = last_counts(scenario_of({"A": 0}, {"0 -> A": 0}, events, 1000))
    assert_agrees(count, math.sqrt(count), 3000 * lit, power=0.1)


@pytest.mark.parametrize("duration", [5, 3600])
def test_a_condition_is_resolved_however_long_the_run_may_last(duration):
    """A tenth of the molecules have become C when 1 − (1 + x) exp(−x) = 0.1, with x = kt."""
    counts, reactions = {"A": 10_000, "B": 0, "C": 0}, {"A -> B": 0.2, "B -> C": 0.2}
    cascade = scenario_of(counts, reactions, [], duration, algorithm="calibrated", stop_when="C >= 1000")
    assert cascade.simulation.dt <= 2.659 / 100
    source = scenario_of({"C": 100}, {"0 -> C": 100}, [], duration, stop_when="C >= 450")
    assert source.simulation.dt <= 3.5 / 100


@pytest.mark.parametrize("other", [{"at": 0.5}, {"every": 0.5}, {"every": 0.37}])
def test_an_event_on_another_species_changes_neither_a_reset_nor_its_step(other):
    events = [other | add("M"), {"when": "B >= 220", "remove": {"species": "B"}}]
    scenario = scenario_of({"M": 0, "B": 0}, {"0 -> B": 100}, events, 500)
    assert 0.001 <= scenario.simulation.dt <= 2.2 / 100


PEAKS = {
    "doses until a washout": (
        0,
        {},
        [{"every": 0.01} | add("A", 100), {"when": "A >= 9000", "remove": {"species": "A"}}],
        9000,
    ),
    "growth that outruns its dilution": (
        100,
        {"A -> 2 A": 1},
        [{"every": 0.25, "remove": {"species": "A", "fraction": 0.1}}],
        100 * math.exp(20) * 0.9**79,
    ),
}


@pytest.mark.parametrize(("start", "reactions", "events", "peak"), PEAKS.values(), ids=PEAKS)
def test_the_forecast_leaps_over_no_threshold_and_no_growth(start, reactions, events, peak):
    expected = [each for each in phases(scenario_of({"A": start}, reactions, events, 20)) if each.is_expected]
    assert max(phase.course.counts.max() for phase in expected) == pytest.approx(peak, rel=0.15)


def test_the_forecast_loses_molecules_to_a_clamp_that_empties_a_region():
    """From an even source, the mean way to a sink at one end takes L²/3D."""
    tables = scenario_of({"A": 0}, {"0 -> A": 100}, [], 1000).model_dump(exclude_none=True)
    tables["box"]["boundary"], tables["simulation"]["dt"] = "reflecting", "auto"
    tables["clamps"] = [{"species": "A", "count": 0, "region": {"min": [0, 0, 0], "max": [0.2, 5, 5]}}]
    (phase,) = phases(crowdfree.build_scenario(tables))
    assert phase.course.counts[-1, 0] == pytest.approx(96 * 4.8**2 / 3, rel=0.2)


def test_the_step_resolves_a_burst_that_takes_a_count_far_beyond_its_mean():
    """An open channel holds 300 ions, which last for 1 ms, and their mean is 0.6."""
    reactions = {"G -> H": 2, "H -> G": 1000, "H -> H + M": 3e5, "M -> 0": 1000}
    counts, keys = {"G": 1, "H": 0, "M": 0}, {"algorithm": "calibrated"}
    assert scenario_of(counts, reactions, [], 10, stop_when="M >= 200", **keys).simulation.dt <= 1e-5
    assert scenario_of(counts, reactions, [], 10, stop_when="M >= 2000", **keys).simulation.dt >= 1e-3


def test_the_forecast_goes_on_in_the_stage_that_noise_switches_on():
    reactions = {"0 -> T": 10, "T -> 0": 1, "0 -> P": 0, "P -> 0": 0.3}
    events = [{"when": "T >= 13", "set": {"reactions.2.rate": 300}}, {"when": "P >= 1000"} | add("X")]
    scenario = scenario_of({"T": 10, "P": 0, "X": 0}, reactions, events, 100)
    assert scenario.simulation.dt <= 1e-4
    assert [each for each in phases(scenario) if each.is_expected][-1].course.counts[-1, 1] == pytest.approx(
        1000, rel=0.01
    )


def test_the_forecast_gives_a_source_the_share_of_the_time_that_its_channel_is_open():
    events = [
        {"when": f"O {test}", "set": {"reactions.2.rate": rate}} for test, rate in ((">= 1", 1e3), ("< 1", 0))
    ]
    scenario = scenario_of({"C": 1, "O": 0, "X": 0}, {"C -> O": 1, "O -> C": 20, "0 -> X": 0}, events, 300)
    made = max(each.course.counts[-1, 2] for each in phases(scenario) if each.is_expected)
    assert made == pytest.approx(300 * 1e3 / 21, rel=0.25)


@pytest.mark.parametrize("period", [math.log(2), 0.68], ids=["steady", "falling"])
def test_the_errors_of_serial_dilutions_add_up_to_little(period):
    """One trial a step makes the total grow by 1 + Δt, so after the time T it lacks TΔt/2."""
    events = [{"every": period, "remove": {"species": name, "fraction": 0.5}} for name in "AB"]
    scenario = scenario_of({"A": 20_000, "B": 20_000}, {"A -> A + B": 1, "B -> B + A": 1}, events, 70)
    assert 0.003 < 70 * scenario.simulation.dt / 2 <= 0.04


def test_the_forecast_knows_that_immobile_molecules_are_all_in_their_spot():
    spot = {"min": [2, 2, 2], "max": [2.5, 2.5, 2.5]}
    tables = {
        "simulation": {"algorithm": "calibrated", "dt": "auto", "duration": 100, "stop_when": "P >= 50"},
        "box": {"size": 5},
        "species": {"G": {"diffusion": 0, "count": 5000, "region": spot}}
        | {name: {"diffusion": 0} for name in "AP"},
        "reactions": [{"equation": "A -> A + P", "rate_constant": 0.1}],
        "events": [{"at": 0, "convert": {"species": "G", "into": "A", "region": spot}}],
    }
    assert crowdfree.build_scenario(tables).simulation.dt <= 0.1 / 100


def test_the_forecast_fills_only_the_decay_length_around_a_clamp():
    tables = scenario_of({"A": 0}, {"A -> 0": 25}, [], 10).model_dump(exclude_none=True)
    tables["box"]["boundary"], tables["simulation"]["dt"] = "reflecting", "auto"
    tables["clamps"] = [{"species": "A", "count": 1000, "region": {"min": [0, 0, 0], "max": [0.1, 5, 5]}}]
    (phase,) = phases(crowdfree.build_scenario(tables))
    assert phase.course.counts[-1, 0] == pytest.approx(1000 * (0.1 + 0.2) / 0.1, rel=0.02)


@pytest.mark.filterwarnings("ignore::crowdfree.ScenarioWarning")
def test_a_run_says_if_a_count_leapt_over_its_threshold_and_which_step_mends_that():
    def said(dt):
        events = [{"when": "P >= 100", "remove": {"species": "P"}}]
        with crowdfree.run(
            scenario_of({"P": 0}, {"0 -> P": 500}, events, 10, dt=dt), OUT, overwrite=True
        ) as result:
            return [each for each in result.warnings if "P >= 100 was noticed late" in each]

    (warning,) = said(0.1)
    assert not said(float(re.search(r"dt to (\S+)", warning)[1]))


@pytest.mark.parametrize(
    ("counts", "reactions", "condition", "back"),
    [
        ({"A": 5}, {"0 -> A": 50, "A -> 0": 10}, "A == 0", 50),
        ({"C": 1, "O": 0}, {"C -> O": 2, "O -> C": 500}, "C < 1", 500),
        ({"C": 5, "O": 0}, {"C -> O": 0.2, "O -> C": 500}, "C < 5", 500),
    ],
)
def test_the_step_resolves_the_moments_in_which_a_molecule_is_missing(counts, reactions, condition, back):
    scenario = scenario_of(counts, reactions, [], 200, algorithm="calibrated", stop_when=condition)
    assert 0.01 < back * scenario.simulation.dt <= 0.031


def test_a_switch_at_one_threshold_is_forecast_to_take_a_molecule_each_way():
    events = [
        {"when": f"A {test} 100", "set": {"reactions.0.rate": rate}} for test, rate in ((">", 0), ("<=", 200))
    ]
    scenario = scenario_of({"A": 100}, {"0 -> A": 200, "A -> 0": 1}, events, 100)
    assert scenario.simulation.dt >= 0.01 / 100 / 5


def in_a_slab(reactions, species, **more):
    simulation = {"algorithm": "calibrated", "dt": "auto", "duration": 10, "seed": 1} | more.pop(
        "simulation", {}
    )
    tables = {"simulation": simulation, "box": {"size": 4}, "species": species, "reactions": reactions}
    return crowdfree.build_scenario(
        tables | more | {"regions": {"slab": {"min": [0, 0, 0], "max": [1, 4, 4]}}}
    )


@pytest.mark.filterwarnings("ignore::crowdfree.ScenarioWarning")
def test_molecules_that_start_in_the_region_of_their_reaction_reach_a_threshold_at_its_full_rate():
    species = {"A": {"diffusion": 0.01, "count": 20_000, "region": "slab"}, "Y": {"diffusion": 0}}
    reactions, stop = (
        [{"equation": "A -> Y", "rate_constant": 1, "region": "slab"}],
        {"stop_when": "Y >= 500"},
    )
    assert in_a_slab(reactions, species, simulation=stop).simulation.dt <= 0.0253 / 100

    species["A"]["diffusion"] = 0.5  # they leave within the run, so only the run itself shows their speed
    with crowdfree.run(
        in_a_slab(reactions, species, simulation=stop | {"dt": 0.01, "duration": 100}), OUT
    ) as result:
        assert any("Y >= 500 was noticed late" in each for each in result.warnings)


def test_the_forecast_takes_no_more_from_a_region_than_diffusion_brings_there():
    """Slow molecules are born everywhere, so over three quarters of them stay."""
    events = [{"every": 0.1, "remove": {"species": "A", "region": "slab"}}]
    scenario = in_a_slab([{"equation": "0 -> A", "rate": 1000}], {"A": {"diffusion": 0.001}}, events=events)
    assert 7000 < max(each.course.counts.max() for each in phases(scenario) if each.is_expected) <= 10_000
