"""The `loop_shaping` factor, against a published example, SLICOT, and the norm that defines γ."""

import ctrlsys
import numpy as np
import pytest

import pipeline
from pipeline.core.errors import CaseError
from tests.support import WOOD_BERRY, case_data, random_system, record_of, response, ss, write_table

SHAPING = {"loop_shaping": {}}


def design_of(plant, *factors, **rest):
    return pipeline.load_case(case_data(plant, *factors, **rest)).designs[0]


def four_block_norm(q, k):
    """The peak of [K; I] (I + Q K)^-1 [I, Q], which γ bounds."""
    one = np.broadcast_to(np.eye(q.shape[1]), (len(q), q.shape[1], q.shape[1]))
    blocks = np.concatenate([k, one], axis=1) @ np.linalg.inv(one + q @ k) @ np.concatenate([one, q], axis=2)
    return np.linalg.svd(blocks, compute_uv=False).max()


def test_the_disturbance_process_of_skogestad_and_postlethwaite():
    arguments = "200/((10s + 1)(0.05s + 1)^2)", {"tf": "(s + 2)/s"}, SHAPING
    gamma, margins = design_of(*arguments).factors[-1].gamma, record_of(*arguments)["margins"]
    assert gamma.least == pytest.approx(2.34, abs=0.005) and gamma.used == pytest.approx(1.1 * gamma.least)
    assert 10 ** (margins["gain_db"][1] / 20) == pytest.approx(3.48, abs=0.005)
    assert margins["phase_deg"] == pytest.approx(51.5, abs=0.05)


def test_an_integrator_has_the_gamma_of_the_closed_form():
    assert design_of("7/s", SHAPING).factors[0].gamma.least == pytest.approx(np.sqrt(2))


@pytest.mark.parametrize("seed", range(12))
def test_the_controller_is_that_of_slicot(seed):
    rng = np.random.default_rng(seed)
    outputs, inputs = map(int, rng.integers(1, 4, 2))
    plant = random_system(rng, outputs, inputs, ("feedthrough", "integrator", "oscillator")[seed % 3])
    factor = design_of(ss(*(x.tolist() for x in plant)), {"loop_shaping": {"factor": 1.3}}).factors[0]
    *matrices, order, _, info = ctrlsys.sb10id(len(plant[0]), inputs, outputs, *(x.copy("F") for x in plant), 1.3)
    assert (info, order) == (0, len(plant[0]))
    s = 1j * np.geomspace(1e-2, 1e2, 9)
    assert factor.model.at(s) == pytest.approx(-response(matrices, s), rel=1e-6)


@pytest.mark.parametrize(
    ("plant", "weight", "rest"),
    [
        ("1/(s (s + 1))", {"tf": "(3s + 1)/s"}, {"sample_time": 0.2}),
        ("exp(-0.25s)/(s - 1)", {"gain": 2}, {"sample_time": 0.1}),
        ("exp(-s)/(5s + 1)", {"tf": "(2s + 0.5)/s"}, {}),
        ("1/(s + 1)", {"tf": "5/s"}, {"sensor": {"tf": "1/(0.5s + 1)"}}),
        (WOOD_BERRY, {"diag": ["(0.3s + 0.03)/s", "(-0.08s - 0.005)/s"]}, {}),
        (WOOD_BERRY, {"diag": ["(0.3s + 0.03)/s", "(-0.08s - 0.005)/s"]}, {"sample_time": 2}),
    ],
)
def test_gamma_holds_for_the_loop_as_it_runs(plant, weight, rest):
    tight = {"loop_shaping": {"factor": 1.03}}
    factor = design_of(plant, weight, tight, **rest).factors[-1]
    s = 1j * np.geomspace(1e-3, np.pi / rest.get("sample_time", 0.01), 1500)
    reached = four_block_norm(design_of(plant, weight, **rest).loop.at(s), factor.model.at(s))
    assert factor.gamma.least <= reached <= 1.002 * factor.gamma.used
    assert record_of(plant, weight, tight, **rest)["stability"]["verdict"] == "stable"


def test_the_notes_say_what_was_done_about_dead_time():
    case = pipeline.load_case(case_data("exp(-s)/(5s + 1)", {"tf": "(2s + 0.5)/s"}, SHAPING))
    assert any("Padé" in note.text for note in case.notes)


@pytest.mark.parametrize(
    ("plant", "factors", "words"),
    [
        ("s/(s + 1)^2", [{"tf": "1/s"}, SHAPING], "no controller can stabilise"),
        ("(s - 1)/(s + 1)^2", [{"tf": "1/(s - 1)"}, SHAPING], "no controller can stabilise"),
        ("1/(s + 1)", [{"tf": "s^2 + 1"}, SHAPING], "proper Q"),
        ("1/(s + 1)", [{"loop_shaping": {"factor": 1}}], "must be above 1"),
        ("100 exp(-s)/s", [SHAPING], "lower the gain"),
    ],
)
def test_what_is_refused(plant, factors, words):
    with pytest.raises(CaseError, match=words):
        design_of(plant, *factors)


def test_measured_data_is_refused(tmp_path):
    omega = np.geomspace(0.01, 100, 80)
    table = write_table(tmp_path / "g.csv", omega, 1 / (1j * omega[:, None, None] + 1))
    with pytest.raises(CaseError, match="measured data has none"):
        design_of({"frd": {"file": table}}, SHAPING)
