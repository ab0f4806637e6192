"""A table on a sheet of a workbook (.xlsx, .xls or .ods). Its cells go the way of a text table's."""

import io
import zipfile
from typing import Any

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from pipeline.core.errors import ModelError
from pipeline.readers.guards import check_unpacked
from pipeline.readers.request import Request, only, position
from pipeline.readers.stored import Stored
from pipeline.readers.tables.response import response_in
from pipeline.readers.tables.text import NoNumbers, TextTable, table_in


def read(request: Request) -> Stored:
    book = _opened(request)
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if request.variable is not None:
        return response_in(
            _table(book, names[position(request.variable, names, "sheet", request.name)], request), request
        )
    responses, failures = {}, {}
    for sheet in sheets:
        try:
            if sheet.visible == SheetVisibleEnum.Visible:
                responses[sheet.name] = _table(book, sheet.name, request)
        except NoNumbers:
            continue
        except ModelError as error:
            failures[sheet.name] = error
    headed = {name: table for name, table in responses.items() if table.has_frequency_heading}
    candidates: dict[str, TextTable | ModelError] = {**(headed or responses), **failures}
    if not candidates:
        raise ModelError(f"{request.name} has no sheet with rows of numbers")
    table = only(candidates, "sheet", request.name, "sheet")
    if isinstance(table, ModelError):
        raise table
    return response_in(table, request)


def _opened(request: Request) -> CalamineWorkbook:
    if request.content.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(request.content))
        check_unpacked(request.name, sum(member.file_size for member in archive.infolist()))
        if damaged := archive.testzip():
            raise ValueError(f"the checksum of {damaged} is wrong")
    try:
        return CalamineWorkbook.from_filelike(io.BytesIO(request.content))
    except PasswordError:
        raise ModelError(f"{request.name} is protected by a password; save a copy without one") from None


def _table(book: CalamineWorkbook, sheet: str, request: Request) -> TextTable:
    cells = book.get_sheet_by_name(sheet)
    rows = [[_text(cell) for cell in row] for row in cells.to_python()]
    lines = [""] * (cells.start[0] if cells.start else 0) + ["\t".join(row) for row in rows] + [""]
    is_unsplit = cells.width == 1  # text that was pasted in whole, separators and all
    return table_in(f"sheet {sheet} of {request.name}", lines, None if is_unsplit else "\t")


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return " ".join(str(cell).replace('"', "''").split())
