"""The margins after a failure, against dense sweeps and against cases from which the channel was removed by hand."""

import numpy as np
import pytest

import pipeline
from pipeline.analysis.readings import readings
from pipeline.analysis.requirements import Requirement
from pipeline.analysis.results import Results
from pipeline.core.terms import FailureKind
from pipeline.measures.values import Key
from pipeline.regression.changes import compare
from pipeline.regression.snapshots import snapshot
from pipeline.study.judged import JudgedCase, assess_all
from pipeline.study.record import study_record
from pipeline.synthesis.estimates.estimate import Estimate
from pipeline.synthesis.estimates.traces import LoopTraces
from tests.support import BLT, WOOD_BERRY, case_data, loop_of, write_table

OMEGA = np.geomspace(1e-4, 1e2, 20_000)
ZONE = ((0.0, 6.0), (35.0, 0.0))
MARGINS = [
    *(Requirement(name, "min") for name in ("gain_margin_db", "phase_margin_deg", "delay_margin", "disk_margin")),
    Requirement("peak_sensitivity", "max"),
    Requirement("crossover", "min"),
    Requirement("nichols_exclusion", "min", corners=ZONE),
]
# Closed alone, loop 1 is k/(s + 1)^3 with k = 7.6, where 8 is the limit. Loop 2 takes half of its gain away.
THIN = [["1/(s + 1)^3", "1/(s + 1)^3"], ["0.5", "1"]]


def record(data):
    case = pipeline.load_case(data)
    return study_record(JudgedCase(case, assess_all(case)))


def thin_case(gain=7.6, **rest):
    return case_data(THIN, {"diag": [gain, "50/(0.01s + 1)"]}, **rest)


def with_keys(requirement, **keys):
    return Requirement(**vars(requirement) | keys)


def generated(seed):
    """Three coupled lags with dead time under PI control, with a mixing sensor and scales for odd seeds."""
    rng, s = np.random.default_rng(seed), 1j * OMEGA[:, None, None]
    gain = np.eye(3) + rng.uniform(-0.4, 0.4, (3, 3)).round(2)
    lag, delay, kp = rng.uniform(2, 6, (3, 3)).round(1), rng.uniform(0.2, 1, (3, 3)).round(1), rng.uniform(0.5, 1.5, 3)
    sensor, scales, rest = np.eye(3), np.ones(3), {}
    if seed % 2:
        sensor, scales = np.eye(3) + rng.uniform(-0.2, 0.2, (3, 3)), rng.uniform(0.5, 2, 3)
        rest = {"sensor": {"gain": sensor.tolist()}, "scales": {"outputs": scales.tolist()}}
    plant = [[f"{gain[i, j]} exp(-{delay[i, j]}s)/({lag[i, j]}s + 1)" for j in range(3)] for i in range(3)]
    g, k = gain * np.exp(-delay * s) / (lag * s + 1), np.diag(kp) * (1 + 1 / (4 * s))
    scaled = scales / scales[:, None]
    ratios = {"actuator": k @ sensor @ g, "error": sensor @ g @ k * scaled, "transducer": g @ k @ sensor * scaled}
    return case_data(plant, {"pid": [{"kp": float(x), "ti": 4} for x in kp]}, **rest), ratios


@pytest.mark.costly
@pytest.mark.parametrize("seed", range(4))
def test_recorded_margins_agree_with_a_dense_sweep_of_the_submatrix(seed):
    data, ratios = generated(seed)
    failures = record(data)["designs"][0]["integrity"]
    assert len(failures) == 18
    for failure in failures:
        working = np.delete(np.arange(3), np.array(failure["failed"]) - 1)
        ratio, found = ratios[failure["kind"]][:, working[:, None], working], failure["margins"]
        peak = 1 / np.linalg.svd(np.eye(len(working)) + ratio, compute_uv=False)[:, -1].min()
        assert found["peak_sensitivity"] == pytest.approx(peak, rel=1e-4)
        loci = np.linalg.eigvals(ratio).ravel()
        on_circle, on_axis = loci[abs(abs(loci) - 1) < 1e-3], loci[abs(np.angle(-loci)) < 3e-3]
        assert found["phase_deg"] == pytest.approx(abs(np.angle(-on_circle, deg=True)).min(), abs=0.3)
        assert found["gain_db"] == [None, pytest.approx(-20 * np.log10(abs(on_axis).max()), abs=0.1)]


