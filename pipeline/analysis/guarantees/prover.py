"""One design's proofs, within one budget of work: stability first, and then a bound for each figure."""

from pipeline.analysis.guarantees.bounds import Bounder, why_unbounded
from pipeline.analysis.guarantees.results import Bound, Guarantee, Search
from pipeline.analysis.guarantees.stability import REFUTED, prove_stability
from pipeline.analysis.guarantees.subdivision import Work
from pipeline.analysis.guarantees.subject import Subject
from pipeline.analysis.requirements import Requirement
from pipeline.analysis.uncertainty.goals import goal_of, goals_of
from pipeline.analysis.uncertainty.members import AnalysedFamily
from pipeline.casefile.case import Design
from pipeline.casefile.symbolic.fractions import NeedsCut, NotCovered
from pipeline.casefile.symbolic.loop import SymbolicLoop
from pipeline.casefile.symbolic.pieces import Piece
from pipeline.core.errors import ModelError

PIECE_WORK = 500_000  # what it costs to write out one further piece of the box


def prove(
    design: Design, allowed: int, family: AnalysedFamily, requirements: list[Requirement], search: Search
) -> Guarantee:
    work, share, why_not = Work(allowed), 0.0, ""
    try:
        subjects = [Subject(exact, family) for exact in _pieces(design, work)]
        for number, subject in enumerate(subjects):
            stability = prove_stability(subject, search, work, _part_of(work, len(subjects) - number))
            share, why_not = share + stability.share * subject.exact.piece.volume, stability.why_not or why_not
            if why_not == REFUTED:
                return Guarantee(REFUTED, work=work.spent)
    except (NotCovered, ModelError) as cause:
        return Guarantee(str(cause), work=work.spent)
    if why_not:
        return Guarantee(why_not, share, work=work.spent)
    bounds = {goal: Bound(None, why_unbounded(goal)) for goal in goals_of(requirements)}
    covered = [goal for goal, bound in bounds.items() if not bound.remark]
    for number, goal in enumerate(covered):
        limits = [x.limit for x in requirements if goal_of(x) == goal]
        try:
            bounds[goal] = Bounder(subjects, search, goal, limits, work).bound(_part_of(work, len(covered) - number))
        except (NotCovered, ModelError) as cause:
            bounds[goal] = Bound(None, str(cause))
    return Guarantee("", 1.0, bounds, work.spent)


def _part_of(work: Work, tasks: int) -> int:
    """For the first of so many. It is more than an equal part, since most need less."""
    return 2 * work.left // (tasks + 1)


def _pieces(design: Design, work: Work) -> list[SymbolicLoop]:
    """Mostly the whole box. A sampled plant's is cut where a dead time passes a sample, or where it is too wide."""
    pending, written = [Piece.whole(len(design.family.space))], []
    while pending:
        exact = SymbolicLoop(design, pending.pop())
        try:
            exact.characteristic()
            written.append(exact)
        except NeedsCut as needed:
            work.spent += PIECE_WORK
            if work.spent > work.allowed / 2:
                raise NotCovered(f"{needed} for the budget of work") from None
            pending += exact.piece.cut(needed.parameter, needed.share)
    return written
