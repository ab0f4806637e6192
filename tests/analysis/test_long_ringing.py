import pytest

from tests.support import results_of


def test_a_sampled_loop_that_rings_for_a_hundred_thousand_samples():
    """The time is that of a simulation sample by sample."""
    plant = {"tf": {"num": [1], "den": [7.001330252748e-10, 2.8062405190319e-07, 0.0030157487922705, 1], "delay": 8e-4}}
    controller = {"tf": {"num": [0.0051626203061182, 1.7208734353727], "den": [0.003, 0]}}
    (step,) = results_of(plant, controller, sample_time=0.000175).steps.transients
    assert step.settling_time == pytest.approx(18.2441, rel=1e-3)
