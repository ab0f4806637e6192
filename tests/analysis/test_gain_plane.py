import numpy as np

from pipeline.analysis.stability.gain_plane import gain_plane
from tests.support import closed_loop_matrix, results_of, ss


def test_lightly_damped_poles_at_high_gains_are_counted():
    """At a gain of 100 the poles lie far above the crossover, with a damping of 0.03."""
    plant = -np.eye(2), np.eye(2), np.array([[1.2, 2], [1, 1]]), np.zeros((2, 2))
    compensator = np.zeros((2, 2)), np.eye(2), np.array([[-2.0, 4], [2, -2]]), np.zeros((2, 2))
    results = results_of(ss(*(x.tolist() for x in plant)), ss(*(x.tolist() for x in compensator)))
    plane = gain_plane(results.loop, results.sweep, (0, 1), 1e3)
    gains = [[(first, second) for first in plane.gains] for second in plane.gains]
    growth = [
        [np.linalg.eigvals(closed_loop_matrix(plant, compensator, errors=x)).real.max() for x in row] for row in gains
    ]
    assert np.array_equal(plane.clearance > 0, np.array(growth) < 0)
