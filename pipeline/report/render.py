"""Jinja templates to HTML, and HTML to PDF."""

import base64
import contextlib
import io
import os
from functools import lru_cache
from typing import Any

from pipeline.errors import UsageError
from pipeline.resources import folder
from pipeline.wording import printable

Overrides = tuple[tuple[str, str], ...]  # a user's templates, as (name, text)


@lru_cache(maxsize=2)
def _environment(overrides: Overrides) -> Any:
    import jinja2

    bundled = jinja2.FileSystemLoader(folder("templates"))
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(
            [jinja2.DictLoader(dict(overrides)), bundled, jinja2.PrefixLoader({"default": bundled})]
        ),
        autoescape=jinja2.select_autoescape(["html"]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["data_uri"] = lambda svg: "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()
    return environment


def html(template: str, overrides: Overrides, **context: Any) -> str:
    import jinja2

    try:
        return printable(_environment(overrides).get_template(template).render(**context))
    except jinja2.TemplateError as error:
        if not overrides:
            raise
        place = f"{error.name}, line {error.lineno}" if isinstance(error, jinja2.TemplateSyntaxError) else template
        raise UsageError(f"template {place}: {error.message}") from None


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
        return weasyprint.HTML(string=page, url_fetcher=fetcher).write_pdf()
    except weasyprint.urls.FatalURLFetchingError as error:
        raise UsageError(
            f"no PDF was written: a template refers to something outside it ({error}); embed it as a data: URI"
        ) from None
    finally:
        if unset:
            os.environ.pop("SOURCE_DATE_EPOCH", None)


def prepare() -> None:
    """Load the library and its fonts ahead of need."""
    pdf("<p>a <b>b</b> <i>c</i></p>")
