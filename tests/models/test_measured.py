import numpy as np
import pytest

from tests.support import loop_of, results_of, write_table


@pytest.mark.parametrize("degrees_a_row", [20, 50, 80])
def test_a_dead_time_is_followed_between_the_rows(tmp_path, degrees_a_row):
    def plant(omega):
        return np.exp(-1j * omega * np.radians(degrees_a_row) / 0.01) / (1j * omega + 1)

    omega = 1.01 ** np.arange(-700, 20)
    table = write_table(tmp_path / "g.csv", omega, plant(omega)[:, None, None])
    between = np.linspace(0.9, 1.1, 200)
    found = loop_of({"frd": {"file": table}}).path.at(1j * between)[:, 0, 0]
    assert found == pytest.approx(plant(between), rel=np.radians(degrees_a_row) ** 3 / 300)  # a cubic arc errs so
    assert np.abs(found) == pytest.approx(np.abs(plant(between)), rel=5e-4)


def test_a_table_that_begins_half_a_turn_into_a_dead_time_has_not_settled(tmp_path):
    """The loop is stable. Taken for a negative gain at d.c., the first row would make it unstable."""
    omega = np.geomspace(2.9, 130, 14)
    table = write_table(tmp_path / "g.csv", omega, (np.exp(-1j * omega) / (0.04j * omega + 1))[:, None, None])
    found = results_of({"frd": {"file": table}}, {"tf": "0.275 + 0.4/s"}).stability
    assert found.verdict == "undetermined" and "measure down to" in found.reason
