"""Past a limit, a scenario is refused before the work that it would take."""

from functools import reduce

import pytest

from crowdfree.errors import InputError
from crowdfree.loading import build_scenario, load_scenario
from crowdfree.scenario.checks import limits, positions
from crowdfree.scenario.text import MAX_FILE_BYTES

from support.systems import crowders, model_of, reaction, tables

HEAD = """units = { length = "m", time = "s" }
simulation = { dt = 1, steps = 1 }
box.size = 1
[species.A]
diffusion = 1
"""


def refusal(scenario, overrides=None):
    with pytest.raises(InputError) as error:
        build_scenario(scenario, overrides)
    return str(error.value)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("#" * MAX_FILE_BYTES, "over 10 MiB"),
        ("radius = " + "[" * 20 + "]" * 20, "nested over 16"),
        ("a." * 900 + "a = 1", "nested"),
        ("radius = " + "[" * 100_000, "nested"),
        ("radius = " + "9" * 5000, "too long"),
        ("radius = 0x" + "f" * 5000, "radius: .*is not valid"),
        ('radius = "1 ym^9 ym^9/Ym^9/Ym^8"', "radius: .* is outside"),
        ('radius = "1 Ym^9 Ym^9/ym^9/ym^8"', "radius: .* is not valid"),
        ("[[reactions]]\nrate = 1\nequation = 'A -> " + "999999A + " * 5000 + "A'", "over 100 products"),
        ("[[reactions]]\nrate = 1\nequation = 'A " + "-" * 500_000 + "'", "no arrow"),
    ],
    ids=lambda value: value[:20],
)
def test_an_absurd_file_gets_a_short_message(tmp_path, line, message):
    (path := tmp_path / "s.toml").write_text(HEAD + line)
    with pytest.raises(InputError, match=message) as error:
        load_scenario(path)
    assert len(str(error.value)) < 1500


def test_overrides_cannot_nest_deeply_either():
    deep = reduce(lambda inner, _: [inner], range(5000), [])
    assert "box.size: Tables and lists are nested" in refusal(tables({"A": 1}), {"box.size": deep})
    assert "nested" in refusal(tables({"A": 1}), {"a." * 5000 + "a": 1})


@pytest.mark.parametrize(("key", "most"), limits.MAX_ENTRIES.items())
def test_too_many_entries_are_refused_unread(key, most):
    entries = {f"S{i}": {} for i in range(most + 1)} if key == "species" else [{}] * (most + 1)
    expected = f"scenario: {key}: There are {most + 1} entries. Use at most {most}."
    assert refusal(tables({"A": 1}) | {key: entries}) == refusal(tables({"A": 1}), {key: entries}) == expected


def test_the_most_species_and_populations_make_a_model():
    conversions = [reaction(f"S{i} -> S{i + 1}", 1) for i in range(0, 999, 10)]
    model = model_of(tables({f"S{i}": 1 for i in range(1000)}, conversions, [crowders(1)] * 100))
    assert (model.n_species, len(model.channels)) == (1000, 100)


def test_too_many_reactions_of_one_pair_or_of_linked_pairs():
    species = dict.fromkeys(["A", *(f"S{i}" for i in range(152))], 1)
    rivals = [reaction("A + S0 -> 0", 1, distance=0.01)] * 301
    chain = [reaction(f"A + S{i} <-> S{i + 1} + A", 1, reverse_rate=1, distance=0.01) for i in range(151)]
    constant = {"equation": "A -> 0", "rate_constant": 1}
    for reactions, count in ((rivals, 301), (chain, 302)):
        refused = refusal(tables(species, [*reactions, constant]))
        assert f"reactions.0.equation: {count} reactions start from" in refused
        assert len(model_of(tables(species, [*reactions[1:], constant])).channels) == 301
        assert len(model_of(tables(species, reactions)).channels) == count  # plain rates need no solving


@pytest.mark.parametrize(
    "scenario",
    [
        tables({"A": {f"key{i}": 1 for i in range(10_000)}}),
        tables({"A": 1}, [reaction(f"B{i} -> 0", 1) for i in range(300)]),
    ],
)
def test_checking_stops_after_a_hundred_problems(scenario):
    lines = refusal(scenario).splitlines()
    assert len(lines) == 101
    assert "stopped after 100 problems" in lines[-1]


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("species.A.count", 1e18, "simulation.max_particles"),
        ("species.A.count", 1e300, "species.A.count"),
        ("species.A.concentration", 1e40, "simulation.max_particles"),
        ("simulation.duration", 1e40, "steps long"),
        ("species.A.positions", [[0, 0, 0]] * 100_001, "at most 100,000"),
    ],
)
def test_huge_amounts(key, value, message):
    assert message in refusal(tables({"A": 1}), {key: value})


def test_a_heap_of_spheres_is_found_without_listing_its_pairs(monkeypatch):
    search, listed = positions.close_pairs, []

    def counted(*arguments):
        found = search(*arguments)
        listed.append(len(found[0]))
        return found

    monkeypatch.setattr(positions, "close_pairs", counted)
    heap = {"radius": 0.01, "positions": [[0.1, 0.1, 0.1]] + [[0.5, 0.5, 0.5]] * 2000}
    assert "Position 3 overlaps position 2" in refusal(tables({"A": heap}))
    assert sum(listed) == 2000


def test_a_step_is_chosen_at_the_extremes_of_scale():
    scenario = tables({"A": {"diffusion": 1e-40}}, [], [crowders(5, 1e-40, 0)], size=1e40, dt="auto")
    assert "usable time scale" in refusal(scenario)
