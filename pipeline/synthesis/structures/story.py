"""A tuned compensator as named iterations of ordinary factors with few digits."""

from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from pipeline.models.base import Array
from pipeline.synthesis.controller_set import Step, rounded
from pipeline.synthesis.structures.candidate import Candidate, Structure, corners
from pipeline.synthesis.structures.sheet import Row, Sheet

IDLE_NETWORK = 0.01  # a network whose log ratio is smaller does nothing worth a factor
IDLE_DERIVATIVE = 1e-6  # likewise a derivative whose high-frequency gain is this share of kp

Factor = dict[str, Any]


def at_once(candidate: Candidate, structure: Structure, digits: int, sheet: Sheet | None) -> list[Step]:
    """One iteration, with the gains as they are typed into a controller."""
    is_separate = not structure.full and candidate.kp.shape[0] == candidate.kp.shape[1]
    core = _separate_loops(candidate, digits, sheet) if is_separate else [_matrix(candidate, digits)]
    return [Step("tuned", "", [*_networks(candidate.before, digits), *core, *_networks(candidate.after, digits)])]


def step_by_step(candidate: Candidate, structure: Structure, digits: int, last_gain: float) -> list[Step]:
    """For a candidate without a derivative, in the order of the characteristic locus method.

    The early steps run at 1/last_gain of the final gain. Each factor makes up for the earlier ones' rounding.
    """
    kp, ki = candidate.kp / last_gain, candidate.ki / last_gain
    inputs, outputs = kp.shape
    note = "Shape each input for the lag or the resonance behind it."
    steps, built = [Step("inputs", note, _networks(candidate.before, digits))], np.eye(inputs)

    if inputs == outputs:
        order = _pairing(kp)
        gains = rounded(kp[order, np.arange(outputs)], 2 if structure.full else digits)
        built = np.eye(outputs)[:, order] * gains
        note = "Pair each output with an input, and give each loop its sign and size, for stability and integrity."
        note = note if outputs > 1 else "The sign and size of the gain."
        steps.append(Step("pairing", note, [*_permutation(order), {"gain": gains}]))
    if structure.full or inputs != outputs:
        matrix = rounded(np.linalg.pinv(built) @ kp, digits)
        built = built @ matrix
        note = "Cross-couple the loops, to align the characteristic directions near crossover."
        note = note if structure.full else "Choose an input for each output."
        steps.append(Step("alignment", note, [{"gain": matrix}]))
    if structure.integral:
        note = "Integral action removes the steady-state error"
        note += " and balances the loci at low frequency." if structure.full else "."
        steps.append(Step("integral", note, [_integral(np.linalg.pinv(built) @ ki, digits)]))
    steps.append(Step("phase", "Shape the phase of each loop near crossover.", _networks(candidate.after, digits)))
    if last_gain != 1:
        note = "Raise the gain no further than the requirements need."
        steps.append(Step("gain", note, [{"gain": rounded(last_gain, digits)}]))
    return [step for step in steps if step.factors]


def _pairing(kp: Array) -> Array:
    """The input of each error, by the largest relative gains."""
    return linear_sum_assignment(-np.abs(kp * np.linalg.pinv(kp).T).T)[1]


def _permutation(order: Array) -> list[Factor]:
    return [{"permutation": (order + 1).tolist()}] if np.any(order != np.arange(len(order))) else []


def _separate_loops(candidate: Candidate, digits: int, sheet: Sheet | None) -> list[Factor]:
    order, loops = np.abs(candidate.kp).argmax(axis=0), []
    for error, own_input in enumerate(order):
        kp, ki, kd = (gain[own_input, error] for gain in (candidate.kp, candidate.ki, candidate.kd))
        lag, row = candidate.filters[error], sheet.rows[error] if sheet else Row()
        loops.append(row.settings(kp, ki, kd if kd / kp > IDLE_DERIVATIVE * lag else 0.0, lag, digits))
    return [*_permutation(order), {"pid": loops}]


def _matrix(candidate: Candidate, digits: int) -> Factor:
    kp, ki, kd, filters = (rounded(x, digits) for x in (candidate.kp, candidate.ki, candidate.kd, candidate.filters))

    def entry(i: int, j: int) -> str:
        terms = {"": kp[i][j], "/s": ki[i][j], f"s/({filters[j]}s + 1)": kd[i][j]}
        return _sum_text([f"{gain}{shape}" for shape, gain in terms.items() if gain])

    return {"tf": [[entry(i, j) for j in range(len(filters))] for i in range(len(kp))]}


def _sum_text(terms: list[str]) -> str:
    return " + ".join(terms).replace("+ -", "- ") or "0"


def _networks(network: Array, digits: int) -> list[Factor]:
    active = np.abs(network[1]) > IDLE_NETWORK
    zeros, poles = (rounded(x, digits) for x in corners(network))
    entries = [f"({zero}s + 1)/({pole}s + 1)" if on else 1 for zero, pole, on in zip(zeros, poles, active, strict=True)]
    return [{"diag": entries}] if active.any() else []


def _integral(rates: Array, digits: int) -> Factor:
    """I + rates/s."""
    across = rates - np.diag(np.diag(rates))
    if np.abs(across).max() <= 1e-9 * np.abs(rates).max():
        return {"pid": [{"kp": 1, "ti": rounded(1 / rate, digits)} for rate in np.diag(rates)]}
    entries = [[f"{rate}/s" for rate in row] for row in rounded(rates, digits)]
    for i, row in enumerate(entries):
        row[i] = _sum_text(["1", row[i]])
    return {"tf": entries}
