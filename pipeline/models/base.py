"""What every kind of model offers to the analyses, and the state-space form with exact dead times.

The two belong together: a `System` is a `Model`, and any model that has states gives them as a `System`.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property

import numpy as np

from pipeline.core import limits
from pipeline.core.errors import ModelError
from pipeline.models.exact.form import MOST_STATES, ExactForm
from pipeline.models.exact.origin import Origin
from pipeline.models.exact.recipe import LOST, Recipe
from pipeline.models.factored import Factored, Term
from pipeline.models.spectra import PoleProblem
from pipeline.numerics.matrices import inverse, solve, spectral_radius
from pipeline.numerics.plane import Array, Plane, Points
from pipeline.numerics.resolvent import Evaluator, is_accurate, resolvent
from pipeline.numerics.spectrum import Spectrum

# A frequency this close to an end of the measured band, relative to it, is that end.
BAND_EDGE = 1e-9
# A realisation's response is checked at this many frequencies, from so far below its poles to so far above them.
PROBES, BELOW_POLES, ABOVE_POLES = 8, 1e5, 300


class Ending(Enum):
    """How a model's Nyquist contour closes."""

    FAR_ARC = auto()  # far out, round the right half plane
    DELAY_FADES = auto()  # as soon as the gain through the dead time has fallen for good
    NYQUIST_FREQUENCY = auto()
    DATA_ENDS = auto()  # by assumption, at the last measured frequency


class Model(ABC):
    """A transfer matrix that can be evaluated on and beside the stability boundary.

    Callers ask it the questions below instead of testing what kind of model it is.
    """

    dt: float  # the sample time, or 0
    lag: float  # the longest dead time from an input to an output

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]:
        """Outputs and inputs."""

    @abstractmethod
    def at(self, s: Array) -> Array:
        """The response at each point, shaped (points, outputs, inputs). A sampled model reads z = exp(s dt)."""

    @property
    @abstractmethod
    def spectrum(self) -> Spectrum:
        """The poles, as far as they are known."""

    @property
    def tables(self) -> "tuple[Measurement, ...]":
        """The measured responses inside this model."""
        return ()

    @property
    def measured_loops(self) -> "Sequence[Model]":
        """The return ratios of the loops inside it that close round measured data."""
        return ()

    @property
    def realisation(self) -> "System | None":
        """The model in state space, if it has states."""
        return None

    @property
    def plane(self) -> Plane:
        return Plane(self.dt)

    @property
    def can_give_poles(self) -> bool:
        """Whether a loop closed round it has poles that can be computed. One round measured data has not."""
        return not self.tables

    @property
    def has_endless_roots(self) -> bool:
        """Whether a loop closed round it has infinitely many poles, as it has with a dead time."""
        return bool(self.lag)

    @property
    def delay_frequency(self) -> float:
        """Where the longest dead time has added one radian of lag; infinite without one."""
        return 1 / self.lag if self.lag else np.inf

    @property
    def is_static(self) -> bool:
        return False

    @property
    def is_proper(self) -> bool:
        """Whether its gain stays bounded at high frequency."""
        return True

    @property
    def ending(self) -> Ending:
        if self.tables:
            return Ending.DATA_ENDS
        if self.dt:
            return Ending.NYQUIST_FREQUENCY
        return Ending.DELAY_FADES if self.lag else Ending.FAR_ARC

    @property
    def band(self) -> tuple[float, float]:
        """The frequencies between which it is known."""
        low = max((table.frequencies[0] for table in self.tables), default=0.0)
        high = min((table.frequencies[-1] for table in self.tables), default=np.inf)
        return float(low), float(min(high, self.plane.highest_frequency))

    def knows(self, frequency: float) -> bool:
        """Whether its response at the frequency is given, and not merely assumed."""
        low, high = self.band
        return not self.tables or low * (1 - BAND_EDGE) <= frequency <= high * (1 + BAND_EDGE)

    @property
    def knows_dc(self) -> bool:
        """Whether its behaviour towards d.c. can be trusted: data must have levelled off, or integrate as declared."""
        return all(table.settled() for table in self.tables)

    def assumptions(self) -> list[str]:
        """What is taken for granted about it, in sentences."""
        return [sentence for table in self.tables for sentence in table.assumptions()]

    @property
    def halves(self) -> "tuple[Model, Model] | None":
        """With only the odd rows of its data, and only the even ones. None if they cannot be thinned."""
        return None if self.tables else (self, self)

    def named(self, label: str) -> "Model":
        """With this label on every state that has none."""
        return self


