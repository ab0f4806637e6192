"""An envelope against a loop in python-control. Usage: envelopes.py [POINTS...] [--alone]

Each side is a whole process on one core, timed in processor seconds. locibook is then timed by the clock on all
cores. --alone leaves python-control out.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

LOADS = 10


def axes(points):
    return {"speed": np.linspace(1, 2, points // LOADS).round(6), "load": np.linspace(0.5, 1.4, LOADS).round(6)}


def case(points):
    """A lag, a resonance and two fast lags under PI control: six states."""
    return {
        "envelope": {name: values.tolist() for name, values in axes(points).items()} | {"between": False},
        "plant": {"tf": "load * 100 speed^2/((s + 1)(s^2 + 6 speed s + 100 speed^2)(0.05s + 1)(0.01s + 1))"},
        "iterations": [{"name": "pi", "factors": [{"scalar": "1.5 + 2/s"}]}],
        "requirements": {
            "phase_margin_deg": {"min": 45},
            "gain_margin_db": {"min": 6},
            "disk_margin": {"min": 0.4},
            "overshoot_percent": {"max": 25},
        },
    }


def with_python_control(points):
    """Prints the figures of each point."""
    import control

    s, omega, found = control.tf("s"), np.geomspace(0.01, 1000, 1000), []
    for speed in axes(points)["speed"]:
        for load in axes(points)["load"]:
            lags = (s + 1) * (0.05 * s + 1) * (0.01 * s + 1)
            loop = load * 100 * speed**2 / (lags * (s**2 + 6 * speed * s + 100 * speed**2)) * (1.5 + 2 / s)
            closed = control.feedback(loop)
            gain, phase, *_ = control.stability_margins(loop)
            found.append(
                {
                    "is_stable": bool(closed.poles().real.max() < 0),
                    "gain_margin_db": 20 * np.log10(gain),
                    "phase_margin_deg": phase,
                    "disk_margin": control.disk_margins(loop, omega)[0],
                    "overshoot_percent": control.step_info(closed)["Overshoot"],
                }
            )
    print(json.dumps(found))


def measured(command, folder):
    """What it prints, its processor time with that of its workers, and the peak MB of any process so far."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run([sys.executable, *map(str, command)], cwd=folder, capture_output=True, text=True)
    if done.returncode > 1:
        sys.exit(done.stderr)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return done.stdout, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, after.ru_maxrss / 1024


def compare(points, folder, is_alone):
    (folder / "grid.json").write_text(json.dumps(case(points)))
    _, ours, memory = measured(["-m", "pipeline", "run", "grid.json", "--format", "json", "--jobs", 1], folder)
    print(f"{points} points: {ours:.1f} s, {memory:.0f} MB")
    if is_alone:
        return
    printed, theirs, _ = measured([__file__, points, "--yardstick"], folder)
    print(f"python-control: {theirs:.1f} s, {theirs / ours:.2f} times as long")
    start = time.perf_counter()
    measured(["-m", "pipeline", "run", "grid.json", "--format", "json", "--no-cache"], folder)
    elapsed = time.perf_counter() - start
    print(f"on all cores: {elapsed:.1f} s by the clock, {theirs / elapsed:.2f} times faster")
    designs = json.loads((folder / "output/grid/results.json").read_text())["designs"]
    values = [{x["name"]: x["value"] for x in design["requirements"]} for design in designs]
    for name in case(points)["requirements"]:
        gap = max(abs(own[name] - other[name]) for own, other in zip(values, json.loads(printed), strict=True))
        print(f"  {name} differs by at most {gap:.2g}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counts", nargs="*", type=int, default=[500], metavar="POINTS", help=f"multiples of {LOADS}")
    parser.add_argument("--alone", action="store_true")
    parser.add_argument("--yardstick", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    for count in sorted(options.counts):
        if options.yardstick:
            with_python_control(count)
            continue
        with tempfile.TemporaryDirectory() as folder:
            compare(count, Path(folder), options.alone)
