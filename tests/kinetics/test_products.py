"""The places of products do not depend on the order in which an equation is written."""

from itertools import permutations

import numpy as np
import pytest

from support.systems import crowders, model_of, positions, reaction, start, tables

SPECIES = {
    "E": {"diffusion": 0, "radius": 0.04},
    "Ep": {"diffusion": 0, "radius": 0.04},
    "Large": {"diffusion": 0.01, "radius": 0.03},
    "Small": {"diffusion": 0.1, "radius": 0.01},
    "ATP": {"diffusion": 0.1},
    "ADP": {"diffusion": 0.1},
    "Slow": {"diffusion": 0.001},
    "Slow2": {"diffusion": 0.002},
}


def distances_to_reactants(reactants, products):
    """For each daughter, how far it lands from each reactant, if those are 1 apart."""
    keys = {"distance": 0.01} if set(reactants) == {"Slow", "ATP"} else {}
    equation = f"{' + '.join(reactants)} -> {' + '.join(products)}"
    model = model_of(tables(SPECIES, [reaction(equation, 1, **keys)]))
    return {
        (model.kinds.name[new.species], name): round(abs(new.weight - new.offset - place), 9)
        for new in model.channels[0].daughters
        for place, name in enumerate(reactants)
    }


@pytest.mark.parametrize(
    ("reactants", "products", "in_place"),
    [
        (["E", "ATP"], ["Ep", "ADP"], ("Ep", "E")),
        (["E", "ATP"], ["Large", "ADP"], ("Large", "E")),
        (["Large", "ATP"], ["Small", "ADP"], ("ADP", "ATP")),
        (["Slow", "ATP"], ["Slow2", "ADP"], ("Slow2", "Slow")),
        (["E", "ATP"], ["Ep", "ADP", "Small"], ("Ep", "E")),
        (["E", "Large"], ["E", "Small", "ADP"], ("Small", "Large")),
        (["Slow", "ATP"], ["Slow", "ATP", "ADP"], ("ADP", "Slow")),
        (["E"], ["Ep", "Small", "Large"], ("Ep", "E")),
        (["E"], ["E", "Small", "Large"], None),
    ],
)
def test_every_order_gives_the_same_places(reactants, products, in_place):
    first, *others = (
        distances_to_reactants(left, right)
        for left in permutations(reactants)
        for right in permutations(products)
    )
    assert all(other == first for other in others)
    assert in_place is None or first[in_place] == 0


def test_molecules_that_are_alike_keep_the_order_written():
    assert distances_to_reactants(["E", "Ep"], ["ATP", "ADP"])["ATP", "E"] == 0
    assert distances_to_reactants(["E", "Ep"], ["ADP", "ATP"])["ADP", "E"] == 0


@pytest.mark.parametrize("equation", ["ATP + E -> Ep + ADP", "E + ATP -> ADP + Ep"])
@pytest.mark.first_is_quick
def test_fixed_enzymes_among_crowders_stay_and_are_never_blocked(engine, algorithm, equation):
    species = SPECIES | {"E": SPECIES["E"] | {"count": 30}, "ATP": SPECIES["ATP"] | {"count": 500}}
    reactions = [{"equation": equation, "rate_constant": 0.02}]
    running = start(tables(species, reactions, [crowders(100)], dt=2e-4, algorithm=algorithm), engine)
    sites = positions(running, "E")
    running.advance(300)
    assert running.tally.events[0] > 5
    assert running.tally.blocked[0] == 0
    now = np.concatenate([positions(running, "E"), positions(running, "Ep")])
    np.testing.assert_array_equal(np.sort(now, axis=0), np.sort(sites, axis=0))


@pytest.mark.parametrize(("distance", "reverse_distance"), [(0.07, 0), (0.15, 0.15)])
def test_spheres_that_touch_before_the_distance_of_an_exchange_react_on_contact(distance, reverse_distance):
    species = {"A": 5, "B": 5, "C": {"radius": 0.05}, "D": {"radius": 0.05}}
    exchange = {"equation": "A + B <-> C + D", "rate_constant": 0.01, "reverse_rate_constant": 0.01}
    forward, back = model_of(tables(species, [exchange | {"distance": distance}], dt=1e-5)).channels
    assert (forward.distance, back.distance) == (distance, reverse_distance)
    assert 0 < back.probability < 1
