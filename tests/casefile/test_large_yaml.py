"""A long YAML file takes a quicker road, and must mean exactly what a short one does."""

import pytest

from pipeline.casefile import yaml_nodes
from pipeline.casefile.document import parse
from pipeline.core.errors import CaseError
from tests.support import ROOT

PADDING = "\n#" + "x" * yaml_nodes.LONG_TEXT
TEXTS = [
    *(path.read_text("utf-8") for path in sorted((ROOT / "cases").glob("*.yaml"))),
    "a: [1, -0, 010, 0o10, 0x1F, 1_000, +3, 1e3, 1.5E-3, -.5, 5., 00.5, .inf, 1:30, '7', 2001-01-01]",
    "a: [yes, no, on, true, False, null, ~, '', =, !!str 5, !!float 5, é😀]",
    "a: &x {b: 1}\nc: {<<: *x, d: [*x]}\ne: |\n  two\n  lines\nf:",
    "a: {b: c:d, e: [f?, 'g']}",
    "%YAML 1.1\n---\na: [yes, 010]",
    "a:\n  b: 1\n  b: 2",
    "a: [1, 2\nb: 3",
    "a: !!python/object:os.system x",
    "a: !!int x",
    "a: 1\n---\nb: 2",
    "a: &x [*x]",
    "a: " + "[1, " * 60 + "]" * 60,
]


def meaning(text):
    try:
        document = parse("case.yaml", text.encode())
    except CaseError as error:
        return str(error)
    return repr(document.data), [document.line_of((key,)) for key in document.data]


@pytest.mark.parametrize("text", TEXTS, ids=range(len(TEXTS)))
def test_a_long_file_means_the_same(text):
    assert meaning(text + PADDING) == meaning(text + "\n#")


def test_a_long_file_takes_the_quick_road(monkeypatch):
    monkeypatch.setattr("ruamel.yaml.YAML.compose", None)
    assert parse("case.yaml", f"a: [1, 2.5, x]{PADDING}".encode()).data == {"a": [1, 2.5, "x"]}


def test_deep_nesting_does_not_crash_the_native_parser():
    assert "nesting" in meaning("- " * 300_000 + "1")
