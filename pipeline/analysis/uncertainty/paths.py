"""The required measures that are gains, each as a path through the closed diagram, so that dynamics can act on it."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pipeline.analysis.frequency.axis import ALL_FREQUENCIES, Axis
from pipeline.analysis.frequency.named import Mask, mask_at, without_jumps
from pipeline.analysis.readings import points_of
from pipeline.analysis.requirements import Requirement
from pipeline.models.base import Array
from pipeline.models.diagram.equations import Diagram, Signal
from pipeline.models.loop import Loop
from pipeline.numerics.curves.search import Curve

GAINS = ("peak_sensitivity", "error_percent", "gain")


@dataclass(frozen=True, eq=False)
class Path:
    sources: tuple[Signal, ...]
    targets: tuple[Signal, ...]
    scales: Array  # the typical size of each channel of a square path
    is_sensitivity: bool = False  # whether the targets are read after the sources have been added to them
    is_error: bool = False  # whether the measure is that of the sources minus the targets
    weight: Curve | None = None  # from frequencies to matrices, or to numbers
    band: tuple[float, float] = ALL_FREQUENCIES
    point: str = ""

    @property
    def unweighted(self) -> "Path":
        return replace(self, weight=None)

    def grid(self, axis: Axis) -> Array:
        return axis.grid(self.band)

    def injections_seen(self, diagram: Diagram, sources: tuple[Signal, ...], perturbed: tuple[Signal, ...]) -> Array:
        """Targets by sources: what is added to the targets as they are made.

        A perturbed signal includes its perturbation, unless that acts only where the signal crosses.
        """
        same = np.array([[target == source for source in sources] for target in self.targets], float)
        if not self.is_sensitivity:
            crossing = diagram.channels(*diagram.actuators, *diagram.sensors)
            same[:, len(perturbed) :] = 0
            same[[target in crossing for target in self.targets]] = 0
        if self.is_error:
            same[:, len(perturbed) :] -= np.eye(len(self.targets))  # the sign of the whole path does not matter
        return same

    def shaped(self, matrices: Array, start: int, omega: Array) -> Array:
        """With the rows and columns from `start` on scaled and weighted."""
        matrices[..., start:, :] /= self.scales[:, None]
        matrices[..., start:] *= self.scales
        if self.weight is not None:
            weight = self.weight(omega)
            rows = matrices[..., start:, :]
            matrices[..., start:, :] = weight @ rows if weight.ndim == 3 else weight[:, None, None] * rows
        return matrices


def output_sensitivity(loop: Loop) -> Path:
    return Path(loop.wiring.sensors, loop.wiring.sensors, loop.sensor_scales, is_sensitivity=True)


def paths_of(requirement: Requirement, loop: Loop) -> list[Path]:
    """The measure is the highest of their gains. There are none if it is not an upper limit on a gain."""
    if requirement.name not in GAINS or requirement.bound != "max":
        return []
    band, unscaled = requirement.band or ALL_FREQUENCIES, np.ones(1)
    if requirement.name == "error_percent":
        return [_error(loop, band)]
    if requirement.name == "gain":
        response = loop.diagram.response(requirement.of)
        assert response
        whole = Path(response.sources, response.targets, unscaled, band=band)
        return _under_mask(whole, requirement.mask, loop) if requirement.mask else [whole]
    if requirement.at:
        points = points_of(requirement, loop.diagram)
        return [Path((x,), (x,), unscaled, is_sensitivity=True, point=str(x)) for x in points]
    return [Path(loop.diagram.opened, loop.diagram.opened, loop.scales, is_sensitivity=True)]


def _under_mask(whole: Path, mask: Mask, loop: Loop) -> list[Path]:
    def divisor(piece: Mask, omega: Array) -> Array:
        return 1 / mask_at(piece, omega)

    return [
        replace(whole, weight=partial(divisor, piece), band=(piece[0][0], piece[-1][0]))
        for piece in without_jumps(mask)
        if piece[0][0] < min(piece[-1][0], loop.model.band[1])
    ]


def _error(loop: Loop, band: tuple[float, float]) -> Path:
    def in_percent(omega: Array) -> Array:
        return np.full(len(omega), 100.0)

    tracking = loop.tracking
    ends = tracking.references, tracking.targets
    return Path(*ends, tracking.scales, is_error=tracking.reads_outputs, weight=in_percent, band=band)
