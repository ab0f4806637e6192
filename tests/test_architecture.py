"""The shape of the code: imports run one way, folders stay small, and callers let models answer questions."""

import ast
import re
from collections import Counter
from functools import cache
from graphlib import TopologicalSorter

import pytest

from tests.support import ROOT

PACKAGE = ROOT / "pipeline"
# Each may import only those before it.
LAYERS = (
    *("core", "language", "numerics", "measures"),
    *("models", "simulation", "parameters", "compensators", "readers", "identification", "casefile"),
    *("analysis", "study", "regression", "synthesis", "advice"),
    *("export", "figures", "report", "api", "batch", "cli", "__init__", "__main__"),
)
MOST_MODULES = 16  # in a folder
# These alone may look ahead under TYPE_CHECKING: the registry says what its readers are handed, and a model's
# section may hold further sections.
LOOKING_AHEAD = ("pipeline.measures.measure", "pipeline.casefile.builder", "pipeline.casefile.kinds.combined")
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in sorted(PACKAGE.rglob("*.py"))
}


def layer_of(module):
    return SOURCES[module].relative_to(PACKAGE).parts[0].removesuffix(".py")


def modules_in(layer):
    return [module for module in SOURCES if layer_of(module) == layer]


@cache
def nodes(module):
    tree = ast.parse(SOURCES[module].read_text("utf-8"))
    if module in LOOKING_AHEAD:
        tree.body = [x for x in tree.body if not (isinstance(x, ast.If) and ast.unparse(x.test) == "TYPE_CHECKING")]
    return list(ast.walk(tree))


def imported_names(module):
    """Dotted, by the name that each has here. Imports within functions and under TYPE_CHECKING count too."""
    for node in nodes(module):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{module} has a relative import"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from ((alias.asname or alias.name, prefix + alias.name) for alias in node.names)


def imported_modules(module):
    names = (name if name in SOURCES else name.rpartition(".")[0] for _, name in imported_names(module))
    return {name for name in names if name in SOURCES}


EACH_LAYER = pytest.mark.parametrize("layer", sorted(set(map(layer_of, SOURCES))))


@EACH_LAYER
def test_imports_run_one_way(layer):
    allowed = LAYERS[: LAYERS.index(layer) + 1]
    imports = [(module, other) for module in modules_in(layer) for other in imported_modules(module)]
    assert [(module, other) for module, other in imports if layer_of(other) not in allowed] == []


@EACH_LAYER
def test_no_imports_run_in_a_circle(layer):
    """The error names the circle."""
    TopologicalSorter({module: imported_modules(module) for module in modules_in(layer)}).prepare()


def test_no_folder_is_crowded():
    sizes = Counter(path.parent for path in SOURCES.values() if not path.name.startswith("__"))
    assert {folder.name: size for folder, size in sizes.items() if size > MOST_MODULES} == {}


def kinds_of_model():
    """The names of all classes in `models` that derive from Model."""
    classes = [node for module in modules_in("models") for node in nodes(module) if isinstance(node, ast.ClassDef)]
    kinds = {"Model"}
    while more := {x.name for x in classes if kinds & set(map(ast.unparse, x.bases))} - kinds:
        kinds |= more
    return kinds - {"Model"}


def classes_tested(module):
    """The dotted names of those in a call of isinstance, a `case`, or a comparison with type(...)."""
    imported = dict(imported_names(module))
    for node in nodes(module):
        tested = []
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("isinstance", "issubclass"):
            tested = node.args[1:]
        elif isinstance(node, ast.MatchClass):
            tested = [node.cls]
        elif isinstance(node, ast.Compare) and ast.unparse(node.left).startswith("type("):
            tested = node.comparators
        for part in (x for root in tested for x in ast.walk(root) if isinstance(x, ast.Name | ast.Attribute)):
            first, dot, rest = ast.unparse(part).partition(".")
            yield imported.get(first, f"{module}.{first}") + dot + rest


def test_only_the_algebra_asks_what_kind_a_model_is():
    kinds = kinds_of_model()
    tests = [(module, name) for module in SOURCES for name in classes_tested(module)]
    asking = {x for x, name in tests if name.startswith("pipeline.models.") and name.rpartition(".")[2] in kinds}
    assert asking == {"pipeline.models.algebra"}


def test_few_files_know_the_short_form():
    files = [*SOURCES.values(), *(ROOT / "templates").rglob("*.html")]
    knowing = [path.name for path in files if re.search(r"is_short_form|spec\.plant\b", path.read_text("utf-8"))]
    assert len(knowing) <= 5, knowing
