"""What to try next in a failing case: small changes to its last iteration, each judged before it is advised."""

from weakref import WeakKeyDictionary

from pipeline.advice.results import Advice
from pipeline.core import progress
from pipeline.core.terms import Status
from pipeline.study.judged import JudgedCase

_FOUND: WeakKeyDictionary[JudgedCase, Advice] = WeakKeyDictionary()  # the record and the report share one search


def advice_for(study: JudgedCase) -> Advice:
    """There is none for several sample rates, since the estimates that guide the search know only one."""
    if study.case.spec.network:  # which has no controller to change
        return Advice()
    if study.status != Status.FAIL or any(x.design.loop.is_multirate for x in study.final):
        return Advice()
    if study not in _FOUND:
        from pipeline.advice.search import Search  # a run without a failing case never loads the optimiser

        with progress.step("trying changes"):
            _FOUND[study] = Search(study).run()
    return _FOUND[study]
