"""locibook: design reports for feedback loops by the characteristic locus method.

Only the names in `__all__` are public. They are imported on first use, which keeps the command line quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pipeline.core.errors import CaseError, UsageError
from pipeline.core.version import __version__

if TYPE_CHECKING:
    from pipeline.api import Study, analyse
    from pipeline.batch.runner import RunResult, run
    from pipeline.casefile.case import Case, load_case

__all__ = ["Case", "CaseError", "RunResult", "Study", "UsageError", "__version__", "analyse", "load_case", "run"]

_HOMES = {"batch.runner": ("RunResult", "run"), "casefile.case": ("Case", "load_case"), "api": ("Study", "analyse")}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"pipeline.{module}"), name)
    raise AttributeError(f"module 'pipeline' has no attribute {name!r}")
