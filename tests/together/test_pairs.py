"""Any two features work together, down to the report, or are refused with the reason."""

from itertools import combinations

import pytest

import pipeline
from tests.together.features import FEATURES, analysed, case_with

OF_A_CONTROLLER = ("sampled", "limits", "scenario", "logged_run", "budget")
REFUSED = {
    **{frozenset({"network", x}): "cannot stand beside `network`" for x in OF_A_CONTROLLER},
    **{frozenset({"measured", x}): "cannot be run in time" for x in ("scenario", "logged_run")},
    **{frozenset({"envelope", x}): "holds at one point" for x in ("measurement", "logged_run")},
    **{frozenset({"pid_form", x}): "say it in the equations" for x in ("diagram", "two_rates")},
    frozenset({"network", "advice"}): "a network takes only",
    frozenset({"two_rates", "measured"}): "cannot be lifted",
    frozenset({"two_rates", "measurement"}): "no one frequency response",
    frozenset({"two_rates", "budget"}): "only summed for one sample rate",
    frozenset({"limits", "pid_form"}): "works on the error alone",
}
BEYOND_PROOF = ("measured", "two_rates", "scenario", "budget")
# Two ways to fill the same place.
RIVALS = [{"fit", "measured"}, *({"network", x} for x in ("diagram", "two_rates", "pid_form"))]
QUICK = [{"limits", "scenario"}, {"sampled", "budget"}, {"two_rates", "logged_run"}, {"network", "envelope"}]
# The searches and fits of these cost seconds, and add little to the other pairs.
SLOW = [{"proof", x} for x in ("fit", "measured", "dead_time", "advice", "include", "variants", "pid_form", "diagram")]

# A line that the report has only if it takes the feature into account.
SHOWN = {
    "fit": "fitted to",
    "measured": "plant.csv",
    "two_rates": "Sample rates",
    "network": "Source and load",
    "variants": "strong",
    "limits": "Large signals",
    "scenario": "Outcome of upset",
    "envelope": "The envelope has 2 points",
    "measurement": "rig",
    "logged_run": "trip",
    "budget": "RMS of wander",
    "advice": "Bandwidth ≥ 5",
}


def pairs():
    for pair in combinations(FEATURES, 2):
        if set(pair) not in RIVALS + SLOW:
            is_quick = set(pair) in QUICK or frozenset(pair) in REFUSED
            yield pytest.param(pair, id="-".join(pair), marks=() if is_quick else pytest.mark.costly)


@pytest.mark.parametrize("pair", list(pairs()))
def test_a_pair_works_or_says_why_not(folder, pair):
    path = case_with(folder, *pair)
    if cause := REFUSED.get(frozenset(pair)):
        with pytest.raises(pipeline.CaseError, match=cause):
            pipeline.load_case(path)
        return
    results, text = analysed(path)
    must_fail = "advice" in pair or ("proof" in pair and set(pair) & set(BEYOND_PROOF))
    assert results["status"] == ("fail" if must_fail else "pass")
    assert [x for x in pair if SHOWN.get(x, "") not in text] == []
