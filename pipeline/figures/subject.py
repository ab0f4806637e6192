"""What the figures of one design need to know besides its results."""

from dataclasses import dataclass
from math import ceil, inf, log10

from pipeline.analysis.frequency.curves import Curves, curves
from pipeline.analysis.requirements import Requirement
from pipeline.analysis.results import Results
from pipeline.core.units import Units
from pipeline.models.diagram.equations import Side

REMOTE_GAIN = 1e3  # a stability limit beyond this factor, 60 dB, limits no design
FAR_ABOVE_CROSSOVER = 50


@dataclass(frozen=True, eq=False)
class Subject:
    results: Results
    name: str
    units: Units
    requirements: list[Requirement]

    @property
    def loci(self) -> int:
        """How many characteristic loci the loop has."""
        return self.results.loop.size

    @property
    def span(self) -> tuple[float, float]:
        """The frequencies that are worth drawing. A gain limit that is decades away does not stretch them."""
        (low, high), results = self.results.axis.span, self.results
        stable = results.stability.gains.around(1.0)
        if not (stable and results.margins.crossovers and REMOTE_GAIN < stable.high.gain < inf):
            return low, high
        named = [edge for x in self.requirements for edge in x.band or () if edge < inf]
        top = max([FAR_ABOVE_CROSSOVER * results.working_frequency, *named])
        return low, min(high, 10.0 ** ceil(log10(top))) if results.loop.model.can_give_poles else high

    @property
    def curves(self) -> Curves:
        return curves(self.results, self.span)

    def channel(self, kind: str, index: int) -> str:
        """As in "actuator 2 (air)"."""
        return f"{kind} {self.numbered(kind, index)}"

    def numbered(self, kind: str, index: int) -> str:
        """As in "2 (air)"."""
        diagram = self.results.loop.diagram
        sides = {"actuator": Side.INPUT, "input": Side.INPUT, "loop": diagram.opened_side}
        names = diagram.names(sides.get(kind, Side.OUTPUT))
        return f"{index + 1} ({names[index]})" if names else str(index + 1)

    def output(self, index: int) -> str:
        return self._name(Side.OUTPUT, index)

    def input(self, index: int) -> str:
        return self._name(Side.INPUT, index)

    def opened(self, index: int) -> str:
        """A channel at which the whole loop is opened."""
        return self._name(self.results.loop.diagram.opened_side, index)

    def commanded(self, index: int) -> str:
        """The output that should follow this reference."""
        loop = self.results.loop
        return loop.diagram.commanded_name(loop.tracking.outputs[index])

    def _name(self, side: Side, index: int) -> str:
        names = self.results.loop.diagram.names(side)
        return names[index] if names else f"{side} {index + 1}"

    def limits(self, name: str, bound: str) -> list[Requirement]:
        """Those that hold for the loop as a whole, and so can be drawn on its curves."""
        return [x for x in self.requirements if x.name == name and x.bound == bound and x.is_on_whole_loop]
