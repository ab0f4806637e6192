"""Scenarios as measures, in reports, and as people mistype them."""

import subprocess
import sys

import numpy as np
import pytest

import pipeline
from pipeline.core.errors import CaseError
from pipeline.regression.changes import compare
from pipeline.regression.snapshots import snapshot
from pipeline.study.assessment import assess
from tests.report.pages import figures_as_lettering, page_one, report_of, words
from tests.scenarios.support import case_of, step
from tests.support import ROOT, write_table
from tests.synthesis.support import designed_from

PI = {"pid": {"kp": 1, "ti": 1}}
LIMITS = {"u": {"min": -1, "max": 1}}


def record(case):
    return pipeline.analyse(pipeline.load_case(case)).to_dict()


def filling(top=1, least=57, **rest):
    """A tank at 50 fills at the valve's limit, so its level is 50 + top × t."""
    within = {"of": "s", "signal": "y", "min": least, "max": 100, "from": 8} | rest.pop("within", {})
    more = {"operating_point": {"y": 50}, "parameters": {"top": top}, "limits": {"u": {"min": -1, "max": "top"}}}
    return case_of("1/s", {"gain": 1}, [step(30)], **more, requirements={"within": within}) | rest


def corridor(design):
    return [(x["value"], x["passed"]) for x in design["requirements"] if x["name"] == "within"]


def test_a_corridor_is_absolute_and_is_judged_on_each_variant_with_its_own_limit():
    found = record(filling(variants={"worn": {"parameters": {"top": 0.5}}}))
    assert [corridor(x) for x in found["designs"]] == [[(58, True), (60, True)], [(54, False), (55, True)]]
    assert found["status"] == "fail"
    assert record(filling(0.5, within={"waiver": "agreed"}))["status"] == "waived"


@pytest.mark.costly
def test_the_worst_plant_of_a_scenario_is_searched_for():
    found = record(filling("1 ± 20%"))
    assert found["designs"][0]["worst_case"]["figures"]["lowest"]["value"] == pytest.approx(56.4)
    assert found["status"] == "fail" and all(x["scenarios"] for x in found["designs"])


def test_a_baseline_sees_a_scenario_get_worse():
    changes = compare(snapshot(record(filling())), snapshot(record(filling(0.9))), {}).changes
    assert {x.figure: x.change for x in changes} == {
        "lowest of y in s (from t = 8)": "worse",
        "highest of y in s (from t = 8)": "better",
    }


def test_tuning_pursues_a_corridor(tmp_path):
    """More gain would reject loads better, but a unit command drives u from -50 to k - 50."""
    required = {"within": {"of": "s", "signal": "u", "max": -47}, "settles": {"of": "s"}}
    more = {"parameters": {"k": 0.1}, "operating_point": {"u": -50}, "design": {"tune": {"k": [0.01, 100]}}}
    study, said = designed_from(tmp_path, case_of("1/s", {"gain": "k"}, [step(1)], **more, requirements=required))
    assert study.status == "pass" and "Held back by highest value of u" in said
    assert study.final[0].design.assembly.parameters["k"] == pytest.approx(3, rel=0.02)


def test_anti_windup_is_tried_and_advised_against_an_overshoot_at_the_limit():
    required = {"within": {"of": "s", "signal": "y", "max": 0.95}}
    case = case_of("1/(5s + 1)", {"pid": {"kp": 5, "ti": 3}}, [step(0.9)], 30, limits=LIMITS, requirements=required)
    (advice,) = record(case)["advice"]
    assert list(advice["iteration"]["anti_windup"]) == ["tracking"] and advice["mends"] == ["within"]
    assert record(case | {"iterations": [*case["iterations"], advice["iteration"]]})["status"] == "pass"


def test_a_failing_scenario_is_told_and_pictured_on_page_one():
    case = case_of("1/(s - 1)", {"gain": 3}, [step(2, "d", 1)], limits=LIMITS, requirements={"settles": {"of": "s"}})
    text = page_one(case)
    with figures_as_lettering():
        text += words(report_of(case | {"report": {"sections": ["scenarios"]}})[1].screen)
    for phrase in ("scenario “s” diverges", "with the limits acting", "At 1 s, d steps up by 2", "does not settle"):
        assert phrase in text


@pytest.mark.costly
def test_the_bundled_cases_fail_before_their_cure_and_pass_after_it():
    for name in ("windup_column", "rate_limited_airframe"):
        case = pipeline.load_case(ROOT / "cases" / f"{name}.yaml")
        runs = [assess(case, x) for x in case.designs]
        assert [x.passed for x in runs] == [False, True]


