"""The one small figure that shows what limits a design, for page one."""

from collections.abc import Callable

import numpy as np

from pipeline.analysis.requirements import Outcome, Requirement
from pipeline.analysis.stability.integrity import Failure
from pipeline.analysis.time.steps import Steps
from pipeline.core.terms import Verdict
from pipeline.core.wording import point
from pipeline.figures import frequency, loci, responses
from pipeline.figures.bode import draw_bode
from pipeline.figures.budgets import draw_cumulative_rms
from pipeline.figures.canvas import looks
from pipeline.figures.canvas.artists import Shape, path, points
from pipeline.figures.canvas.notes import note
from pipeline.figures.canvas.plan import Panel, Panels
from pipeline.figures.canvas.scales import plane_axes
from pipeline.figures.limits import REQUIREMENT
from pipeline.figures.points import BrokenLoop, LoopPlotter
from pipeline.figures.poles.plane import s_plane_labels, shade_right_half
from pipeline.figures.rig.measurements import mismatch_view
from pipeline.figures.rig.network import passivity_view
from pipeline.figures.steps import StepPlotter
from pipeline.figures.subject import Subject
from pipeline.measures.measure import View
from pipeline.measures.registry import MEASURES

WIDTH, HEIGHT = 0.48, 112


def limiting_view(subject: Subject, measure: str = "", failure: Failure | None = None) -> Panels:
    """The view that shows this measure or this failure; by default, the loci near -1.

    Its one fact names the view: a `View`, or "failure", "contour" (of a loop that is not stable) or "loci".
    """
    view = "failure" if failure else _view_of(subject, measure)
    figure = _small_figure(view)
    axes = figure.panel()
    painters: dict[str, Callable[[], None]] = {
        View.BODE: lambda: draw_bode(axes, figure.panel(), subject, close_up=True),
        "failure": lambda: _draw_failure(axes, subject, failure),
        "contour": lambda: loci.draw_whole_contour(axes, loci.numbered_loci(subject)[1]),
        "loci": lambda: loci.draw_close_up(axes, subject, *loci.numbered_loci(subject)),
        View.DISK_MARGIN: lambda: frequency.draw_disk_margins(axes, subject),
        View.ERROR: lambda: frequency.draw_error_bounds(axes, subject),
        View.MISALIGNMENT: lambda: frequency.draw_misalignment(axes, subject),
        View.STEP: lambda: _draw_worst_step(axes, subject, measure),
        View.CROSS_STEP: lambda: _draw_worst_cross_step(axes, subject),
        View.POLES: lambda: _draw_least_damped(axes, subject),
    }
    painters[view]()
    return figure


def _small_figure(view: str) -> Panels:
    """A Bode plot has two panels in the room of one."""
    return Panels(height=HEIGHT / 2 - 4 if view == View.BODE else HEIGHT, columns=1, width=WIDTH, facts={view})


def requirement_view(subject: Subject, outcome: Outcome) -> Panels:
    """The view that shows a requirement."""
    requirement, results = outcome.requirement, subject.results
    for failure in results.integrity.of(requirement.kinds) if outcome.failure else ():
        if (failure.kind, failure.failed) == outcome.failure:
            return limiting_view(subject, failure=failure)
    if requirement.measure.view is View.SCENARIO:
        from pipeline.figures.scenarios import scenario_view  # which loads the simulator

        return scenario_view(subject, requirement, HEIGHT, WIDTH) or limiting_view(subject)
    if requirement.measure.view is View.MISMATCH and outcome.value is not None:
        return mismatch_view(results.measured[requirement.of], requirement, subject.units, HEIGHT, WIDTH)
    if requirement.measure.view is View.PASSIVITY:
        return passivity_view(subject, requirement, HEIGHT, WIDTH)
    if requirement.measure.view is View.BUDGET:
        return _budget_view(subject, requirement.of) if 0 < (outcome.value or 0) < np.inf else limiting_view(subject)
    if requirement.of in results.responses:
        return _response_view(subject, requirement)
    is_unfolded = results.loop.is_multirate and requirement.measure.view is View.BODE
    is_of_its_shape = requirement.name in ("crossover", "nichols_exclusion")
    if results.stability.is_stable and (requirement.at or is_of_its_shape or is_unfolded):
        channel = next(iter(results.loop.diagram.find(outcome.point)), None)
        if outcome.value is not None and (channel or not requirement.at):
            return _broken_loop_view(BrokenLoop(subject, channel), requirement)
    return limiting_view(subject, requirement.name if requirement.is_on_whole_loop else "")


