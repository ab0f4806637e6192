"""Where a case asks less of its deciding design than the baseline did."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from pipeline.core.units import Units
from pipeline.core.wording import listing, number
from pipeline.measures.measure import Threshold
from pipeline.measures.registry import MEASURES
from pipeline.regression.limits import ROUNDING, Limit, limits_of
from pipeline.regression.snapshots import Snapshot, deciding

MOST_VARIANTS = 4


@dataclass(frozen=True)
class Relaxation:
    name: str  # of the requirement, the parameter or the figure
    id: str
    before: Any  # a limit, the ends of a range, or words
    after: Any  # likewise; None if it is dropped
    text: str


def relaxations(old: Snapshot, new: Snapshot, units: Units) -> list[Relaxation]:
    """Each once, with the variants on which it holds unless it does on all. A missing variant is a regression."""
    before, after = deciding(old), deciding(new)
    variants = [name for name in before if name in after]
    found: dict[str, tuple[Relaxation, list[str]]] = {}
    for variant in variants:
        eased = _eased_limits(limits_of(before[variant]), limits_of(after[variant]), units)
        for relaxation in (*eased, *_narrowed_ranges(old, new, variant)):
            found.setdefault(relaxation.text, (relaxation, []))[1].append(variant)
    listed = [
        x if set(where) == set(variants) else replace(x, text=f"{x.text}, on {listing(where, MOST_VARIANTS)}")
        for x, where in found.values()
    ]
    return [*listed, *_widened_tolerances(old, new, units)]


def _eased_limits(old: list[Limit], new: list[Limit], units: Units) -> Iterator[Relaxation]:
    for was in old:
        name = MEASURES[was.key.name].label if was.key.name in MEASURES else was.key.name
        start = f"{f'{was.id} ({name})' if was.id else name}: {was.terms(units)} →"
        heirs = [x for x in new if x.asks_as_much_as(was)]
        if heirs and all(x.waiver for x in heirs) and not was.waiver and was.limit is not None:
            yield Relaxation(was.key.name, was.id, was.limit, "waived", f"{start} waived ({heirs[0].waiver})")
        if heirs:
            continue
        now = _successor(was, old, new)
        if now is None:
            yield Relaxation(was.key.name, was.id, was.limit, None, f"{start} dropped")
            continue
        before, after = (was.terms(units), now.terms(units)) if was.limit == now.limit else (was.limit, now.limit)
        yield Relaxation(was.key.name, was.id or now.id, before, after, f"{start} {now.terms(units)}")


def _successor(was: Limit, old: list[Limit], new: list[Limit]) -> Limit | None:
    """The most alike of those that were not there before."""
    earlier = {(x.key, x.limit, x.kinds, x.mask, x.corners) for x in old}
    fresh = [x for x in new if x.is_of_the_same(was) and (x.key, x.limit, x.kinds, x.mask, x.corners) not in earlier]
    return max(fresh, key=lambda x: (x.id == was.id, x.key == was.key), default=None)


def _narrowed_ranges(old: Snapshot, new: Snapshot, variant: str) -> Iterator[Relaxation]:
    """A range that only moves with its parameter's value, as a tolerance does, is no narrower."""

    def of(side: Snapshot, what: str) -> dict[str, Any]:
        return side["inputs"].get(what, {}).get(variant, {})

    for name, before in of(old, "ranges").items():
        after, start = of(new, "ranges").get(name), f"range of {name}: {_range_text(before)} →"
        if after is None:
            yield Relaxation(name, "", before, None, f"{start} dropped")
            continue
        was, now = of(old, "parameters")[name], of(new, "parameters")[name]
        moved = sorted(end * now / was for end in before) if was and now else before
        if not _holds(after, before) and not _holds(after, moved):
            yield Relaxation(name, "", before, after, f"{start} {_range_text(after)}")


def _holds(outer: list[float], inner: list[float]) -> bool:
    slack = ROUNDING * max(map(abs, inner))
    return outer[0] <= inner[0] + slack and outer[1] >= inner[1] - slack


def _range_text(ends: list[float]) -> str:
    return " to ".join(number(end, 4) for end in ends)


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
