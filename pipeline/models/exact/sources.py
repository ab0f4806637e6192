"""The exact form of what a user gives: a constant, a state space, or a matrix of transfer functions."""

from functools import reduce
from math import prod

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly

from pipeline.models.exact.matrix import Entries, RationalMatrix, with_generic_feedback
from pipeline.models.exact.numbers import Reader, is_rounded
from pipeline.models.polynomial import Factor, Rational
from pipeline.numerics.matrices import balancing
from pipeline.numerics.plane import Array


def constant(reader: Reader, values: Array) -> RationalMatrix:
    places = np.argwhere(values).tolist()
    return RationalMatrix.constant(values.shape, {(i, j): reader.number(values[i, j]) for i, j in places})


def state_space(reader: Reader, a: Array, b: Array, c: Array, direct: tuple[Array, ...]) -> RationalMatrix:
    """C (xI - A)^-1 B + direct[0] + direct[1] x + ..."""
    numerators, denominator = _strictly_proper(reader, a, b, c) if len(a) else ({}, fmpq_poly([1]))
    for power, coefficient in enumerate(direct):
        for place, entry in constant(reader, coefficient).numerators.items():
            numerators[place] = (entry * denominator).left_shift(power) + numerators.get(place, 0)
    return RationalMatrix(direct[0].shape, numerators, denominator)


def _strictly_proper(reader: Reader, a: Array, b: Array, c: Array) -> tuple[Entries, fmpq_poly]:
    """By Horner's rule for the adjugate of xI - A, in whole numbers, which need no cancelling at each step."""
    dynamics, scale = _state_matrix(reader, a).numer_denom()
    (inputs, input_scale), (outputs, output_scale) = (_matrix(reader, x).numer_denom() for x in (b, c))
    characteristic = dynamics.charpoly()
    reached, coefficients = inputs, [outputs * inputs]
    for power in range(len(a) - 1, 0, -1):
        reached = dynamics * reached + inputs * characteristic[power]
        coefficients.insert(0, outputs * reached)
    stretched, divisor = fmpq_poly([0, scale]), scale ** (len(a) - 1) * input_scale * output_scale
    numerators = {
        (i, j): fmpq_poly([term[i, j] for term in coefficients])(stretched) / divisor
        for i, j in np.ndindex(len(c), b.shape[1])
    }
    return numerators, fmpq_poly(characteristic)(stretched) / scale ** len(a)


def _matrix(reader: Reader, values: Array) -> fmpq_mat:
    return fmpq_mat(len(values), values.shape[1], [reader.number(x) if x else 0 for x in values.ravel().tolist()])


def _state_matrix(reader: Reader, a: Array) -> fmpq_mat:
    matrix = _matrix(reader, a)
    if reader.shake and any(map(is_rounded, a[a != 0].tolist())):
        scales = balancing(np.abs(a))
        dust = reader.dust(float(np.abs(a / scales[:, None] * scales).sum(axis=1).max()))
        for i in np.flatnonzero(np.diag(a)).tolist():
            matrix[i, i] += dust
    return matrix


def transfer_matrix(reader: Reader, shape: tuple[int, int], terms: list[tuple[int, int, Rational]]) -> RationalMatrix:
    """With each pole as often as a minimal realisation has it. Each entry has at most one term."""
    speed = max((factor.speed for *_, term in terms for factor in term.below), default=0.0)
    fractions = {(i, j): _lowest_terms(reader, term, reader.dust(speed)) for i, j, term in terms}
    by_column = [
        reduce(_least_multiple, (below for (_, j), (_, below) in fractions.items() if j == column), fmpq_poly([1]))
        for column in range(shape[1])
    ]

    def over(denominator: fmpq_poly) -> RationalMatrix:
        numerators = {place: above * (denominator // below) for place, (above, below) in fractions.items()}
        return RationalMatrix(shape, numerators, denominator)

    ample = prod(by_column, start=fmpq_poly([1]))
    one_term_a_row = len({i for i, _ in fractions}) == len(fractions)
    if one_term_a_row or reduce(_least_multiple, by_column) == ample:
        return over(ample)
    return over(ample // ample.gcd(with_generic_feedback(over(ample))))


def _least_multiple(first: fmpq_poly, second: fmpq_poly) -> fmpq_poly:
    return first * (second // first.gcd(second))


def _lowest_terms(reader: Reader, term: Rational, dust: fmpq) -> tuple[fmpq_poly, fmpq_poly]:
    gain = reader.rounded(term.exact_gain) if term.gain_is_rounded else term.exact_gain
    above = prod((_factor(reader, factor, dust) for factor in term.above), start=fmpq_poly([gain]))
    below = prod((_factor(reader, factor, dust) for factor in term.below), start=fmpq_poly([1]))
    common = above.gcd(below)
    return above // common, below // common


def _factor(reader: Reader, factor: Factor, dust: fmpq) -> fmpq_poly:
    """A coefficient that is zero stays so."""
    if not factor.is_rounded:
        return factor.polynomial
    *lower, leading = factor.polynomial.coeffs()
    slope = factor.polynomial.derivative()
    return fmpq_poly([*(reader.rounded(x) + dust * slope[i] if x else x for i, x in enumerate(lower)), leading])
