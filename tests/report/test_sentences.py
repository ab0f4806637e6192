"""Sentences and cells that name the plant, the point and the iteration at which they hold."""

import io
import re

import numpy as np
import pytest
from pypdf import PdfReader

from pipeline.figures.canvas.layout import draw
from pipeline.figures.canvas.style import Style
from pipeline.regression.entry import entry_of
from pipeline.report import index, pages, render
from pipeline.report.scope import CaseScope
from pipeline.report.sections import points
from tests.report.pages import figures_as_lettering, page_one, report_of, study_of, words
from tests.support import case_data, write_table


def text_of(case, *sections):
    with figures_as_lettering():
        return words(report_of(case | {"report": {"sections": list(sections)}})[1].screen)


def gains(**values):
    return [{"name": name, "factors": [{"gain": value}]} for name, value in values.items()]


@pytest.mark.costly
def test_a_detuning_is_compared_worst_case_with_worst_case():
    """The gain margin is 8/(g k), and g reaches 1.5."""
    case = {"plant": "g/(s + 1)^3", "parameters": {"g": "1 ± 50%"}, "iterations": gains(hot=4, detuned=3)}
    text = text_of(case | {"requirements": {"gain_margin_db": {"min": 5.5}}}, "iterations")
    assert "the gain margin goes from 2.5 dB to 5 dB in the worst case" in text and "now misses" not in text


def test_cases_side_by_side_are_no_steps_and_share_their_plants():
    plain = {"plant": "g/(s + 1)^3", "parameters": {"g": 2}}
    studies = [study_of(plain), study_of(plain | {"variants": {"hot": {"parameters": {"g": 4}}}})]
    with figures_as_lettering():
        text = words(pages.comparison(studies, ()).screen)
    assert "are alternatives" in text and "not all judged on the same plants" in text
    assert "Gain margin 12 dB 12 dB" in text and not {"▲", "▼", "→"} & set(text)


def test_each_end_of_a_gain_margin_has_its_own_worst_plant():
    case = {
        "plant": "k/((s - 1)(0.02s + 1)^2)",
        "parameters": {"k": 2},
        "variants": {"high": {"parameters": {"k": 40}}},
        "requirements": {"gain_margin_db": {"min": 6, "at": "u"}},
    }
    assert "−6.02 dB to +7.61 dB nominal; high" in text_of(case, "points")


def test_page_one_the_variants_and_the_console_name_the_weakest_point():
    """At y the loop is k/(s (s + 2)), which has 51.8° at k = 4; at u it has 53.1° or more."""
    case = {
        "blocks": {"valve": "1/(s + 1)", "tank": "k/s"},
        "parameters": {"k": 1},
        "variants": {"small": {"parameters": {"k": 4}}},
        "external": ["r"],
        "process": ["flow = valve * u", "y = tank * flow"],
        "iterations": [{"name": "cascade", "controller": "u = r - y - flow"}],
        "report": {"sections": ["variants"]},
    }
    with figures_as_lettering():
        study, report = report_of(case)
    assert words(report.screen).count("51.8° at y") == 2
    assert index.figure_texts(entry_of(study.to_dict(), None))[1] == "51.8° at y"


def test_every_variant_is_drawn_and_those_that_fail_lie_on_top():
    variants = {f"v{k}": {"parameters": {"k": k}} for k in [*range(11, 20), 50, 60]}
    case = {"plant": "0.1k/(s + 1)^3", "parameters": {"k": 10}, "variants": variants}
    study = study_of(case | {"requirements": {"nichols_exclusion": {"gain_db": 6, "phase_deg": 30, "at": "u"}}})
    (drawing,) = points.facts(CaseScope(study, {})).drawings
    nichols = draw(Style.of(()).plan(drawing.plot.plan)).axes[2]
    heights = [(line.get_label(), line.get_zorder()) for line in nichols.lines]
    assert len([x for x in heights if "other variants" in x[0]]) == 10
    assert dict(heights)["v50"] > dict(heights)["other variants"]


def test_an_undetermined_loop_is_never_called_unstable(tmp_path, monkeypatch):
    omega = np.geomspace(1e-3, 1, 60)
    response = 1 / (1j * omega + 1)
    table = np.column_stack([omega, response.real, response.imag])
    np.savetxt(tmp_path / "short.csv", table, delimiter=",", header="rad/s,real,imag", comments="")
    monkeypatch.chdir(tmp_path)
    case = {
        "plant": {"frd": {"file": "short.csv"}},
        "parameters": {"k": 0.1},
        "variants": {"high": {"parameters": {"k": 20}}},
        "iterations": gains(only="k"),
        "sweeps": [{"parameter": "k", "range": [10, 30]}],
    }
    text = text_of(case, "variants", "design", "sweeps")
    assert "undetermined on “high”" in text and "cannot be judged at any value" in text
    assert "not stable" not in text and "nowhere" not in text


