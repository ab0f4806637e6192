"""Several rates beside the other features of a case: each works, or says why not."""

import json
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

from pipeline import CaseError, analyse, load_case
from pipeline.analysis.multirate.choice import results_of
from pipeline.core.errors import ModelError
from pipeline.core.terms import FailureKind
from pipeline.models.diagram import cut
from pipeline.models.diagram.equations import Signal
from pipeline.models.diagram.network import Network
from tests.multirate.oracle import DT, Cascade
from tests.report.pages import figures_as_lettering, report_of, words
from tests.support import ROOT, locibook_here, write_table

USUAL = Cascade()
COUPLED = [["2/(s + 1)", "0.5/(s + 2)"], ["0.4/(s + 1.5)", "1/(0.2 s + 1)"]]
APART = [["1/s", 0], [0, "1/s"]]


def with_outer(block, **more):
    data = USUAL.case(**more)
    data["iterations"][0]["blocks"]["outer"] = block
    return data


def poles_of(data):
    poles = results_of(load_case(data).designs[0].loop).poles
    return poles[np.abs(poles) > 1e-6]


def two_loops(left, right, plant=COUPLED, **more):
    controller = ["a = left * (r - y[1])", "b = right * (-y[2])"]
    iteration = {"name": "k", "blocks": {"left": left, "right": right}, "controller": controller}
    process = {"blocks": {"plant": plant}, "process": ["y = plant * [a, b]"], "external": ["r"]}
    return {"sample_time": 0.05, **process, "iterations": [iteration], **more}


@pytest.mark.parametrize(
    ("block", "in_z"),
    [
        ({"pid": {"kp": 3, "ti": 2}}, "3 (1 + 0.005 (z + 1)/(z - 1))"),  # Tustin at 20 ms
        ({"num": [3], "den": [0.03, 1]}, "0.75 (z + 1)/(z - 0.5)"),
        ({"gain": 3, "delay": 0.04}, "3/z^2"),
    ],
)
def test_a_continuous_block_is_sampled_at_its_own_rate(block, in_z):
    slow = {"sample_time": "20 ms"}
    assert poles_of(with_outer(block | slow)) == approx(poles_of(with_outer({"tf": in_z} | slow)))


def test_a_block_at_the_rate_of_the_case_is_an_ordinary_one():
    assert not load_case(with_outer({"gain": 3, "sample_time": DT})).designs[0].loop.is_multirate


def test_a_controller_that_is_all_slow_is_the_loop_at_that_rate():
    blocks = [{"pid": {"kp": 1, "ti": 1}}, {"pid": {"kp": 0.8, "ti": 0.5}}]
    lifted, plain = (
        results_of(load_case(data).designs[0].loop)
        for data in (two_loops(*(x | {"sample_time": 0.15} for x in blocks)), two_loops(*blocks, sample_time=0.15))
    )
    assert lifted.poles == approx(plain.poles)
    assert lifted.peak_sensitivity.value == approx(plain.peak_sensitivity.value)
    for channel in plain.loop.diagram.points:
        own, wanted = lifted.points.margins(channel), plain.points.margins(channel)
        assert (*own.gain_db, own.phase_deg, own.delay, own.disk) == approx(
            (*wanted.gain_db, wanted.phase_deg, wanted.delay, wanted.disk), rel=1e-5
        )
    for own, wanted in zip(lifted.integrity.failures, plain.integrity.failures, strict=True):
        assert (own.stability.verdict, own.stability.idle) == (wanted.stability.verdict, wanted.stability.idle)
        left, right = lifted.after(own), plain.after(wanted)
        assert (left.margins.phase_deg, left.peak_sensitivity.value, left.disk_margin) == approx(
            (right.margins.phase_deg, right.peak_sensitivity.value, right.disk_margin), rel=1e-5
        )


def test_rates_that_do_not_divide_each_other_share_a_longer_frame():
    data = two_loops({"gain": 3, "sample_time": 0.1}, {"gain": 2, "sample_time": 0.15}, APART, margins_at=["b"])
    found = results_of(load_case(data).designs[0].loop)
    assert found.poles == approx([0.7**2, 0.7**3])
    assert found.points.margins(Signal("b")).gain_db[1] == approx(20 * np.log10(2 / 0.3))
    assert [x.stability.verdict for x in found.integrity.of((FailureKind.ACTUATOR,))] == ["marginal"] * 2


