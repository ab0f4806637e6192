"""Takes the excerpt of a case while its report is written, with the report's own words and units."""

from markupsafe import Markup

from pipeline.core.units import Units
from pipeline.core.wording import capital
from pipeline.language.quantity import Dimension
from pipeline.report.digest.compliance import Compliance
from pipeline.report.outline import Writer
from pipeline.report.package.excerpt import Excerpt, Numbers, Row
from pipeline.report.scope import CaseScope


def excerpt_of(scope: CaseScope, writer: Writer) -> Excerpt:
    rows = [_row(compliance, scope, writer) for compliance in scope.compliances]
    return Excerpt(rows, scope.record["hazards"], scope.record["document"] or {}, scope.case.spec.report.paper)


def _row(compliance: Compliance, scope: CaseScope, writer: Writer) -> Row:
    say, show = writer.context["say"], writer.context["show"]
    requirement, waiver, plants = compliance.requirement, compliance.requirement.waiver, len(scope.study.final)
    has_worst = plants > 1 and (requirement.bound or not compliance.outcome.passed)
    return Row(
        id=requirement.id,
        name=requirement.stated_as,
        bound=requirement.bound,
        words=capital(_plain(say.requirement(requirement))),
        limit=_plain(say.limit(requirement)),
        value=_plain(say.value(compliance)),
        room=_plain(say.room(compliance)),
        result=compliance.result,
        tightness=compliance.tightness,
        share=compliance.share,
        numbers=_numbers(compliance, scope.case.units),
        worst_on=compliance.variant if has_worst else "",
        note=requirement.note,
        waiver=waiver.reason if waiver else "",
        waiver_words=_plain(show.waiver(compliance, plants)) if waiver else "",
    )


def _plain(words: Markup) -> str:
    return Markup(words).striptags()


def _numbers(compliance: Compliance, units: Units) -> Numbers:
    requirement, outcome = compliance.requirement, compliance.outcome
    if not requirement.bound:
        return Numbers()
    size = units.frequency_size if requirement.measure.dimension is Dimension.FREQUENCY else 1.0
    limit, value, room = (None if x is None else x / size for x in (requirement.limit, outcome.value, outcome.room))
    return Numbers(limit, value, room, requirement.measure.unit(units))
