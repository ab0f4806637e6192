"""Ways in which a design could get worse, or be asked for less, without anyone being told."""

import copy
import json
import shutil
from functools import cache
from itertools import pairwise
from unittest import mock
from xml.etree import ElementTree

import pytest

import pipeline
from pipeline.core.errors import UsageError
from pipeline.regression.entry import entry_of
from tests.regression.nights import Team, compared, record
from tests.support import ROOT, case_data

PLANT = "k/(s(s + 1))"
WAIVER = {"reason": "agreed"}


@pytest.fixture
def team(tmp_path):
    team = Team(tmp_path)
    team.write()
    assert team.night().returncode == 0
    return team


@cache
def iterations(*names):
    gains = {"calm": 1, "brisk": 2, "same": 1}
    listed = [{"name": name, "factors": [{"gain": gains[name]}]} for name in names]
    return record({"plant": {"tf": "1/(s(s + 1))"}, "iterations": listed})


@pytest.mark.parametrize("before", [("calm",), ("brisk", "calm"), ("calm", "brisk", "same")])
def test_the_design_that_decides_is_held_against_the_one_that_decided(before):
    found = compared(iterations(*before), iterations("calm", "brisk"))
    [margin] = [x for x in found.changes if x.figure == "phase_margin_deg"]
    assert (margin.iteration, margin.change) == ("brisk", "worse")
    assert (margin.before, margin.after) == pytest.approx((51.827, 38.668), abs=1e-3)
    assert f"“brisk” now decides, in place of “{before[-1]}”" in found.cause


def test_an_equal_iteration_may_be_appended():
    found = compared(iterations("calm"), iterations("calm", "brisk", "same")).changes
    assert {(x.iteration, x.figure, x.change) for x in found} == {(x, "design", "changed") for x in ("brisk", "same")}


@pytest.mark.parametrize("folders", [["out"] * 4, ["out", "two", "three", "four"]])
def test_nights_in_error_do_not_erase_a_rolling_baseline(team, folders):
    (team.folder / "cases/loop.json").write_text("{")
    for baseline, out in pairwise(folders[:3]):
        assert team.night("--baseline", baseline, out=out).returncode == 2
    team.write(lag=0.6)
    assert team.night("--baseline", folders[2], out=folders[3]).returncode == 1
    margin = next(x for x in team.summary()["changes"] if x["figure"] == "phase_margin_deg")
    assert (margin["before"], margin["after"]) == pytest.approx((61.352, 55.623), abs=1e-3)
    assert team.night("--baseline", folders[3], out=folders[3]).returncode == 0


def test_a_response_is_followed_through_a_renaming_and_missed_when_it_leaves():
    def with_response(name, gain, source="d"):
        responses = {name: {"from": source, "to": "y"}}
        required = {"peak": {"of": name, "max": 9}}
        return record(case_data("1/(s + 1)", {"tf": f"{gain}/s"}, responses=responses, requirements=required))

    old = with_response("load", 0.2)
    renamed = compared(old, with_response("upset", 0.04))
    area = next(x for x in renamed.changes if x.figure == "iae of upset")
    assert area.change == "worse" and area.after / area.before == pytest.approx(5, 0.02) and not renamed.relaxed
    other = with_response("upset", 0.2, source="r")
    entry = entry_of(other, compared(old, other))
    assert entry.exit_code == 0 and any(x.startswith("No longer watched") and "IAE of load" in x for x in entry.remarks)


@cache
def _required(text):
    usual = {"parameters": {"k": 1}, "variants": {"hot": {"parameters": {"k": 1.1}}}}
    usual["responses"] = {"e": {"from": "r", "to": "e"}}
    return record(case_data(PLANT, **usual, requirements={"stable": True} | json.loads(text)))


def required(**requirements):
    return _required(json.dumps(requirements))


@pytest.mark.parametrize(
    ("now", "after", "words"),
    [
        ({"min": 20}, 20, "at least 45° → at least 20°"),
        ({"min": 45, "waiver": WAIVER}, "waived", "at least 45° → waived (agreed)"),
        ({"min": 45, "variants": ["nominal"]}, None, "at least 45° → dropped, on hot"),
        ({"max": 80}, None, "at least 45° → dropped"),
    ],
)
def test_a_relaxed_limit_is_shown_with_the_old_and_the_new(now, after, words):
    [found] = compared(required(phase_margin_deg={"min": 45, "id": "A"}), required(phase_margin_deg=now)).relaxed
    assert (found.name, found.id, found.before, found.after) == ("phase_margin_deg", "A", 45, after)
    assert found.text == f"A (phase margin): {words}"


