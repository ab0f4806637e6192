"""The changes that mend a failing case, each as an iteration to paste and with what it achieves."""

from dataclasses import dataclass
from pathlib import Path
from textwrap import indent

from pipeline.advice import advice_for
from pipeline.advice.results import Remedy
from pipeline.casefile.writing import serialised
from pipeline.measures.values import Key
from pipeline.report.digest.compliance import Compliance, compliances
from pipeline.report.scope import CaseScope
from pipeline.study.assessment import worst_value

# What a change may cost although nothing limits it.
SIDE_EFFECTS = ("peak_sensitivity", "bandwidth", "overshoot_percent", "settling_time")


@dataclass(frozen=True)
class Row:
    now: Compliance
    then: Compliance


@dataclass(frozen=True)
class SideEffect:
    measure: str
    now: float | None
    then: float


@dataclass(frozen=True)
class Shown:
    remedy: Remedy
    text: str  # of the iteration
    rows: list[Row]
    side_effects: list[SideEffect]


@dataclass(frozen=True)
class Facts:
    iteration: str
    has_iterations: bool  # whether the case lists any
    listed_in: str  # the included file that lists them, if the case's own does not
    plants: int  # those that the case names
    is_uncertain: bool
    remedies: list[Shown]


def facts(scope: CaseScope) -> Facts | None:
    remedies, final = advice_for(scope.study).remedies, scope.study.final
    if not remedies:
        return None
    document = scope.case.source.document
    listing = document.locate(("iterations",)).file if "iterations" in document.data else document
    return Facts(
        iteration=final[0].design.iteration,
        has_iterations="iterations" in scope.case.spec.model_fields_set,
        listed_in=listing.path,
        plants=len(scope.study.plants),
        is_uncertain=any(x.worst_case for x in final),
        remedies=[_shown(x, scope, Path(listing.name)) for x in remedies],
    )


def _shown(remedy: Remedy, scope: CaseScope, file: Path) -> Shown:
    after = compliances(remedy.designs)
    rows = [Row(x, after[x.requirement]) for x in scope.compliances]
    required = {x.requirement.name for x in scope.compliances if x.requirement.is_on_whole_loop}
    side_effects = [
        SideEffect(name, worst_value(scope.study.final, Key(name)).known, then)
        for name in SIDE_EFFECTS
        if name not in required and (then := worst_value(remedy.designs, Key(name)).known) is not None
    ]
    return Shown(remedy, _as_typed(remedy, file), rows, side_effects)


def _as_typed(remedy: Remedy, case_file: Path) -> str:
    """In the format of the file, as an item of its `iterations`."""
    suffix = case_file.suffix.lower()
    if suffix == ".json":
        return serialised(remedy.iteration, case_file).decode()
    if suffix == ".toml":
        return serialised({"iterations": [remedy.iteration]}, case_file).decode()
    item = serialised({"iterations": [remedy.iteration]}, Path("case.yaml")).decode().split("\n", 1)[1]
    return indent(item, "  ")
