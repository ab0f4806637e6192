"""One design's proofs, within one budget of work: stability first, and then a bound for each figure."""

from pipeline.analysis.guarantees.bounds import Bounder, why_unbounded
from pipeline.analysis.guarantees.results import Bound, Guarantee, Search
from pipeline.analysis.guarantees.stability import prove_stability
from pipeline.analysis.guarantees.subdivision import Work
from pipeline.analysis.guarantees.subject import Subject
from pipeline.analysis.requirements import Requirement
from pipeline.analysis.uncertainty.goals import goal_of, goals_of
from pipeline.analysis.uncertainty.members import AnalysedFamily
from pipeline.casefile.case import Design
from pipeline.casefile.symbolic.fractions import NotCovered
from pipeline.casefile.symbolic.loop import SymbolicLoop
from pipeline.core.errors import ModelError


def prove(
    design: Design, allowed: int, family: AnalysedFamily, requirements: list[Requirement], search: Search
) -> Guarantee:
    work = Work(allowed)
    try:
        subject = Subject(SymbolicLoop(design), family)
        stability = prove_stability(subject, search, work)
    except (NotCovered, ModelError) as cause:
        return Guarantee(str(cause), work=work.spent)
    if stability.why_not:
        return Guarantee(stability.why_not, stability.share, work=work.spent)
    bounds = {goal: Bound(None, why_unbounded(goal)) for goal in goals_of(requirements)}
    covered = [goal for goal, bound in bounds.items() if not bound.remark]
    for number, goal in enumerate(covered):
        limits = [x.limit for x in requirements if goal_of(x) == goal]
        share = 2 / (len(covered) - number + 1)  # more than its part, since most need less
        try:
            bounds[goal] = Bounder(subject, search, goal, limits).bound(work, int(share * work.left))
        except (NotCovered, ModelError) as cause:
            bounds[goal] = Bound(None, str(cause))
    return Guarantee("", 1.0, bounds, work.spent)
