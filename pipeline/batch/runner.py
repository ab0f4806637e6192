"""`locibook run`: finds the cases, does those that have changed, and writes the summaries."""

import os
import threading
from collections.abc import Callable, Generator, Iterable
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from pipeline.batch import cache, overview
from pipeline.batch.discovery import Found, discover
from pipeline.batch.faults import describe_fault
from pipeline.batch.job import Job, Product, failure
from pipeline.batch.options import DEFAULT_FIGURES, FORMATS, Options, format_names, read_templates
from pipeline.batch.output.chronicle import Chronicle
from pipeline.batch.pool import Products, cores, run_locally
from pipeline.batch.store import Store
from pipeline.batch.workers import Watcher
from pipeline.core.errors import UsageError
from pipeline.core.stored import RESULTS, SUMMARY
from pipeline.core.terms import ExitCode, Presence, Status
from pipeline.core.wording import counted
from pipeline.regression import baseline as baselines
from pipeline.regression.entry import Entry
from pipeline.regression.history import TABLE
from pipeline.report import render

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class RunResult:
    """`exit_code` is that of the command. `statuses` maps each case id to the status that summary.json gives it."""

    exit_code: int
    statuses: dict[str, str]


class Observer(Watcher):
    """Hears how a run is going. This one keeps quiet."""

    def started(self, total: int) -> None: ...

    def finished(self, entry: Entry, cached: bool) -> None: ...

    def ended(self, entries: list[Entry]) -> None: ...


def run(
    paths: PathLike | Iterable[PathLike],
    output: PathLike = "output",
    *,
    formats: str | Iterable[str] = FORMATS,
    baseline: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    cache: bool = True,
    timeout: float | None = None,
    templates: PathLike | None = None,
    figures: str | Iterable[str] = DEFAULT_FIGURES,
    strict: bool = False,
    junit: str = "full",
) -> RunResult:
    """Do what `locibook run` does, silently. A bad case is reported in the result; UsageError stops the whole run."""
    options = Options(
        output=Path(output),
        formats=format_names(formats),
        baseline=None if baseline is None else Path(baseline),
        jobs=jobs,
        scheduler=scheduler,
        cache=cache,
        timeout=timeout,
        templates=None if templates is None else Path(templates),
        figures=format_names(figures),
        strict=strict,
        junit=junit,
    )
    return execute([paths] if isinstance(paths, str | os.PathLike) else list(paths), options, Observer())


def execute(
    paths: list[PathLike],
    options: Options,
    observer: Observer,
    afterwards: Callable[[Store, overview.Run], None] = lambda store, run: None,
) -> RunResult:
    """`afterwards` is given the finished run, while no other can change the output folder."""
    try:
        options.check()
        if not paths:
            raise UsageError("no case files or folders were given")
    except UsageError as error:
        overview.withdraw_unless_in_use(options.output, str(error))
        raise
    store = Store(options.output)
    with store.locked(observer.said):
        overview.withdraw(store, overview.UNDER_WAY)
        try:
            finished = _carry_out(store, paths, options, observer)
            result = _conclude(store, finished, observer)
        except BaseException as error:
            overview.withdraw(store, _reason_for_stopping(error))
            raise
        afterwards(store, finished)
        return result


def _reason_for_stopping(error: BaseException) -> str:
    if isinstance(error, UsageError):
        return str(error)
    return describe_fault(error) if isinstance(error, Exception) else "It was interrupted."


