"""What the sections on points and on responses choose to show."""

import pytest

from pipeline.figures.canvas.layout import draw
from pipeline.figures.canvas.style import Style
from pipeline.measures.values import Key
from pipeline.report.scope import CaseScope
from pipeline.report.sections import iterations, points, responses
from tests.report.pages import study_of
from tests.support import case_data

TWO_LOOPS = [["2/(s + 1)", "1/(s + 2)"], ["1/(s + 3)", "3/(s + 4)"]]


def scope_of(case):
    return CaseScope(study_of(case), {})


def test_a_point_is_drawn_on_the_variant_that_misses_its_limit_most():
    variants = {name: {"plant": f"{gain}/(s (s + 1))"} for name, gain in (("worst", 9), ("poor", 3))}
    case = case_data("1/(s (s + 1))", variants=variants, requirements={"phase_margin_deg": {"min": 60, "at": "u"}})
    facts = points.facts(scope_of(case))
    assert [x.variants for x in facts.drawings] == [{"u, y": "worst"}]
    assert [(row.name, row.phase.variant, row.phase.is_missed) for row in facts.rows] == [
        ("u", "worst", True),
        ("y", "worst", False),
    ]


def test_the_short_form_shows_load_and_effort_unasked():
    facts = responses.facts(scope_of(case_data(TWO_LOOPS, {"scalar": "1 + 1/s"})))
    (overlay,) = facts.overlays
    titles = [axes.get_title() for axes in draw(Style().plan(overlay.plot.plan)).axes]
    assert titles == ["load: gain", "effort: gain", "load: steps"]


def test_steps_that_share_a_legend_can_be_told_apart():
    named = {"load": {"from": "d", "to": "y"}, "noise": {"from": "n", "to": "u"}}
    (overlay,) = responses.facts(scope_of(case_data(TWO_LOOPS, responses=named))).overlays
    plan = Style().plan(overlay.plot.plan)
    colours = [line.get_color() for axes in draw(plan).axes for line in axes.lines if " after " in line.get_label()]
    assert len(set(colours)) == len(colours) == 6
    assert "largest" in plan.facts


def test_a_single_loop_and_a_cascade_compare_at_the_points_that_they_share():
    """At y the single loop is 1/(s (s + 1)), and the cascade 1/(s (s + 2))."""
    case = {
        "blocks": {"valve": "1/(s + 1)", "tank": "1/s"},
        "external": ["r"],
        "process": ["flow = valve * u", "y = tank * flow"],
        "iterations": [
            {"name": "single", "controller": "u = r - y"},
            {"name": "cascade", "controller": "u = r - y - flow"},
        ],
    }
    columns = iterations.side_by_side(iterations.iteration_steps(study_of(case))).columns
    at_y = [x.figures[Key("phase_margin_deg", ("y",))].number for x in columns]
    assert at_y == pytest.approx([51.827, 76.345], abs=1e-3)
