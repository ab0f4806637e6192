"""One small loop, and each feature as a change to it, so that any of them can be put together."""

import json
from copy import deepcopy
from unittest import mock

import numpy as np
import yaml

import pipeline
from pipeline.report import pages
from tests.report.pages import words

GAIN, LAG, KP, TI = 2.0, 1.0, 1.5, 1.0  # so that L = 3/s

LOOP = f"""
parameters: {{k: {GAIN}, kp: {KP}}}
plant: k/({LAG} s + 1)
iterations: [{{name: pi, factors: [{{pid: {{kp: kp, ti: {TI}}}}}]}}]
requirements: {{phase_margin_deg: {{min: 30}}}}
"""
UPSET = "scenarios: {upset: {duration: 6, events: [{at: 0, step: {r: 1}}]}}"

# Keys in capitals stand for a place that differs between the short form, a diagram and a network.
FEATURES = {
    "fit": "plant: {fit: {log: {file: log.csv, inputs: [u], outputs: [y]}, model: first_order}}",
    "measured": "plant: {frd: {file: plant.csv}}",
    "dead_time": "DELAY: 0.1",
    "sampled": "sample_time: 0.05",
    "diagram": "DIAGRAM: true",
    "two_rates": "{DIAGRAM: true, sample_time: 0.05, SLOW: 0.1}",
    "network": "NETWORK: true",
    "variants": "variants: {strong: {parameters: {k: 3}}}",
    "proof": "{parameters: {k: {value: 2, tolerance: 20%}}, uncertainty: {prove: required}}",
    "include": "INCLUDE: true",
    "limits": """
        limits: {u: {min: 9, max: 11}}
        operating_point: {u: 10}
        ITERATION: {anti_windup: conditioning}""",
    "scenario": f"{{{UPSET}, requirements: {{settles: {{of: upset}}, within: {{of: upset, signal: y, max: 1.5}}}}}}",
    "envelope": "{envelope: {load: [1, 2]}, parameters: {kp: {over: {load: [1, 2]}, values: [1.5, 2]}}}",
    "measurement": """
        measurements: {rig: {of: plant, frd: {file: plant.csv}, band: [0.1, 3]}}
        requirements: {mismatch: {of: rig, gain_db: 2}}""",
    "logged_run": f"""
        {UPSET}
        measurements: {{trip: {{of: upset, log: {{file: run.csv, outputs: [y]}}}}}}""",
    "budget": """
        noise: {hiss: {at: r, density: 0.01}}
        budgets: {wander: {of: y, band: [0.02, 9]}}
        requirements: {rms: {of: wander, max: 1}}""",
    "advice": "requirements: {bandwidth: {min: 5}}",
    "pid_form": "PID: {form: series, td: 0.05, filter: 0.05, derivative_on: measurement, setpoint_weight: 0.5}",
}


def merged(first, second):
    both = dict(first)
    for key, value in second.items():
        is_nested = isinstance(value, dict) and isinstance(first.get(key), dict)
        both[key] = merged(first[key], value) if is_nested else deepcopy(value)
    return both


def write_data(folder):
    """A step test and a scan of the plant, and the closed loop's step."""
    time, w = np.arange(0, 8, 0.1), np.geomspace(0.01, 300, 120)
    moved = GAIN * (1 - np.exp(-np.maximum(time - 1, 0) / LAG)) + np.random.default_rng(0).normal(0, 1e-3, len(time))
    response = GAIN / (LAG * 1j * w + 1)
    tables = {
        "log.csv": ("time,u,y", time, time >= 1, moved),
        "run.csv": ("time,y", time[:55], 1 - np.exp(-3 * time[:55])),
        "plant.csv": ("frequency (rad/s),real,imag", w, response.real, response.imag),
    }
    for name, (headings, *columns) in tables.items():
        np.savetxt(folder / name, np.column_stack(columns), delimiter=",", header=headings, comments="")


def case_with(folder, *features, more="{}"):
    """The path of a case that has these features."""
    case = yaml.safe_load(LOOP)
    for change in (*(FEATURES[name] for name in features), more):
        case = merged(case, yaml.safe_load(change))
    iteration = case["iterations"][0]
    iteration |= case.pop("ITERATION", {})
    iteration["factors"][0]["pid"] |= case.pop("PID", {})
    delay = case.pop("DELAY", 0)
    if isinstance(case["plant"], dict) or delay:
        parts = [case["plant"], "k/2"] if isinstance(case["plant"], dict) else [case["plant"]]
        case["plant"] = {"product": parts + ([f"exp(-{delay} s)"] if delay else [])}
    if case.pop("NETWORK", False):
        _as_network(case)
    elif case.get("DIAGRAM"):
        _as_diagram(case)
    case.pop("DIAGRAM", None), case.pop("SLOW", None)
    name = "-".join(features) or "plain"
    if case.pop("INCLUDE", False):
        (folder / "family").mkdir(exist_ok=True)
        shared = yaml.safe_dump({"shared": True, **case})
        for data in folder.glob("*.csv"):
            shared = shared.replace(f": {data.name}", f": ../{data.name}")
        (folder / "family" / f"{name}.yaml").write_text(shared)
        case = {"include": f"family/{name}.yaml"}
    (folder / f"{name}.yaml").write_text(yaml.safe_dump(case))
    return folder / f"{name}.yaml"


def _as_diagram(case):
    controller = case["iterations"][0]["factors"][0] | ({"sample_time": case["SLOW"]} if "SLOW" in case else {})
    case |= {"blocks": {"G": case.pop("plant")}, "external": "r", "process": "y = G * u", "tracks": {"r": "y"}}
    case["iterations"] = [{"name": "pi", "blocks": {"K": controller}, "controller": "u = K * (r - y)"}]


def _as_network(case):
    case["network"] = {"source": {"impedance": case.pop("plant")}, "load": {"admittance": "kp/(0.1 s + 1)"}}
    del case["iterations"]


def analysed(path):
    """The results and the words of the report. Its figures are planned, but not drawn."""
    study = pipeline.analyse(pipeline.load_case(path))
    results = study.to_dict()
    json.dumps(results, allow_nan=False)
    undrawn = {"draw": lambda plan: None, "svg": lambda *_: "<svg></svg>", "curve_table": lambda *_: b""}
    with mock.patch.multiple("pipeline.figures.canvas.export", **undrawn):
        return results, words(pages.report(study, results, None, ()).screen)