@pytest.mark.costly
@pytest.mark.parametrize(
    ("name", "strict", "lax"),
    [
        ("error_percent", {"max": 50, "band": [0.01, 0.2]}, {"max": 50, "band": [0.01, 0.1]}),
        ("phase_margin_deg", [{"min": 30}, {"min": 45}], [{"min": 30}]),
        ("phase_margin_deg", {"min": 30, "at": ["u", "y"]}, {"min": 30, "at": "u"}),
        ("peak_sensitivity", {"max": 3, "failures": ["actuator"]}, {"max": 3}),
        ("integrity", ["actuator", "transducer"], ["actuator"]),
        ("nichols_exclusion", {"gain_db": 6, "phase_deg": 35}, {"gain_db": 6, "phase_deg": 25}),
        ("gain", {"of": "e", "mask": [[0.1, 1], [1, 2], [10, 4]]}, {"of": "e", "mask": [[0.1, 1], [1, 3], [10, 4]]}),
    ],
)
def test_asking_less_in_any_way_is_a_relaxation_and_asking_more_is_none(name, strict, lax):
    strict, lax = required(**{name: strict}), required(**{name: lax})
    eased, tightened = compared(strict, lax), compared(lax, strict)
    assert [x.name for x in eased.relaxed] == [name] and eased.relaxed[0].before != eased.relaxed[0].after
    assert not tightened.relaxed and not compared(strict, strict).relaxed
    assert {x.change for x in eased.changes + tightened.changes} <= {"changed"}


def test_passing_a_lower_limit_is_no_improvement():
    found = compared(required(phase_margin_deg={"min": 70}), required(phase_margin_deg={"min": 20}))
    assert found.relaxed and {x.change for x in found.changes} == {"changed"}


@pytest.mark.costly
def test_a_narrowed_range_but_not_one_that_moves_with_its_value():
    old = record(case_data(PLANT, parameters={"k": "2 ± 20%"}))

    def relaxed(value, ends):
        new = copy.deepcopy(old)
        new["inputs"] |= {"parameters": {"nominal": {"k": value}}, "ranges": {"nominal": {"k": ends}} if ends else {}}
        return [(x.name, x.before, x.after) for x in compared(old, new).relaxed]

    assert relaxed(2, [1.8, 2.2]) == [("k", [1.6, 2.4], [1.8, 2.2])]
    assert relaxed(2, None) == [("k", [1.6, 2.4], None)]
    assert relaxed(3, [2.4, 3.6]) == relaxed(2.1, [1.6, 2.4]) == relaxed(2, [1, 3]) == []


def test_a_wider_regression_tolerance_is_a_relaxation():
    old = iterations("calm")
    wider = old | {"tolerances": {"phase_margin_deg": {"absolute": 10, "relative": 0}}}
    assert [x.name for x in compared(old, wider).relaxed] == ["phase_margin_deg"] and not compared(wider, old).relaxed


@pytest.mark.parametrize(
    ("limit", "slower", "faster"),
    [({"min": 0.1}, "worse", "better"), ({"max": 9}, "better", "worse"), ({"min": 0.1, "max": 2.1}, "better", "worse")],
)
def test_a_required_crossover_is_watched_from_the_side_of_its_nearer_limit(limit, slower, faster):
    low, high = (record(case_data(f"{k}/s", requirements={"crossover": limit})) for k in (1.5, 2))
    down, up = (
        next(x for x in compared(*pair).changes if x.figure == "crossover") for pair in ((high, low), (low, high))
    )
    assert (down.change, up.change) == (slower, faster) and (up.before, up.after) == pytest.approx((1.5, 2))


