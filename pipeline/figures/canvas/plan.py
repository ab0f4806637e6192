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

    height: float = 110  # of each panel, in points
    columns: int | None = None  # by default, all panels stand in one row
    width: float = 1.0  # as a share of the page's
    is_3d: bool = False
    axes: list[Panel] = field(default_factory=list)
    style: Style = field(default_factory=Style.in_force)
    facts: set[str] = field(default_factory=set)  # what a caption may need to know of the choices that were made
    switches: dict[str, str] = field(default_factory=dict)  # the groups of curves that a reader can hide, with labels

    @property
    def row_length(self) -> int:
        return self.columns or max(len(self.axes), 1)

    def panel(self, title: str = "") -> Panel:
        """A further one."""
        self.axes.append(Panel(title))
        return self.axes[-1]

    def digest(self) -> str:
        """Of all that is drawn. The pickle is only hashed."""
        content = io.BytesIO()
        pickler = pickle.Pickler(content)
        pickler.fast = True  # or it would tell equal objects from identical ones
        pickler.dump(replace(self, facts=set(), switches={}))
        return hashlib.sha256(content.getvalue()).hexdigest()
