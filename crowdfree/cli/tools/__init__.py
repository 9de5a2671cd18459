"""The commands that prepare a scenario or look at a result.

A topic is one thing that `analyze` tabulates or `plot` draws, such as `counts` or `msd`.

init       The command `init`, which writes an example scenario or the JSON Schema.
sbml       The command `import`, which turns an SBML model into a scenario.
analyze    The command `analyze`, which prints measurements of a result and writes them as CSV.
plot       The command `plot`, which draws them.
several    What `plot` draws of several results files at once.
movie      The command `movie`, which animates the trajectory.
export     The command `export`, which writes counts or a log as CSV, or a trajectory as extended XYZ.
selection  The options that choose times and species from a results file.
topics     What `analyze` and `plot` share: their options, and the choice of topics.
"""

from collections.abc import Callable

from crowdfree.cli.tools.analyze import analyze
from crowdfree.cli.tools.export import export
from crowdfree.cli.tools.init import init
from crowdfree.cli.tools.movie import movie
from crowdfree.cli.tools.plot import plot
from crowdfree.cli.tools.sbml import import_sbml

COMMANDS: dict[str, Callable[..., None]] = {
    "analyze": analyze,
    "plot": plot,
    "movie": movie,
    "export": export,
    "init": init,
    "import": import_sbml,
}
