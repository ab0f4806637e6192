"""A whole run for programs: summary.json and junit.xml, and the notices of a run that has not finished."""

import html
import textwrap
from typing import Any
from xml.etree import ElementTree

from pipeline.core import stored
from pipeline.core.terms import ExitCode, Status
from pipeline.core.version import __version__
from pipeline.core.wording import printable
from pipeline.regression.entry import Entry

UNFINISHED = "ERROR: the run has not finished."
_CHANGE_KEYS = ("iteration", "variant", "figure", "before", "after", "change")


def summary(entries: list[Entry], problem: str = "", passed_over: tuple[str, ...] = ()) -> dict[str, Any]:
    """`problem` is one of the run as a whole."""
    record = {"format": stored.SUMMARY_FORMAT, "cases": [_case_summary(entry) for entry in entries]}
    return record | _those_given(error=problem, passed_over=passed_over)


def _case_summary(entry: Entry) -> dict[str, Any]:
    changes = [{key: getattr(change, key) for key in _CHANGE_KEYS} for change in entry.changes]
    record = {"case": entry.case, "status": entry.status, "changes": changes}
    return record | _those_given(presence=entry.presence, error=entry.problem, cause=entry.cause)


def _those_given(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value}


def junit(entries: list[Entry], problem: str = "", passed_over: tuple[str, ...] = ()) -> bytes:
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
    suite.extend([_test_case(entry) for entry in entries])
    _add_output(suite, [f"Passed over: {note}" for note in passed_over])
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n"


def _test_case(entry: Entry) -> ElementTree.Element:
    case = ElementTree.Element("testcase", classname="locibook", name=printable(entry.case))
    if identified := [requirement for requirement in entry.requirements if requirement.id]:
        properties = ElementTree.SubElement(case, "properties")
        for requirement in identified:
            name = printable(f"requirement {requirement.id}")
            ElementTree.SubElement(properties, "property", name=name, value=requirement.status.value)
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
