"""A saturated loop against python-control at equal accuracy, and its cost against the duration. Usage: scenarios.py"""

import statistics
import time

import control
import numpy as np

import pipeline
from pipeline.models.diagram.equations import Signal
from pipeline.simulation.run import simulate

GAIN, POLES = 20.5, [0, -1.3, -2.3]  # it hunts, and so meets its limits all along
DENOMINATOR = np.poly(POLES)


def seconds(work):
    """Of the processor: the median of five."""
    taken = []
    for _ in range(5):
        start = time.process_time()
        result = work()
        taken.append(time.process_time() - start)
    return statistics.median(taken), result


def ours(duration):
    case = {
        "plant": {"tf": {"num": [1], "den": DENOMINATOR.tolist()}},
        "iterations": [{"name": "k", "factors": [{"gain": GAIN}]}],
        "limits": {"u": {"min": -1.9, "max": 1.9}},
        "scenarios": {"kick": {"duration": duration, "events": [{"at": 0, "step": {"r": 1}}]}},
    }
    loop = pipeline.load_case(case).designs[0].loop
    return seconds(lambda: simulate(loop, loop.operation.scenarios["kick"]))


def theirs(times, rtol):
    """As one function, which is faster than an interconnection."""
    plant = control.ss(control.tf([1], DENOMINATOR))
    a, b, c = plant.A, plant.B[:, 0], plant.C[0]

    def rates(_, x, r, __):
        return a @ x + b * min(1.9, max(-1.9, GAIN * (r[0] - c @ x)))

    system = control.nlsys(rates, lambda _, x, r, __: c @ x, states=3, inputs=1, outputs=1)
    options = {"rtol": rtol, "atol": rtol / 100}
    return control.input_output_response(system, times, 1, solve_ivp_kwargs=options).outputs


if __name__ == "__main__":
    cost, run = ours(200)
    times = np.linspace(0, 200, 4001)
    truth = theirs(times, 1e-11)
    error = np.abs(np.interp(times, run.times, run.trend(Signal("y"))) - truth).max()
    rtol = next(x for x in 10.0 ** -np.arange(3, 11, 0.5) if np.abs(theirs(times, x) - truth).max() <= error)
    other, _ = seconds(lambda: theirs(times, rtol))
    print(f"locibook, with its check: {cost:.3f} s, error {error:.1e}")
    print(f"python-control at rtol {rtol:.0e}: {other:.3f} s, {other / cost:.1f} times as long")
    print(f"ten times the duration: {ours(2000)[0] / cost:.1f} times as long")
