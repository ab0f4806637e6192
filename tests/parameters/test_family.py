"""The space of a design's parameters, the samplers over it, and its family of loops."""

import gc
import weakref

import numpy as np
import pytest

import pipeline
from pipeline.parameters import samplers
from pipeline.parameters.family import KEPT_LOOPS, Undefined
from pipeline.parameters.space import ParameterSpace, Range

CASE = {
    "parameters": {"k": "2 ± 10%", "lag": {"value": 1, "range": [0.5, 4]}, "twice": "2 k"},
    "plant": {"tf": "twice/(s/lag + 1)"},
    "iterations": [{"name": "first", "factors": [{"gain": 1}]}, {"name": "second", "parameters": {"k": 5}}],
    "variants": {"fixed": {"parameters": {"lag": 3}}},
}
SPACE = ParameterSpace((Range("a", 2, 1, 8), Range("b", 0, -1, 3), Range("c", 5, 5, 6)))
S = np.array([0.7j])


@pytest.fixture
def case():
    return pipeline.load_case(CASE)


def test_every_design_has_the_space_of_its_own_tolerances(case):
    spaces = {(x.iteration, x.variant): x.family.space.ranges for x in case.designs}
    assert spaces["first", "nominal"] == (Range("k", 2, 1.8, 2.2, is_relative=True), Range("lag", 1, 0.5, 4))
    assert spaces["second", "fixed"] == (Range("k", 5, 4.5, 5.5, is_relative=True),)


def test_a_loop_follows_the_values_through_formulas_and_keeps_those_of_its_variant(case):
    nominal, fixed = (design.family.loop({"k": 7}).at(S)[0, 0, 0] for design in case.final)
    assert (nominal, fixed) == pytest.approx((14 / (S[0] + 1), 14 / (S[0] / 3 + 1)))


def test_a_loop_is_built_once_whatever_the_order_of_its_values(case):
    family = case.final[0].family
    assert family.loop({"k": 3, "lag": 2}) is family.get({"lag": 2, "k": 3})


def test_only_so_many_loops_are_kept(case):
    family = case.final[0].family
    built = [weakref.ref(family.loop({"k": 1.0 + number})) for number in range(KEPT_LOOPS + 10)]
    gc.collect()
    assert [loop() is not None for loop in built] == [False] * 10 + [True] * KEPT_LOOPS


def test_where_there_is_no_loop_the_family_says_why(case):
    family = case.final[0].family
    assert family.get({"lag": 0}) is None
    with pytest.raises(Undefined) as raised:
        family.loop({"lag": 0})
    assert raised.value.values == {"lag": 0} and "zero" in raised.value.cause


def test_the_corners_are_every_choice_of_ends():
    found = {tuple(SPACE.values(point).values()) for point in samplers.corners(SPACE)}
    assert found == {(a, b, c) for a in (1, 8) for b in (-1, 3) for c in (5, 6)}


def test_a_sample_is_repeatable_and_fills_a_range_of_sizes_by_ratio():
    points = samplers.space_filling(SPACE, 200)
    assert np.array_equal(points, samplers.space_filling(SPACE, 200))
    values = np.array([list(SPACE.values(point).values()) for point in points])
    assert np.array_equal([values.min(axis=0), values.max(axis=0)], SPACE.ends)
    assert np.median(values, axis=0)[:2] == pytest.approx([8**0.5, 1], abs=0.1)
