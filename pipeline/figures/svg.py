"""Draws a chart as SVG: few elements, text kept as text, and the same bytes every time."""

from dataclasses import dataclass, replace
from html import escape

import numpy as np

from pipeline.figures import geometry
from pipeline.figures.chart import INK, Area, Chart, Line, Marks, Note, Panel, Pen, Scale
from pipeline.models.base import Array
from pipeline.wording import printable

WIDTH = 680
FONT = 9.5
LETTER = 0.6 * FONT  # a generous mean advance, for keeping labels apart
_SHAPES = {
    "dot": "m-2.8 0a2.8 2.8 0 1 0 5.6 0a2.8 2.8 0 1 0-5.6 0",
    "ring": "m-3.6 0a3.6 3.6 0 1 0 7.2 0a3.6 3.6 0 1 0-7.2 0",
    "cross": "m-3.5-3.5l7 7m0-7l-7 7",
    "plus": "m-4.5 0l9 0m-4.5-4.5l0 9",
    "square": "m-3-3l6 0l0 6l-6 0z",
    "diamond": "m0-4l4 4l-4 4l-4-4z",
}


@dataclass(frozen=True)
class _Frame:
    """Where a panel lies in the drawing, whose points are complex numbers."""

    x: Scale
    y: Scale
    corner: complex
    far: complex

    def place(self, x: Array | float, y: Array | float) -> Array:
        size = self.far - self.corner
        return self.corner + self.x.share(x) * size.real + 1j * (1 - self.y.share(y)) * size.imag

    def holds(self, points: Array) -> Array:
        low, high = points - self.corner, self.far - points
        return (np.minimum(low.real, low.imag) > -0.5) & (np.minimum(high.real, high.imag) > -0.5)


def plain(text: str) -> str:
    """Text made safe for XML: escaped, and without the characters that XML forbids."""
    return escape(printable(text))


def _shortened(text: str, room: float) -> str:
    letters = max(4, int(room / LETTER))
    return text if len(text) <= letters else text[: letters - 1] + "…"


def _text(at: complex, text: str, anchor: str = "middle", more: str = "") -> str:
    return (
        f'<text x="{at.real:.1f}" y="{at.imag:.1f}" text-anchor="{anchor}"{more}>{plain(text)}</text>' if text else ""
    )


def _upright_text(at: complex, text: str) -> str:
    return _text(0j, text, more=f' transform="translate({at.real:.1f} {at.imag:.1f}) rotate(-90)"')


def _route(points: Array, starts: Array) -> str:
    return "".join(
        f"{'M' if start else 'L'}{point.real:.1f} {point.imag:.1f}"
        for point, start in zip(points.tolist(), starts.tolist(), strict=True)
    )


def _stroke(route: str, pen: Pen, more: str = "") -> str:
    dash = f' stroke-dasharray="{pen.dash}"' if pen.dash else ""
    return (
        f'<path d="{route}" fill="none" stroke="{pen.colour}" stroke-width="{pen.width}"{dash}{more}/>' if route else ""
    )


def _symbols(points: Array, shape: str, colour: str) -> str:
    route = "".join(dict.fromkeys(f"M{point.real:.1f} {point.imag:.1f}{_SHAPES[shape]}" for point in points.tolist()))
    if shape in ("ring", "cross", "plus"):
        return _stroke(route, Pen(colour, "", 1.4))
    return f'<path d="{route}" fill="{colour}" stroke="#fff" stroke-width="0.6"/>' if route else ""


def _line(line: Line, frame: _Frame) -> str:
    points, starts = geometry.clipped(frame.place(line.x, line.y), frame.corner, frame.far)
    if not len(points):
        return ""
    if len(points) > 4:
        kept = geometry.thinned(points, starts)
        points, starts = points[kept], starts[kept]
    group = f' data-group="{plain(line.group)}"' if line.group else ""
    drawn = _stroke(_route(points, starts), line.pen, group + (f' data-name="{plain(line.name)}"' if line.name else ""))
    lengths = np.abs(np.diff(points)) * ~starts[1:]
    if line.arrow and lengths.sum() > 30:
        i = int(np.searchsorted(np.cumsum(lengths), 0.55 * lengths.sum()))
        head = (points[i] + points[i + 1]) / 2 + (points[i + 1] - points[i]) / lengths[i] * np.array(
            [4.5, -3.5 + 3j, -3.5 - 3j]
        )
        drawn += f'<path d="{_route(head, np.arange(3) == 0)}z" fill="{line.pen.colour}"{group}/>'
    return drawn