def three_sensors(controller, **rest):
    return {
        "blocks": {"A": "2 exp(-0.1s)/(0.5s + 1)", "B": "1/(2s + 1)", "C": "1/(5s + 1)"},
        "external": ["r"],
        "process": ["a = A * u", "b = B * a", "c = C * b"],
        "margins_at": ["v"],
        "iterations": [{"name": "k", "blocks": {"P": "1 + 0.1/s"}, "controller": ["v = P * (r - c)", controller]}],
        **rest,
    }


def after(results, requirement, kind, failed):
    found = readings(with_keys(requirement, kinds=(kind,)), results)
    return {x.place.point: x.number for x in found if x.place.failure == (kind, failed)}


@pytest.mark.parametrize("rest", [{}, pytest.param({"sample_time": 0.05}, marks=pytest.mark.costly)])
def test_each_point_after_a_failure_is_that_of_the_diagram_without_the_sensor(rest):
    whole, cut = (
        Results(pipeline.load_case(three_sensors(f"u = v - 0.5 * a{b}", **rest)).designs[0].loop, max_failures=1)
        for b in (" - 0.3 * b", "")
    )
    for margin in MARGINS:
        margin = with_keys(margin, at=("each",))
        wanted = {x.place.point: x.number for x in readings(margin, cut)}
        assert after(whole, margin, FailureKind.TRANSDUCER, (1,)) == pytest.approx(wanted, rel=1e-4), margin.name
    peak = after(whole, MARGINS[4], FailureKind.TRANSDUCER, (1,))[""]
    assert peak == pytest.approx(cut.robustness.peaks["sensitivity_output"], rel=1e-5)


def test_the_one_loop_that_is_left_has_the_margins_of_a_single_loop():
    both, alone = Results(loop_of(WOOD_BERRY, BLT)), Results(loop_of(WOOD_BERRY[0][0], {"pid": BLT["pid"][0]}))
    for margin in MARGINS:
        wanted = pytest.approx(readings(margin, alone)[0].number, rel=1e-4)
        assert after(both, margin, FailureKind.ACTUATOR, (1,)) == {"": wanted}
        at_each = after(both, with_keys(margin, at=("each",)), FailureKind.ACTUATOR, (1,))
        assert at_each == {"u[1]": wanted, "y[1]": wanted}  # y[2] has no loop left


@pytest.mark.parametrize("at", [(), ("each",)])
def test_the_estimates_of_design_follow_the_failures(at):
    loop = loop_of(WOOD_BERRY, BLT, sensor={"gain": [[1, 0.1], [0, 1]]}, scales={"outputs": [1, 2]})
    results, estimate = Results(loop), Estimate(LoopTraces([loop], 1j * np.geomspace(1e-3, 10, 500), loop))
    for margin in MARGINS:
        margin, worst = with_keys(margin, at=at, kinds=tuple(FailureKind)), min if margin.bound == "min" else max
        wanted = worst(x.number for x in readings(margin, results))
        assert worst(estimate.pieces(margin)[0]) == pytest.approx(wanted, rel=0.03, abs=1e-3), margin.name


