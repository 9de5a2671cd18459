"""Draw how crowding moves the lac switch: python -m benchmarks.lac_figure [FOLDER]

It runs the sweep that the example names into FOLDER, or goes on with it, and draws from its results files.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import crowdfree
from crowdfree.scenario.examples import examples

FRACTIONS, CELLS = (0, 0.15, 0.3), 100
PICTURE = Path(__file__).parents[1] / "docs" / "figures" / "lac-switch.png"


def permease(path: Path) -> int:
    with crowdfree.Result(path) as result:
        return int(sum(result.counts[-1, result.species.index(name)] for name in ("Y", "YI")))


def draw(folder: Path) -> None:
    vary = f"crowders.0.volume_fraction={','.join(map(str, FRACTIONS))}"
    sweep = ["sweep", examples()["lac-switch"], "--vary", vary, "--replicates", CELLS, "-q", "-o", folder]
    subprocess.run([sys.executable, "-m", "crowdfree", *map(str, sweep)], check=True)
    figure = Figure((6, 3.6), layout="constrained")
    axes = figure.subplots()
    for case, fraction in enumerate(FRACTIONS, 1):
        counts = np.array([permease(each) for each in folder.glob(f"tasks/case{case:03}-*.h5")])
        mean = f"{counts.mean():.0f} ± {counts.std(ddof=1) / np.sqrt(len(counts)):.0f}"
        print(f"φ = {fraction}: mean {mean}, quartiles {np.percentile(counts, [25, 50, 75])}")
        axes.ecdf(counts, label=f"φ = {fraction}: mean {mean}")
    axes.set(
        xscale="log", xlabel="Permease molecules after an hour", ylabel=f"Share of {CELLS} cells with no more"
    )
    axes.legend(title="Volume fraction of crowders", frameon=False, loc="lower right")
    figure.savefig(PICTURE, dpi=120)


if __name__ == "__main__":
    draw(Path(sys.argv[1] if sys.argv[1:] else "lac-switch-sweep"))
