import numpy as np
import pytest

from tests.support import loop_of, write_table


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
