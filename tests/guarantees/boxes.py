"""Generated boxes with loop gains of their own in plain numpy, and a proof that no search helps."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy.signal import cont2discrete

import pipeline
from pipeline.analysis.guarantees.prover import prove
from pipeline.analysis.judging import judge
from pipeline.analysis.results import Results
from pipeline.analysis.uncertainty.members import AnalysedFamily
from pipeline.study.requirements import requirements_of


class Blind:
    """A search that believes in the values that it is given, or else in the nominal ones, and finds nothing."""

    def __init__(self, nominal, believed):
        self.nominal, self.believed = nominal, believed

    def worst_value(self, goal):
        return self.believed.get(goal.name) or judge(goal, self.nominal, "").value

    def look_for_worse(self, goal, point):
        pass

    def finds_instability(self, point):
        return False


def unaided(data, believed=None, work=2_000_000):
    case = pipeline.load_case(data)
    design = case.final[0]
    nominal = Results(design.loop)
    family = AnalysedFamily(design.family, nominal, case.uncertainties["nominal"], Results)
    return prove(design, work, family, requirements_of(case.spec), Blind(nominal, believed or {}))


def bounds_of(guarantee):
    return {goal.name: bound.value for goal, bound in guarantee.bounds.items()}


def ranged(**ranges):
    return {name: {"value": (low + high) / 2, "range": [low, high]} for name, (low, high) in ranges.items()}


def speck(seed, depth, late=0.0):
    """1/(s + 1)^3 loses stability at a gain of 8, which this one passes only within √depth of one point."""
    p, q = np.random.default_rng(seed).uniform(0.05, 0.4, 2).round(4)
    gain = f"8 (1 + {depth:.12f} - (p - {p})^2 - (q - {q})^2/2)".replace("+ -", "- ")
    plant = f"{gain}/(s + 1)^3" + (f" + 1e-12 exp(-{late} s)/(s + 1)" if late else "")
    return {"plant": plant, "parameters": ranged(p=(0, 0.8), q=(0, 0.9))}


@dataclass
class Box:
    case: dict[str, Any]
    loop_gain: Any  # from frequencies and the parameters' values to matrices
    highest: float = 300.0
    weight: Any = None  # of unmodelled dynamics on a single loop

    def worst(self):
        """Of the corners and a random sample, on a dense grid. No bound may be better than these."""
        ends = np.array([x["range"] for x in self.case["parameters"].values()])
        inside = np.random.default_rng(0).uniform(*ends.T, (20, len(ends)))
        omega = np.geomspace(1e-3, self.highest, 4000)
        found = np.array([self._figures(omega, values) for values in [*product(*ends), *inside]])
        lowest, highest = found.min(axis=0), found.max(axis=0)
        return {"phase_margin_deg": lowest[0], "gain_margin_db": lowest[1], "peak_sensitivity": highest[2]}

    def _figures(self, omega, values):
        gains = self.loop_gain(omega, *values)
        gains = gains.reshape(-1, 1, 1) if gains.ndim == 1 else gains
        loci = np.linalg.eigvals(gains)
        loci = np.take_along_axis(loci, np.abs(loci).argsort(axis=1), axis=1)
        at_unit = _where_zero(loci, np.abs(loci) - 1)
        real = _where_zero(loci, np.where(loci.real < 0, loci.imag, np.nan))
        peaks = 1 / np.linalg.svd(np.eye(gains.shape[1]) + gains, compute_uv=False)[:, -1]
        if self.weight:
            peaks = 1 / (np.abs(1 + loci[:, 0]) - np.abs(self.weight(1j * omega) * loci[:, 0]))
        phase, gain = np.abs(np.angle(-at_unit, deg=True)), np.abs(20 * np.log10(np.abs(real)))
        return phase.min(initial=np.inf), gain.min(initial=np.inf), peaks.max()


def _where_zero(values, condition):
    crosses = (condition[1:] * condition[:-1] < 0) & (np.abs(np.diff(values, axis=0)) < 0.2 * np.abs(values[1:]))
    share = condition[:-1][crosses] / (condition[:-1] - condition[1:])[crosses]
    return values[:-1][crosses] + share * np.diff(values, axis=0)[crosses]


def _pi(kp, ti):
    return [{"name": "k", "factors": [{"pid": {"kp": kp, "ti": ti}}]}]


def _about(rng, **values):
    widths = rng.uniform(0.1, 0.3, len(values))
    return ranged(
        **{
            name: (round(x * (1 - w), 3), round(x * (1 + w), 3))
            for (name, x), w in zip(values.items(), widths, strict=True)
        }
    )


def resonant(rng):
    damping = round(rng.uniform(0.02, 0.1), 3)
    a = [[0, 1, 0], ["-w^2", f"-{2 * damping} w", "w^2"], [0, 0, "-1/lag"]]
    plant = {"ss": {"A": a, "B": [[0], [0], ["k/lag"]], "C": [[1, 0, 0]]}}

    def loop_gain(omega, k, w, lag):
        s = 1j * omega
        return 0.1 * (1 + 1 / s) * k / (lag * s + 1) * w**2 / (s**2 + 2 * damping * w * s + w**2)

    return Box({"plant": plant, "parameters": _about(rng, k=1, w=9, lag=1), "iterations": _pi(0.1, 1)}, loop_gain)


def transported(rng):
    def loop_gain(omega, length, speed, lag):
        s = 1j * omega
        return (1 + 1 / (5 * s)) * np.exp(-s * length / speed) / (lag * s + 1)

    parameters = _about(rng, length=3, speed=2, lag=6)
    return Box(
        {"plant": "exp(-s length/speed)/(lag s + 1)", "parameters": parameters, "iterations": _pi(1, 5)}, loop_gain
    )


def sampled(rng):
    """The dead time passes a whole sample. For a first-order lag the held plant has a closed form."""
    dt = 0.5

    def loop_gain(omega, k, lag, late):
        z, (whole, part) = np.exp(1j * omega * dt), divmod(late, dt)
        pole, rest = np.exp(-dt / lag), np.exp(-(dt - part) / lag)
        plant = k * (1 - rest + (rest - pole) / z) / (z - pole) / z**whole
        return 0.6 * (1 + dt / 2 * (z + 1) / (z - 1) / 3) * plant

    case = {"plant": "k exp(-late s)/(lag s + 1)", "parameters": _about(rng, k=2, lag=3, late=1), "sample_time": dt}
    return Box(case | {"iterations": _pi(0.6, 3)}, loop_gain, np.pi / dt)


def sampled_with_dynamics(rng):
    dt = 0.1

    def loop_gain(omega, w, zeta):
        z, (above, below, _) = np.exp(1j * omega * dt), cont2discrete(([w**2], [1, 2 * zeta * w, w**2, 0]), dt)
        return 0.5 * np.polyval(above[0], z) / np.polyval(below, z)

    case = {
        "plant": "0.5 w^2/(s (s^2 + 2 zeta w s + w^2))",
        "parameters": _about(rng, w=5, zeta=0.6),
        "sample_time": dt,
    }
    case["uncertainty"] = {"dynamics": {"at": "actuators", "weight": "(s + 0.2)/(0.5s + 3)"}}
    return Box(case, loop_gain, np.pi / dt, lambda s: (s + 0.2) / (0.5 * s + 3))


def two_loops(rng):
    def loop_gain(omega, k, lag, late):
        s = 1j * omega
        plant = np.array([[k / (lag * s + 1), 0.4 / (2 * s + 1)], [0.5 / (3 * s + 1), np.exp(-late * s) / (s + 1)]])
        return np.moveaxis(plant * (1 + 1 / (2 * s)), -1, 0)

    plant = {"tf": [["k/(lag s + 1)", "0.4/(2s + 1)"], ["0.5/(3s + 1)", "exp(-late s)/(s + 1)"]]}
    iterations = [{"name": "k", "factors": [{"scalar": "1 + 1/(2s)"}]}]
    return Box({"plant": plant, "parameters": _about(rng, k=2, lag=3, late=0.4), "iterations": iterations}, loop_gain)


KINDS = (resonant, transported, sampled, sampled_with_dynamics, two_loops)
