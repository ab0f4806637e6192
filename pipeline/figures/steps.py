"""Step responses and control effort."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from pipeline.analysis.time.steps import SETTLING_BAND, Steps
from pipeline.figures.canvas import looks
from pipeline.figures.canvas.artists import curve, level
from pipeline.figures.canvas.plan import Panel, Panels
from pipeline.figures.canvas.scales import fitted, x_axis, y_axis
from pipeline.figures.limits import REQUIREMENT
from pipeline.figures.subject import Subject
from pipeline.models.base import Array

MATRIX_UP_TO = 4  # channels; above, each panel holds all outputs of one step
MOST_PANELS = 12
NO_INTERACTION_PERCENT = 1e-4  # less is rounding error
NAMED_INPUTS = 7
# When the last response settles this many times later than the first one rises, time is drawn logarithmically.
STIFF = 150


def time_axis(axes: Panel, horizon: float, quickest: float, time_unit: str, labelled: bool = True) -> None:
    is_stiff = horizon > STIFF * quickest
    x_axis(axes, f"time ({time_unit})" if labelled else "", (quickest / 20 if is_stiff else 0, horizon), is_stiff)


def extended(times: Array, values: Array, end: float) -> tuple[Array, Array]:
    """Held to the end, and with points within the first time step, lest a logarithmic axis show a flat start."""
    early = np.geomspace(1e-3, 0.7, 12)
    first = values[0] + np.multiply.outer(early, values[1] - values[0])
    times = np.r_[0, early * times[1], times[1:], max(end, times[-1])]
    return times, np.concatenate([values[:1], first, values[1:], values[-1:]])


def interacts(steps: Steps) -> bool:
    """Whether a step moves any output but its own."""
    return len(steps.final) > 1 and not steps.interaction_percent < NO_INTERACTION_PERCENT


@dataclass(frozen=True)
class StepPlotter:
    """Draws the responses of one design over a common stretch of time."""

    subject: Subject
    steps: Steps
    horizon: float | None = None  # the user's choice, which also keeps time linear

    @property
    def end(self) -> float:
        required = [1.15 * requirement.limit for requirement in self.subject.limits("settling_time", "max")]
        return self.horizon or max([self.steps.horizon, *required])

    def draw_entry(self, axes: Panel, output: int, stepped: int, y_label: str, labelled: bool = True) -> None:
        """One output after a step in one reference."""
        self._time_axis(axes, labelled)
        scales = self.subject.results.loop.tracking.scales
        shown = [0, 0.01 * scales[output] / scales[stepped]]
        if output == stepped and self.steps.peak[stepped, stepped] > 0.3:
            level(axes, 1)
            shown.append(1)
        shown += self._draw_requirements(axes, output, stepped)
        values = self._trace(axes, self.steps.outputs[:, output, stepped], 0, self._name(output, stepped))
        y_axis(axes, y_label, fitted(values, shown))
        if 100 * np.abs(values).max() * scales[stepped] / scales[output] < NO_INTERACTION_PERCENT:
            axes.y.ticks = {0: "0"}
            axes.then(Axes.annotate, "no response", (0.5, 0.75), xycoords="axes fraction", horizontalalignment="center")

    def draw_all_outputs(self, axes: Panel, stepped: int, y_label: str) -> None:
        self._time_axis(axes, labelled=True)
        scales = self.subject.results.loop.tracking.scales
        shown = []
        for output, values in enumerate((self.steps.outputs[:, :, stepped] / scales * scales[stepped]).T):
            label = "own output" if output == stepped else "other outputs"
            shown.append(self._trace(axes, values, int(output != stepped), self._name(output, stepped), label))
        y_axis(axes, y_label, fitted(0, *shown, self._draw_requirements(axes, stepped, stepped)))

    def draw_effort(self, axes: Panel, stepped: int, y_label: str) -> None:
        assert self.steps.controls is not None
        self._time_axis(axes, labelled=True)
        subject, loop = self.subject, self.subject.results.loop
        shown = []
        for k, values in enumerate(self.steps.controls[:, :, stepped].T):
            name = f"{subject.input(k)} after {subject.commanded(stepped)}"
            label = subject.input(k) if 1 < loop.inputs <= NAMED_INPUTS else ""
            shown.append(
                self._trace(axes, values, k + (loop.inputs > 1), name, label, held=loop.model.plane.is_sampled)
            )
        y_axis(axes, y_label, fitted(0, *shown))

    def _name(self, output: int, stepped: int) -> str:
        return f"{self.subject.commanded(output)} after {self.subject.commanded(stepped)}"

    def _time_axis(self, axes: Panel, labelled: bool) -> None:
        time_axis(axes, self.end, self.horizon or self.steps.quickest, self.subject.units.time, labelled)

    def _trace(self, axes: Panel, values: Array, index: int, name: str, label: str = "", held: bool = False) -> Array:
        """The last value lasts to the end of the panel. Returns the values that are in view."""
        times = np.r_[self.steps.times, max(self.end, self.steps.times[-1])]
        inside = np.r_[True, times[:-1] <= self.end]
        times, values = times[inside], np.r_[values, values[-1]][inside]
        if held:
            times, values = np.repeat(times, 2)[1:], np.repeat(values, 2)[:-1]
        curve(axes, times, values, looks.series(index), name, label)
        return values

    def _draw_requirements(self, axes: Panel, output: int, stepped: int) -> list[float]:
        """Returns the heights that must be in view."""
        subject, final = self.subject, self.steps.final[stepped, stepped]
        if output == stepped:
            heights = [final * (1 + x.limit / 100) for x in subject.limits("overshoot_percent", "max")]
            heights += [-final * x.limit / 100 for x in subject.limits("undershoot_percent", "max")]
        else:
            scales = subject.results.loop.tracking.scales
            percent = scales[output] / scales[stepped] / 100
            heights = [
                sign * x.limit * percent for x in subject.limits("interaction_percent", "max") for sign in (1, -1)
            ]
        for height in heights:
            level(axes, height, looks.limit(), REQUIREMENT)
        for requirement in subject.limits("settling_time", "max") if output == stepped else ():
            times = [self.end, requirement.limit, requirement.limit, self.end]
            edges = final * (1 + SETTLING_BAND * np.array([1, 1, -1, -1]))
            curve(axes, times, edges, looks.limit(0.55), label=REQUIREMENT)
            heights += edges.tolist()
        return heights


def step_matrix(subject: Subject, steps: Steps, horizon: float | None) -> Panels:
    """Facts: "matrix" (a panel for each output and step), "decoupled" (one row: only stepped outputs move), "effort"
    (a last row or panel of it) and "log_time".
    """
    plotter = StepPlotter(subject, steps, horizon)
    count = subject.results.loop.tracking.count
    if count == 1:
        figure = _side_by_side(plotter)
    else:
        figure = _matrix(plotter, count) if count <= MATRIX_UP_TO else _panel_for_each_step(plotter, count)
    if figure.axes[0].x.is_log:
        figure.facts.add("log_time")
    return figure


def _side_by_side(plotter: StepPlotter) -> Panels:
    figure = Panels(height=92)
    plotter.draw_entry(figure.panel(), 0, 0, plotter.subject.commanded(0))
    if plotter.steps.controls is not None:
        figure.facts.add("effort")
        plotter.draw_effort(figure.panel(), 0, "control effort")
    return figure


def _matrix(plotter: StepPlotter, count: int) -> Panels:
    subject, has_effort = plotter.subject, plotter.steps.controls is not None
    rows = count if interacts(plotter.steps) else 1
    figure = Panels(height={1: 70, 2: 56}.get(rows, 50), columns=count)
    figure.facts.add("matrix" if rows == count else "decoupled")
    if has_effort:
        figure.facts.add("effort")
    for row, stepped in np.ndindex(rows + has_effort, count):
        axes = figure.panel(f"Step in {subject.commanded(stepped)}" if row == 0 else "")
        is_last = row == rows - 1 and not has_effort
        if row == rows:
            plotter.draw_effort(axes, stepped, "control effort" if stepped == 0 else "")
        elif rows < count:
            plotter.draw_entry(axes, stepped, stepped, subject.commanded(stepped), is_last)
        else:
            plotter.draw_entry(axes, row, stepped, subject.commanded(row) if stepped == 0 else "", is_last)
    return figure


def _panel_for_each_step(plotter: StepPlotter, count: int) -> Panels:
    figure = Panels(height=52, columns=MATRIX_UP_TO)
    for stepped in range(min(count, MOST_PANELS)):
        axes = figure.panel(f"Step in {plotter.subject.commanded(stepped)}")
        plotter.draw_all_outputs(axes, stepped, "output" if stepped % MATRIX_UP_TO == 0 else "")
    return figure
