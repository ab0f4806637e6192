"""Each parameter's share in a change: the deciding design is analysed again with that one put back.

This alone of `regression` needs the analysis, so only a worker imports it.
"""

import math
from dataclasses import dataclass, field, replace

from pipeline.analysis.multirate.choice import results_of
from pipeline.analysis.readings import value_of
from pipeline.analysis.results import Results
from pipeline.casefile.assembly import NOMINAL
from pipeline.casefile.case import Case, Design
from pipeline.core.errors import CaseError, ModelError
from pipeline.core.terms import Trend, Verdict
from pipeline.core.wording import listing
from pipeline.measures.measure import Takes
from pipeline.measures.registry import MEASURES
from pipeline.measures.values import Key
from pipeline.regression.causes import moved
from pipeline.regression.changes import Change
from pipeline.regression.limits import limits_of
from pipeline.regression.snapshots import Snapshot, deciding, iteration_of

MOST_FIGURES, MOST_PARAMETERS = 3, 12  # these bound the work
AGREEMENT = 0.02  # of a change: how nearly all the old values together must give the old figure again
NOTABLE = 0.05  # of a change: the least that is told of what the shares leave unexplained


@dataclass
class _Trials:
    """One variant of the deciding iteration, with some of its parameters as they were."""

    case: Case
    design: Design
    old: Snapshot
    new: Snapshot
    analysed: dict[tuple[str, ...], Results | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.names = tuple(dict.fromkeys([*self._edited(self.design.variant), *self._edited(NOMINAL)]))

    @staticmethod
    def _values(side: Snapshot, variant: str) -> dict[str, float]:
        return side["inputs"]["parameters"].get(variant, {})

    def _edited(self, variant: str) -> dict[str, float]:
        """Their old values. One with the same formula as before only follows the others."""
        was, now = (side["inputs"]["formulas"].get(variant, {}) for side in (self.old, self.new))
        following = {name for name in now if now[name] == was.get(name)}
        after = self._values(self.new, variant)
        before = self._values(self.old, variant)
        return {name: x for name, x in before.items() if after.get(name, x) != x and name not in following}

    def with_back(self, *names: str) -> Results | None:
        """None if there is no loop with this mixture of old and new."""
        if names not in self.analysed:
            nominal, own = (
                {name: x for name, x in self._edited(variant).items() if name in names}
                for variant in (NOMINAL, self.design.variant)
            )
            try:
                loop = self.design.assembly.redesigned(nominal, own).loop(self.design.index)
                self.analysed[names] = results_of(loop, max_failures=self.case.spec.max_failures)
            except (CaseError, ModelError):
                self.analysed[names] = None
        return self.analysed[names]

    def number(self, key: Key, *names: str) -> float:
        results = self.with_back(*names)
        return value_of(key, results).number if results else math.nan

    def is_stable(self, *names: str) -> bool:
        results = self.with_back(*names)
        return bool(results and results.stability.is_stable)

    def edit(self, name: str) -> str:
        """A variant that fixes a parameter still feels it through a factor that is derived from the nominal plant."""
        variant = self.design.variant if name in self._edited(self.design.variant) else NOMINAL
        return f"{name} {moved(self._values(self.old, variant)[name], self._values(self.new, variant)[name])}"


def with_shares(case: Case, old: Snapshot | None, new: Snapshot, changes: list[Change]) -> list[Change]:
    """The weightiest get their `why` and come first, but only if the parameters are shown to account for them."""
    if not old or "parameters" not in old.get("inputs", {}):
        return changes
    trials = {design.variant: _Trials(case, design, old, new) for design in case.final}
    why = {}
    for change in _weightiest(changes, new):
        own = trials.get(str(change.variant))  # of an envelope, only the worst points are at hand
        if own and 0 < len(own.names) <= MOST_PARAMETERS:
            why[change] = _on_stability(own) if change.figure == "verdict" else _on_figure(change, own)
    explained = [replace(change, why=text) for change, text in why.items() if text]
    others = [change for change in changes if not why.get(change)]
    return sorted([*explained, *others], key=lambda change: list(Trend).index(change.change))


def _weightiest(changes: list[Change], new: Snapshot) -> list[Change]:
    """What got worse before what got better, and what is required first; each on the variant where it moved most."""
    required = {x.key.name for design in deciding(new).values() for x in limits_of(design)}

    def weight(change: Change) -> tuple[bool, bool, int, float]:
        name = Key.from_stored(change.figure).name
        if name not in MEASURES:
            return False, False, -1, 0.0
        size = abs(float(change.after or 0) - float(change.before or 0))
        return change.change != Trend.WORSE, name not in required, list(MEASURES).index(name), -size

    by_figure: dict[str, Change] = {}
    for change in sorted((x for x in changes if x.iteration == iteration_of(new) and _can_be_tried(x)), key=weight):
        by_figure.setdefault(change.figure, change)
    return list(by_figure.values())[:MOST_FIGURES]


def _can_be_tried(change: Change) -> bool:
    if change.figure == "verdict":
        return change.before == Verdict.STABLE
    key = Key.from_stored(change.figure)
    if key.name not in MEASURES or key.in_worst_case or key.measure.takes is Takes.ZONE:
        return False
    return bool(key.measure.read) and isinstance(change.before, float) and isinstance(change.after, float)


def _on_stability(trials: _Trials) -> str:
    if not trials.is_stable(*trials.names):
        return ""
    if culprits := [trials.edit(name) for name in trials.names if trials.is_stable(name)]:
        return f"undoing {' or '.join(culprits)} makes it stable again"
    return f"undoing {listing([trials.edit(name) for name in trials.names])} makes it stable again, but only together"


def _on_figure(change: Change, trials: _Trials) -> str:
    key, before, after = Key.from_stored(change.figure), float(change.before or 0), float(change.after or 0)
    whole = after - before
    if not abs(trials.number(key, *trials.names) - before) <= AGREEMENT * abs(whole):
        return ""

    def effect(share: float) -> str:
        is_cost = (share * whole > 0) == (change.change == Trend.WORSE)
        return f"{'costs' if is_cost else 'gains'} {key.measure.text(abs(share), trials.case.units, 2)}"

    own = {name: after - trials.number(key, name) for name in trials.names}
    known = sorted((name for name in own if math.isfinite(own[name])), key=lambda name: -abs(own[name]))
    told = [f"{trials.edit(name)} {effect(own[name])}" for name in known if abs(own[name]) > AGREEMENT * abs(whole)]
    told += [f"{trials.edit(name)} cannot be undone alone to give a value" for name in own if name not in known]
    rest = whole - sum(own.values())
    if math.isfinite(rest) and abs(rest) > NOTABLE * abs(whole):
        told.append(f"their interplay {effect(rest)}")
    return ", ".join(told)
