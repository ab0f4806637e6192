"""Noise budgets against closed forms, Lyapunov equations and scipy's quadrature."""

import json

import numpy as np
import openpyxl
import pytest
import scipy.linalg
from scipy.integrate import quad

import pipeline
from pipeline import CaseError
from tests.report.pages import figures_as_lettering, report_of, words
from tests.support import case_data, closed_loop_matrix, random_loop, results_of, ss, write_case, write_table
from tests.synthesis.support import designed_from

WHITE = {"at": "d", "density": 1}


def rms(plant, gain, source, budget=None, **rest):
    budgets = {"b": {"of": "y"} | (budget or {})}
    return results_of(plant, {"gain": gain}, noise={"a": source}, budgets=budgets, **rest).budget("b").rms


@pytest.mark.parametrize(("unit", "seconds"), [("s", 1), ("min", 60)])
def test_a_density_is_per_hertz_whatever_the_time_unit(unit, seconds):
    assert rms("1/s", 3, {"at": "d", "power": 2}, time_unit=unit) ** 2 == pytest.approx(2 / (4 * 3 * seconds), rel=1e-6)


def test_gauss_markov_noise_over_its_time_constant():
    unit_variance = {"at": "d", "density": 2 / 5**0.5}
    for index, share in (("mean", 2 / np.e), ("relative", 1 - 2 / np.e)):
        assert rms("1/s", 0.2, unit_variance, {"index": index, "window": 5}) ** 2 == pytest.approx(share, rel=1e-5)


@pytest.mark.parametrize("damping", [1e-2, 1e-6])
def test_a_narrow_resonance_of_the_source_or_of_the_loop(damping):
    resonance, exact = f"1/(s^2 + {14 * damping}s + 49)", 1 / (8 * damping * 7**3)
    assert rms(resonance, 0, WHITE) ** 2 == pytest.approx(exact, rel=1e-4)
    shaped = {"at": "w", "density": 1, "shape": resonance}
    assert rms("1/(s + 1)", 0, shaped, disturbance=1) ** 2 == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("seed", range(0, 24, 2))
def test_each_channel_of_generated_loops(seed):
    plant, compensator = random_loop(seed)
    noise, budgets = {"a": {"at": "d", "density": 0.3}}, {"b": {"of": "y"}}
    found = results_of(
        ss(*(x.tolist() for x in plant)), ss(*(x.tolist() for x in compensator)), noise=noise, budgets=budgets
    )
    (_, b, c, _), size = plant, len(compensator[0])
    into, out = np.vstack([b, np.zeros((size, b.shape[1]))]), np.hstack([c, np.zeros((len(c), size))])
    covariance = scipy.linalg.solve_continuous_lyapunov(closed_loop_matrix(plant, compensator), -into @ into.T)
    exact = np.full(len(c), np.inf) if plant[3].any() else np.sqrt(0.3**2 / 2 * np.diag(out @ covariance @ out.T))
    assert [x.rms for x in found.budget("b").by_channel.values()] == pytest.approx(exact, rel=1e-4)


def test_dead_time():
    """x' = -k x(t - 1) + noise has the variance (1 + sin k)/(2 k cos k) for unit intensity."""
    exact = (1 + np.sin(1.2)) / (2 * 1.2 * np.cos(1.2))
    assert rms("exp(-s)/s", 1.2, {"at": "d", "power": 2}) ** 2 == pytest.approx(exact, rel=1e-4)


def test_a_random_walk_is_unbounded_unless_it_is_rejected_or_windowed():
    walk = {"at": "w", "density": 1, "shape": "1/s"}
    assert "“a”" in rms("1/(s + 1)", 1, walk, disturbance=1).cause
    assert rms("1/s", 4, walk, disturbance=1) ** 2 == pytest.approx(1 / 16, rel=1e-5)
    about_its_mean = rms("1/(s + 1)", 0, walk, {"index": "relative", "window": 3}, disturbance=1)
    assert about_its_mean**2 == pytest.approx(3 / 12, rel=1e-4)


def test_white_noise_that_comes_straight_through_is_unbounded_outside_a_band():
    source = {"at": "w", "density": 2}
    assert rms("1/(s + 1)", 0, source, disturbance=1) == np.inf
    assert rms("1/(s + 1)", 0, source, {"band": ["1 Hz", "10 Hz"]}, disturbance=1) == pytest.approx(6)


def test_sampling_folds_back_what_reaches_the_sampler():
    """The loop is dead-beat, so y repeats the sampled noise a step later."""
    wide = {"at": "n", "density": 1, "shape": "1/(0.01s + 1)"}
    assert rms("1/s", 2, wide, sample_time=0.5) ** 2 == pytest.approx(1 / (4 * 0.01), rel=1e-3)
    assert rms("1/s", 2, {"at": "n", "density": 3}, sample_time=0.5) == pytest.approx(3, rel=1e-5)


@pytest.mark.parametrize("top", [3e3, 8])
def test_measured_data_must_reach_far_enough(tmp_path, top):
    omega = np.geomspace(0.01, top, 300)
    plant = {"frd": {"file": write_table(tmp_path / "g.csv", omega, 1 / (1j * omega[:, None, None] + 1))}}
    found = rms(plant, 2, WHITE)
    assert found**2 == pytest.approx(1 / 12, rel=2e-3) if top > 100 else "above the highest frequency" in found.reason


