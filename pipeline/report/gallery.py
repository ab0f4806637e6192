"""The figures of one report. Each is planned when a template shows it, and drawn by whichever worker is free."""

import re
from collections.abc import Callable, Mapping
from functools import partial

from pipeline.core import sharing
from pipeline.figures.canvas import export
from pipeline.figures.canvas.export import Drawing
from pipeline.figures.canvas.plan import Panels
from pipeline.figures.canvas.style import Style
from pipeline.figures.plot import Plot
from pipeline.report.blocks import Chart, Figure

LONGEST_NAME = 40


class Gallery:
    """Numbers the figures in the order in which they are added, and keeps their files."""

    def __init__(self, style: Style, formats: tuple[str, ...], cached: Mapping[str, Drawing]) -> None:
        """`formats` are those of the files in figures/. `cached` holds earlier drawings, by their plans' digests."""
        self.style, self.formats = style, formats
        self.cached = {key: drawing for key, drawing in cached.items() if set(formats) <= drawing.keys()}
        self.figures: list[Figure] = []
        self.plans: dict[str, Panels] = {}  # by name
        self.owner = ""  # the design whose figures are being added, unless it is the one that decides
        self._digests: list[str] = []  # of each figure
        self._tasks: dict[str, sharing.Task[Drawing]] = {}  # by digest

    def add(self, plot: Plot, caption: Callable[[set[str]], str], is_numbered: bool = True) -> Figure:
        """`caption` is told what is drawn. Page one's figures have no number, and their files start with 00."""
        number = 1 + sum(bool(figure.number) for figure in self.figures) if is_numbered else 0
        file = f"{number:02}_{re.sub(r'[^A-Za-z0-9_]', '_', plot.name)[:LONGEST_NAME]}"
        plan = self.plans[f"{self.owner}/{plot.name}" if self.owner else plot.name] = self.style.plan(plot.plan)
        digest = plan.digest()
        if digest not in self.cached and digest not in self._tasks:
            self._tasks[digest] = sharing.Task(export.drawing, plan, self.formats)
        chart, svg = Chart(plot.name, caption(plan.facts)), partial(self._svg, digest, file)
        self.figures.append(Figure(chart, number, file, svg, list(plan.switches.items())))
        self._digests.append(digest)
        return self.figures[-1]

    def drawings(self) -> dict[str, Drawing]:
        """Of all figures, by digest."""
        sharing.results(list(self._tasks.values()))
        return {digest: self._drawing(digest) for digest in self._digests}

    def attachments(self) -> dict[str, bytes]:
        """The files under figures/ and data/."""
        files = {}
        for figure, drawing in zip(self.figures, map(self._drawing, self._digests), strict=True):
            for kind in self.formats:
                files[f"figures/{figure.file}.{kind}"] = figure.svg.encode() if kind == "svg" else drawing[kind]
            if drawing["csv"]:
                files[f"data/{figure.file}.csv"] = drawing["csv"]
        return files

    def _drawing(self, digest: str) -> Drawing:
        return self.cached.get(digest) or self._tasks[digest].result

    def _svg(self, digest: str, file: str) -> str:
        return export.named_svg(self._drawing(digest), file)
