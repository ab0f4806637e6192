"""Builders of cases and seeded loops, and oracles that share no code with the product."""

import io
import json
import os
import subprocess
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import scipy.linalg

from pipeline import cli
from pipeline.analysis.readings import value_of
from pipeline.analysis.results import Results
from pipeline.api import analyse
from pipeline.casefile.case import load_case
from pipeline.measures.registry import ROUTINE
from pipeline.measures.values import Key

ROOT = Path(__file__).parent.parent
FLOWBOX = {"A": [[-0.395, 0.01145], [-0.011, 0]], "B": [[0.03362, 1.038], [0.000966, 0]], "C": [[1, 0], [0, 1]]}
CAVICCHI = "(s + 0.4)(s + 30)/(s^2 (s + 10)(s + 50)(s^2 + s + 10))"
WOOD_BERRY = [
    ["12.8 exp(-s)/(16.7s + 1)", "-18.9 exp(-3s)/(21s + 1)"],
    ["6.6 exp(-7s)/(10.9s + 1)", "-19.4 exp(-3s)/(14.4s + 1)"],
]
BLT = {"pid": [{"kp": 0.375, "ti": 8.29}, {"kp": -0.075, "ti": 23.6}]}
AIRCRAFT = {
    "A": [
        [0, 0, 1.132, 0, -1],
        [0, -0.0538, -0.1712, 0, 0.0705],
        [0, 0, 0, 1, 0],
        [0, 0.0485, 0, -0.8556, -1.013],
        [0, -0.2909, 0, 1.0532, -0.6859],
    ],
    "B": [[0, 0, 0], [-0.12, 1, 0], [0, 0, 0], [4.419, 0, -1.665], [1.575, 0, -0.0732]],
    "C": np.eye(3, 5).tolist(),
}


def case_data(plant, *factors, **rest):
    plant = {"tf": plant} if isinstance(plant, str | list) else plant
    return {"plant": plant, "iterations": [{"name": "k", "factors": list(factors)}], **rest}


def loop_of(plant, *factors, **rest):
    return load_case(case_data(plant, *factors, **rest)).designs[0].loop


def results_of(plant, *factors, **rest):
    return Results(loop_of(plant, *factors, **rest))


def number_of(results, name):
    return value_of(Key(name), results).number


def measures_of(results):
    """The routine ones, with None for any that has no number."""
    return {name: value_of(Key(name), results).known for name in ROUTINE}


def record_of(plant, *factors, **rest):
    return analyse(load_case(case_data(plant, *factors, **rest))).to_dict()["designs"][0]


def intervals(verdict):
    return [(x.low.gain, x.high.gain) for x in verdict.gains.intervals]


def ss(a, b, c, d=None, **rest):
    return {"ss": {"A": a, "B": b, "C": c, **({} if d is None else {"D": d}), **rest}}


def random_system(rng, outputs, inputs, trap="generic"):
    """A, B, C, D in modal form, with one of the features that trip up Nyquist counts."""
    blocks = []
    for _ in range(rng.integers(max(outputs, inputs), 5)):
        speed, sign = 10 ** rng.uniform(-1, 1), rng.choice([-1, -1, -1, -1, 0.3])
        blocks.append([[sign * speed]] if rng.random() < 0.6 else speed * np.array([[0.4 * sign, 1], [-1, 0.4 * sign]]))
    speed, damping = 10 ** rng.uniform(-0.5, 1.5), 10 ** rng.uniform(-6, -3)
    blocks += {
        "integrator": [[[0.0]]],
        "double integrator": [[[0.0, 1], [0, 0]]],
        "oscillator": [[[0, speed], [-speed, 0]]],
        "resonance": [speed * np.array([[-damping, 1], [-1, -damping]])],
    }.get(trap, [])
    a = scipy.linalg.block_diag(*blocks)
    b, c = rng.standard_normal((len(a), inputs)), rng.standard_normal((outputs, len(a)))
    if trap == "resonance":
        b[-2:] *= 3 * damping * speed
    return a, b, c, rng.standard_normal((outputs, inputs)) * 0.4 * (trap == "feedthrough")