def _carry_out(store: Store, paths: list[PathLike], options: Options, observer: Observer) -> overview.Run:
    templates = read_templates(options.templates)
    discovery = discover(paths)
    _protect_case_files(store, discovery.cases)
    known = baselines.load(options.baseline) if options.baseline else {}
    history = Chronicle(store, options.cache)
    for note in discovery.passed_over:
        observer.said(f"Passed over: {note}")
    if history.damaged:
        observer.said(f"Passed over: {counted(history.damaged, 'damaged line')} of history.jsonl")
    if history.has_foreign_table:
        observer.said(f"{store.root / TABLE} is not locibook's, so it is left as it is and gets no trends")

    jobs = {
        found: Job(
            found.id,
            found.path,
            options.formats,
            templates,
            bool(known),
            known.get(found.id),
            options.figures,
            past=tuple(history.past(found.id)),
            time=history.time,
        )
        for found in discovery.cases
    }
    observer.started(len(jobs))
    entries = []
    with closing(_entries(store, jobs, options, observer)) as finished:
        for entry, was_cached in finished:
            entry.drifts, entry.is_strict = history.drifts_of(entry), options.strict
            entries.append(entry)
            observer.finished(entry, was_cached)
    missing = baselines.expected(known) - {found.id for found in jobs}
    entries += [Entry(case, Status.MISSING, presence=Presence.MISSING) for case in missing]
    entries.sort(key=lambda entry: entry.case)
    observer.ended(entries)
    return overview.Run(entries, tuple(discovery.passed_over), history, options, templates, known)


def _protect_case_files(store: Store, cases: list[Found]) -> None:
    """The output folder may hold cases, but none under a name that the run writes."""
    outputs = {store.root / SUMMARY, *(store.root / found.id / RESULTS for found in cases)}
    for found in cases:
        if found.path.name in (SUMMARY, RESULTS) and Path(os.path.realpath(found.path)) in outputs:
            raise UsageError(f"the run would overwrite the case file {found.path}; rename it, or choose another output")


def _conclude(store: Store, run: overview.Run, observer: Observer) -> RunResult:
    try:
        problem = overview.publish(store, run)
    except UsageError as error:
        problem = str(error)
        overview.withdraw(store, problem)
    exit_code = max(entry.exit_code for entry in run.entries)
    if problem:
        observer.said(problem)
        exit_code = max(exit_code, ExitCode.BAD_INPUT)
    return RunResult(int(exit_code), {entry.case: entry.status.value for entry in run.entries})


def _entries(
    store: Store, jobs: dict[Found, Job], options: Options, observer: Observer
) -> Generator[tuple[Entry, bool], None, None]:
    """Each as soon as it is known, and whether it came from the cache."""
    to_do = []
    for found, job in jobs.items():
        if found.problem:
            product = failure(job, found.problem, ExitCode.BAD_INPUT)
            yield _kept(store, job, product) if found.has_folder else product.entry, False
        elif options.cache and (entry := cache.recall(store, job)):
            yield entry, True
        else:
            to_do.append(cache.with_drawings(store, job) if options.cache else job)
    if to_do:
        with closing(_products(to_do, options, observer)) as products:
            for job, product in products:
                yield _kept(store, job, product), False


def _products(jobs: list[Job], options: Options, observer: Observer) -> Products:
    if options.scheduler:
        from pipeline.batch.cluster import run_on_cluster

        return run_on_cluster(options.scheduler, jobs, options.timeout)
    count = options.jobs or cores()
    if len(jobs) == 1 and count > 1 and "pdf" in options.formats and not options.timeout:
        jobs = [replace(jobs[0], is_typeset_by_driver=True)]
        threading.Thread(target=_prepare_typesetting, daemon=True).start()
    return run_locally(jobs, count, options.timeout, observer)


def _prepare_typesetting() -> None:
    with suppress(Exception):  # it is reported when the PDF is due
        render.prepare()
        cache.code_digest()


def _kept(store: Store, job: Job, product: Product) -> Entry:
    product.typeset()
    entry = product.entry
    try:
        cache.keep(store, job, product)
    except UsageError as error:
        entry.status, entry.page, entry.plots = Status.ERROR, "", {}
        entry.severity = max(entry.severity, ExitCode.BAD_INPUT)
        entry.problem = f"{entry.problem} {error}".strip()
    return entry
