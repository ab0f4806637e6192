"""What the figures of one design need to know besides its results."""

from dataclasses import dataclass
from math import ceil, inf, log10

from pipeline.analysis.frequency.curves import Curves, curves
from pipeline.analysis.requirements import Requirement
from pipeline.analysis.results import Results
from pipeline.core.units import Units

REMOTE_GAIN = 1e3  # a stability limit beyond this factor, 60 dB, limits no design
FAR_ABOVE_CROSSOVER = 50


@dataclass(frozen=True, eq=False)
class Subject:
    results: Results
    name: str
    units: Units
    inputs: list[str]  # the names of a short form's channels, if it has any
    outputs: list[str]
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
        is_input = kind in ("actuator", "input") or (kind == "loop" and not self.results.loop.diagram.is_short_form)
        names = self._input_names if is_input else self._output_names
        return f"{kind} {index + 1}" + (f" ({names[index]})" if names else "")

    def output(self, index: int) -> str:
        return self._output_names[index] if self._output_names else f"output {index + 1}"

    def input(self, index: int) -> str:
        return self._input_names[index] if self._input_names else f"input {index + 1}"

    def opened(self, index: int) -> str:
        """A channel at which the whole loop is opened: an output of the short form, or an actuator of a diagram."""
        return self.output(index) if self.results.loop.diagram.is_short_form else self.input(index)

    def commanded(self, index: int) -> str:
        """The output that should follow this reference."""
        loop = self.results.loop
        output = loop.tracking.outputs[index]
        return self.output(loop.process.outputs.index(output)) if loop.diagram.is_short_form else str(output)

    @property
    def _input_names(self) -> list[str]:
        loop = self.results.loop
        return self.inputs if loop.diagram.is_short_form else [str(x) for x in loop.wiring.actuators]

    @property
    def _output_names(self) -> list[str]:
        loop = self.results.loop
        return self.outputs if loop.diagram.is_short_form else [str(x) for x in loop.wiring.sensors]

    def limits(self, name: str, bound: str) -> list[Requirement]:
        """Those that hold for the loop as a whole, and so can be drawn on its curves."""
        return [x for x in self.requirements if x.name == name and x.bound == bound and x.is_on_whole_loop]