class Measurement(Model):
    """A model that is known only at some frequencies."""

    name: str
    frequencies: Array
    no_turns_beyond: bool = False  # the engineer states that the loci add no turns round -1 outside its band

    @abstractmethod
    def assumptions(self) -> list[str]:
        """What is taken for granted about this data, in sentences."""

    @abstractmethod
    def settled(self) -> bool:
        """Whether the lowest frequencies already behave as is assumed below the band."""


@dataclass(frozen=True, eq=False)
class System(Model):
    """x' = A x + B [u; w] and [y; z] = C x + D [u; w], where each w is its z after a dead time.

    `slopes` are the coefficients of s, s^2, ... that an improper model adds to D. `spurious_poles` are eigenvalues that
    the realisation needs but the model does not have: a pole shared by entries with unrelated delays appears more
    often in A than its true multiplicity. `labels` name the states.

    Without an `origin` the matrices count as typed. Every connection passes one on, so use those to derive a system.
    """

    a: Array
    b: Array
    c: Array
    d: Array
    delays: Array = field(default_factory=lambda: np.zeros(0))
    dt: float = 0.0
    lag: float = 0.0
    slopes: tuple[Array, ...] = ()
    spurious_poles: Array = field(default_factory=lambda: np.zeros(0, complex))
    labels: tuple[str, ...] = ()
    rounding: Array | None = None  # sizes of the terms summed into A, where they may have cancelled
    origin: Origin | None = None

    def __post_init__(self) -> None:
        check_order(self.order)
        if not all(np.isfinite(matrix).all() for matrix in (self.a, self.b, self.c, self.d) if matrix.size):
            raise ModelError("the model's numbers overflow; choose units that keep them smaller")
        if len(self.labels) != self.order:
            object.__setattr__(self, "labels", ("",) * self.order)
        origin = self.origin or Origin(Recipe.state_space(self.a, self.b, self.c, (self.d, *self.slopes)))
        matrices = (self.a, self.b, self.c, self.d, self.slopes)
        object.__setattr__(self, "origin", origin.describing(matrices, self.delays))

    @staticmethod
    def static(gain: Array, dt: float = 0.0) -> "System":
        rows, columns = gain.shape
        return System(np.zeros((0, 0)), np.zeros((0, columns)), np.zeros((rows, 0)), np.array(gain, float), dt=dt)

    @staticmethod
    def delay(times: Array) -> "System":
        """diag(exp(-s time))."""
        late = np.eye(len(times))[times > 0]
        wiring = np.block([[np.diag((times <= 0) * 1.0), late.T], [late, np.zeros((len(late), len(late)))]])
        return replace(System.static(wiring), delays=times[times > 0], lag=float(times.max()))

    @property
    def order(self) -> int:
        return len(self.a)

    @property
    def shape(self) -> tuple[int, int]:
        return self.d.shape[0] - len(self.delays), self.d.shape[1] - len(self.delays)

    @property
    def is_static(self) -> bool:
        return not (self.order or len(self.delays) or self.slopes)

    @property
    def is_proper(self) -> bool:
        return not self.slopes

    @property
    def realisation(self) -> "System":
        return self

    @property
    def feedthrough(self) -> Array:
        """The part of the input that reaches the output at once."""
        return self.d[: self.shape[0], : self.shape[1]]

    @property
    def recipe(self) -> Recipe:
        assert self.origin
        return self.origin.recipe

    @property
    def typed_response(self) -> Evaluator | None:
        return self.origin.response if self.origin else None

    @property
    def exact(self) -> ExactForm | None:
        """The system in exact arithmetic. None with dead time, above 80 states, or if its origin is lost."""
        return None if len(self.delays) else self.exact_core

    @property
    def exact_if_cheap(self) -> ExactForm | None:
        """For figures that can also be computed in floating point and checked."""
        return self.exact if self.exact and self.exact.is_cheap else None

    @cached_property
    def exact_core(self) -> ExactForm | None:
        """From [u; w] to [y; z]."""
        return ExactForm.of(self.recipe, self.dt, self.order)

    def named(self, label: str) -> "System":
        return replace(self, labels=tuple(old or label for old in self.labels)) if self.order else self

    def transposed(self) -> "System":
        response = self.typed_response
        origin = Origin(self.recipe.transposed(), (lambda x: response(x).swapaxes(1, 2)) if response else None)
        slopes = tuple(x.T for x in self.slopes)
        return replace(self, a=self.a.T, b=self.c.T, c=self.b.T, d=self.d.T, slopes=slopes, origin=origin)

    def select(self, rows: Array, columns: Array) -> "System":
        """Some outputs against some inputs, with every state kept."""
        inner, response = np.arange(len(self.delays)), self.typed_response
        outputs, inputs = np.r_[rows, self.shape[0] + inner], np.r_[columns, self.shape[1] + inner]
        d, *slopes = (x[np.ix_(outputs, inputs)] for x in (self.d, *self.slopes))
        origin = Origin(
            self.recipe.select(outputs, inputs), (lambda x: response(x)[:, rows][:, :, columns]) if response else None
        )
        return replace(self, b=self.b[:, inputs], c=self.c[outputs], d=d, slopes=trimmed(slopes), origin=origin)

    @cached_property
    def _resolvent(self) -> Evaluator:
        return resolvent(self.a, self.b, self.c)

    def realised_response(self, points: Points) -> Array:
        """From [u; w] to [y; z], by the matrices alone."""
        whole = self._resolvent(points) + self.d
        for power, slope in enumerate(self.slopes, 1):
            whole = whole + slope * points.x[:, None, None] ** power
        return whole

    @cached_property
    def _exact_response(self) -> Evaluator | None:
        """The same by the exact entries, if rounding spoils the other."""
        if not 0 < self.order <= MOST_STATES or self.recipe is LOST:
            return None
        if is_accurate(self._resolvent, self.a, self.b, self.c, self.d, self._probes()):
            return None
        if self.exact_core is None or (entries := self.exact_core.entries) is None:
            return None
        return Factored(self.exact_core.shape, [Term(i, j, 0.0, entry) for (i, j), entry in entries.items()])

    def _probes(self) -> Array:
        speeds = np.abs(self.plane.rates(np.linalg.eigvals(self.a)))
        speeds = speeds[speeds > 0] if speeds.any() else np.ones(1)
        highest = min(ABOVE_POLES * speeds.max(), 0.9 * self.plane.highest_frequency)
        return self.plane.points(np.geomspace(min(speeds.min(), highest) / BELOW_POLES, highest, PROBES) * np.exp(1.5j))

    def _blocks(self, points: Points) -> tuple[Array, Array, Array, Array]:
        evaluate, (p, m) = self._exact_response or self.realised_response, self.shape
        whole = evaluate(points)
        return whole[:, :p, :m], whole[:, :p, m:], whole[:, p:, :m], whole[:, p:, m:]

    def evaluate(self, points: Points) -> Array:
        with np.errstate(all="ignore"):
            if self.typed_response:
                return self.typed_response(points)
            direct, out, into, inner = self._blocks(points)
            if not len(self.delays):
                return direct
            late = np.exp(-points.x[:, None] * self.delays)[:, None, :]
            if inner.any():
                into = solve(np.eye(len(self.delays)) - inner * late, into)
            return direct + (out * late) @ into

    def value(self, x: Array) -> Array:
        """The response at points of the model's own plane, s or z."""
        return self.evaluate(Points(np.asarray(x, complex)))

    def at(self, s: Array) -> Array:
        return self.evaluate(self.plane.fine_points(s))

    def envelope(self, s: Array) -> Array:
        """An entrywise bound on |response - feedthrough| for Re s >= 0 that holds whatever the delays are."""
        with np.errstate(all="ignore"):
            direct, out, into, inner = self._blocks(Points(np.asarray(s, complex)))
            bound, inner = np.abs(direct - self.feedthrough), np.abs(inner)
            if not inner.any():
                return bound + np.abs(out) @ np.abs(into)
            bound = bound + np.abs(out) @ np.abs(inverse(np.eye(len(self.delays)) - inner)) @ np.abs(into)
            return np.where((spectral_radius(inner) < 1)[:, None, None], bound, np.inf)

    @cached_property
    def spectrum(self) -> Spectrum:
        """The poles: the roots of the exact characteristic polynomial, where floating point leaves them in doubt."""
        problem = self._pole_problem()
        computed = problem.computed(self.plane, quick=False)
        if computed.sharp or not computed.complete or self.exact_core is None:
            return computed
        return problem.sharpened(computed, self.exact_core)

    @property
    def quick_spectrum(self) -> Spectrum:
        """Enough for a verdict: nothing in exact arithmetic, and few of the stable roots that a dead time brings."""
        return self._pole_problem().computed(self.plane, quick=True)

    def _pole_problem(self) -> PoleProblem:
        (p, m), sizes = self.shape, np.abs(self.a) if self.rounding is None else self.rounding
        return PoleProblem(self.a, self.b[:, m:], self.c[p:], self.d[p:, m:], self.delays, sizes, self.spurious_poles)


def check_order(order: int) -> None:
    if order > limits.STATES:
        raise ModelError(f"the model has {order} states, above the limit of {limits.STATES}")


def trimmed(slopes: list[Array]) -> tuple[Array, ...]:
    """Polynomial coefficients without their vanishing highest powers."""
    while slopes and not slopes[-1].any():
        slopes = slopes[:-1]
    return tuple(slopes)
