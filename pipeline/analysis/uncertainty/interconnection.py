"""The loop as its unmodelled dynamics see it: M runs from what each Δ adds to what it reads."""

import numpy as np

from pipeline.analysis.margins.mu import Blocks
from pipeline.analysis.uncertainty.paths import Path, output_sensitivity
from pipeline.models.base import Array
from pipeline.models.loop import Loop
from pipeline.models.loop.uncertainty import Perturbation


def blocks_of(dynamics: tuple[Perturbation, ...]) -> Blocks:
    blocks = Blocks((), ())
    for perturbation in dynamics:
        size = len(perturbation.channels)
        blocks += Blocks((size,), (size,)) if perturbation.is_full else Blocks.diagonal(size)
    return blocks


class Interconnection:
    """M, followed by the path's rows and columns if there is one."""

    def __init__(self, loop: Loop, dynamics: tuple[Perturbation, ...], path: Path | None = None) -> None:
        self.dynamics, self.path = dynamics, path
        points = tuple(channel for perturbation in dynamics for channel in perturbation.channels)
        self.sources, self.targets = points + (path.sources if path else ()), points + (path.targets if path else ())
        self.through = np.zeros((len(self.targets), len(self.sources)))
        if path:
            self.through[len(points) :] = path.injections_seen(loop.diagram, self.sources, points)
        # A full Δ at the sensors mixes the outputs in units of their typical sizes.
        sensitivity = output_sensitivity(loop)
        typical = dict(zip(sensitivity.targets, sensitivity.scales, strict=True))
        self._scales = np.array([typical.get(point, 1.0) for point in points])

    @property
    def scales(self) -> tuple[Array, Array]:
        """The typical sizes of the targets, and of the sources."""
        own = self.path.scales if self.path else 1.0
        counts = (len(x) - len(self._scales) for x in (self.targets, self.sources))
        targets, sources = (np.r_[self._scales, own * np.ones(count)] for count in counts)
        return targets, sources

    def matrices(self, closed: Array, omega: Array) -> Array:
        """From the closed loop's response between `sources` and `targets`, which may have a leading axis."""
        matrices, scales, start = closed + self.through, self._scales, 0
        for perturbation in self.dynamics:
            own = slice(start, start + len(perturbation.channels))
            matrices[..., own] = (matrices[..., own] * scales[own]) @ perturbation.weight.at(omega)
            start = own.stop
        matrices[..., :start, :] /= scales[:, None]
        return self.path.shaped(matrices, start, omega) if self.path else matrices
