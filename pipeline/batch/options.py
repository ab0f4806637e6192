"""What a run is asked to do, checked."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from pipeline.core import resources
from pipeline.core.errors import ModelError, UsageError
from pipeline.readers.files import decode
from pipeline.regression.summaries import Junit
from pipeline.report import render

FORMATS = ("html", "pdf", "json")
FIGURE_FORMATS = ("svg", "png", "pdf")
DEFAULT_FIGURES = ("svg",)
TEMPLATE_SUFFIXES = (".html", ".css", ".js", ".svg", ".md", ".txt", ".toml", ".mplstyle")
LONGEST_TIMEOUT = 1e9


@dataclass(frozen=True)
class Options:
    output: Path
    formats: tuple[str, ...] = FORMATS
    baseline: Path | None = None
    jobs: int | None = None
    scheduler: str | None = None
    cache: bool = True
    timeout: float | None = None
    templates: Path | None = None
    figures: tuple[str, ...] = DEFAULT_FIGURES
    strict: bool = False
    junit: str = Junit.FULL

    def check(self) -> None:
        check_formats((self.junit,), tuple(Junit), "form of junit.xml")
        check_formats(self.formats, FORMATS)
        check_formats(self.figures, FIGURE_FORMATS, "figure format")
        if self.jobs is not None and self.jobs < 1:
            raise UsageError("the number of jobs must be above zero")
        if self.timeout is not None and not 0 < self.timeout < LONGEST_TIMEOUT:
            raise UsageError(f"the timeout must be above zero and below {LONGEST_TIMEOUT:g} s")


def format_names(formats: str | Iterable[str]) -> tuple[str, ...]:
    names = formats.split(",") if isinstance(formats, str) else formats
    return tuple(name.strip().lower() for name in names)


def check_formats(names: tuple[str, ...], known: tuple[str, ...], noun: str = "format") -> None:
    if not names or not set(names) <= set(known):
        raise UsageError(f"unknown {noun} {','.join(names)!r}; choose from {', '.join(known)}")


def read_templates(folder: Path | None) -> render.Overrides:
    """By their paths below the folder."""
    if folder is None:
        return ()
    try:
        files = _template_files(folder, resources.folder("templates"))
        return tuple(sorted((file.relative_to(folder).as_posix(), decode(file.read_bytes())[0]) for file in files))
    except (OSError, ModelError) as error:
        raise UsageError(f"the templates in {folder} cannot be read: {error}") from None


def _template_files(folder: Path, bundled: Path) -> list[Path]:
    """Only sub-folders that the bundled templates have too are read, since others may hold anything.

    Hidden files, such as the `._` companions of macOS, are no templates.
    """
    files = []
    for path in folder.iterdir():
        if path.is_dir() and (bundled / path.name).is_dir():
            files += _template_files(path, bundled / path.name)
        elif path.suffix in TEMPLATE_SUFFIXES and not path.name.startswith("."):
            files.append(path)
    return files
