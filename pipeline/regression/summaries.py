"""A whole run for programs: summary.json and junit.xml, and the notices of a run that has not finished."""

import html
import textwrap
from enum import StrEnum
from typing import Any
from xml.etree import ElementTree

from pipeline.core import stored
from pipeline.core.terms import ExitCode, Status
from pipeline.core.version import __version__
from pipeline.core.wording import printable
from pipeline.regression.baseline import CARRIED, DEPARTED
from pipeline.regression.entry import Entry
from pipeline.regression.shared_files import shared_changes
from pipeline.regression.snapshots import Snapshot

UNFINISHED = "ERROR: the run has not finished."
_CHANGE_KEYS = ("iteration", "variant", "figure", "before", "after", "change")
_RELAXATION_KEYS = ("name", "id", "before", "after")


class Junit(StrEnum):
    """Where the requirements' properties stand."""

    FULL = "full"  # in each test case
    PLAIN = "plain"  # on the suite, as the junit-10 schema demands


def summary(
    entries: list[Entry], problem: str = "", passed_over: tuple[str, ...] = (), known: dict[str, Snapshot] | None = None
) -> dict[str, Any]:
    """`problem` is one of the run as a whole, and `known` is its baseline."""
    known, present = known or {}, {entry.case for entry in entries if entry.status != Status.MISSING}
    cases = [_case_summary(entry, known.get(entry.case)) for entry in entries]
    departed = {case: known[case] | {"has_departed": True} for case in sorted(known.keys() - present)}
    shared = [{"files": x.files, "moved": [entry.case for entry in x.moved]} for x in shared_changes(entries)]
    record = {"format": stored.SUMMARY_FORMAT, "cases": cases}
    return record | _those_given(error=problem, passed_over=passed_over, shared=shared, **{DEPARTED: departed})


def _case_summary(entry: Entry, baseline: Snapshot | None) -> dict[str, Any]:
    """A case in error hands its baseline on, so that the night after it can be compared with something."""
    changes = [
        {key: getattr(change, key) for key in _CHANGE_KEYS} | _those_given(why=change.why) for change in entry.changes
    ]
    record: dict[str, Any] = {"case": entry.case, "status": entry.status, "changes": changes}
    record |= _those_given(
        presence=entry.presence,
        error=entry.problem,
        cause=entry.cause,
        relaxed=[{key: getattr(x, key) for key in _RELAXATION_KEYS} for x in entry.relaxed],
        warnings=entry.warnings,
        drifts=entry.drifts,
    )
    if entry.status == Status.ERROR and baseline:
        record[CARRIED] = {key: x for key, x in baseline.items() if key != "has_departed"}
    return record


def _those_given(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value}


def junit(entries: list[Entry], problem: str = "", passed_over: tuple[str, ...] = (), form: str = Junit.FULL) -> bytes:
    """A failure is a design that falls short or got worse; an error is a case that could not be done."""
    if problem:
        entries = [*entries, _run_in_error(problem)]
    counts = {
        "tests": len(entries),
        "failures": sum(entry.exit_code == ExitCode.FALLS_SHORT for entry in entries),
        "errors": sum(bool(entry.problem) for entry in entries),
    }
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(root, "testsuite", {"name": "locibook"} | {k: str(n) for k, n in counts.items()})
    if form == Junit.PLAIN:
        _add_properties(suite, [(f"{x.case}: {name}", value) for x in entries for name, value in _properties(x)])
    suite.extend([_test_case(entry, form) for entry in entries])
    _add_output(suite, [f"Passed over: {note}" for note in passed_over])
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n"


def _properties(entry: Entry) -> list[tuple[str, str]]:
    return [(f"requirement {x.id}", x.status.value) for x in entry.requirements if x.id]


def _add_properties(parent: ElementTree.Element, properties: list[tuple[str, str]]) -> None:
    if properties:
        holder = ElementTree.SubElement(parent, "properties")
        for name, value in properties:
            ElementTree.SubElement(holder, "property", name=printable(name), value=value)


def _test_case(entry: Entry, form: str) -> ElementTree.Element:
    case = ElementTree.Element("testcase", classname="locibook", name=printable(entry.case))
    if form == Junit.FULL:
        _add_properties(case, _properties(entry))
    if entry.exit_code:
        lines = [printable(line) for line in entry.remarks]
        outcome = ElementTree.SubElement(case, "error" if entry.problem else "failure", message=lines[0])
        outcome.text = "\n".join(lines)
    else:
        _add_output(case, entry.remarks)
    return case


def _add_output(parent: ElementTree.Element, lines: list[str]) -> None:
    if lines:
        ElementTree.SubElement(parent, "system-out").text = printable("\n".join(lines))


def _run_in_error(problem: str) -> Entry:
    """It stands in the list of cases, so that a program that looks only there does not find all well."""
    return Entry("(the run)", Status.ERROR, problem=problem, severity=ExitCode.BAD_INPUT)


def notices(reason: str) -> dict[str, bytes]:
    """What stands in place of the run's files until it has finished. No template is used, as one may be at fault."""
    reason = printable(reason)
    problem = f"{UNFINISHED} {reason}"
    page = (
        f'<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">\n'
        f'<meta name="generator" content="locibook {__version__}">\n'
        f'<meta name="viewport" content="width=device-width, initial-scale=1">\n<title>{UNFINISHED}</title>\n'
        f'<body style="font-family: sans-serif; max-width: 45em; margin: 3em auto; padding: 0 1em">\n'
        f'<h1 style="color: #b3261e">{UNFINISHED}</h1>\n<p>{html.escape(reason)}</p>\n'
        f"<p>Reports in this folder may be those of an earlier run.</p>\n"
    )
    return {
        stored.SUMMARY: stored.dumps(summary([_run_in_error(problem)], problem) | {"finished": False}),
        "junit.xml": junit([], problem),
        "summary.md": f"## locibook\n\n**{UNFINISHED}**\n\n{textwrap.indent(reason, '    ')}\n".encode(),
        "index.html": page.encode(),
    }
