"""Whether a case's files in the output folder are still the right ones."""

import json
import os
import sys
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path
from typing import Any

from pipeline.batch.job import Job, Product
from pipeline.batch.own_files import is_own_page
from pipeline.batch.store import Store, digest, file_digest
from pipeline.core.resources import PACKAGE, folder
from pipeline.core.stored import REPORTS, RESULTS, STATE
from pipeline.readers.files import locate
from pipeline.regression import trends
from pipeline.regression.entry import Entry


@cache
def code_digest() -> str:
    """The same for a wheel and a checkout, and on every system, so that a cluster's machines can compare it."""
    templates = folder("templates")
    files = {file.relative_to(PACKAGE).as_posix(): file for file in PACKAGE.rglob("[!.]*.py")}
    files |= {f"templates/{file.relative_to(templates).as_posix()}": file for file in templates.rglob("[!.]*")}
    parts = [
        name.encode() + b"\0" + file.read_bytes().replace(b"\r\n", b"\n")
        for name, file in sorted(files.items())
        if file.is_file()
    ]
    return digest(b"\0".join(parts))


@cache
def _libraries() -> list[str]:
    """Every installed library counts, since the indirect ones shape the output too.

    The versions come from folder names: asking the libraries would take longer than a whole cached run.
    """
    names: set[str] = set()
    for path in sys.path:
        with suppress(OSError):
            names.update(name for name in os.listdir(path) if name.endswith((".dist-info", ".egg-info")))
    return [sys.version, *sorted(names)]


def key_of(*facts: Any) -> str:
    return digest(json.dumps([code_digest(), _libraries(), *facts]).encode())


def _job_key(job: Job) -> str:
    return key_of(job.path.name, job.templates, job.has_baseline, job.baseline, sorted(set(job.figures)))


def _trend_key(job: Job, entry: Entry) -> str:
    """A further night with the same results leaves this as it is; another history does not."""
    return digest(json.dumps(trends.as_stored(job.trend(entry))).encode())


def _ledger_key(job: Job) -> str:
    return f"case {job.id}"


def _current(store: Store, job: Job) -> dict[str, Any]:
    """The case's ledger, if its inputs and outputs are as they were."""
    ledger = store.ledger(_ledger_key(job))
    if not ledger or ledger.get("key") != _job_key(job):
        return {}
    if ledger["entry"]["problem"] and ledger["path"] != str(job.path):  # the message names the file as it was given
        return {}
    if job.wants_report and ledger["trend"] not in (None, _trend_key(job, Entry.from_stored(ledger["entry"]))):
        return {}
    case_folder = Path(job.path.parent)
    unchanged = all(file_digest(locate(case_folder, name)) == wanted for name, wanted in ledger["inputs"].items())
    return ledger if unchanged and store.is_intact(ledger) else {}


def recall(store: Store, job: Job) -> Entry | None:
    ledger = _current(store, job)
    if ledger and set(job.formats) <= set(ledger["formats"]):
        return Entry.from_stored(ledger["entry"])
    return None


def _archive_name(job: Job) -> str:
    """One for each case, replaced by each report. It outlives an error, so that mending a typo redraws nothing."""
    return f"{STATE}/figures/{digest(job.id.encode(errors='replace'))[:24]}.zip"


def with_drawings(store: Store, job: Job) -> Job:
    """With the figures of the case's last report, if this very code drew them."""
    ledger = store.ledger(_archive_name(job)) if job.wants_report else {}
    is_sound = ledger and ledger.get("key") == key_of() and store.is_intact(ledger)
    return replace(job, drawings=store.root / _archive_name(job)) if is_sound else job


def keep(store: Store, job: Job, product: Product) -> None:
    """Write the case's files. Reports in other formats stay only if they are of these very inputs."""
    earlier = _current(store, job) if product.repeatable else {}
    if earlier.get("inputs") != product.inputs:
        earlier = {}
    if "html" not in job.formats and "report.pdf" in product.files:
        del product.files["report.html"]
    results_last = sorted(product.files, key=lambda name: name == RESULTS)
    files = {f"{job.id}/{name}": product.files[name] for name in results_last}
    kept = earlier.get("files", {})
    product.entry.page = next(name for name in (*REPORTS, RESULTS) if f"{job.id}/{name}" in {*files, *kept})
    product.entry.plots = product.entry.plots or earlier.get("entry", {}).get("plots", {})
    facts = {
        "key": _job_key(job),
        "path": str(job.path),
        "inputs": product.inputs,
        "formats": sorted({*job.formats, *earlier.get("formats", ())}),
        "trend": _trend_key(job, product.entry) if job.wants_report else earlier.get("trend"),
        "entry": asdict(product.entry),
    }
    store.copy_aside(f"{job.id}/{RESULTS}")
    if not store.ledger(_ledger_key(job)):
        _remove_unlisted_reports(store, job)
    store.publish(_ledger_key(job), files, facts if product.repeatable else {}, kept)
    if product.drawings:
        store.publish(_archive_name(job), {_archive_name(job): product.drawings}, {"key": key_of()}, {})


def _remove_unlisted_reports(store: Store, job: Job) -> None:
    """An output folder that was copied without its hidden files has reports but no ledgers."""
    if os.path.isfile(store.root / job.id / RESULTS):
        for name in REPORTS:
            if is_own_page(store.root / job.id / name):
                store.remove(f"{job.id}/{name}")
