"""A compensator under search: K(s) = before(s) (Kp + Ki/s) after(s), with diagonal lead-lag networks on both sides."""

from dataclasses import dataclass, replace

import numpy as np

from pipeline.models import connect
from pipeline.models.base import Array
from pipeline.models.system import System

STRONGEST_LEAD = 40.0  # the ratio of a network's high-frequency gain to its d.c. gain


@dataclass(frozen=True)
class Structure:
    full: bool  # whether the loops are cross-coupled
    integral: bool
    networks: str = ""  # "lead" after the PI, or "lead-lag" on both sides

    def __str__(self) -> str:
        core = f"{'matrix' if self.full else 'diagonal'} {'PI' if self.integral else 'gain'}"
        return core + (f" with {self.networks} networks" if self.networks else "")


@dataclass(frozen=True, eq=False)
class Candidate:
    """The arrays may have a leading axis, for many at once. A network is (log centre frequency, log ratio)."""

    kp: Array
    ki: Array
    before: Array  # 2 × inputs
    after: Array  # 2 × outputs

    @staticmethod
    def plain(kp: Array, ki: Array, frequency: float, leads: Array | float = 1.0) -> "Candidate":
        """The leads are centred on the frequency, and leave the gain there as it is."""
        ratios = leads * np.ones(kp.shape[1])
        before, after = (np.array([np.full(len(x), np.log(frequency)), np.log(x)]) for x in (np.ones(len(kp)), ratios))
        return Candidate(kp / np.sqrt(ratios), ki / np.sqrt(ratios), before, after)

    @staticmethod
    def stacked(candidates: "list[Candidate]") -> "Candidate":
        return Candidate(*(np.array(part) for part in zip(*(x._parts() for x in candidates), strict=True)))

    def _parts(self) -> tuple[Array, Array, Array, Array]:
        return self.kp, self.ki, self.before, self.after

    def __len__(self) -> int:
        return len(self.kp)

    def __getitem__(self, index: int | slice) -> "Candidate":
        return Candidate(*(part[index] for part in self._parts()))

    def at(self, s: Array) -> Array:
        """Shaped (candidates, points, inputs, outputs)."""
        core = self.kp[:, None] + self.ki[:, None] / s[:, None, None]
        return _networks(self.before, s)[..., None] * core * _networks(self.after, s)[..., None, :]

    def system(self) -> System:
        """Of a single candidate."""
        m = self.kp.shape[1]
        core = System(np.zeros((m, m)), np.eye(m), self.ki, self.kp) if self.ki.any() else System.static(self.kp)
        return connect.series(_network_system(self.before), core, _network_system(self.after))

    def limits(self, structure: Structure) -> Array:
        """The lower and upper bounds of the numbers that `moved` takes."""
        m = self.kp.shape[1]
        free = (m * m if structure.full else m) * (1 + structure.integral)
        bounds = [np.tile([[-np.inf], [np.inf]], free)]
        for network in self._free_networks(structure):
            strongest = np.log(STRONGEST_LEAD)
            least = 0 if structure.networks == "lead" else -strongest
            bounds += [
                np.tile([[-np.inf], [np.inf]], network.shape[1]),
                np.array([least - network[1], strongest - network[1]]),
            ]
        return np.hstack(bounds)

    def _free_networks(self, structure: Structure) -> list[Array]:
        return [self.after, self.before][: ("", "lead", "lead-lag").index(structure.networks)]

    def moved(self, structure: Structure, steps: Array) -> "Candidate":
        """One neighbour for each row of steps. A step of 1 changes its part by about a factor e."""
        m, count = self.kp.shape[1], len(steps)
        result, used = Candidate.stacked([self] * count), 0
        sizes = np.linalg.norm(self.kp, axis=0) + 1e-300
        for name in ("kp", "ki")[: 1 + structure.integral]:
            width = m * m if structure.full else m
            mix = steps[:, used : used + width]
            mix = mix.reshape(count, m, m) * sizes / sizes[:, None] if structure.full else mix[:, :, None] * np.eye(m)
            mix = np.where(np.eye(m, dtype=bool), np.exp(mix * np.eye(m)), mix)
            result, used = replace(result, **{name: getattr(self, name) @ mix}), used + width
        for name, network in zip(("after", "before"), self._free_networks(structure), strict=False):
            change = steps[:, used : used + network.size].reshape(count, *network.shape)
            result, used = replace(result, **{name: network + change}), used + network.size
        return result


def corners(network: Array) -> tuple[Array, Array]:
    """The time constants of the zero and of the pole."""
    centre, ratio = network[..., 0, :], network[..., 1, :]
    return np.exp(ratio / 2 - centre), np.exp(-ratio / 2 - centre)


def _networks(network: Array, s: Array) -> Array:
    zero, pole = corners(network)
    return (1 + zero[:, None] * s[:, None]) / (1 + pole[:, None] * s[:, None])


def _network_system(network: Array) -> System:
    zero, pole = corners(network)
    if not network[1].any():
        return System.static(np.eye(len(pole)))
    return System(np.diag(-1 / pole), np.diag(1 / pole), np.diag(1 - zero / pole), np.diag(zero / pole))
