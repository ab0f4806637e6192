"""What requirements read from a run, and the quick estimates of the same for `design`."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from pipeline.core.unknown import Unavailable, Unknown
from pipeline.measures.measure import Answer
from pipeline.models.base import Array
from pipeline.models.limits import Watch
from pipeline.models.loop import Loop
from pipeline.simulation.outcome import Fate
from pipeline.simulation.run import Run, simulate

# An extreme keeps this many digits of its signal's size. What lies below would only raise false alarms in a baseline.
DIGITS = 6
SETTLED = 1.5  # the estimate for a run that settles, clear of the limit of 1


def extreme(run: Run, watch: Watch, is_highest: bool) -> float:
    """The absolute value, over all the channels that are watched."""
    value = _extreme(run, watch, is_highest)
    if isinstance(value, Unknown) or any(run.time_at_limit.get(x) for x in watch.channels):
        return value  # a requirement may name the very number of the limit
    size = max(np.abs(run.deviations[channel]).max() for channel in watch.channels)
    return round(value, DIGITS - math.floor(math.log10(size))) + 0.0 if size else value


def _extreme(run: Run, watch: Watch, is_highest: bool) -> float:
    if run.missing is not None:
        return run.missing
    if not watch.channels:
        return Unavailable("this iteration lacks the signal")
    values = np.concatenate([run.between(channel, watch.start, watch.end)[1] for channel in watch.channels])
    return float(values.max() if is_highest else values.min())


def settling(run: Run) -> float:
    """1 if it settles, and 0 if it does not."""
    fate, reason, at_limit = run.ending
    if fate is Fate.UNDECIDED:
        return Unknown(reason)
    stuck = ", ".join(map(run.loop.diagram.label, at_limit))
    return Answer(True, stuck and f"with {stuck} at a limit") if fate is Fate.SETTLES else Answer(False, str(fate))


@lru_cache(maxsize=64)
def _quick_run(loop: Loop, name: str) -> Run:
    return simulate(loop, loop.operation.scenarios[name], is_checked=False)


def estimated_extremes(loops: Sequence[Loop], of: str, is_highest: bool) -> Array:
    watches = [loop.operation.watches[of] for loop in loops]
    found = [_extreme(_quick_run(loop, x.scenario), x, is_highest) for loop, x in zip(loops, watches, strict=True)]
    return np.array(found, float)[:, None]


def estimated_settling(loops: Sequence[Loop], name: str) -> Array:
    """Short of 1 for a run that does not settle, and the further short the more it still moves at its end."""
    return np.array([[_nearness_to_rest(_quick_run(loop, name))] for loop in loops])


def _nearness_to_rest(run: Run) -> float:
    if run.ending.fate is Fate.SETTLES:
        return SETTLED
    if run.missing is not None:
        return 0.0
    duration = run.scenario.duration
    late = sum(np.ptp(run.between(x, duration / 2, duration)[1]) for x in run.loop.diagram.outputs)
    pushed = max((abs(event.size) for event in run.scenario.events), default=0.0) or 1.0
    return 1 / (2 + math.log1p(late / pushed))
