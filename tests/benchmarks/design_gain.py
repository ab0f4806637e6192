"""How much more accuracy `locibook design` gets than the published tunings, at the same peak sensitivity.

For each column, the error limit on the band is the published tuning's own error divided by a factor. The factor is
raised until no design is found. Integrity against transducer and actuator failures is required throughout.
"""

import json
import os
import sys
import tempfile
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pipeline
from pipeline.batch.design import design_case

WOOD_BERRY = [
    ["12.8 exp(-s)/(16.7s + 1)", "-18.9 exp(-3s)/(21s + 1)"],
    ["6.6 exp(-7s)/(10.9s + 1)", "-19.4 exp(-3s)/(14.4s + 1)"],
]
OGUNNAIKE_RAY = [
    ["0.66 exp(-2.6s)/(6.7s + 1)", "-0.61 exp(-3.5s)/(8.64s + 1)", "-0.0049 exp(-s)/(9.06s + 1)"],
    ["1.11 exp(-6.5s)/(3.25s + 1)", "-2.36 exp(-3s)/(5s + 1)", "-0.012 exp(-1.2s)/(7.09s + 1)"],
    [
        "-34.68 exp(-9.2s)/(8.15s + 1)",
        "46.2 exp(-9.4s)/(10.9s + 1)",
        "0.87(11.61s+1) exp(-s)/((3.89s+1)(18.8s+1))",
    ],
]
COLUMNS = {  # the plant, Luyben's BLT tuning as (kp, ti), and the top of the band
    "Wood-Berry": (WOOD_BERRY, [(0.375, 8.29), (-0.075, 23.6)], 0.0053),
    "Ogunnaike-Ray": (OGUNNAIKE_RAY, [(1.51, 16.4), (-0.295, 18), (2.63, 6.61)], 0.0011),
}


def figures(case):
    design = pipeline.analyse(pipeline.load_case(case)).to_dict()["designs"][-1]
    error = next(x["value"] for x in design["requirements"] if x["name"] == "error_percent")
    return error, design["margins"]["peak_sensitivity"], design["margins"]["disk"]["output"]


def measure(name, folder):
    plant, tuning, top = COLUMNS[name]
    case = {"plant": {"tf": plant}, "requirements": {"error_percent": {"max": 100, "band": [top / 100, top]}}}
    published = [{"name": "blt", "factors": [{"pid": [{"kp": kp, "ti": ti} for kp, ti in tuning]}]}]
    error, peak, disk = figures(case | {"iterations": published})
    print(f"{name}, published: error {error:.3g} %, peak {peak:.4g}, disk margin {disk:.2f}", flush=True)
    for factor in (1.5, 12, 16, 20, 26):
        case["requirements"] |= {"peak_sensitivity": {"max": peak}, "integrity": ["transducer", "actuator"]}
        case["requirements"]["error_percent"]["max"] = error / factor
        (folder / "case.json").write_text(json.dumps(case))
        said, start = [], time.perf_counter()
        passed = design_case(folder / "case.json", folder / "new.json", None, False, said.append)
        elapsed, (new_error, new_peak, new_disk) = time.perf_counter() - start, figures(folder / "new.json")
        structure = next(line for line in said if line.startswith("Wrote")).split(": ")[1].split(",")[0]
        found = f"{error / new_error:.2f} times, peak {new_peak:.4g}, disk margin {new_disk:.2f}, {structure}"
        print(f"  asked for {factor}: {'met' if passed else 'missed'} in {elapsed:.0f} s; {found}", flush=True)
        if not passed:
            break


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for column in sys.argv[1:] or COLUMNS:
            measure(column, Path(scratch))
