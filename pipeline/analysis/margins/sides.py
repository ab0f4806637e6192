"""The sensitivity with all loops broken at the actuators (the plant's input), or at the sensors (its output)."""

from dataclasses import replace
from functools import partial

import numpy as np

from pipeline.analysis.frequency.accuracy import loop_sensitivity
from pipeline.analysis.frequency.peaks import Response
from pipeline.models import connect
from pipeline.models.base import Array
from pipeline.models.loop import Loop

SIDES = ("input", "output")


def sensitivity_at(loop: Loop, side: str, omega: Array) -> Array:
    """S with the loops broken at the plant's input, at its output (in scaled units), or at both."""
    if side == loop.diagram.opened_side:
        return loop.scaled_sensitivity(omega)
    s = 1j * omega
    if side in SIDES:
        return loop.sensitivity(s, at_actuators=side == "input")
    path, compensator = loop.parts(s)
    at_input, at_output = loop.sensitivity(s, at_actuators=True), loop.sensitivity(s, at_actuators=False)
    with np.errstate(all="ignore"):
        if loop.inputs < loop.outputs:
            control, load = at_input @ compensator, path @ at_input
        else:
            control, load = compensator @ at_output, at_output @ path
    return np.block([[at_input, -control], [load, at_output]])


def side_sensitivity(loop: Loop, side: str) -> Response:
    if side == loop.diagram.opened_side:
        return loop_sensitivity(loop)
    path, compensator = loop.path.realisation, loop.compensator.realisation
    system = None
    if path and compensator:
        system = connect.series(compensator, path) if side == "input" else connect.series(path, compensator)
    return replace(Response.sensitivity_of(loop.scaled_at, system), at=partial(sensitivity_at, loop, side))
