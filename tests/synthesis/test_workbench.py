"""What the search is given of a case."""

from types import MappingProxyType

import numpy as np
import pytest

import pipeline
from pipeline.analysis.results import Results
from pipeline.casefile.assembly.ranges import tuning_space
from pipeline.synthesis.aims import LOAD
from pipeline.synthesis.controller_set import Step
from pipeline.synthesis.workbench import Workbench

CASE = {
    "parameters": {"k": "3 ± 10%", "lag": {"value": 1, "range": [0.5, 2]}},
    "plant": {"tf": "1/(lag s + 1)"},
    "iterations": [{"name": "first", "factors": [{"gain": "k"}]}],
    "design": {"tune": {"k": [1, 20]}},
}


@pytest.fixture
def bench():
    return Workbench(pipeline.load_case(CASE), "first")


def test_the_standard_responses_are_analysed_without_writing_to_the_results(bench, monkeypatch):
    computed = Results.responses.func
    monkeypatch.setattr(Results, "responses", property(lambda results: MappingProxyType(computed(results))))
    (assessment,) = bench.assess([Step("tuned", "", parameters={"k": 9})], bench.plants)
    assert assessment.results.responses[LOAD].step.final == pytest.approx(1 / (1 + 9))


def test_a_tolerance_follows_the_tuned_value_and_a_range_does_not(bench):
    worst = bench.member(bench.plants[0], {"k": 3.3, "lag": 2})
    space = tuning_space(bench.designs["nominal"].assembly, "first")
    loop = bench.tuning_family(space, worst).loop({"k": 10})
    assert loop.at(np.array([1j]))[0, 0, 0] == pytest.approx(11 / (2j + 1))
