"""A parameter that is looked up in a table over other parameters: a gain schedule."""

from dataclasses import dataclass

import numpy as np

from pipeline.models.base import Array
from pipeline.parameters.space import Values


@dataclass(frozen=True, eq=False)
class Table:
    """Linear along each axis between its entries, and level beyond its ends."""

    axes: dict[str, list[float]]  # each rising
    entries: Array  # with a dimension for each axis

    def weights(self, values: Values) -> Array:
        """The share that each entry has in the value there."""
        shares = np.ones(())
        for name, axis in self.axes.items():
            place = np.interp(values[name], axis, np.arange(len(axis)))
            shares = np.multiply.outer(shares, np.maximum(1 - np.abs(np.arange(len(axis)) - place), 0))
        return shares

    def at(self, values: Values) -> float:
        return float(np.sum(self.weights(values) * self.entries))

    def left_at(self, values: Values) -> list[str]:
        """The axes beyond whose ends these values lie."""
        return [name for name, axis in self.axes.items() if not axis[0] <= values[name] <= axis[-1]]