@pytest.mark.costly
def test_a_case_without_limits_never_loads_the_simulator():
    program = (
        "import sys; from tests.report.pages import report_of; report_of({'plant': '1/(s + 1)^2'});"
        "print([x for x in sys.modules if x.startswith(('pipeline.simulation', 'pipeline.analysis.scenarios'))])"
    )
    assert subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True).stdout == "[]\n"


def plain(events=None, factor=PI, plant="1/(s + 1)", **rest):
    return case_of(plant, factor, events or [step(1)], **{"limits": LIMITS} | rest)


def written(controller, **more):
    diagram = {"blocks": {"G": "1/(s + 1)"}, "external": "r", "process": "y = G * u", "limits": LIMITS}
    return diagram | {"iterations": [{"name": "k", "controller": controller} | more]}


def within(**keys):
    return plain(requirements={"within": {"of": "s", "signal": "y", "max": 1} | keys})


@pytest.mark.parametrize(
    ("case", "place", "cause"),
    [
        (plain(limits={"valve": {"max": 1}}), "limits.valve", "unknown signal 'valve'"),
        (plain(limits={"u": {"min": 2, "max": 1}}), "limits.u", "`min` is above `max`"),
        (plain(limits={"u": {"min": 4, "max": 20}}), "limits.u", "under `operating_point`"),
        (plain(limits={"u": {"max": [1, 2]}}), "limits.u.max", "2 values given, but u has 1 channel"),
        (plain(limits={"u": {"rate": 0}}), "limits.u.rate", "above zero"),
        (plain(limits={"u": {}}), "limits.u", "give `min`"),
        (plain(limits={"phase_margin_deg": {"min": 45}}), "limits", "belongs under `requirements`"),
        (plain(operating_point={"u": 3}), "limits.u", "outside its limits"),
        (plain([step(1, time=11)]), "events[1].at", "after the end"),
        (plain([step(1, time=-1)]), "events[1].at", "before the start"),
        (plain([step(1, "x")]), "events[1].step", "unknown signal 'x'"),
        (plain([{"at": 1}]), "events[1]", "say what happens"),
        (plain([{"at": 1, "ramp": {"r": 1}}]), "events[1]", "needs `over`"),
        (plain([{"at": 1, "restore": "u"}]), "events[1].restore", "no earlier event"),
        (plain([{"at": 1, "recorded": {"r": 2}, "log": {"file": "none.csv"}}]), "recorded", "no file 'none.csv'"),
        (plain(factor="1/s", anti_windup="conditioning"), "anti_windup", "invertible direct term"),
        (plain(factor={"gain": 2}, anti_windup="clamp"), "anti_windup", "has none"),
        (plain(factor="(s + 1)/s^2", anti_windup="clamp"), "anti_windup", "integrates twice"),
        (plain(anti_windup={"tracking": 0}), "anti_windup", "above zero"),
        (plain(anti_windup="tracking"), "anti_windup", "{tracking: TIME}"),
        (written("u = r - y", anti_windup="clamp"), "anti_windup", "writes its own"),
        (written(["v = r - y + 0.5 * (u - v)", "u = v"]), "limits.u", "algebraic loop"),
        (plain(plant="(s + 2)/(s + 1)"), "limits.u", "algebraic loop"),
        (plain(factor="1 + s", plant="1/(s + 1)^2"), "scenarios.s", "`filter`"),
        (plain(sample_time=1e-5), "scenarios.s", "1,000,000 samples, above the limit"),
        (plain(plant="exp(-1e-6 s)/(s + 1)"), "scenarios.s", "above the limit"),
        (within(of="t"), "within", "no scenario 't'"),
        (within(signal="level"), "within", "unknown signal 'level'"),
        (within(to=12), "within", "after the end"),
        (within(min=2), "within", "`min` is above `max`"),
        ({"plant": "1/s", "requirements": {"settles": {"of": "s"}}}, "settles", "no scenario 's'"),
    ],
)
def test_bad_input_names_the_place_and_the_cause(case, place, cause):
    with pytest.raises(CaseError) as raised:
        pipeline.load_case(case)
    assert place in str(raised.value) and cause in str(raised.value)


def test_measured_data_takes_limits_but_needs_a_fit_for_a_scenario(tmp_path):
    omega = np.geomspace(0.01, 100, 60)
    write_table(tmp_path / "g.csv", omega, (1 / (1j * omega + 1))[:, None, None])
    case = plain(plant={"frd": {"file": str(tmp_path / "g.csv")}})
    with pytest.raises(CaseError, match=r"scenarios\.s.*measured data.*`fit`"):
        pipeline.load_case(case)
    assert pipeline.load_case(case | {"scenarios": {}}).designs
