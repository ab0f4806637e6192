"""Jinja templates to HTML, and HTML to PDF."""

import contextlib
import io
import os
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from pipeline.core.errors import UsageError
from pipeline.core.resources import folder
from pipeline.core.version import __version__
from pipeline.core.wording import printable

Overrides = tuple[tuple[str, str], ...]  # a user's templates, as (name, text)
SUMMARY_END = "end-of-page-one"  # the id of an element in report.html
FITS = (0.94, 0.87, 0.8)  # the scales at which a long summary is tried; any smaller could not be read


@lru_cache(maxsize=2)
def _environment(overrides: Overrides) -> Any:
    import jinja2

    from pipeline.report import filters
    from pipeline.report.blocks import Cell, Table

    bundled = jinja2.FileSystemLoader(folder("templates"))
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(
            [jinja2.DictLoader(dict(overrides)), bundled, jinja2.PrefixLoader({"default": bundled})]
        ),
        autoescape=jinja2.select_autoescape(["html"]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
        bytecode_cache=_compiled_templates(),
        extensions=["jinja2.ext.do"],
    )
    environment.filters |= filters.FILTERS
    environment.tests |= filters.TESTS
    environment.globals.update(Cell=Cell, Table=Table)
    return environment


def _compiled_templates() -> Any:
    """Compiling them takes a tenth of a cold run. Jinja keeps them in a private folder, checked by their source."""
    import jinja2

    class BestEffort(jinja2.FileSystemBytecodeCache):
        def load_bytecode(self, bucket: Any) -> None:
            with contextlib.suppress(Exception):  # a damaged entry is compiled again
                super().load_bytecode(bucket)

        def dump_bytecode(self, bucket: Any) -> None:
            with contextlib.suppress(OSError):
                super().dump_bytecode(bucket)

    try:
        return BestEffort(pattern=f"locibook-{__version__}-%s.cache")
    except (OSError, RuntimeError):  # there is no safe folder
        return None


@contextlib.contextmanager
def _blaming_overrides(template: str, overrides: Overrides) -> Iterator[None]:
    """A mistake in a team's template is theirs to mend; one in a bundled template is a fault."""
    import jinja2

    try:
        yield
    except jinja2.TemplateError as error:
        if not overrides:
            raise
        if isinstance(error, jinja2.TemplateNotFound):
            raise UsageError(f"there is no template {error.name}") from None
        place = f"{error.name}, line {error.lineno}" if isinstance(error, jinja2.TemplateSyntaxError) else template
        raise UsageError(f"template {place}: {error.message}") from None
    except (TypeError, ValueError, LookupError, ArithmeticError) as error:
        if template not in dict(overrides):
            raise
        raise UsageError(f"template {template}: {error}") from None


def html(template: str, overrides: Overrides, **context: Any) -> str:
    with _blaming_overrides(template, overrides):
        return printable(_environment(overrides).get_template(template).render(**context))


def module(template: str, overrides: Overrides, context: dict[str, Any]) -> Any:
    with _blaming_overrides(template, overrides):
        return _environment(overrides).get_template(template).make_module(context)


def source(name: str, overrides: Overrides) -> str:
    """The text of a file in `templates/` that is no template itself."""
    own = dict(overrides)
    return own[name] if name in own else (folder("templates") / name).read_text("utf-8")


def load_pdf_library() -> Any:
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # without Pango, the import prints a page of advice
            import weasyprint
    except OSError:
        raise UsageError(
            "no PDF was written, because the Pango library is missing. Install it (Debian or Ubuntu: apt install "
            "libpango-1.0-0 libpangoft2-1.0-0; macOS: brew install pango; Windows: see the README), or use "
            "--format html,json"
        ) from None
    return weasyprint


def pdf(page: str) -> bytes:
    """Nothing is fetched: only data: addresses are read."""
    weasyprint = load_pdf_library()
    fetcher = weasyprint.urls.URLFetcher(allowed_protocols={"data"}, fail_on_errors=True)
    unset = "SOURCE_DATE_EPOCH" not in os.environ
    os.environ.setdefault("SOURCE_DATE_EPOCH", "0")  # embedded fonts carry a date
    try:
        return _laid_out(page, weasyprint, fetcher).write_pdf()
    except weasyprint.urls.FatalURLFetchingError as error:
        raise UsageError(
            f"no PDF was written: a template refers to something outside it ({error}); embed it as a data: URI"
        ) from None
    finally:
        if unset:
            os.environ.pop("SOURCE_DATE_EPOCH", None)


def _laid_out(page: str, weasyprint: Any, fetcher: Any) -> Any:
    """A summary that spills over page one is set smaller: paper.css scales it by the variable --fit."""

    def layout(source: str, fit: float) -> Any:
        scale = weasyprint.CSS(string=f":root {{ --fit: {fit} }}")
        return weasyprint.HTML(string=source, url_fetcher=fetcher).render(stylesheets=[scale])

    def spills(document: Any) -> bool:
        return any(SUMMARY_END in later.anchors for later in document.pages[1:])

    document = layout(page, 1.0)
    if not spills(document):
        return document
    summary = page.partition("<main>")[0]
    return layout(page, next((fit for fit in FITS if not spills(layout(summary, fit))), 1.0))


def prepare() -> None:
    """Load the libraries, the fonts and the templates of a run's index ahead of need."""
    pdf('<p>a <b>b</b> <i>c</i> <img src="data:image/svg+xml,<svg><text>d</text></svg>"></p>')
    for template in ("base.html", "index.html", "summary.md"):
        _environment(()).get_template(template)
