"""Find the result of a probe in an earlier calibration or on disk, and run the probe if there is none.

A probe is described by a JSON object of its inputs; `probes.measure` lists the keys. The hash of that
description names its file and seeds its random numbers, so any change to a description changes the result.
"""

import hashlib
import json
import os
import tempfile
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from crowdfree.system.cache import cache_folder
from crowdfree.system.observer import Observer
from crowdfree.system.sources import dependencies, source_digest

FORMAT_VERSION = 1  # of a stored calibration, and of an entry in the cache

JsonObject = dict[str, Any]


@dataclass
class ProbeCache:
    """The source of one calibration's probe results, which records the ones that it hands out."""

    threads: int = 0  # for running probes; with 0, none is run
    observer: Observer = field(default_factory=Observer)
    # Two lists of measurements, each a "probe" with its "result": those of an earlier calibration, which take
    # precedence over the disk, and those that have been handed out.
    stored: list[JsonObject] = field(default_factory=list)
    used: list[JsonObject] = field(default_factory=list)
    missing: list[JsonObject] = field(default_factory=list)  # the probes that were asked for in vain

    def __post_init__(self) -> None:
        self._used, self._stored = (
            {_key(each["probe"]): each for each in own} for own in (self.used, self.stored)
        )

    def get(self, probe: JsonObject, subject: str) -> JsonObject | None:
        """Return and record the result of `probe`, or None if it is unknown and there are no threads for it.

        `subject` says what is measured, for the display of progress.
        """
        result = self.recall(probe) or self.find(probe, subject)
        return result and self.record(probe, result)

    def recall(self, probe: JsonObject) -> JsonObject | None:
        """Return and record the result of `probe`, if this calibration or the earlier one has it."""
        entry = self._used.get(key := _key(probe)) or self._stored.get(key)
        result = entry and entry["result"]
        return result and self.record(probe, result)

    def find(self, probe: JsonObject, subject: str) -> JsonObject | None:
        """Return the result of `probe` from the disk or by measuring it, without recording it."""
        probe = _as_stored(probe)
        digest = hashlib.sha256(json.dumps(probe, sort_keys=True).encode()).hexdigest()[:24]
        folder = cache_folder(f"calibrations-{_source_key('discs' in probe)}")
        path = folder / f"{digest}.json" if folder else None
        result = _read(path, probe)
        if result is None and self.threads:
            result = _store(path, probe, self._measure(probe, int(digest, 16), subject))
        if result is None and probe not in self.missing:
            self.missing.append(probe)
        return result

    def record(self, probe: JsonObject, result: JsonObject) -> JsonObject:
        """Enter `result` in `used` as that of `probe`, in place of any other, and return it."""
        if (key := _key(probe)) not in self._used:
            self.used.append(self._used.setdefault(key, {"probe": _as_stored(probe)}))
        self._used[key]["result"] = result
        return result

    def _measure(self, probe: JsonObject, seed: int, subject: str) -> JsonObject:
        from crowdfree.calibration.probes.measure import run_probe  # imports numba

        def progress(done: float) -> None:
            self.observer.calibrating(subject, done)

        return run_probe(probe, seed, self.threads, self.observer.notify, progress)


def _key(probe: JsonObject) -> str:
    """Return a text that two descriptions share if they are equal."""
    return json.dumps(json.loads(json.dumps(probe), parse_int=float), sort_keys=True)


def _as_stored(probe: JsonObject) -> JsonObject:
    """Return a description with lists for its tuples, as it comes back from a file."""
    return json.loads(json.dumps(probe))


@cache
def _source_key(is_of_discs: bool) -> str:
    """Return a hash of the code that measures such a probe. Any change to that gives a new folder."""
    probes = "crowdfree.calibration.probes"
    roots = [f"{probes}.{name}" for name in (["discs"] if is_of_discs else ["motion", "room"])]
    modules = {each for root in (*roots, "crowdfree.calibration.questions") for each in dependencies(root)[0]}
    return source_digest([f"{probes}.measure", *sorted(modules)])


def _checksum(result: Any) -> str:
    return hashlib.sha256(json.dumps(result, sort_keys=True).encode()).hexdigest()[:16]


def _read(path: Path | None, probe: JsonObject) -> JsonObject | None:
    """Return the result in a file of the cache, or None unless that is an undamaged entry for `probe`."""
    with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
        entry = json.loads(path.read_bytes()) if path else {}
        if entry["probe"] == probe and entry["checksum"] == _checksum(entry["result"]):
            return entry["result"]
    return None


def _store(path: Path | None, probe: JsonObject, result: JsonObject) -> JsonObject:
    """Write a result to the cache, whole or not at all, and return the result to use.

    If another job got there first, its result counts: machines can differ in the last digits.
    """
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
