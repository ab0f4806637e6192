"""Stability under every combination of failed transducers, error channels and actuators."""

from dataclasses import dataclass, replace
from itertools import combinations

from pipeline.analysis.stability.contour import Landmarks
from pipeline.analysis.stability.verdict import Stability, stability
from pipeline.core import progress
from pipeline.core.terms import FailureKind
from pipeline.models.loop import Loop

EXHAUSTIVE_CHANNELS = 8
DEFAULT_FAILURES = 2  # at once, above that many channels
# Failure cases of one kind are proved if their number times the square of the loop's states is at most this: two
# channels up to 70 states, three up to 40, four up to 26, six up to 12.
PROOF_BUDGET = 10_000


@dataclass(frozen=True, eq=False)
class Failure:
    kind: FailureKind
    failed: tuple[int, ...]  # channels, from 0
    stability: Stability


@dataclass(frozen=True, eq=False)
class Integrity:
    failures: tuple[Failure, ...]
    limited_to: int | None  # simultaneous failures, if some combinations were left out

    def lost(self, kinds: tuple[FailureKind, ...] = tuple(FailureKind)) -> list[Failure]:
        return [x for x in self.failures if x.kind in kinds and not x.stability.is_stable]


def failure_cases(loop: Loop, kind: FailureKind, most: int | None) -> tuple[list[tuple[int, ...]], int | None]:
    """The sets of channels to fail, and the limit on their size if it leaves any out."""
    count = len(loop.failure_points.get(kind, ()))
    most = min(count - 1, most or (count if count <= EXHAUSTIVE_CHANNELS else DEFAULT_FAILURES))
    cases = [failed for size in range(1, most + 1) for failed in combinations(range(count), size)]
    return cases, most if most < count - 1 else None


def integrity(loop: Loop, marks: Landmarks, most: int | None = None) -> Integrity:
    failures: list[Failure] = []
    limited_to, order = None, len(loop.open_loop.values)
    for kind in loop.failure_points:
        cases, limit = failure_cases(loop, kind, most)
        limited_to = limit or limited_to
        if kind == FailureKind.ERROR and not loop.process.has_sensor:  # with H = I these are the transducer cases again
            failures += [replace(failure, kind=kind) for failure in failures]
        else:
            prove = len(cases) * order**2 <= PROOF_BUDGET
            for failed in progress.counted(cases, f"{kind} failure"):
                failures.append(Failure(kind, failed, stability(loop.failed(kind, failed), marks, prove=prove)[0]))
    return Integrity(tuple(failures), limited_to)
