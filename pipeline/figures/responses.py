"""Named responses: the gain against frequency with its limits, and the step response."""

from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np

from pipeline.analysis.frequency.named import ResponseMeasures
from pipeline.analysis.requirements import Requirement
from pipeline.analysis.time.step_response import StepResponse
from pipeline.core.wording import number
from pipeline.figures.canvas import looks
from pipeline.figures.canvas.artists import Shape, curve, level, marks, region
from pipeline.figures.canvas.notes import note
from pipeline.figures.canvas.plan import Limits, Panel, Panels
from pipeline.figures.canvas.scales import fitted, frequency_axis, y_axis
from pipeline.figures.limits import REQUIREMENT
from pipeline.figures.overlays import Overlaid, overlaid
from pipeline.figures.steps import extended, time_axis
from pipeline.figures.subject import Subject
from pipeline.models.base import Array
from pipeline.models.diagram.short_form import LOAD_RESPONSE
from pipeline.numerics.curves.search import log_grid

MOST_ENTRIES = 6  # of one design's step matrices in a figure: the looks that are left beside that of the gain
MOST_POINTS = 600
SHOWN_RANGE = 1e4  # below the highest gain
LONGEST = 4  # times as long as the key design takes to settle
SETTLED = 0.03  # share of the peak within which a step has settled


def responses(
    name: str,
    names: Sequence[str],
    subjects: list[Subject],
    highlighted: list[Subject],
    key: Subject,
    failing: Sequence[Subject] = (),
) -> Panels:
    """A row for each response. The limits are those of `key`. Fact: "largest", if entries of a step are left out."""
    has_steps = {x: any(_step_of(subject, x) for subject in subjects) for x in names}
    figure = Panels(height=80, columns=2)
    designs = overlaid(figure, name, subjects, highlighted, key, failing) if len(subjects) > 1 else [_alone(key)]
    matrices = [step for x in names if (step := _step_of(key, x)) and step.final.size > 1]
    most = 1 if len(designs) > 1 else MOST_ENTRIES // max(len(matrices), 1)
    unused_looks = count(1)  # the panels share one legend, so each entry needs a look of its own
    for response in sorted(names, key=lambda x: not has_steps[x]):
        draw_gain(figure.panel(), response, key, designs)
        if has_steps[response] and not draw_step(figure.panel(), response, key, designs, most, unused_looks):
            figure.facts.add("largest")
    return figure


def usual_responses(names: Sequence[str], subject: Subject) -> Panels:
    """In one row, the gains of the short form's responses and the steps of its load. Fact: "largest", as above."""
    figure = Panels(height=80)
    for name in names:
        draw_gain(figure.panel(), name, subject)
    if _step_of(subject, LOAD_RESPONSE) and not draw_step(figure.panel(), LOAD_RESPONSE, subject):
        figure.facts.add("largest")
    return figure


def draw_gain(axes: Panel, name: str, key: Subject, designs: Sequence[Overlaid] = ()) -> None:
    having = [(x, found) for x in designs or [_alone(key)] if (found := x.subject.results.responses.get(name))]
    required, units = _limits(key, "gain", name), key.units
    span = _span(key, [response for _, response in having], required)
    axes.title = f"{name}: gain"
    frequency_axis(axes, units, span)
    shown = []
    for design, response in having:
        omega = _frequencies(response, span)
        shown.append(design.draw(axes, units.shown(omega), response.response.gain(omega)))
    edges = [_edge(requirement, span) for requirement in required]
    top = np.nanmax(np.concatenate(shown), initial=0)
    visible = [np.maximum(values, top / SHOWN_RANGE) for values in shown]
    y_axis(axes, "gain", fitted(*visible, *(edge[:, 1] for edge in edges), log=True), log=True)
    for requirement, edge in zip(required, edges, strict=True):
        edge = np.column_stack([units.shown(edge[:, 0]), edge[:, 1]])
        far = axes.y.limits[requirement.bound == "max"]
        region(axes, [np.vstack([edge, [(edge[-1, 0], far), (edge[0, 0], far)]])], looks.bad_fill())
        curve(axes, edge[:, 0], edge[:, 1], looks.limit(), label=REQUIREMENT)
    if len(having) == 1:
        peak = having[0][1].peak_gain
        if span[0] < peak.frequency < span[1] and 0 < peak.value < np.inf:
            marks(axes, units.shown(peak.frequency), peak.value, Shape.DOT)
            note(axes, units.shown(peak.frequency), peak.value, number(peak.value))