@pytest.fixture(scope="module")
def two_of_three():
    plant = [["1/(s + 1)", "0.2/(s + 2)", "0"], ["0", "1/(s + 2)", "0"], ["0.2/(s + 3)", "0", "1/(s + 1)"]]
    case = {
        "plant": {"tf": plant},
        "outputs": ["a", "b", "c"],
        "tracks": ["a", "c"],
        "sample_time": 0.04,
        "parameters": {"k": 1, "twice": "2*k"},
        "iterations": [{"name": "tuned", "parameters": {"k": 3}, "factors": [{"gain": "twice"}]}],
    }
    return text_of(case, "model", "responses", "design", "steps")


def test_two_tracked_outputs_of_three_have_their_steps(two_of_three):
    rows = two_of_three.partition("Peak effort")[2].partition("Figure")[0].split()
    assert [word for word in rows if word in ("a", "b", "c")] == ["a", "c"]


def test_the_parameters_are_those_of_the_last_iteration(two_of_three):
    assert "k = 3 (from “tuned”), twice = 2·k (6)" in two_of_three


def test_a_sampled_h2_norm_states_its_convention(two_of_three):
    assert "white noise of variance 1 in each sample" in two_of_three and "divide it by 0.2," in two_of_three


def test_no_stable_range_includes_a_reversed_sign():
    text = text_of({"plant": "1/(s (s + 1))"}, "design", "poles_against_phase")
    assert "stable while that lag is below 51.8°" in text and "from −180°" not in text


def test_parameters_that_only_earlier_iterations_read_stand_apart():
    case = {"plant": "g/(s + 1)", "parameters": {"g": 2, "old": 3, "new": 4}, "iterations": gains(a="old", b="new")}
    text = text_of(case, "model")
    assert "Parameters in the last iteration: g = 2, new = 4. Only earlier iterations use old = 3." in text


def test_a_hazard_and_its_finding_name_the_same_plant():
    """The gain margin is 8/g, so that the peak sensitivity grows with g."""
    variants = {"hot": {"parameters": {"g": 5.5}}, "hotter": {"parameters": {"g": 6.5}}}
    text = page_one({"plant": "g/(s + 1)^3", "parameters": {"g": 1}, "variants": variants})
    assert "Hazard Close to instability on “hotter”" in text and "The loop is close to instability on “hotter”" in text


def test_a_peak_that_is_owed_to_units_is_not_called_close_to_instability():
    """Both loops are 1/s, and only the first output feels the other."""
    text = page_one({"plant": {"tf": [["1/s", "20/s"], ["0", "1/s"]]}, "accepted_hazards": {"fragile": "Known."}})
    assert "The outputs' units distort the figures" in text and "lose to instability" not in text


def test_a_diagram_says_where_a_margin_without_a_point_holds():
    case = {
        "blocks": {"valve": "1/(0.2s + 1)", "tank": "1/(s (s + 1))"},
        "external": ["r"],
        "process": ["flow = valve * u", "y = tank * flow"],
        "iterations": [{"name": "cascade", "controller": "u = 4 * (r - y - flow)"}],
        "requirements": {"phase_margin_deg": {"min": 20}},
    }
    text = text_of(case, "design", "stability", "steps")
    assert re.search(r"Phase margin ≥ 20° [\d.]+° at the actuators", text) and "Margins at the actuators" in text
    assert "`" not in text


def test_a_loop_without_a_bandwidth_is_not_given_one_of_zero():
    case = {"plant": "g/(s + 1)", "parameters": {"g": 0.2}, "variants": {"high": {"parameters": {"g": 9}}}}
    text = text_of(case, "variants")
    assert " none " in text and " 0 rad/s" not in text


@pytest.mark.parametrize(("lowest", "is_settled"), [(0.01, True), (2, False)])
def test_a_crossover_below_the_data_is_called_assumed_or_left_out(tmp_path, lowest, is_settled):
    """The loop 0.005/(s (s + 1)) crosses over at 0.005 rad/s."""
    omega = np.geomspace(lowest, 100, 100)
    file = write_table(tmp_path / "g.csv", omega, 1 / (1j * omega[:, None, None] + 1))
    case = case_data({"frd": {"file": file}}, {"scalar": "0.005/s"})
    text = text_of(case, "design", "stability")
    assert ("beyond the data, so assumed" in text) == ("Crossovers" in text) == is_settled
    (crossover,) = study_of(case).to_dict()["designs"][0]["margins"]["crossovers"]
    assert crossover["frequency"] == (pytest.approx(0.005, rel=1e-3) if is_settled else None)


def test_a_missed_undershoot_is_in_its_box_and_its_finding_keeps_its_first_line():
    case = {"plant": "(1 - 0.686s)/(1.686s)", "requirements": {"undershoot_percent": {"max": 10}}}
    with figures_as_lettering():
        report = report_of(case | {"report": {"sections": []}})[1]
    assert "0 % overshoot; undershoot 69 %; settles" in words(report.screen)
    assert "The undershoot is" in PdfReader(io.BytesIO(render.pdf(report.paper))).pages[0].extract_text()
