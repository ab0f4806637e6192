"""The roots of a loop round dead times, for realisations too badly conditioned for Newton's method.

Each dead time becomes a Padé fraction whose order makes it exact to rounding error within the radius. The roots of
that rational loop are then found in exact arithmetic. They are accurate, but they prove nothing.
"""

from dataclasses import replace
from math import ceil, comb, factorial

import numpy as np
from flint import fmpq, fmpq_poly

from pipeline.models.exact import matrix
from pipeline.models.exact.form import ExactForm
from pipeline.models.exact.matrix import RationalMatrix
from pipeline.models.exact.numbers import decimal
from pipeline.models.exact.recipe import Recipe
from pipeline.models.exact.roots import X
from pipeline.numerics.plane import Array
from pipeline.numerics.roots.delayed import ROOT_ERROR
from pipeline.numerics.spectrum import BOUNDARY, Spectrum

# These keep the error of a Padé fraction below about 1e-13.
ORDER_PER_RADIAN, SPARE_ORDER = 0.8, 9


def roots_within(core: ExactForm, delays: Array, radius: float) -> Spectrum | None:
    """The last inputs of the core are its last outputs, delayed. None if that takes too many states."""
    orders = [ceil(ORDER_PER_RADIAN * radius * delay) + SPARE_ORDER for delay in delays]
    stand_in = Recipe(lambda _: matrix.diagonal(list(map(_pade, delays, orders))))
    outputs, inputs = (np.arange(size - len(delays), size) for size in core.shape)
    closed = core.recipe.select(outputs, inputs).times(stand_in).feedback(-np.eye(len(delays)))
    form = ExactForm.of(closed, 0.0, core.order + sum(orders))
    if form is None:
        return None
    poles = form.poles.take(np.abs(form.poles.values) <= radius)
    errors = ROOT_ERROR * np.abs(poles.values)
    sides = np.where(np.abs(poles.values.real) <= errors, BOUNDARY, poles.sides)
    return replace(poles, sides=sides, spreads=np.maximum(poles.spreads, errors), proved=False)


def _pade(delay: float, order: int) -> RationalMatrix:
    weights = [fmpq(comb(order, i) * factorial(2 * order - i), factorial(2 * order)) for i in range(order + 1)]
    denominator = matrix.monic(fmpq_poly(weights)(decimal(delay) * X))
    return RationalMatrix((1, 1), {(0, 0): denominator(-X)}, denominator)
