"""What a 2×2 fit costs against a nominal report, and how that grows with the rows. Usage: fits.py [ROWS...]

Each figure is the processor's time of a whole process. Memory is that process's peak.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

ENTRIES = [[(0.8, 40, 12), (-0.4, 30, 5)], [(0.3, 30, 11), (0.6, 48, 9)]]  # gain, lag and dead time
ITERATIONS = [{"name": "pi", "factors": [{"pid": [{"kp": 1, "ti": 40}] * 2}]}]


def write_log(path, rows):
    rng = np.random.default_rng(0)
    u = np.repeat(np.vstack([[0, 0], rng.choice([-5.0, 5.0], (rows // 100, 2))]), 100, axis=0)[:rows]
    y = rng.normal(0, 0.1, (rows, 2))
    for (i, j), (gain, lag, delay) in zip(np.ndindex(2, 2), (x for row in ENTRIES for x in row), strict=True):
        left = np.exp(-1 / lag)
        y[:, i] += lfilter([0] * (delay + 1) + [gain * (1 - left)], [1, -left], u[:, j])
    np.savetxt(path, np.column_stack([np.arange(rows), u, y]), "%.7g", ",", header="Time (s),a,b,y,z", comments="")


def cost(folder, plant, *command):
    """Seconds and megabytes."""
    (folder / "case.json").write_text(json.dumps({"plant": plant, "iterations": ITERATIONS}))
    arguments = [sys.executable, "-m", "pipeline", *command, "case.json"]
    _, status, usage = os.wait4(subprocess.Popen(arguments, cwd=folder, stdout=subprocess.DEVNULL).pid, 0)
    assert status == 0
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000


def main(sizes):
    typed = [[f"{gain} exp(-{delay}s)/({lag}s + 1)" for gain, lag, delay in row] for row in ENTRIES]
    fitted = {"fit": {"log": {"file": "log.csv", "inputs": ["a", "b"], "outputs": ["y", "z"]}, "model": "first_order"}}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print(f"report on the typed plant: {cost(folder, typed, 'run', '--jobs', '1')[0]:.1f} s")
        without = cost(folder, typed, "check")[0]
        for rows in sizes:
            write_log(folder / "log.csv", rows)
            seconds, memory = cost(folder, fitted, "check")
            print(f"{rows} rows: reading and fitting add {seconds - without:.1f} s, in {memory:.0f} MB")


if __name__ == "__main__":
    main([int(x) for x in sys.argv[1:]] or [10_000, 100_000, 1_000_000])
