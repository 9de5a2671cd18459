"""Where the package, the manual and the stored samples are."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "crowdfree"
DOCS = ROOT / "docs"
SAMPLES = ROOT / "tests" / "formats"
STUDY_SAMPLE = ROOT / "tests" / "studies" / "format1"
