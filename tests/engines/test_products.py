"""Where products go. Extreme rates make each outcome certain, so most of these tests are exact."""

import numpy as np
import pytest

from support.systems import (
    FIXED_FAR,
    assert_fraction,
    assert_legal,
    distances,
    positions,
    reaction,
    snapshot,
    start_at,
    tables,
)

CERTAIN = 1e4  # rate × dt = 1
STILL = {"diffusion": 0}


def lattice(side):
    return (np.stack(np.meshgrid(*[np.arange(side)] * 3), axis=-1).reshape(-1, 3) + 0.5) / side


def until_it_fires(running, most=3000):
    for _ in range(most):
        before = snapshot(running)
        running.advance(1)
        if running.tally.events.any():
            return before
    pytest.fail("no reaction")


@pytest.mark.parametrize(
    ("d_a", "d_b", "expected"), [(1, 1, 0.5), (0, 1, 0.4), (1, 0, 0.6), (1, 3, 0.45), (0, 0, 0.5)]
)
def test_one_product_lands_at_the_centre_weighted_by_mobility(engine, d_a, d_b, expected):
    species = {"A": {"diffusion": d_a * 1e-20}, "B": {"diffusion": d_b * 1e-20}, "C": STILL}
    scenario = tables(species, [reaction("B + A -> C", CERTAIN, distance=0.3)])
    running = start_at(scenario, engine, A=[0.4, 0.5, 0.5], B=[0.6, 0.5, 0.5])
    running.advance(1)
    np.testing.assert_allclose(positions(running, "C"), [[expected, 0.5, 0.5]], atol=1e-9)


def test_points_react_across_a_periodic_edge_and_the_product_lands_by_it(engine, algorithm):
    scenario = tables(
        dict.fromkeys("ABC", STILL),
        [reaction("A + B -> C", CERTAIN, distance=0.025)],
        [{"radius": 0.01, "diffusion": 0, "count": 0}],
        algorithm=algorithm,
    )
    running = start_at(scenario, engine, A=[0.01, 0.5, 0.5], B=[0.99, 0.5, 0.5])
    running.advance(1)
    assert distances(running.model.box, positions(running, "C"), [0, 0.5, 0.5]) == pytest.approx(
        [0], abs=1e-12
    )


def test_points_do_not_react_through_a_reflecting_wall(engine):
    scenario = tables(
        dict.fromkeys("ABC", STILL), [reaction("A + B -> C", CERTAIN, distance=0.025)], boundary="reflecting"
    )
    running = start_at(scenario, engine, A=[0.01, 0.5, 0.5], B=[0.99, 0.5, 0.5])
    running.advance(5)
    assert running.counts().tolist() == [1, 1, 0]


def test_spheres_react_across_a_periodic_edge(engine, algorithm):
    sphere = {"radius": 0.0099, "diffusion": 1e-4}
    scenario = tables(
        dict.fromkeys("ABC", sphere), [reaction("A + B -> C", CERTAIN)], [FIXED_FAR], algorithm=algorithm
    )
    many = lattice(4)[lattice(4)[:, 0] < 0.2] * [0, 1, 1]
    running = start_at(scenario, engine, A=many + np.array([0.01, 0, 0]), B=many + np.array([0.99, 0, 0]))
    running.advance(200)
    x = positions(running, "C")[:, 0]
    assert len(x) > 5
    assert np.abs(x - np.rint(x)).max() < 0.02


def test_on_contact_the_product_takes_an_immobile_partners_place(engine):
    species = {"A": {"radius": 0.2}, "B": {"radius": 0.2, **STILL}, "C": {"radius": 0.2, **STILL}}
    running = start_at(
        tables(species, [reaction("A + B -> C", CERTAIN)]), engine, A=[0.099, 0.5, 0.5], B=[0.5, 0.5, 0.5]
    )
    until_it_fires(running)
    assert positions(running, "C").tolist() == [[0.5, 0.5, 0.5]]


