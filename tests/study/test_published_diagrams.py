"""The bundled diagrams against the figures that their sources print. Each case file credits its source."""

import numpy as np
import pytest
import yaml

from pipeline import load_case
from pipeline.analysis.results import Results
from pipeline.models.diagram.equations import Signal
from tests.support import ROOT, number_of


def bundled(name, **parameters):
    data = yaml.safe_load((ROOT / "cases" / f"{name}.yaml").read_text(encoding="utf-8"))
    data["parameters"] = data.get("parameters", {}) | parameters
    return {x.iteration: Results(x.loop) for x in load_case(data).designs if x.variant == "nominal"}


def test_the_autopilot_has_the_outer_margins_of_astrom_and_murray():
    """They print a phase margin of 68° and a gain margin of 6.2."""
    outer = bundled("autopilot")["nested"].points.margins(Signal("theta_ref"))
    assert outer.phase_deg == pytest.approx(68, abs=0.5)
    assert 10 ** (outer.gain_db[1] / 20) == pytest.approx(6.2, abs=0.05)


def test_the_converter_has_the_loop_gains_of_erickson_and_maksimovic():
    """They read from asymptotes: 1.8 kHz with less than 5° at first, and 5 kHz with 52° under lead compensation."""
    designs = bundled("converter", ESR=0)
    plain, lead = (designs[name].margins for name in ("uncompensated", "lead"))
    assert plain.crossovers[-1].frequency / (2 * np.pi) == pytest.approx(1800, abs=50)
    assert 4 < plain.phase_deg < 5
    assert lead.crossovers[-1].frequency / (2 * np.pi) == pytest.approx(5000, rel=0.06)
    assert lead.phase_deg == pytest.approx(52, abs=1.5)


def test_the_converter_has_their_output_impedance_and_line_rejection():
    """Both are those of the bare filter, divided by 1 + T."""
    found = bundled("converter", ESR=0)["lead_and_integral"].responses
    s = 2j * np.pi * np.geomspace(1, 1e6, 200_001)
    resonance = 1 + s * 50e-6 / 3 + s**2 * 50e-6 * 500e-6
    compensator = 3.7 * (1 + s / (2 * np.pi * 1700)) * (1 + 2 * np.pi * 500 / s) / (1 + s / (2 * np.pi * 14500))
    closed = resonance + compensator * 28 / (4 * 3)
    assert found["impedance"].peak_gain.value == pytest.approx(np.abs(s * 50e-6 / closed).max())
    assert found["ripple"].peak_gain.value == pytest.approx(np.abs(15 / 28 / closed).max())


def test_the_smith_predictor_against_pi():
    """The PI loop is tuned for 0.006 rad/s, and the loop inside the predictor for 0.08 rad/s with 90°."""
    designs = bundled("smith_predictor")
    assert designs["pi"].margins.crossovers[0].frequency == pytest.approx(0.006, abs=5e-4)
    smith = designs["smith"]  # with a true model, the output is that of the inner loop, after the dead time
    assert number_of(smith, "settling_time") == pytest.approx(93.9 + np.log(50) / 0.08, rel=5e-3)
    assert number_of(smith, "settling_time") < number_of(designs["pi"], "settling_time") / 3
    integral_gain = 5.6 * 0.574 / 40.1
    assert smith.responses["upset"].step.summed_iae == pytest.approx(93.9 + 20 + 1 / integral_gain, rel=3e-3)