def tabulated(tmp_path, text, key="power"):
    (tmp_path / "psd.csv").write_text(text, "utf-8")
    return rms("1/s", 20, {"at": "n", key: {"file": str(tmp_path / "psd.csv")}})


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("Frequency (Hz),PSD (V^2/Hz)\n1,4\n10,4\n100,0.04\n", "power"),
        ("f [Hz];V/√Hz\n100;0,2\n10;2\n1;2\n0;7\n", "density"),
    ],
)
def test_a_table_is_straight_on_logarithmic_axes(tmp_path, text, key):
    exact = quad(lambda f: 4 * min(1, (10 / f) ** 2) / (1 + (2 * np.pi * f / 20) ** 2), 1, 100, points=[10])[0]
    assert tabulated(tmp_path, text, key) ** 2 == pytest.approx(exact, rel=1e-5)


def test_a_column_of_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Frequency (Hz)", "day (V²/Hz)", "night (V²/Hz)"], [1, 9, 4], [5, 9, 4], [10, 9, 4]):
        book.active.append(row)
    book.save(tmp_path / "psd.xlsx")
    source = {"at": "w", "power": {"file": str(tmp_path / "psd.xlsx"), "column": 3}}
    assert rms("1/(s + 1)", 0, source, disturbance=1) == pytest.approx(6)


@pytest.mark.parametrize(
    ("heading", "last", "said"),
    [
        ("PSD", "9,-1", "row 3: a density cannot be negative"),
        ("PSD", "1,2", "row 3: the frequency is repeated"),
        ("PSD (V/√Hz)", "9,1", "in doubt"),
        ("density (V/Hz)", "9,1", "in doubt"),
        ("ASD (m/sqrt(Hz))", "9,1", "give the file as `density`"),
        ("PSD (dB/Hz)", "9,1", "convert the column"),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, heading, last, said):
    with pytest.raises(CaseError, match=f"noise.a.power.*psd.csv.*{said}"):
        tabulated(tmp_path, f"Frequency (Hz),{heading}\n1,1\n{last}\n")


@pytest.mark.parametrize(
    ("source", "budget", "rest", "said"),
    [
        ({"at": "d", "density": -1}, {}, {}, "noise.a.density.*cannot be negative"),
        ({"at": "q", "density": 1}, {}, {}, "noise.a.at.*unknown signal 'q'"),
        ({"at": "d"}, {}, {}, "either `density`"),
        (WHITE | {"shape": "1/(s^2 + 1)"}, {}, {}, "some damping"),
        (WHITE, {"of": "q"}, {}, "budgets.b.of.*unknown signal 'q'"),
        (WHITE, {"index": "mean"}, {}, "needs the length of its `window`"),
        (WHITE, {}, {"time_unit": "turn"}, "cannot be converted to seconds"),
        (WHITE, {}, {"requirements": {"rms": {"of": "load", "max": 1}}}, "no budget 'load'"),
    ],
)
def test_bad_input_names_its_place(source, budget, rest, said):
    with pytest.raises(CaseError, match=said):
        rms("1/s", 1, source, budget, **rest)


BALANCE = {  # with the gain k, the variance is 1/k from the load and k/16 from the sensor
    "noise": {"load": {"at": "d", "density": "q"}, "sensor": {"at": "n", "density": 0.5}},
    "budgets": {"error": {"of": "y"}},
}


def test_the_worst_plant_decides_and_the_report_names_the_largest_source():
    rest = {"parameters": {"q": {"value": 2, "range": [1, 3]}}, "requirements": {"rms": {"of": "error", "max": 1.2}}}
    with figures_as_lettering():
        study, page = report_of(case_data("1/s", {"gain": 2}, report={"sections": ["budgets"]}, **BALANCE, **rest))
    values = [x["budgets"][0]["rms"] ** 2 for x in study.to_dict()["designs"]]
    assert values == pytest.approx([1 / 2 + 1 / 8, 9 / 8 + 1 / 8], rel=1e-4) and study.status == "pass"
    low, high = 2 * np.tan(np.pi / 2 * np.array([0.1, 0.9]))
    assert study.to_dict()["designs"][0]["budgets"][0]["band"] == pytest.approx([low, high], rel=0.03)
    assert "owes most to “load”: 90 % of its variance" in words(page.screen)


def test_design_finds_the_balance(tmp_path):
    design = {"tune": {"k": [0.1, 100]}, "minimise": {"rms": "error"}}
    case = case_data("1/s", {"gain": "k"}, parameters={"k": 1, "q": 2}, requirements={"stable": True}, **BALANCE)
    study, _ = designed_from(tmp_path, case | {"design": design})
    assert study.final[0].design.assembly.parameters["k"] == pytest.approx(4, rel=0.05)


def test_a_baseline_sees_more_noise(tmp_path):
    for night, density in (("first", 2), ("second", 3)):
        case = write_case(tmp_path / "loop.json", "1/s", {"gain": 2}, parameters={"q": density}, **BALANCE)
        pipeline.run(case, tmp_path / night, formats="json", baseline=tmp_path / "first" if density == 3 else None)
    (change,) = json.loads((tmp_path / "second/summary.json").read_text())["cases"][0]["changes"]
    assert (change["figure"], change["change"]) == ("rms of error", "worse")
