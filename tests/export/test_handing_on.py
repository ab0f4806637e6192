"""Factors apart, CMSIS-DSP's layout, the time unit, and integrators in single precision."""

import json
import re
import subprocess

import numpy as np
import pytest
import scipy.signal

import pipeline
from pipeline.export.command import export
from tests.export.test_export import COMPILER, MIXED, PLANT, READ, TWO_DEGREES, analysed, compiled, noise
from tests.support import locibook_here, write_case

needs_compiler = pytest.mark.skipif(not COMPILER, reason="needs a C compiler")
PRINT_COEFFICIENTS = """
#include <stdio.h>
#include "k.h"
int main(void) {
    for (int n = 0; n < 5 * K_STAGES_0_1; n++) printf("%.9g ", (double)k_coeffs_0_1[n]);
}
"""


def biquads(stages, x):
    """The difference equation that CMSIS-DSP documents, with its feedback terms added."""
    for b0, b1, b2, a1, a2 in stages:
        x, y = np.r_[0, 0, x], np.zeros(len(x) + 2)
        for n in range(2, len(x)):
            y[n] = b0 * x[n] + b1 * x[n - 1] + b2 * x[n - 2] + a1 * y[n - 1] + a2 * y[n - 2]
        x = y[2:]
    return x


def run_file(path, inputs):
    a, b, c, d = (np.array(json.loads(path.read_text())[letter]) for letter in "ABCD")
    return scipy.signal.dlsim((a, b, c, d, 1), inputs)[1] if a.size else inputs @ d.T


@pytest.mark.parametrize("suffix", READ)
def test_cmsis_stages_run_as_analysed_and_state_the_time_unit(tmp_path, suffix):
    case = write_case(tmp_path / "case.json", PLANT, *MIXED, sample_time=0.01, time_unit="min")
    export(case, target := tmp_path / f"k.{suffix}", form="cmsis")
    written, inputs = READ[suffix](target), noise(2)
    outputs = [sum(biquads(stages, x) for stages, x in zip(row, inputs.T, strict=True)) for row in written["cmsis"]]
    assert np.transpose(outputs) == pytest.approx(analysed(case, inputs), abs=1e-9)
    assert np.ravel(written["time_unit"]).tolist() == ["min"]


@needs_compiler
def test_the_cmsis_header_compiles(tmp_path):
    case = write_case(tmp_path / "case.json", PLANT, *MIXED, sample_time=0.01)
    export(case, tmp_path / "k.h", form="cmsis")
    (tmp_path / "main.c").write_text(PRINT_COEFFICIENTS)
    subprocess.run([COMPILER, "-std=c99", "-Wall", "-Werror", "main.c", "-o", "main"], cwd=tmp_path, check=True)
    stages = np.array(subprocess.check_output([tmp_path / "main"]).split(), float).reshape(-1, 5)
    inputs = noise(2) * [0, 1]
    assert biquads(stages, inputs[:, 1]) == pytest.approx(analysed(case, inputs)[:, 0], abs=1e-4)
    assert "K_STAGES_1_0" not in (tmp_path / "k.h").read_text()


def test_the_factors_in_turn_are_the_compensator(tmp_path):
    case = write_case(tmp_path / "case.json", PLANT, *MIXED, sample_time=0.01)
    done = locibook_here("export", "case.json", "-o", "k.json", "--factors", cwd=tmp_path)
    assert done.returncode == 0 and "K2 (pid) of" in done.stdout and not (tmp_path / "k.json").exists()
    signals = noise(2)
    for name in ("3_tf", "2_pid", "1_gain"):
        signals = run_file(tmp_path / f"k_{name}.json", signals)
    assert signals == pytest.approx(analysed(case, noise(2)), abs=1e-9)


@needs_compiler
def test_a_block_gets_a_header_under_its_name(tmp_path):
    (case := tmp_path / "case.json").write_text(json.dumps(TWO_DEGREES))
    export(case, tmp_path / "k.h", factors=True)
    text = (tmp_path / "k_1_i.h").read_text()
    assert "This is the block i of u = i * (r - y) - 2 * y." in text
    (tmp_path / "k.h").write_text(text.replace("k_1_i", "k").replace("K_1_I", "K"))
    assert compiled(tmp_path, np.ones((5, 1)))[:, 0] == pytest.approx(0.03 * (np.arange(5) + 0.5))


def test_no_factor_is_written_if_one_cannot_stand_alone(tmp_path):
    case = write_case(tmp_path / "case.json", "1/s", {"tf": "1/(s + 9)"}, {"pid": {"kp": 1, "td": 1}})
    with pytest.raises(pipeline.UsageError, match=r"K2 \(pid\) is improper"):
        export(case, tmp_path / "k.json", factors=True)
    assert list(tmp_path.iterdir()) == [case]


@needs_compiler
def test_a_header_with_limits_weights_the_reference(tmp_path):
    pid = {"kp": 2, "ti": 1, "setpoint_weight": 0.25}
    case = write_case(tmp_path / "case.json", "1/(s + 1)", {"pid": pid}, sample_time=0.1, limits={"u": {"max": 0.9}})
    export(case, tmp_path / "k.h")
    integral = 2 * 0.1 * (np.arange(6) + 0.5) * (1 - 0.1)
    wanted = np.minimum(2 * (0.25 - 0.1) + integral, 0.9)
    assert compiled(tmp_path, np.tile([1, 0.1], (6, 1)))[:, 0] == pytest.approx(wanted)


def slow_pi(folder, ti):
    return write_case(folder / "case.json", "1/(s + 1)", {"pid": {"kp": 3.3, "ti": ti}}, sample_time=1e-4)


@pytest.mark.parametrize("form", ["ss", "sos"])
def test_an_integrator_that_stalls_is_named(tmp_path, form):
    assert export(slow_pi(tmp_path, 0.1), tmp_path / "k.json", form=form).warnings == []
    warning = export(slow_pi(tmp_path, 100), tmp_path / "k.json", form=form).warnings[-1]
    assert "each sample adds only 3.3" in warning and "below about 0.018 is lost" in warning
    one, increment = np.float32(1), np.float32(3.3e-6)
    assert one + increment * np.float32(0.017) == one < one + increment * np.float32(0.019)


@needs_compiler
def test_the_error_after_an_impulse_is_that_of_the_compiled_code(tmp_path):
    warning = export(slow_pi(tmp_path, 1000), tmp_path / "k.h").warnings[-1]
    left = compiled(tmp_path, np.eye(30, 1), "-DK_REAL=float")[-1, 0]
    stated = float(re.search(r"in the integral is ([\d.]+) % off", warning)[1])
    assert stated == pytest.approx(100 * abs(left / 3.3e-7 - 1), rel=0.05)
