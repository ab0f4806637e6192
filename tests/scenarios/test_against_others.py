"""Generated loops against pathsim, against a plain fixed-step simulation, and against the linear steps."""

import math
from itertools import pairwise

import numpy as np
import pytest

import pipeline
from pipeline.analysis.results import Results
from pipeline.simulation.run import simulate
from tests.scenarios.support import at, case_of, run_of, step

DURATION = 20
KINDS = ("none", "conditioning", "tracking", "clamp")


def seeds(quick, costly):
    return [x if x in quick else pytest.param(x, marks=pytest.mark.costly) for x in range(costly)]


class Generated:
    """Two lags and a dead time under PI control. The actuator is held from 8 to 11, and a load comes at 9."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.slow, self.fast = round(rng.uniform(2, 4), 2), round(rng.uniform(0.2, 0.6), 2)
        self.delay = round(rng.uniform(0.2, 0.8), 2) * (seed % 3 > 0)
        self.kp, self.ti, self.tracking = rng.uniform(1, 2), rng.uniform(1.2, 2.5), rng.uniform(0.5, 2)
        self.kind, self.dt, self.size = (
            KINDS[seed % 4],
            0.25 * (seed % 5 == 4),
            rng.choice([-1, 1]) * rng.uniform(0.7, 1),
        )
        self.limit = {"min": -1.1, "max": 1.2}
        further = {"rate": 0.9, "dead_zone": 0.08, "backlash": 0.15, "resolution": 0.13}
        self.limit |= {key: value for key, value in further.items() if rng.random() < 0.4}

    def case(self, is_held=True):
        plant = f"exp(-{self.delay}s)/(({self.slow}s + 1)({self.fast}s + 1))"
        events = [step(self.size, time=1), step(-0.5 * self.size, "d", 9)]
        events += [{"at": 8, "hold": "u"}, {"at": 11, "restore": "u"}] * is_held
        kind = {"tracking": self.tracking} if self.kind == "tracking" else self.kind
        pid, sampling = {"pid": {"kp": self.kp, "ti": self.ti}}, {"sample_time": self.dt} if self.dt else {}
        return case_of(plant, pid, events, DURATION, kind, limits={"u": self.limit}, **sampling)


def by_small_steps(loop, per_unit=2000):
    """Euler's rule, with each limit written out as a control system would have it."""
    h, limit = 1 / per_unit, loop.limit
    period, ki = loop.dt or h, loop.kp / loop.ti
    direct = loop.kp + ki * loop.dt / 2  # the Tustin rule
    zone, play, level = limit.get("dead_zone", 0), limit.get("backlash", 0) / 2, limit.get("resolution")
    move = limit.get("rate", math.inf) * period
    integral = lagged = y = moved = u = 0.0
    line, outputs = [0.0] * round(loop.delay / h), []
    for k in range(DURATION * per_unit + 1):
        outputs.append(y)
        if k % round(period / h) == 0:
            e = loop.size * (k >= per_unit) - y
            v = direct * e + integral
            wanted = v - max(-zone, min(zone, v))
            unrounded, wanted = wanted, level * round(wanted / level) if level else wanted
            if not 8 * per_unit <= k < 11 * per_unit:
                moved = max(moved - move, min(moved + move, max(limit["min"], min(limit["max"], wanted))))
            u = max(moved - play, min(moved + play, u))
            back = {"conditioning": ki / direct, "tracking": 1 / loop.tracking}.get(loop.kind, 0)
            beyond = (wanted - moved) * e if loop.dt or not level else (unrounded - moved) * np.sign(e) - level / 2
            if loop.kind != "clamp" or beyond <= 0:
                integral += period * (ki * e + back * (u - v))
        line.append(u - 0.5 * loop.size * (k >= 9 * per_unit))
        lagged, y = lagged + h * (line[k] - lagged) / loop.fast, y + h * (lagged - y) / loop.slow
    return h * np.arange(len(outputs)), np.array(outputs)