TRAPS = ("generic", "integrator", "double integrator", "oscillator", "resonance", "feedthrough")


def random_loop(seed):
    """A plant and a compensator: an observer for even seeds, so that many loops are stable, else PI or a gain."""
    rng = np.random.default_rng(seed)
    outputs = int(rng.integers(1, 4))
    inputs = outputs + int(rng.random() < 0.2)
    a, b, c, d = plant = random_system(rng, outputs, inputs, TRAPS[seed // 2 % len(TRAPS)])
    if seed % 2 == 0:
        f = b.T @ scipy.linalg.solve_continuous_are(a, b, np.eye(len(a)), np.eye(inputs))
        g = scipy.linalg.solve_continuous_are(a.T, c.T, np.eye(len(a)), np.eye(outputs)) @ c.T
        return plant, (a - b @ f - g @ c + g @ d @ f, g, f, np.zeros((inputs, outputs)))
    gain = np.linalg.pinv(c @ b) * 10 ** rng.uniform(-1, 1.3)
    return plant, (-np.eye(outputs) * rng.choice([0, 1]), np.eye(outputs), 0.3 * gain, gain)


def closed_loop_matrix(plant, compensator, gain=1.0, actuators=None, errors=None):
    (a, b, c, d), (f, g, h, k) = plant, compensator
    after = gain * (np.eye(len(k)) if actuators is None else np.diag(actuators))
    before = np.eye(len(c)) if errors is None else np.diag(errors)
    g, h, k = g @ before, after @ h, after @ k @ before
    u = np.linalg.solve(np.eye(len(k)) + k @ d, np.hstack([-k @ c, h]))
    y = np.hstack([c, np.zeros((len(c), len(f)))]) + d @ u
    return scipy.linalg.block_diag(a, f) + np.vstack([b @ u, -g @ y])


def response(system, s):
    a, b, c, d = system
    return c @ np.linalg.solve(np.asarray(s)[:, None, None] * np.eye(len(a)) - a, b[None]) + d


def same_points(found, wanted, tolerance=1e-7):
    found = list(found)
    assert len(found) == len(wanted), (found, wanted)
    for point in wanted:
        nearest = min(found, key=lambda x: abs(x - point))
        assert abs(nearest - point) <= tolerance * max(abs(point), 1e-3), (found, wanted)
        found.remove(nearest)


def key_paths(value, above=""):
    if isinstance(value, list):
        return set().union(*(key_paths(item, above) for item in value))
    if isinstance(value, dict):
        return {above}.union(*(key_paths(item, f"{above}.{key}") for key, item in value.items()))
    return {above}


def write_table(path, omega, values):
    """The plain layout, in rad/s."""
    names = [f"{part}_{i + 1}_{j + 1}" for i, j in np.ndindex(values.shape[1:]) for part in ("re", "im")]
    rows = np.column_stack([omega, np.ascontiguousarray(values).reshape(len(omega), -1).view(float)])
    np.savetxt(path, rows, delimiter=",", header=",".join(["frequency (rad/s)", *names]), comments="")
    return str(path)


def write_case(path, plant, *factors, **rest):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(case_data(plant, *factors, **{"requirements": {"stable": True}} | rest)))
    return path


def locibook_here(*arguments, cwd="."):
    """The command line within this process, which saves a second or two."""
    out, errors = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["locibook", *map(str, arguments)]),
        chdir(cwd),
        redirect_stdout(out),
        redirect_stderr(errors),
        pytest.raises(SystemExit) as ended,
    ):
        cli.main()
    return subprocess.CompletedProcess(arguments, ended.value.code, out.getvalue(), errors.getvalue())


def locibook(*arguments, cwd=None, env=None, wait=True):
    """The command line in a process of its own, with real workers."""
    command = [sys.executable, "-m", "pipeline", *map(str, arguments)]
    options = {
        "cwd": cwd,
        "env": os.environ | (env or {}),
        "text": True,
        "stdout": subprocess.PIPE,
        "stderr": subprocess.PIPE,
    }
    return subprocess.run(command, timeout=240, **options) if wait else subprocess.Popen(command, **options)
