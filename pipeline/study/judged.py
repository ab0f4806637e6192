"""A case with the results of all its designs: what the reports are written from."""

from dataclasses import dataclass
from functools import cached_property

from pipeline.analysis.poles.parameter_sweep import ParameterSweep, parameter_sweep
from pipeline.casefile.case import Case, Design
from pipeline.core import progress
from pipeline.core.terms import Status
from pipeline.study.assessment import Assessment, Searched, assess_with_members
from pipeline.study.envelope.sounding import Survey
from pipeline.study.rig.limits import SweptNetwork
from pipeline.study.spreading import spread

SEARCH_SECONDS = 2.0  # roughly, for the ranges of a small loop


@dataclass(frozen=True, eq=False)
class JudgedCase:
    """Every design of a case, analysed and judged.

    With an envelope, the `survey` has every point in brief. The case and its assessments then hold the first point
    and those that are the worst in some respect, so whatever is the worst of these is the worst of all.
    """

    case: Case
    assessments: tuple[Assessment, ...]
    survey: Survey | None = None

    def of_iteration(self, index: int) -> list[Assessment]:
        """On every variant, nominal first, and then on the worst members of each."""
        return [x for x in self.assessments if x.design.index == index]

    @property
    def final(self) -> list[Assessment]:
        """The last iteration, which decides."""
        return self.of_iteration(len(self.case.spec.iterations) - 1)

    @property
    def plants(self) -> list[Assessment]:
        """The last iteration on the variants that the case names."""
        return [x for x in self.final if x.member is None]

    @property
    def status(self) -> Status:
        if self.survey and self.survey.faults:
            return Status.ERROR
        if self.case.spec.requirements is None:
            return Status.UNCHECKED
        statuses = {assessment.status for assessment in self.final}
        return next((status for status in (Status.FAIL, Status.WAIVED) if status in statuses), Status.PASS)

    @cached_property
    def sweeps(self) -> list[ParameterSweep]:
        """For the last iteration on the nominal plant."""
        sweeps = zip(self.case.sweeps, self.case.spec.sweeps, strict=True)
        return [parameter_sweep(self.case.final[0].family, swept, spec.is_log) for swept, spec in sweeps]

    @cached_property
    def swept_networks(self) -> list[SweptNetwork]:
        return [SweptNetwork(self.case.final[0].family, x) for x in self.sweeps] if self.case.spec.network else []


def assess_all(case: Case) -> tuple[Assessment, ...]:
    """Idle workers take over the searches of uncertain designs."""
    uncertain = [(x.index, x.variant) for x in case.designs if _has_ranges(x)]
    searches, found = spread(case, _search, uncertain, SEARCH_SECONDS), []
    for design in progress.counted(case.designs, "design"):
        known = next(searches) if _has_ranges(design) else None
        found += assess_with_members(case, design, is_reported=True, known=known)
    return in_order(found)


def _has_ranges(design: Design) -> bool:
    return any(x.spread for x in design.assembly.written.values())


def _search(case: Case, which: tuple[int, str]) -> Searched | None:
    design = next(x for x in case.designs if (x.index, x.variant) == which)
    return Searched.of(assess_with_members(case, design, is_reported=True)[0])


def in_order(found: list[Assessment]) -> tuple[Assessment, ...]:
    """The designs in the order of the case, and after them all the worst members.

    Users' programs take the last of the list to be of the last iteration. If that has no members, it stays at the end.
    """
    final = [x for x in found if x.design.index == found[-1].design.index]
    kept_last = final if all(x.member is None for x in final) else []
    ordered = sorted((x for x in found if x not in kept_last), key=lambda x: x.member is not None)
    return (*ordered, *kept_last)
