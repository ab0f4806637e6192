"""package.html: the front matter with every report inside it, so that one search or one print covers them all."""

import re
from collections.abc import Callable
from typing import Any

from markupsafe import Markup

from pipeline.report import render
from pipeline.report.package.members import Member

_BODY = re.compile(r"<body[^>]*>(.*)</body>", re.DOTALL)
_TAG = re.compile(r"<[a-zA-Z][^<>]*>")  # users' text is escaped, so it holds none
_BEFORE_AN_ID = re.compile(r'\sid="|href="#|url\(#')


def webpage(context: dict[str, Any], overrides: render.Overrides, report_of: Callable[[Member], bytes]) -> bytes:
    script = re.compile(rf"<script>\s*{re.escape(render.html('page.js', overrides).strip())}\s*</script>")

    def embedded(member: Member) -> Markup:
        page = script.sub("", report_of(member).decode())  # the package's own copy serves all the figures
        body = _BODY.search(page)
        return Markup(_with_own_ids(body[1] if body else page, f"{member.anchor}-"))

    return render.html("package.html", overrides, medium="screen", embedded=embedded, **context).encode()


def _with_own_ids(html: str, prefix: str) -> str:
    """All reports use the same ids, for their sections and within their figures."""
    return _TAG.sub(lambda tag: _BEFORE_AN_ID.sub(rf"\g<0>{prefix}", tag[0]), html)
