"""The forms of a process model's entry. Each is a gain, a dead time, and these dynamics."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pipeline.identification.held import Held, pole_pair
from pipeline.numerics.plane import Array


@dataclass(frozen=True)
class Form:
    noun: str
    shape: tuple[str, ...]  # the names of the positive numbers that the functions take
    poles: Callable[..., tuple[complex, ...]]
    denominator: Callable[..., list[list[float]]]  # its factors, highest power first

    def response(self, held: Held, times: Array, shape: Array) -> Array:
        """With a gain of 1."""
        first, *others = self.poles(*shape)
        own = held.through(first, times)
        if not others:
            return own * (-first or 1.0)
        second = others[0]
        other = own.conj() if first.imag else held.through(second, times)
        return ((own - other) * (first * second / (first - second))).real


def _two_lags(lag: float, second_lag: float) -> tuple[complex, ...]:
    return pole_pair(np.sqrt(lag * second_lag), (lag + second_lag) / (2 * np.sqrt(lag * second_lag)))


INTEGRATING = Form("an integrating model with dead time", (), lambda: (0.0,), lambda: [[1.0, 0.0]])
FIRST_ORDER = Form("a first-order model with dead time", ("lag",), lambda lag: (-1 / lag,), lambda lag: [[lag, 1.0]])
SECOND_ORDER = Form(
    "a second-order model with dead time",
    ("lag", "damping"),
    pole_pair,
    lambda lag, damping: [[lag**2, 2 * damping * lag, 1.0]],
)
# A second-order entry is given so if the data show that its lags differ.
TWO_LAGS = Form(SECOND_ORDER.noun, ("lag", "second_lag"), _two_lags, lambda *lags: [[lag, 1.0] for lag in lags])
FORMS = {"first_order": FIRST_ORDER, "second_order": SECOND_ORDER, "integrating": INTEGRATING}


def free_motions(poles: list[complex], elapsed: Array) -> list[Array]:
    """What a process that is not at rest adds to its output. An integrator that is out of balance drifts."""
    columns = []
    for pole in poles:
        motion = np.exp(pole * elapsed) if pole else elapsed
        columns.append(motion.imag if pole.imag < 0 else motion.real)
    return columns