def test_every_summary_tells_of_a_relaxation_and_only_strict_fails_it(team):
    shutil.copytree(team.out, team.folder / "before")
    team.write(limit=20)
    done = team.night("--baseline", "before")
    assert done.returncode == 0 and "1 pass; 1 relaxed." in done.stdout
    assert team.summary()["relaxed"] == [{"name": "phase_margin_deg", "id": "PM-1", "before": 45, "after": 20}]
    for text in (done.stdout, *map(team.text, ("summary.md", "index.html", "junit.xml"))):
        assert "at least 45° → at least 20°" in text
    assert "Needs attention" in team.text("index.html") and ">same<" not in team.text("index.html")
    strict = team.night("--baseline", "before", "--strict")
    assert strict.returncode == 1 and "(cached)" in strict.stdout and 'failures="1"' in team.text("junit.xml")
    assert team.night("--baseline", "before").returncode == 0


def test_warnings_reach_every_summary_and_strict_fails_them(team):
    team.write(accepted_hazards={"fragile": "It never arises."})
    done = team.night()
    [warning] = team.summary()["warnings"]
    assert done.returncode == 0 and "fragile" in warning
    assert all(warning in x for x in (done.stdout, *map(team.text, ("summary.md", "index.html", "junit.xml"))))
    assert pipeline.run(team.folder / "cases", team.out, formats="json", strict=True).exit_code == 1


def test_strict_fails_a_hazard_unless_it_is_accepted(team):
    assert team.night("--strict").returncode == 0
    team.write(lag=1.5, requirements={"stable": True})
    assert (team.night().returncode, team.night("--strict").returncode) == (0, 1)
    assert "thin margin" in ElementTree.parse(team.out / "junit.xml").find(".//failure").get("message")
    team.write(lag=1.5, requirements={"stable": True}, accepted_hazards={"thin margin": "It is a test rig."})
    done = team.night("--strict")
    assert done.returncode == 0 and "hazard" not in done.stdout


def test_a_report_that_could_not_be_written_is_no_pass(team):
    with mock.patch("pipeline.report.pages.report", side_effect=UsageError("no room")):
        done = team.night(formats="html")
    assert done.returncode == 2 and "1 case: 1 error." in done.stdout and team.summary()["status"] == "error"


# What junit-10.xsd of Jenkins's xUnit plugin allows: children, required attributes and further ones.
JUNIT_10 = {
    "testsuites": ({"testsuite"}, set(), {"name", "time", "tests", "failures", "errors"}),
    "testsuite": ({"properties", "testcase", "system-out"}, {"name", "tests", "failures", "errors"}, {"time"}),
    "testcase": ({"skipped", "error", "failure", "system-out", "system-err"}, {"name"}, {"classname", "time"}),
    "properties": ({"property"}, set(), set()),
    "property": (set(), {"name", "value"}, set()),
    "failure": (set(), set(), {"type", "message"}),
    "error": (set(), set(), {"type", "message"}),
    "system-out": (set(), set(), set()),
}


def test_plain_junit_fits_the_junit_10_schema(team):
    def misfits():
        for element in ElementTree.parse(team.out / "junit.xml").iter():
            children, needed, further = JUNIT_10[element.tag]
            if {x.tag for x in element} - children or not needed <= element.attrib.keys() <= needed | further:
                yield element.tag

    assert list(misfits()) == ["testcase"]
    team.write(name="failing", limit=80)
    team.write(name="broken", lag="x")
    assert team.night("--junit", "plain").returncode == 2 and not list(misfits())
    properties = ElementTree.parse(team.out / "junit.xml").findall("testsuite/properties/property")
    assert {x.get("name"): x.get("value") for x in properties} == {
        "failing: requirement PM-1": "fail",
        "loop: requirement PM-1": "pass",
    }
    assert "choose from full, plain" in team.night("--junit", "other").stderr


@pytest.mark.parametrize(
    ("release", "case"), [("release_9fed1e4", "servo"), pytest.param("format_1", "column", marks=pytest.mark.costly)]
)
def test_a_released_baseline_tells_what_it_can_of_a_relaxed_limit(tmp_path, release, case):
    frozen = ROOT / "tests/frozen" / release
    path = shutil.copytree(frozen / "cases", tmp_path / "cases") / f"{case}.yaml"
    path.write_text(path.read_text("utf-8").replace("{min: 40}", "{min: 20}"), "utf-8")

    def against(kind):
        pipeline.run(path, tmp_path / "out", formats="json", baseline=frozen / kind)
        return Team(tmp_path).summary(case)

    assert [(x["name"], x["after"]) for x in against("output")["relaxed"]] == [("phase_margin_deg", 20)]
    assert "too old to tell whether the edit of requirement phase_margin_deg" in against("baseline")["warnings"][-1]
