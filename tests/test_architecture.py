"""The shape of the code: imports run one way, folders stay small, and callers let models answer questions."""

import ast
from collections import Counter

import pytest

from tests.support import ROOT

PACKAGE = ROOT / "pipeline"
# Each may import only those before it.
LAYERS = (
    *("core", "language", "numerics", "measures"),
    *("models", "parameters", "compensators", "readers", "casefile"),
    *("analysis", "study", "regression", "synthesis"),
    *("export", "figures", "report", "api", "batch", "cli", "__init__", "__main__"),
)
SOURCES = sorted(PACKAGE.rglob("*.py"))


def layer_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def imported_layers(path):
    """Imports within functions and under TYPE_CHECKING count too.

    Only a measure may name, for the type checker alone, the types from which the layers above read it.
    """
    tree = ast.parse(path.read_text("utf-8"))
    if path == PACKAGE / "measures/measure.py":
        tree.body = [x for x in tree.body if not (isinstance(x, ast.If) and ast.unparse(x.test) == "TYPE_CHECKING")]
    for node in ast.walk(tree):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        yield from (name.split(".")[1] for name in names if name.startswith("pipeline."))


@pytest.mark.parametrize("layer", sorted({layer_of(path) for path in SOURCES}))
def test_imports_run_one_way(layer):
    allowed = LAYERS[: LAYERS.index(layer) + 1]
    files = [path for path in SOURCES if layer_of(path) == layer]
    assert [(path.name, other) for path in files for other in imported_layers(path) if other not in allowed] == []


def test_no_folder_is_crowded():
    sizes = Counter(path.parent for path in SOURCES if not path.name.startswith("__"))
    assert {folder.name: size for folder, size in sizes.items() if size > 16} == {}
