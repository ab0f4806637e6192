"""Blocks of a controller that have a sample time of their own: how they are built, and what cannot go with them."""

from collections.abc import Mapping
from dataclasses import replace
from math import lcm

from pipeline.casefile.assembly.base import Entry
from pipeline.casefile.builder import Builder, Source
from pipeline.core import limits
from pipeline.models import sampling
from pipeline.models.base import Array, Model
from pipeline.models.diagram.circuit import Use
from pipeline.models.loop import Loop, Process
from pipeline.models.multirate.lifting import Schedule
from pipeline.models.multirate.loop import MultirateLoop

# A ratio of sample times is whole to within this share of it, which allows for 1/3 typed with seven digits.
WHOLE_RATIO = 1e-6


def multiple_of(source: Source, entry: Entry) -> int:
    """Of the case's sample time. Raises CaseError."""
    own, dt, unit = entry.spec.sample_time, source.spec.sample_time, source.units.time
    assert own
    if not dt:
        cause = "a block can only have its own `sample_time` if the case has one; give that of the fastest blocks"
    elif own / dt > limits.FRAME_SAMPLES + 0.5:
        cause = f"this is {own / dt:.6g} times the case's `sample_time`; the limit is {limits.FRAME_SAMPLES} times"
    elif own / dt < 1 - WHOLE_RATIO:
        cause = f"this is shorter than the case's `sample_time` of {dt:.9g} {unit}, which must be the shortest"
    elif abs(own / dt - round(own / dt)) > WHOLE_RATIO * own / dt:
        cause = (
            f"this is {own / dt:.7g} times the case's `sample_time` of {dt:.9g} {unit}, and must be a whole multiple, "
            f"such as {int(own / dt) * dt:.9g} or {int(own / dt + 1) * dt:.9g} {unit}"
        )
    else:
        return round(own / dt)
    raise source.document.error((*entry.place, "sample_time"), cause)


def builder_for(source: Source, parameters: Mapping[str, float], entry: Entry) -> Builder:
    """Its z, its Tustin rule and its prewarping are those of the block's own rate."""
    dt = multiple_of(source, entry) * (source.spec.sample_time or 0.0)

    def sampled(model: Model) -> Model:
        if model.realisation is None or model.plane.is_sampled:
            return model
        if model.is_static:
            return replace(model.realisation, dt=dt)
        source.note(f"The block {entry.name} is turned into a sampled one by the Tustin rule, at its own sample time.")
        return sampling.tustin(model.realisation, dt)

    builder = Builder(source, parameters, sampled)
    builder.dt = dt
    return builder


def loop_with_rates(
    source: Source, entries: Mapping[str, Entry], process: Process, blocks: Mapping[Use, Model], scales: Array | None
) -> Loop:
    """Raises CaseError."""
    error = source.document.error
    timed = {use: entries[use.name] for use in (*process.blocks, *blocks) if not use.is_gain}
    multiples = {}
    for use, entry in timed.items():
        if entry.spec.sample_time and use.in_process:
            cause = f"{entry.name} is a block of the process, and only those of a controller can have their own rate"
            raise error((*entry.place, "sample_time"), cause)
        if entry.spec.sample_time and (multiple := multiple_of(source, entry)) > 1:
            multiples[use] = multiple
    if not multiples:
        return Loop(process, blocks, scales)
    slowest = timed[max(multiples, key=multiples.__getitem__)]
    _check_size(source, slowest, lcm(*multiples.values()), len(process.wiring.actuators))
    for use, model in {**process.blocks, **blocks}.items():
        if model.tables:
            cause = f"measured data cannot be lifted, as the rate of {slowest.name} needs; `fit` a model to it"
            raise error(timed[use].place, cause)
    _check_company(source, slowest)
    return MultirateLoop(process, blocks, scales, Schedule(process.dt, multiples))


def _check_size(source: Source, slowest: Entry, samples: int, actuators: int) -> None:
    if samples > limits.FRAME_SAMPLES:
        cause = f"the blocks only run together again after {samples} samples; the limit is {limits.FRAME_SAMPLES}"
    elif samples * actuators > limits.LIFTED_CHANNELS:
        cause = (
            f"{samples} samples in a frame times {actuators} actuators is above the limit of {limits.LIFTED_CHANNELS}"
        )
    else:
        return
    raise source.document.error((*slowest.place, "sample_time"), cause)


def _check_company(source: Source, slowest: Entry) -> None:
    """These analyses would take every block to run at the case's rate."""
    spec = source.spec
    single_rate_only = {
        "budgets": (spec.budgets, "noise budgets are only summed"),
        "uncertainty": (
            spec.uncertainty and (spec.uncertainty.dynamics or spec.uncertainty.performance),
            "weights are only applied",
        ),
    }
    for key, (is_given, words) in single_rate_only.items():
        if is_given:
            cause = f"{words} for one sample rate, and the block {slowest.name} has a `sample_time` of its own"
            raise source.document.error((key,), cause)
