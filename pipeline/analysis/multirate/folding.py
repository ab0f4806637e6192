"""The lifted loop shows every frequency folded below half the frame rate. These functions unfold them."""

from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from pipeline.analysis.frequency.axis import Axis
from pipeline.models.base import Array


def images(omega: Array, samples: int, frame_time: float) -> Array:
    """For each frequency, a row of those that a frame of so many samples cannot tell from it. Some are negative."""
    rate = 2 * np.pi / frame_time
    shifted = omega[:, None] + rate * np.arange(samples)
    return np.where(shifted > samples * rate / 2, shifted - samples * rate, shifted)


def folded(omega: float, frame_time: float) -> float:
    return abs(float(np.angle(np.exp(1j * omega * frame_time)))) / frame_time


def unfolded_axis(axis: Axis, samples: int, frame_time: float) -> Axis:
    """Up to the Nyquist frequency of the samples, with every image of the grid."""
    top = samples * np.pi / frame_time
    omega = np.abs(images(axis.omega, samples, frame_time)).ravel()
    omega = np.unique(np.r_[axis.omega, omega[omega > axis.known[1]], top].clip(max=top))
    return replace(axis, omega=omega, known=(axis.known[0], top), span=(axis.span[0], top))


def strongest_image(signal: Array, omega: float, frame_time: float) -> float:
    """The frequency that carries most of a signal, given as samples × channels over one frame."""
    candidates = np.array([omega])
    shares = _shares_of_images(signal.reshape(1, -1, 1), candidates, len(signal), frame_time)
    return abs(float(images(candidates, len(signal), frame_time)[0, shares.argmax()]))


def _shares_of_images(signals: Array, omega: Array, samples: int, frame_time: float) -> Array:
    """From frequencies × lifted channels × signals to frequencies × images × signals."""
    times = frame_time / samples * np.arange(samples)
    waves = np.exp(-1j * images(omega, samples, frame_time)[:, :, None] * times)
    parts = waves @ signals.reshape(len(omega), samples, -1)
    return (np.abs(parts.reshape(len(omega), samples, -1, signals.shape[2])) ** 2).sum(axis=2)


def loci_by_image(values: Array, omega: Array, samples: int, frame_time: float) -> Array:
    """The eigenvalues of a lifted return ratio, as frequencies × images × channels.

    Each is put at the image that carries most of its eigenvector, the larger ones having first choice.
    """
    width = values.shape[1] // samples
    is_finite = np.asarray(np.isfinite(values).all(axis=(1, 2)))
    loci, vectors = np.linalg.eig(np.where(is_finite[:, None, None], values, 0))
    shares = _shares_of_images(vectors, omega, samples, frame_time)
    claims = np.repeat(shares * np.abs(loci)[:, None], width, axis=1)
    order = np.array([linear_sum_assignment(claim, maximize=True)[1] for claim in claims])
    placed = np.where(is_finite[:, None], np.take_along_axis(loci, order, axis=1), np.nan)
    return placed.reshape(len(omega), samples, width)