def _area(area: Area, frame: _Frame) -> str:
    points = frame.place(area.x, area.y)
    gaps = np.isnan(points)
    points = np.clip(points.real, frame.corner.real, frame.far.real) + 1j * np.clip(
        points.imag, frame.corner.imag, frame.far.imag
    )
    route = _route(points[~gaps], np.r_[True, gaps[:-1]][~gaps]) if len(points) else ""
    return f'<path d="{route}z" fill="{area.fill}" fill-rule="evenodd"/>' if route else ""


def _notes(notes: list[Note], lines: list[Line], frame: _Frame) -> str:
    """Each note goes to the corner of its point where it covers least of the curves."""
    if not notes:
        return ""
    curves = np.concatenate([np.zeros(0), *(frame.place(line.x, line.y) for line in lines if line.pen.width > 1)])
    ink = (curves[:-1, None] + np.diff(curves)[:, None] * np.linspace(0, 1, 5)).ravel()
    taken: list[tuple[complex, float]] = []
    drawn = ""
    for note in notes:
        anchor, width = frame.place(note.x, note.y)[0], len(note.text) * LETTER
        places = [
            at
            for at in anchor + np.array([5 - 5j, -5 - width - 5j, 5 + 12j, -5 - width + 12j])
            if frame.holds(np.array([anchor, at - FONT * 1j, at + width])).all()
            and all(abs((at - x).imag) > FONT + 1 or not -width - 3 < (at - x).real < w + 3 for x, w in taken)
        ]
        if places:
            covered = [
                np.sum((abs((ink - at).real - width / 2) < width / 2) & (abs((ink - at).imag + 4) < 6)) for at in places
            ]
            taken.append((places[int(np.argmin(covered))], width))
            drawn += _text(taken[-1][0], note.text, "start", f' fill="{note.colour}"')
    return drawn


def _equalised(panel: Panel, size: complex) -> tuple[Scale, Scale]:
    unit = max((panel.x.high - panel.x.low) / size.real, (panel.y.high - panel.y.low) / size.imag)

    def widened(scale: Scale, span: float) -> Scale:
        centre = 0 if scale.low < 0 < scale.high else (scale.low + scale.high) / 2
        factor = span / (scale.high - scale.low)
        return replace(scale, low=centre + factor * (scale.low - centre), high=centre + factor * (scale.high - centre))

    return widened(panel.x, unit * size.real), widened(panel.y, unit * size.imag)


def _axes(panel: Panel, frame: _Frame, room: float) -> tuple[str, str]:
    """The grid, and the frame with its labels."""
    corner, far = frame.corner, frame.far
    size, middle = far - corner, (far + corner) / 2
    grid, labels = "", _text(complex(middle.real, far.imag + 26), _shortened(panel.x.label, size.real + 30))
    across = geometry.ticks(frame.x, size.real / 42)
    if across and max(len(text) for _, text in across) > 6:
        across = geometry.ticks(frame.x, size.real / 70)
    for value, text in across:
        x = frame.place(value, frame.y.low)[0].real
        grid += f"M{x:.1f} {corner.imag:.1f}V{far.imag:.1f}"
        labels += _text(complex(x, far.imag + 12.5), text if panel.x.label else "")
    for value, text in geometry.ticks(frame.y, size.imag / 24):
        y = frame.place(frame.x.low, value)[0].imag
        grid += f"M{corner.real:.1f} {y:.1f}H{far.real:.1f}"
        labels += _text(complex(corner.real - 4, y + 3.3), text, "end")
    labels += _upright_text(complex(corner.real - room + 10, middle.imag), _shortened(panel.y.label, size.imag + 24))
    if panel.right:
        for value, text in geometry.ticks(panel.right, 9):
            labels += _text(complex(far.real + 4, frame.place(frame.x.low, value)[0].imag + 3.3), text, "start")
        labels += _upright_text(complex(far.real + 37, middle.imag), panel.right.label)
    scales = " ".join(f"{scale.low:.6g} {scale.high:.6g} {scale.log:d}" for scale in (frame.x, frame.y))
    border = (
        f'<rect x="{corner.real:.1f}" y="{corner.imag:.1f}" width="{size.real:.1f}" height="{size.imag:.1f}" '
        f'fill="none" stroke="#6b7682" stroke-width="0.7" data-scales="{scales}"/>'
    )
    return _stroke(grid, Pen("#e1e6eb", "", 0.6)), border + labels


