"""compliance.csv: a row for each case and requirement, for a requirements tool."""

import csv
import io
import math
from collections.abc import Iterator

from pipeline.core.wording import spreadsheet_text
from pipeline.report.package.members import Member

HEADINGS = (
    *("case", "title", "document", "revision", "id", "requirement", "description"),
    *("bound", "limit", "value", "room", "unit", "room_percent", "result", "worst_on", "waiver", "note"),
)
Record = dict[str, str | float | None]


def compliance_table(members: list[Member]) -> bytes:
    writer = csv.DictWriter(text := io.StringIO(), HEADINGS)
    writer.writeheader()
    for member in members:
        writer.writerows({heading: _cell(x) for heading, x in record.items()} for record in _records(member))
    return text.getvalue().encode()


def _records(member: Member) -> Iterator[Record]:
    """A case that has no requirements to show has one row all the same, so that it cannot be overlooked."""
    document = member.excerpt.document
    case: Record = {
        "case": member.entry.case,
        "title": member.title,
        "document": document.get("number"),
        "revision": document.get("revision"),
    }
    if not member.excerpt.rows:
        yield case | {"result": member.status, "note": member.entry.problem}
    for row in member.excerpt.rows:
        yield {
            **case,
            "id": row.id,
            "requirement": row.name,
            "description": f"{row.words}: {row.limit}",
            "bound": row.bound,
            **vars(row.numbers),
            "room_percent": None if row.share is None else 100 * row.share,
            "result": row.result,
            "worst_on": row.worst_on,
            "waiver": row.waiver,
            "note": row.note,
        } | ({} if row.bound else {"value": row.value})


def _cell(value: str | float | None) -> str:
    if isinstance(value, str):
        return spreadsheet_text(value)
    if value is None or math.isnan(value):
        return ""
    return f"{value:.9g}" if math.isfinite(value) else spreadsheet_text(str(value))
