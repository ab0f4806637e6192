"""Time and memory of `locibook package` against the number of cases. Usage: package.py [FOLDER]

The cases are small, with 20 requirements each. They are run first, so that what is timed is the package alone. The
time is that of the processor, and the memory that of the largest process.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from pypdf import PdfReader

COUNTS = (10, 25, 50)
SHARED = {
    "shared": True,
    "plant": {"tf": "gain/((s + 1)(0.2 s + 1)(0.05 s + 1))"},
    "iterations": [{"name": "pi", "factors": [{"pid": {"kp": 1, "ti": 1}}]}],
    "requirements": {
        "phase_margin_deg": {"id": "R-1", "min": 45},
        "gain_margin_db": {"id": "R-2", "min": 10},
        "crossover": {"id": "R-3", "min": 0.8, "max": 4},
        "overshoot_percent": {"id": "R-4", "max": 20},
        "peak_sensitivity": [{"id": f"R-{n + 5}", "max": 1.55 + n / 20} for n in range(16)],
    },
    "report": {"sections": ["model", "steps"]},
}


def measured(*arguments, cwd):
    """Seconds and megabytes."""
    process = subprocess.Popen([sys.executable, "-m", "pipeline", *arguments], cwd=cwd, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) > 1:
        sys.exit("locibook failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main(folder):
    (folder / "shared.json").write_text(json.dumps(SHARED))
    cases = [f"product_{number:02}.json" for number in range(max(COUNTS))]
    for number, name in enumerate(cases):
        case = {"include": "shared.json", "title": f"Product {number}", "parameters": {"gain": 1 + number / 20}}
        (folder / name).write_text(json.dumps(case))
    measured("run", *cases, "--jobs", "1", cwd=folder)
    for count in COUNTS:
        seconds, megabytes = measured("package", *cases[:count], cwd=folder)
        pages = len(PdfReader(folder / "output/package.pdf").pages)
        print(f"{count} cases, {pages} pages: {seconds:.1f} s, {megabytes:.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))
