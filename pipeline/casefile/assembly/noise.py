"""The noise sources and budgets of a design. An iteration that lacks a signal goes without what names it."""

import math
from collections.abc import Sequence

from pipeline.casefile.builder import Builder, Source
from pipeline.casefile.document import Place
from pipeline.casefile.envelope.templates import filled
from pipeline.casefile.schema.noise import NoiseSpec, SpectrumSpec
from pipeline.core import limits
from pipeline.core.errors import ModelError
from pipeline.core.units import seconds_in
from pipeline.models import algebra
from pipeline.models.base import Model
from pipeline.models.diagram.equations import Diagram, Signal
from pipeline.models.loop.noise import Budget, Noise, NoiseSource, PowerTable
from pipeline.readers.request import Request
from pipeline.readers.tables.spectrum import read_spectrum


def noise_of(builder: Builder, diagram: Diagram) -> Noise:
    source, spec = builder.source, builder.source.spec
    if not spec.noise:
        raise source.document.error(("budgets",), "a budget needs sources; list them under `noise`")
    seconds = seconds_in(spec.time_unit)
    if seconds is None:
        cause = f"a density is per hertz, and the time unit {spec.time_unit!r} cannot be converted to seconds"
        raise source.document.error(("noise",), cause)
    sources = [
        _source(builder, name, each, channels)
        for name, each in spec.noise.items()
        if (channels := _channels(diagram, each.at))
    ]
    budgets = {
        name: Budget(name, channels, each.index, each.window or 0.0, each.band or (0.0, math.inf))
        for name, each in spec.budgets.items()
        if (channels := _channels(diagram, each.of)) and len(sources) == len(spec.noise)
    }
    return Noise(tuple(sources), budgets, 2 * math.pi * seconds)


def _channels(diagram: Diagram, names: Sequence[str]) -> tuple[Signal, ...]:
    found = [diagram.find(name) for name in names]
    return tuple(dict.fromkeys(channel for each in found for channel in each)) if all(found) else ()


def _source(builder: Builder, name: str, spec: NoiseSpec, channels: tuple[Signal, ...]) -> NoiseSource:
    is_power, level = spec.power is not None, spec.power or spec.density
    assert level is not None
    place = ("noise", name, "power" if is_power else "density")
    shape = _shape(builder, spec, ("noise", name, "shape"))
    with builder.source.at(place):
        if level.table:
            table = _table(builder.source, filled(level.table, builder.parameters), place, is_power)
            return NoiseSource(name, channels, table, shape)
        flat = builder.number(level.flat or 0.0)
        if flat < 0:
            raise ModelError(f"a density cannot be negative, but this is {flat:g}")
        return NoiseSource(name, channels, flat if is_power else flat * flat, shape)


def _shape(builder: Builder, spec: NoiseSpec, place: Place) -> Model | None:
    if spec.shape is None:
        return None
    shape = builder.model(spec.shape, place, 1)
    with builder.source.at(place):
        if shape.shape != (1, 1):
            raise ModelError(f"the shape is {algebra.size(shape)}; give one function, and a source for each other")
        if not shape.can_give_poles:
            raise ModelError("a shape must be a formula; give a measured spectrum as `power: {file: ...}`")
        if shape.spectrum.unstable:
            raise ModelError("the shape is unstable; only its gain counts, so mirror its poles to the stable side")
        if any(pole.frequency for pole in shape.spectrum.boundary_poles):
            raise ModelError("an undamped resonance has infinite power; give the shape some damping")
    return shape


def _table(source: Source, spec: SpectrumSpec, place: Place, is_power: bool) -> PowerTable:
    """A file is read once for all designs."""
    key = (*place, spec.file, spec.sheet or "")
    if key not in source.spectra:
        name = source.document.locate((*place, "file")).path(spec.file)
        content = source.files.read(name, limits.DATA_BYTES)
        request = Request(name, content, source.units, True, spec.sheet, frequency_unit=spec.frequency_unit)
        source.spectra[key], notes = read_spectrum(request, spec.column, is_power)
        source.note(*notes)
    return source.spectra[key]
