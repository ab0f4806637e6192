"""A tuned compensator as named iterations of ordinary factors with few digits."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from pipeline.models.base import Array
from pipeline.synthesis.candidate import Candidate, Structure, corners

IDLE_NETWORK = 0.01  # a network whose log ratio is smaller does nothing worth a factor


@dataclass(frozen=True)
class Step:
    name: str
    note: str
    factors: list[dict[str, Any]]


def rounded(values: Array | float, digits: int) -> Any:
    """Nested lists of short numbers."""
    if np.ndim(values):
        return [rounded(value, digits) for value in np.asarray(values)]
    number = float(f"{values:.{digits}g}")
    return int(number) if number.is_integer() and abs(number) < 1e9 else number


def _networks(network: Array, digits: int) -> list[dict[str, Any]]:
    active = np.abs(network[1]) > IDLE_NETWORK
    zeros, poles = (rounded(x, digits) for x in corners(network))
    entries = [f"({zero}s + 1)/({pole}s + 1)" if on else 1 for zero, pole, on in zip(zeros, poles, active, strict=True)]
    return [{"diag": entries}] if active.any() else []


def _integral(rates: Array, digits: int) -> dict[str, Any]:
    """I + rates/s."""
    off = rates - np.diag(np.diag(rates))
    if np.abs(off).max() <= 1e-9 * np.abs(rates).max():
        return {"pid": [{"kp": 1, "ti": rounded(1 / rate, digits)} for rate in np.diag(rates)]}
    entries = [[f"{rate}/s" for rate in row] for row in rounded(rates, digits)]
    for i, row in enumerate(entries):
        row[i] = f"1 + {row[i]}".replace("+ -", "- ")
    return {"tf": entries}


def story(candidate: Candidate, structure: Structure, digits: int, last_gain: float) -> list[Step]:
    """The early steps run at 1/last_gain of the final gain. Each factor makes up for the earlier ones' rounding."""
    kp, (inputs, m) = candidate.kp / last_gain, candidate.kp.shape
    steps = [
        Step("inputs", "Shape each input for the lag or the resonance behind it.", _networks(candidate.before, digits))
    ]
    built = np.eye(inputs)
    if inputs == m:
        order = linear_sum_assignment(-np.abs(kp * np.linalg.pinv(kp).T).T)[1]
        gains = rounded(kp[order, np.arange(m)], 2 if structure.full else digits)
        crossed = [{"permutation": (order + 1).tolist()}] if np.any(order != np.arange(m)) else []
        built = np.eye(m)[:, order] * gains
        note = "Pair each output with an input, and give each loop its sign and size, for stability and integrity."
        steps.append(Step("pairing", note if m > 1 else "The sign and size of the gain.", [*crossed, {"gain": gains}]))
    if structure.full or inputs != m:
        matrix = rounded(np.linalg.pinv(built) @ kp, digits)
        built = built @ matrix
        note = "Cross-couple the loops, to align the characteristic directions near crossover."
        steps.append(
            Step("alignment", note if structure.full else "Choose an input for each output.", [{"gain": matrix}])
        )
    if structure.integral:
        note = "Integral action removes the steady-state error" + (
            " and balances the loci at low frequency." if structure.full else "."
        )
        steps.append(Step("integral", note, [_integral(np.linalg.pinv(built) @ candidate.ki / last_gain, digits)]))
    steps.append(Step("phase", "Shape the phase of each loop near crossover.", _networks(candidate.after, digits)))
    if last_gain != 1:
        steps.append(
            Step(
                "gain", "Raise the gain no further than the requirements need.", [{"gain": rounded(last_gain, digits)}]
            )
        )
    return [step for step in steps if step.factors]
