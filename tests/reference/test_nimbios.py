"""The NIMBioS crowding benchmark, from kₐ as stated. With -s, the figures of docs/rates.md are printed."""

import numpy as np
import pytest

from crowdfree.engines.factory import EngineFactory
from crowdfree.loading import load_scenario
from crowdfree.simulation.prepare import prepare
from crowdfree.simulation.startup import start_engine

from support.paths import ROOT

SCENARIO = ROOT / "configs" / "nimbios.toml"
# A left at 0.5, 1, 2 and 4 µs by number of crowders: means of 80 FPR runs, from spatialnimbios/testcases.
PUBLISHED = {0: [77.9, 59.8, 35.1, 12.4], 994: [73.8, 55.2, 30.7, 10.0], 3381: [69.5, 49.2, 24.7, 6.4]}
MARGIN = 4  # molecules


def long(*case):
    return pytest.param(*case, marks=pytest.mark.validation)


@pytest.mark.parametrize(
    ("algorithm", "crowders", "dt", "runs"),
    [
        *(
            long("cichocki-hinsen", *case)
            for case in [(0, 5e-5, 160), (994, 5e-5, 20), (3381, 5e-5, 10), (0, 5e-4, 400)]
        ),
        *(long("explicit", crowders, 5e-4, 80) for crowders in PUBLISHED),
        *(long("calibrated", crowders, dt, 100) for crowders in PUBLISHED for dt in (2e-4, 2e-3)),
        ("calibrated", 3381, 2e-3, 25),
    ],
)
def test_the_published_course(algorithm, crowders, dt, runs):
    settings = {"simulation.algorithm": algorithm, "crowders.0.count": crowders, "simulation.dt": dt}
    model = prepare(load_scenario(SCENARIO, settings)).model
    every = round(0.5 / dt)
    left = np.array(
        [
            start_engine(model, seed, EngineFactory()).advance(8 * every, every)[[0, 1, 3, 7], 1]
            for seed in range(runs)
        ]
    )
    mean, error = left.mean(axis=0), left.std(axis=0, ddof=1) / np.sqrt(runs)
    print(
        f"\n{algorithm}, {crowders} crowders, dt {dt:g}:",
        *(f"{m:.1f} ± {e:.1f}" for m, e in zip(mean, error, strict=True)),
    )
    assert mean == pytest.approx(PUBLISHED[crowders], abs=MARGIN)