@pytest.mark.parametrize("seed", seeds({0, 1, 2, 4, 7, 9, 15, 39}, 80))
def test_every_limit_and_anti_windup_agrees_with_small_steps(seed):
    loop = Generated(seed)
    times, outputs = by_small_steps(loop)
    assert at(run_of(loop.case()), "y", times) == pytest.approx(outputs, abs=3e-3)


@pytest.mark.costly
@pytest.mark.parametrize("seed", [1, 2, 5, 10])
def test_a_loop_with_dead_time_saturation_and_a_rate_limit_agrees_with_pathsim(seed):
    pathsim = pytest.importorskip("pathsim")
    from pathsim import blocks, solvers

    loop = Generated(seed)
    loop.limit = {"min": -1.1, "max": 1.2, "rate": 0.9}
    back = 1 / (loop.tracking if loop.kind == "tracking" else loop.ti)
    reference, load = (
        blocks.Source(lambda t: loop.size * (t >= 1)),
        blocks.Source(lambda t: -0.5 * loop.size * (t >= 9)),
    )
    error, total, delay, scope = blocks.Adder("+-"), blocks.Adder("++"), blocks.Delay(loop.delay), blocks.Scope()
    pi = blocks.StateSpace(
        *map(np.array, ([[-back]], [[loop.kp / loop.ti - back * loop.kp, back]], [[1.0]], [[loop.kp, 0]]))
    )
    clip, rate = blocks.Function(lambda v: np.clip(v, -1.1, 1.2)), blocks.RateLimiter(0.9, f_max=400)
    plant = blocks.TransferFunctionNumDen([1], np.polymul([loop.slow, 1], [loop.fast, 1]))
    chain = [reference, error, pi, clip, rate, total, delay, plant, scope]
    wires = [*pairwise(chain), (plant, error[1]), (rate, pi[1]), (load, total[1])]
    connections = [pathsim.Connection(*wire) for wire in wires]
    pathsim.Simulation([*chain, load], connections, dt=0.004, Solver=solvers.SSPRK22, log=False).run(12)
    times, (outputs,) = scope.read()
    assert at(run_of(loop.case(is_held=False)), "y", times) == pytest.approx(outputs, abs=4e-3)


@pytest.mark.parametrize(
    ("plant", "factor", "rest"),
    [
        ("exp(-0.37s)/((s + 1)(0.2s + 1))", {"pid": {"kp": 1, "ti": 1.2, "td": 0.1, "filter": 0.01}}, {}),
        ("exp(-0.37s)/(s + 1)", {"pid": {"kp": 0.8, "ti": 1}}, {"sample_time": 0.1}),
        ("0.1/(z - 0.9)", "0.5 + 0.1z/(z - 1)", {"sample_time": 0.1}),
        ("(s + 2)/(s + 1)", {"pid": {"kp": 0.5, "ti": 1}}, {"sample_time": 0.2}),
        ("(0.5s + 1)/(s + 1)", {"pid": {"kp": 2, "ti": 1}}, {"sensor": "1/(0.1s + 1)"}),
        (
            [["1/(s + 1)", "0.3 exp(-0.5s)/(2s + 1)"], ["0.2/(s + 1)^2", "exp(-0.2s)/(s + 2)"]],
            {"scalar": "1 + 1/s"},
            {},
        ),
    ],
)
def test_without_limits_it_agrees_with_the_linear_steps(plant, factor, rest):
    loop = pipeline.load_case(case_of(plant, factor, [step(1, "r[1]")], 6, **rest)).designs[0].loop
    steps, run = Results(loop).steps, simulate(loop, loop.operation.scenarios["s"])
    inside = steps.times < 6
    for row, channel in enumerate(loop.diagram.outputs):
        found = np.interp(steps.times[inside] + 1e-8, run.times, run.trend(channel))
        assert found == pytest.approx(steps.outputs[inside, row, 0], abs=1e-3)