def _budget_view(subject: Subject, name: str) -> Panels:
    figure = _small_figure(View.BUDGET)
    draw_cumulative_rms(figure.panel(), name, subject)
    return figure


def _response_view(subject: Subject, requirement: Requirement) -> Panels:
    is_step = requirement.measure.view is View.RESPONSE_STEP and subject.results.responses[requirement.of].step.curves
    figure = _small_figure(View.RESPONSE_STEP if is_step else View.RESPONSE_GAIN)
    draw = responses.draw_step if is_step else responses.draw_gain
    draw(figure.panel(), requirement.of, subject)
    return figure


def _broken_loop_view(loop: BrokenLoop, requirement: Requirement) -> Panels:
    is_bode = requirement.measure.view is View.BODE
    figure, plotter = _small_figure(View.BODE if is_bode else View.NICHOLS), LoopPlotter(loop)
    axes = figure.panel(f"Opened at {loop.title}" if loop.channel else "")
    if is_bode:
        plotter.modulus(axes, labelled=False)
        plotter.phase(figure.panel())
    else:
        plotter.nichols(axes)
    return figure


def _view_of(subject: Subject, measure: str) -> str:
    results = subject.results
    if results.stability.verdict == Verdict.UNDETERMINED and not results.loop.model.can_give_poles:
        return View.BODE  # which shows where the data ends
    if not results.stability.is_stable:
        return "contour"
    if not measure:
        return "loci"
    view = MEASURES[measure].view
    if view is None:
        raise LookupError(f"the registry gives {measure} no view")
    has_steps = isinstance(results.steps, Steps)
    tracking = results.loop.tracking
    can_be_drawn = {
        View.ERROR: tracking.is_whole_loop if measure == "peak_sensitivity" else tracking.count > 0,
        View.STEP: has_steps,
        View.CROSS_STEP: has_steps and len(_steps(subject).final) > 1,
        View.MISALIGNMENT: subject.loci > 1 and not results.loop.is_multirate,
        View.DISK_MARGIN: not results.loop.is_multirate,
        View.POLES: results.damping < 1,
        View.NICHOLS: False,  # asked for here only if the clearance is unknown
    }
    return view if can_be_drawn.get(view, True) else "loci"


def _steps(subject: Subject) -> Steps:
    assert isinstance(subject.results.steps, Steps)
    return subject.results.steps


def _draw_failure(axes: Panel, subject: Subject, failure: Failure | None) -> None:
    assert failure
    axes.title = f"Without {loci.failure_name(failure)}"
    loci.draw_failure(axes, subject, failure)


def _draw_worst_step(axes: Panel, subject: Subject, measure: str) -> None:
    steps = _steps(subject)
    worst = int(np.argmax([getattr(transient, measure) for transient in steps.transients]))  # or the first unknown
    StepPlotter(subject, steps).draw_entry(axes, worst, worst, subject.commanded(worst))


def _draw_worst_cross_step(axes: Panel, subject: Subject) -> None:
    steps = _steps(subject)
    peaks = np.abs(subject.results.loop.tracking.in_scaled_units(steps.outputs)).max(axis=0)
    np.fill_diagonal(peaks, -1)
    output, stepped = divmod(int(peaks.argmax()), len(peaks))
    axes.title = f"Step in {subject.commanded(stepped)}"
    StepPlotter(subject, steps).draw_entry(axes, output, stepped, subject.commanded(output))


def _draw_least_damped(axes: Panel, subject: Subject) -> None:
    """The poles round the least damped pair, as rates, with the required damping as a wedge."""
    poles, damping = subject.results.stability.poles, subject.results.damping
    assert poles is not None
    rates = poles.rates
    worst = rates[np.abs(-rates.real / np.abs(rates) - damping).argmin()]
    reach = 1.4 * abs(worst)
    plane_axes(axes, (-reach, 0.15 * reach), (-0.1 * reach, reach), s_plane_labels(subject))
    shade_right_half(axes, 1e3 * reach)
    for requirement in subject.limits("damping", "min"):
        edge = 10 * reach * np.exp(1j * np.arccos(np.clip(-requirement.limit, -1, 1)))
        path(axes, np.array([edge, 0, edge.conjugate()]), looks.limit(0.7), label=REQUIREMENT)
    points(axes, rates, Shape.SQUARE, label="closed-loop pole")
    note(axes, worst.real, abs(worst.imag), point(worst))