def _panel(panel: Panel, corner: complex, far: complex, room: float) -> str:
    frame = _Frame(*_equalised(panel, far - corner) if panel.equal else (panel.x, panel.y), corner, far)
    below = _text(complex((corner + far).real / 2, far.imag + 11), panel.x.label)
    grid, axes = ("", below) if panel.bare else _axes(panel, frame, room)
    lines = [item for item in panel.items if isinstance(item, Line)]
    parts = [_area(item, frame) for item in panel.items if isinstance(item, Area)] + [grid]
    parts += [_line(line, frame) for line in lines] + [axes]
    for item in panel.items:
        if isinstance(item, Marks):
            points = frame.place(item.x, item.y)
            parts.append(_symbols(points[frame.holds(points)], item.shape, item.colour))
    parts.append(_notes([item for item in panel.items if isinstance(item, Note)], lines, frame))
    title = _shortened(panel.title, (far - corner).real / 1.08 + 10)
    parts.append(_text(complex((corner + far).real / 2, corner.imag - 6), title, more=' font-weight="bold"'))
    return f"<g>{''.join(parts)}</g>"


def _legend(chart: Chart) -> tuple[str, float]:
    entries = {x.label: x for panel in chart.panels for x in panel.items if not isinstance(x, Note) and x.label}
    drawn, at = "", 8 + 8j
    for label, item in entries.items():
        label = _shortened(label, 220)
        width = 40 + len(label) * LETTER * 0.93
        if at.real + width > WIDTH + 10:
            at = complex(8, at.imag + 14)
        if isinstance(item, Line):
            drawn += _stroke(f"M{at.real:.1f} {at.imag:.1f}h22", item.pen)
        elif isinstance(item, Marks):
            drawn += _symbols(np.array([at + 15]), item.shape, item.colour)
        else:
            drawn += f'<path d="M{at.real + 4:.1f} {at.imag - 5:.1f}h18v10h-18z" fill="{item.fill}"/>'
        drawn += _text(at + 26 + 3.3j, label, "start")
        at += width
    return drawn, at.imag + 10 if entries else 0.0


def _left_room(panel: Panel, height: float) -> float:
    if panel.bare:
        return 6
    widest = max((len(text) for _, text in geometry.ticks(panel.y, height / 24)), default=1)
    return 10 + 13 * bool(panel.y.label) + LETTER * max(widest + panel.equal, 3)


def render(chart: Chart) -> str:
    """A panel without an x label shares the numbers of the one below it."""
    legend, top = _legend(chart)
    columns = [chart.panels[i :: chart.columns] for i in range(chart.columns)]
    lefts = [max((_left_room(panel, chart.height) for panel in column), default=0) for column in columns]
    rights = [46 if any(panel.right for panel in column) else 14 for column in columns]
    width, parts = (WIDTH - sum(lefts) - sum(rights)) / chart.columns, []
    for first in range(0, len(chart.panels), chart.columns):
        row = chart.panels[first : first + chart.columns]
        top += 20 if any(panel.title for panel in row) else 6
        x = 0.0
        for panel, left, right in zip(row, lefts, rights, strict=False):
            corner = complex(x + left, top)
            parts.append(_panel(panel, corner, corner + complex(width, chart.height), left))
            x += left + width + right
        top += chart.height + max((15 if panel.bare else 31) if panel.x.label else 5 for panel in row)
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {top:.0f}" width="{WIDTH}" height="{top:.0f}" '
        f'font-family="DejaVu Sans, Verdana, sans-serif" font-size="{FONT}" fill="{INK}" stroke-linejoin="round" '
        f'role="img" aria-label="{plain(chart.caption)}">{legend}{"".join(parts)}</svg>'
    )
