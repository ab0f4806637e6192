"""The advice that was found, and what was tried."""

from dataclasses import dataclass
from typing import Any

from pipeline.measures.registry import stated_as
from pipeline.study.assessment import Assessment


@dataclass(frozen=True, eq=False)
class Remedy:
    """An iteration that mends some requirements on every plant, and breaks nothing."""

    action: str  # as in "multiply K by 0.5"
    iteration: dict[str, Any]  # as it stands in a case file
    mends: tuple[str, ...]  # by name; every requirement of such a name is then met or waived
    leaves: tuple[str, ...]  # the names that are still missed
    designs: tuple[Assessment, ...]  # on every variant and on its own worst members


@dataclass(frozen=True, eq=False)
class Advice:
    remedies: tuple[Remedy, ...] = ()  # alternatives; the one that mends most is first
    tried: tuple[str, ...] = ()  # the kinds of change, as in "phase lead"
    aimed_at: tuple[str, ...] = ()  # the names of the missed requirements that the search can estimate

    def remedy_for(self, name: str) -> Remedy | None:
        return next((x for x in self.remedies if name in x.mends), None)

    def record(self) -> list[dict[str, Any]]:
        return [
            {"mends": list(dict.fromkeys(map(stated_as, x.mends))), "iteration": x.iteration} for x in self.remedies
        ]
