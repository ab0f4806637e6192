"""Where the points of an envelope lie on a panel."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from pipeline.core.wording import number
from pipeline.figures.canvas.artists import region
from pipeline.figures.canvas.plan import Panel, Scale
from pipeline.figures.canvas.scales import fitted
from pipeline.models.base import Array
from pipeline.parameters.envelope import Envelope, point_text
from pipeline.parameters.space import Values

MOST_TICKS = 8  # an axis with no more values than this has a tick at each
LOG_FROM = 20  # the ratio of its ends from which an axis may be logarithmic
BINS = 60  # along an axis. Of listed points that share a bin, only the worst is drawn


@dataclass(frozen=True)
class Axis:
    name: str
    values: list[float]

    @cached_property
    def is_log(self) -> bool:
        """If that spaces the values more evenly."""
        if not 0 < LOG_FROM * self.values[0] <= self.values[-1] or len(self.values) < 3:
            return False
        gaps, ratios = np.diff(self.values), np.diff(np.log(self.values))
        return bool(ratios.max() / ratios.sum() < gaps.max() / gaps.sum())

    @cached_property
    def edges(self) -> Array:
        """Of the cells, half way between the values."""
        places = np.log(self.values) if self.is_log else np.array(self.values)
        if len(places) == 1:
            return places[0] + np.array([-0.5, 0.5])
        beyond = np.r_[2 * places[0] - places[1], places, 2 * places[-1] - places[-2]]
        edges = (beyond[1:] + beyond[:-1]) / 2
        return np.exp(edges) if self.is_log else edges

    def scale(self, has_cells: bool) -> Scale:
        limits = (self.edges[0], self.edges[-1]) if has_cells else fitted(self.values, log=self.is_log)
        gaps = np.diff(np.log(self.values) if self.is_log else self.values)
        has_room = has_cells and len(self.values) <= MOST_TICKS and MOST_TICKS * gaps.min(initial=np.inf) >= gaps.sum()
        ticks = {x: number(x, 4) for x in self.values} if has_room else None
        return Scale(self.name, limits, self.is_log, ticks=ticks if self.name else {})


NO_AXIS = Axis("", [0.0])


@dataclass(frozen=True)
class Slice:
    title: str
    members: list[int]  # the positions of its points in the envelope


class Chart:
    """The first two coordinates that vary are drawn. Any others are sliced, or else the worst along them is shown."""

    def __init__(self, envelope: Envelope) -> None:
        self.points, self.has_cells = envelope.points, envelope.is_grid
        axes = [Axis(name, values) for name, values in envelope.axes.items()]
        self.axes = [axis for axis in axes if len(axis.values) > 1] or axes[:1]
        self.across, self.up = [*self.axes, NO_AXIS][:2]
        self.hidden = [axis.name for axis in self.axes[2:]]
        self.whole = Slice("", list(range(len(self.points))))

    @property
    def is_a_line(self) -> bool:
        return self.up is NO_AXIS

    def slices(self, most: int, worst: Values) -> list[Slice]:
        """Evenly chosen, with that through the `worst` point. Listed points are not sliced."""
        if not self.hidden or not self.has_cells:
            return [self.whole]
        found: dict[tuple[float, ...], list[int]] = {}
        for position, point in enumerate(self.points):
            found.setdefault(tuple(point[name] for name in self.hidden), []).append(position)
        keys = sorted(found)
        nearest = min(keys, key=lambda key: [abs(x - worst[name]) for x, name in zip(key, self.hidden, strict=True)])
        chosen = np.unique(np.linspace(0, len(keys) - 1, most).round().astype(int))
        chosen[np.abs(chosen - keys.index(nearest)).argmin()] = keys.index(nearest)
        return [Slice(point_text(dict(zip(self.hidden, keys[i], strict=True))), found[keys[i]]) for i in chosen]

    def place(self, point: Values) -> tuple[float, float]:
        return point[self.across.name], point.get(self.up.name, 0.0)

    def frame(self, axes: Panel) -> None:
        axes.x, axes.y = self.across.scale(self.has_cells), self.up.scale(self.has_cells)

    def shown(self, part: Slice, ranks: Sequence[Any]) -> list[int]:
        """Of the points that lie on each other, the one of the lowest rank."""
        bins = [self._bins(axis) for axis in (self.across, self.up)]
        best_first = sorted(part.members, key=ranks.__getitem__, reverse=True)
        places = {position: self.place(self.points[position]) for position in best_first}
        return sorted({(bins[0][x], bins[1][y]): position for position, (x, y) in places.items()}.values())

    def _bins(self, axis: Axis) -> dict[float, int]:
        if self.has_cells or len(axis.values) <= BINS:
            return {value: index for index, value in enumerate(axis.values)}
        places = np.log(axis.values) if axis.is_log else np.array(axis.values)
        return dict(zip(axis.values, (BINS * (places - places[0]) / np.ptp(places)).astype(int), strict=True))

    def cells(self, positions: Sequence[int], values: Any, empty: Any) -> Array:
        """A row for each value of the upright axis."""
        columns, rows = self._bins(self.across), self._bins(self.up)
        found = np.full((len(rows), len(columns)), empty)
        for position in positions:
            x, y = self.place(self.points[position])
            found[rows[y], columns[x]] = values[position]
        return found

    def fill(self, axes: Panel, positions: Sequence[int], colour: Any, label: str = "") -> None:
        """The cells of these points, with neighbours in a row joined."""
        x, y, outlines = self.across.edges, self.up.edges, []
        for j, row in enumerate(self.cells(positions, [True] * len(self.points), False)):
            for is_filled, run in groupby(range(len(row)), row.__getitem__):
                columns = list(run)
                left, right = x[columns[0]], x[columns[-1] + 1]
                if is_filled:
                    outlines.append(np.array([(left, y[j]), (right, y[j]), (right, y[j + 1]), (left, y[j + 1])]))
        region(axes, outlines, colour, label)
