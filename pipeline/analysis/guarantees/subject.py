"""A design's exact polynomials as forms, each checked against the loop that the ordinary analysis judges."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from pipeline.analysis.frequency.axis import ALL_FREQUENCIES
from pipeline.analysis.guarantees.cells import FREQUENCY_AXIS, STRIDE, Cells
from pipeline.analysis.guarantees.claims import SmallGain, greatest_ratio
from pipeline.analysis.guarantees.forms import Form
from pipeline.analysis.margins.mu import Blocks
from pipeline.analysis.uncertainty.interconnection import Interconnection, blocks_of
from pipeline.analysis.uncertainty.members import AnalysedFamily, Member
from pipeline.analysis.uncertainty.paths import Path
from pipeline.casefile.symbolic.flow import Block, Matrix, diagonal
from pipeline.casefile.symbolic.fractions import NotCovered, Polynomial, least_multiple
from pipeline.casefile.symbolic.loop import SymbolicLoop
from pipeline.models.base import Array, System
from pipeline.models.diagram.equations import Signal
from pipeline.models.loop import Loop
from pipeline.models.loop.uncertainty import Perturbation

# The written-out model is compared with so many plants at so many frequencies, and must agree to this share, besides
# what its enclosures leave open. That guards against a misreading of the case; the proof itself samples nothing.
WITNESSES, COMPARED_FREQUENCIES, AGREEMENT = 2, 9, 1e-6
DIFFERS = "the model, written out in its parameters, does not match the loop that is analysed"
# A band is widened by this share, for the rounding of its ends.
BAND_MARGIN = 1e-12
FAR = 1e100
FIRST_CUTS = STRIDE ** np.arange(-3.0, 4)  # of the frequency axis, round its middle


class Subject:
    """Whatever is asked of it may raise NotCovered."""

    def __init__(self, exact: SymbolicLoop, family: AnalysedFamily) -> None:
        self.exact, self.family, self.box, self.symbols = exact, family, family.box, exact.symbols
        self.loop = family.nominal.loop
        self.dynamics = family.uncertainty.dynamics
        shares = np.random.default_rng(0).uniform(0.1, 0.9, (WITNESSES if self.box else 1, len(self.box)))
        self.witnesses = [self.point(x) for x in shares]
        if any((np.abs(self.shares(x) - 0.5) >= 0.5).any() for x in self.witnesses):
            raise NotCovered("a dead time's range ends just beyond a whole number of samples")
        self._changed: dict[tuple[Signal, ...], Polynomial] = {}
        omega = family.nominal.axis.omega
        omega = omega[(omega > 0) & (omega < 0.9 * self.loop.model.plane.highest_frequency)]
        self._compared = np.geomspace(omega[0], omega[-1], COMPARED_FREQUENCIES + 2)[1:-1]

    def point(self, shares: Array) -> Array:
        """From shares of this piece of the box, to a point as the search counts it."""
        first, last = self.exact.piece.ends
        shares = first + shares * (last - first)
        values = [each.along(float(share), by_ratio=False) for each, share in zip(self.box.ranges, shares, strict=True)]
        return np.array([each.position(value) for each, value in zip(self.box.ranges, values, strict=True)])

    def shares(self, point: Array) -> Array:
        (low, high), (first, last) = self.box.ends, self.exact.piece.ends
        return ((np.array(list(self.box.values(point).values())) - low) / (high - low) - first) / (last - first)

    def cells(self, band: tuple[float, float] = ALL_FREQUENCIES, cuts: Sequence[float] = ()) -> Cells:
        """The whole box over this band, with no cell astride any of the cuts."""
        low, high = self.warped(np.array(band)) * [1 - BAND_MARGIN, 1 + BAND_MARGIN]
        if math.isinf(low):
            raise NotCovered("the band lies above the Nyquist frequency")
        middle = self.warped(self._compared)[COMPARED_FREQUENCIES // 2]
        edges = np.union1d(middle * FIRST_CUTS, self.warped(np.array(cuts, float)))
        return Cells.along_frequency([low, *edges[(edges > low) & (edges < high)], high], len(self.box))

    def far_end(self) -> Cells:
        """The whole box at the end of the frequency axis."""
        return Cells.along_frequency([FAR, np.inf], len(self.box))

    def warped(self, omega: Array) -> Array:
        """The frequency of the forms, which in a sampled loop is infinite at the Nyquist frequency."""
        if not (dt := self.loop.dt):
            return omega
        return np.where(omega * dt < math.pi, 2 / dt * np.tan(np.minimum(omega * dt, math.pi) / 2), np.inf)

    def unwarped(self, omega: Array) -> Array:
        return 2 / dt * np.arctan(omega * dt / 2) if (dt := self.loop.dt) else omega

    @cached_property
    def characteristic(self) -> Form:
        form = Form([self.exact.characteristic()], self.symbols)
        self.changed(self.loop.wiring.actuators)
        if any(form.degree < _order(self.family.within(x)) for x in self.witnesses):
            raise NotCovered(DIFFERS)
        return form

    def changed(self, channels: tuple[Signal, ...]) -> Polynomial:
        """The characteristic polynomial with these channels all multiplied by the symbol MULTIPLIER."""

        def return_difference(loop: Loop, omega: Array) -> Array:
            """det(I + 2L)/det(I + L), from the sensitivity there."""
            sensitivity = loop.closed(channels, channels, after_injection=True).at(1j * omega)
            return np.linalg.det(2 * np.eye(len(channels)) - sensitivity)[:, None]

        if channels not in self._changed:
            intact, changed = (self.exact.characteristic(x) for x in ((), channels))
            self._compare(Form([intact, changed], self.symbols), return_difference, change=2.0)
            self._changed[channels] = changed
        return self._changed[channels]

    def small_gain(self, path: Path | None) -> SmallGain:
        """Of the unmodelled dynamics, and then of the path's gain if there is one.

        A weight in s is not rational in the frequency of a sampled loop, so it is bounded apart on each cell.
        """
        apart = [x for x in self.dynamics if self.loop.dt and not x.weight.model.plane.is_sampled]
        dynamics = tuple(_unweighted(x) if x in apart else x for x in self.dynamics)
        joined = Interconnection(self.loop, dynamics, path and path.unweighted)
        form = self._over_one_denominator(self._interconnection(joined))

        def numeric(loop: Loop, omega: Array) -> Array:
            closed = loop.closed(joined.sources, joined.targets).at(1j * omega)
            return joined.matrices(closed, omega).reshape(len(omega), -1)

        self._compare(form, numeric)
        claim = SmallGain(form, blocks_of(dynamics))
        if apart:
            columns = [x for each in self.dynamics for x in self._weight_forms(each, is_apart=each in apart)]
            columns += [None] * (len(joined.sources) - len(columns))
            claim = replace(claim, column_weights=partial(self._greatest_weights, columns))
        if path is None:
            return claim
        blocks, weight = claim.blocks + Blocks((len(path.targets),), (len(path.sources),)), path.weight
        warped = weight and (lambda omega: weight(self.unwarped(omega)))
        return replace(claim, blocks=blocks, judged_rows=len(path.targets), weight=warped)

    def _weight_forms(self, perturbation: Perturbation, is_apart: bool) -> list[Form | None]:
        """One for each channel."""
        size = len(perturbation.channels)
        if not is_apart:
            return [None] * size
        matrix = self.exact.weight(perturbation.weight.model)
        if any(entry for i, row in enumerate(matrix) for j, entry in enumerate(row) if i != j):
            raise NotCovered("the loop is sampled, and a weight in s couples its channels")
        forms: list[Form | None] = [self._over_one_denominator([[row[i]]]) for i, row in enumerate(matrix)]
        return forms * (size // len(forms))

    def _greatest_weights(self, columns: list[Form | None], cells: Cells) -> Array:
        bands = Cells(cells.low.copy(), cells.high.copy())
        bands.low[:, FREQUENCY_AXIS] = self.unwarped(cells.low[:, FREQUENCY_AXIS]) * (1 - BAND_MARGIN)
        bands.high[:, FREQUENCY_AXIS] = self.unwarped(cells.high[:, FREQUENCY_AXIS]) * (1 + BAND_MARGIN)
        return np.column_stack([greatest_ratio(form, bands) if form else np.ones(len(cells)) for form in columns])

    def _interconnection(self, joined: Interconnection) -> Matrix:
        """As `Interconnection.matrices`."""
        symbols, by_row, by_column = self.symbols, *joined.scales
        closed = self.exact.closed(joined.sources, joined.targets)
        scaled = [
            [
                (entry + symbols.constant(joined.through[i, j])) * symbols.constant(by_column[j] / by_row[i])
                for j, entry in enumerate(row)
            ]
            for i, row in enumerate(closed)
        ]
        weights, start = diagonal([symbols.one] * len(by_column), symbols), 0
        for perturbation in joined.dynamics:
            size, weight = len(perturbation.channels), self.exact.weight(perturbation.weight.model)
            for i, row in enumerate(weight if len(weight) == size else diagonal(weight[0] * size, symbols)):
                weights[start + i][start : start + size] = row
            start += size
        return (Block(scaled, symbols.one) @ Block(weights, symbols.one)).matrix

    def _over_one_denominator(self, matrix: Matrix) -> Form:
        entries = [entry for row in matrix for entry in row]
        below = least_multiple(x.below for x in entries)
        return Form([below, *(x.over(below) for x in entries)], self.symbols)

    def _compare(self, form: Form, numeric: Callable[[Loop, Array], Array], change: float = 0.0) -> None:
        """`numeric` gives the other polynomials over the first."""
        omega = self._compared
        for witness in self.witnesses:
            points = np.array([[x, *self.shares(witness), change] for x in self.warped(omega)])
            with np.errstate(all="ignore"):
                expected, net = numeric(self.family.within(witness).loop, omega), form.net(Cells(points, points))
            values, radii = (x.reshape(len(omega), form.count, -1)[:, :, 0] for x in (net.points, net.radii))
            size = np.abs(expected).max(axis=1, keepdims=True)
            allowed = AGREEMENT * (size + AGREEMENT * size.max()) * np.abs(values[:, :1])
            allowed = allowed + radii[:, 1:] + np.abs(expected) * radii[:, :1]
            if not (np.abs(values[:, 1:] - expected * values[:, :1]) <= allowed).all():
                raise NotCovered(DIFFERS)


def _unweighted(perturbation: Perturbation) -> Perturbation:
    return replace(perturbation, weight=replace(perturbation.weight, model=System.static(np.ones((1, 1)))))


def _order(member: Member) -> int:
    """The number of its closed-loop poles, or 0 if dead times make them endless."""
    return 0 if member.loop.model.has_endless_roots else len(member.loop.open_loop.values)
