import numpy as np
import pytest

from pipeline.figures import geometry
from pipeline.figures.chart import Scale
from pipeline.figures.loci import phases_deg
from pipeline.wording import number, point


def test_clipping_cuts_at_the_frame_and_breaks_at_gaps():
    points, starts = geometry.clipped(
        np.array([-5 + 5j, 5 + 5j, 5 + 20j, 8 + 20j, 8 + 8j, np.nan, 1j, 2j]), 0j, 10 + 10j
    )
    assert points == pytest.approx([5j, 5 + 5j, 5 + 10j, 8 + 10j, 8 + 8j, 1j, 2j], abs=1e-5)
    assert starts.tolist() == [True, False, False, True, False, True, False]


def test_thinning_keeps_a_narrow_spike_and_drops_what_is_straight():
    points = np.linspace(0, 600, 10001) + 0j
    points[4321] += 50j
    assert np.flatnonzero(geometry.thinned(points, np.arange(10001) == 0)).tolist() == [0, 4320, 4321, 4322, 10000]


@pytest.mark.parametrize(
    "scale", [Scale(0, 1), Scale(999.99, 1000.01), Scale(1e-9, 1e9, log=True), Scale(2, 5, log=True)]
)
def test_ticks_are_few_distinct_and_inside(scale):
    values, labels = zip(*geometry.ticks(scale, 7), strict=True)
    assert 2 <= len(set(labels)) == len(labels) <= 8
    assert scale.low * (1 - 1e-9) <= min(values) and max(values) <= scale.high * (1 + 1e-9)


def test_phase_is_unwrapped_over_many_turns():
    omega = np.linspace(0.01, 100, 2000)
    assert phases_deg((np.exp(-1j * omega) / (1j * omega))[:, None])[:, 0] == pytest.approx(-90 - np.degrees(omega))


@pytest.mark.parametrize(
    ("value", "text"), [(0, "0"), (-0.012345, "−0.0123"), (999.7, "1000"), (2.5e-7, "2.5×10⁻⁷"), (None, "–")]
)
def test_numbers(value, text):
    assert number(value) == text


def test_complex_numbers():
    assert (point(-1 + 2j), point(-1 - 2j, pair=False), point(3j)) == ("−1 ± 2j", "−1 − 2j", "±3j")
