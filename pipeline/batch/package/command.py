"""Runs the cases as `run` does, and gathers the reports that the output folder then holds."""

from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from pipeline.batch import runner
from pipeline.batch.options import Options
from pipeline.batch.overview import Run
from pipeline.batch.store import Store, file_digest
from pipeline.core.errors import UsageError
from pipeline.report.package import front
from pipeline.report.package.binding import bound
from pipeline.report.package.excerpt import EXCERPT, Excerpt
from pipeline.report.package.members import Cover, Member, has_report
from pipeline.report.package.table import compliance_table
from pipeline.report.package.webpage import webpage

PDF, HTML, TABLE = "package.pdf", "package.html", "compliance.csv"
_LEDGER = "package"


def package(
    document: Path | None, paths: list[runner.PathLike], options: Options, observer: runner.Observer
) -> runner.RunResult:
    _withdraw(Store(options.output), observer)
    cover = Cover()
    if document:
        from pipeline.batch.package.cover import read_cover  # the schema is slow to load

        cover = read_cover(document)
    return runner.execute(paths, options, observer, partial(_gather, cover))


def _withdraw(store: Store, observer: runner.Observer) -> None:
    """No earlier package may pass for this one. A file that was changed since, by signing it perhaps, is kept."""
    if written := store.written(_LEDGER):
        with store.locked(observer.said):
            store.publish(_LEDGER, {}, {}, {})
            for name in {name for name, _ in written}:
                if digest := file_digest(store.root / name):
                    store.move(name, kept := name.replace(".", f"-{digest[:8]}."))
                    observer.said(f"{name} had been changed, so it was kept as {kept}")


def _gather(cover: Cover, store: Store, run: Run) -> None:
    def read(case: str, name: str) -> bytes:
        try:
            return (store.root / case / name).read_bytes()
        except OSError as error:
            raise UsageError(f"{store.root / case / name} cannot be read: {error.strerror}") from None

    members = [
        Member(number, entry, Excerpt.loads(read(entry.case, EXCERPT)) if has_report(entry) else Excerpt())
        for number, entry in enumerate(run.entries, 1)
    ]
    context = front.context(members, cover, datetime.now(UTC).date().isoformat(), bool(run.options.baseline))
    files = {TABLE: compliance_table(members)}
    try:
        files[HTML] = webpage(context, run.templates, lambda member: read(member.entry.case, "report.html"))
        files[PDF] = bound(context, run.templates, lambda member: read(member.entry.case, "report.pdf"))
    finally:  # the others are written even where no PDF can be
        store.publish(_LEDGER, files, {}, {})
