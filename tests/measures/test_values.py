"""Values know where they hold, and keys survive being stored."""

import math
from dataclasses import replace
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints, is_typeddict

import pytest

import pipeline
from pipeline.core.terms import FailureKind
from pipeline.core.units import Units
from pipeline.core.unknown import Unavailable, Unknown, reasons_in
from pipeline.measures.measure import AtLeast, gain_margin_db
from pipeline.measures.values import End, Key, Over, Place, Value, worst
from pipeline.regression.stored_values import numbers_of
from pipeline.study.assessment import worst_value
from pipeline.study.record_types import CaseRecord
from tests.support import BLT, WOOD_BERRY, case_data

PHASE = Key("phase_margin_deg")
FIRST = Value(PHASE, 50.0, Place("first", "nominal"))


@pytest.mark.parametrize(
    ("key", "text"),
    [
        (Key("iae", of="load"), "iae of load"),
        (Key("disk_margin", ("u[1]", "rate of climb")), "disk_margin at u[1], rate of climb"),
        (Key("error_percent", band=(0, 1e-5), bound="max"), "error_percent max 0 to 1e-05"),
        (Key("gain", of="max", band=(1, 2), in_worst_case=True), "gain of max 1 to 2 in the worst case"),
    ],
)
def test_a_key_is_stored_as_the_releases_stored_it(key, text):
    assert str(key) == text and Key.from_stored(text) == key


def test_a_band_is_shown_in_the_cases_unit():
    key = Key("error_percent", band=(0, 2 * math.pi), in_worst_case=True)
    assert key.qualifiers(Units.named("s", "Hz")) == ", 0 to 1 Hz in the worst case"


def test_like_is_compared_with_like():
    assert Value(PHASE, 40.0, Place("second", "nominal")).change_from(FIRST) == "worse"
    assert Value(PHASE, 50.1, Place("second", "nominal")).change_from(FIRST) is None
    on_light, on_heavy = (Value(PHASE, x, Place(plant=name, over=Over.VARIANTS)) for x, name in ((30, "a"), (40, "b")))
    assert on_heavy.change_from(on_light) == "better"


@pytest.mark.parametrize(
    "elsewhere",
    [
        {"plant": "heavy"},
        {"over": Over.RANGES},
        {"point": "u"},
        {"failure": (FailureKind.ACTUATOR, (0,))},
        {"end": End.UPPER},
    ],
)
def test_unlike_values_are_not_compared(elsewhere):
    with pytest.raises(ValueError, match="cannot be compared"):
        replace(FIRST, place=replace(FIRST.place, **elsewhere)).change_from(FIRST)


def test_the_worst_keeps_its_place_and_hides_nothing_unknown():
    heavy, failed, unstable = (Value(PHASE, x, Place(plant="heavy")) for x in (20.0, Unknown("a"), Unavailable("b")))
    assert worst([FIRST, heavy], Over.VARIANTS) == Value(PHASE, 20.0, Place(plant="heavy", over=Over.VARIANTS))
    assert worst([heavy, failed]).number.reason == "a" and worst([failed, unstable]).number.reason == "b"
    with pytest.raises(ValueError, match="unlike"):
        worst([FIRST, replace(FIRST, key=Key("gain_margin_db"))])


def test_only_what_failed_a_check_is_listed_as_unknown():
    assert reasons_in({"a": Unknown("failed"), "b": Unavailable("not stable")}) == {"a": "failed"}


def test_a_gain_margin_beyond_what_can_be_judged_is_a_bound():
    assert not isinstance(gain_margin_db((-6.0, math.inf), 10), AtLeast)
    found = gain_margin_db((-30.0, math.inf), 10)
    assert isinstance(found, AtLeast) and found == 20


def test_a_nominal_value_is_not_compared_with_a_worst_case():
    """k/(s(s + 1)(s + 2)) is stable for k below 6."""
    case = case_data("k/(s(s + 1)(s + 2))", parameters={"k": {"value": 2, "range": [1, 3]}})
    designs, key = pipeline.analyse(pipeline.load_case(case)).final, Key("gain_margin_db")
    found = worst_value(designs, key)
    assert found.number == pytest.approx(20 * math.log10(2)) and found.place.plant == "worst 1"
    assert not found.is_like(designs[0].value(key))


def test_the_record_gives_back_the_values_of_the_analysis():
    required = {"error_percent": {"max": 50, "band": [0.001, 0.01]}}
    case = case_data(WOOD_BERRY, BLT, responses={"load": {"from": "d", "to": "y"}}, requirements=required)
    study = pipeline.analyse(pipeline.load_case(case))
    numbers = numbers_of(study.to_dict()["designs"][0])
    assert len(numbers) == 14 + 4 * 5 + 4 + 1
    assert numbers == pytest.approx({key: study.final[0].value(key).number for key in numbers}, rel=1e-9)


def fits(data, shape):
    """Before Python 3.12, pydantic cannot check a standard TypedDict."""
    kind, parts = get_origin(shape), get_args(shape)
    if is_typeddict(shape):
        shapes = get_type_hints(shape)
        has_all = isinstance(data, dict) and shape.__required_keys__ <= data.keys()
        return has_all and all(fits(data[key], shapes[key]) for key in shapes.keys() & data.keys())
    if kind is UnionType:
        return any(fits(data, part) for part in parts)
    if kind:
        return isinstance(data, kind) and all(fits(x, parts[-1]) for x in (data.values() if kind is dict else data))
    return shape is Any or isinstance(data, int | float if shape is float else shape)


@pytest.mark.parametrize("gain", [1, 100])
def test_the_record_has_the_shape_that_its_types_state(gain):
    case = case_data(
        "k/(s + 1)^3",
        parameters={"k": {"value": gain, "tolerance": "10%"}},
        responses={"load": {"from": "d", "to": "y"}},
        requirements={"phase_margin_deg": {"min": 170, "at": "u", "waiver": "known"}, "integrity": ["actuator"]},
    )
    assert fits(pipeline.analyse(pipeline.load_case(case)).to_dict(), CaseRecord)