def test_a_move_that_overlaps_two_particles_does_not_react(engine):
    """The two Bs coincide, so every move that hits one hits both."""
    species = {"A": {"radius": 0.1, "diffusion": 1e-3}, "B": {"radius": 0.1, **STILL}, "C": STILL}
    scenario = tables(species, [reaction("A + B -> C + B", CERTAIN)])
    twins = [[0.5, 0.5, 0.5], [0.5, 0.5, 0.5]]
    running = start_at(scenario, engine, A=[0.2999, 0.5, 0.5], B=twins)
    running.advance(200)
    assert running.tally.rejected[0] > 0
    assert not running.tally.events.any()


@pytest.mark.parametrize(("d_a", "d_b", "share_a"), [(1, 1, 0.5), (1, 3, 0.25), (0, 1, 0)])
def test_a_split_is_sigma_wide_isotropic_and_weighted(engine, d_a, d_b, share_a):
    species = {"A": {"diffusion": d_a}, "B": {"diffusion": d_b}, "C": STILL}
    scenario = tables(species, [reaction("C -> A + B", CERTAIN, unbinding_distance=0.02)])
    running = start_at(scenario, engine, C=np.full((4000, 3), 0.5))
    running.advance(1)
    a, b = positions(running, "A") - 0.5, positions(running, "B") - 0.5
    np.testing.assert_allclose(np.linalg.norm(a - b, axis=1), 0.02)
    np.testing.assert_allclose(a * (1 - share_a), -b * share_a, atol=1e-12)
    for axis in range(3):  # each component of a uniform direction is itself uniform
        assert_fraction(((b - a)[:, axis] > 0.01).sum(), 4000, 0.25, power=0.15)


@pytest.mark.parametrize(
    ("reactions", "radius", "expected"),
    [
        ([reaction("A + B <-> C", 1e-9, reverse_rate=CERTAIN, distance=0.03)], 0, 0.03),
        ([reaction("C -> B + A", CERTAIN), reaction("A + B -> C", 0, distance=0.04)], 0, 0.04),
        ([reaction("C -> A + B", CERTAIN)], 0, 0),
        ([reaction("C -> A + B", CERTAIN)], 0.01, 0.02),
    ],
)
def test_the_default_unbinding_distance(engine, reactions, radius, expected):
    scenario = tables(dict.fromkeys("ABC", STILL | {"radius": radius}), reactions)
    running = start_at(scenario, engine, C=[0.5, 0.5, 0.5])
    until_it_fires(running)
    assert np.linalg.norm(positions(running, "A") - positions(running, "B")) == pytest.approx(expected)


@pytest.mark.parametrize("radius", [0, 0.01])
@pytest.mark.parametrize("boundary", ["periodic", "reflecting"])
def test_a_split_beside_the_boundary(engine, algorithm, radius, boundary):
    species = dict.fromkeys("ABC", STILL | {"radius": radius})
    scenario = tables(
        species,
        [reaction("C -> A + B", CERTAIN, unbinding_distance=0.05)],
        [FIXED_FAR],
        boundary=boundary,
        algorithm=algorithm,
    )
    parents = lattice(6)[lattice(6)[:, 0] < 0.1] * [0, 1, 1] + [0.02, 0, 0]
    running = start_at(scenario, engine, C=parents)
    running.advance(60)
    assert running.counts().tolist() == [36, 36, 0]
    assert_legal(running)
    a, b = positions(running, "A"), positions(running, "B")
    np.testing.assert_allclose(np.linalg.norm(a - b, axis=1), 0.05)  # unwrapped, so the images are right
    assert (np.minimum(a, b)[:, 0] < 0).any() == (boundary == "periodic")


