"""Scenarios, budgets, measurements, networks, envelopes and proofs against a baseline."""

import copy
import json

import numpy as np
import pytest

from pipeline.regression.entry import entry_of
from pipeline.report.index import figure_texts
from tests.regression.nights import Team, compared, record

PLANT = {"tf": "1/(s(s + 1))"}  # in closed loop it overshoots by 16.3 %, and its H2 norm is 1/√2
CORRIDOR = {"of": "start", "signal": "y", "max": 1.5}


def scenario(step=1, rest=None, **required):
    events = {"start": {"duration": 12, "events": [{"at": 0, "step": {"r": step}}]}}
    return {"plant": PLANT, "scenarios": events, "requirements": {"stable": True} | required} | (rest or {})


def budget(density=1, most=5, **band):
    parts = {"noise": {"hum": {"at": "r", "density": density}}, "budgets": {"jitter": {"of": "y", **band}}}
    return {"plant": PLANT, **parts, "requirements": {"rms": {"of": "jitter", "max": most}}}


def network(top=500, pole=1000):
    load = {"admittance": {"tf": f"1/((s/1000 + 1)(s/{pole} + 1))"}}
    sides = {"source": {"impedance": {"tf": "0.1"}}, "load": load}
    return {"network": sides, "requirements": {"passivity": {"of": "load", "band": [1, top]}}}


def envelope(points=(1, 2, 3), gain="m", between=False, **where):
    return {
        "plant": {"tf": f"({gain})/(s(s + 1))"},
        "envelope": {"m": list(points), "between": between},
        "requirements": {"phase_margin_deg": {"min": 20} | ({"where": where} if where else {})},
    }


def ranged(**uncertainty):
    usual = {"parameters": {"k": "1 ± 10%"}, "plant": {"tf": "k/(s + 1)"}, "requirements": {"stable": True}}
    return usual | ({"uncertainty": uncertainty} if uncertainty else {})


def night(old, new):
    now = record(new)
    return entry_of(now, compared(record(old), now))


def costly(*values):
    return pytest.param(*values, marks=pytest.mark.costly)


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        (
            scenario(within=CORRIDOR),
            scenario(within=CORRIDOR | {"max": 2}),
            ["highest value of y in start: at most 1.5 → at most 2"],
        ),
        (
            scenario(within=CORRIDOR | {"to": 10}),
            scenario(within=CORRIDOR | {"from": 5, "to": 10}),
            ["highest value of y in start: at most 1.5 (until t = 10) → at most 1.5 (from t = 5 until t = 10)"],
        ),
        (scenario(within=CORRIDOR | {"from": 5}), scenario(within=CORRIDOR), []),
        (scenario(settles={"of": "start"}), scenario(), ["settling of scenario start: required → dropped"]),
        (budget(), budget(most=8), ["RMS of jitter: at most 5 → at most 8"]),
        (budget(), budget(band=[1, 2]), ["budget jitter: all frequencies → from 1 to 2 rad/s only"]),
        (
            network(),
            network(300),
            ["passivity index of load: at least 0 from 1 to 500 rad/s → at least 0 from 1 to 300 rad/s"],
        ),
        (network(300), network(), []),
        (ranged(prove="required"), ranged(), ["proof over the ranges: required → dropped"]),
        (envelope(), envelope(m=[1, 2]), ["phase margin: at least 20° → at least 20° for m 1 to 2"]),
        costly(
            envelope(m=[1, 2.9]),
            envelope(m=[1, 2.1]),
            ["phase margin: at least 20° for m 1 to 2.9 → at least 20° for m 1 to 2.1"],
        ),
        costly(envelope(m=[1, 2]), envelope(), []),
        costly(envelope(between=True), envelope(), ["search between the points of the envelope: required → dropped"]),
    ],
)
def test_asking_less_is_told_and_asking_more_is_not(old, new, told):
    entry = night(old, new)
    assert ([x.text for x in entry.relaxed], entry.exit_code) == (told, 0)


HOT = {"rest": {"operating_point": {"y": 1000}}, "within": CORRIDOR | {"max": 1001.3}}


@pytest.mark.parametrize(
    ("old", "new", "cause", "change"),
    [
        (scenario(**HOT), scenario(1.1, **HOT), "scenario start", "highest value of y in start 1001.2 → 1001.3"),
        (budget(), budget(2), "noise source hum", "RMS of jitter 0.5 → 1"),
        (network(), network(pole=700), "network", "passivity index of load, 1 to 500 rad/s 0.6 → 0.4679"),
        (envelope(), envelope((1, 2)), "envelope", "m 3: operating point judged → left out"),
        costly(  # the gain is greatest half-way, at 2 and then 3
            envelope((1, 3), "1 + (m - 1)(3 - m)", between=True),
            envelope((1, 3), "1 + 2 (m - 1)(3 - m)", between=True),
            "plant",
            "between the points: phase margin 38.67° → 32.1°",
        ),
    ],
)
def test_what_is_worse_within_its_limit_fails_the_night_and_has_a_cause(old, new, cause, change):
    entry = night(old, new)
    assert (entry.status, entry.exit_code) == ("pass", 1)
    assert entry.cause.endswith(f"changed: {cause}.") and entry.regressions[0].text.endswith(change)


def test_a_lost_proof_for_large_signals_is_worse():
    old = record({"plant": {"tf": "1/(s + 1)"}, "limits": {"u": {"min": -1, "max": 1}}})
    new = copy.deepcopy(old)
    new["designs"][0]["large_signal"]["verdict"] = "undetermined"
    [change] = compared(old, new).changes
    assert (change.figure, change.before, change.change) == ("large-signal verdict", "stable", "worse")


def test_a_case_that_returns_is_held_against_its_last_night(tmp_path):
    team, rolling = Team(tmp_path), ("--baseline", "out")
    team.write(name="other")
    team.write()
    team.night()
    (tmp_path / "cases/loop.json").unlink()
    assert [team.night(*rolling).returncode for _ in range(3)] == [1, 0, 0]
    assert [x["case"] for x in json.loads(team.text("summary.json"))["cases"]] == ["other"]
    team.write(lag=0.6)
    assert team.night(*rolling).returncode == 1
    margin = next(x for x in team.summary()["changes"] if x["figure"] == "phase_margin_deg")
    assert (margin["before"], margin["after"]) == pytest.approx((61.352, 55.623), abs=1e-3)
    assert "departed" not in json.loads(team.text("summary.json"))


def test_a_gain_margin_of_which_nothing_is_known_is_not_shown_as_a_bound(tmp_path):
    rows = [f"{w},{(3 / (1j * w + 1)).real},{(3 / (1j * w + 1)).imag}" for w in np.geomspace(0.1, 3, 80)]
    (file := tmp_path / "scan.csv").write_text("\n".join(["frequency (rad/s),real,imag", *rows]))
    found = record({"plant": {"frd": {"file": str(file), "assume_no_turns_beyond": True}}})
    assert figure_texts(entry_of(found, None))[0] == "not known"
