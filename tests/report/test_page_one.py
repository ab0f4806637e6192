"""Page one and the index: nothing looks better than it is, and every number in the advice is true."""

import io
import math
import re

import pytest
from pypdf import PdfReader
from scipy.optimize import brentq

import pipeline
from pipeline.report import render
from tests.report.pages import page_one, report_of, study_of, words
from tests.support import BLT, ROOT, WOOD_BERRY, case_data, write_case

CUBIC = "1/(s + 1)^3"  # stable for gains below 8


def phase_margin(gain):
    crossover = brentq(lambda omega: gain - (1 + omega**2) ** 1.5, 0, 10)
    return 180 - 3 * math.degrees(math.atan(crossover))


def test_a_hazard_stands_beside_a_pass_and_takes_its_green():
    study = study_of(ROOT / "cases/flowbox.yaml")
    summary = study._repr_html_()
    assert study.status == "pass" and '<div class="verdict warn">' in summary
    assert "Hazard Unstable if actuator 2 (air) fails on “valves”. No requirement covers this." in words(summary)
    failure = {"kind": "actuator", "failed": [2]}
    assert study.to_dict()["hazards"] == [
        {"kind": "failure", "variant": "valves", "verdict": "unstable", "failure": failure}
    ]


@pytest.mark.parametrize(
    ("gain", "requirements", "hazards"),
    [
        (9, None, ["not stable"]),
        (9, {"stable": True}, []),
        (7, {"stable": True}, ["thin margin"]),
        (7, {"peak_sensitivity": {"max": 99}}, []),
        (1, {"stable": True}, []),
    ],
)
def test_a_danger_is_a_hazard_unless_a_requirement_covers_it(gain, requirements, hazards):
    record = study_of(
        case_data(CUBIC, {"gain": gain}) | ({"requirements": requirements} if requirements else {})
    ).to_dict()
    assert [hazard["kind"] for hazard in record["hazards"]] == hazards


def test_the_index_is_not_green_over_an_unstable_loop(tmp_path):
    paths = [write_case(tmp_path / "fine.json", CUBIC), tmp_path / "wild.yaml"]
    paths[1].write_text(f"plant: 9*{CUBIC}")
    assert pipeline.run(paths, tmp_path / "out", formats="json").exit_code == 0
    index = (tmp_path / "out/index.html").read_text()
    assert '<p class="verdict bad">2 cases: 1 pass, 1 unchecked; 1 not stable.' in index
    assert '<td class="bad">unstable</td>' in index and index.index("wild") < index.index(">fine<")
    assert "Hazard: the loop is unstable." in (tmp_path / "out/summary.md").read_text()


def test_the_suggested_gain_meets_the_requirement():
    text = page_one(case_data(CUBIC, {"gain": 4}, requirements={"phase_margin_deg": {"min": 40, "id": "R7"}}))
    assert f"R7: the phase margin is {phase_margin(4):.1f}°; it must be ≥ 40°." in text
    gain, promised = map(float, re.search(r"multiply K by ([\d.]+)\. Tried, that gives ([\d.]+)°", text).groups())
    assert promised == pytest.approx(phase_margin(4 * gain), abs=0.05) and promised >= 40


def test_the_boxes_show_the_weakest_loop_and_are_green_only_for_what_is_required():
    study = study_of(ROOT / "cases/autopilot.yaml")
    least = min(point["phase_deg"] for point in study.to_dict()["designs"][-1]["margins"]["points"])
    summary = study._repr_html_()
    assert f"Stable proved phase margin {least:.1f}°" in words(summary) and least < 60
    assert '<td class=""><div class="kicker">Accuracy' in summary  # a gust is limited, but not the bandwidth


def test_a_limit_in_decibels_stays_in_decibels():
    text = page_one(case_data("1/s", requirements={"peak_sensitivity": [{"max": "6 dB"}, {"max": 2}]}))
    assert "≤ 6 dB 0 dB 6 dB pass" in text and "≤ 2 1 1 pass" in text


def test_findings_warn_of_flattery_units_and_broken_rules():
    assert "flatter" in page_one(ROOT / "cases/satellite.yaml")
    assert "inputs and outputs together" in page_one(ROOT / "cases/lv_column.yaml")
    assert "flatter" not in page_one(case_data(WOOD_BERRY, BLT))
    lopsided = case_data({"product": [{"gain": [1, 100]}, {"tf": WOOD_BERRY}]}, BLT, {"gain": [1, 0.01]})
    assert "units distort" in page_one(lopsided)
    assert "units distort" not in page_one(lopsided | {"scales": {"outputs": [1, 100]}})
    assert "right half plane" in page_one(case_data("0.1/(s + 1)", {"tf": "(1 - s)/(s + 2)"}))


def test_a_near_miss_does_not_look_like_a_hit():
    limit = round(phase_margin(4), 3) + 0.001
    value = re.search(
        r"margin is ([\d.]+)°",
        page_one(case_data(CUBIC, {"gain": 4}, requirements={"phase_margin_deg": {"min": limit}})),
    )
    assert float(value[1]) < limit


def test_the_detail_goes_to_the_variant_that_decides():
    variants = {"low": {"parameters": {"g": 2}}, "high": {"parameters": {"g": 5}}}
    data = case_data(f"g*{CUBIC}", parameters={"g": 3}, variants=variants, report={"sections": ["stability"]})
    text = words(report_of(data | {"requirements": {"phase_margin_deg": {"min": 10}}})[1].screen)
    assert "Current design: k on high" in text and f"phase {phase_margin(5):.1f}°" in text
    text = words(report_of(data | {"requirements": {"bandwidth": {"min": 5}}})[1].screen)
    assert "Current design: k on low" in text


def test_a_crowded_summary_keeps_to_one_page_and_every_page_is_stamped():
    limits = [{"min": 30 + i, "id": f"R{i}", "note": "A note. " * 8} for i in range(24)]
    document = {
        "number": "DOC-7",
        "revision": "C",
        "author": "Author A",
        "reviewers": [f"Reviewer {x}" for x in "BCDEF"],
    }
    data = case_data(CUBIC, {"gain": 4}, requirements={"phase_margin_deg": limits}, document=document)
    _, report = report_of(data | {"report": {"sections": ["further"]}})
    pages = [" ".join(page.extract_text().split()) for page in PdfReader(io.BytesIO(render.pdf(report.paper))).pages]
    assert "Reviewer F" in pages[0] and pages[0].count("Next:") == 5 and len(pages) > 1
    assert all("DOC-7 · Revision C" in page for page in pages)
    assert all(f"R{i} Phase margin" in " ".join(pages[1:]) for i in range(24))
