"""What proofs and production samples add to a case's results and its report."""

import math

import pytest
from scipy.stats import beta

from pipeline.analysis.guarantees.production import _sample
from pipeline.analysis.uncertainty import worst_case
from pipeline.analysis.uncertainty.growth import Growth
from pipeline.casefile.schema.uncertainty import ProductionSpec
from pipeline.parameters.space import ParameterSpace, Range
from tests.guarantees.boxes import bounds_of, ranged, speck, unaided
from tests.report.pages import report_of, study_of, words
from tests.support import case_data

# Its gain margin is 20 log(8/k), and it crosses over at √(k^(2/3) - 1).
CUBIC = {"plant": "k/(s + 1)^3", "parameters": ranged(k=(2, 4)), "report": {"sections": ["uncertainty"]}}
LEAST_MARGIN = 20 * math.log10(2)


@pytest.fixture(autouse=True)
def without_range_factor(monkeypatch):
    """Its search takes most of the time."""
    monkeypatch.setattr(worst_case, "growth", lambda *_: Growth(math.inf))


def nominal_of(case):
    return study_of(case).to_dict()["designs"][0]


@pytest.mark.costly
def test_the_proof_finds_the_unstable_plant_that_the_search_misses():
    p, q = "(1 + 9 (p - 0.386) (p - 0.886))", "(1 + 4 (q - 0.745) (q - 0.245))"
    above = f"1.000001 - 0.002 ((p - 0.386)^2 + (q - 0.745)^2) + 6 {p} + 6 {q} + 2 {p} {q}"
    case = {
        "plant": f"({above})/(s^3 + ({p} + {q} + 1) s^2 + ({p} + {q} + 3) s)",
        "parameters": ranged(p=(0, 1), q=(0, 1)),
    }
    found = study_of(case).plants[0].worst_case
    assert (found.verdict, found.is_proved) == ("unstable", True)
    assert math.dist(found.parameters.values(), (0.386, 0.745)) < math.sqrt(1e-6 / 0.002)


def test_a_worse_plant_that_the_proof_finds_replaces_the_searchs(monkeypatch):
    monkeypatch.setattr(worst_case._Search, "_lowest", lambda self, objective, points: points[0])
    monkeypatch.setattr(worst_case._Search, "_polished", lambda self, worst: worst)
    margin = study_of(speck(0, -0.2)).plants[0].worst_case.measures[1]
    assert margin.outcome.value == pytest.approx(-20 * math.log10(0.8), rel=1e-3)
    assert margin.bound.value == pytest.approx(0.975 * margin.outcome.value)


def test_required_proofs_fail_what_has_no_bound_and_aim_at_a_near_limit():
    requirements = {"gain_margin_db": {"min": 6}, "crossover": {"min": 0.5, "max": 2}, "overshoot_percent": {"max": 99}}
    design = nominal_of(CUBIC | {"requirements": requirements, "uncertainty": {"prove": "required"}})
    figures = design["worst_case"]["figures"]
    assert [x["name"] for x in design["requirements"] if not x["passed"]] == ["overshoot_percent"]
    assert figures["gain_margin_db"]["guaranteed"] == 6 < LEAST_MARGIN
    assert figures["overshoot_percent"]["guaranteed"] is None
    assert figures["crossover"]["guaranteed"] == pytest.approx(0.975 * math.sqrt(2 ** (2 / 3) - 1))
    assert figures["crossover #2"]["guaranteed"] == pytest.approx(math.sqrt(4 ** (2 / 3) - 1) / 0.975)


@pytest.mark.parametrize(("bound", "extreme"), [("min", 2), ("max", 4)])
def test_a_crossover_that_one_plant_passes_is_no_bound(bound, extreme):
    found = unaided(CUBIC | {"requirements": {"crossover": {bound: 5 if bound == "max" else 0.01}}}, work=3_000_000)
    assert (bounds_of(found)["crossover"] < math.sqrt(extreme ** (2 / 3) - 1)) is (bound == "min")


@pytest.mark.costly
def test_a_required_proof_that_cannot_be_made_fails_and_says_why():
    case = CUBIC | {
        "plant": "sqrt(k)/(s + 1)^3",
        "requirements": {"stable": True},
        "uncertainty": {"prove": "required"},
    }
    study, report = report_of(case)
    text = words(report.screen)
    assert study.status == "fail" and "by a search that is no proof" in text and "Guaranteed" not in text
    assert "Stability is not proved, because the model is not rational in its parameters" in text


@pytest.mark.parametrize(
    "pid",
    [
        {"form": "series", "band": "400/k", "repeats": 0.2, "td": 0.4, "filter": 0.05, "span": 200},
        {"kp": 0.3, "ti": 4, "td": 0.4, "filter": 0.05, "derivative_on": "measurement", "setpoint_weight": 0},
    ],
)
def test_each_form_of_pid_is_written_out_as_it_is_analysed(pid):
    assert unaided(case_data("k/(s + 1)^3", {"pid": pid}, parameters=ranged(k=(2, 3))), work=300_000).is_proved


def test_the_share_of_production_that_meets_a_margin():
    """A margin of 7.5 dB is lost above k = 3.374, by 31 % of a uniform sample."""
    case = CUBIC | {
        "requirements": {"gain_margin_db": {"min": 7.5}, "phase_margin_deg": {"min": 20}},
        "uncertainty": {"production": {"units": 60}},
    }
    study, report = report_of(case)
    shares = {x["name"]: x for x in study.to_dict()["designs"][0]["production"]["requirements"]}
    stable, margin = shares["stable"], shares["gain_margin_db"]
    met, text = round(60 * margin["share"]), words(report.screen)
    assert stable["interval"] == pytest.approx([0.025 ** (1 / 60), 1])
    assert margin["interval"] == pytest.approx([beta.ppf(0.025, met, 61 - met), beta.ppf(0.975, met + 1, 60 - met)])
    assert margin["interval"][0] < (8 / 10 ** (7.5 / 20) - 2) / 2 < margin["interval"][1]
    assert "Proved stable for every plant within the ranges. Proved bounds meet 1 of the 2 limits; the rest" in text
    assert f"{met} of 60" in text and "uniform over its range" in text and "production" in study.figures()


def test_a_normal_sample_has_its_ends_at_three_deviations():
    values = _sample(ParameterSpace((Range("k", 3, 2, 4),)), ProductionSpec(units=5000, distribution="normal"))
    assert values.std() == pytest.approx(0.9866 / 3, rel=0.03) and abs(values).max() <= 1
