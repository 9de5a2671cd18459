"""Random networks, cells and steps: each must give the right counts, or have been warned about.

A case follows from its seed alone, and the seed also decides its family. CROWDFREE_TEST_NETWORKS selects
the seeds of the long test as START:STOP or START:STOP:STEP, so that 0:3000:2 and 1:3000:2 are two shards.
"""

import os
from collections import Counter
from functools import partial

import numpy as np
import pytest

from support import networks, random_cells
from support.systems import longest_local_steps
from support.verdicts import ACCURACY, judge

pytestmark = [pytest.mark.usefixtures("only_theory"), pytest.mark.thorough]

OUTCOMES = ["matched", "of which alarms", "warned", "refused", "too noisy", "WRONG"]
VARIANTS = {
    "other units": networks.in_real_units,
    "another order": networks.reordered,
    "a shorter step": networks.with_shorter_step,
    "an empty location": random_cells.with_empty_location,
}
IN_CELLS = {
    "cell: equilibrium": partial(random_cells.draw_network, family="equilibrium"),
    "cell: relaxation": partial(random_cells.draw_network, family="relaxation"),
    "cell: driven": partial(random_cells.draw_network, family="driven"),
    "cell: newborn pair": random_cells.draw_newborn_pair,
    "cell: profile": random_cells.draw_profile,
}
# There are 23, which is prime, so that shards get their share of every family.
FAMILIES = ["equilibrium"] * 3 + ["relaxation"] + ["driven"] * 4 + list(VARIANTS) + ["an empty location"]
FAMILIES += list(IN_CELLS) * 2
LEAST_JUDGED = 0.7  # the share of the cases that must match, or be off for a reason that a warning gives


def verdict_on(seed, implicit=False):
    """Return the family of a seed, its case, and the verdict."""
    rng, family = np.random.default_rng(seed), FAMILIES[seed % len(FAMILIES)]
    if family in IN_CELLS:
        return family, (case := IN_CELLS[family](rng)), judge(case, seed)
    if family not in VARIANTS:
        case = networks.draw_case(rng, balanced=family != "driven", well_mixed=family != "equilibrium")
        case = networks.with_implicit_exclusion(rng, case) if implicit else case
        case = networks.in_real_units(rng, case) if rng.random() < 0.25 else case
        return family, case, judge(case, seed)
    # No oracle is needed here, so diffusion may limit any network, and there may be crowders. Their effect
    # depends on the step in the published algorithms, as the manual says.
    is_exact = family != "a shorter step"
    case = networks.draw_case(
        rng,
        balanced=rng.random() < 0.3,
        well_mixed=rng.random() < 0.5,
        crowded=is_exact and rng.random() < 0.3,
        auto=False,
    )
    case = networks.with_implicit_exclusion(rng, case) if implicit else case
    variant = VARIANTS[family](rng, case)
    return family, case, judge(case, seed, variant, **({"accuracy": 0} if is_exact else {}))


def well_mixed_beside_particles(seed):
    """Only a network that mass action describes can be the same either way."""
    rng, family = (
        np.random.default_rng(seed),
        ["relaxation", "driven", "cell: relaxation", "cell: driven"][seed % 4],
    )
    if family in IN_CELLS:
        case = IN_CELLS[family](rng)
    else:
        case = networks.draw_case(rng, balanced=family != "driven", well_mixed=True)
    case = networks.with_simulation(case, algorithm="calibrated", exclusion="implicit")
    mixed = networks.with_well_mixed_species(rng, case)
    return family, mixed, judge(mixed, seed, case, ACCURACY + case.physical_effects)


def local_beside_short_steps(seed):
    """The step is the longest that sub-steps allow, whether or not that saves any time."""
    families = ["equilibrium", "driven", *IN_CELLS]
    rng, family = np.random.default_rng(seed), families[seed % len(families)]
    if family in IN_CELLS:
        case = IN_CELLS[family](rng)
    else:
        case = networks.draw_case(rng, balanced=family != "driven", well_mixed=False)
    case = networks.with_simulation(case, algorithm="calibrated", exclusion="implicit", dt="auto")
    with longest_local_steps():
        return family, case, judge(case, seed, networks.with_simulation(case, substeps=0))


def in_meshes(seed):
    """The cells have their own references, which a mesh of the same shape must meet."""
    family = list(IN_CELLS)[seed % len(IN_CELLS)]
    case = random_cells.with_meshes(IN_CELLS[family](np.random.default_rng(seed)))
    return family, case, judge(case, seed)


WAYS = {
    "as drawn": verdict_on,
    "implicit": partial(verdict_on, implicit=True),
    "well mixed": well_mixed_beside_particles,
    "local steps": local_beside_short_steps,
    "meshes": in_meshes,
}


def assert_right_or_warned(seeds, way):
    tally, wrong = Counter(), []
    for seed in seeds:
        family, case, verdict = WAYS[way](seed)
        tally[family, verdict.outcome] += 1
        tally[family, "of which alarms"] += bool(verdict.alarms)
        wrong += [seed] * (verdict.outcome == "WRONG")
        if verdict.alarms or verdict.outcome in ("WRONG", "warned", "refused"):
            said = " ".join(verdict.alarms) or verdict.details
            print(f"\n# Seed {seed}, {verdict.outcome} ({family}: {case.title}): {said}", flush=True)
    print(f"\n{'':20}" + "".join(f"{outcome:>16}" for outcome in OUTCOMES))
    for family in dict.fromkeys(family for family, _ in tally):
        print(f"{family:20}" + "".join(f"{tally[family, outcome]:16}" for outcome in OUTCOMES))
    assert not wrong, f"These seeds gave a wrong result and no warning: {wrong}"
    judged = sum(count for (_, outcome), count in tally.items() if outcome in ("matched", "warned"))
    assert judged >= LEAST_JUDGED * len(seeds), "Too few cases were really judged."


@pytest.mark.parametrize(("first", "way"), [(23, "as drawn"), *((0, way) for way in WAYS if way != "meshes")])
def test_one_of_each_family(first, way):
    assert_right_or_warned(range(first, first + len(FAMILIES)), way)


def test_one_of_each_family_in_meshes():
    assert_right_or_warned(range(25, 25 + len(IN_CELLS)), "meshes")


@pytest.mark.validation
@pytest.mark.parametrize("way", WAYS)
def test_many_random_networks(way):
    seeds = os.environ.get("CROWDFREE_TEST_NETWORKS", "23:253")
    assert_right_or_warned(range(*map(int, seeds.split(":"))), way)
