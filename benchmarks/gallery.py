"""Draw the pictures of docs/gallery.md: python -m benchmarks.gallery [EXAMPLE ...]"""

import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

from crowdfree.scenario.examples import examples

FOLDER = Path(__file__).parents[1] / "docs" / "figures" / "gallery"
WIDTH, COLOURS = 520, 96
# The arguments of `crowdfree plot` for the examples that are not shown by their counts. The first is a topic.
PLOTS = {
    "fig1": "msd",
    "fig2": "msd",
    "fig4": "frame",
    "fig5": "msd",
    "fig6": "distributions",
    "frap": "recovery",
    "gene-expression": "counts --species mRNA,Protein",
    "gradient": "kymograph",
    "lac-switch": "counts --species Y,mRNA",
    "min-oscillations": "kymograph --species bound_DE",
    "nuclear-import": "counts --species cargo,nuclear_cargo",
    "regions": "kymograph --species A",
    "spine-calcium": "frame",
    "target-search": "frame",
    "two-site-kinase": "counts --species K,Kp,Kpp",
    "vesicles": "frame",
    "whole-cell": "frame",
}


def draw(name: str) -> None:
    """Run an example as it is shipped, and save a small copy of one of its plots."""
    plot = shlex.split(PLOTS.get(name, "counts"))
    with tempfile.TemporaryDirectory() as folder:
        for words in (["run", examples()[name], "-q"], ["plot", f"{name}.h5", *plot, "-o", "."]):
            subprocess.run([sys.executable, "-m", "crowdfree", *words], cwd=folder, check=True)
        picture = Image.open(Path(folder, f"{plot[0]}.png")).convert("RGB")
    picture.thumbnail((WIDTH, WIDTH), Image.Resampling.LANCZOS)
    picture.quantize(COLOURS, Image.Quantize.FASTOCTREE).save(FOLDER / f"{name}.png", optimize=True)


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for each in sys.argv[1:] or examples():
        draw(each)
