"""What a run tells its caller as it goes."""

from crowdfree.errors import Problem


class Observer:
    """Receives the reports of a run, and can stop it.

    This base class ignores every report and never stops a run. Subclasses override what they need.
    """

    def notify(self, message: str) -> None:
        """Report that something slow begins, such as compiling."""

    def calibrating(self, subject: str, done: float) -> None:
        """Report that the fraction `done` of the calibration's measurement of `subject` is finished."""

    def warn(self, source: str, warning: Problem) -> None:
        """Report a warning about the scenario named `source`. The run goes on."""

    def begin(self) -> None:
        """Report that the output is about to change.

        Before this call the process can be ended with nothing to save. After it, stop the run through
        `progress`.
        """

    def progress(self, step: int, steps: int) -> bool:
        """Report that `step` of `steps` steps are done, and return whether the run should go on.

        A run that is told to stop leaves a valid results file and a checkpoint.
        """
        return True

    def end(self) -> None:
        """Report that the run has finished, stopped or failed, and that its files are closed."""
