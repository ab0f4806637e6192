"""A measured response, beside the model of the same thing."""

from dataclasses import dataclass

import numpy as np

from pipeline.casefile.builder import Builder
from pipeline.casefile.diagram.signals import unknown_signal
from pipeline.casefile.document import Place
from pipeline.casefile.kinds import files
from pipeline.casefile.measurements.bands import within_data
from pipeline.casefile.measurements.schema import LOOP, PLANT, MeasurementSpec
from pipeline.core.errors import ModelError
from pipeline.core.wording import suggestion
from pipeline.measures.values import Band
from pipeline.models import algebra
from pipeline.models.base import Model, System
from pipeline.models.loop import Loop, Process, Ratio
from pipeline.models.measured import Table, data_frequencies


@dataclass(frozen=True, eq=False)
class Loops:
    """The return ratio by the model, and with the measurement in the model's place."""

    modelled: Ratio
    measured: Ratio
    reference: Ratio  # the model, taken as the data are: behind a hold, both then neglect aliasing


@dataclass(frozen=True, eq=False)
class MeasuredResponse:
    spec: MeasurementSpec
    file: str
    loop: Loop  # of the design that was on the rig
    model: Model
    data: Model  # with the sign of the model
    known: Band  # where both are known
    band: Band  # where they are compared
    loops: Loops | None  # a closed-loop response has none


def measured_response(builder: Builder, spec: MeasurementSpec, place: Place, loop: Loop) -> MeasuredResponse:
    assert spec.frd
    source, file = builder.source, files.files_of(spec.frd)
    with source.at((*place, "frd")):
        if loop.is_multirate:
            raise ModelError("a loop with several sample rates has no one frequency response; compare a `log` instead")
        data = files.loaded(builder, spec.frd, (*place, "frd")).model
    with source.at((*place, "at" if spec.at else "of")):
        model = _counterpart(spec, loop, data)
    with source.at((*place, "frd")):
        if data.shape != model.shape:
            hint = "; name the signal at which the loop was opened with `at`" if spec.of == LOOP and not spec.at else ""
            raise ModelError(f"{file} is {algebra.size(data)}, but its model is {algebra.size(model)}{hint}")
        known = max(data.band[0], model.band[0]), min(data.band[1], model.band[1])
        if known[0] >= known[1]:
            raise ModelError(f"the model is not known at any frequency of {file}")
    with source.at((*place, "band")):
        band = within_data(spec.band or known, known, file if known == data.band else f"{file}, with the model,")
    if spec.sign == "analyser":
        data = algebra.product(System.static(-np.eye(data.shape[0])), data)
    with source.at(place):
        return MeasuredResponse(spec, file, loop, model, data, known, band, _loops(spec, loop, model, data, band))


def _counterpart(spec: MeasurementSpec, loop: Loop, data: Model) -> Model:
    if spec.of == LOOP:
        return _opened_at(spec.at, loop) if spec.at else loop.model
    if spec.of == PLANT:
        return loop.process.plant if data.plane.is_sampled else loop.process.given
    if response := loop.diagram.response(spec.of):
        return loop.closed(response.sources, response.targets)
    hint = suggestion(spec.of, [LOOP, PLANT, *(x.name for x in loop.diagram.responses)])
    raise ModelError(f"`frd` is of the `loop`, the `plant` or one of the `responses`, and {spec.of!r} is none{hint}")


def _opened_at(name: str, loop: Loop) -> Model:
    channels = loop.diagram.find(name)
    if not channels:
        raise ModelError(unknown_signal(name, [loop.diagram], is_elsewhere=False))
    if channels[1:]:
        raise ModelError(f"{name} has {len(channels)} channels; name the one that was opened, as {channels[0]}")
    if channels[0].name in loop.diagram.external:
        raise ModelError(f"{name} comes from outside, so no loop passes through it")
    if loop.process.is_analogue(channels[0]):
        raise ModelError(f"{name} runs between continuous blocks of the sampled process, where no loop can be opened")
    return loop.opened_at(channels[0])


def _loops(spec: MeasurementSpec, loop: Loop, model: Model, data: Model, band: Band) -> Loops | None:
    if spec.of == LOOP:
        modelled = _ratio_of(model) if spec.at else loop.ratio
        return Loops(modelled, Ratio.of(data), modelled)
    if spec.of != PLANT:
        return None
    reference = loop.ratio
    if loop.dt and model.can_give_poles and not data.plane.is_sampled:
        omega = np.union1d(data_frequencies(data), band)
        reference = _with_plant(loop, Table("the model", omega, model.at(1j * omega)))
    return Loops(loop.ratio, _with_plant(loop, data), reference)


def _with_plant(loop: Loop, data: Model) -> Ratio:
    process, plant = loop.process, loop.diagram.roles.plant
    if plant:
        blocks = {use: data if use.name == plant else block for use, block in process.blocks.items()}
        return Loop(Process(process.wiring, blocks, loop.dt), loop.blocks).ratio
    path = algebra.held(data, loop.dt) if loop.dt and not data.plane.is_sampled else data
    return Ratio.of(loop.round_trip(path, loop.compensator))


def _ratio_of(model: Model) -> Ratio:
    return Ratio(model, model.at, model.spectrum, inner=tuple(map(Ratio.of, model.measured_loops)))
