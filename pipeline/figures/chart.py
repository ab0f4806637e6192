"""What a figure is made of, in data coordinates, and the one shared style."""

from dataclasses import dataclass, field

import numpy as np

from pipeline.models.base import Array

# Okabe and Ito's palette, which survives colour blindness. The dashes keep curves apart in grey print.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#5d3a9b")
DASHES = ("", "7 3", "2 2.5", "9 3 2 3", "4 3")
INK, GREY, ALARM = "#1d2733", "#8a94a0", "#8f1022"
BAD_FILL, GOOD_FILL, NEUTRAL_FILL = "#f8e0dd", "#d7ebdd", "#e4eaf1"


@dataclass(frozen=True)
class Pen:
    colour: str = INK
    dash: str = ""
    width: float = 1.5


GUIDE, FAINT, LIMIT = Pen(GREY, "3 3", 0.8), Pen("#b9c1ca", "", 0.8), Pen(ALARM, "", 2.2)


def pen(index: int, width: float = 1.5) -> Pen:
    """The fixed look of series number `index`."""
    return Pen(COLOURS[index % len(COLOURS)], DASHES[index % len(DASHES)], width)


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    label: str = ""
    log: bool = False
    ticks: tuple[tuple[float, str], ...] | None = None  # chosen automatically unless given

    def share(self, values: Array | float) -> Array:
        """0 at the low end and 1 at the high end."""
        with np.errstate(all="ignore"):
            low, high, place = (np.log(x) if self.log else x for x in (self.low, self.high, np.atleast_1d(values)))
            return np.clip((place - low) / (high - low), -1e6, 1e6)


@dataclass(frozen=True, eq=False)
class Line:
    """NaN breaks the line. A `name` puts it in the CSV file and the read-out; a `label` puts it in the legend."""

    x: Array
    y: Array
    pen: Pen = GUIDE
    name: str = ""
    label: str = ""
    group: str = ""  # lines of one group are switched on and off together
    arrow: bool = False


@dataclass(frozen=True, eq=False)
class Marks:
    x: Array
    y: Array
    shape: str = "dot"  # dot, ring, cross, plus, square or diamond
    colour: str = INK
    label: str = ""


@dataclass(frozen=True)
class Note:
    """Text beside a point. It is left out if it would cover another note."""

    x: float
    y: float
    text: str
    colour: str = INK


@dataclass(frozen=True, eq=False)
class Area:
    """Closed outlines, separated by NaN."""

    x: Array
    y: Array
    fill: str
    label: str = ""


Item = Line | Marks | Note | Area


@dataclass(frozen=True, eq=False)
class Panel:
    x: Scale
    y: Scale
    items: list[Item] = field(default_factory=list)
    title: str = ""
    equal: bool = False  # widen one axis so that circles are round
    right: Scale | None = None  # a second reading of the y axis; only its ticks and label are used
    bare: bool = False  # no frame, grid or ticks


@dataclass(frozen=True, eq=False)
class Chart:
    name: str
    caption: str
    panels: list[Panel]
    columns: int = 1
    height: float = 150  # of each panel, where the figure is 680 wide


def joined(columns: Array) -> Array:
    """The columns one after the other, with a break between them."""
    return np.vstack([columns, np.full(columns.shape[1], np.nan)]).T.ravel()


def level(y: float, x: Scale, look: Pen = GUIDE, label: str = "") -> Line:
    return Line(np.array([x.low, x.high]), np.array([y, y]), look, label=label)


def upright(x: float, y: Scale, look: Pen = GUIDE, label: str = "") -> Line:
    return Line(np.array([x, x]), np.array([y.low, y.high]), look, label=label)


def box(x: tuple[float, float], y: tuple[float, float], fill: str, label: str = "") -> Area:
    return Area(np.array([x[0], x[1], x[1], x[0]]), np.array([y[0], y[0], y[1], y[1]]), fill, label)


def path(
    points: Array, look: Pen = GUIDE, name: str = "", label: str = "", group: str = "", arrow: bool = False
) -> Line:
    """A line in the complex plane."""
    return Line(points.real, points.imag, look, name, label, group, arrow)


def marks(points: Array | list[complex], shape: str, colour: str = INK, label: str = "") -> Marks:
    values = np.asarray(points, complex)
    return Marks(values.real, values.imag, shape, colour, label)


def circle(radius: float = 1.0, centre: complex = 0) -> Array:
    return centre + radius * np.exp(2j * np.pi * np.linspace(0, 1, 61))


def fitted(values: Array, label: str = "", log: bool = False, within: tuple[float, float] = (-np.inf, np.inf)) -> Scale:
    """A scale that holds the finite values, with a little room, but stays `within` the given bounds."""
    values = np.ravel(values)
    values = np.clip(values[np.isfinite(values) & ((values > 0) | (not log))], *within)
    if not len(values):
        return Scale(0.1 if log else 0, 1, label, log)
    low, high = np.log10([values.min(), values.max()]) if log else (values.min(), values.max())
    room = 0.06 * (high - low) if high - low > 1e-6 * max(abs(low), abs(high)) else 0.1 * abs(high) or 1.0
    room = max(room, (0.4 - (high - low)) / 2) if log else room
    return Scale(10 ** (low - room), 10 ** (high + room), label, True) if log else Scale(low - room, high + room, label)