@pytest.mark.costly
def test_the_worst_case_and_a_sweep_keep_both_rates():
    outer = {"tf": "0.6 k z/(z - 0.4)", "sample_time": 4 * DT}
    more = {"parameters": {"k": {"value": 3, "range": [2, 9]}}, "sweeps": [{"parameter": "k", "range": [1, 200]}]}
    record = analyse(load_case(with_outer(outer, **more, requirements={"gain_margin_db": {"min": 3, "at": "wanted"}})))
    record = record.to_dict()
    ((_, limit),) = record["sweeps"][0]["stable_ranges"]
    assert USUAL.but(outer=limit).radius() == approx(1, abs=1e-4)
    assert not record["designs"][0]["worst_case"]["proved"]
    assert "sample rate" in str(record["designs"][0]["worst_case"])
    least = min(design["requirements"][-1]["value"] for design in record["designs"])
    assert least == approx(20 * np.log10(limit / 9), abs=1e-2)


@pytest.mark.costly
def test_a_folded_mode_is_found_within_its_range():
    blocks = {"motor": "1/(s + 1)", "integrate": "1/s", "mode": "-k/(s^2 + 1.4 s + 685^2)"}
    iteration = {"name": "k", "blocks": {"outer": {"gain": 18, "sample_time": 0.01}}}
    iteration["controller"] = ["u = 52 * (outer * (r - angle) - speed)"]
    process = ["speed = motor * u", "angle = integrate * speed + mode * u"]
    data = {"sample_time": 0.002, "blocks": blocks, "external": ["r"], "process": process, "iterations": [iteration]}
    study = analyse(load_case(data | {"parameters": {"k": {"value": 10, "range": [5, 200]}}}))
    assert study.to_dict()["designs"][0]["worst_case"]["verdict"] == "unstable"


@pytest.mark.parametrize("cascade", [USUAL, USUAL.but(ratio=5, lag=0.0, waits=1)])
def test_a_scenario_keeps_each_rate_within_its_limits(cascade):
    late = {"duration": 3, "events": [{"at": 1.5 * DT, "step": {"r": 1}}]}  # the slow block has just run
    data = cascade.case(limits={"u": {"min": -8, "max": 8}}, scenarios={"late": late})
    if not cascade.lag:
        data["iterations"][0]["blocks"]["outer"] = {"gain": cascade.outer, "sample_time": cascade.ratio * DT}
    run = results_of(load_case(data).designs[0].loop).run("late")
    angle, u, _ = cascade.run(600, r=np.arange(600) >= 2, most=8)
    assert abs(u).max() == 8
    assert np.interp(DT * np.arange(600), run.times, run.trend(Signal("angle"))) == approx(angle, abs=1e-6)
    assert run.ending.fate == "settles"


def test_no_analysis_can_take_the_blocks_for_those_of_one_rate():
    loop = load_case(with_outer({"gain": 3, "sample_time": 0.02})).designs[0].loop
    models = {part: loop.blocks[part.use] for part in loop.wiring.controller.parts}
    ends = loop.wiring.passed(loop.wiring.sensors), loop.wiring.made(loop.wiring.actuators)
    with pytest.raises(ModelError, match="several sample rates"):
        cut.response(Network(loop.wiring.controller, models, *ends), DT)
    with pytest.raises(ModelError, match="several sample rates"):
        loop.closed(["r"], ["angle"])


SLOW = "iterations.*blocks.outer.sample_time"
NOISE = {"noise": {"n": {"at": "d", "density": 1}}, "budgets": {"all": {"of": "angle"}}}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (with_outer({"gain": 3, "sample_time": 0.012}), f"{SLOW}.*2.4 times.*whole multiple, such as 0.01 or 0.015 s"),
        (with_outer({"gain": 3, "sample_time": 0.001}), f"{SLOW}.*shorter"),
        (with_outer({"gain": 3, "sample_time": 1e300}), f"{SLOW}.*the limit is 50 times"),
        (with_outer({"gain": 3, "sample_time": 0}), f"{SLOW}.*greater than 0"),
        (with_outer({"gain": 3, "delay": 0.005, "sample_time": 0.02}), "outer.*whole number of samples of 0.02"),
        (two_loops({"gain": 1, "sample_time": 0.1}, 1, sample_time=None), "left.sample_time.*if the case has one"),
        (two_loops({"gain": 1, "sample_time": 0.35}, {"gain": 1, "sample_time": 0.55}), "right.*after 77 samples"),
        (two_loops(1, 1, {"tf": APART, "sample_time": 0.1}), "blocks.plant.sample_time.*process"),
        (with_outer({"product": [{"gain": 3, "sample_time": 0.02}]}), "product.*whole block of a controller"),
        ({"plant": "1/s", "iterations": [{"name": "k", "factors": [{"gain": 1, "sample_time": 1}]}]}, "under `blocks`"),
        (USUAL.case(measurements={"m": {"of": "loop", "frd": {"file": "m.csv"}}}), "m.frd.*several sample rates"),
        (USUAL.case(**NOISE), "budgets.*one sample rate.*outer"),
        (USUAL.case(uncertainty={"dynamics": {"at": "u", "weight": 0.1}}), "uncertainty.*one sample rate.*outer"),
    ],
)
def test_bad_input_names_the_place(data, message):
    with pytest.raises(CaseError, match=message):
        load_case(data)


