"""The results of probes, kept by their inputs: in a results file, in the cache, or measured now."""

import hashlib
import json
import os
import tempfile
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from crowdfree import __version__
from crowdfree.cache import cache_folder
from crowdfree.observer import Observer

FORMAT_VERSION = 1
_MEASURING = "calibration/probes/*.py", "physics/mixture.py", "start/*.py", "engines/compiled/hard/*.py"

Plain = dict[str, Any]


@dataclass
class Library:
    """Without `threads` it measures nothing, and has only what it is given or finds in the cache."""

    threads: int = 0
    observer: Observer = field(default_factory=Observer)
    given: list[Plain] = field(default_factory=list)
    used: list[Plain] = field(default_factory=list)
    is_complete: bool = True  # whether it had all that it was asked for

    def get(self, probe: Plain, subject: str) -> Plain | None:
        probe = json.loads(json.dumps(probe))
        name = hashlib.sha256(json.dumps(probe, sort_keys=True).encode()).hexdigest()[:24]
        if entry := next((entry for entry in self.used if entry["probe"] == probe), None):
            return entry["result"]
        folder = _folder()
        path = folder / f"{name}.json" if folder else None
        result = next((e["result"] for e in self.given if e["probe"] == probe), None) or _read(path, probe)
        if result is None and self.threads:
            result = _keep(path, probe, self._measure(probe, int(name, 16), subject))
        if result is None:
            self.is_complete = False
        else:
            self.used.append({"probe": probe, "result": result})
        return result

    def _measure(self, probe: Plain, seed: int, subject: str) -> Plain:
        from crowdfree.calibration.probes import run_probe  # imports numba

        def progress(done: float) -> None:
            self.observer.calibrating(subject, done)

        return run_probe(probe, seed, self.threads, self.observer.notify, progress)


def _folder() -> Path | None:
    """Each release measures anew, and so does any change to the probes or to what they run on."""
    package = Path(__file__).parents[1]
    sources = [path for part in _MEASURING for path in sorted(package.glob(part))]
    return cache_folder(f"calibrations-{_checksum([__version__, *(p.read_bytes().hex() for p in sources)])}")


def _checksum(result: Any) -> str:
    return hashlib.sha256(json.dumps(result, sort_keys=True).encode()).hexdigest()[:16]


def _read(path: Path | None, probe: Plain) -> Plain | None:
    """Anything but a whole entry for this probe counts as none."""
    with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
        entry = json.loads(path.read_bytes()) if path else {}
        if entry["probe"] == probe and entry["checksum"] == _checksum(entry["result"]):
            return entry["result"]
    return None


def _keep(path: Path | None, probe: Plain, result: Plain) -> Plain:
    """If another job got there first, its result counts: machines can differ in the last digits."""
    if earlier := _read(path, probe):
        return earlier
    entry = {
        "format_version": FORMAT_VERSION,
        "probe": probe,
        "result": result,
        "checksum": _checksum(result),
    }
    if path:
        with suppress(OSError), tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            Path(scratch, "entry").write_text(json.dumps(entry))
            os.replace(Path(scratch, "entry"), path)
    return result
