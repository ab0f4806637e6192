"""Logs in the spellings in which they are saved."""

import io
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest

from pipeline.core.errors import ModelError
from pipeline.core.units import Units
from pipeline.readers.logs.clock import DateOrder
from pipeline.readers.logs.log import Choice, read_log
from pipeline.readers.request import Request

SECONDS = 10.0 * np.arange(40)
STAMPS = [datetime(2026, 3, 14, 23, 57, 30) + timedelta(seconds=x) for x in SECONDS]
FLOW = 1200 + SECONDS / 8


def read(content, columns=("Flow",), units="s", **choice):
    data = content if isinstance(content, bytes) else content.encode()
    return read_log(Request("log.csv", data, Units(units), wants_response=False), Choice(columns, **choice))


def text(times, heading="Time,Flow", row="{},{}"):
    return "".join(f"{line}\n" for line in [heading, *map(row.format, times, FLOW)])


def check(log):
    assert log.times == pytest.approx(SECONDS, abs=1e-3) and log.columns[0].values == pytest.approx(FLOW)


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.%fZ", "%Y-%m-%dT%H:%M:%S+01:00", "%d.%m.%Y %H:%M:%S"),
        *("%d/%m/%y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d-%b-%y %H:%M:%S", '"%b %d, %Y %H:%M:%S"', "%H:%M:%S"),
        '"%a, %d %B %Y %H:%M:%S"',
    ],
)
def test_clock_times_run_on_through_midnight(spelling):
    check(read(text([x.strftime(spelling) for x in STAMPS])))


@pytest.mark.parametrize(
    "content",
    [
        text(STAMPS, "Timestamp Flow", "{} {}"),
        text(SECONDS / 60, "# a logger\nTime\tFlow\tState\n(min)\t(l/h)\t", "{}\t{}\tGood"),
        text(SECONDS * 1000, "time_ms,Flow [l/h]", '{},"{:,.2f}"'),
        text(1773532650 + SECONDS),
        text(46095.5 + SECONDS / 86400, "Timestamp,Flow") + "Average,1224\n",
        "".join(["Time,Flow\n", *reversed(text(STAMPS).splitlines(True)[1:])]),
    ],
)
def test_layouts_and_units(content):
    check(read(content))


def test_a_historians_export_says_what_it_lacks():
    rows = [f"{x:%d.%m.%Y;%H:%M:%S};" + f"{flow}".replace(".", ",") for x, flow in zip(STAMPS, FLOW, strict=True)]
    rows[0], rows[5] = (rows[i].rpartition(";")[0] + end for i, end in ((0, ";Bad"), (5, ";")))
    log = read(
        "\r\n".join(["Unit 21;14.03.2026", "", "Date;Time;Flow (m³/h)", *rows[:20], *rows[30:], ""]), units="min"
    )
    assert log.times == pytest.approx(np.delete(SECONDS, range(20, 30)) / 60)
    assert (log.columns[0].unit, log.columns[0].values[1]) == ("m³/h", FLOW[1])
    assert log.remarks[1:] == ["Flow has no number in rows 4 and 9.", "It has 1 gap, of 1.83\xa0min after row 23."]


def test_seconds_that_a_spreadsheet_dropped_are_restored_with_a_warning():
    log = read(text([f"{x:%Y-%m-%d %H:%M}" for x in STAMPS]))
    assert np.diff(log.times) == pytest.approx(10) and "spread evenly" in log.warnings[0]


def test_a_workbook():
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in (
        ["Export"],
        [],
        [None, "Time", "Flow"],
        *([None, x, flow] for x, flow in zip(STAMPS, FLOW, strict=True)),
    ):
        book.active.append(row)
    book.create_sheet("notes").append(["nothing"])
    book.save(stream)
    check(read(stream.getvalue()))
    check(read(stream.getvalue(), [3]))


def test_a_part_is_chosen_by_number_or_by_clock():
    assert read(text(STAMPS), start=30.0, end="00:00").times[[0, -1]].tolist() == [30, 150]
    assert read(text(STAMPS), start="23:00", end="2026-03-15 00:01:00").times[[0, -1]].tolist() == [0, 210]


def test_a_date_that_could_be_either_is_refused_unless_the_case_says():
    content = text([f"{x - timedelta(days=10):%d/%m/%Y %H:%M:%S}" for x in STAMPS])
    with pytest.raises(ModelError, match=r"log\.csv, Time: the date 04/03/2026 may have its day or its month first"):
        read(content)
    check(read(content, dates=DateOrder.DAY_FIRST))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (text([*SECONDS[:9], 5, *SECONDS[10:]]), "row 11: the time runs backwards from row 10"),
        (text(SECONDS, "Valve,Flow"), r"no column that looks like the time.*1 \(Valve\) and 2 \(Flow\)"),
        (text(SECONDS, "Time,Level"), r"no column 'Flow'\. Its columns are 1 \(Time\) and 2 \(Level\)"),
        (text(SECONDS).replace("1201.25", "1201,25"), "row 3: 3 columns instead of 2"),
        (text(SECONDS, "Time;Flow", "{};{}").replace("1201.25", "1201,25"), "row 3 has a comma in a number and row 2"),
        (text(SECONDS, row="{},Bad"), "Flow holds no numbers"),
        (text(STAMPS).replace("03-15", "03-32"), "row 17: there is no such date"),
        ("Time,Flow\n", "no rows of numbers"),
        ("Time,Flow\n0,1\n", "too few rows"),
    ],
)
def test_bad_logs_name_the_place_and_the_cause(content, cause):
    with pytest.raises(ModelError, match=rf"log\.csv.*{cause}"):
        read(content)
