"""The whole search for one case: what it aims at, which controllers it tunes, and the worst plants that it adds."""

from collections.abc import Callable
from dataclasses import replace

from pipeline.analysis.requirements import Requirement
from pipeline.casefile.assembly.ranges import tuning_space
from pipeline.core.terms import Status, Verdict
from pipeline.study.requirements import requirements_of
from pipeline.synthesis.aims import aim_for, standard_responses
from pipeline.synthesis.exchange import Exchange
from pipeline.synthesis.parameters import TunedParameters
from pipeline.synthesis.proposals import Proposal
from pipeline.synthesis.schedules.tables import TunedTables
from pipeline.synthesis.structures.ladder import Ladder
from pipeline.synthesis.structures.structured import Choices
from pipeline.synthesis.task import Task
from pipeline.synthesis.waivers import held_figures
from pipeline.synthesis.words import account
from pipeline.synthesis.words.obstacles import impossibilities
from pipeline.synthesis.workbench import Workbench

NEED_INTEGRAL_ACTION = ("iae", "error_percent", "settling_time")  # limits that keep it from fading away


class Search:
    def __init__(self, bench: Workbench, choices: Choices, tell: Callable[[str], None]) -> None:
        self.bench, self.choices, self.tell = bench, choices, tell
        self.spec, self.units = bench.case.spec, bench.case.units
        self.tuned = tuning_space(bench.designs[bench.case.plants[0]].assembly, bench.parent)
        requirements, loop = requirements_of(self.spec), bench.plants[0].loop
        if not any(x.name == "stable" and not x.variants for x in requirements):
            requirements.insert(0, Requirement("stable"))
        self.held = held_figures(bench.start) if any(x.waiver for x in requirements) else []
        requirements += self.held
        task = Task(requirements, aim_for(self.spec.design, requirements, loop), standard_responses(loop))
        self.impossibilities = impossibilities(bench.plants, task, self.units)
        self.unestimated = [x for x in requirements if x.bound and not x.surrogate]
        self.unestimated += [x for x in requirements if x.is_of_a_scenario and not self.tuned]
        given_up = frozenset(x for x in (*self.impossibilities.values(), *self.unestimated) if x)
        aim = aim_for(self.spec.design, [x for x in requirements if x not in given_up], loop)
        self.task = replace(task, aim=aim, max_failures=self.spec.max_failures, given_up=given_up)

    def run(self, earlier: Proposal | None = None) -> Proposal | None:
        """The best stable design, if there is one. Tuning goes on from an `earlier` one, which knew fewer plants."""
        if earlier is None:
            self.tell(account.aim_sentence(self.task.aim, self.units))
        if self.task.aim.is_raised and not any(x.name in NEED_INTEGRAL_ACTION for x in self.task.requirements):
            self.tell(
                "Integral action costs speed, so it may come out very weak. A limit on `iae`, `error_percent` or "
                "`settling_time` would keep it."
            )
        for reason in self.impossibilities:
            self.tell(f"The requirements are out of reach: {reason}. The search is cut short.")
        for label in dict.fromkeys(x.measure.label for x in self.unestimated):
            self.tell(f"The search has no estimate of the {label}, so it judges that limit but does not pursue it.")
        if any(x.is_of_a_scenario for x in self.unestimated):
            self.tell("Scenarios are pursued when parameters are tuned; list them under `design.tune`.")
        exchange = Exchange(self.bench, self.task, is_brief=bool(self.impossibilities))
        if self.tuned:
            written = self.bench.designs[self.bench.case.plants[0]].assembly.written
            tables = {name: x.table for name, x in written.items() if x.table and name in (self.spec.design.tune or {})}
            arguments = self.tuned, self.bench
            controllers = TunedTables(*arguments, tables) if tables else TunedParameters(*arguments)
            proposal = exchange.resumed(controllers, earlier) if earlier else None
            proposal = proposal or exchange.solve(controllers, controllers.starts())[1]
        else:
            proposal = Ladder(exchange, self.choices, self._tell_of).climb()
        return proposal and exchange.finished(proposal)

    def start_is_better(self, proposal: Proposal | None) -> bool:
        """Whether the start passes, and the proposal does not or is worse in what is lowered.

        A new structure may trade the default aim for the preferences, and one that was asked for may cost something.
        """
        if proposal and not proposal.missed and not self._lowers_less(proposal):
            return False
        return bool(self.bench.start) and all(
            x.status != Status.FAIL and x.verdict is Verdict.STABLE for x in self.bench.start
        )

    def _lowers_less(self, proposal: Proposal) -> bool:
        design, measure = self.spec.design, self.task.aim.measure
        if not (self.tuned or design.minimise or design.maximise) or design.structure or self.choices.diagonal:
            return False
        before = self.bench.before(proposal.plants)
        if before is None:
            return False
        start = replace(proposal, assessments=before.assessments)
        if measure is None:
            return start.high_frequency_gain < proposal.high_frequency_gain
        return start.minimised is not None and (proposal.minimised is None or start.minimised < proposal.minimised)

    def _tell_of(self, tried: Proposal | str) -> None:
        self.tell(account.trial_line(tried, self.units))
