"""What tolerances add to the time of a whole report, and the proofs' part in that. Usage: uncertainty.py"""

import tempfile
import time
from pathlib import Path
from unittest.mock import patch

from bench import medians, run, write

import pipeline
from pipeline.analysis.guarantees import prover

# A sixth-order converter loop. The first four are the usual tolerances.
VALUES = {"L": 7.6e-6, "C": 8.5e-5, "esr": 0.005, "R": 2, "Vin": 12, "lag": 5e-7}
VALUES |= {"k": 12300, "z1": 3e4, "z2": 3e4, "p1": 1e6, "p2": 1.5e6, "dcr": 0.01}
PLANT = "Vin (1 + s esr C) (1 - lag s)/((1 + s (L/R + (esr + dcr) C) + s^2 L C) (1 + lag s))"
COMPENSATOR = "k (1 + s/z1) (1 + s/z2)/(s (1 + s/p1) (1 + s/p2))"


def converter(uncertain):
    tolerances = dict(zip(VALUES, ["20%"] * 4 + ["5%"] * 8, strict=True))
    ranged = {name: {"value": VALUES[name], "tolerance": tolerances[name]} for name in list(VALUES)[:uncertain]}
    return {
        "plant": PLANT,
        "parameters": VALUES | ranged,
        "iterations": [{"name": "k", "factors": [COMPENSATOR]}],
        "requirements": {"phase_margin_deg": {"min": 30}},
    }


def print_proofs(uncertain):
    prove = prover.prove

    def timed(*arguments):
        start = time.process_time()
        found = prove(*arguments)
        bounded = sum(x.value is not None and not x.remark for x in found.bounds.values())
        print(f"{uncertain} parameters: proofs in {time.process_time() - start:.1f} s of processor time, ", end="")
        print(f"work {found.work:,}, {found.why_not or 'stable'}, {bounded} close bounds")
        return found

    with patch.object(prover, "prove", timed):
        pipeline.analyse(pipeline.load_case(converter(uncertain)))


if __name__ == "__main__":
    for count in (4, 8, 12):
        print_proofs(count)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        found = medians(folder, {f"cold {n}": run(write(folder, f"{n}.json", converter(n))) for n in (0, 4, 12)})
    nominal = found["cold 0"][0]
    print(f"nominal report: {nominal:.1f} s")
    for count in (4, 12):
        print(f"{count} parameters add {found[f'cold {count}'][0] / nominal - 1:.1f} times that")
