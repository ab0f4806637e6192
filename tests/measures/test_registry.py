"""Every entry of the registry, so that a new measure is tested as soon as it is listed."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import pipeline
from pipeline.analysis.readings import readings, value_of
from pipeline.analysis.requirements import Requirement
from pipeline.analysis.results import Results
from pipeline.core.unknown import Unavailable
from pipeline.measures.measure import Takes
from pipeline.measures.registry import MEASURES
from pipeline.measures.values import Key
from pipeline.study.requirements import requirements_of
from pipeline.synthesis.estimates.estimate import Estimate
from pipeline.synthesis.estimates.traces import LoopTraces
from tests.support import ROOT, case_data, loop_of, results_of
from tests.synthesis.support import LOAD, designed_from

COUPLED = [["2/((s + 1)(0.5s + 1)(0.2s + 1))", "0.6/(2s + 1)^2"], ["-0.5/(s + 1)^2", "3/((3s + 1)(s + 1)(0.3s + 1))"]]
NAMED = {
    "responses": LOAD,
    "noise": {"load": {"at": "d", "density": 2, "shape": "1/(s^2 + 0.2s + 4)"}, "sensor": {"at": "n", "power": 0.3}},
    "budgets": {"whole": {"of": "y"}, "jitter": {"of": "y", "index": "relative", "window": 2}},
}
LOOPS = {
    "coupled": lambda: loop_of(COUPLED, {"scalar": "0.7 + 0.5/s"}, **NAMED, scales={"outputs": [1, 3]}),
    "dead time": lambda: loop_of("exp(-0.5s)/((s + 1)(0.3s + 1))", {"scalar": "0.9 + 0.8/s"}, **NAMED),
    "inverse": lambda: loop_of("(1 - 2s)/((s + 1)(3s + 1))", {"scalar": "0.7 + 0.2/s"}, **NAMED),
    "sampled": lambda: loop_of(
        "0.001/((z - 0.99)(z - 0.9))", {"scalar": "5(z - 0.985)/(z - 1)"}, **NAMED, sample_time=0.01
    ),
}
BAND = (0.2, 2.0)
# The forms in which each kind of requirement can be stated.
FORMS = {
    Takes.LIMIT: [{}],
    Takes.POINTS: [{}, {"at": ("each",)}],
    Takes.BAND: [{"band": BAND}],
    Takes.RESPONSE: [{"of": "load"}],
    Takes.BUDGET: [{"of": "whole"}, {"of": "jitter"}],
    Takes.MASK: [{"of": "load", "band": BAND}],
    Takes.ZONE: [{"corners": ((0, 6), (35, 0))}, {"corners": ((0, 6), (35, 0)), "at": ("each",)}],
}
REQUIRABLE = [x for x in MEASURES.values() if x.takes in FORMS]
CLOSE = 0.03  # the share by which an estimate may be off; the analysis corrects the search by up to 15 %


@cache
def analysed(name):
    loop = LOOPS[name]()
    omega = np.union1d(np.geomspace(1e-3, np.pi / loop.dt if loop.dt else 300, 500), BAND)
    return Results(loop), LoopTraces([loop], 1j * omega, loop)


@pytest.mark.parametrize("loop", LOOPS)
@pytest.mark.parametrize("measure", [x for x in REQUIRABLE if x.surrogate], ids=lambda x: x.name)
def test_each_quick_estimate_follows_the_analysis(measure, loop):
    results, traces = analysed(loop)

    def estimated(requirement):
        pieces = Estimate(traces, times=(requirement.limit,) if requirement.is_indirect else ()).pieces(requirement)
        return pieces.min() if requirement.bound == "min" else pieces.max()

    for form in FORMS[measure.takes]:
        for bound, deciding in (("min", min), ("max", max)):
            requirement = Requirement(measure.name, bound, **form)
            found = deciding(x.number for x in readings(requirement, results))
            if requirement.is_indirect:
                below, above = (found * (1 + CLOSE) ** power for power in (-1, 1))
                assert estimated(replace(requirement, limit=below)) > below, requirement
                assert estimated(replace(requirement, limit=above)) < above, requirement
            elif np.isinf(found):
                assert estimated(requirement) > 100, requirement
            else:
                assert estimated(requirement) == pytest.approx(found, rel=CLOSE, abs=1e-6), requirement


@pytest.mark.parametrize("measure", REQUIRABLE, ids=lambda x: x.name)
def test_each_requirement_can_be_stated_and_is_documented(measure):
    limit = {"corners": [[0, 6], [35, 0]]} if measure.takes is Takes.ZONE else {"max": 2} | FORMS[measure.takes][-1]
    limit = {key: list(x) if isinstance(x, tuple) else x for key, x in limit.items()}
    case = pipeline.load_case(case_data("1/s", **NAMED, requirements={measure.name: limit}))
    assert [x.name for x in requirements_of(case.spec)] == ["stable", measure.name]
    rows = [
        line.split("|")[1]
        for line in (ROOT / "docs/case-format.md").read_text("utf-8").split("\n")
        if line[:3] == "| `"
    ]
    assert any(f"`{measure.name}`" in row for row in rows)


def test_an_unstable_loop_says_why_it_has_no_values():
    results = results_of("10/(s + 1)^3")
    for measure in (x for x in MEASURES.values() if x.read and x.needs_stability):
        number = value_of(Key(measure.name), results).number
        assert isinstance(number, Unavailable) and number.reason == "the loop is unstable"


def test_what_the_registry_lacks_raises():
    results, traces = analysed("dead time")
    for name in ("rise", "range_factor"):
        with pytest.raises(LookupError):
            value_of(Key(name), results)
    for name in ("rise", "steady_state_error_percent"):
        with pytest.raises(LookupError):
            Estimate(traces).pieces(Requirement(name, "max", 1))


def rising(limit):
    """k/s rises in ln(9)/k. Nothing else asks for gain, so `design` takes the least that will do."""
    return {
        "parameters": {"k": 0.1},
        "plant": "1/s",
        "iterations": [{"name": "a", "factors": [{"gain": "k"}]}],
        "requirements": {"rise_time": {"max": limit}},
        "design": {"tune": {"k": [0.01, 100]}},
    }


def test_design_meets_a_rise_time_with_the_least_gain(tmp_path):
    study, said = designed_from(tmp_path, rising("500 ms"))
    assert study.status == "pass" and "Held back by rise time" in said
    assert study.final[0].design.assembly.parameters["k"] == pytest.approx(np.log(9) / 0.5, rel=0.02)


def test_design_says_when_it_has_no_estimate(tmp_path, monkeypatch):
    monkeypatch.setitem(MEASURES, "rise_time", replace(MEASURES["rise_time"], surrogate=None))
    study, said = designed_from(tmp_path, rising(0.001))
    assert "no estimate of the rise time" in said and "Not met: rise_time" in said and study.status == "fail"


def test_each_step_has_its_interaction_in_the_units_of_the_tracked_outputs():
    """After a step in r1, y2 is 0.5 t exp(-t), and r1 is ten times as large in its own units."""
    case = {
        "blocks": {"G": {"tf": [["1/s", "0"], ["0.5/s", "1/s"]]}},
        "process": "y = G * u",
        "external": ["r"],
        "tracks": {"r": "y"},
        "scales": {"outputs": [10, 1]},
        "iterations": [{"name": "unity", "controller": "u = r - y"}],
    }
    results = Results(pipeline.load_case(case).designs[0].loop)
    first, second = results.steps.transients
    assert (first.interaction_percent, second.interaction_percent) == pytest.approx((500 / np.e, 0), abs=0.1)
    assert value_of(Key("interaction_percent"), results).number == first.interaction_percent
