"""What a section is about: a whole case, or one of its designs."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from pipeline.analysis.results import Results
from pipeline.casefile.case import Case
from pipeline.core.terms import Trend
from pipeline.figures.plot import Plot
from pipeline.figures.poles.root_loci import RootLoci
from pipeline.figures.subject import Subject
from pipeline.regression.changes import Comparison
from pipeline.regression.trends import Stretch
from pipeline.report.digest.compliance import Compliance, compliances, deciding
from pipeline.report.digest.envelope import with_waivers_counted
from pipeline.study.judged import Assessment, JudgedCase


@dataclass(frozen=True, eq=False)
class CaseScope:
    study: JudgedCase
    record: dict[str, Any]
    comparison: Comparison | None = None  # with the baseline
    trend: list[Stretch] = field(default_factory=list)  # the earlier runs, if there is anything to plot

    @property
    def case(self) -> Case:
        return self.study.case

    @cached_property
    def deciding(self) -> Assessment:
        return deciding(self.study.final)

    @cached_property
    def compliances(self) -> list[Compliance]:
        """Of the last iteration: stability, then the others in the order in which the case states them."""
        written = ["stable", *(self.case.source.document.data.get("requirements") or {})]
        position = {name: written.index(name) for name in written}
        found = [with_waivers_counted(x, self.study.survey) for x in compliances(self.study.final).values()]
        return sorted(found, key=lambda x: position.get(x.requirement.stated_as, len(written)))

    @property
    def worse(self) -> int:
        """The number of respects in which the case is worse than its baseline."""
        return sum(change.change == Trend.WORSE for change in self.comparison.changes) if self.comparison else 0

    @property
    def detailed(self) -> "list[DesignScope]":
        """The design that decides, then any that the case asks for."""
        asked = [x for x in self.study.assessments if x is not self.deciding and self._is_asked_for(x)]
        return [DesignScope(self.study, x, x is self.deciding) for x in (self.deciding, *asked)]

    def _is_asked_for(self, assessment: Assessment) -> bool:
        wanted, design = self.case.spec.report.detail, assessment.design
        if wanted == "all" or f"{design.iteration}/{design.variant}" in wanted:
            return True
        return design.variant == self.case.plants[0] and design.iteration in wanted


@dataclass(frozen=True, eq=False)
class DesignScope:
    study: JudgedCase
    assessment: Assessment
    decides: bool

    @property
    def case(self) -> Case:
        return self.study.case

    @property
    def results(self) -> Results:
        return self.assessment.results

    @cached_property
    def subject(self) -> Subject:
        return subject_of(self.study, self.assessment)

    @property
    def has_loci(self) -> bool:
        """A diagram whose equations cannot be solved has no loop gain to draw."""
        return not self.results.loop.ratio.unsolvable

    def extra(self, name: str, draw: Callable[[], Any]) -> Plot | None:
        """A figure that is only drawn if the case lists it under `extras`."""
        return Plot(name, draw) if name in self.case.spec.report.extras else None

    @cached_property
    def root_loci(self) -> RootLoci | None:
        """What the figures of the poles share. None if the poles cannot be followed."""
        domain = self.results.gain_domain if self.has_loci else None
        if domain is None or domain.stand_in is None:
            return None
        return RootLoci(self.subject, domain, self.case.spec.report.gain_range)


def subject_of(study: JudgedCase, assessment: Assessment, name: str = "") -> Subject:
    name = name or assessment.design.iteration
    required = [outcome.requirement for outcome in assessment.outcomes if outcome.applies]
    return Subject(assessment.results, name, study.case.units, required)
