"""The results of probes, kept by their inputs: in a results file, in the cache, or measured now."""

import hashlib
import json
import os
import tempfile
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from crowdfree.system.cache import cache_folder
from crowdfree.system.observer import Observer
from crowdfree.system.version import source_digest

FORMAT_VERSION = 1


JsonObject = dict[str, Any]


@dataclass
class ProbeCache:
    """Without `threads` it measures nothing, and has only what it is given or finds in the cache."""

    threads: int = 0
    observer: Observer = field(default_factory=Observer)
    given: list[JsonObject] = field(default_factory=list)
    used: list[JsonObject] = field(default_factory=list)
    is_complete: bool = True  # whether it had all that it was asked for

    def get(self, probe: JsonObject, subject: str) -> JsonObject | None:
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

    def _measure(self, probe: JsonObject, seed: int, subject: str) -> JsonObject:
        from crowdfree.calibration.probes.measure import run_probe  # imports numba

        def progress(done: float) -> None:
            self.observer.calibrating(subject, done)

        return run_probe(probe, seed, self.threads, self.observer.notify, progress)


def _folder() -> Path | None:
    """Return the cache's folder. Any change to the package's source gives a new one.

    Probes depend on the engines, the placement and the physics, so no narrower key would be safe.
    """
    return cache_folder(f"calibrations-{source_digest()}")


def _checksum(result: Any) -> str:
    return hashlib.sha256(json.dumps(result, sort_keys=True).encode()).hexdigest()[:16]


def _read(path: Path | None, probe: JsonObject) -> JsonObject | None:
    """Anything but a whole entry for this probe counts as none."""
    with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
        entry = json.loads(path.read_bytes()) if path else {}
        if entry["probe"] == probe and entry["checksum"] == _checksum(entry["result"]):
            return entry["result"]
    return None


def _keep(path: Path | None, probe: JsonObject, result: JsonObject) -> JsonObject:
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
