"""The integral of a curve over a grid that already resolves its poles, with an estimate of its error.

Thousands of panels are evaluated in one call, and only the worst are halved. On the same panels scipy's `cubature`
takes seven times as long and `tanhsinh` more still, beside 0.18 s to import.
"""

from dataclasses import dataclass

import numpy as np

from pipeline.numerics.curves.search import Curve
from pipeline.numerics.plane import Array

# Panels are halved until the estimated error is this share of the integral, or the work runs out.
WANTED_ERROR = 1e-6
MOST_PANELS = 6000
MOST_ROUNDS = 12
NODES_AT_ONCE = 50_000  # a long table has a panel for each row, and each node costs a matrix for every signal

_FINE, _COARSE = np.polynomial.legendre.leggauss(4), np.polynomial.legendre.leggauss(3)


@dataclass(frozen=True)
class Integral:
    value: float
    error: float
    edges: Array  # of the final panels
    running: Array  # the integral up to each edge


def integral(curve: Curve, edges: Array, spare: int = MOST_PANELS) -> Integral:
    """Gauss's rule on each panel; its difference from the next lower rule stands for its error."""
    low, high = edges[:-1], edges[1:]
    values, errors = _panels(curve, low, high)
    for _ in range(MOST_ROUNDS):
        allowed = WANTED_ERROR * abs(values.sum())
        if not errors.sum() > allowed or spare < 2:
            break
        worst = np.argsort(-errors)[: spare // 2]
        worst = worst[errors[worst] > allowed / len(errors)]
        middle = (low[worst] + high[worst]) / 2
        new_low, new_high = np.r_[low[worst], middle], np.r_[middle, high[worst]]
        new_values, new_errors = _panels(curve, new_low, new_high)
        low, high = np.r_[np.delete(low, worst), new_low], np.r_[np.delete(high, worst), new_high]
        values, errors = np.r_[np.delete(values, worst), new_values], np.r_[np.delete(errors, worst), new_errors]
        spare -= len(new_low)
    order = np.argsort(high)
    running = np.r_[0.0, np.cumsum(values[order])]
    return Integral(float(values.sum()), float(errors.sum()), np.r_[edges[0], high[order]], running)


def _panels(curve: Curve, low: Array, high: Array) -> tuple[Array, Array]:
    centre, half = (low + high) / 2, (high - low) / 2
    nodes = centre[:, None] + half[:, None] * np.r_[_FINE[0], _COARSE[0]]
    batches = np.array_split(nodes.ravel(), 1 + nodes.size // NODES_AT_ONCE)
    heights = np.concatenate([curve(batch) for batch in batches]).reshape(nodes.shape)
    fine, coarse = heights[:, : len(_FINE[0])] @ _FINE[1], heights[:, len(_FINE[0]) :] @ _COARSE[1]
    return half * fine, half * np.abs(fine - coarse)