@pytest.mark.parametrize("equation", ["A + B -> C + B", "B + A -> C + B", "A + B -> B + C"])
@pytest.mark.parametrize("radius", [0, 0.1])
def test_a_catalyst_keeps_its_place_and_id(engine, equation, radius):
    species = {"A": {"radius": radius, "diffusion": 1e-6}, **dict.fromkeys("BC", STILL | {"radius": radius})}
    scenario = tables(species, [reaction(equation, CERTAIN, **({} if radius else {"distance": 0.3}))])
    running = start_at(scenario, engine, A=[0.299999, 0.5, 0.5], B=[0.5, 0.5, 0.5])
    until_it_fires(running)
    after = snapshot(running)
    assert (after.id.tolist(), after.kind.tolist()) == ([1, 2], [1, 2])
    assert after.position[0].tolist() == [0.5, 0.5, 0.5]
    np.testing.assert_allclose(after.position[1], [0.3, 0.5, 0.5], atol=1e-3)
    assert_legal(running)


def test_two_products_take_the_reactants_places_in_the_order_written(engine):
    scenario = tables(dict.fromkeys("ABCD", STILL), [reaction("B + A -> C + D", CERTAIN, distance=0.3)])
    running = start_at(scenario, engine, A=[0.4, 0.5, 0.5], B=[0.6, 0.5, 0.5])
    running.advance(1)
    assert (positions(running, "C")[0, 0], positions(running, "D")[0, 0]) == (0.6, 0.4)


def test_a_source_stays_and_lines_its_products_up(engine):
    species = {"G": STILL | {"radius": 0.03}, "M": STILL | {"radius": 0.01}}
    running = start_at(tables(species, [reaction("G -> G + 2 M", 100)]), engine, G=[0.5, 0.5, 0.5])
    until_it_fires(running)
    assert snapshot(running).id[0] == 0
    assert positions(running, "G").tolist() == [[0.5, 0.5, 0.5]]
    np.testing.assert_allclose(np.linalg.norm(positions(running, "M") - 0.5, axis=1), [0.04, 0.06])


def test_a_catalyst_serves_all_in_reach_and_no_daughter_reacts_in_its_first_step(engine):
    reactions = [
        reaction("A + B -> C + B", CERTAIN, distance=0.1),
        reaction("B -> D", CERTAIN),
        reaction("C -> D", CERTAIN),
    ]
    running = start_at(
        tables(dict.fromkeys("ABCD", STILL), reactions), engine, A=np.full((5, 3), 0.5), B=[0.5, 0.5, 0.5]
    )
    running.advance(1)
    assert running.counts().tolist() == [0, 0, 5, 1]


@pytest.mark.parametrize(("product_radius", "fires"), [(0.02, True), (0.03, False)])
def test_a_conversion_needs_room_only_if_it_grows(engine, product_radius, fires):
    species = {"A": STILL | {"radius": 0.02}, "B": STILL | {"radius": product_radius}}
    crowder = {"radius": 0.1, "diffusion": 0, "count": 1}
    scenario = tables(species, [reaction("A -> B", CERTAIN)], [crowder], algorithm="cichocki-hinsen")
    running = start_at(scenario, engine, A=[0.375, 0.5, 0.5], crowders_0=[0.5, 0.5, 0.5])
    running.advance(30)
    assert running.counts().tolist() == [not fires, fires]
    assert running.tally.blocked.any() != fires


@pytest.mark.parametrize("radius", [0, 0.01])
def test_particles_at_the_same_point_cause_no_nan_and_no_hang(engine, algorithm, radius):
    species = dict.fromkeys("ABC", {"radius": radius, "diffusion": 1})  # noqa: RUF024
    scenario = tables(
        species,
        [reaction("A + B -> C + C + C", CERTAIN, **({} if radius else {"distance": 0.5}))],
        [FIXED_FAR],
        algorithm=algorithm,
    )
    running = start_at(scenario, engine, A=[0.5, 0.5, 0.5], B=[0.5, 0.5, 0.5])
    running.advance(50)
    assert np.isfinite(snapshot(running).position).all()
    assert running.tally.moves.sum() > running.tally.rejected.sum()


def test_products_born_at_the_reaction_distance_are_out_of_reach_until_they_move(engine):
    binding = reaction("A + B <-> C", CERTAIN, reverse_rate=CERTAIN, distance=0.002)
    running = start_at(tables(dict.fromkeys("ABC", STILL), [binding]), engine, C=lattice(6))
    running.advance(3)
    assert running.tally.events.tolist() == [0, 216]
