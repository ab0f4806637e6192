"""A team's folder, run night after night."""

import csv
import json
from datetime import UTC, datetime, timedelta
from unittest import mock

import pipeline
from pipeline.regression.changes import compare
from pipeline.regression.snapshots import snapshot
from tests.support import locibook_here, write_case

FIRST_NIGHT = datetime(2031, 3, 1, 2, 30, tzinfo=UTC)


def record(data):
    return pipeline.analyse(pipeline.load_case(data)).to_dict()


def compared(old, new):
    """Of two records. The old one has been through a file."""
    return compare(json.loads(json.dumps(snapshot(old))), snapshot(new), new["tolerances"])


class Team:
    """Its loop is exp(-lag s)/s, which crosses over at 1 rad/s with a phase margin of 90° less `lag` radians."""

    def __init__(self, folder):
        self.folder, self.out, self.nights = folder, folder / "out", 0

    def write(self, lag=0.5, name="loop", limit=45, **rest):
        required = {"phase_margin_deg": {"min": limit, "id": "PM-1"}}
        usual = {"parameters": {"lag": lag}, "requirements": required, "report": {"sections": ["baseline", "trends"]}}
        return write_case(self.folder / f"cases/{name}.json", "exp(-lag s)/s", **usual | rest)

    def night(self, *options, formats="json", out="out"):
        time = FIRST_NIGHT + timedelta(days=self.nights)
        self.nights, self.out = self.nights + 1, self.folder / out
        with mock.patch("pipeline.batch.output.chronicle.now", return_value=time):
            return locibook_here("run", "cases", "-o", out, "--format", formats, *options, cwd=self.folder)

    def text(self, name):
        return (self.out / name).read_text("utf-8")

    def summary(self, case="loop"):
        return next(x for x in json.loads(self.text("summary.json"))["cases"] if x["case"] == case)

    def rows(self, figure="phase_margin_deg"):
        return [x for x in csv.DictReader(self.text("trends.csv").splitlines()) if x["figure"] == figure]
