"""What has changed in a case since its baseline. Works on stored data alone."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from pipeline.core.terms import Status, Trend, Verdict
from pipeline.core.units import Units
from pipeline.core.unknown import Unknown
from pipeline.measures.measure import Threshold
from pipeline.measures.registry import MEASURES
from pipeline.measures.values import Key
from pipeline.regression.causes import cause
from pipeline.regression.snapshots import DesignSnapshot, Snapshot
from pipeline.regression.stored_values import restored
from pipeline.study.record_types import (
    StoredNumber,
)

Tolerances = dict[str, dict[str, float]]
Curves = dict[str, list[float]]

ABSENT, PRESENT = "absent", "present"
_OUTCOME_WORDS = {True: Status.PASS, False: Status.FAIL, None: ABSENT}
_STATUS_RANKS = {Status.ERROR: 0, Status.FAIL: 1, Status.WAIVED: 2, Status.UNCHECKED: 3, Status.PASS: 3}
_NO_VALUE = "no value"  # unknown or undefined
_DIGITS = 4


@dataclass(frozen=True)
class Change:
    iteration: str | None
    variant: str | None
    figure: str
    before: StoredNumber
    after: StoredNumber
    change: Trend
    label: str
    before_text: str
    after_text: str

    @property
    def design(self) -> str:
        return " / ".join(filter(None, (self.iteration, self.variant))) or "case"


class Overlay(NamedTuple):
    """The coarse curves of one design that changed."""

    design: str
    before: Curves
    after: Curves


@dataclass(frozen=True)
class Comparison:
    changes: list[Change]
    cause: str = ""
    curves: Overlay | None = None
    is_new: bool = False


def compare(old: Snapshot | None, new: Snapshot, tolerances: Tolerances, units: Units | None = None) -> Comparison:
    if old is None:
        return Comparison([], is_new=True)
    changes = list(_status_change(Status(old["status"]), Status(new["status"])))
    if Status.ERROR in (old["status"], new["status"]):
        return Comparison(changes, "The case cannot be compared, because one side is in error.")

    units = units or Units(new["time_unit"])
    old_last, new_last = old["designs"][-1]["iteration"], new["designs"][-1]["iteration"]
    changed_pairs = []
    for before, after in _paired(old["designs"], new["designs"]):
        if before and after:
            if before["iteration"] != old_last:
                before = _like_for_like(before, after)
            found = [*_verdict_changes(before, after, units), *_value_changes(before, after, tolerances, units)]
            changes += found
            if found and after["curves"]:
                changed_pairs.append((before, after))
        elif after:
            changes.append(_worded(after, "design", ABSENT, PRESENT, Trend.CHANGED))
        elif before:
            trend = Trend.WORSE if before["iteration"] == old_last else Trend.CHANGED
            changes.append(_worded(before, "design", PRESENT, ABSENT, trend))

    changes.sort(key=lambda x: (list(Trend).index(x.change), x.iteration not in (None, new_last), x.design))
    changed_pairs.sort(key=lambda pair: pair[1]["iteration"] != new_last)
    return Comparison(changes, cause(old, new), _overlay(*changed_pairs[0]) if changed_pairs else None)


def _paired(
    old: list[DesignSnapshot], new: list[DesignSnapshot]
) -> Iterator[tuple[DesignSnapshot | None, DesignSnapshot | None]]:
    """By name. But if the deciding iteration was renamed or replaced, its successor is held against it."""
    by_name = {(design["iteration"], design["variant"]): design for design in old}
    old_last, new_last = old[-1]["iteration"], new[-1]["iteration"]
    has_successor = all(design["iteration"] != old_last for design in new)
    accounted_for = set()
    for design in new:
        own_name = design["iteration"], design["variant"]
        partner = (old_last, design["variant"]) if has_successor and design["iteration"] == new_last else own_name
        accounted_for |= {own_name, partner}
        yield by_name.get(partner), design
    for name, design in by_name.items():
        if name not in accounted_for:
            yield design, None


def _like_for_like(old: DesignSnapshot, new: DesignSnapshot) -> DesignSnapshot:
    """A baseline may have judged an earlier iteration without its worst plants. Only its values then compare."""
    if "worst_verdict" in old or "worst_verdict" not in new:
        return old
    adopted = old.copy()
    adopted["worst_verdict"] = new["worst_verdict"]
    adopted["failures"], adopted["requirements"] = new["failures"], new["requirements"]
    return adopted


def _overlay(old: DesignSnapshot, new: DesignSnapshot) -> Overlay:
    return Overlay(f"{new['iteration']} / {new['variant']}", curves_of(old), curves_of(new))


def curves_of(design: DesignSnapshot) -> Curves:
    return {name: [float(x) for x in text.split()] for name, text in design["curves"].items()}


def _worded(design: DesignSnapshot | None, figure: str, before: str, after: str, trend: Trend) -> Change:
    iteration, variant = (design["iteration"], design["variant"]) if design else (None, None)
    return Change(iteration, variant, figure, before, after, trend, figure, before, after)


def _status_change(before: Status, after: Status) -> Iterator[Change]:
    """Removing the requirements or waiving a failure improves nothing."""
    if before == after:
        return
    rise = _STATUS_RANKS[after] - _STATUS_RANKS[before]
    if rise < 0:
        trend = Trend.WORSE
    elif rise > 0 and after not in (Status.UNCHECKED, Status.WAIVED):
        trend = Trend.BETTER
    else:
        trend = Trend.CHANGED
    yield _worded(None, "status", before, after, trend)


def _verdict_changes(old: DesignSnapshot, new: DesignSnapshot, units: Units) -> Iterator[Change]:
    if old["verdict"] != new["verdict"]:
        trend = Trend.BETTER if new["verdict"] == Verdict.STABLE else Trend.WORSE
        yield _worded(new, "verdict", old["verdict"], new["verdict"], trend)

    before, after = old.get("worst_verdict", ABSENT), new.get("worst_verdict", ABSENT)
    if before != after:
        yield _worded(new, "worst-case verdict", before, after, _stability_trend(before, after))

    for name in old["failures"] | new["failures"]:
        before, after = old["failures"].get(name, ABSENT), new["failures"].get(name, ABSENT)
        if before != after:
            yield _worded(new, f"integrity {name}", before, after, _stability_trend(before, after))

    for name in old["requirements"] | new["requirements"]:
        before, after = (_OUTCOME_WORDS[side["requirements"].get(name)] for side in (old, new))
        if before != after:
            change = _worded(new, f"requirement {name}", before, after, _outcome_trend(before, after))
            text, mark, twin = name.partition(" #")
            key = Key.from_stored(text)
            yield replace(change, label=f"requirement {key.name}{key.qualifiers(units)}{mark}{twin}")


def _stability_trend(before: str, after: str) -> Trend:
    """What was shown to be stable and no longer is, is lost, even if it is merely no longer looked at."""
    if before == Verdict.STABLE:
        return Trend.WORSE
    return Trend.BETTER if after == Verdict.STABLE and before != ABSENT else Trend.CHANGED


def _outcome_trend(before: str, after: str) -> Trend:
    if after == Status.FAIL:
        return Trend.WORSE
    return Trend.BETTER if (before, after) == (Status.FAIL, Status.PASS) else Trend.CHANGED


def _value_changes(old: DesignSnapshot, new: DesignSnapshot, tolerances: Tolerances, units: Units) -> Iterator[Change]:
    """Only values that both sides have are compared, so one that an earlier release lacked raises no alarm."""
    if old["verdict"] != new["verdict"]:
        return
    told = set()
    for text, value in new["figures"].items():
        key = Key.from_stored(text)
        if text not in old["figures"] or key.name not in MEASURES:
            continue
        both = old["figures"][text], value
        if key.name == "crossover_misalignment_deg" and None in both:
            continue  # a crossover came or went, which the margins already tell
        if key.at and (key.name, both) in told:
            continue  # a single loop has the same margins wherever it is opened
        measure, (before, after) = key.measure, map(restored, both)
        threshold = Threshold(**tolerances[key.name]) if key.name in tolerances else None
        if trend := measure.change(before, after, threshold):
            told.add((key.name, both))
            yield Change(
                iteration=new["iteration"],
                variant=new["variant"],
                figure=text,
                before=before if math.isfinite(before) else None,
                after=after if math.isfinite(after) else None,
                change=trend,
                label=measure.label + key.qualifiers(units),
                before_text=_NO_VALUE if isinstance(before, Unknown) else measure.text(before, units, _DIGITS),
                after_text=_NO_VALUE if isinstance(after, Unknown) else measure.text(after, units, _DIGITS),
            )
