import json

import numpy as np
import pytest

import pipeline
from tests.envelopes.loops import only_points
from tests.support import locibook_here


@pytest.mark.costly
def test_design_tunes_a_table_over_the_envelope_and_keeps_it_smooth(tmp_path):
    """The loop k g / s crosses over at k g, so the entries must fall by about half each time."""
    data = {
        "plant": "g/s",
        "envelope": only_points(g=[1, 2, 4]),
        "parameters": {"k": {"over": {"g": [1, 2, 4]}, "values": [1, 5, 1]}},
        "iterations": [{"name": "rough", "factors": [{"gain": "k"}]}],
        "requirements": {"crossover": {"min": 8, "max": 10}},
        "design": {"tune": {"k": [0.1, 50]}},
    }
    (tmp_path / "case.json").write_text(json.dumps(data))
    ran = locibook_here("design", "case.json", "-o", "tuned.json", cwd=tmp_path)
    assert ran.returncode == 0 and "judged at the envelope's 3 points" in ran.stdout
    table = json.loads((tmp_path / "tuned.json").read_text())["iterations"][-1]["parameters"]["k"]
    crossovers = np.array(table["values"]) * table["over"]["g"]
    assert np.all((crossovers >= 8) & (crossovers <= 10))
    assert crossovers[1] > 9  # nearer to the line through its neighbours than the least gain would put it
    assert pipeline.analyse(pipeline.load_case(tmp_path / "tuned.json")).status == "pass"
