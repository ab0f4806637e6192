"""A figure whose search fails is unknown: it has a reason, passes nothing, and is shown and compared as unknown."""

import json
import pickle
import re

import numpy as np
import pytest

import pipeline
from pipeline.analysis.frequency import norms, peaks
from pipeline.analysis.stability.gains import Gains, Interval, confirmed
from pipeline.analysis.stability.limits import Limit
from pipeline.analysis.time import step_check
from pipeline.core.unknown import Unknown, derived, greatest, least, reasons_in, touches
from pipeline.numerics.curves import brackets as roots
from pipeline.numerics.curves import search
from pipeline.regression.snapshots import snapshot
from tests.report.pages import study_of, words
from tests.support import BLT, WOOD_BERRY, case_data, loop_of, write_case

LOOSE = {
    "gain_margin_db": [{"min": 0.01}, {"min": 0.01, "at": "each"}],
    "phase_margin_deg": [{"min": 0.01}, {"min": 0.01, "at": "each"}],
    "delay_margin": {"min": 1e-6},
    "disk_margin": {"min": 1e-6},
    "peak_sensitivity": {"max": 1e6},
    "crossover": {"min": 1e-6},
    "bandwidth": {"min": 1e-6},
    "error_percent": {"max": 1e6, "band": [1e-3, 10]},
    "overshoot_percent": {"max": 1e6},
    "settling_time": {"max": 1e6},
    **{name: {"of": "load", "max": 1e6} for name in ("gain", "peak", "iae", "h2")},
}
COLUMN = case_data(WOOD_BERRY, BLT, responses={"load": {"from": "d", "to": "y"}}, requirements=LOOSE)


def starve_the_searches(monkeypatch):
    monkeypatch.setattr(search, "MOST_ROUNDS", 0)
    monkeypatch.setattr(search, "TOLERATED_PEAK_ERROR", 0)
    monkeypatch.setattr(roots, "MOST_STEPS", 0)
    monkeypatch.setattr(peaks, "RING_ERROR", -1)
    monkeypatch.setattr(norms, "ENERGY_ERROR", 0)
    monkeypatch.setattr(step_check, "TRANSFORM_ERROR", 0)


def test_an_unknown_keeps_its_reason():
    unknown = pickle.loads(pickle.dumps(Unknown("why")))
    assert not (unknown < 1 or unknown >= 1)
    for found in (derived(abs, unknown), least([1, unknown, 0]), greatest([1, unknown, 2])):
        assert found.reason == "why"
    assert (least([]), least([2, 1]), greatest([2, 1])) == (np.inf, 1, 2)
    reasons = reasons_in({"margins": {"gain_db": (0.5, unknown), "gain": np.nan}})
    assert reasons == {"margins.gain_db[1]": "why"}
    assert touches(reasons, "margins.gain_db") and not touches(reasons, "margins.gain")


def test_failed_searches_leave_nothing_that_looks_known(monkeypatch):
    sound = study_of(COLUMN).to_dict()
    assert sound["status"] == "pass" and sound["designs"][0]["unknown"] == {}

    starve_the_searches(monkeypatch)
    study = study_of(COLUMN)
    page = words(study._repr_html_())
    record = json.loads(json.dumps(study.to_dict(), allow_nan=False))
    (design,) = record["designs"]
    assert design["stability"]["verdict"] == "stable"
    for outcome in design["requirements"][1:]:
        assert outcome["value"] is None and not outcome["passed"] and outcome["remark"], outcome
    assert re.findall(r".{0,60}\b(?:nan|inf)\b.{0,40}", page) == []
    assert "phase margin" in page and "does not converge" in page

    assert {"margins.phase_deg", "margins.eigenvector_condition", "figures.settling_time"} <= set(design["unknown"])

    before, after = (snapshot(x)["designs"][0]["figures"] for x in (sound, record))
    for name, value in after.items():
        assert value is None or value == pytest.approx(before[name], rel=1e-3), name


def test_a_gain_limit_that_the_poles_contradict_is_unknown():
    """The true limit of exp(-s)/s is π/2."""
    ratio = loop_of("exp(-s)/s").ratio
    for gain, why in ((1.56, "still stable"), (1.58, "already unstable")):
        (interval,) = confirmed(ratio, Gains((Interval(Limit(0.0), Limit(gain, gain)),))).intervals
        assert why in interval.high.checked_gain.reason
    (interval,) = confirmed(ratio, Gains((Interval(Limit(0.0), Limit(np.pi / 2, np.pi / 2)),))).intervals
    assert interval.high.checked_gain == np.pi / 2


def test_a_figure_that_becomes_unknown_fails_a_run_and_is_worse_than_its_baseline(tmp_path, monkeypatch):
    case = write_case(tmp_path / "lag.json", "0.5 exp(-s)/s", requirements={"phase_margin_deg": {"min": 1}})
    assert pipeline.run([case], tmp_path / "before", formats="json").exit_code == 0
    starve_the_searches(monkeypatch)
    assert pipeline.run([case], tmp_path / "after", formats="json", baseline=tmp_path / "before").exit_code == 1
    texts = {name: (tmp_path / "after" / name).read_text() for name in ("junit.xml", "summary.md", "summary.json")}
    assert not any(re.search(r"\b(nan|None)\b", text, re.I) for text in texts.values())
    assert "phase margin 61.35° → no value" in texts["junit.xml"]
    changes = {x["figure"]: x for x in json.loads(texts["summary.json"])["cases"][0]["changes"]}
    assert (changes["phase_margin_deg"]["after"], changes["phase_margin_deg"]["change"]) == (None, "worse")
