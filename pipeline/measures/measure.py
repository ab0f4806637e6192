"""What is known of every measure. The measures themselves are listed in `registry`."""

import math
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from enum import Enum, IntEnum, StrEnum
from typing import TYPE_CHECKING

from pipeline.core.terms import Trend
from pipeline.core.units import Units
from pipeline.core.unknown import Unknown, derived, least
from pipeline.core.wording import number
from pipeline.language.quantity import Dimension

if TYPE_CHECKING:  # only so that the registry's entries are checked
    from pipeline.analysis.readings import Reader
    from pipeline.analysis.requirements import Requirement
    from pipeline.models.base import Array
    from pipeline.numerics.curves.search import Peak
    from pipeline.synthesis.estimates.estimate import Estimate


class Better(IntEnum):
    """A value times this is the higher, the better the design."""

    HIGHER = 1
    LOWER = -1


class Aspect(StrEnum):
    """The four concerns of the characteristic locus method."""

    STABILITY = "stability"
    INTEGRITY = "integrity"
    INTERACTION = "interaction"
    ACCURACY = "accuracy"


class Takes(Enum):
    """The keys of a requirement."""

    LIMIT = "min, max"
    POINTS = "min, max, at, failures"
    BAND = "min, max, band"
    RESPONSE = "min, max, of"
    BUDGET = "min, max, of a budget"
    CORRIDOR = "min, max, of a scenario, signal, from, to"
    SCENARIO = "of a scenario"  # the measure is an Answer
    MASK = "min, max, of, band, mask"
    ZONE = "gain_db, phase_deg, corners, at, failures"
    MEASUREMENT = "of a measurement, with a limit on each difference"
    SIDE = "of the source or the load, band"


class View(StrEnum):
    """The small figure on page one that shows a measure."""

    BODE = "bode"
    NICHOLS = "nichols"
    DISK_MARGIN = "disk_margin"
    ERROR = "error"
    MISALIGNMENT = "misalignment"
    STEP = "step"
    CROSS_STEP = "cross_step"
    POLES = "poles"
    RESPONSE_GAIN = "gain"
    RESPONSE_STEP = "response_step"
    BUDGET = "budget"
    SCENARIO = "scenario"
    MISMATCH = "mismatch"
    PASSIVITY = "passivity"


@dataclass(frozen=True)
class Threshold:
    """A change counts when it exceeds absolute + relative × the old value."""

    absolute: float = 0.0
    relative: float = 0.01


@dataclass(frozen=True)
class Surrogate:
    """The quick estimate that stands for a measure while `design` searches."""

    pieces: "Callable[[Estimate, Requirement], Array]"  # designs × values; the worst of these is the measure
    softening: float = 0.0  # a limit near zero is missed by a share of itself plus this
    # A measure that jumps is estimated as its limit times how far the response is out at the limit. That varies
    # smoothly and lies on the same side of the limit, but it is not the measure.
    is_indirect: bool = False
    crossover: "Callable[[Requirement], float] | None" = None  # that an integrator needs to be as good as a limit


@dataclass(frozen=True)
class Measure:
    name: str  # in case files and results
    label: str
    dimension: Dimension
    better: Better
    aspect: Aspect
    takes: Takes | None = None  # None if it cannot be required
    _: KW_ONLY
    threshold: Threshold = Threshold()
    read: "Callable[[Reader], float | Peak] | None" = None  # None if it belongs to a family of loops, not to one
    surrogate: Surrogate | None = None  # without one, `design` judges a limit but does not pursue it, and says so
    view: View | None = None  # each measure that can be required has one
    stated_as: str = ""  # the key of its requirement, if that is not its name
    needs_stability: bool = True
    needs_tracks: bool = False
    is_routine: bool = False  # whether every design records it, required or not

    @property
    def higher_is_better(self) -> bool:
        return self.better is Better.HIGHER

    def unit(self, units: Units) -> str:
        symbols = {Dimension.DECIBELS: "dB", Dimension.ANGLE: "°", Dimension.PERCENT: "%"}
        return (symbols | {Dimension.TIME: units.time, Dimension.FREQUENCY: units.frequency}).get(self.dimension, "")

    def text(self, value: float | None, units: Units, digits: int = 3) -> str:
        """A value with its unit."""
        if value is None or not math.isfinite(value):
            return number(value)
        if self.takes is Takes.SCENARIO:
            return "yes" if value else "no"
        if self.dimension is Dimension.FREQUENCY:
            return units.frequency_text(value, digits)
        if self.dimension is Dimension.TIME:
            return units.time_text(value, digits)
        gap = "\u00a0" if self.dimension in (Dimension.DECIBELS, Dimension.PERCENT) else ""
        return number(value, digits) + gap + self.unit(units)

    def change(self, before: float, after: float, threshold: Threshold | None = None) -> Trend | None:
        """None if it is too small to count. What is unknown is worse than any number."""
        was_unknown, is_unknown = isinstance(before, Unknown), isinstance(after, Unknown)
        if was_unknown != is_unknown:
            return Trend.WORSE if is_unknown else Trend.BETTER
        threshold = threshold or self.threshold
        allowed = threshold.absolute + threshold.relative * abs(before) if math.isfinite(before) else 0.0
        if is_unknown or before == after or abs(after - before) <= allowed:
            return None
        return Trend.BETTER if (after > before) == self.higher_is_better else Trend.WORSE


class Answer(float):
    """1 or 0, for whether something holds, with the words for what was found."""

    words: str

    def __new__(cls, holds: bool, words: str = "") -> "Answer":
        value = super().__new__(cls, holds)
        value.words = words
        return value


class AtLeast(float):
    """A number that is only a lower bound on its measure."""


def gain_margin_db(ends_db: Iterable[float], gains_known_to: float) -> float:
    """The nearer end of the range of stable gains; a bound, if no end is as near as gains can be judged."""
    nearer = least(derived(abs, end) for end in ends_db)
    judged_db = 20 * math.log10(gains_known_to or 1)
    return AtLeast(judged_db) if judged_db <= nearer and math.isfinite(judged_db) else nearer
