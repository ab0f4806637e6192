"""The closed vocabularies of results. Their values are what is stored, so they never change."""

from enum import IntEnum, StrEnum


class Verdict(StrEnum):
    STABLE = "stable"
    UNSTABLE = "unstable"
    MARGINAL = "marginal"
    ILL_POSED = "ill-posed"
    UNDETERMINED = "undetermined"

    @property
    def gravity(self) -> int:
        """The verdict of the highest gravity speaks for a set of designs."""
        if self is Verdict.STABLE:
            return 0
        return 2 if self in (Verdict.UNSTABLE, Verdict.ILL_POSED) else 1


class Status(StrEnum):
    PASS = "pass"
    FAIL = "fail"
    WAIVED = "waived"  # every requirement that fails has a waiver
    UNCHECKED = "unchecked"  # the case states no requirements
    ERROR = "error"
    MISSING = "missing"  # in the baseline, but not in the run


class FailureKind(StrEnum):
    TRANSDUCER = "transducer"
    ERROR = "error"
    ACTUATOR = "actuator"


class HazardKind(StrEnum):
    """A danger that no requirement asks about, and that the status therefore does not tell."""

    NOT_STABLE = "not stable"
    NOT_ROBUST = "not robust"  # not stable with its unmodelled dynamics
    POOR_FIT = "poor_fit"  # the verdict rests on a model that its data do not bear out
    MISMATCH = "mismatch"  # a measurement differs from the model by enough to threaten stability
    FAILURE = "failure"  # not stable after a failure
    LARGE_SIGNAL = "large_signal"  # not recovered once an actuator is at its limit
    FRAGILE = "fragile"  # to changes that differ from loop to loop
    THIN_MARGIN = "thin margin"
    WEAK_POINT = "weak_point"  # a limit holds where it is judged, but not at another point
    THIN_AFTER_FAILURE = "thin_after_failure"  # stable after a failure, but only just
    PERFORMANCE = "performance"  # μ for performance is not below 1


class Trend(StrEnum):
    """How something differs from its baseline, or from the iteration before."""

    WORSE = "worse"
    CHANGED = "changed"
    BETTER = "better"


class Presence(StrEnum):
    """Of a case that is in only one of the run and its baseline."""

    NEW = "new"
    MISSING = "missing"


class ExitCode(IntEnum):
    """The highest that applies is that of the command."""

    OK = 0
    FALLS_SHORT = 1  # a requirement failed, or something is worse than the baseline
    BAD_INPUT = 2
    FAULT = 3
    INTERRUPTED = 130