def test_measured_data_is_refused(tmp_path):
    omega = np.geomspace(0.01, 50, 60)
    write_table(tmp_path / "rig.csv", omega, (1 / (1j * omega + 1))[:, None, None] * np.eye(2))
    data = two_loops({"gain": 1, "sample_time": 0.1}, 1, {"frd": {"file": "rig.csv"}})
    (tmp_path / "case.json").write_text(json.dumps(data))
    with pytest.raises(CaseError, match=r"blocks\.plant.*measured data cannot be lifted.*`fit`"):
        load_case(tmp_path / "case.json")


@pytest.mark.parametrize(("command", "target"), [("design", "out.yaml"), ("export", "out.h")])
def test_commands_that_know_one_rate_refuse(tmp_path, command, target):
    more = {"parameters": {"k": 3}, "design": {"tune": {"k": [1, 5]}}, "requirements": {"stable": True}}
    (tmp_path / "case.json").write_text(json.dumps(with_outer({"gain": "k", "sample_time": 0.02}, **more)))
    done = locibook_here(command, "case.json", "-o", target, cwd=tmp_path)
    assert done.returncode == 2
    assert "one sample rate" in done.stderr
    assert not (tmp_path / target).exists()


def test_the_report_says_what_runs_when_and_what_is_not_given():
    required = {"phase_margin_deg": {"min": 85}, "disk_margin": {"min": 0.5}, "damping": {"min": 0.01}}
    with figures_as_lettering():
        study, pages = report_of(USUAL.case(requirements=required))
    text, record = words(pages.screen), study.to_dict()
    assert "“outer” runs at 50 Hz, and all else at 200 Hz" in text
    assert "230 rad/s" in text
    assert "84.2 rad/s" in text  # 2π/0.02 - 230
    assert "time-invariant" not in text
    assert not record.get("advice")
    assert record["designs"][0]["rates"] == {"frame_time": 0.02, "blocks": {"outer": 0.02}}
    assert [x["value"] is None for x in record["designs"][0]["requirements"][1:]] == [False, True, True]


@pytest.mark.costly
def test_every_figure_of_two_actuators_can_be_drawn():
    required = {
        "nichols_exclusion": {"gain_db": 6, "phase_deg": 35},
        "phase_margin_deg": {"min": 89, "at": "each", "failures": "actuator"},
        "misalignment_deg": {"max": 30},
        "error_percent": {"max": 1, "band": [0, 60]},
    }
    more = {"requirements": required, "tracks": {"r": "y[1]"}, "report_at": [1, 50], "report": {"extras": ["nichols"]}}
    with figures_as_lettering():
        _, pages = report_of(
            two_loops({"pid": {"kp": 1, "ti": 1}, "sample_time": 0.2}, {"pid": {"kp": 2, "ti": 1}}, **more)
        )
    assert "could not be drawn" not in words(pages.screen)
    assert "Sample rates" in words(pages.screen)


@pytest.mark.costly
def test_a_case_with_one_rate_loads_none_of_this():
    program = (
        "import json, sys, pipeline; pipeline.analyse(pipeline.load_case(json.loads(sys.argv[1]))).to_dict();"
        "print(*sorted(x.rpartition('.')[2] for x in sys.modules if 'multirate.' in x or x.endswith('.rates')))"
    )
    done = subprocess.run([sys.executable, "-c", program, json.dumps(two_loops(1, 1))], capture_output=True, cwd=ROOT)
    assert done.stdout.split() == [b"choice"]
