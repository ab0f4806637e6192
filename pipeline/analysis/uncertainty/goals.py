"""The measures whose worst value is sought, and the objective that guides the search for each."""

from dataclasses import replace

import numpy as np

from pipeline.analysis.judging import judge
from pipeline.analysis.requirements import Requirement
from pipeline.analysis.stability.integrity import failure_cases
from pipeline.analysis.uncertainty.members import Member, pole_margin
from pipeline.analysis.uncertainty.paths import paths_of
from pipeline.core.terms import Verdict

PEAK_SENSITIVITY = Requirement("peak_sensitivity", "max")
ALWAYS = (Requirement("phase_margin_deg", "min"), Requirement("gain_margin_db", "min"), PEAK_SENSITIVITY)


def goal_of(requirement: Requirement) -> Requirement:
    """What is left of a requirement when only its measure matters."""
    return replace(requirement, limit=0.0, id="", note="", variants=(), where=(), waiver=None)


def goals_of(requirements: list[Requirement]) -> list[Requirement]:
    required = [goal_of(x) for x in requirements if x.stated_as not in ("stable", "mismatch")]
    return list(dict.fromkeys([*ALWAYS, *required]))


def merit(goal: Requirement, member: Member) -> float:
    """Lower is worse. A member that is not stable, or whose measure is unknown, is the worst of all."""
    if not member.results.stability.is_stable:
        return -np.inf
    if goal.name == "integrity":
        return _after_failures(goal, member)
    value = judge(goal, member.results, "").value
    if value is None:
        return -np.inf
    dynamics = member.perturbed
    if dynamics and dynamics.dynamics and (paths := paths_of(goal, member.loop)):
        if dynamics.verdict is not Verdict.STABLE:
            return -np.inf
        value = max(value, *(dynamics.attained_gain(path).value for path in paths))
    return value if goal.bound == "min" else -value


def _after_failures(goal: Requirement, member: Member) -> float:
    """The number of lost failure cases moves in steps, so the search follows the poles instead."""
    loop, least = member.loop, np.inf
    for kind in (kind for kind in goal.kinds if kind in loop.failure_points):
        for failed in failure_cases(loop, kind, member.results.max_failures)[0]:
            least = min(least, pole_margin(loop.failed(kind, failed), member.family.slowest).least)
    return least
