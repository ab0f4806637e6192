"""Where features meet, nothing that the case states is lost, and the figures are those of the closed forms."""

import math

import numpy as np
import pytest
import yaml

import pipeline
from tests.support import locibook_here
from tests.together.features import analysed, case_with

WHITE = "noise: {hiss: {at: r, density: 0.01}}\nbudgets: {all: {of: y}}\n"
TWO_POINTS = "envelope: {load: [1, 2]}\n"


def results_of(path):
    return pipeline.analyse(pipeline.load_case(path)).to_dict()


def signal(design, name):
    return next(x for x in design["scenarios"][0]["signals"] if x["signal"] == name)


def white_rms(bandwidth):
    return 0.01 * math.sqrt(bandwidth / 4)


@pytest.mark.parametrize(
    ("feature", "bandwidths"),
    [("diagram", [3]), ("measured", [3]), ("fit", [3]), ("variants", [3, 4.5]), ("envelope", [3, 4])],
)
def test_white_noise_through_a_first_order_loop(folder, feature, bandwidths):
    designs = results_of(case_with(folder, feature, more=WHITE))["designs"]
    assert [x["budgets"][0]["rms"] for x in designs] == pytest.approx(list(map(white_rms, bandwidths)), rel=0.005)


@pytest.mark.costly
def test_a_limit_is_judged_at_the_end_of_its_tolerance(folder):
    more = "{parameters: {most: {value: 0.3, tolerance: 20%}}, limits: {u: {max: most}}}"
    path = case_with(folder, "scenario", more=more)
    highest = max(signal(x, "y")["max"] for x in results_of(path)["designs"])
    assert highest == pytest.approx(2 * 0.36 * (1 - math.exp(-6)), rel=1e-4)


@pytest.mark.parametrize(
    ("required", "said"),
    [
        ("{min: 40}", "passes at both points, but misses"),
        ("{min: 40, waiver: Never flown.}", "between the points, under a waiver"),
    ],
)
def test_the_report_of_an_envelope_that_misses_only_between_its_points(folder, required, said):
    case = "envelope: {x: [0, 1]}\nplant: (1 + 20 x (1 - x))/(s + 1)^3\n"
    (folder / "case.yaml").write_text(f"{case}requirements: {{phase_margin_deg: {required}}}")
    assert said in analysed(folder / "case.yaml")[1]


def test_what_ignores_the_unmodelled_dynamics_says_so(folder):
    more = "uncertainty: {dynamics: [{at: actuators, weight: 0.6}]}"
    results, text = analysed(case_with(folder, "budget", "scenario", "limits", more=more))
    remarks = {x["name"]: x.get("remark") for x in results["designs"][0]["requirements"]}
    assert [remarks[x] for x in ("rms", "within", "settles")] == ["without the unmodelled dynamics"] * 3
    assert "Each plant is proved by itself, which leaves out the unmodelled dynamics." in text


def test_each_point_is_fitted_to_its_own_log(folder):
    time = np.arange(0, 8, 0.1)
    for load in (1, 2):
        rows = np.column_stack([time, time >= 1, load * (1 - np.exp(-np.maximum(time - 1, 0)))])
        np.savetxt(folder / f"log{load}.csv", rows, delimiter=",", header="time,u,y", comments="")
    path = case_with(folder, "fit", more=TWO_POINTS + "plant: {fit: {log: {file: 'log{load}.csv'}}}")
    crossovers = [x["margins"]["crossovers"][0]["frequency"] for x in results_of(path)["designs"]]
    assert crossovers == pytest.approx([1.5, 3], rel=1e-3)


@pytest.mark.parametrize("features", [(), ("include",)])
def test_each_point_reads_its_own_spectrum_and_recording(folder, features):
    for load in (1, 2):
        (folder / f"psd{load}.csv").write_text(f"frequency (Hz),PSD\n1,{load**2}\n2,{load**2}\n")
        (folder / f"gust{load}.csv").write_text(f"time,wind\n0,0\n1,{load}\n2,{load}\n")
    beside = "../" * len(features)
    more = f"""
        {TWO_POINTS}
        noise: {{floor: {{at: r, power: {{file: '{beside}psd{{load}}.csv'}}}}}}
        budgets: {{all: {{of: r}}}}
        scenarios:
          gust:
            duration: 2
            events: [{{at: 0, recorded: {{r: wind}}, log: {{file: '{beside}gust{{load}}.csv'}}}}]"""
    designs = results_of(case_with(folder, *features, more=more))["designs"]
    assert [x["budgets"][0]["rms"] for x in designs] == pytest.approx([1, 2])
    assert [signal(x, "r")["final"] for x in designs] == pytest.approx([1, 2])


@pytest.mark.costly
@pytest.mark.parametrize("kind", ["conditioning", "clamp", "{tracking: 0.5}"])
@pytest.mark.parametrize("design", ["{}", "{rule: lambda, lambda: 0.1}"])
def test_a_new_design_keeps_the_anti_windup(folder, kind, design):
    path = case_with(folder, "limits", "advice", more=f"{{ITERATION: {{anti_windup: {kind}}}, design: {design}}}")
    assert locibook_here("design", path, "-o", folder / "new.yaml").returncode == 0
    *_, last = yaml.safe_load((folder / "new.yaml").read_text())["iterations"]
    assert last["name"] != "pi"
    assert last["anti_windup"] == yaml.safe_load(kind)


def test_a_log_for_each_point_gives_no_tolerances(folder):
    more = TWO_POINTS + "plant: {fit: {log: {file: 'log{load}.csv'}, tolerances: true}}"
    with pytest.raises(pipeline.CaseError, match="a log for each point cannot give tolerances"):
        pipeline.load_case(case_with(folder, "fit", more=more))


def test_a_required_proof_without_ranges_is_a_warning(folder):
    (warning,) = results_of(case_with(folder, "envelope", more="uncertainty: {prove: required}"))["warnings"]
    assert "has no effect" in warning
    assert "between the points" in warning


def test_the_report_of_dynamics_whose_mu_peaks_at_zero_frequency(folder):
    network = "network: {source: {impedance: 0.1/(s + 1)}, load: {admittance: 1}}\n"
    (folder / "case.yaml").write_text(network + "uncertainty: {dynamics: [{at: actuators, weight: 0.5}]}")
    assert "μ = 0.045" in analysed(folder / "case.yaml")[1]  # 0.5 T(0), with T(0) = 0.1/1.1


def test_a_dead_time_that_is_only_noise_does_not_bar_a_long_scenario(folder):
    results = results_of(case_with(folder, "fit", "scenario", more="scenarios: {upset: {duration: 300}}"))
    assert results["fits"][0]["entries"][0]["delay"] == 0
    assert signal(results["designs"][0], "e")["area"] == pytest.approx(1 / 3, rel=0.005)
