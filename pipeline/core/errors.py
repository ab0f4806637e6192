"""The errors that a user can mend. Anything else that is raised is a fault in locibook."""

from pipeline.core.terms import ExitCode


class ModelError(ValueError):
    """A model cannot be built as asked. The message gives the cause; the case reader adds the place."""

    @property
    def reason(self) -> str:
        """The message as it was given, which may be a `Reason`."""
        return self.args[0]


class CaseError(Exception):
    """A case, or a file that it reads, is wrong. The message names the file, the place and the cause."""


class UsageError(Exception):
    """A whole run cannot go ahead: wrong options, an unusable baseline or an unwritable output folder."""


class WorkerError(Exception):
    """A worker process could not finish: it met a fault, timed out or died. The message does not name the case."""

    def __init__(self, cause: str, exit_code: ExitCode = ExitCode.FAULT) -> None:
        super().__init__(cause)
        self.exit_code = exit_code
