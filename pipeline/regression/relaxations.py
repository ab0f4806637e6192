"""Where a case asks less of its deciding design than the baseline did."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from pipeline.core.units import Units
from pipeline.core.wording import listing, number
from pipeline.measures.measure import Threshold
from pipeline.measures.registry import MEASURES
from pipeline.regression.limits import Limit, band_text, holds, limits_of, span_text
from pipeline.regression.snapshots import Snapshot, deciding

MOST_VARIANTS = 4


@dataclass(frozen=True)
class Relaxation:
    name: str  # of the requirement, the parameter or the figure
    id: str
    before: Any  # a limit, the ends of a range, or words
    after: Any  # likewise; None if it is dropped
    text: str
    says_where: bool = False  # whether the text already names its part of the envelope


def relaxations(old: Snapshot, new: Snapshot, units: Units) -> list[Relaxation]:
    """Each once, with the variants on which it holds unless it does on all. A missing variant is a regression."""
    before, after = deciding(old), deciding(new)
    variants = [name for name in before if name in after]
    found: dict[str, tuple[Relaxation, list[str]]] = {}
    was, now = ({name: limits_of(side[name]) for name in variants} for side in (before, after))
    earlier = {x for limits in was.values() for x in limits}
    confined = list(dict.fromkeys(x for limits in now.values() for x in limits if x.where and x not in earlier))
    for variant in variants:
        eased = _eased_limits(was[variant], now[variant], confined, units)
        for relaxation in (*eased, *_narrowed_ranges(old, new, variant)):
            found.setdefault(relaxation.text, (relaxation, []))[1].append(variant)
    listed = [
        x
        if x.says_where or set(where) == set(variants)
        else replace(x, text=f"{x.text}, on {listing(where, MOST_VARIANTS)}")
        for x, where in found.values()
    ]
    return [*listed, *_lesser_coverage(old, new, units), *_widened_tolerances(old, new, units)]


def _eased_limits(old: list[Limit], new: list[Limit], confined: list[Limit], units: Units) -> Iterator[Relaxation]:
    """`confined` are the new limits that hold in a part of the envelope, which may leave this plant out."""
    for was in old:
        start = f"{f'{was.id} ({was.subject})' if was.id else was.subject}: {was.terms(units)} →"
        heirs = [x for x in new if x.asks_as_much_as(was)]
        if heirs and all(x.waiver for x in heirs) and not was.waiver and was.limit is not None:
            yield Relaxation(was.key.name, was.id, was.limit, "waived", f"{start} waived ({heirs[0].waiver})")
        if heirs:
            continue
        now = _successor(was, old, new) or _successor(was, old, [x for x in confined if not x.asks_as_much_as(was)])
        if now is None:
            yield Relaxation(was.key.name, was.id, was.limit, None, f"{start} dropped")
            continue
        before, after = (was.terms(units), now.terms(units)) if was.limit == now.limit else (was.limit, now.limit)
        text = f"{start} {now.terms(units)}"
        yield Relaxation(was.key.name, was.id or now.id, before, after, text, says_where=bool(now.where))


def _successor(was: Limit, old: list[Limit], new: list[Limit]) -> Limit | None:
    """The most alike of those that were not there before."""
    earlier = {replace(x, id="", waiver="") for x in old}
    fresh = [x for x in new if x.is_of_the_same(was) and replace(x, id="", waiver="") not in earlier]
    return max(fresh, key=lambda x: (x.id == was.id, x.key == was.key), default=None)


def _narrowed_ranges(old: Snapshot, new: Snapshot, variant: str) -> Iterator[Relaxation]:
    """A range that only moves with its parameter's value, as a tolerance does, is no narrower."""

    def of(side: Snapshot, what: str) -> dict[str, Any]:
        return side["inputs"].get(what, {}).get(variant, {})

    for name, before in of(old, "ranges").items():
        after, start = of(new, "ranges").get(name), f"range of {name}: {span_text(before)} →"
        if after is None:
            yield Relaxation(name, "", before, None, f"{start} dropped")
            continue
        was, now = of(old, "parameters")[name], of(new, "parameters")[name]
        moved = sorted(end * now / was for end in before) if was and now else before
        if not holds(after, before) and not holds(after, moved):
            yield Relaxation(name, "", before, after, f"{start} {span_text(after)}")


def _lesser_coverage(old: Snapshot, new: Snapshot, units: Units) -> Iterator[Relaxation]:
    """A check that is no longer asked for, a smaller envelope, or a narrower band of a budget or measurement."""
    was, now = (side["inputs"].get("coverage", {}) for side in (old, new))

    for check in was.get("checks", ()):
        if check not in now.get("checks", ()):
            yield Relaxation(check, "", "required", None, f"{check}: required → dropped")
    for name, before in was.get("envelope", {}).items():
        after = now.get("envelope", {}).get(name)
        if after is None or not holds(after, before):
            text = f"envelope of {name}: {span_text(before)} → {span_text(after) if after else 'dropped'}"
            yield Relaxation(name, "", before, after, text)
    for name, before in was.get("bands", {}).items():
        if (after := now.get("bands", {}).get(name)) and not holds(after, before or (0, math.inf)):
            words = band_text(before, units) if before else "all frequencies"
            yield Relaxation(name, "", before or words, after, f"{name}: {words} → {band_text(after, units)} only")


def _widened_tolerances(old: Snapshot, new: Snapshot, units: Units) -> Iterator[Relaxation]:
    """A wider regression tolerance would hide the very change that comes with it."""
    for name, measure in MEASURES.items() if "tolerances" in old else ():
        was, now = (threshold_of(name, side.get("tolerances", {})) for side in (old, new))
        if now.absolute > was.absolute or now.relative > was.relative:
            before, after = (f"{measure.text(x.absolute, units)} + {number(100 * x.relative)} %" for x in (was, now))
            text = f"regression tolerance of the {measure.label}: {before} → {after}"
            yield Relaxation(name, "", before, after, text)


def threshold_of(name: str, tolerances: dict[str, dict[str, float]]) -> Threshold:
    return Threshold(**tolerances[name]) if name in tolerances else MEASURES[name].threshold
