"""Requirements on a loop with unmodelled dynamics. These bear on stability and on the measures that are gains."""

from dataclasses import replace

from pipeline.analysis.judging import judge, meets, with_waiver
from pipeline.analysis.requirements import Outcome, Requirement
from pipeline.analysis.results import Results
from pipeline.analysis.uncertainty.dynamics import Perturbed
from pipeline.analysis.uncertainty.paths import paths_of
from pipeline.core.terms import Verdict
from pipeline.core.unknown import Unknown

WITH_DYNAMICS = "with the unmodelled dynamics"
WITHOUT_DYNAMICS = "without the unmodelled dynamics"
MISTAKEN_FOR_ROBUST = ("rms", "within", "settles")  # a reader expects the dynamics in these, so a pass disowns them


def judge_perturbed(requirement: Requirement, results: Results, perturbed: Perturbed | None, variant: str) -> Outcome:
    outcome = judge(requirement, results, variant)
    if perturbed is None or not perturbed.dynamics or not outcome.applies:
        return outcome
    if outcome.value is None and requirement.name != "stable":
        return outcome
    paths = paths_of(requirement, results.loop)
    if not paths and requirement.name != "stable":
        is_misleading = outcome.passed and requirement.stated_as in MISTAKEN_FOR_ROBUST
        return replace(outcome, remark=outcome.remark or WITHOUT_DYNAMICS) if is_misleading else outcome
    if perturbed.verdict is not Verdict.STABLE:
        remark = f"{perturbed.verdict} {WITH_DYNAMICS}"
        return with_waiver(Outcome(requirement, None, False, f"the loop is {remark}" if paths else remark), variant)
    if outcome.value is None:
        return outcome
    gains = [(perturbed.worst_gain(path), path.point) for path in paths]
    for gain, _ in gains:
        if isinstance(gain.value, Unknown):
            return with_waiver(Outcome(requirement, None, False, gain.value.reason), variant)
    gain, point = max(gains, key=lambda pair: pair[0].value)
    if outcome.failure and outcome.value >= gain.value:  # failures are judged without the dynamics
        return outcome
    value = max(gain.value, outcome.value)  # the ordinary measure covers d.c. itself
    remark = WITH_DYNAMICS if gain.is_attained else f"at most this, {WITH_DYNAMICS}"
    judged = Outcome(requirement, value, meets(requirement, value), remark, gain.frequency)
    return with_waiver(replace(judged, point=point or outcome.point), variant)
