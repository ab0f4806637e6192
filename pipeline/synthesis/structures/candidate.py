"""A compensator under search: K(s) = before(s) (Kp + Ki/s + Kd s/(1 + filters s)) after(s).

`before` and `after` are diagonal lead-lag networks, and each error has its own derivative filter.
"""

from dataclasses import dataclass, fields
from enum import IntEnum

import numpy as np

from pipeline.models import connect
from pipeline.models.base import Array, System

STRONGEST_LEAD = 40.0  # the ratio of a network's high-frequency gain to its d.c. gain


class Networks(IntEnum):
    NONE = 0
    LEAD = 1  # on the errors
    LEAD_LAG = 2  # on the errors and on the inputs


@dataclass(frozen=True)
class Structure:
    full: bool  # whether the loops are cross-coupled
    integral: bool
    derivative: bool = False
    networks: Networks = Networks.NONE

    def __str__(self) -> str:
        terms = "P" + "I" * self.integral + "D" * self.derivative
        networks = ("", " with lead networks", " with lead-lag networks")[self.networks]
        return f"{'matrix' if self.full else 'diagonal'} {'gain' if terms == 'P' else terms}{networks}"


@dataclass(frozen=True, eq=False)
class Candidate:
    """The arrays may have a leading axis, for many at once. A network is (log centre frequency, log ratio)."""

    kp: Array
    ki: Array
    kd: Array
    filters: Array  # time constants, one for each output
    before: Array  # 2 × inputs
    after: Array  # 2 × outputs

    @staticmethod
    def plain(kp: Array, ki: Array, frequency: float, leads: Array | float = 1.0) -> "Candidate":
        """The leads are centred on the frequency, and leave the gain there as it is."""
        inputs, outputs = kp.shape
        ratios = leads * np.ones(outputs)
        before = np.array([np.full(inputs, np.log(frequency)), np.zeros(inputs)])
        after = np.array([np.full(outputs, np.log(frequency)), np.log(ratios)])
        filters = np.full(outputs, 1 / frequency)
        return Candidate(kp / np.sqrt(ratios), ki / np.sqrt(ratios), np.zeros(kp.shape), filters, before, after)

    @staticmethod
    def from_points(points: Array, inputs: int, outputs: int) -> "Candidate":
        shapes = [(inputs, outputs)] * 3 + [(outputs,), (2, inputs), (2, outputs)]
        parts = np.split(points, np.cumsum([np.prod(shape) for shape in shapes[:-1]]), axis=-1)
        return Candidate(*(part.reshape(*points.shape[:-1], *shape) for part, shape in zip(parts, shapes, strict=True)))

    def as_points(self) -> Array:
        leading = self.kp.shape[:-2]
        return np.concatenate([getattr(self, x.name).reshape(*leading, -1) for x in fields(self)], axis=-1)

    def at(self, s: Array) -> Array:
        """Of many candidates. Shaped (candidates, points, inputs, outputs)."""
        values = self.kp[:, None] + self.ki[:, None] * (1 / s)[:, None, None]
        if self.kd.any():
            values += self.kd[:, None] * (s[:, None] / (1 + self.filters[:, None] * s[:, None]))[..., None, :]
        if self.before[:, 1].any():
            values *= _networks_at(self.before, s)[..., None]
        if self.after[:, 1].any():
            values *= _networks_at(self.after, s)[..., None, :]
        return values

    def system(self) -> System:
        """Of a single candidate."""
        one = np.eye(self.kp.shape[1])
        terms = [System.static(self.kp)]
        if self.ki.any():
            terms.append(System(0 * one, one, self.ki, 0 * self.ki))
        if self.kd.any():
            through = self.kd / self.filters
            terms.append(System(-one / self.filters, one / self.filters, -through, through))
        return connect.series(_network_system(self.before), connect.parallel(terms), _network_system(self.after))


def corners(network: Array) -> tuple[Array, Array]:
    """The time constants of the zero and of the pole."""
    centre, ratio = network[..., 0, :], network[..., 1, :]
    return np.exp(ratio / 2 - centre), np.exp(-ratio / 2 - centre)


def _networks_at(network: Array, s: Array) -> Array:
    zero, pole = corners(network)
    return (1 + zero[:, None] * s[:, None]) / (1 + pole[:, None] * s[:, None])


def _network_system(network: Array) -> System:
    zero, pole = corners(network)
    if not network[1].any():
        return System.static(np.eye(len(pole)))
    return System(np.diag(-1 / pole), np.diag(1 / pole), np.diag(1 - zero / pole), np.diag(zero / pole))
