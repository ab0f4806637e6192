"""The public face of a study. It stands above the record, the figures and the report, and reaches them all."""

from typing import TYPE_CHECKING, Any

from pipeline.advice import advice_for
from pipeline.casefile.case import Case
from pipeline.study.envelope.survey import judged
from pipeline.study.judged import JudgedCase
from pipeline.study.record import study_record

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Study(JudgedCase):
    """What `analyse` returns. `status` and the methods below are public; the rest serves locibook itself."""

    def to_dict(self) -> dict[str, Any]:
        """The content of results.json."""
        return {**study_record(self), "advice": advice_for(self).record()}

    def figures(self) -> "dict[str, Figure]":
        """Every figure of the report, freshly drawn. Those of further designs are named iteration/variant/figure."""
        from pipeline.figures.canvas.layout import draw
        from pipeline.report import pages

        return {name: draw(plan) for name, plan in pages.plans(self, self.to_dict()).items()}

    def _repr_html_(self) -> str:
        """A notebook shows page one."""
        from pipeline.report import pages

        return pages.summary(self)


def analyse(case: Case) -> Study:
    """Analyse every design of a case and judge its requirements."""
    found = judged(case)
    return Study(found.case, found.assessments, found.survey)
