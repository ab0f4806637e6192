import numpy as np

import pipeline
from pipeline.models.diagram.equations import Signal
from pipeline.simulation.run import simulate


def case_of(plant, factor, events, duration=10, anti_windup="none", **rest):
    iterations = [{"name": "k", "factors": [factor], "anti_windup": anti_windup}]
    return {
        "plant": plant,
        "iterations": iterations,
        "scenarios": {"s": {"duration": duration, "events": events}},
    } | rest


def run_of(case, **options):
    loop = pipeline.load_case(case).designs[-1].loop
    return simulate(loop, loop.operation.scenarios["s"], **options)


def at(run, name, times):
    assert run.missing is None, run.missing
    return np.interp(times, run.times, run.trend(Signal(name)))


def step(size, signal="r", time=0):
    return {"at": time, "step": {signal: size}}