def test_a_limit_with_failures_names_the_one_that_misses():
    limit = {"min": 3, "failures": "actuator"}
    found = record(thin_case(requirements={"gain_margin_db": [{"min": 3}, limit]}))
    _, intact, failed = found["designs"][0]["requirements"]
    assert intact["passed"] and not failed["passed"] and found["status"] == "fail"
    assert failed["value"] == pytest.approx(20 * np.log10(8 / 7.6))
    assert (failed["failures"], failed["failure"]) == (["actuator"], {"kind": "actuator", "failed": [2]})
    assert failed["remark"] == "if actuator 2 fails"


def test_a_failure_that_is_not_survived_misses_the_limit_and_has_no_margins():
    found = record(thin_case(9, requirements={"peak_sensitivity": {"max": 1e6, "failures": ["actuator", "error"]}}))
    outcome = found["designs"][0]["requirements"][1]
    assert not outcome["passed"] and outcome["remark"] == "if error channel 2 fails, the loop is unstable"
    assert [x["margins"] is None for x in found["designs"][0]["integrity"]] == [False, True] * 3
    assert "failure" not in [x["kind"] for x in found["hazards"]]


def test_a_single_loop_says_that_no_failure_was_tested():
    found = record(case_data("1/s", 1, requirements={"phase_margin_deg": {"min": 45, "failures": "actuator"}}))
    assert "no such partial failure" in found["designs"][0]["requirements"][1]["remark"]


def test_measured_data_has_margins_after_a_failure(tmp_path):
    omega = np.geomspace(1e-3, 1e2, 400)
    write_table(tmp_path / "g.csv", omega, np.array([[1, 0.2], [0.2, 0.5]]) / (1j * omega[:, None, None] + 1) ** 3)
    plant = {"frd": {"file": str(tmp_path / "g.csv")}}
    margins = record(case_data(plant, 2))["designs"][0]["integrity"][1]["margins"]
    assert margins["gain_db"][1] == pytest.approx(20 * np.log10(4), abs=0.01)


@pytest.mark.costly
def test_beyond_64_cases_only_the_required_kind_has_margins_and_a_thin_one_is_still_found():
    plant = [[*row, 0, 0, 0] for row in THIN] + [["1/(s + 1)" if i == j else 0 for j in range(5)] for i in (2, 3, 4)]
    limits = {"phase_margin_deg": {"min": 0.1, "failures": "actuator"}}
    found = record(case_data(plant, {"diag": [7.6, "50/(0.01s + 1)", 1, 1, 1]}, requirements=limits))
    assert {x["kind"] for x in found["designs"][0]["integrity"] if x["margins"]} == {"actuator"}
    assert any(x["kind"] == "thin_after_failure" and 2 in x["failure"]["failed"] for x in found["hazards"])


@pytest.mark.costly
def test_the_worst_case_is_sought_after_failures_too():
    limits = {"gain_margin_db": {"min": 3, "failures": "actuator"}}
    found = record(thin_case("k", parameters={"k": "5 ± 20%"}, requirements=limits))
    worst = [x for x in found["designs"][0]["worst_case"]["figures"].values() if x.get("failures") == ["actuator"]]
    assert found["designs"][0]["requirements"][1]["passed"] and found["status"] == "fail"
    assert [x["value"] for x in worst] == [pytest.approx(20 * np.log10(8 / 6), rel=1e-4)]


def test_a_baseline_watches_a_required_margin_after_failures():
    limits = {"gain_margin_db": {"min": 1, "failures": "actuator"}}
    old, new = (snapshot(record(thin_case(gain, requirements=limits))) for gain in (5, 6))
    key = Key("gain_margin_db", failures=(FailureKind.ACTUATOR,))
    (change,) = [x for x in compare(old, new, {}).changes if Key.from_stored(x.figure) == key]
    assert change.change == "worse"
    assert (change.before, change.after) == pytest.approx(20 * np.log10([8 / 5, 8 / 6]), rel=1e-5)
    whole = Key("disk_margin", ("u", "y"), bound="min", in_worst_case=True, failures=tuple(FailureKind))
    assert Key.from_stored(str(whole)) == whole
