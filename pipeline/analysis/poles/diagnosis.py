"""Where a closed-loop pole comes from: its open-loop mode, and the states that take most part in it."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from pipeline.analysis.poles.characteristic import Characteristic, gain_path
from pipeline.models import connect
from pipeline.models.base import System
from pipeline.models.loop import Loop
from pipeline.numerics.matrices import balance


@dataclass(frozen=True)
class Diagnosis:
    origin: complex | None  # the open-loop pole that it starts from; None if it comes in from the dead time
    origin_in_compensator: bool
    participation: tuple[tuple[str, float], ...]  # state labels with their shares, largest first


def diagnosis(loop: Loop, characteristic: Characteristic, pole: complex) -> Diagnosis:
    system = characteristic.system
    poles = system.spectrum.values

    far_left = -25 * system.delay_frequency  # where the roots that a dead time brings come from

    def arrived(x: complex) -> bool:
        if x.real < far_left:
            return True
        if not len(poles):
            return False
        closest = poles[np.abs(poles - x).argmin()]
        gaps = np.abs(characteristic.singular - closest)
        return bool(abs(x - closest) < 0.1 * gaps[gaps > 1e-6 * abs(closest) + 1e-9 * abs(pole)].min(initial=abs(pole)))

    end = characteristic.carried(pole, gain_path(1.0, 1e-14), arrived)
    origin, own = None, loop.compensator.spectrum.values
    if end is not None and len(poles) and end.real >= far_left:
        origin = complex(poles[np.abs(poles - end).argmin()])
    in_compensator = origin is not None and bool(np.any(np.abs(own - origin) <= 1e-7 * abs(origin) + 1e-10 * abs(pole)))
    return Diagnosis(origin, in_compensator, _participation(system, pole))


def _participation(system: System, pole: complex) -> tuple[tuple[str, float], ...]:
    """Participation factors |w_i v_i|, which do not depend on the units of the states."""
    rational, one = connect.collocated(system, 1.5 * abs(pole)), np.eye(system.shape[0])
    if not connect.is_well_posed(rational, one):
        return ()
    closed = connect.feedback(rational, one)
    shifted = (
        balance(closed.a, closed.b, closed.c)[0]
        - pole * (1 + 1e-9) * np.eye(closed.order)
        - 1e-30j * np.eye(closed.order)
    )
    right = left = np.cos(np.arange(closed.order) * 1.7 + 0.3).astype(complex)
    for _ in range(2):  # inverse iteration
        right, left = (x / np.abs(x).max() for x in (np.linalg.solve(shifted, right), np.linalg.solve(shifted.T, left)))
    shares: Counter[str] = Counter()
    for label, share in zip(closed.labels, np.abs(left * right) / np.abs(left * right).sum(), strict=True):
        shares[label or "other states"] += share
    return tuple(shares.most_common())
