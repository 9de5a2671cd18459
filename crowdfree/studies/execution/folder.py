"""A study's folder. Tasks share nothing else, and each writes only files of its own name.

study.json         the cases and the seed
tasks/NAME.h5      a replicate's results file
tasks/NAME.h5.*    its checkpoint, until the task is done
tasks/NAME.log     what the task printed, over all attempts
tasks/NAME.json    its record: written last, and whole or not at all
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import chain, repeat
from pathlib import Path
from typing import Any

from crowdfree.errors import InputError, Problem
from crowdfree.scenario.differences import differences
from crowdfree.studies.design.study import Case, Study, Task
from crowdfree.system.files import try_lock, write_whole
from crowdfree.system.version import __version__

FORMAT_VERSION = 1  # of study.json
# What a study may overwrite.
_STUDY_FILES = ("summary.*", "first_passage.csv", "report.html", "tasks", "slurm", "*.png", "*.pdf")

Record = dict[str, Any]  # the content of tasks/NAME.json


@dataclass(frozen=True)
class Folder:
    """The folder of one study, which need not exist yet."""

    path: Path

    def check(self, study: Study) -> bool:
        """Return whether the folder holds `study` already.

        A folder is refused if it holds another study, or no study but files that one would overwrite.
        """
        try:
            # In this order, because another shard may be creating study.json and then the rest.
            clash = next((found for pattern in _STUDY_FILES for found in self.path.glob(pattern)), None)
            stored = self.study()
        except FileNotFoundError:
            if clash:
                raise self._refuse(f"It holds {clash.name}, but no study.") from None
            return False
        except OSError as error:
            raise self._refuse(f"Cannot read it as a folder: {error.strerror}.") from None
        if difference := _difference(stored.identity, study.identity):
            raise self._refuse(f"It holds a different study ({difference}).")
        return True

    def claim(self, study: Study) -> None:
        """Create the folder and its study.json, unless it holds `study` already.

        Any number of shards may do so at once.
        """
        try:
            if not self.check(study):
                self.path.mkdir(parents=True, exist_ok=True)
                with self.lock():
                    if not self.check(study):
                        chosen = {"chosen_steps": [case.step_is_chosen for case in study.cases]}
                        head = {"format_version": FORMAT_VERSION}
                        write_json(self.path / "study.json", head | study.identity | chosen)
            (self.path / "tasks").mkdir(exist_ok=True)
        except OSError as error:
            raise self._refuse(f"Cannot write there: {error.strerror}.") from None

    def study(self) -> Study:
        """Return the stored study, with 1 for its number of replicates, which is not stored."""
        try:
            stored = json.loads((self.path / "study.json").read_bytes())
            if stored["format_version"] > FORMAT_VERSION:
                raise self._refuse("A newer release wrote it.", "Upgrade crowdfree.")
            chosen = chain(stored.get("chosen_steps", []), repeat(None))
            cases = [Case(case["labels"], case["tables"], next(chosen)) for case in stored["cases"]]
            return Study(stored["command"], stored["seed"], cases, 1)
        except (ValueError, KeyError, TypeError, RecursionError):
            raise self._refuse("Its study.json is damaged, or was not written by crowdfree.") from None

    @contextmanager
    def lock(self) -> Iterator[None]:
        """Keep other commands from creating the study, submitting its tasks or writing its summary.

        Entering waits until no other command holds the lock.
        """
        with (self.path / ".lock").open("a") as file:
            lock(file.fileno(), wait=True)
            yield

    def file(self, task: Task, suffix: str) -> Path:
        """Return the path of a task's file with the suffix "h5", "log" or "json"."""
        return self.path / "tasks" / f"{task.name}.{suffix}"

    def record(self, task: Task) -> Record:
        """Return a task's record, whose status is "done", "failed" or "missing".

        A task is missing also if its record is damaged or has another seed, or if its results file does not
        have the recorded size.
        """
        with suppress(OSError, ValueError, KeyError, TypeError):
            record = json.loads(self.file(task, "json").read_bytes())
            size = record["results_bytes"]
            if record["seed"] == task.seed and (not size or size == self.file(task, "h5").stat().st_size):
                return record
        return {"status": "missing"}

    def write_record(self, task: Task, status: str, values: dict[str, Any]) -> None:
        """Record that a task is "done" or "failed", with the `values` that it measured or its error."""
        results = self.file(task, "h5")
        size = results.stat().st_size if status == "done" and results.exists() else 0
        head = {"status": status, "version": __version__, "seed": task.seed, "results_bytes": size}
        write_json(self.file(task, "json"), head | {"labels": task.case.labels} | values)

    def _refuse(self, fault: str, remedy: str = "Choose another folder.") -> InputError:
        return InputError(str(self.path), [Problem("--output", fault, remedy)])


def lock(descriptor: int, wait: bool) -> bool:
    """Lock an open file, and return False only if it is locked already and `wait` is false.

    On a file system without locks it returns True, so that studies still run there.
    """
    return try_lock(descriptor, wait) is not False


def write_json(path: Path, value: Any) -> None:
    """Write a JSON file whole or not at all."""
    write_whole(path, json.dumps(value, indent=1, allow_nan=False) + "\n")


def _difference(stored: Any, wanted: Any) -> str | None:
    """Return where two studies' identities first differ, or None if they are equal.

    A key of a case's tables or labels is named as in a scenario.
    """
    for path, there, here in differences(stored, wanted):
        return f"{'.'.join(path[3:] or path)}: {there} there, {here} here"
    return None
