"""Each measurement against the model: one section for each."""

from dataclasses import dataclass
from functools import partial

from pipeline.analysis.judging import meets
from pipeline.analysis.measurements.comparison import Comparison, compare
from pipeline.analysis.requirements import Requirement
from pipeline.casefile.measurements.bench import Measured
from pipeline.casefile.measurements.runs import MeasuredRun
from pipeline.casefile.measurements.schema import LOOP
from pipeline.core.terms import Verdict
from pipeline.figures.plot import Plot
from pipeline.figures.rig import measurements as figures
from pipeline.measures.measure import AtLeast
from pipeline.report.blocks import Tone
from pipeline.report.scope import CaseScope
from pipeline.study.judged import Assessment


@dataclass(frozen=True, eq=False)
class Check:
    """What page one says of a measurement, too."""

    name: str
    measured: Measured
    found: Comparison
    design: Assessment  # the last iteration, on the plant that was measured
    shortfalls: list[tuple[Requirement, float]]  # the required margins that the measured loop misses

    @property
    def tone(self) -> Tone:
        own = self.found.measured
        if own and own.stability.verdict not in (Verdict.STABLE, Verdict.UNDETERMINED):
            return Tone.BAD
        return Tone.WARN if self.found.is_threatening or self.shortfalls or self.found.has_other_sign else Tone.PLAIN


@dataclass(frozen=True)
class Facts:
    check: Check
    limits: dict[str, Requirement]  # the tightest on each measure
    of_response: Plot | None = None
    of_loop: Plot | None = None
    differences: Plot | None = None
    of_run: Plot | None = None


def checks(scope: CaseScope) -> list[Check]:
    return [
        Check(name, measured, compare(measured), design, _shortfalls(measured, design))
        for design in scope.study.plants
        for name, measured in design.results.measured.items()
        if measured.spec.variant == design.plant
    ]


def _shortfalls(measured: Measured, design: Assessment) -> list[tuple[Requirement, float]]:
    """Of the limits that hold where the loop was opened, if the measured controller is the one that is judged."""
    own, spec, diagram = compare(measured).measured, measured.spec, design.results.loop.diagram
    if own is None or spec.iteration not in (None, design.design.iteration):
        return []
    values = {"phase_margin_deg": own.phase_margin_deg, "gain_margin_db": own.margins.gain_margin_db}
    point = diagram.find(spec.at) if spec.at else ()

    def holds_there(limit: Requirement) -> bool:
        if not limit.at:
            return not point or (design.results.loop.size == 1 and point == diagram.opened)
        return any(point and (name == "each" or point[0] in diagram.find(name)) for name in limit.at)

    met = [x.requirement for x in design.outcomes if x.applies and x.passed and x.requirement.name in values]
    known = [(x, values[x.name]) for x in met if holds_there(x) and not isinstance(values[x.name], AtLeast)]
    return [(limit, value) for limit, value in known if value >= 0 and not meets(limit, value)]


def facts(scope: CaseScope) -> list[Facts]:
    return [_facts(scope, check) for check in checks(scope)]


def _facts(scope: CaseScope, check: Check) -> Facts:
    measured, found, units, name = check.measured, check.found, scope.case.units, check.name
    required = [x.requirement for x in check.design.outcomes if x.requirement.stated_as == "mismatch"]
    limits = {x.name: x for x in sorted(required, key=lambda x: -x.limit) if x.of == name}
    if isinstance(measured, MeasuredRun):
        run = Plot(f"run_{name}", partial(figures.run_overlay, measured, found, units))
        return Facts(check, limits, of_run=run if found.overlays else None)
    if not (rows := found.differences):
        return Facts(check, limits)
    loop = None
    if found.modelled and found.measured and found.modelled.ratio.model.shape == (1, 1):
        draw = partial(figures.loop_overlay, measured, rows.omega, found.modelled, found.measured, units)
        loop = Plot(f"measured_loop_{name}", draw)
    response = Plot(f"measured_{name}", partial(figures.response_overlay, measured, rows, units))
    differences = Plot(f"mismatch_{name}", partial(figures.differences, measured, rows, list(limits.values()), units))
    return Facts(check, limits, None if loop and measured.spec.of == LOOP else response, loop, differences)
