"""Measure the table of E. coli cytoplasm that ships with the package.

    python -m crowdfree.calibration.tabulate crowdfree/calibration/e-coli.json

takes about half an hour of one core. Surveys that are finished stay in the cache, so it can be interrupted.
"""

import argparse
import json
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from crowdfree.calibration.probe_cache import JsonObject, ProbeCache
from crowdfree.calibration.questions import motion_survey, room_survey, rounded
from crowdfree.calibration.surveys import is_measurable
from crowdfree.calibration.table import TABLE_FORMAT
from crowdfree.physics.crowding import sphere_volume
from crowdfree.physics.mixture import Mixture, SphereRow
from crowdfree.scenario.cytoplasm import E_COLI

FRACTIONS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.58)
ERROR = 0.005  # that each survey aims at
UNIT = 5.2  # nm: the radius of the crowder whose D is 1


def _crowders(*radii: float) -> list[tuple[float, float]]:
    """Return the preset's own spheres of these radii as tracers, which costs a survey nothing."""
    return [(radius, UNIT / radius) for radius in radii]


# Each survey of motion: its share of the effort, the share of Δt to which it may go to resolve encounters,
# and each tracer's radius in nm and D. Fast tracers need short steps and large ones a large cube, so they are
# kept apart.
MOTION_SURVEYS = (
    (0.6, 0.5, [(0, 0), (0, 1.5), (0, 10), (0.7, 3), (0.7, 12), (1.4, 1.2), (1.4, 8), (2.5, 6)]),
    (1.0, 1, [(0.5, 0.4), (2.3, 0.15), (2.3, 1.3), (2.5, 0), (3.2, 0.6), (3.2, 3), *_crowders(1.7, 4)]),
    (1.2, 1, [(5.2, 0.15), (5.2, 3), (6, 0), (7, 0.6), (7, 2), *_crowders(2.3, 5.2)]),
    (1.2, 1, [(0, 1), (10.4, 0.12), (10.4, 1.8), *_crowders(2.7, 5.2, 10.4)]),
    (1.0, 1, [(10.4, 0), (13, 0.4), *_crowders(3.4, 10.4)]),
)
ANCHORS = (0, 0.8, 1.7, 2.7, 4.0, 5.2, 7.5, 10.4)  # nm
ROWS_PER_ANCHOR = 30


def surveys(fraction: float, error: float) -> Iterator[JsonObject]:
    """Yield the description of each survey of the preset at one volume fraction."""
    share = fraction / sum(E_COLI.values())
    mixture = Mixture.of((r, UNIT / r, share * percent / sphere_volume(r)) for r, percent in E_COLI.items())
    rng = np.random.default_rng(round(1000 * fraction))
    parts = [_measurable_part(mixture, anchor, rng) for anchor in ANCHORS for _ in range(ROWS_PER_ANCHOR)]
    yield room_survey(mixture, parts, error, 2)
    for effort, finest, tracers in MOTION_SURVEYS:  # a denser fluid takes longer
        yield motion_survey(
            mixture, tracers, finest, error, round(effort * max((fraction / 0.38) ** 1.7, 0.25), 2)
        )


def _measurable_part(mixture: Mixture, anchor: float, rng: np.random.Generator) -> SphereRow:
    """Draw spheres beside an anchor until they need some room but do find it, and return them reduced."""
    while True:
        part = np.array([(0, anchor), *_other_spheres(anchor, mixture.mean_radius, rng)])
        if is_measurable(mixture, part, likeliest=-0.02):
            return tuple((rounded(x), rounded(r)) for x, r in part / mixture.radius.max())


def _other_spheres(anchor: float, scale: float, rng: np.random.Generator) -> list[tuple[float, float]]:
    """Draw the offsets and radii of the spheres of a reaction whose largest has the radius `anchor`."""
    if anchor and rng.random() < 0.5:  # two that touch and merge into it, mostly with their volume
        ratio = min(rng.uniform(0.05, 1.2), 1)
        larger = min(anchor / (1 + ratio**3) ** (1 / 3) * rng.choice([1, rng.uniform(0.8, 1.2)]), anchor)
        apart = larger * (1 + ratio)
        place = apart * rng.choice([0, 0.5, ratio / (1 + ratio), ratio**3 / (1 + ratio**3)])
        return [(-place, larger), (apart - place, larger * ratio)]
    radii = anchor * np.clip(rng.uniform(-0.2, 1.2, rng.integers(1, 4)), 0, 1)
    reach = rng.choice([0.7, 1, 1.3]) * (anchor + radii) + scale * rng.choice([0, 0.5, 1, 3] if anchor else 4)
    return list(zip(rng.uniform(-0.6, 1, len(radii)) * reach, radii, strict=True))


def tabulate(fractions: Sequence[float], error: float, threads: int) -> str:
    """Run the surveys, and return the table as JSON text with one of them on each line."""
    cache, lines = ProbeCache(threads), []
    probes = [probe for fraction in fractions for probe in surveys(fraction, error)]
    for probe in sorted(probes, key=lambda probe: "pairs" in probe):
        result = cache.get(probe, "the table")
        if not result or "failure" in result:
            raise SystemExit(f"A survey failed: {result}")
        short = json.loads(json.dumps(result), parse_float=lambda text: float(f"{float(text):.4g}"))
        lines.append(json.dumps({"probe": probe, "result": short}, separators=(",", ":")))
        print(f"{len(lines)} of {len(probes)} surveys are done.", flush=True)
    return f'{{"format_version":{TABLE_FORMAT},"surveys":[\n' + ",\n".join(lines) + "\n]}\n"


def main(arguments: Sequence[str] | None = None) -> None:
    """Write the table to the file that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("output", type=Path, help="the JSON file to write")
    parser.add_argument("--fractions", type=float, nargs="+", default=FRACTIONS, help="the values of φ")
    parser.add_argument("--error", type=float, default=ERROR, help="the relative error to aim at")
    parser.add_argument("--threads", type=int, default=1, choices=range(1, 7))
    given = parser.parse_args(arguments)
    given.output.write_text(tabulate(given.fractions, given.error, given.threads))


if __name__ == "__main__":
    main()
