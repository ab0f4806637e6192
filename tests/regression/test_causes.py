"""Why it moved."""

import json
import math

import pytest

import pipeline
from pipeline.regression.shares import with_shares
from pipeline.regression.snapshots import snapshot
from tests.regression.nights import Team, compared, record
from tests.support import case_data


def explained(old, new):
    before, after = record(old), record(new)
    found = with_shares(pipeline.load_case(new), snapshot(before), snapshot(after), compared(before, after).changes)
    return {x.figure: x.text.removeprefix("k / nominal: ") for x in found if x.why}


def delayed(gain=1, plant="exp(-lag s)/s", **parameters):
    """The phase margin is 90° less gain × lag radians."""
    values = {"k": gain, "pipe": 0.3, "meter": 0.2, "lag": "pipe + meter", "idle": 1} | parameters
    return case_data(plant, {"gain": "k"}, parameters=values, requirements={"phase_margin_deg": {"min": 1}})


def test_each_parameter_gets_its_share():
    told = explained(delayed(), delayed(pipe=0.5, meter=0.15, idle=2))["phase_margin_deg"]
    assert (round(math.degrees(0.2)), round(math.degrees(0.05), 1)) == (11, 2.9)
    assert told == "phase margin 61.35° → 52.76°: pipe 0.3 → 0.5 costs 11°, meter 0.2 → 0.15 gains 2.9°"


def test_what_the_shares_count_twice_is_told():
    """From 0.5 to 1.2 radians. With either put back it is 0.75 or 0.8, which is 0.15 too much for a sum."""
    told = explained(delayed(), delayed(1.5, pipe=0.6))["phase_margin_deg"]
    assert told.endswith("pipe 0.3 → 0.6 costs 26°, k 1 → 1.5 costs 23°, their interplay gains 8.6°")


def test_no_shares_are_given_unless_they_account_for_the_change():
    assert explained(delayed(), delayed(plant="1.2 exp(-lag s)/s", pipe=0.4)) == {}


def test_the_parameter_that_loses_stability_is_named():
    assert explained(delayed(), delayed(4, pipe=0.31)) == {
        "verdict": "verdict stable → unstable: undoing k 1 → 4 makes it stable again"
    }


def test_a_variant_has_its_own_values():
    old, new = (delayed() | {"variants": {"long": {"parameters": {"pipe": x}}}} for x in (0.5, 0.6))
    assert (
        explained(old, new)["phase_margin_deg"] == "k / long: phase margin 49.89° → 44.16°: pipe 0.5 → 0.6 costs 5.7°"
    )


def diagram(valve="1/(s + 1)", law="2", limit=30):
    return {
        "blocks": {"valve": {"tf": valve}, "law": {"tf": law}},
        "external": ["r"],
        "process": "y = valve * u",
        "iterations": [{"name": "k", "controller": "u = law * (r - y)"}],
        "requirements": {"phase_margin_deg": {"min": limit}},
    }


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        ({"valve": "1/(s + 2)"}, "The plant changed: block valve."),
        ({"law": "3"}, "The controller changed: block law."),
        ({"limit": 40}, "The requirements changed: requirement phase_margin_deg."),
    ],
)
def test_otherwise_the_side_that_changed_is_named(edit, words):
    assert compared(record(diagram()), record(diagram(**edit))).cause == words


def test_a_change_to_a_shared_file_is_told_once(tmp_path):
    def share(lag, limit):
        data = {"shared": True, "parameters": {"lag": lag}, "requirements": {"phase_margin_deg": {"min": limit}}}
        (tmp_path / "cases/common.json").write_text(json.dumps(data))

    team = Team(tmp_path)
    for name in ("a", "deep/b"):
        team.write(name=name, include="../" * name.count("/") + "common.json", parameters={}, requirements={})
    team.write(name="own", include="common.json")
    share(0.5, 45)
    assert team.night().returncode == 0
    share(0.6, 40)
    done = team.night("--baseline", "out")
    assert done.returncode == 1
    for text in (done.stdout, team.text("summary.md"), team.text("index.html")):
        assert text.count("common.json") == text.count("parameter lag") == text.count("at least 40°") == 1
        assert "2 of its 3 cases moved: a (" in text
    assert json.loads(team.text("summary.json"))["shared"] == [{"files": ["common.json"], "moved": ["a", "deep/b"]}]
    assert "deep/b, k / nominal: phase margin 61.35° → 55.62°: lag 0.5 → 0.6 costs 5.7°" in done.stdout
    assert "lag 0.5 → 0.6 costs 5.7°" in [x.get("why") for x in team.summary("a")["changes"]]
    assert team.text("junit.xml").count("at least 40°") >= 2  # a test is read by itself
