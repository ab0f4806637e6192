"""The commands that keep no cache: check, compare and new."""

from pathlib import Path

from pipeline.batch.discovery import Found, discover
from pipeline.batch.workers import Watcher, Worker
from pipeline.casefile.document import parse
from pipeline.casefile.include import read_all
from pipeline.core import progress, stored
from pipeline.core.errors import CaseError, UsageError, WorkerError
from pipeline.core.resources import folder
from pipeline.core.stored import write_whole, writing
from pipeline.core.terms import ExitCode, Status
from pipeline.core.wording import suggestion
from pipeline.readers.files import Files
from pipeline.report import render


def check(paths: list[Path], watcher: Watcher) -> ExitCode:
    discovery = discover(paths)
    for note in discovery.passed_over:
        watcher.said(f"Passed over: {note}")
    exit_code = ExitCode.OK
    with Worker(watcher) as worker:
        for found in discovery.cases:
            message, severity = _checked(found, worker)
            watcher.said(message, error=severity != ExitCode.OK)
            exit_code = max(exit_code, severity)
    return exit_code


def _checked(found: Found, worker: Worker) -> tuple[str, ExitCode]:
    if found.problem:
        return found.problem, ExitCode.BAD_INPUT
    try:
        return worker.call(str(found.path), _describe, found.path), ExitCode.OK
    except CaseError as error:
        return str(error), ExitCode.BAD_INPUT
    except WorkerError as error:
        return f"{found.path}: {error}", error.exit_code


def _describe(path: Path) -> str:
    from pipeline.casefile.case import load_case

    case = load_case(path)
    case.check_points()
    designs = len(case.spec.iterations) * len(case.all_plants())
    return "\n  ".join([f"{path}: ok, {designs} design(s)", *map(str, case.notes)])


def compare(paths: list[Path], output: Path, formats: tuple[str, ...], templates: render.Overrides) -> bool:
    """The iterations of one case, or the last iteration of each of several. Returns whether no case fails."""
    from pipeline.api import analyse
    from pipeline.casefile.case import load_case
    from pipeline.report import pages

    cases = [load_case(path) for path in paths]
    if (output / "compare.json").resolve() in {path.resolve() for path in paths}:
        raise UsageError(f"{output / 'compare.json'} is one of the cases and will not be overwritten")
    if len(units := {case.spec.time_unit for case in cases}) > 1:
        raise UsageError(f"cases in different time units ({', '.join(sorted(units))}) cannot be compared")
    if len({case.id for case in cases}) < len(cases):
        for case, path in zip(cases, paths, strict=True):
            case.id = path.with_suffix("").as_posix()
    for case in cases:
        case.check_points()
    if len({str(case.plants[0]) for case in cases}) > 1:
        raise UsageError("cases can only be compared if their envelopes start at the same point, or if none has one")
    studies = [analyse(case) for case in progress.counted(cases, "case")]
    composed = pages.comparison(studies, templates)
    with writing(output):
        record = {"format": stored.RESULTS_FORMAT, "cases": [study.to_dict() for study in studies]}
        write_whole(output / "compare.json", stored.dumps(record))
        if {"html", "pdf"} & set(formats):
            write_whole(output / "compare.html", composed.screen.encode())
        if "pdf" in formats:
            write_whole(output / "compare.pdf", render.pdf(composed.paper))
    return all(study.status not in (Status.FAIL, Status.ERROR) for study in studies)


def examples() -> dict[str, Path]:
    return {found.id: found.path for found in discover([folder("cases")]).cases}


def new(target: Path, example: str | None) -> list[Path]:
    """Write the starter case or a bundled one, with any file that it reads. Nothing is overwritten."""
    source = _example(example) if example else folder("templates") / "starter.yaml"
    files = {target: _in_format_of(target, source.name, source.read_bytes())}
    read_all(source.name, named := Files(source.parent))
    beside = {target.parent / name: text for name, text in named.contents.items() if name != source.name}
    if target in beside:
        raise UsageError(f"the example needs a file of its own named {target.name}; choose another name")
    return _write_new(target, files | beside)


def new_from_log(target: Path, log: Path, inputs: list[str], outputs: list[str]) -> list[str]:
    """Write a case that fits a model to the log. Returns what was guessed."""
    from pipeline.batch.starter.from_log import starter

    columns = ([int(x) if x.isdecimal() else x for x in given] for given in (inputs, outputs))
    made = starter(log, target, *columns)
    _write_new(target, {target: _in_format_of(target, "starter.yaml", made.text.encode())})
    return made.guesses


def _in_format_of(target: Path, name: str, content: bytes) -> bytes:
    from pipeline.casefile.writing import serialised

    keeps_comments = target.suffix.lower() in (".yaml", ".yml")  # they teach the format
    return content if keeps_comments else serialised(parse(name, content).data, target)


def _write_new(target: Path, files: dict[Path, bytes]) -> list[Path]:
    for path, wanted in files.items():
        is_same_data = path != target and path.is_file() and path.read_bytes() == wanted
        if path.exists() and not is_same_data:
            raise UsageError(f"{path} exists already and will not be overwritten")
    with writing(target):
        for path, wanted in files.items():
            write_whole(path, wanted)
    return list(files)


def _example(name: str) -> Path:
    known = examples()
    if name not in known:
        raise UsageError(f"there is no example {name!r}{suggestion(name, known)}; there are {', '.join(known)}")
    return known[name]
