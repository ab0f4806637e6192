"""What a case states to no effect opens, with a warning."""

import pytest

import pipeline
from pipeline.study.requirements import requirements_of
from tests.support import case_data


def warnings(data):
    return [note.text for note in pipeline.load_case(data).notes if note.is_warning]


def lag(**rest):
    return case_data("K/(s + 1)", 1, **{"parameters": {"K": 2}} | rest)


def diagram(*controllers, **rest):
    return {
        "blocks": {"G": "1/(s + 1)"},
        "external": ["r", "upset"],
        "process": ["y = G * u", "shown = 2 * y"],
        "iterations": [{"name": f"k{i}", "controller": x} for i, x in enumerate(controllers)],
        **rest,
    }


@pytest.mark.parametrize(
    ("requirements", "said"),
    [
        ({"phase_margin_deg": None}, "requirements.phase_margin_deg is empty"),
        ({"integrity": []}, "requirements.integrity is empty"),
        ({"crossover": {"min": None, "max": 3}}, "requirements.crossover.min is empty"),
        ({}, "only stability is judged"),
    ],
)
def test_an_empty_requirement(requirements, said):
    (warning,) = warnings(lag(requirements=requirements))
    assert said in warning


@pytest.mark.parametrize("waiver", ["no", "No.", "none", "N/A", "false", {"reason": "no"}])
def test_a_denied_waiver_waives_nothing(waiver):
    data = lag(requirements={"phase_margin_deg": {"min": 170, "waiver": waiver}})
    assert requirements_of(pipeline.load_case(data).spec)[1].waiver is None
    assert "is read as no waiver" in warnings(data)[0]


def test_a_reason_that_begins_with_no_still_waives():
    data = lag(requirements={"phase_margin_deg": {"min": 170, "waiver": "No flight is planned."}})
    assert requirements_of(pipeline.load_case(data).spec)[1].waiver and not warnings(data)


@pytest.mark.parametrize(
    ("written", "values", "is_doubtful"),
    [
        ("2 +- 1.8", (2, 0.2, 3.8), True),
        ("-2+-0.5", (-2, -2.5, -1.5), True),
        ("20 +- 5 ms", (0.02, 0.015, 0.025), True),
        ("2 +- 10%", (2, 1.8, 2.2), False),
        ({"value": 2, "tolerance": "+-10%"}, (2, 1.8, 2.2), False),
    ],
)
def test_plus_or_minus_gives_a_parameter_its_range(written, values, is_doubtful):
    data = lag(parameters={"K": written})
    (found,) = pipeline.load_case(data).designs[0].family.space.ranges
    assert (found.value, found.low, found.high) == pytest.approx(values)
    assert ["with a range from" in x for x in warnings(data)] == [True] * is_doubtful


def test_plus_or_minus_in_a_formula_stays_a_minus_sign():
    for data in (case_data("(2 +- 1.8)/(s + 1)", 1), lag(parameters={"K": "a +- 0.5", "a": 2})):
        (warning,) = warnings(data)
        assert "+- is read as a minus sign" in warning
    assert not warnings(case_data("(s+-3)/(s^2 + -2 +-1 s)", 1, title="2 +- 1"))


def test_a_range_that_no_model_feels():
    assert not warnings(lag(parameters={"K": "2 a", "a": "b", "b": "1 ± 10%"}))
    unused = {"K": 2, "spare": "1 ± 10%", "twice": "2 * spare"}
    (warning,) = warnings(
        lag(parameters=unused, description="A spare one.", requirements={"damping": {"min": "spare"}})
    )
    assert warning.startswith("parameters.spare has a range, but no model uses it")
    assert not warnings(lag(parameters=unused, variants={"note": {"parameters": {"K": "twice"}}}))


def test_an_input_that_nothing_reads():
    with_it, without = "u = r - y - upset", "u = r - y"
    assert warnings(diagram(without)) == ["no equation reads the input upset, so every response to it is zero."]
    assert "of the last iteration" in warnings(diagram(with_it, without))[0]
    assert not warnings(diagram(without, with_it))


def test_a_point_outside_every_loop():
    controller = ["v = 2 * r - upset", "e = v - y", "u = 3 * e"]
    found = warnings(
        diagram(controller, margins_at=["v", "e"], requirements={"disk_margin": {"min": 1, "at": "shown"}})
    )
    assert [x.split(",")[0] for x in found] == ["no loop passes through v", "no loop passes through shown"]


def test_a_spread_through_zero_still_opens_with_a_warning():
    (warning,) = warnings(case_data("1/(s/K - 1)", 1, parameters={"K": "1 +- 3"}))
    assert "+- is read as a minus sign" in warning
