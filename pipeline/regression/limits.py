"""The requirements of a stored design, and whether one asks as much as another."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from pipeline.core.units import Units
from pipeline.core.wording import listing, number
from pipeline.measures.measure import Takes
from pipeline.measures.registry import MEASURES
from pipeline.measures.values import Band, Key
from pipeline.regression.snapshots import DesignSnapshot, requirement_key

Outline = tuple[tuple[float, float], ...]

ROUNDING = 1e-9  # of a limit that is typed anew in another unit
BESIDE = 1e-13  # of a frequency at which a mask may jump

_WINDOW = re.compile(r" \((?=from|until)(?:from t = ([^ )]+))? ?(?:until t = ([^ )]+))?\)$")  # ends a corridor's key


@dataclass(frozen=True)
class Limit:
    key: Key  # with its bound
    limit: float | None = None  # None where the baseline is too old to hold it
    id: str = ""
    waiver: str = ""  # the reason, if one covers this variant
    kinds: tuple[str, ...] = ()  # of failure, for integrity
    mask: Outline = ()
    corners: Outline = ()
    where: tuple[tuple[str, Band], ...] = ()  # the part of the envelope; empty for all

    @property
    def subject(self) -> str:
        """Such as "RMS of jitter"."""
        return label_of(Key(self.key.name, of=_anywhere(self.key).of))

    @property
    def sign(self) -> int:
        """A value times this is the higher, the more room it has."""
        return 1 if self.key.bound == "min" else -1

    def room(self, value: float) -> float:
        return self.sign * (value - (self.limit or 0.0))

    def is_of_the_same(self, other: "Limit") -> bool:
        """Whether both bound the same measure of the same thing from the same side, wherever they do so."""
        return _anywhere(self.key) == _anywhere(other.key)

    def asks_as_much_as(self, old: "Limit") -> bool:
        if not (self.is_of_the_same(old) and _has_points(self.key, old.key) and _has_band(self.key, old.key)):
            return False
        if not (set(self.key.failures) >= set(old.key.failures) and holds(_window(self.key), _window(old.key))):
            return False
        if not all(holds(span, dict(old.where).get(name, (-math.inf, math.inf))) for name, span in self.where):
            return False
        if old.limit is None or self.limit is None:
            return True
        is_as_tight = self.room(old.limit) <= ROUNDING * abs(old.limit)
        has_shape = _lies_below(self.mask, old.mask) and _encloses(self.corners, old.corners)
        return is_as_tight and has_shape and set(self.kinds) >= set(old.kinds)

    def terms(self, units: Units) -> str:
        """What it asks of its subject, such as "at least 45° at u"."""
        where = self.key.of.removeprefix(_anywhere(self.key).of)
        where += replace(self.key, bound="", of="", band=None).qualifiers(units)
        if self.key.band and not self.mask:
            where += f" {band_text(self.key.band, units)}"
        if self.where:
            where += f" for {listing([f'{name} {span_text(span)}' for name, span in self.where])}"
        after = f" after {listing(list(self.kinds))} failures" if self.kinds else ""
        if self.mask:
            steps = (f"{number(gain)} at {units.frequency_text(omega)}" for omega, gain in self.mask)
            return f"a mask{where} through {', '.join(steps)}"
        if self.corners:
            corners = (f"({number(degrees)}°, {number(decibels)} dB)" for degrees, decibels in self.corners)
            return f"a zone{where} through {', '.join(corners)}"
        if self.limit is None or not self.key.bound or self.key.name not in MEASURES or _is_answer(self.key):
            return f"required{where}{after}"
        bound = "at least" if self.key.bound == "min" else "at most"
        return f"{bound} {self.key.measure.text(self.limit, units, 4)}{where}"


def label_of(key: Key, units: Units | None = None) -> str:
    if _is_answer(key):
        return f"settling of scenario {key.of}{replace(key, of='').qualifiers(units)}"
    return (key.measure.label if key.name in MEASURES else key.name) + key.qualifiers(units)


def _is_answer(key: Key) -> bool:
    return key.name in MEASURES and key.measure.takes is Takes.SCENARIO


def holds(outer: Sequence[float], inner: Sequence[float]) -> bool:
    """Of two spans."""
    slack = ROUNDING * max((abs(end) for end in inner if math.isfinite(end)), default=0.0)
    return outer[0] <= inner[0] + slack and outer[1] >= inner[1] - slack


def span_text(ends: Sequence[float]) -> str:
    return " to ".join(number(end, 4) for end in dict.fromkeys(ends))


def band_text(band: Sequence[float], units: Units) -> str:
    return f"from {span_text([units.shown(end) for end in band])} {units.frequency}"


def limits_of(design: DesignSnapshot) -> list[Limit]:
    stored = design.get("limits", {})
    return [_limit(requirement_key(name).key, stored.get(name, {})) for name in design["requirements"]]


def _limit(key: Key, stored: dict[str, Any]) -> Limit:
    def outline(name: str) -> Outline:
        return tuple((float(x), float(y)) for x, y in stored.get(name, ()))

    return Limit(
        key,
        limit=float(stored["limit"]) if "limit" in stored else None,
        id=str(stored.get("id", "")),
        waiver=str(stored.get("waiver", "")),
        kinds=tuple(stored.get("kinds", ())),
        mask=outline("mask"),
        corners=outline("corners"),
        where=tuple((name, (float(low), float(high))) for name, (low, high) in stored.get("where", {}).items()),
    )


def _anywhere(key: Key) -> Key:
    return replace(key, at=(), of=_WINDOW.sub("", key.of), band=None, failures=())


def _window(key: Key) -> Band:
    """The times over which a corridor holds."""
    found = _WINDOW.search(key.of)
    start, end = found.groups() if found else (None, None)
    return float(start or 0), float(end or math.inf)


def _has_points(new: Key, old: Key) -> bool:
    return set(new.at) >= set(old.at) or "each" in new.at if old.at else not new.at


def _has_band(new: Key, old: Key) -> bool:
    """A limit on the worst value over a wider band asks more. With no band, it is over all frequencies."""
    if new.band == old.band or old.name not in MEASURES or old.measure.higher_is_better != (old.bound == "min"):
        return new.band == old.band
    (low, high), (old_low, old_high) = new.band or (0, math.inf), old.band or (0, math.inf)
    return low <= old_low and high >= old_high


def _lies_below(new: Outline, old: Outline) -> bool:
    """Both masks are straight between their points, so only both sides of those need be looked at."""
    if not new or not old:
        return new == old
    low, high = max(new[0][0], old[0][0]), min(new[-1][0], old[-1][0])
    beside = [omega * (1 + side * BESIDE) for omega, _ in (*new, *old) for side in (-1, 1)]
    return all(_height(new, x) <= _height(old, x) * (1 + ROUNDING) for x in beside if low < x < high)


def _height(mask: Outline, omega: float) -> float:
    """On log-log axes."""
    for (start, first), (end, last) in pairwise(mask):
        if start < omega <= end:
            return first * (last / first) ** (math.log(omega / start) / math.log(end / start))
    return mask[0][1]


def _encloses(new: Outline, old: Outline) -> bool:
    """Whether no corner of a zone has moved towards the critical point."""
    return len(new) == len(old) and all(x >= a and y >= b for (x, y), (a, b) in zip(new, old, strict=True))
