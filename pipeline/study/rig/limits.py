"""Where a network loses stability along a swept parameter, and at what frequency."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipeline.analysis.impedance.modes import CriticalMode
from pipeline.analysis.poles.parameter_sweep import ParameterSweep
from pipeline.analysis.results import Results
from pipeline.core.unknown import Unknown
from pipeline.parameters.family import Family

DRAWN_VALUES = 25
INSIDE = 1e-4  # a mode is read this share of the stable stretch short of its end, where the loop is not marginal


@dataclass(frozen=True)
class Limit:
    stable_to: float  # an end of a stable stretch
    lost_at: float | None  # where it is known not to be stable; None if the sweep cannot tell anywhere beyond
    is_upper: bool
    mode: CriticalMode | None


@dataclass(frozen=True, eq=False)
class SweptNetwork:
    family: Family
    sweep: ParameterSweep

    @cached_property
    def limits(self) -> list[Limit]:
        found = []
        for low, high in self.sweep.stable:
            for end, other in ((low, high), (high, low)):
                if not self._is_end_of_range(end):
                    mode = self.mode_at(end + INSIDE * (other - end))
                    found.append(Limit(end, self._lost_beyond(end), end == high, mode))
        return found

    def along(self) -> dict[float, CriticalMode]:
        """For a figure."""
        values = (np.geomspace if self.sweep.is_log else np.linspace)(*self.sweep.range, DRAWN_VALUES)
        modes = {float(value): self.mode_at(float(value)) for value in values}
        modes |= {x.stable_to: x.mode for x in self.limits}
        return {value: mode for value in sorted(modes) if (mode := modes[value])}

    def mode_at(self, value: float) -> CriticalMode | None:
        loop = self.family.get({self.sweep.parameter: value})
        mode = Results(loop).critical_mode if loop else None
        return None if isinstance(mode, Unknown) else mode

    def _is_end_of_range(self, value: float) -> bool:
        return bool(np.isclose(value, self.sweep.range, rtol=1e-12, atol=0).any())

    def _lost_beyond(self, end: float) -> float | None:
        """Near -1 a scan's rows are too far apart to decide, which leaves a gap between the two verdicts."""
        far = next((low if end == high else high for low, high in self.sweep.undetermined if end in (low, high)), end)
        is_stable_again = far != end and any(far in stretch for stretch in self.sweep.stable)
        return None if self._is_end_of_range(far) or is_stable_again else far
