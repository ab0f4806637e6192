"""Stability under every combination of failed transducers, error channels and actuators."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from pipeline.analysis.stability.contour import Landmarks
from pipeline.analysis.stability.loci import Sweep
from pipeline.analysis.stability.verdict import Stability, stability
from pipeline.core import progress
from pipeline.core.terms import FailureKind
from pipeline.core.wording import listing
from pipeline.models.loop import Loop

EXHAUSTIVE_CHANNELS = 8
DEFAULT_FAILURES = 2  # at once, above that many channels
# Failure cases of one kind are proved if their number times the square of the loop's states is at most this: two
# channels up to 70 states, three up to 40, four up to 26, six up to 12.
PROOF_BUDGET = 10_000
# Up to this many failure cases of a design are all given their margins. Of more, only those that are asked for.
MOST_WITH_MARGINS = 64


@dataclass(frozen=True, eq=False)
class Failure:
    kind: FailureKind
    failed: tuple[int, ...]  # channels, from 0
    stability: Stability
    clearance: float = np.inf  # the least distance of its loci from -1, as they were traced
    sweep: Sweep | None = None  # kept only where margins will be read from it


def failing(kind: FailureKind, failed: tuple[int, ...]) -> str:
    """As in "actuators 2 and 3 fail"."""
    noun = "error channel" if kind is FailureKind.ERROR else kind.value
    numbers = listing([str(channel + 1) for channel in failed])
    return f"{noun}s {numbers} fail" if failed[1:] else f"{noun} {numbers} fails"


class Integrity:
    """Each kind of failure is analysed when it is first asked for."""

    def __init__(self, loop: Loop, marks: Landmarks, most: int | None = None) -> None:
        self._loop, self._marks = loop, marks
        self._cases = {kind: failure_cases(loop, kind, most) for kind in loop.failure_points}
        self._found: dict[FailureKind, list[Failure]] = {}
        # The most channels that fail at once, if some combinations are left out.
        self.limited_to = next((limit for _, limit in self._cases.values() if limit), None)
        self.all_have_margins = sum(len(cases) for cases, _ in self._cases.values()) <= MOST_WITH_MARGINS

    @cached_property
    def failures(self) -> tuple[Failure, ...]:
        return tuple(self.of(tuple(FailureKind)))

    def of(self, kinds: tuple[FailureKind, ...]) -> list[Failure]:
        return [failure for kind in self._cases if kind in kinds for failure in self._of_kind(kind)]

    def lost(self, kinds: tuple[FailureKind, ...] = tuple(FailureKind)) -> list[Failure]:
        return [x for x in self.of(kinds) if not x.stability.is_stable]

    def _of_kind(self, kind: FailureKind) -> list[Failure]:
        if kind not in self._found:
            if kind is FailureKind.ERROR and not self._loop.process.has_sensor:  # with H = I they are the same cases
                self._found[kind] = [replace(x, kind=kind) for x in self._of_kind(FailureKind.TRANSDUCER)]
            else:
                cases = self._cases[kind][0]
                prove = len(cases) * len(self._loop.open_loop.values) ** 2 <= PROOF_BUDGET
                self._found[kind] = [self._analysed(kind, x, prove) for x in progress.counted(cases, f"{kind} failure")]
        return self._found[kind]

    def _analysed(self, kind: FailureKind, failed: tuple[int, ...], prove: bool) -> Failure:
        verdict, sweep = stability(self._loop.failed(kind, failed), self._marks, prove=prove)
        if sweep is None or not verdict.is_stable:
            return Failure(kind, failed, verdict)
        clearance = float(np.nanmin(np.abs(1 + sweep.on_axis), initial=np.inf))
        return Failure(kind, failed, verdict, clearance, sweep if self.all_have_margins else None)


def failure_cases(loop: Loop, kind: FailureKind, most: int | None) -> tuple[list[tuple[int, ...]], int | None]:
    """The sets of channels to fail, and the limit on their size if it leaves any out."""
    count = len(loop.failure_points.get(kind, ()))
    most = min(count - 1, most or (count if count <= EXHAUSTIVE_CHANNELS else DEFAULT_FAILURES))
    cases = [failed for size in range(1, most + 1) for failed in combinations(range(count), size)]
    return cases, most if most < count - 1 else None
