"""What the figures of one design need to know besides its results."""

from dataclasses import dataclass

import numpy as np

from pipeline.analysis.requirements import Requirement
from pipeline.analysis.results import Results
from pipeline.figures.chart import BAD_FILL, LIMIT, Item, Line, Scale, box


@dataclass(frozen=True, eq=False)
class Subject:
    results: Results
    name: str
    time_unit: str
    inputs: list[str]  # empty if the channels have no names
    outputs: list[str]
    requirements: list[Requirement]

    @property
    def rate_unit(self) -> str:
        return f"rad/{self.time_unit}"

    def frequency_scale(self, span: tuple[float, float] | None = None, labelled: bool = True) -> Scale:
        return Scale(*(span or self.results.axis.span), f"frequency ({self.rate_unit})" if labelled else "", True)

    def channel(self, kind: str, index: int) -> str:
        """As in "actuator 2 (air)"."""
        names = self.inputs if kind in ("actuator", "input") else self.outputs
        return f"{kind} {index + 1}" + (f" ({names[index]})" if names else "")

    def output(self, index: int) -> str:
        return self.outputs[index] if self.outputs else f"output {index + 1}"

    def input(self, index: int) -> str:
        return self.inputs[index] if self.inputs else f"input {index + 1}"

    def limits(self, name: str, bound: str) -> list[Requirement]:
        return [x for x in self.requirements if x.name == name and x.bound == bound]

    def forbidden(self, name: str, x: Scale, y: Scale, factor: float = 1.0) -> list[Item]:
        """The region that requirements of this name rule out, over their bands. `factor` converts to the axis."""
        items: list[Item] = []
        for bound, edge in (("max", y.high), ("min", y.low)):
            for requirement in self.limits(name, bound):
                low, high = np.clip(requirement.band or (x.low, x.high), x.low, x.high)
                limit = requirement.limit * factor
                items += [
                    box((low, high), (limit, edge), BAD_FILL),
                    Line(np.array([low, high]), np.array([limit, limit]), LIMIT, label="requirement"),
                ]
        return items
