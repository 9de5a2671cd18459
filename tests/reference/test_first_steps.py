"""Molecules that are put or held within a step of a membrane, with dt = "auto", against exact results."""

import math
import warnings

import numpy as np
import pytest
from scipy import integrate, special

import crowdfree

from support.calibrated import cautions
from support.membranes import SPHERE, bound, cell, free, react
from support.systems import assert_agrees, assert_fraction, mean_and_error

pytestmark = pytest.mark.first_is_quick


def slab(species, reactions, duration, size=(2, 2, 1), **more):
    box = {"size": list(size), "boundary": ["periodic", "periodic", "reflecting"]}
    tables = cell(species, reactions, box=box, dt="auto", duration=duration, algorithm="calibrated", seed=1)
    return tables | {"output": {"trajectory_every": 0}} | more


def cut_short(tables, duration):
    """Return the first part of a run, with the steps that the whole would take."""
    chosen = crowdfree.build_scenario(tables).simulation
    steps = {"dt": float(chosen.dt), "substeps": chosen.substeps or 0, "exclusion": str(chosen.exclusion)}
    return tables | {"simulation": tables["simulation"] | steps | {"duration": duration}}


def run(tables):
    """Return the counts and the events of a run, which must give no warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", crowdfree.ScenarioWarning)
        with crowdfree.run(crowdfree.build_scenario(tables), "out.h5", threads=1) as result:
            return result.counts, result.events


@pytest.mark.parametrize(
    ("species", "reaction"),
    [({}, react("L <-> C", 20, 1)), ({"R": bound(10_000, diffusion=0)}, react("L + R <-> C", 0.005, 1))],
)
def test_a_ligand_that_is_washed_out_does_not_rebind(species, reaction):
    species = {"C": bound(10_000, diffusion=0), "L": free(diffusion=10)} | species
    counts, _ = run(slab(species, [reaction], 2, clamps=[{"species": "L", "count": 0}]))
    assert_fraction(counts[-1, 0], 10_000, math.exp(-2), power=0.14)


def test_nothing_comes_back_from_a_species_that_is_clamped_at_zero():
    species = {"A": free(10_000), "R": free()}
    counts, _ = run(slab(species, [react("A <-> R", 10, 5000)], 0.1, clamps=[{"species": "R", "count": 0}]))
    assert_fraction(counts[-1, 0], 10_000, math.exp(-1), power=0.06)


@pytest.mark.thorough
def test_a_ligand_that_adsorbs_again_lands_as_far_from_its_site_as_on_a_reactive_plane():
    """It lands as a Cauchy flight from an exponential height of mean D/κ, and is then captured as in 2D."""
    count, slip, reach, contact = 30_000, 0.5, 0.1, 0.004
    species = {"C": bound(count, diffusion=0), "B": bound(diffusion=0), "X": bound(diffusion=0)}
    species |= {"A": free(diffusion=10), "Am": bound(diffusion=1)}
    capture = {"equation": "Am + B -> X", "intrinsic_rate_constant": 10, "distance": contact}
    reactions = [
        react("C -> A + B", 200),
        react("A -> Am", 10 / slip),
        react("Am -> 0", 1 / reach**2),
        capture,
    ]
    _, events = run(slab(species, reactions, 0.15, size=(3000, 3000, 4)))
    rng, z = np.random.default_rng(0), contact / reach
    landing = rng.exponential(slip, 10**6) * np.sqrt(rng.random(10**6) ** -2 - 1)
    in_contact = 10 / (10 + 2 * math.pi * z * special.k1(z) / special.k0(z))
    share = in_contact * special.k0(np.maximum(landing, contact) / reach).mean() / special.k0(z)
    assert_fraction(events[-1, 3], count, share, power=0.11)


def test_the_first_arrivals_at_the_far_end_of_a_rod_stop_a_run_on_time_and_without_a_warning():
    """By the time t, a share erfc(g/√4Dt) has crossed the gap g to a wall that absorbs."""
    species = {"A": free(20_000, region={"min": [0, 0, 0], "max": [2, 2, 0.01]}), "F": bound(diffusion=0)}
    tables = slab(species, [react("A -> F", math.inf)], 100, size=(2, 2, 20), membranes={"m": {"on": "z+"}})
    tables["simulation"]["stop_when"] = "F >= 400"
    with warnings.catch_warnings():
        warnings.simplefilter("error", crowdfree.ScenarioWarning)
        with crowdfree.run(crowdfree.build_scenario(tables), "out.h5", threads=1) as result:
            arrived = 2 * special.erfc(
                20 / math.sqrt(4 * result.stop_time)
            )  # with the image in the near wall
    assert_fraction(400, 20_000, arrived, power=0.22)


def test_receptors_that_are_held_constant_bind_by_mass_action():
    clamps = [{"species": "R", "count": 20}, {"species": "L", "count": 19_000}]
    species = {"L": free(), "R": bound(diffusion=0.1)}
    _, events = run(slab(species, [react("L + R -> 0", 0.002)], 8, size=(1, 1, 0.4), clamps=clamps))
    expected = 20 * 0.002 * 19_000 / 0.4 * 8
    assert_agrees(events[-1, 0], math.sqrt(expected), expected, 0.003 * expected, power=0.04)


@pytest.mark.parametrize("height", [0.05, 0])
def test_molecules_that_start_near_a_reactive_wall_get_away_as_they_should(height):
    """Carslaw and Jaeger give the survival in a half space. At the height 0, the wall releases them."""
    number, reactions = 30_000, [react("L -> 0", 10, location="m")]
    species = {"L": free(number, diffusion=5, region={"min": [0, 0, height], "max": [6, 6, height + 1e-3]})}
    if not height:
        species = {"L": free(diffusion=5), "M": bound(number, diffusion=0)}
        reactions.append(react("M -> L", 1e4))
    counts, _ = run(slab(species, reactions, 2, size=(6, 6, 6)))
    x = height / math.sqrt(4 * 5 * 0.5)
    expected = special.erf(x) + math.exp(-(x**2)) * special.erfcx(x + 10 * math.sqrt(0.5 / 5))
    assert_fraction(counts[len(counts) // 4, 0], number, expected, power=0.07)


@pytest.mark.thorough
def test_what_a_membrane_releases_and_its_sites_take_leaves_no_gradient():
    """No net flux reaches the volume, so its concentration is the flux of the source over kn."""
    species = {"L": free(3200, diffusion=5), "R": bound(8000, diffusion=0.1)}
    reactions = [react("L + R -> R", 0.02), react("0 -> L", 8000, location="m")]
    counts, _ = run(slab(species, reactions, 20, size=(2, 2, 4)))
    means = [each.mean() for each in np.array_split(counts[len(counts) // 5 :, 0], 8)]
    assert np.mean(means) == pytest.approx(3200, rel=0.03)
    assert mean_and_error(means)[1] < 32


@pytest.mark.thorough
def test_a_clamp_in_a_thin_shell_around_a_nucleus_feeds_the_steady_cloud():
    """Outside the shell, the concentration falls as exp(−r/λ)/r, with λ = √(D/k)."""
    tables = {
        "simulation": {"algorithm": "calibrated", "dt": "auto", "duration": 2.4, "seed": 1},
        "box": {"shape": "sphere", "size": 10},
        "compartments": {"nucleus": {"centre": [5, 5, 5], "size": 6}},
        "species": {"A": {"diffusion": 10}},
        "clamps": [
            {"species": "A", "count": 300, "region": {"shape": "sphere", "centre": [5] * 3, "size": 6.1}}
        ],
        "reactions": [react("A -> 0", 40)],
        "output": {"trajectory_every": 0},
    }
    counts, _ = run(tables)
    # The wall is four decay lengths away, and takes under 0.2% from this.
    expected = 300 * (1 + 3 * (3.05 * 0.5**2 + 3.05**2 * 0.5) / (3.05**3 - 3**3))
    assert counts[len(counts) // 3 :, 0].mean() == pytest.approx(expected, rel=0.04)


def test_sites_that_release_a_short_lived_ligand_from_afar_are_asked_for_their_size():
    def said(**keys):
        species = {"K": bound(4000, diffusion=0), "X": free(diffusion=2), "Y": free()}
        reactions = [react("K -> K + X", 10), react("X -> 0", 250), react("X + K -> Y + K", 0.005, **keys)]
        return cautions(crowdfree.build_scenario(slab(species, reactions, 2, size=(3, 3, 3))))

    assert "roughly 8% too little" in said()
    assert "too little" not in said(distance=0.005)


SPOT = {"min": [0.9] * 3, "max": [1.1] * 3}


@pytest.mark.parametrize(
    ("species", "reaction"),
    [
        ({}, react("B -> B + P", 10, region=SPOT)),
        ({"A": free(400, diffusion=0, region=SPOT)}, react("A + B -> A + B + P", 10 * 0.2**3 / 400)),
    ],
    ids=["a region", "fixed partners"],
)
def test_what_starts_in_a_spot_reacts_there_for_as_long_as_it_stays(species, reaction):
    """Along each axis of a cube of side a, erf(x) − (1 − exp(−x²))/√π x is inside, with x = a/√(4Dt)."""

    def inside(time):
        x = 0.2 / math.sqrt(4 * 5 * time)
        return (special.erf(x) + math.expm1(-(x**2)) / (math.sqrt(math.pi) * x)) ** 3

    species = {"P": free(diffusion=0), "B": free(300_000, diffusion=5, region=SPOT)} | species
    tables = slab(species, [reaction], 1, size=(2, 2, 2), output={"counts_every": 1, "trajectory_every": 0})
    made = run(cut_short(tables, 0.02))[0][-1, 0]
    expected = 300_000 * 10 * integrate.quad(inside, 0, 0.02, points=[1e-4, 1e-3])[0]
    assert_agrees(made, math.sqrt(made), expected, power=0.08)


def test_what_a_gene_makes_in_a_small_region_reacts_there_for_as_long_as_it_stays():
    """From the centre of a sphere of radius a, that is (1 − (1 + qa) exp(−qa))/k, with q = √(k/D)."""
    hub = {"shape": "sphere", "centre": [3, 3, 3], "size": 0.1}
    species = {
        "P": free(diffusion=0),
        "G": {"diffusion": 0, "positions": [[3, 3, 3]]},
        "A": free(diffusion=2),
    }
    reactions = [react("G -> G + A", 1e4), react("A -> A + P", 100, region=hub), react("A -> 0", 8)]
    made = run(slab(species, reactions, 5, size=(6, 6, 6)))[0][-1, 0]
    expected = 1e4 * 5 * 100 * (1 - 1.1 * math.exp(-0.1)) / 8
    assert_agrees(made, math.sqrt(1.3 * made), expected, power=0.1)  # a long stay makes several


def test_what_starts_in_a_raft_reacts_there_for_as_long_as_it_stays():
    def inside(time):
        x = 0.05 / math.sqrt(4 * time)
        return math.exp(-20 * time) * (special.erf(x) + math.expm1(-(x**2)) / (math.sqrt(math.pi) * x)) ** 2

    raft = {"min": [1, 1, 0], "max": [1.05, 1.05, 0.1]}
    species = {"P": bound(diffusion=0), "A": bound(100_000, diffusion=1, region=raft)}
    reactions = [react("A -> A + P", 40, region=raft), react("A -> 0", 20)]
    made = run(slab(species, reactions, 0.5))[0][-1, 0]
    expected = 100_000 * 40 * integrate.quad(inside, 0, 0.5, points=[1e-4, 1e-3, 1e-2])[0]
    assert_agrees(made, math.sqrt(made), expected, power=0.08)


@pytest.mark.parametrize(("products", "taken"), [("E + P", 1), ("A + E + P", 0)], ids=["takes", "senses"])
def test_a_membrane_that_binds_weakly_gets_its_share_of_a_short_lived_puff(products, taken):
    """From the height z, that share is exp(−qz) κ/(κ + Dq), with q = √(k/D). A sensor has no κ below."""
    puff = {"min": [0, 0, 0], "max": [2, 2, 0.01]}
    species = {"P": bound(diffusion=0), "A": free(300_000, diffusion=20, region=puff), "E": bound(4000)}
    reactions = [react(f"A + E -> {products}", 0.01), react("A -> 0", 2000)]
    made = run(slab(species, reactions, 0.005))[0][-1, 0]
    kappa = 0.01 * 4000 / 2**2
    expected = 300_000 * -math.expm1(-0.1) / 0.1 * kappa / (200 + taken * kappa)
    assert_agrees(made, math.sqrt(made), expected, power=0.04)


@pytest.mark.parametrize("intrinsic", [3, 1e4])
def test_a_site_far_beyond_the_diffusion_limit_catches_what_collins_and_kimball_give(intrinsic):
    """The ligands start ten contact distances above the site, and have 10 ms."""
    start = {"shape": "sphere", "centre": [2, 2, 0.05], "size": 0.002}
    site = {"location": "m", "diffusion": 0, "positions": [[2, 2, 0]]}
    species = {"P": free(diffusion=0), "A": free(50_000, diffusion=10, region=start), "S": site}
    reactions = [react("A + S -> P + S", intrinsic, key="intrinsic_rate_constant", distance=0.005)]
    tables = slab(species, reactions, 0.01, size=(4, 4, 4))
    tables["simulation"]["algorithm"] = "crowder-free"
    limit, x = 2 * math.pi * 10 * 0.005, 0.045 / math.sqrt(0.4)
    late = math.exp(-(x**2)) * special.erfcx(x + (1 + intrinsic / limit) / 0.005 * math.sqrt(0.1))
    share = 0.1 * intrinsic / (intrinsic + limit) * (special.erfc(x) - late)
    assert_fraction(run(tables)[0][-1, 0], 50_000, share, power=0.08)


@pytest.mark.parametrize("waking", [None, 1e4], ids=["as it is", "caged"])
def test_what_starts_at_a_point_is_sensed_by_the_sites_around_it(waking):
    """A molecule spends the time erfc(r/√(4Dt))/4πDr per volume at the distance r, less its time in the cage.

    Half of the sites are far away, so that the cuboid around all of them says nothing.
    """
    sites = np.random.default_rng(3).normal(0, 0.05, (100, 3)) + np.repeat([[2, 2, 2], [7, 7, 7]], 50, axis=0)
    start = {"positions": [[2, 2, 2]] * 40_000, "diffusion": 10}
    species = {"P": free(diffusion=0), "S": {"diffusion": 0, "positions": sites.tolist()}, "A": start}
    reactions = [react("A + S -> A + S + P", 0.002)]
    if waking:
        species |= {"Q": start, "A": free(diffusion=10)}
        reactions.append(react("Q -> A", waking))
    tables = slab(species, reactions, 0.5, size=(10, 10, 10))
    tables = cut_short(tables, 0.02)
    r = np.linalg.norm(sites - 2, axis=1)
    stay = special.erfc(r / math.sqrt(0.8)) - (np.exp(-r * math.sqrt(waking / 10)) if waking else 0)
    made = run(tables)[0][-1, 0]
    assert_agrees(made, math.sqrt(made), 40_000 * 0.002 * (stay / (40 * math.pi * r)).sum(), power=0.25)


def test_what_a_membrane_releases_and_takes_back_in_another_state_gets_away_from_where_it_changed():
    """From the height z the membrane takes exp(−qz) κ/(κ + Dq), and the heights have an exponential law."""
    species = {"Z": free(diffusion=0), "E": bound(100), "Q": free(diffusion=10), "A": free(diffusion=10)}
    reactions = [react("E -> E + Q", 1000), react("Q -> A", 1e4), react("A -> Z", 40)]
    reactions.append(react("A -> 0", 300, location="m"))
    _, events = run(slab(species, reactions, 1, size=(2, 2, 4)))
    escaped, taken = events[-1, 2:] - events[len(events) // 5, 2:]
    assert_fraction(escaped, escaped + taken, 1 - 300 / 320 / (1 + math.sqrt(40 / 1e4)), power=0.05)


def test_the_step_for_a_puff_that_a_wall_absorbs_does_not_grow_with_the_run():
    """The sensors miss 11% of their events at a step of 1e-4."""
    ball = {"shape": "sphere", "centre": [1, 1, 1], "size": 0.2}
    species = {"A": free(5000, diffusion=10, region=ball), "S": free(200, diffusion=0, region=ball)}
    reactions = [react("A -> 0", math.inf, location="m"), react("A + S -> S", 0.002)]
    tables = cell(species, reactions, on="wall", box=SPHERE, dt="auto", duration=100, algorithm="calibrated")
    assert crowdfree.build_scenario(tables).simulation.dt <= 2e-5


@pytest.mark.parametrize(("products", "taken"), [("P + S", 1), ("A + P + S", 0)], ids=["takes", "senses"])
def test_sensors_read_the_thin_cloud_of_what_their_membrane_releases(products, taken):
    """The flux J makes the concentration J/(√(Dk) + κ) at the membrane. The cloud is 0.5% of the cell."""
    species = {"P": bound(diffusion=0), "A": free(diffusion=10), "S": bound(400, diffusion=0.1)}
    reactions = [
        react("0 -> A", 1e5, location="m"),
        react("A -> 0", 4000),
        react(f"A + S -> {products}", 0.02),
    ]
    made = run(slab(species, reactions, 0.2, size=(2, 2, 10)))[0][-1, 0]
    assert_agrees(made, math.sqrt(made), 4e5 * 0.2 * 2 / (200 + 2 * taken), power=0.15)


def test_a_partner_beside_a_membrane_meets_the_cloud_of_what_that_releases():
    """Within the height h lies the share 1 − exp(−qh) of the cloud, with q = √(k/D)."""
    layer = {"min": [0, 0, 0], "max": [1, 1, 0.03]}
    species = {"P": free(diffusion=0), "A": free(diffusion=10), "B": free(2000, diffusion=1e-6, region=layer)}
    reactions = [react("0 -> A", 1e5, location="m"), react("A -> 0", 500), react("A + B -> A + B + P", 0.005)]
    counts = run(slab(species, reactions, 0.2, size=(1, 1, 10)))[0]
    expected = 200 * -math.expm1(-0.03 * math.sqrt(50)) * 0.005 * 2000 / 0.03 * 0.198
    assert_agrees(counts[-1, 0], math.sqrt(2 * expected), expected, power=0.12)


def test_a_channel_on_an_organelle_needs_the_step_that_it_would_need_beside_it():
    def step(**channel):
        species = {"G": {"diffusion": 0} | channel, "A": free(diffusion=10)}
        reactions = [react("G -> G + A", 1e5), react("A -> 0", math.inf, location="m"), react("A -> 0", 100)]
        tables = slab(
            species, reactions, 0.2, size=(2, 2, 2), compartments={"er": {"centre": [1, 1, 0.52], "size": 1}}
        )
        tables["membranes"]["e"] = {"on": "er"}
        return crowdfree.build_scenario(tables).simulation.dt

    assert step(location="e", positions=[[1, 1, 0.02]]) == step(positions=[[1, 1, 0.0199]]) <= 1e-5


def test_what_starts_beside_a_clamp_that_absorbs_gets_away_as_it_should():
    """From the height z in a slab of the height L, the share 1 − cosh(q(L − z))/cosh(qL) decays first."""
    species = {"X": free(diffusion=0), "A": {"diffusion": 10, "positions": [[0.5, 0.5, 0.32]] * 10_000}}
    sink = {"species": "A", "count": 0, "region": {"min": [0, 0, 0], "max": [1, 1, 0.3]}}
    decayed = run(slab(species, [react("A -> X", 4000)], 0.002, size=(1, 1, 1), clamps=[sink]))[0][-1, 0]
    assert_fraction(decayed, 10_000, 1 - math.cosh(20 * 0.68) / math.cosh(20 * 0.7), power=0.07)


@pytest.mark.parametrize("source", [react("G -> G + A", 1e6), react("0 -> A", 1e6, key="rate", region=SPOT)])
def test_a_resting_level_does_not_hide_a_source_beside_its_sensors(source):
    def step(resting):
        species = {"G": {"diffusion": 0, "positions": [[1, 1, 1]]}, "A": free(resting, diffusion=200)}
        species["S"] = free(100, diffusion=0.001, region=SPOT)
        reactions = [source, react("A -> 0", 10), react("A + S -> S", 0.002)]
        return crowdfree.build_scenario(slab(species, reactions, 10, size=(8, 8, 8))).simulation.dt

    assert step(100_000) <= 2.5 * step(0)


LAYER = {"min": [0, 0, 0], "max": [2, 2, 0.02]}
UNCAGE = {"convert": {"species": "Z", "into": "A"}}


@pytest.mark.parametrize(
    ("caged", "reactions", "events"),
    [
        (free(100, diffusion=0, region=LAYER), [], [{"at": 0} | UNCAGE]),
        (free(100, diffusion=1e-6, region=LAYER), [], [{"at": 0.3} | UNCAGE]),
        (free(10_000, diffusion=0), [], [{"at": 0.3, "convert": UNCAGE["convert"] | {"region": LAYER}}]),
        (free(10_000, diffusion=0), [react("Z -> A + Z", 5, region=LAYER)], []),
        (
            free(100, diffusion=1e-6, region=LAYER),
            [react("Z -> A", 0)],
            [{"at": 0.3, "set": {"reactions.2.rate_constant": 20}}],
        ),
    ],
    ids=["at once", "later", "in a flash", "in a beam", "switched on"],
)
def test_what_is_uncaged_beside_a_membrane_gets_the_step_of_what_starts_there(caged, reactions, events):
    """At a step of 1e-5, the share that gets away is within 3%. At 5e-4 it is off by 40%."""
    reactions = [react("A -> 0", 100), react("A -> 0", 100, location="m"), *reactions]
    tables = slab({"Z": caged, "A": free(diffusion=10)}, reactions, 1, size=(2, 2, 2), events=events)
    assert crowdfree.build_scenario(tables).simulation.dt <= 1e-5


def test_a_small_region_around_a_channel_holds_what_it_should():
    """A source q of molecules that decay with the range L keeps (q/k)(1 − (1 + a/L) exp(−a/L)) within a."""
    species = {"Ca": free(diffusion=200), "channel": {"diffusion": 0, "positions": [[1.5, 1.5, 1.5]]}}
    reactions = [react("channel -> channel + Ca", 1e5), react("Ca -> 0", 1000)]
    regions = {"near": {"shape": "sphere", "centre": [1.5, 1.5, 1.5], "size": 0.2}}
    output = {"regions": ["near"], "counts_every": 100, "trajectory_every": 0}
    run(slab(species, reactions, 1, size=(3, 3, 3), regions=regions, output=output))
    with crowdfree.Result("out.h5") as result:
        batches = [each.mean() for each in np.array_split(result.counts_in("near")[100:, 0], 30)]
    x = 0.1 / math.sqrt(0.2)
    assert_agrees(*mean_and_error(batches), 100 * (1 - (1 + x) * math.exp(-x)), 0.01, power=0.05)
