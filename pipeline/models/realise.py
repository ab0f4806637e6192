"""Minimal realisation of a matrix of transfer functions.

Entries that share no surplus pole become chains of first- and second-order sections, which keeps poles and
relative degrees exact. Otherwise each pole is realised at its true multiplicity from its principal part
(Gilbert, 1963; Ho and Kalman, 1966), and the result is checked against the entries.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pipeline.core.errors import ModelError
from pipeline.models import laurent
from pipeline.models.base import System, check_order, trimmed
from pipeline.models.connect import diagonal, parallel, scaled, series
from pipeline.models.exact.origin import Origin
from pipeline.models.exact.recipe import Recipe
from pipeline.models.factored import Factored, Term
from pipeline.models.polynomial import Rational, Transfer, Zpk
from pipeline.models.reduction import drop_mode
from pipeline.numerics.plane import Array, Points
from pipeline.numerics.resolvent import entry_scales

# A realisation must reproduce the entries this closely, relative to the size of their row and column.
REALISATION_ERROR = 1e-7
# A copy of an unstable pole that is weaker than this was probably made by rounding the coefficients.
FAINT_COPY = 1e-4


@dataclass(frozen=True)
class _Term(Term):
    typed: Rational


@dataclass(frozen=True)
class _Pole:
    """A pole in the closed upper half plane, with the principal part of the whole matrix there."""

    place: complex
    radius: float
    part: Array
    written: int  # how often the entries state it

    @property
    def strengths(self) -> Array:
        return laurent.strengths(self.part)


def realise(entries: list[list[Transfer]], dt: float = 0.0) -> tuple[System, list[str]]:
    """The system, and notes on what a reader should know about it. With `dt` the variable is z."""
    shape, terms, notes = (len(entries), len(entries[0])), [], []
    for i, row in enumerate(entries):
        for j, entry in enumerate(row):
            for delay, rational in entry.terms.items():
                if delay < 0:
                    raise ModelError("a dead time cannot be negative: write exp(-2s) for a delay of 2")
                reduced, gone = rational.factored(bool(dt)).cancelled()
                terms.append(_Term(i, j, delay, reduced, rational))
                notes += [
                    f"A common factor at {_place(pole, dt)}, which is not stable, was cancelled in entry "
                    f"({i + 1}, {j + 1})."
                    for pole in dict.fromkeys(gone)
                    if pole.imag >= 0 and _is_not_stable(pole, dt)
                ]
    poles = list(_poles(terms, shape))
    notes += [
        f"The pole at {_place(pole.place, dt)} counts {len(pole.strengths)} times, but its last copy is very faint. "
        "If the entries are meant to share one pole, give more digits or use `ss`."
        for pole in poles
        if _is_not_stable(pole.place, dt) and pole.strengths.min(initial=1) < FAINT_COPY
    ]
    is_delayed = any(term.delay for term in terms)
    system = _delayed(terms, shape, poles) if is_delayed else _rational(terms, shape, poles)
    # Close to a pole that the entries share, their rounding errors would pass for a further copy of it.
    shares_pole = any(_is_not_stable(pole.place, dt) and pole.written > len(pole.strengths) for pole in poles)
    response = None if system.is_static or (shares_pole and not is_delayed) else Factored(shape, list(terms))
    return replace(system, dt=dt, origin=Origin(system.recipe, response)), notes


def _is_not_stable(pole: complex, dt: float) -> bool:
    return abs(pole) >= 1 if dt else pole.real >= 0


def _place(pole: complex, dt: float) -> str:
    return f"{'z' if dt else 's'} = {pole.real + 0:.4g}" + (f" ± {pole.imag:.4g}j" if pole.imag else "")


def _poles(terms: list[_Term], shape: tuple[int, int]) -> Iterator[_Pole]:
    every = np.concatenate([np.zeros(0, complex), *(t.rational.poles for t in terms)])
    owner = np.repeat(np.arange(len(terms)), [len(t.rational.poles) for t in terms])
    left = every[every.imag >= 0]
    check_order(len(set(every)))
    while len(left):
        place = complex(left[0])
        left, here = left[~laurent.is_at(left, place)], laurent.is_at(every, place)
        holders = [terms[i] for i in sorted(set(owner[here]))]
        others = np.concatenate([np.r_[t.rational.poles, t.rational.zeros] for t in holders])
        gaps = np.abs(others[~laurent.is_at(others, place)] - place).tolist() + [
            1 / t.delay for t in holders if t.delay
        ]
        radius, order = min(gaps, default=abs(place) or 1.0), int(np.bincount(owner[here]).max())
        part, sizes = np.zeros((order, *shape), complex), np.zeros((order, *shape))
        for t in holders:
            # Stable poles are counted as if undelayed where the delay's factor would overflow.
            delay = t.delay if abs(place.real) * t.delay < 200 else 0.0
            piece = laurent.principal_part(t.rational, place, order, radius, delay)
            part[:, t.row, t.column] += piece
            sizes[:, t.row, t.column] += np.abs(piece)
        part[np.abs(part) <= laurent.HANKEL_RANK * sizes] = 0
        yield _Pole(place, radius, part if place.imag else part.real, int(here.sum()))


def _delayed(terms: list[_Term], shape: tuple[int, int], poles: list[_Pole]) -> System:
    """By rows, unless that needs more copies of poles that are not stable. Those would swamp a simulation."""

    def harmful_copies(system: System) -> int:
        return int(np.sum(system.spurious_poles.real >= 0))

    by_rows = _delayed_by_rows(terms, shape, poles)
    if not harmful_copies(by_rows):
        return by_rows
    flipped = [replace(t, row=t.column, column=t.row) for t in terms]
    by_columns = _delayed_by_rows(flipped, shape[::-1], poles).transposed()
    return min(by_rows, by_columns, key=harmful_copies)


def _delayed_by_rows(terms: list[_Term], shape: tuple[int, int], poles: list[_Pole]) -> System:
    """Terms of one row and one delay share an output delay. Input delays are taken out first if that saves states."""
    least = np.array([min((t.delay for t in terms if t.column == j), default=0.0) for j in range(shape[1])])
    candidates = []
    for at_inputs in (0 * least, least):
        keys = [(t.row, float(f"{t.delay - at_inputs[t.column]:.12g}")) for t in terms]
        groups = sorted(set(keys))
        tall = [replace(t, row=groups.index(key), delay=0.0) for key, t in zip(keys, terms, strict=True)]
        tall_shape = (len(groups), shape[1])
        core = _rational(tall, tall_shape, tall_poles := list(_poles(tall, tall_shape)))
        spurious = [
            place
            for true, held in zip(poles, tall_poles, strict=True)
            for place in {true.place, true.place.conjugate()}
            for _ in range(len(held.strengths) - len(true.strengths))
        ]
        system = series(
            System.static(np.eye(shape[0])[:, [row for row, _ in groups]]),
            System.delay(np.array([delay for _, delay in groups])),
            core,
            System.delay(at_inputs),
        )
        candidates.append(replace(system, spurious_poles=np.array(spurious, complex), lag=max(t.delay for t in terms)))
    return min(candidates, key=lambda system: (system.order, len(system.delays)))


def _rational(terms: list[_Term], shape: tuple[int, int], poles: list[_Pole]) -> System:
    recipe = Recipe.transfer_matrix(shape, [(term.row, term.column, term.typed) for term in terms])
    return replace(_minimal(terms, shape, poles), origin=Origin(recipe))


def _minimal(terms: list[_Term], shape: tuple[int, int], poles: list[_Pole]) -> System:
    if not terms:
        return System.static(np.zeros(shape))
    surplus = [pole.place for pole in poles for _ in range(pole.written - len(pole.strengths))]
    if surplus:
        check_order(sum(len(pole.strengths) * (2 if pole.place.imag else 1) for pole in poles))
        system = parallel([_polynomial_part(terms, shape), *map(_from_principal_part, poles)])
        if _reproduces(system, terms, poles):
            return system
    rows, columns = np.eye(shape[0])[:, [t.row for t in terms]], np.eye(shape[1])[[t.column for t in terms]]
    system = scaled(rows, diagonal([chain(t.rational) for t in terms]), columns)
    for place in surplus:
        system = drop_mode(system, place)
    if surplus and not _reproduces(system, terms, poles):
        raise ModelError("the entries share poles too closely to be realised reliably; give the model as `ss`")
    return system


def _reproduces(system: System, terms: list[_Term], poles: list[_Pole]) -> bool:
    sizes = [abs(pole.place) for pole in poles if pole.place] or [1.0]
    probes = np.geomspace(min(sizes) / 3, 10 * max(sizes), 7) * np.exp(1.3j)
    wanted = np.zeros((len(probes), *system.shape), complex)
    for t in terms:
        wanted[:, t.row, t.column] += t.rational.value(probes)
    size = entry_scales(wanted)
    return bool(
        np.all((np.abs(system.realised_response(Points(probes)) - wanted) <= REALISATION_ERROR * size) | (size == 0))
    )


def _expanded(points: Array) -> Array:
    return np.atleast_1d(np.poly(points)).real


def _polynomial_part(terms: list[_Term], shape: tuple[int, int]) -> System:
    coefficients = np.zeros((max(1, *(len(t.rational.zeros) - len(t.rational.poles) + 1 for t in terms)), *shape))
    for t in terms:
        if len(t.rational.zeros) >= len(t.rational.poles):
            quotient = np.polydiv(_expanded(t.rational.zeros), _expanded(t.rational.poles))[0]
            coefficients[: len(quotient), t.row, t.column] += t.rational.gain * quotient[::-1]
    return replace(System.static(coefficients[0]), slopes=trimmed(list(coefficients[1:])))


def _from_principal_part(pole: _Pole) -> System:
    part, rows, columns = laurent.in_best_units(pole.part)
    count = len(pole.strengths)
    left, values, right = np.linalg.svd(laurent.hankel(part))
    left, root, right = left[:, :count], np.sqrt(values[:count]), right[:count]
    shift = left.conj().T @ laurent.hankel(part, 1) @ right.conj().T / root / root[:, None]
    b, c = root[:, None] * right[:, : len(columns)] * columns, rows[:, None] * left[: len(rows)] * root
    for i in range(count if shift.any() else 0):  # make the nilpotent part exactly triangular
        turn = np.eye(count, dtype=shift.dtype)
        turn[i:, i:] = np.linalg.svd(shift[i:, i:])[2][::-1].conj().T
        shift, b, c = turn.conj().T @ shift @ turn, turn.conj().T @ b, c @ turn
        shift[i:, i] = 0
    shift[np.abs(shift) < laurent.HANKEL_RANK] = 0
    a, b = pole.place * np.eye(count) + pole.radius * shift, pole.radius * b
    # A row or column without this pole must stay exactly unconnected to it.
    b, c = b * part.any(axis=(0, 1)), c * np.any(part, axis=(0, 2))[:, None]
    if pole.place.imag:
        a = np.block([[a.real, -a.imag], [a.imag, a.real]])
        b, c = np.vstack([b.real, b.imag]), 2 * np.hstack([c.real, -c.imag])
    return System(a.real, b, c, np.zeros((len(rows), len(columns))))


def chain(rational: Zpk) -> System:
    """A single-loop system as a series of sections, each zero beside the poles nearest to it in size."""

    def real_factors(points: Array) -> list[list[complex]]:
        return [[x, x.conjugate()] for x in points if x.imag > 0] + [[x] for x in points if x.imag == 0]

    sections: list[tuple[list[complex], list[complex]]] = [([], poles) for poles in real_factors(rational.poles)]
    spare: list[complex] = []
    for zeros in real_factors(rational.zeros):
        free = sorted((x for x in sections if len(x[0]) < len(x[1])), key=lambda x: abs(abs(x[1][0]) - abs(zeros[0])))
        roomy = [x for x in free if len(x[1]) - len(x[0]) >= len(zeros)]
        if roomy:
            roomy[0][0].extend(zeros)
        elif len(free) > 1:
            sections = [x for x in sections if x is not free[0] and x is not free[1]]
            sections.append((zeros, free[0][1] + free[1][1]))
        else:
            spare += zeros
    systems, gain = [], rational.gain
    for zeros, poles in sections:
        size = (max(abs(x) for x in poles + zeros) or 1.0) ** (len(poles) - len(zeros))
        systems.append(_section(size * _expanded(np.array(zeros)), poles))
        gain /= size
    d, *slopes = (np.array([[x]]) for x in gain * _expanded(np.array(spare))[::-1])
    return series(replace(System.static(d), slopes=tuple(slopes)), *systems)


def _section(numerator: Array, poles: list[complex]) -> System:
    numerator = np.r_[np.zeros(len(poles) + 1 - len(numerator)), numerator]
    first, d = poles[0], numerator[:1, None]
    if len(poles) == 1:
        return System(np.array([[first.real]]), np.eye(1), np.array([[np.polyval(numerator, first.real)]]), d)
    size = max(map(abs, poles)) or 1.0
    rest = (numerator - numerator[0] * _expanded(np.array(poles)))[1:]
    a = np.array([[first.real, size], [-(first.imag**2) / size, poles[1].real]])
    return System(a, np.array([[0.0], [1.0]]), np.array([[np.polyval(rest, first.real) / size, rest[0]]]), d)