def draw_step(
    axes: Panel,
    name: str,
    key: Subject,
    designs: Sequence[Overlaid] = (),
    most: int = MOST_ENTRIES,
    unused_looks: Iterator[int] | None = None,
) -> bool:
    """At `most` so many entries: those that peak highest in the key's. Returns whether all entries are drawn."""
    having = [(x, found) for x in designs or [_alone(key)] if (found := _step_of(x.subject, name))]
    leading, step = next((pair for pair in having if pair[0].subject is key), having[-1])
    response, label = leading.subject.results.responses[name], leading.subject.results.loop.diagram.label
    peaks = np.abs(step.values).max(axis=0)
    ranked = [divmod(int(flat), peaks.shape[1]) for flat in np.argsort(-peaks, axis=None, kind="stable")]
    entries = sorted(ranked[:most])
    names = [f"{label(response.named.targets[i])} after {label(response.named.sources[j])}" for i, j in entries]

    end = min(max(_settled(found) for _, found in having), LONGEST * _settled(step))
    if len(entries) > 1:
        axes.title = f"{name}: steps"
    else:
        source = label(response.named.sources[entries[0][1]])
        axes.title = f"{name}: step" if source == name else f"{name}: step in {source}"
    time_axis(axes, end, min(_risen(found, end) for _, found in having), key.units.time)
    level(axes, 0)
    shown: list[Array | float] = [0.0]
    unused_looks = unused_looks or count(1)
    for design, found in having:
        if found.final.shape != step.final.shape:
            continue
        for entry, entry_name in zip(entries, names, strict=True):
            times, values = _thinned(found, entry, end, is_held=design.subject.results.loop.model.plane.is_sampled)
            if len(entries) == 1:
                design.draw(axes, times, values)
            else:
                curve(axes, times, values, looks.series(next(unused_looks)), entry_name, entry_name)
            shown.append(values)
    for requirement in _limits(key, "peak", name):
        lowest, highest = (float(extreme(step.values)) for extreme in (np.min, np.max))
        for sign, reach in ((1, highest), (-1, -lowest)):
            if reach >= 0.5 * max(highest, -lowest):
                level(axes, sign * requirement.limit, looks.limit(), REQUIREMENT)
                shown.append(sign * requirement.limit)
    y_axis(axes, label(response.named.targets[entries[0][0]]) if len(entries) == 1 else "response", fitted(*shown))
    return len(entries) == peaks.size


def _alone(subject: Subject) -> Overlaid:
    return Overlaid(subject, looks.series(0), "", "")


def _step_of(subject: Subject, name: str) -> StepResponse | None:
    response = subject.results.responses.get(name)
    return response.step.curves if response else None


def _limits(subject: Subject, measure: str, name: str) -> list[Requirement]:
    return [x for x in subject.requirements if x.name == measure and x.of == name]


def _span(key: Subject, found: Sequence[ResponseMeasures], required: Sequence[Requirement]) -> Limits:
    """The loop's, with the bands of the limits, and with a peak that lies a little outside."""
    low, high = key.span
    peaks = [x.peak_gain.frequency for x in found if low / 100 < x.peak_gain.frequency < high * 10]
    peaks = [peak for peak in peaks if not low < peak < high]
    edges = [edge for requirement in required for edge in requirement.band or () if edge]
    low, high = min([low, *edges, *(x / 3 for x in peaks)]), max([high, *edges, *(3 * x for x in peaks)])
    return low, min(high, max(x.axis.known[1] for x in found))


def _frequencies(response: ResponseMeasures, span: Limits) -> Array:
    low, high = max(span[0], response.axis.known[0]), min(span[1], response.axis.known[1])
    low = min(low, high / 1.01)
    resolved = response.axis.between(low, high)
    omega = np.r_[resolved[:: max(1, len(resolved) // 2000)], log_grid(low, high, 50), response.peak_gain.frequency]
    return np.unique(omega[(omega >= low) & (omega <= high)])


def _edge(requirement: Requirement, span: Limits) -> Array:
    """The corners of a limit on the gain, as rows of frequency and gain."""
    if requirement.mask:
        return np.array(requirement.mask)
    return np.array([(frequency, requirement.limit) for frequency in np.clip(requirement.band or span, *span)])


def _settled(step: StepResponse) -> float:
    errors = np.abs(step.values - step.final).max(axis=(1, 2))
    moving = np.flatnonzero(errors > SETTLED * errors.max())
    return float(
        min(1.3 * step.times[min(moving[-1] + 1, len(errors) - 1)], step.times[-1]) if len(moving) else step.times[-1]
    )


def _risen(step: StepResponse, end: float) -> float:
    """When the response has made most of its first move."""
    moves = np.abs(step.values - step.values[0]).max(axis=(1, 2))
    return float(step.times[np.argmax(moves >= 0.6 * moves.max())]) or end


def _thinned(step: StepResponse, entry: tuple[int, int], end: float, is_held: bool) -> tuple[Array, Array]:
    """From rest to the end of the panel, with the lowest and the highest point of each stretch."""
    length = min(int(np.searchsorted(step.times, end)) + 1, len(step.times))
    times, values = step.times[:length], step.values[:length, entry[0], entry[1]]
    if length > MOST_POINTS:
        stretches = np.array_split(np.arange(length), MOST_POINTS // 2)
        kept = np.unique([[0, length - 1], *(x[[values[x].argmin(), values[x].argmax()]] for x in stretches)])
        times, values = times[kept], values[kept]
    elif is_held:
        times, values = np.repeat(times, 2)[1:], np.repeat(values, 2)[:-1]
    times, values = extended(times, values, end)
    return np.r_[0, times], np.r_[0, values]
