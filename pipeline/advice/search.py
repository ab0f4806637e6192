"""The search for advice: the estimates propose a small change, and the ordinary analysis decides on every plant."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pipeline.advice.changes import Change
from pipeline.advice.choices import changes_for
from pipeline.advice.results import Advice, Remedy
from pipeline.advice.screen import ROOM, Brief, Candidate, Screen, Watched
from pipeline.analysis.requirements import Outcome, Requirement
from pipeline.core.errors import CaseError, ModelError
from pipeline.core.terms import HazardKind, Verdict
from pipeline.core.wording import capital
from pipeline.study.assessment import Assessment, assess_with_members
from pipeline.study.envelope.survey import judged
from pipeline.study.hazards import hazards
from pipeline.study.judged import JudgedCase
from pipeline.study.requirements import requirements_of
from pipeline.synthesis.aims import PREFERRED_PEAK
from pipeline.synthesis.grid import grid
from pipeline.synthesis.proposals import outcome_of
from pipeline.synthesis.task import Aim, Task
from pipeline.synthesis.waivers import held_figures
from pipeline.synthesis.workbench import Workbench

# The budget: settings that are estimated for a small single loop, and at least for any; and full analyses.
WORK, LEAST_WORK, ANALYSES = 180, 24, 3
SMALL_ORDER = 30  # a loop with so many states gets half the settings
SETTING_UP = 1  # building the loops of one change costs about as much as so many settings
SHARE_OF_WALKS = 0.3  # of the settings, for the walks of one change
MODEST = 1.0  # a change of up to this cost ends the search; a larger one must be the least of all
MOST_POINTS = 300  # of an envelope, at each of which advice must be tried
MOST_WATCHED = 4  # plants, at first


@dataclass(frozen=True, eq=False)
class Option:
    screen: Screen
    candidate: Candidate
    mends: frozenset[str]  # by the estimates


class Search:
    def __init__(self, study: JudgedCase) -> None:
        self.study, self.case = study, study.case
        self.parent = self.case.spec.iterations[-1].name if "iterations" in self.case.spec.model_fields_set else None
        self.requirements, self.held = requirements_of(self.case.spec), held_figures(study.final)
        self.missed = _missed_names(study.final)
        unpursued = {x for x in (*self.requirements, *self.held) if not _has_estimate(x)}
        self.given_up = frozenset(unpursued | {x.requirement for x in _without_value(study.final)})
        failing = [x.requirement for design in study.final for x in design.outcomes if not x.passed]
        self.aimed_at = frozenset(self.missed) - {x.name for x in failing if x in self.given_up}
        self.remedies: list[Remedy] = []
        self.tried: dict[str, None] = {}
        self.analyses_left = ANALYSES

    def run(self) -> Advice:
        """A loop that cannot be judged needs better data, not another controller."""
        if not self.aimed_at or any(x.results.stability.verdict is Verdict.UNDETERMINED for x in self.study.final):
            return Advice()
        if self.study.survey and len(self.study.survey.final) > MOST_POINTS:
            return Advice()
        with (
            np.errstate(all="ignore"),
            suppress(ModelError, np.linalg.LinAlgError),
        ):  # the verdict stands without advice
            self._search(self._brief())
        remedies = sorted(self.remedies, key=lambda x: -len(x.mends))
        return Advice(tuple(remedies), tuple(self.tried), tuple(x for x in self.missed if x in self.aimed_at))

    def _search(self, brief: Brief) -> None:
        """One dial at a time, then the dials of each change together, and last what mends only a part."""
        screens, share = [], SHARE_OF_WALKS * brief.work
        for change in changes_for(self.study):
            if brief.work <= 0 or not self.analyses_left:
                break
            brief.work -= SETTING_UP
            with suppress(CaseError):  # the case cannot take this change
                screens.append(self._walked(change, Workbench(self.case, self.parent, change.template()), brief, share))
            if self._is_done():
                return
        self._judge_best(screens, len(self.aimed_at))
        screens.sort(key=lambda screen: min(x.merit for x in (screen.start, *screen.candidates.values())))
        for screen in screens:
            if brief.work > 0 and self.analyses_left and len(screen.change.space) > 1 and not self._is_done():
                screen.descend(until=brief.work / 2)
                self._judge_best([screen], len(self.aimed_at))
        while self._judge_best(screens, 1):
            pass

    def _walked(self, change: Change, bench: Workbench, brief: Brief, share: float) -> Screen:
        """Once more after an analysis that has refused a setting, since the estimates have then learnt from it."""
        for _ in range(2):
            until = max(brief.work - share, 0)
            screen = Screen(change, bench, brief)
            for walk in change.walks():
                if walk.points and brief.work > until:
                    self.tried[walk.label] = None
                    screen.walk(walk.points, until)
                if any(x.is_stable and not x.missed and x.cost <= MODEST for x in screen.candidates.values()):
                    break
            if not self._judge_best([screen], len(self.aimed_at), MODEST) or self._is_done():
                break
        return screen

    def _is_done(self) -> bool:
        return any(self.aimed_at <= set(x.mends) for x in self.remedies)

    def _judge_best(self, screens: list[Screen], least: int, most_cost: float = np.inf) -> bool:
        """Analyse the smallest change that seems to mend most, and at least so many. False if there is none."""
        mended = {name for remedy in self.remedies for name in remedy.mends}
        options = [
            Option(screen, x, self.aimed_at - x.missed)
            for screen in screens
            for x in screen.candidates.values()
            if x.is_stable and not x.breaks and x.cost <= most_cost
            if screen.change.reverses or x.point != screen.start.point
        ]
        options = [
            x for x in options if len(x.mends) >= least and (len(x.mends) == len(self.aimed_at) or x.mends - mended)
        ]
        if not options or not self.analyses_left or self._is_done():
            return False
        best = min(options, key=lambda x: (-len(x.mends), x.candidate.cost))
        del best.screen.candidates[best.candidate.point]
        self.analyses_left -= 1
        with suppress(CaseError):
            self._judge(best)
        return True

    def _judge(self, option: Option) -> None:
        """As a run of the case with the iteration pasted in would."""
        change, bench, point = option.screen.change, option.screen.bench, option.candidate.point
        action = change.action(point)
        step = replace(change.step(point), note=f"{capital(action)}.")
        trial = bench.trial([step])
        designs = [x for design in trial.final for x in assess_with_members(trial, design)]
        self._learn(option, designs)
        leaves = _missed_names(designs)
        mends = tuple(name for name in self.missed if name not in leaves)
        is_news = not any(set(mends) <= set(x.mends) for x in self.remedies)
        if mends and is_news and self._breaks_nothing(JudgedCase(trial, tuple(designs)), option.screen.brief):
            if self.study.survey:
                whole = judged(trial, last_only=True)
                if not self._holds_at_every_point(whole, leaves):
                    return
                designs = whole.final
            self.remedies = [x for x in self.remedies if not set(x.mends) < set(mends)]
            self.remedies.append(Remedy(action, bench.iterations([step])[0], mends, leaves, tuple(designs)))

    def _holds_at_every_point(self, trial: JudgedCase, leaves: tuple[str, ...]) -> bool:
        """The search knows only the worst points of the envelope."""
        before, after = self.study.survey, trial.survey
        assert before and after
        if after.faults or _missed_names(trial.final) != leaves:
            return False
        points = zip(before.final, after.final, strict=True)
        pairs = (pair for old, new in points for pair in zip(old.outcomes, new.outcomes, strict=True))
        is_any_lost = any(old.passed and not new.passed for old, new in pairs)
        return not is_any_lost and self._breaks_nothing(trial, self._brief())

    def _breaks_nothing(self, trial: JudgedCase, brief: Brief) -> bool:
        """No requirement on any variant, no waived figure, and no kind of hazard that a stable design was free of."""
        designs = trial.assessments
        if not all(x.results.stability.is_stable for x in designs):
            return False
        if any(not outcome_of(limit, x).passed for limit, plant in brief.kept for x in designs if x.plant == plant):
            return False
        was_stable = all(x.results.stability.is_stable for x in self.study.final)
        return not was_stable or _hazard_kinds(trial) <= _hazard_kinds(self.study)

    def _learn(self, option: Option, designs: list[Assessment]) -> None:
        """Watch the plant on which a promise was broken, or if it was watched, ask more of the estimate."""
        brief = option.screen.brief
        for requirement in self.requirements:
            is_promised = requirement.name in option.mends or requirement.name not in self.missed
            worst = _tightest(requirement, designs)
            if not is_promised or not worst or not _is_missed(outcome_of(requirement, worst)):
                continue
            if any((x.design.plant, x.design.member) == (worst.plant, worst.member) for x in brief.watched):
                brief.tightened[requirement] = brief.tightened.get(requirement, 0.0) + 2 * ROOM
            else:
                brief.watched.append(_watched(worst, designs, is_present=False))

    def _brief(self) -> Brief:
        final = self.study.final
        limits = [*self.requirements, *self.held]
        outcomes = [(outcome_of(limit, x), x.plant) for limit in limits for x in final]
        kept = {(x.requirement, plant) for x, plant in outcomes if x.applies}
        kept -= {(x.requirement, plant) for x, plant in outcomes if not x.passed}
        peaks = [x.results.peak_sensitivity.value for x in final if x.results.peak_sensitivity]
        peak = max([PREFERRED_PEAK, *peaks]) if len(peaks) == len(final) else PREFERRED_PEAK
        task = Task(limits, Aim(None, own_peak=peak), (), self.case.spec.max_failures, self.given_up)

        missed_first = sorted(self.requirements, key=lambda x: x.name not in self.missed)
        pressing = dict.fromkeys(x for limit in missed_first if (x := _tightest(limit, final)))
        watched = list(pressing | dict.fromkeys(self.study.plants))[:MOST_WATCHED]
        speeds = np.array([x.results.working_frequency for x in watched])
        work = max(WORK / _weight(watched, limits), LEAST_WORK)
        contour = grid([x.results.loop.model for x in watched], task, speeds)
        return Brief(task, contour, [_watched(x, final) for x in watched], kept, work)


def _weight(watched: list[Assessment], limits: list[Requirement]) -> float:
    """About what a setting costs to estimate, beside one for a small single loop. The report grows with it too."""
    loop = watched[0].results.loop
    order = loop.model.realisation.order if loop.model.realisation else SMALL_ORDER
    failures = 2 if any(x.kinds for x in limits) else 1
    simulations = 3 if any(x.is_of_a_scenario for x in limits) else 1
    return loop.size * (1 + order / SMALL_ORDER) * math.sqrt(len(watched)) * failures * simulations


def _has_estimate(requirement: Requirement) -> bool:
    return requirement.name in ("stable", "integrity") or requirement.surrogate is not None


def _without_value(designs: Sequence[Assessment]) -> list[Outcome]:
    """Of limits that cannot be judged, although the loop is stable."""
    stable = [x for x in designs if x.verdict is Verdict.STABLE]
    outcomes = [x for design in stable for x in design.outcomes if x.applies and not x.requirement.kinds]
    return [x for x in outcomes if x.requirement.bound and x.value is None]


def _is_missed(outcome: Outcome) -> bool:
    return not outcome.passed and not outcome.is_waived


def _missed_names(designs: Sequence[Assessment]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(x.requirement.name for design in designs for x in design.outcomes if _is_missed(x)))


def _tightest(requirement: Requirement, designs: Sequence[Assessment]) -> Assessment | None:
    def room(design: Assessment) -> tuple[bool, float]:
        outcome = outcome_of(requirement, design)
        return not _is_missed(outcome), -np.inf if outcome.room is None else outcome.room

    return min((x for x in designs if requirement.applies_to(x.plant)), key=room, default=None)


def _watched(design: Assessment, designs: Sequence[Assessment], is_present: bool = True) -> Watched:
    variant = next(x for x in designs if x.plant == design.plant and x.member is None)
    return Watched(design, variant.design.assembly.parameters, is_present)


def _hazard_kinds(study: JudgedCase) -> set[HazardKind]:
    return {x.kind for x in hazards(study)}
