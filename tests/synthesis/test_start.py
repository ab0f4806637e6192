"""What `design` owes to the design from which it starts."""

import numpy as np
import pytest

from tests.report.pages import study_of
from tests.support import case_data, write_table
from tests.synthesis.support import LOAD, designed_from, last_iteration

LOWER_IAE = {"minimise": {"iae": "load"}}


def test_a_waived_figure_stays_at_least_where_it_was(tmp_path):
    limits = {"phase_margin_deg": {"min": 70, "waiver": "agreed"}, "gain_margin_db": {"min": 4}}
    case = case_data("exp(-s)/(10s + 1)", {"pid": {"kp": 4.7, "ti": 10}}, requirements=limits, responses=LOAD)
    study, said = designed_from(tmp_path, case | {"design": LOWER_IAE | {"structure": "pi"}})
    assert study.final[0].results.margins.phase_deg >= 90 - np.degrees(0.47)  # of 0.47 exp(-s)/s
    assert "Waived, and not met: phase_margin_deg" in said and "It meets every requirement on" not in said


@pytest.mark.parametrize("allowed", [[0.1, 0.5], [7, 7.9]], ids=["a higher IAE", "a missed margin"])
def test_a_start_that_passes_is_kept_if_the_range_holds_nothing_better(tmp_path, allowed):
    case = case_data("1/(s + 1)^2", {"pid": {"kp": "k", "ti": 2}}, parameters={"k": 2}, responses=LOAD)
    case |= {"requirements": {"phase_margin_deg": {"min": 50}}, "design": LOWER_IAE | {"tune": {"k": allowed}}}
    study, said = designed_from(tmp_path, case)
    assert study.status == "pass" and last_iteration(tmp_path).keys() == {"name", "extends", "note"}
    assert "found nothing better" in said


@pytest.mark.costly
def test_the_next_best_is_taken_where_the_data_cannot_judge_the_best(tmp_path):
    """The rows are sparse and scattered below 1 rad/s, where the least gain would cross over."""
    omega = np.r_[np.geomspace(0.001, 1, 6), np.geomspace(1.05, 100, 150)]
    scatter = np.r_[1, 1, 1.15, 0.85, 1.15, np.ones(151)]
    table = write_table(tmp_path / "g.csv", omega, (scatter / (1j * omega * (0.1j * omega + 1)))[:, None, None])
    case = case_data({"frd": {"file": table, "integrators": 1}}, {"gain": "k"}, parameters={"k": 0.2})
    case |= {"requirements": {"crossover": {"min": 0.2}}, "design": {"tune": {"k": [0.1, 10]}}}
    assert study_of(case).final[0].verdict == "undetermined"
    study, said = designed_from(tmp_path, case)
    assert study.status == "pass" and "cannot judge a design that seemed better" in said
