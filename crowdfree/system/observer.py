"""What a run tells its caller as it goes."""

from crowdfree.errors import Problem


class Observer:
    """Follows a run, and can end it. This one does neither."""

    def notify(self, message: str) -> None:
        """Something slow begins, such as compiling."""

    def calibrating(self, subject: str, done: float) -> None:
        """A share `done` of one measurement is done."""

    def warn(self, source: str, warning: Problem) -> None:
        """The run goes on, but is not all that the scenario named `source` suggests."""

    def begin(self) -> None:
        """The output is about to change. Until now the process could have ended with nothing to save."""

    def progress(self, step: int, steps: int) -> bool:
        """Return False to stop the run, leaving a valid file and a checkpoint."""
        return True

    def end(self) -> None:
        """The run has finished, stopped or failed, and its files are closed."""
