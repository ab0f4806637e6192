"""One case's work, from bytes in to bytes out. It writes nothing, so it can run on any machine."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path, PurePath
from typing import cast
from zipfile import ZipFile, ZipInfo

from pipeline.batch.faults import describe_fault
from pipeline.core import progress, stored
from pipeline.core.errors import CaseError, ModelError, UsageError
from pipeline.core.terms import ExitCode, Status
from pipeline.core.version import __version__
from pipeline.readers.files import Files
from pipeline.regression import trends
from pipeline.regression.changes import compare
from pipeline.regression.entry import Entry, entry_of
from pipeline.regression.snapshots import Snapshot, snapshot
from pipeline.report import render
from pipeline.report.package.excerpt import EXCERPT
from pipeline.study.record_types import CaseRecord


@dataclass(frozen=True)
class Job:
    id: str
    path: PurePath
    formats: tuple[str, ...]
    templates: render.Overrides = ()
    has_baseline: bool = False
    baseline: Snapshot | None = None
    figures: tuple[str, ...] = ("svg",)  # the formats of the files in figures/
    contents: dict[str, bytes] | None = None  # the case's files, for a worker that cannot see them
    drawings: Path | bytes | None = None  # an archive of the figures of its last report
    is_typeset_by_driver: bool = False  # which can load WeasyPrint while a lone case is analysed
    past: tuple[trends.Stretch, ...] = ()  # the case's earlier runs
    time: str = ""  # of this one

    def trend(self, entry: Entry) -> list[trends.Stretch]:
        """What its report plots, if this is its result."""
        return trends.until_last_change(trends.extended(list(self.past), entry.reading, self.time))

    @property
    def wants_report(self) -> bool:
        return bool({"html", "pdf"} & set(self.formats))


@dataclass
class Product:
    entry: Entry
    files: dict[str, bytes]
    inputs: dict[str, str] = field(default_factory=dict)  # hashes of the files that were read
    paper: str = ""  # HTML still to be typeset
    drawings: bytes = b""  # an archive, for the next job of this case
    repeatable: bool = True  # whether the same inputs would give the same product

    @contextmanager
    def despite_errors(self) -> Iterator[None]:
        """A report that cannot be made puts the case in error, since nobody can read its pass. The results stand."""
        try:
            yield
        except Exception as error:
            self.repeatable, self.entry.status = False, Status.ERROR
            if isinstance(error, UsageError):
                self.entry.problem, self.entry.severity = str(error), ExitCode.BAD_INPUT
            else:
                self.entry.problem, self.entry.severity = describe_fault(error), ExitCode.FAULT

    def typeset(self) -> None:
        paper, self.paper = self.paper, ""
        if paper:
            with self.despite_errors(), progress.step("typesetting the PDF"):
                self.files["report.pdf"] = render.pdf(paper)


def work(job: Job) -> Product:
    from pipeline.api import analyse
    from pipeline.casefile.case import Case, read_document
    from pipeline.regression.shares import with_shares

    files = Files(Path(job.path.parent) if job.contents is None else None, job.contents)
    try:
        study = analyse(Case(job.id, read_document(job.path.name, files, str(job.path)), files))
        record = cast(CaseRecord, study.to_dict())
        comparison = None
        if job.has_baseline:
            now = snapshot(record)
            comparison = compare(job.baseline, now, record["tolerances"], study.case.units)
            with progress.step("putting back each changed parameter"):
                comparison = replace(comparison, changes=with_shares(study.case, job.baseline, now, comparison.changes))
        entry = entry_of(record, comparison, study.case.units)
        if entry.problem:  # some points of its envelope have no model
            entry.severity = ExitCode.BAD_INPUT
        product = Product(entry, {stored.RESULTS: stored.dumps(record)}, files.hashes)
        if job.wants_report:
            from pipeline.report.pages import report

            with product.despite_errors(), progress.step("drawing the report"):
                cached, trend = _unpacked(job.drawings), job.trend(entry)
                pages = report(study, dict(record), comparison, job.templates, job.figures, cached, trend)
                product.files |= pages.attachments | {"report.html": pages.screen.encode(), EXCERPT: pages.excerpt}
                product.paper = pages.paper if "pdf" in job.formats else ""
                product.drawings = _archive(pages.drawings)
                if trend:
                    _add_plots_for_the_index(product, trend, job.templates)
            if not job.is_typeset_by_driver:
                product.typeset()
        return product
    except CaseError as error:
        product = failure(job, str(error), ExitCode.BAD_INPUT)
        product.inputs, product.repeatable = files.hashes, _is_settled_by_the_case_file(error, files)
        return product
    except Exception as error:
        return failure(job, f"{job.path}: {describe_fault(error)}", ExitCode.FAULT)


def _add_plots_for_the_index(product: Product, trend: list[trends.Stretch], templates: render.Overrides) -> None:
    """The driving process draws nothing, so each case brings its own."""
    from pipeline.figures.canvas import export
    from pipeline.figures.canvas.style import Style
    from pipeline.report.sections.trends import single_plots

    entry, style = product.entry, Style.of(templates)
    for number, plot in enumerate(single_plots(trend, entry.tolerances, entry.units), 1):
        file = f"figures/trend_{number}.svg"
        product.files[file] = export.named_svg(export.drawing(style.plan(plot.plan)), "trend").encode()
        entry.plots[file] = plot.name


def prepare_drawing() -> None:
    import_module("pipeline.figures.canvas.export")


def _archive(drawings: dict[str, dict[str, bytes]]) -> bytes:
    content = io.BytesIO()
    with ZipFile(content, "w") as archive:
        for digest, files in drawings.items():
            for kind, data in files.items():
                archive.writestr(ZipInfo(f"{digest}.{kind}"), data)
    return content.getvalue()


def _unpacked(source: Path | bytes | None) -> dict[str, dict[str, bytes]]:
    drawings: dict[str, dict[str, bytes]] = {}
    if source:
        with ZipFile(io.BytesIO(source) if isinstance(source, bytes) else source) as archive:
            for name in archive.namelist():
                digest, kind = name.split(".")
                drawings.setdefault(digest, {})[kind] = archive.read(name)
    return drawings


def _is_settled_by_the_case_file(error: BaseException | None, files: Files) -> bool:
    """Only such an error is cached. A data file's reader may take a shortage of memory for damage, and not know."""
    has_read_data = len(files.contents) > 1
    while error:
        is_own_check = isinstance(error, CaseError | ModelError)
        if isinstance(error, MemoryError | OSError | ImportError) or (has_read_data and not is_own_check):
            return False
        error = error.__context__
    return True


def failure(job: Job, message: str, severity: ExitCode) -> Product:
    """The files that take the place of a case's report."""
    record: CaseRecord = {
        "format": stored.RESULTS_FORMAT,
        "case": job.id,
        "status": Status.ERROR,
        "error": message,
        "designs": [],
    }
    entry = entry_of(record, compare(job.baseline, snapshot(record), {}) if job.has_baseline else None)
    entry.severity = severity
    files = {stored.RESULTS: stored.dumps(record)}
    if job.wants_report:
        page = render.html(
            "error.html", (), title=job.id, message=message, medium="screen", paper="A4", version=__version__
        )
        files["report.html"] = page.encode()
    return Product(entry, files, repeatable=False)
