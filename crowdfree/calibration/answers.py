"""Find the answer to the question of a plain probe in the cheapest way that is precise enough.

In order, it comes from the calibration of a resumed run, from the table of cytoplasm, from surveys if the
scenario has many such questions, or from the probe itself. Whatever its source, it is recorded as the result
of that question. So a resumed run finds it again, whichever release began it and whatever the table holds.
"""

from collections.abc import Callable
from functools import cached_property

from crowdfree.calibration.interpolation import Interpolation, error_of
from crowdfree.calibration.probe_cache import JsonObject, ProbeCache
from crowdfree.calibration.table import from_table

DEMANDING = 0.0075  # a target error below this is one that the table must meet, or else probes are run
NEARLY = 1.5  # the factor by which it may then miss the target
LOOSEST = 0.15  # the largest error of a diffusion or conductance that is taken from a scenario's own surveys


class Answers:
    """The source of results for one kind of question.

    `plan` returns the descriptions of the surveys that serve for all such questions, which may be none.
    `subject` says what they measure, for the display of progress.
    """

    def __init__(self, cache: ProbeCache, plan: Callable[[], list[JsonObject]], subject: str) -> None:
        self._cache, self._plan, self._subject = cache, plan, subject

    def get(self, question: JsonObject, subject: str) -> JsonObject | None:
        """Return the result for `question`, or None if it takes a probe and none may run."""
        if result := self._cache.recall(question):
            return result
        target, tabulated = question["error"], from_table(question)
        # Where the table is imprecise, as for large spheres in a dense fluid, a probe would do no better.
        if tabulated and (target >= DEMANDING or error_of(tabulated) <= NEARLY * target):
            return self._cache.record(question, tabulated)
        result = self._surveyed.answer(question)
        if not result or ("rows" not in question and error_of(result) > LOOSEST):
            result = self._cache.get(question, subject)
        result = min(result, tabulated, key=error_of)
        return result and self._cache.record(question, result)

    @cached_property
    def _surveyed(self) -> Interpolation:
        results = ((probe, self._cache.find(probe, self._subject)) for probe in self._plan())
        return Interpolation(
            [{"probe": probe, "result": result} for probe, result in results if result], "survey"
        )
