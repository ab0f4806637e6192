"""What has changed in a case since its baseline. Works on stored data alone."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

from pipeline.core.terms import Status, Trend, Verdict
from pipeline.core.units import Units
from pipeline.core.unknown import Unknown
from pipeline.core.wording import listing
from pipeline.measures.measure import Takes, Threshold
from pipeline.measures.registry import MEASURES, stated_as
from pipeline.measures.values import Key
from pipeline.regression.causes import cause, changed_shared_files, own_files, unknown_edits
from pipeline.regression.limits import Limit, label_of, limits_of
from pipeline.regression.relaxations import Relaxation, relaxations, threshold_of
from pipeline.regression.snapshots import (
    DIGITS,
    DesignSnapshot,
    Snapshot,
    iteration_of,
    requirement_key,
    with_responses_renamed,
)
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
_LEAST_DIGITS = 4
_BETWEEN = "between the points"
# A corridor holds absolute values, such as 182 °C, so a share of the value may be more than all the room there is.
_SHARE_OF_ROOM = 0.05
_NOT_WATCHED = "not watched"
_TOO_OLD = "The baseline is too old to tell whether the edit of {} asks less. Check that, and accept again."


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
    why: str = ""  # what each changed parameter did, where `shares` can tell

    @property
    def has_left(self) -> bool:
        """Whether it is a figure that is no longer there to be watched."""
        return self.change == Trend.CHANGED and self.after == ABSENT and Key.from_stored(self.figure).name in MEASURES

    @property
    def text(self) -> str:
        return f"{self.design}: {self.label} {self.before_text} → {self.after_text}{self.why and f': {self.why}'}"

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
    relaxed: list[Relaxation] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # of what this baseline cannot tell
    shared_files: list[str] = field(default_factory=list)  # the included files that changed
    has_own_edits: bool = False  # whether any other file did


def compare(old: Snapshot | None, new: Snapshot, tolerances: Tolerances, units: Units | None = None) -> Comparison:
    if old is None:
        return Comparison([], is_new=True)
    changes = list(_status_change(Status(old["status"]), Status(new["status"])))
    if Status.ERROR in (old["status"], new["status"]):
        return Comparison(changes, "The case cannot be compared, because one side is in error.")

    units = units or Units(new["time_unit"])
    if names := _renamed_responses(old, new):
        changes += [_worded(None, "name of a response", *pair, Trend.CHANGED) for pair in names.items()]
        old = with_responses_renamed(old, names)
    old_last, new_last = iteration_of(old), iteration_of(new)
    changed_pairs = []
    for before, after in _paired(old["designs"], new["designs"]):
        if before and after:
            if after["iteration"] != new_last:
                before = _like_for_like(before, after)
            found = [*_verdict_changes(before, after, units), *_value_changes(before, after, tolerances, units)]
            if after["iteration"] == new_last:
                found += _values_gone(before, after, units)
            changes += found
            if found and after["curves"]:
                changed_pairs.append((before, after))
        elif after:
            changes.append(_worded(after, "design", ABSENT, PRESENT, Trend.CHANGED))
        elif before:
            trend = Trend.WORSE if before["iteration"] == old_last else Trend.CHANGED
            changes.append(_design_gone(before, trend, "envelope" in old["inputs"].get("coverage", {})))
    changes += _search_changes(old, new, tolerances, units)

    relaxed = relaxations(old, new, units)
    if relaxed and not any(x.change == Trend.BETTER and x.after != Status.PASS for x in changes):
        # No figure has improved, so what newly passes does so because less is asked.
        changes = [replace(x, change=Trend.CHANGED) if x.change == Trend.BETTER else x for x in changes]
    changes.sort(key=lambda x: (list(Trend).index(x.change), x.iteration not in (None, new_last), x.design))
    changed_pairs.sort(key=lambda pair: pair[1]["iteration"] != new_last)
    return Comparison(
        changes,
        cause(old, new),
        _overlay(*changed_pairs[0]) if changed_pairs else None,
        relaxed=relaxed,
        warnings=[_TOO_OLD.format(listing(edits))] if (edits := unknown_edits(old, new)) else [],
        shared_files=changed_shared_files(old, new),
        has_own_edits=own_files(old) != own_files(new),
    )


def _design_gone(design: DesignSnapshot, trend: Trend, is_point: bool) -> Change:
    change = _worded(design, "design", PRESENT, ABSENT, trend)
    return replace(change, label="operating point", before_text="judged", after_text="left out") if is_point else change


def _search_changes(old: Snapshot, new: Snapshot, tolerances: Tolerances, units: Units) -> Iterator[Change]:
    """Between the points of an envelope. The search follows the limits and the envelope, so those must be alike."""
    if "search" not in old or "search" not in new:
        return
    before, after = old["search"], new["search"]
    place: DesignSnapshot = {**new["designs"][-1], "variant": _BETWEEN}
    if before["verdict"] != after["verdict"]:
        trend = _stability_trend(before["verdict"], after["verdict"])
        yield _worded(place, "verdict", before["verdict"], after["verdict"], trend)
        return
    spans, old_spans = (side["inputs"]["coverage"]["envelope"] for side in (new, old))
    for text in dict.fromkeys(after["between"] + before["between"]) if spans == old_spans else ():
        if before["limits"].get(text) != after["limits"].get(text):
            continue
        limit = Limit(Key.from_stored(text), after["limits"][text]["limit"])
        key, was, now = replace(limit.key, bound=""), *(restored(side["figures"][text]) for side in (before, after))
        if moved := _trend(key, was, now, _threshold(key, was, tolerances, [limit]), [limit]):
            yield _valued(place, str(key), was, now, moved, units)


def _renamed_responses(old: Snapshot, new: Snapshot) -> dict[str, str]:
    """The new name of each that is gone, if one has come with the same signals."""

    def hashes(case: Snapshot) -> dict[str, str | None]:
        names = (Key.from_stored(text).of for text in case["designs"][-1]["figures"])
        return {name: case["inputs"]["parts"].get(f"response {name}") for name in names}

    before, after = hashes(old), hashes(new)
    come = {digest: name for name, digest in after.items() if digest and name not in before}
    return {name: come.pop(digest) for name, digest in before.items() if name not in after and digest in come}


def _paired(
    old: list[DesignSnapshot], new: list[DesignSnapshot]
) -> Iterator[tuple[DesignSnapshot | None, DesignSnapshot | None]]:
    """The design that decides with the one that decided, whatever they are called, and the others by name."""
    by_name = {(design["iteration"], design["variant"]): design for design in old}
    old_last, new_last = old[-1]["iteration"], new[-1]["iteration"]
    has_kept_its_name = any(design["iteration"] == old_last for design in new)
    accounted_for = set()
    for design in new:
        own_name = design["iteration"], design["variant"]
        partner = (old_last, design["variant"]) if design["iteration"] == new_last else own_name
        accounted_for |= {own_name, partner}
        yield by_name.get(partner), design
        if has_kept_its_name and partner in by_name and own_name not in by_name:
            yield None, design  # it is appended, not renamed
    for name, design in by_name.items():
        if name not in accounted_for:
            yield design, None


def _like_for_like(old: DesignSnapshot, new: DesignSnapshot) -> DesignSnapshot:
    """One side may have judged an earlier iteration without its worst plants. Only its values then compare."""
    if ("worst_verdict" in old) == ("worst_verdict" in new):
        return old
    return {**new, "verdict": old["verdict"], "figures": old["figures"], "curves": old["curves"]}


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

    before, after = old.get("large_signal_verdict", ABSENT), new.get("large_signal_verdict", ABSENT)
    if before != after and ABSENT not in (before, after):
        yield _worded(new, "large-signal verdict", before, after, _stability_trend(before, after))

    for name in old["failures"] | new["failures"]:
        before, after = old["failures"].get(name, ABSENT), new["failures"].get(name, ABSENT)
        if before != after:
            yield _worded(new, f"integrity {name}", before, after, _stability_trend(before, after))

    for name in old["requirements"] | new["requirements"]:
        before, after = (_OUTCOME_WORDS[side["requirements"].get(name)] for side in (old, new))
        if before != after:
            change = _worded(new, f"requirement {name}", before, after, _outcome_trend(before, after))
            key, twin = requirement_key(name)
            yield replace(change, label=f"requirement {_requirement_label(key, units)}{twin}")


def _requirement_label(key: Key, units: Units) -> str:
    """As in the case file. Where one key there stands for several measures, this one is named too."""
    if stated_as(key.name) == key.name and key.name != "settles":
        return key.name + key.qualifiers(units)
    return f"{stated_as(key.name)} ({label_of(replace(key, bound=''), units)})"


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
    told, old_limits, new_limits = set(), limits_of(old), limits_of(new)
    for text, value in new["figures"].items():
        key = Key.from_stored(text)
        if text not in old["figures"] or key.name not in MEASURES:
            continue
        both = old["figures"][text], value
        if key.name == "crossover_misalignment_deg" and None in both:
            continue  # a crossover came or went, which the margins already tell
        if key.at and (key.name, both) in told:
            continue  # a single loop has the same margins wherever it is opened
        limits = _limits_on(key, new_limits)
        if _shapes(limits) != _shapes(_limits_on(key, old_limits)):
            continue  # it is measured against another mask or zone
        before, after = map(restored, both)
        if trend := _trend(key, before, after, _threshold(key, before, tolerances, limits), limits):
            told.add((key.name, both))
            yield _valued(new, text, before, after, trend, units)


def _threshold(key: Key, before: float, tolerances: Tolerances, limits: list[Limit]) -> Threshold:
    usual = threshold_of(key.name, tolerances)
    if key.measure.takes is not Takes.CORRIDOR or key.name in tolerances or not limits or not math.isfinite(before):
        return usual
    room = min(abs(x.room(before)) for x in limits)
    return Threshold(min(usual.absolute + usual.relative * abs(before), _SHARE_OF_ROOM * room), 0)


def _limits_on(key: Key, limits: list[Limit]) -> list[Limit]:
    plain = replace(key, bound="", in_worst_case=False)
    return [x for x in limits if replace(x.key, bound="") == plain]


def _shapes(limits: list[Limit]) -> set[object]:
    return {(x.mask, x.corners) for x in limits if x.mask or x.corners}


def _trend(key: Key, before: float, after: float, threshold: Threshold, limits: list[Limit]) -> Trend | None:
    """A limit from the other side, such as a greatest crossover, makes a move towards it worse."""
    trend = key.measure.change(before, after, threshold)
    if trend is None or isinstance(before, Unknown) or isinstance(after, Unknown):
        return trend
    if key.bound:  # the worst case against such a limit
        return Trend.WORSE if trend == Trend.BETTER else Trend.BETTER
    if key.in_worst_case or all(x.sign == key.measure.better for x in limits):
        return trend
    if min(x.room(after) for x in limits) < min(x.room(before) for x in limits):
        return Trend.WORSE
    return trend if key.measure.is_routine else Trend.BETTER


def _values_gone(old: DesignSnapshot, new: DesignSnapshot, units: Units) -> Iterator[Change]:
    """Those that went with a verdict need no mention of their own."""
    if (old["verdict"], old.get("worst_verdict")) != (new["verdict"], new.get("worst_verdict")):
        return
    for text, value in old["figures"].items():
        if text not in new["figures"] and Key.from_stored(text).name in MEASURES:
            change = _valued(new, text, restored(value), restored(None), Trend.CHANGED, units)
            yield replace(change, after=ABSENT, after_text=_NOT_WATCHED)


def _valued(design: DesignSnapshot, figure: str, before: float, after: float, trend: Trend, units: Units) -> Change:
    key = Key.from_stored(figure)
    text = partial(key.measure.text, units=units)
    digits = next((n for n in range(_LEAST_DIGITS, DIGITS) if text(before, digits=n) != text(after, digits=n)), DIGITS)
    return Change(
        iteration=design["iteration"],
        variant=design["variant"],
        figure=figure,
        before=before if math.isfinite(before) else None,
        after=after if math.isfinite(after) else None,
        change=trend,
        label=label_of(key, units),
        before_text=_NO_VALUE if isinstance(before, Unknown) else text(before, digits=digits),
        after_text=_NO_VALUE if isinstance(after, Unknown) else text(after, digits=digits),
    )
