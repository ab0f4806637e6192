import csv
import io
import json

import numpy as np
import pytest

import pipeline
from pipeline.figures.envelope.chart import Chart
from pipeline.figures.envelope.curves import _distinct
from pipeline.parameters.envelope import Envelope
from pipeline.study.envelope.sounding import Grade
from pipeline.study.envelope.stability_map import stability_map
from tests.envelopes.loops import lag_case, margin_db, only_points, study_of
from tests.report.pages import figures_as_lettering, report_of, words
from tests.support import locibook_here, write_case

BRIEF = {"sections": ["envelope"]}


def test_page_one_counts_all_points_and_names_the_worst():
    limit = {"min": 6, "waiver": {"reason": "Rare.", "where": {"g": [4.5, 5.5]}}}
    data = lag_case(only_points(g=[1, 4.5, 5, 5.5, 9, 10]), requirements={"gain_margin_db": limit})
    study = study_of(data)
    with figures_as_lettering():
        page = words(study._repr_html_())
    assert "fails at 2 of 6 points" in page and "The worst point is g 10" in page
    assert "unstable at 2 of 6 points" in page and "Waived on 3 of the points, for g 4.5 to 5.5" in page
    assert "Only the points were judged, as the case asks. The points are frozen" in page


@pytest.mark.costly
def test_the_report_does_not_grow_and_the_table_has_every_point():
    def report(count):
        with figures_as_lettering():
            return report_of(lag_case(only_points(g={"from": 1, "to": 3, "points": count})))[1]

    few, many = report(4), report(40)
    assert len(words(many.screen)) < 1.03 * len(words(few.screen))
    rows = list(csv.DictReader(io.StringIO(many.attachments["data/envelope.csv"].decode())))
    assert len(rows) == 40
    assert [float(x["gain_margin_db (dB)"]) for x in rows] == pytest.approx([margin_db(float(x["g"])) for x in rows])


@pytest.mark.costly
def test_a_baseline_names_the_points_that_got_worse(tmp_path):
    def run(values, *more):
        data = lag_case(only_points(g=[1, 2, 3]), {"over": {"g": [1, 2, 3]}, "values": values}, report=BRIEF)
        (tmp_path / "case.json").write_text(json.dumps(data))
        return locibook_here("run", "case.json", "--format", "html", *more, cwd=tmp_path)

    with figures_as_lettering():
        run([1, 1, 1], "-o", "before")
        ran = run([1, 1.4, 1], "-o", "after", "--baseline", "before")
    assert ran.returncode == 1
    assert "Worse than in the baseline at 1 of 3 points: g 2." in words(
        (tmp_path / "after/case/report.html").read_text()
    )


@pytest.mark.costly
def test_advice_holds_at_every_point():
    data = lag_case({"g": [1, 2, 3, 5]})
    (advice,) = study_of(data).to_dict()["advice"][:1]
    assert study_of(data | {"iterations": [*data["iterations"], advice["iteration"]]}).status == "pass"


@pytest.mark.costly
def test_two_sweeps_give_the_map_of_stability(tmp_path):
    write_case(
        tmp_path / "case.json",
        "g/(s + 1)^3",
        {"gain": "k"},
        parameters={"g": 1, "k": 1},
        sweeps={"g": [0.5, 5.1], "k": [0.5, 4.1]},
    )
    found = stability_map(pipeline.load_case(tmp_path / "case.json"))
    assert [x is Grade.STABLE for x in found.grades] == [x["g"] * x["k"] < 8 for x in found.envelope.points]


def test_slices_include_the_worst_point_and_a_map_shows_the_worst_behind_each_place():
    chart = Chart(Envelope.grid({"a": [0, 1], "b": [0, 1], "c": list(range(9))}))
    assert [x.title for x in chart.slices(3, {"a": 0, "b": 1, "c": 3})] == ["c 0", "c 3", "c 8"]
    ranks = [abs(x["c"] - 4) for x in chart.points]
    assert [chart.points[i]["c"] for i in chart.shown(chart.whole, ranks)] == [4] * 4


def test_the_overlay_drops_only_curves_that_add_nothing():
    def line(gain):
        return np.array([np.linspace(-200, -100, 50), np.full(50, gain)])

    drawn = list(_distinct([*map(line, np.linspace(0, 1, 200)), line(10)], 24))
    assert len(drawn) < 8 and any(x[1, 0] == 10 for x in drawn)
