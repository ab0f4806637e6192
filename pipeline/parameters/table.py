"""A parameter that is looked up in a table over other parameters: a gain schedule."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from pipeline.models.base import Array
from pipeline.parameters.envelope import point_text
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

    def entry_names(self, name: str) -> list[str]:
        """As parameters of their own, for tuning. `name` is that of the table."""
        points = (dict(zip(self.axes, x, strict=True)) for x in product(*self.axes.values()))
        return [f"{name} at {point_text(point)}" for point in points]

    def changed(self, name: str, changes: Values) -> "Table":
        """`changes` may set any of the `entry_names`."""
        if not any(key.startswith(f"{name} at ") for key in changes):
            return self
        entries = [changes.get(key, x) for key, x in zip(self.entry_names(name), self.entries.flat, strict=True)]
        return Table(self.axes, np.reshape(entries, self.entries.shape))

    def left_at(self, values: Values) -> list[str]:
        """The axes beyond whose ends these values lie."""
        return [name for name, axis in self.axes.items() if not axis[0] <= values[name] <= axis[-1]]
