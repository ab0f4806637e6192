"""The errors that a user can mend. Anything else that is raised is a fault in locibook."""


class ModelError(ValueError):
    """A model cannot be built as asked. The message gives the cause; the case reader adds the place."""


class CaseError(Exception):
    """A case, or a file that it reads, is wrong. The message names the file, the place and the cause."""


class UsageError(Exception):
    """A whole run cannot go ahead: wrong options, an unusable baseline or an unwritable output folder."""
