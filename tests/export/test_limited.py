"""The compiled header must do what the simulator does, sample for sample, with its limits and anti-windup."""

import ctypes
import json
import subprocess

import numpy as np
import pytest
import scipy.signal

import pipeline
from pipeline.export.command import export
from pipeline.models.diagram.equations import Signal
from pipeline.simulation.run import simulate
from tests.export.test_export import COMPILER

pytestmark = pytest.mark.skipif(not COMPILER, reason="needs a C compiler")

DT, SAMPLES = 0.25, 80
POLES, GAINS = np.array([0.5, 0.8]), np.array([[1.0, 0.3], [-0.2, 0.9]])
FIRST, SECOND = [1.37, -0.83], [-1.09, 0.61]  # the steps of the commands, at the start and at half time
WRAPPER = """
#include "k.h"
static k_state state;
void start(void) { k_reset(&state); }
void step(K_REAL *in, K_REAL *out) { k_step(&state, in, out); }
"""
COMMON = {
    "sample_time": DT,
    "scenarios": {
        "run": {
            "duration": DT * SAMPLES,
            "events": [{"at": 0, "step": {"r": FIRST}}, {"at": DT * SAMPLES / 2, "step": {"r": SECOND}}],
        }
    },
}
PLANT = [[f"{gain}/(s + {pole})" for gain in row] for pole, row in zip(POLES, GAINS, strict=True)]
BOUNDS = {"min": [-0.4, -0.35], "max": [0.6, None], "rate": [0.7, 0.45]}
SLACK = {"dead_zone": 0.013, "resolution": 0.0071, "backlash": 0.023}


def short_form(anti_windup, weight=1, **limits):
    factors = [
        {"pid": [{"kp": 1.3, "ti": 1.1, "td": 0.2, "filter": 0.3}, {"kp": 0.9, "ti": 0.8, "setpoint_weight": weight}]}
    ]
    iterations = [{"name": "k", "factors": factors, "anti_windup": anti_windup}]
    return {"plant": PLANT, "iterations": iterations, "limits": limits or {"u": BOUNDS}, **COMMON}


DIAGRAM = {
    "blocks": {"G": PLANT},
    "external": ["r"],
    "process": "y = G * u",
    "iterations": [
        {
            "name": "k",
            "blocks": {"sum": [[f"{DT}/(z - 1)", 0], [0, f"{DT}/(z - 1)"]]},
            "controller": ["shaped = r", "v = 1.2 * (shaped - y) + sum * (shaped - y + u - v)", "u = v"],
        }
    ],
    "limits": {"u": BOUNDS, "shaped": {"rate": 0.9}},
    **COMMON,
}
CASES = {
    "clamp": short_form("clamp"),
    "diagram": DIAGRAM,
    "every limit": short_form("conditioning", u=BOUNDS | SLACK, e={"max": 0.9}),
    "tracking": pytest.param(short_form({"tracking": 0.6}), marks=pytest.mark.costly),
    "weighted": pytest.param(short_form({"tracking": 0.6}, weight=0.4), marks=pytest.mark.costly),
    "none": pytest.param(short_form("none"), marks=pytest.mark.costly),
}


def written(folder, case):
    (folder / "case.json").write_text(json.dumps(case))
    return folder / "case.json"


def library(folder, *flags):
    (folder / "k.c").write_text(WRAPPER)
    strict = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC", *flags]
    subprocess.run([COMPILER, *strict, "k.c", "-o", "k.so"], cwd=folder, check=True)
    return folder / "k.so"


def driven(code, reads_errors):
    """The actuators at each sample, with the loop closed round the plant's own difference equations."""
    a, b, *_ = scipy.signal.cont2discrete((-np.diag(POLES), GAINS, np.eye(2), np.zeros((2, 2))), DT)
    y, found = np.zeros(2), np.zeros((SAMPLES, 2))
    code.start()
    for sample, u in enumerate(found):
        r = np.add(FIRST, SECOND if sample >= SAMPLES / 2 else 0)
        given = r - y if reads_errors else np.r_[r, y]
        code.step(np.ctypeslib.as_ctypes(given), np.ctypeslib.as_ctypes(u))
        y = a @ y + b @ u
    return found


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_header_follows_the_simulator(tmp_path, case):
    path = written(tmp_path, case)
    exported = export(path, tmp_path / "k.h")
    assert "with its limits" in exported.description
    assert not any("linear controller alone" in x for x in exported.warnings)

    loop = pipeline.load_case(path).designs[0].loop
    run = simulate(loop, loop.operation.scenarios["run"])
    assert min(run.time_at_limit[Signal("u", i)] for i in (1, 2)) > 4 * DT
    middles = DT * (np.arange(SAMPLES) + 0.5)
    wanted = np.transpose([np.interp(middles, run.times, run.trend(Signal("u", i))) for i in (1, 2)])
    assert driven(ctypes.CDLL(library(tmp_path)), "Inputs:" not in exported.description) == pytest.approx(
        wanted, abs=1e-9
    )


@pytest.mark.costly
def test_it_stays_in_single_precision(tmp_path):
    export(written(tmp_path, CASES["every limit"]), tmp_path / "k.h")
    assert library(tmp_path, "-DK_REAL=float", "-Wdouble-promotion").exists()


@pytest.mark.parametrize(("name", "form"), [("k.json", None), ("k.h", "sos")])
def test_other_forms_say_what_they_leave_out(tmp_path, name, form):
    path = written(tmp_path, short_form("clamp", u=BOUNDS, r={"rate": 1}))
    warnings = " ".join(export(path, tmp_path / name, form=form).warnings)
    assert "without the limits on u[1] and u[2] and the anti-windup (clamp)" in warnings
    assert "The limits on r[1] and r[2] are left out" in warnings
