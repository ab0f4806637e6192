"""Points, named responses, lists of limits and waivers, as a nightly run sees them."""

import json
from dataclasses import asdict
from xml.etree import ElementTree

import pytest

import pipeline
from pipeline.core.units import Units
from pipeline.regression.changes import compare
from pipeline.regression.entry import Entry, entry_of
from pipeline.regression.snapshots import snapshot
from pipeline.regression.summaries import junit
from tests.support import case_data

WAIVER = {"reason": "agreed <with> the customer"}


def record(case):
    return pipeline.analyse(pipeline.load_case(case)).to_dict()


def cascade(inner):
    return record(
        {
            "blocks": {"valve": {"tf": "1/(s + 1)^2"}, "vessel": {"tf": "1/(10s + 1)"}},
            "external": ["r", "upset"],
            "process": ["flow = valve * u + upset", "level = vessel * flow"],
            "responses": {"load": {"from": "upset", "to": "level"}},
            "iterations": [
                {
                    "name": "k",
                    "blocks": {"outer": {"tf": "1 + 0.1/s"}, "inner": {"tf": inner}},
                    "controller": "u = inner * (outer * (r - level) - flow)",
                }
            ],
        }
    )


def limited(*limits, gain=1):
    return record(case_data("1/(s(s + 1))", {"gain": gain}, requirements={"phase_margin_deg": list(limits)}))


def trends(old, new):
    return {x.figure: x.change for x in compare(snapshot(old), snapshot(new), {}).changes}


@pytest.fixture(scope="module")
def cascades():
    return cascade(4), cascade(2)


def test_points_and_responses_are_compared(cascades):
    found = {x.figure: x for x in compare(*map(snapshot, cascades), {}).changes}
    area = found["iae of load"]  # ∫y = 1/(0.1 inner) after a unit upset, and y keeps its sign
    assert (area.before, area.after, area.change) == (pytest.approx(2.5, 1e-2), pytest.approx(5, 1e-2), "worse")
    assert found["phase_margin_deg at level"].change == "worse"


def test_figures_that_the_baseline_lacks_raise_no_alarm(cascades):
    old = json.loads(json.dumps(cascades[0]))
    for design in old["designs"]:
        del design["responses"], design["margins"]["points"], design["figures"]["bandwidth"]
    assert trends(old, cascades[0]) == {}


def test_a_margin_that_becomes_unknown_is_worse_not_unbounded(cascades):
    new = json.loads(json.dumps(cascades[0]))
    new["designs"][0]["margins"]["points"][0]["phase_deg"] = None
    new["designs"][0]["unknown"] = {"margins.points[0].phase_deg": "a reason"}
    assert trends(cascades[0], new) == {"phase_margin_deg at u": "worse"}


def test_a_single_loop_is_not_reported_once_for_each_point():
    assert not [x for x in trends(limited({"min": 1}), limited({"min": 1}, gain=2)) if " at " in x]


def test_one_limit_of_a_list_does_not_hide_another():
    """The phase margin is 51.8°."""
    old, new = limited({"min": 40}, {"min": 70}), limited({"min": 60}, {"min": 70})
    assert trends(old, new) == {"requirement phase_margin_deg min": "worse"}
    assert trends(old, limited({"min": 40, "id": "A"}, {"min": 70, "id": "B"})) == {}


def test_a_band_is_labelled_in_the_cases_unit():
    limit = {"error_percent": {"max": 10, "band": [0, 2]}}
    old, new = (record(case_data(f"{k}/s", frequency_unit="Hz", requirements=limit)) for k in (200, 100))
    labels = {x.label for x in compare(snapshot(old), snapshot(new), {}, Units.named("s", "Hz")).changes}
    assert {"requirement error_percent max, 0 to 2 Hz", "error, 0 to 2 Hz"} <= labels


def test_waivers_and_ids():
    passing, failing = limited({"min": 40, "id": "PM-1"}), limited({"min": 70, "id": "PM-1"})
    waived = limited({"min": 70, "id": "PM-1", "waiver": WAIVER})
    assert trends(failing, waived) == {"status": "changed"}
    assert set(trends(passing, waived).values()) == {"worse"} and trends(waived, waived) == {}
    assert "no longer needed: PM-1" in entry_of(limited({"min": 40, "id": "PM-1", "waiver": WAIVER}), None).remarks[0]

    entries = [entry_of(x, None) for x in (passing, waived, failing)]
    assert [entry.exit_code for entry in entries] == [0, 0, 1]
    tests = ElementTree.fromstring(junit(entries)).findall("testsuite/testcase")
    assert [x.find("properties/property[@name='requirement PM-1']").get("value") for x in tests] == [
        "pass",
        "waived",
        "fail",
    ]
    assert WAIVER["reason"] in tests[1].find("system-out").text and "PM-1" in tests[2].find("failure").get("message")
    assert all(Entry.from_stored(json.loads(json.dumps(asdict(entry)))) == entry for entry in entries)


def test_the_worst_case_is_compared_whichever_members_show_it():
    """k/(s(s + 1)(s + 2)) is stable for k below 6."""

    def uncertain(tolerance):
        return record(case_data("k/(s(s + 1)(s + 2))", parameters={"k": {"value": 4, "tolerance": tolerance}}))

    narrow = uncertain("10%")
    assert trends(narrow, uncertain("10.001%")) == {}
    assert trends(narrow, uncertain("30%"))["gain_margin_db in the worst case"] == "worse"
    assert trends(narrow, uncertain("60%")) == {"worst-case verdict": "worse", "range_factor": "worse"}
