"""A table on a sheet of a workbook (.xlsx, .xls or .ods). Its cells go the way of a text table's."""

import io
import re
import zipfile
from dataclasses import dataclass, replace
from typing import Any

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from pipeline.core.errors import ModelError
from pipeline.core.wording import listing
from pipeline.readers.guards import check_unpacked
from pipeline.readers.request import Request, only, position
from pipeline.readers.stored import Stored
from pipeline.readers.tables.response import response_in
from pipeline.readers.tables.text import NoNumbers, TextTable, table_in

# calamine gives a cell such as #N/A as empty, so that a row of them would vanish. These edits make it text.
_ERRORS_AS_TEXT = (
    (re.compile(rb'(<(?:\w+:)?c\b[^<>]* t=)"e"'), rb'\1"str"'),
    (re.compile(rb'office:string-value="" calcext:value-type="error"'), b'office:string-value="#N/A"'),
)


@dataclass(frozen=True)
class Page:
    """A sheet as the lines of a text table."""

    name: str
    lines: list[str]
    separator: str | None  # None for text that was pasted in whole, separators and all
    margin: int  # the empty columns to its left


def pages(request: Request) -> dict[str, Page]:
    """The sheet that is asked for, or else all that are visible."""
    book = _opened(request)
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if request.variable is None:
        names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    else:
        names = [names[position(request.variable, names, "sheet", request.name)]]
    return {name: _page(book, name, request) for name in names}


def read(request: Request) -> Stored:
    return response_in(table_of(request), request)


def table_of(request: Request) -> TextTable:
    """On the sheet that is asked for, or else on the only one that has frequencies."""
    responses, failures = {}, {}
    for name, page in pages(request).items():
        try:
            responses[name] = _table(page, request)
        except NoNumbers:
            if request.variable is not None:
                raise
        except ModelError as error:
            failures[name] = error
    headed = {name: table for name, table in responses.items() if table.has_frequency_heading}
    candidates: dict[str, TextTable | ModelError] = {**(headed or responses), **failures}
    if not candidates:
        raise ModelError(f"{request.name} has no sheet with rows of numbers")
    table = only(candidates, "sheet", request.name, "sheet")
    if isinstance(table, ModelError):
        raise table
    return table


def _opened(request: Request) -> CalamineWorkbook:
    stream = _with_errors_as_text(request) if request.content.startswith(b"PK") else io.BytesIO(request.content)
    try:
        return CalamineWorkbook.from_filelike(stream)
    except PasswordError:
        raise ModelError(f"{request.name} is protected by a password; save a copy without one") from None


def _with_errors_as_text(request: Request) -> io.BytesIO:
    """Reading each member also checks its checksum."""
    archive, stream = zipfile.ZipFile(io.BytesIO(request.content)), io.BytesIO()
    check_unpacked(request.name, sum(member.file_size for member in archive.infolist()))
    with zipfile.ZipFile(stream, "w") as copy:
        for member in archive.namelist():
            content = archive.read(member)
            for error, text in _ERRORS_AS_TEXT if member.endswith(".xml") else ():
                content = error.sub(text, content)
            copy.writestr(member, content)
    stream.seek(0)
    return stream


def _page(book: CalamineWorkbook, sheet: str, request: Request) -> Page:
    cells = book.get_sheet_by_name(sheet)
    top, left = cells.start or (0, 0)
    lines = [""] * top + ["\t".join(map(_text, row)) for row in cells.to_python()]
    separator, margin = (None, 0) if cells.width == 1 else ("\t", left)
    return Page(f"sheet {sheet} of {request.name}", lines, separator, margin)


def _table(page: Page, request: Request) -> TextTable:
    table = table_in(page.name, [*page.lines, ""], page.separator, page.margin)
    blank = [
        f"row {number}" for number, line in enumerate(page.lines, 1) if number > table.rows[0] and not line.strip()
    ]
    if blank and not request.content.startswith(b"PK"):  # the errors of an .xls file cannot be made text
        doubt = f"what is empty or holds only errors was left out: {listing(blank, 6)}"
        return replace(table, warnings=[*table.warnings, doubt])
    return table


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return " ".join(str(cell).replace('"', "''").split())
