"""What a figure shows, before matplotlib draws it.

A plan holds numbers and words, and no result of the analysis. So any process can draw it, and equal plans give equal
files.
"""

import hashlib
import io
import pickle
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.transforms import Transform

from pipeline.figures.canvas.style import Style

Limits = tuple[float, float]


@dataclass
class Scale:
    label: str = ""
    limits: Limits = (0, 1)
    is_log: bool = False
    is_angle: bool = False  # its ticks then go by parts of a turn
    linear_width: float = 0  # if given, the scale is linear within about so much of zero, and logarithmic beyond
    ticks: dict[float, str] | None = None  # by default they are chosen when the figure is drawn


@dataclass
class Panel:
    title: str = ""
    x: Scale = field(default_factory=Scale)
    y: Scale = field(default_factory=Scale)
    is_plane: bool = False  # one axis is widened until circles are round
    is_bare: bool = False  # no frame, grid or numbers; a title and an x label still show
    steps: list[tuple[Callable[..., Any], tuple[Any, ...], dict[str, Any]]] = field(default_factory=list)

    def then(self, function: Callable[..., Any], *arguments: Any, **options: Any) -> None:
        """Have `function(axes, *arguments, **options)` called on matplotlib's axes, as in `then(Axes.grid, False)`."""
        self.steps.append((function, arguments, options))

    def add(self, artist: Callable[..., Artist], *arguments: Any, **options: Any) -> None:
        """An artist of this class. The option `frame` gives its transform, as `Axes.get_xaxis_transform` does."""
        self.then(_add_artist, artist, *arguments, **options)


def _add_artist(
    axes: Axes, artist: type[Artist], *arguments: Any, frame: Callable[[Axes], Transform] | None = None, **options: Any
) -> None:
    axes.add_artist(artist(*arguments, **options, **({"transform": frame(axes)} if frame else {})))


@dataclass
class Panels:
    """The plan of a figure. Its panels fill a grid row by row."""

    axes: list[Panel]
    columns: int
    panel_height: float
    share: float  # of the page's width
    projection: str | None
    style: Style
    facts: set[str] = field(default_factory=set)  # what a caption may need to know of the choices that were made
    switches: dict[str, str] = field(default_factory=dict)  # the groups of curves that a reader can hide, with labels

    def digest(self) -> str:
        """Of all that is drawn. The pickle is only hashed."""
        content = io.BytesIO()
        pickler = pickle.Pickler(content)
        pickler.fast = True  # or it would tell equal objects from identical ones
        pickler.dump(replace(self, facts=set(), switches={}))
        return hashlib.sha256(content.getvalue()).hexdigest()


def panels(
    count: int, columns: int = 1, height: float = 110, width: float = 1.0, projection: str | None = None
) -> tuple[Panels, list[Panel]]:
    """`height` is that of each panel, in points; `width` is the figure's share of the page's width."""
    figure = Panels([Panel() for _ in range(count)], columns, height, width, projection, Style.in_force())
    return figure, figure.axes
