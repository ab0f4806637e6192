"""Zeros and unmoved modes from the exact form. Each function gives None if the polynomials would cost too much."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from flint import fmpq_poly

from pipeline.models.exact.form import EPSILON, ExactForm
from pipeline.models.exact.roots import X, roots, split_origin
from pipeline.numerics.plane import Array
from pipeline.numerics.spectrum import partnered

# Roots that rounding may have parted are one root only if they lie this close, relative to their distance from d.c.
MOST_PARTED = 1e-4
# ... and within this many times what shaking moves them: two shakes can both happen to move a root very little.
SHAKEN_REACH = 30


@dataclass(frozen=True)
class _Readings:
    """One polynomial of a model, as given and with the rounded numbers shaken."""

    given: fmpq_poly
    shaken: list[fmpq_poly]


def invariant_zeros(form: ExactForm) -> Array | None:
    """Where the matrix falls below its normal rank, and its hidden modes.

    The highest gain polynomial is a sum of the largest minors. Unless there is only one such minor, the zeros are what
    two unrelated sums have in common.
    """
    if form.shape[0] == form.shape[1]:
        if form.gain_polynomials is None:
            return None
        if form.gain_polynomials[-1]:
            return roots(form.gain_polynomials[-1], form.centre)
    first, second = (_gain_polynomials(form.mixed(seed)) for seed in (0, 1))
    return _common_roots(form, [first[-1], second[-1]]) if first and second else None


def fixed_modes(form: ExactForm) -> Array | None:
    """The poles that no gain, the same in every loop, can move."""
    polynomials = _gain_polynomials(form)
    return _common_roots(form, polynomials) if polynomials else None


def hidden_modes(form: ExactForm) -> Array | None:
    """The poles that the transfer matrix does not show, so that no feedback at all can move them."""
    if form.shape[0] == form.shape[1]:
        fixed = fixed_modes(form)
        if fixed is None or not len(fixed) or form.shape[0] == 1:
            return fixed
    return fixed_modes(form.mixed(0))


def integrates(form: ExactForm, count: int) -> bool:
    """Whether any entry shows one of the `count` poles at d.c."""
    about_dc = X + form.centre
    return any(split_origin(entry(about_dc))[0] < count for row in form.numerators for entry in row if entry)


def _gain_polynomials(form: ExactForm) -> list[_Readings]:
    """Those that are not zero."""
    if form.gain_readings is None:
        return []
    return [_Readings(given, shaken) for given, *shaken in zip(*form.gain_readings, strict=True) if given]


def _common_roots(form: ExactForm, polynomials: list[_Readings]) -> Array:
    if form.is_literal:
        return roots(reduce(fmpq_poly.gcd, (polynomial.given for polynomial in polynomials)), form.centre)
    first, *others = polynomials
    common = roots(first.given, form.centre)
    for other in others:
        if not len(common):
            break
        theirs = roots(other.given, form.centre)
        last_digits = 4 * EPSILON * np.abs(common)
        widest = MOST_PARTED * np.abs(common - form.centre)
        if partnered(common, theirs, widest + last_digits).any():
            moves = sum(_moves(common, widest + last_digits, x, form.centre) for x in (first, other))
            common = common[partnered(common, theirs, np.minimum(SHAKEN_REACH * moves, widest) + last_digits)]
        else:
            common = common[:0]
    return common


def _moves(points: Array, reach: Array, polynomial: _Readings, centre: int) -> Array:
    """The most that shaking moves a root within reach of each point."""
    given = roots(polynomial.given, centre)
    moves = np.zeros(len(given))
    for twin in polynomial.shaken:
        moves = np.maximum(moves, np.abs(given[:, None] - roots(twin, centre)).min(axis=1, initial=np.inf))
    return np.where(np.abs(points[:, None] - given) <= reach[:, None], moves, 0).max(axis=1, initial=0)
