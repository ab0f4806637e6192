"""The style sheet, and a figure that keeps it without touching its caller's rcParams."""

import io
import logging
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any, TypeVar

import matplotlib
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure

from pipeline.core.errors import UsageError
from pipeline.core.resources import folder
from pipeline.figures.canvas.fonts import is_installed, missing_letters_unremarked

SHEET = "figures.mplstyle"
# No sheet may change these: users' text stays text, the bytes repeat, and the panels stay where the read-outs expect.
FIXED = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "svg.hashsalt": "locibook",
    "savefig.bbox": None,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}
# These belong to the process, not to a look.
_PROCESS_SETTINGS = ("backend", "interactive", "toolbar", "timezone", "webagg", "date.epoch", "docstring")

Planned = TypeVar("Planned")
_in_force: ContextVar["Style | None"] = ContextVar("style", default=None)


@dataclass(frozen=True)
class Style:
    """The bundled sheet, and on top of it the text of a user's own."""

    own_sheet: str = ""

    @staticmethod
    def of(templates: Iterable[tuple[str, str]]) -> "Style":
        """From the files of a --templates folder, as (name, text)."""
        return Style(dict(templates).get(SHEET, ""))

    @staticmethod
    def in_force() -> "Style":
        if (style := _in_force.get()) is None:
            raise RuntimeError("a figure function must be called through Style.plan")
        return style

    @contextmanager
    def applied(self) -> Iterator[None]:
        if _in_force.get() == self:
            yield
            return
        with matplotlib.rc_context(_settings(self.own_sheet)), missing_letters_unremarked():
            token = _in_force.set(self)
            try:
                yield
            finally:
                _in_force.reset(token)

    def plan(self, figure_function: Callable[[], Planned]) -> Planned:
        with self.applied():
            return figure_function()


class StyledFigure(Figure):
    """Matplotlib reads some settings only when it draws or saves, so the figure brings its style along."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.style = Style.in_force()

    def draw(self, renderer: RendererBase) -> None:
        with self.style.applied():
            super().draw(renderer)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with self.style.applied():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        """A notebook shows this, even if pyplot was never imported."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi="figure")
        return buffer.getvalue()


@lru_cache(maxsize=4)
def _settings(own_sheet: str) -> dict[Any, Any]:
    settings: dict[Any, Any] = dict(matplotlib.rcParamsDefault)
    settings |= matplotlib.rc_params_from_file(folder("templates") / SHEET, True, use_default_template=False)
    if own_sheet:
        settings |= _parsed(own_sheet)
        if not any(map(is_installed, families := settings["font.family"])):
            logging.getLogger("locibook").warning("%s: the font %s is not installed", SHEET, ", ".join(families))
            settings["font.family"] = [*families, "sans-serif"]
    return {key: value for key, value in settings.items() if not key.startswith(_PROCESS_SETTINGS)} | FIXED


def _parsed(sheet: str) -> dict[Any, Any]:
    """Matplotlib only logs a bad line and goes on; here it is an error."""
    log, complaints = logging.getLogger("matplotlib"), BufferingHandler(capacity=10_000)
    complaints.setLevel(logging.WARNING)
    log.addHandler(complaints)
    try:
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch, SHEET)
            path.write_text(sheet, "utf-8")
            settings = matplotlib.rc_params_from_file(path, use_default_template=False)
    except ValueError as error:  # an unclosed quotation mark
        raise UsageError(f"template {SHEET}: {error}") from None
    finally:
        log.removeHandler(complaints)
    if complaints.buffer:
        complaint = complaints.buffer[0].getMessage().strip().splitlines()[0]
        kind, _, place = complaint.partition(" in file ")
        raise UsageError(f"template {SHEET}: {kind.lower()} in line {place.partition(', line ')[2]}")
    return dict(settings)
