"""Which release this is, and exactly which source code."""

import hashlib
from functools import cache
from pathlib import Path

__version__ = "0.3.0"

PACKAGE_FOLDER = Path(__file__).parents[1]


@cache
def source_digest(folder: Path = PACKAGE_FOLDER) -> str:
    """Return a hash of the name and content of every Python file under `folder`.

    Caches are keyed on it, so that a change to the code never meets a stale entry. It takes a whole folder
    because a list of the files that matter would go out of date without anyone noticing.
    """
    digest = hashlib.sha256(__version__.encode())
    for source in sorted(folder.rglob("*.py")):
        digest.update(source.relative_to(folder).as_posix().encode())
        digest.update(hashlib.sha256(source.read_bytes()).digest())
    return digest.hexdigest()[:20]
