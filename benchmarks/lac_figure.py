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
SHOWN = {"Permease": ("Y", "YI"), "Free inducer": ("I",)}
PICTURE = Path(__file__).parents[1] / "docs" / "figures" / "lac-switch.png"


def final_count(path: Path, names: tuple[str, ...]) -> int:
    with crowdfree.Result(path) as result:
        return int(sum(result.counts[-1, result.species.index(name)] for name in names))


def draw(folder: Path) -> None:
    vary = f"crowders.0.volume_fraction={','.join(map(str, FRACTIONS))}"
    sweep = ["sweep", examples()["lac-switch"], "--vary", vary, "--replicates", CELLS, "-q", "-o", folder]
    subprocess.run([sys.executable, "-m", "crowdfree", *map(str, sweep)], check=True)
    figure = Figure((9, 3.6), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (label, names) in zip(panels, SHOWN.items(), strict=True):
        for case, fraction in enumerate(FRACTIONS, 1):
            counts = np.array([final_count(each, names) for each in folder.glob(f"tasks/case{case:03}-*.h5")])
            mean = f"{counts.mean():,.0f} ± {counts.std(ddof=1) / np.sqrt(len(counts)):,.0f}"
            axes.ecdf(counts, label=f"φ = {fraction}: {mean}")
        axes.set(xscale="log", xlabel=f"{label} molecules after an hour")
        axes.legend(title="Crowders, and mean count", frameon=False, loc="lower right")
    panels[0].set_ylabel(f"Cumulative share of {CELLS} cells")
    figure.savefig(PICTURE, dpi=120)


if __name__ == "__main__":
    draw(Path(sys.argv[1] if sys.argv[1:] else "lac-switch-sweep"))
