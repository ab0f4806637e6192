"""The full table of an envelope, as a CSV file."""

import csv
import io
import math

from pipeline.core.units import Units
from pipeline.core.wording import spreadsheet_text
from pipeline.language.quantity import Dimension
from pipeline.measures.measure import Measure
from pipeline.study.envelope.sounding import Grade
from pipeline.study.judged import JudgedCase

FILE = "data/envelope.csv"


def in_shown_unit(number: float | None, measure: Measure, units: Units) -> float:
    if number is None:
        return math.nan
    return float(units.shown(number) if measure.dimension is Dimension.FREQUENCY else number)


def full_table(study: JudgedCase) -> dict[str, bytes]:
    """By its name; nothing without an envelope. A cell is empty where there is no value."""
    survey, units = study.survey, study.case.units
    if survey is None:
        return {}
    soundings, rows = [*survey.soundings, *survey.found_between], []
    for x in soundings:
        row: dict[str, str | float] = {"iteration": study.case.spec.iterations[x.index].name}
        row |= {"variant": x.plant.variant, **x.plant.point, "between points": "yes" if x.plant.is_between else "no"}
        row |= {"result": _word(x.grade), "verdict": x.verdict, "hazards": "; ".join(x.hazards)}
        row["missed"] = "; ".join(y.requirement.id or y.requirement.stated_as for y in x.outcomes if not y.passed)
        numbers = {y.requirement.key: y.value for y in x.outcomes if y.requirement.bound} | x.numbers
        for key, number in numbers.items():
            unit = key.measure.unit(units)
            row[f"{key} ({unit})" if unit else str(key)] = in_shown_unit(number, key.measure, units)
        rows.append(row | {f"parameter {name}": y for name, y in x.parameters.items() if name not in x.plant.point})
    rows += [{"variant": x.variant, **x.point, "result": _word(Grade.NO_MODEL)} for x in survey.faults]
    columns = list(dict.fromkeys(name for row in rows for name in row))
    content = io.StringIO()
    writer = csv.writer(content, lineterminator="\n")
    writer.writerows([map(_cell, columns), *([_cell(row.get(name, "")) for name in columns] for row in rows)])
    return {FILE: content.getvalue().encode()}


def _word(grade: Grade) -> str:
    return grade.name.lower().replace("_", " ")


def _cell(value: str | float) -> str:
    if isinstance(value, str):
        return spreadsheet_text(value)
    return "" if math.isnan(value) else f"{value:.10g}"
