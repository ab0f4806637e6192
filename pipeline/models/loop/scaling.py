"""Puts each channel of a square response in units of its typical size, so that their gains can be compared."""

import numpy as np

from pipeline.models import connect
from pipeline.models.base import Array, System


def scaled_values(values: Array, scales: Array) -> Array:
    return values / scales[:, None] * scales


def scaled_system(system: System, scales: Array) -> System:
    return connect.scaled(np.diag(1 / scales), system, np.diag(scales))
