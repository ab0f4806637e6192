"""package.pdf: the front matter and the finished PDFs of the reports, bound as one.

The front matter is typeset with a blank page for each page of a report, which carries only the running head. So
WeasyPrint numbers the pages and the contents, and each report's page then takes the place of its blank.
"""

import io
from collections.abc import Callable
from typing import Any

from pypdf import PageObject, PdfReader, PdfWriter
from pypdf.generic import ArrayObject, Destination, Fit, IndirectObject, NameObject

from pipeline.report import render
from pipeline.report.package.members import Member


def bound(context: dict[str, Any], overrides: render.Overrides, report_of: Callable[[Member], bytes]) -> bytes:
    reports = {x.anchor: PdfReader(io.BytesIO(report_of(x))) for x in context["members"] if x.has_report}
    sizes = {anchor: list(map(_size, report.pages)) for anchor, report in reports.items()}
    page = render.html("package.html", overrides, medium="paper", page_sizes=sizes, **context)
    front = PdfReader(io.BytesIO(render.pdf(page)))
    anchors = front.named_destinations
    starts = {_page_of(anchors[anchor], front): report for anchor, report in reports.items()}

    book = _Book()
    while (start := len(book.writer.pages)) < len(front.pages):
        if start in starts:
            for own in starts[start].pages:
                book.add(own, head=front.pages[len(book.writer.pages)])
        else:
            book.add(front.pages[start])
    for start, report in starts.items():
        book.link(report, start)
    book.link(front, 0)  # last, since its pages run through those of the reports
    book.bookmark(front, front.outline, 0, None, starts)
    book.writer.add_metadata(front.metadata or {})
    book.writer.compress_identical_objects()  # this also drops each page's content as it was without its head
    book.writer.page_mode = "/UseOutlines"
    book.writer.write(content := io.BytesIO())
    return content.getvalue()


def _size(page: PageObject) -> tuple[int, int]:
    """In points."""
    return round(page.mediabox.width), round(page.mediabox.height)


def _page_of(place: Destination, source: PdfReader) -> int:
    return source.get_destination_page_number(place) or 0


class _Book:
    def __init__(self) -> None:
        self.writer = PdfWriter()

    def add(self, page: PageObject, head: PageObject | None = None) -> None:
        added = self.writer.add_page(page)
        if head is not None:
            added.merge_page(head)
            added.compress_content_streams()

    def link(self, source: PdfReader, start: int) -> None:
        """A link names its target, and all reports use the same names. So each is given its page instead."""
        places = source.named_destinations
        for number in range(start, start + len(source.pages)):
            for annotation in self.writer.pages[number].annotations or ():
                link = annotation.get_object()
                if isinstance(name := link.get("/Dest"), str) and (place := places.get(name)):
                    target = self.writer.pages[start + _page_of(place, source)].indirect_reference
                    link[NameObject("/Dest")] = ArrayObject([target, *place.dest_array[1:]])

    def bookmark(
        self, source: PdfReader, outline: Any, start: int, parent: IndirectObject | None, inner: dict[int, PdfReader]
    ) -> None:
        """`inner` are the reports by their first pages. A report's sections go below the bookmark for that page."""
        last = parent
        for item in outline:
            if isinstance(item, list):
                self.bookmark(source, item, start, last, inner)
                continue
            page, top = start + _page_of(item, source), Fit.xyz(left=0, top=item.top)
            last = self.writer.add_outline_item(
                title=item.title, page_number=page, parent=parent, fit=top, is_open=False
            )
            if report := inner.get(page):
                sections = [x for below_title in report.outline if isinstance(below_title, list) for x in below_title]
                self.bookmark(report, sections, page, last, {})
