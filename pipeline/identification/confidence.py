"""Confidence ranges that allow for correlated noise.

The residual is a poor sample of slow noise, because the fit has absorbed much of that. So its spectrum is taken from
a family, white noise plus one or two equal lags, whose members are weighted by their restricted likelihood (Patterson
and Thompson, 1971), which knows what was absorbed. Each member gives a variance, and the range is that of their
mixture. In the cosine transform such noise is nearly independent from line to line, so bands of lines suffice.
The ranges are linearised about the fit, and say nothing of a wrong form of model.
"""

import numpy as np
from scipy.fft import dct
from scipy.optimize import brentq
from scipy.special import stdtr, stdtrit

from pipeline.identification.separable import decomposed
from pipeline.numerics.plane import Array

CONFIDENCE = 0.95
BANDS = 70  # spaced logarithmically; the lowest hold one line each
TRUSTED_LINES = 24  # a band with so many shows its own power, whatever the family says
CORNERS = 14  # from a quarter of the lowest line to the highest
HEIGHTS = np.geomspace(0.1, 1e9, 21)  # of the slow noise above the white
NEGLIGIBLE = 1e-6  # of the likeliest member's weight


def _spectra(lines: Array, count: int) -> Array:
    """Members by bands."""
    corners = np.geomspace(0.25, count, CORNERS)
    lag = 1 / (1 + (2 * count / np.pi * np.sin(np.pi * lines / (2 * count)) / corners[:, None]) ** 2)
    return 1 + np.multiply.outer(HEIGHTS, np.vstack([lag, lag**2])).reshape(-1, len(lines))


def _products(columns: Array, edges: Array) -> Array:
    """Of the columns' transforms, band by band. The columns are overwritten."""
    bands = np.split(dct(columns, axis=0, norm="ortho", overwrite_x=True), edges[1:-1])
    return np.array([band.T @ band for band in bands])


def half_widths(slopes: Array, residual: Array, influence: Array) -> Array:
    """Of the quantities whose errors are `influence`ᵀ times the noise. `slopes` span what the fit could absorb."""
    count, basis = len(residual), decomposed(slopes)[0]
    freedom, size = count - basis.shape[1], np.linalg.norm(residual)
    if not size:
        return np.zeros(influence.shape[1])
    edges = np.unique(np.r_[0, np.geomspace(1, count, BANDS).round().astype(int)])
    lines = np.diff(edges)
    products = _products(np.column_stack([basis, residual / size]), edges)
    del basis  # a log may have a million rows
    spectra = _spectra(edges[:-1] + (lines - 1) / 2, count)

    whitened = np.tensordot(1 / spectra, products, 1)
    of_basis = np.linalg.slogdet(whitened[:, :-1, :-1])[1]
    log_unexplained = np.linalg.slogdet(whitened)[1] - of_basis
    likelihood = -(np.log(spectra) @ lines + of_basis + freedom * log_unexplained) / 2
    weights = np.exp(likelihood - likelihood.max())
    likely = weights > NEGLIGIBLE
    powers = (spectra * np.exp(log_unexplained)[:, None] / freedom)[likely]

    free_lines = lines - np.trace(products[:, :-1, :-1], axis1=1, axis2=2)
    is_trusted = free_lines >= TRUSTED_LINES
    powers[:, is_trusted] = products[is_trusted, -1, -1] / free_lines[is_trusted]
    exposure = np.diagonal(_products(influence.copy(), edges), axis1=1, axis2=2)
    deviations = size * np.sqrt(powers @ exposure)
    return np.array([_of_mixture(own, weights[likely], freedom) for own in deviations.T])


def _of_mixture(deviations: Array, weights: Array, freedom: int) -> float:
    level = (1 + CONFIDENCE) / 2
    widest = 1.01 * stdtrit(freedom, level) * deviations.max()
    if not widest:
        return 0.0
    return widest * brentq(lambda x: np.average(stdtr(freedom, x * widest / deviations), weights=weights) - level, 0, 1)
