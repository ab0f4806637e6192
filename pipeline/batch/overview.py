"""The files about a whole run. They are withdrawn when a run starts, so none outlives the run that it describes."""

import os
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NoReturn

from pipeline.batch import cache
from pipeline.batch.options import Options
from pipeline.batch.output.chronicle import Chronicle
from pipeline.batch.own_files import is_notice, is_own_page, is_own_record
from pipeline.batch.store import Store, digest, file_digest
from pipeline.core import stored
from pipeline.core.errors import UsageError
from pipeline.core.stored import RUN_FILES, SUMMARY
from pipeline.core.version import __version__
from pipeline.regression import summaries, trends
from pipeline.regression.baseline import is_unfinished
from pipeline.regression.entry import Entry
from pipeline.regression.snapshots import Snapshot
from pipeline.report import index, render

UNDER_WAY = "It is still going, or it was killed."
NO_ROOM = "Nothing more could be written; is the disk full?"
_PAGES = "index"  # the key of their ledger


@dataclass(frozen=True)
class Run:
    entries: list[Entry]
    passed_over: tuple[str, ...]
    history: Chronicle
    options: Options
    templates: render.Overrides
    baseline: dict[str, Snapshot]


def withdraw(store: Store, reason: str) -> None:
    """Put notices in place of the run's files.

    Those of a finished run are set aside: it still serves as a baseline, and its pages may be needed again.
    """
    own = [name for name in RUN_FILES if _is_own(store, name)]
    if SUMMARY in own and not is_unfinished(store.root):
        with suppress(UsageError):
            store.clear_set_aside()
            for name in own:
                store.set_aside(name)
    notices = summaries.notices(reason)
    for name in RUN_FILES:
        if name in own or not os.path.lexists(store.root / name):
            with suppress(UsageError):
                _replace(store, name, notices.get(name))


def _replace(store: Store, name: str, notice: bytes | None) -> None:
    """Where nothing can be written, the spare notice takes the place; failing that, the old file is gone at least."""
    if notice is None:
        store.remove(name)
        return
    try:
        store.write(name, notice)
    except UsageError:
        if file_digest(store.root / name) != digest(summaries.notices(NO_ROOM)[name]):
            store.remove(name)
            store.move(_spare(name), name)


def _spare(name: str) -> str:
    return f"{stored.STATE}/{name}.spare"


def _stock_spares(store: Store) -> None:
    for name, notice in summaries.notices(NO_ROOM).items():
        if file_digest(store.root / _spare(name)) != digest(notice):
            store.write(_spare(name), notice)


def _is_own(store: Store, name: str) -> bool:
    path = store.root / name
    if name == SUMMARY:
        return is_own_record(path)
    if name == "index.pdf":  # the one file that a finished run need not replace
        written = store.written(_PAGES)
        return (name, file_digest(path)) in written if written else is_own_page(path)
    return _has_had_a_run(store) or is_notice(path)


def _has_had_a_run(store: Store) -> bool:
    """One that got as far as writing all the run's files. Before that, a file with such a name is the user's."""
    return bool(store.written(_PAGES)) or (is_own_record(store.root / SUMMARY) and not is_unfinished(store.root))


def withdraw_unless_in_use(output: Path, reason: str) -> None:
    """For a run that could not even start. It makes no new folder, and leaves a busy one to the run that has it."""

    def give_up(message: str) -> NoReturn:
        raise UsageError(message)

    store = Store(output)
    if _has_had_a_run(store) or is_own_record(store.root / SUMMARY):
        with suppress(UsageError), store.locked(give_up):
            withdraw(store, reason)


def publish(store: Store, run: Run) -> str:
    """Returns what went wrong with the history or the pages, if anything. summary.json comes last: it ends the run."""
    problem = ""
    try:
        _stock_spares(store)
        run.history.add(run.entries)
        _write_pages(store, run, trends.day_of(run.history.time))
    except UsageError as error:
        problem = str(error)
        _give_reason(store, problem)
    store.write("junit.xml", summaries.junit(run.entries, problem, run.passed_over, run.options.junit))
    store.write(SUMMARY, stored.dumps(summaries.summary(run.entries, problem, run.passed_over, run.baseline)))
    store.clear_set_aside()
    return problem


def _give_reason(store: Store, reason: str) -> None:
    """In the notices that still stand."""
    notices = summaries.notices(reason)
    for name, under_way in summaries.notices(UNDER_WAY).items():
        if file_digest(store.root / name) == digest(under_way):
            store.write(name, notices[name])


def _plot(store: Store, name: str) -> str:
    try:
        return (store.root / name).read_text("utf-8")
    except (OSError, ValueError):
        raise UsageError(f"{store.root / name} was changed during the run; run it again") from None


def _write_pages(store: Store, run: Run, day: str) -> None:
    wants_pdf = "pdf" in run.options.formats
    context = index.context(run.entries, run.history.stretches, day, bool(run.options.baseline), partial(_plot, store))
    context["version"] = __version__
    key, ledger = cache.key_of(context, run.templates, wants_pdf), store.ledger(_PAGES)
    if run.options.cache and ledger.get("key") == key and store.bring_back(ledger):
        return
    files = {
        "summary.md": render.html("summary.md", run.templates, **context).encode(),
        "index.html": render.html("index.html", run.templates, medium="screen", **context).encode(),
    }
    try:
        if wants_pdf:
            files["index.pdf"] = render.pdf(render.html("index.html", run.templates, medium="paper", **context))
    finally:  # the HTML is written even where no PDF can be
        is_complete = "index.pdf" in files or not wants_pdf
        store.publish(_PAGES, files, {"key": key} if is_complete else {}, {})
