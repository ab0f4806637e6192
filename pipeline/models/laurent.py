"""The true multiplicity of a pole of a transfer matrix: the rank of the Hankel matrix of its principal part."""

from math import factorial

import numpy as np

from pipeline.models.base import Model
from pipeline.models.polynomial import SAME_ROOT, Zpk
from pipeline.numerics.matrices import equilibrate
from pipeline.numerics.plane import Array

# Singular values of an equilibrated Hankel matrix below this share of the largest are rounding noise.
HANKEL_RANK = 1e-9


def is_at(values: Array, pole: complex) -> Array:
    return np.abs(values - pole) <= SAME_ROOT * abs(pole)


def principal_part(entry: Zpk, pole: complex, order: int, radius: float, delay: float = 0.0) -> Array:
    """Coefficients of v^-1 ... v^-order of entry(x) exp(-delay x), where x = pole + radius v."""
    here = is_at(entry.poles, pole)
    count, part = int(here.sum()), np.zeros(order, complex)
    if not count:
        return part
    powers = np.arange(count)
    series = np.array([(-delay * radius) ** k / factorial(k) for k in range(count)], complex)
    log_size = np.log(complex(entry.gain)) - count * np.log(radius) - delay * pole
    for zero in entry.zeros:
        series = np.convolve(series, [1, radius / (pole - zero)])[:count]
        log_size += np.log(pole - zero)
    for other in entry.poles[~here]:
        series = np.convolve(series, (-radius / (pole - other)) ** powers)[:count]
        log_size -= np.log(pole - other)
    part[:count] = series[::-1] * np.exp(log_size)
    return part


def measured_part(model: Model, radius: float, order: int) -> Array:
    """The principal part at s = 0, by Cauchy's formula on a circle that holds no other pole."""
    turns = np.exp(2j * np.pi * (np.arange(order + 8) + 0.5) / (order + 8))
    values = model.at(radius * turns)
    part = np.array([np.mean(values * turns[:, None, None] ** k, axis=0).real for k in range(1, order + 1)])
    return np.where(np.abs(part) > HANKEL_RANK * np.abs(values).max(axis=0), part, 0.0)


def hankel(part: Array, shift: int = 0) -> Array:
    """The block Hankel matrix of a principal part shaped (order, outputs, inputs)."""
    padded = np.concatenate([part[shift:], np.zeros((len(part) + shift, *part.shape[1:]), part.dtype)])
    return np.block([[padded[i + j] for j in range(len(part))] for i in range(len(part))])


def in_best_units(part: Array) -> tuple[Array, Array, Array]:
    """The principal part with rows and columns of like size, and the sizes that were divided out."""
    rows, columns = equilibrate(np.abs(part).max(axis=0))
    return part / rows[:, None] / columns, rows, columns


def strengths(part: Array) -> Array:
    """One number for each copy of the pole, between 0 and 1: how clearly that copy is present."""
    present = np.flatnonzero(part.any(axis=(1, 2)))
    if not len(present):
        return np.zeros(0)
    values = np.linalg.svd(hankel(in_best_units(part[: present[-1] + 1])[0]), compute_uv=False)
    return values[values > HANKEL_RANK * values[0]] / values[0]
