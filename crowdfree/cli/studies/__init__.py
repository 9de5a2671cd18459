"""The commands that make many runs: `bench`, `compare` and `sweep`.

commands    The three commands and their own options.
options     The options that all three take.
run_study   Run or submit a study's missing tasks, say how they stand, and gather the findings.
inspection  Check and calibrate a study's scenarios before any task starts.
progress    Show how many tasks have ended.
"""

from collections.abc import Callable

from crowdfree.cli.studies.commands import bench, compare, sweep

COMMANDS: dict[str, Callable[..., None]] = {"bench": bench, "compare": compare, "sweep": sweep}
