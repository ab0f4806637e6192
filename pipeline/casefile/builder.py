"""From a validated model section to a model."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

import numpy as np

from pipeline.casefile import expression
from pipeline.casefile.document import Document, Place
from pipeline.casefile.from_files import Loaded, delayed, load_model, load_response
from pipeline.casefile.schema.case import CaseSpec
from pipeline.casefile.schema.models import EntrySpec, ModelSpec
from pipeline.casefile.schema.sources import FileSpec, FrdSpec, Timing
from pipeline.compensators import basic
from pipeline.core import limits
from pipeline.core.errors import ModelError
from pipeline.core.reasons import Note, in_units
from pipeline.core.units import Units
from pipeline.models import algebra, sampling
from pipeline.models.base import Array, Model
from pipeline.models.polynomial import Transfer
from pipeline.models.realise import realise
from pipeline.models.system import System
from pipeline.readers.files import Files
from pipeline.readers.matrices import WrongSize, state_space


@dataclass
class Source:
    """What all models of one case share."""

    document: Document
    spec: CaseSpec
    files: Files
    units: Units
    notes: dict[Note, None] = field(default_factory=dict)  # an ordered set
    loaded: dict[str, Loaded] = field(default_factory=dict)

    @contextmanager
    def at(self, place: Place) -> Iterator[None]:
        """Give the place to any model error raised inside."""
        try:
            yield
        except ModelError as error:
            raise self.document.error(place, in_units(error.reason, self.units)) from None

    def note(self, *notes: str | Note) -> None:
        self.notes |= dict.fromkeys(x if isinstance(x, Note) else Note(x) for x in notes)

    def warn(self, text: str) -> None:
        self.note(Note.warning(text))


class Builder:
    """Builds models with one set of parameter values. `sample` turns a continuous part into a sampled one.

    `prewarps` says that this is the Tustin rule, for which a notch or a lead must be moved beforehand.
    """

    def __init__(
        self, source: Source, parameters: Mapping[str, float], sample: Callable[[Model], Model], prewarps: bool = True
    ) -> None:
        self.source, self.parameters, self.sample, self.prewarps = source, parameters, sample, prewarps
        self.dt = source.spec.sample_time or 0.0

    def model(self, spec: ModelSpec, place: Place, size: int) -> Model:
        """`size` is that of a bare number, which scales every channel."""
        kind = spec.kind
        place = (*place, kind)
        with self.source.at(place):
            if kind not in ModelSpec.MODELS:
                raise ModelError(
                    f"`{kind}` can only stand directly in the `factors` of an iteration, or as one of the `blocks`"
                )
            model: Model = getattr(self, f"_{kind}")(spec, place, size)
            if not 0 < min(model.shape) <= max(model.shape) <= limits.CHANNELS:
                raise ModelError(f"the model is {algebra.size(model)}; the limit is 1 to {limits.CHANNELS} channels")
            return model

    def number(self, value: str | float) -> float:
        return expression.number(value, self.parameters)

    def numbers(self, values: Sequence[Any]) -> Array:
        if set(map(type, values)) <= {float}:
            return np.array(values, float)
        return np.array([self.numbers(x) if isinstance(x, list) else self.number(x) for x in values], float)

    def points(self, values: Sequence[tuple[str | float, str | float]]) -> Array:
        return np.array([complex(self.number(real), self.number(imag)) for real, imag in values], complex)

    def constant(self, value: Any, size: int) -> Array:
        """A number, a diagonal or a matrix, as a matrix."""
        if not isinstance(value, list):
            return self.number(value) * np.eye(size)
        array = self.numbers(value)
        return np.diag(array) if array.ndim == 1 else array

    def entry(self, spec: EntrySpec, place: Place) -> Transfer:
        with self.source.at(place):
            variable, delay = "z" if spec.discrete else "s", self.number(spec.delay)
            value = expression.transfer(spec.gain, self.parameters)
            if spec.num is not None and spec.den is not None:
                value *= Transfer.polynomial(self.numbers(spec.num), variable)
                value /= Transfer.polynomial(self.numbers(spec.den), variable)
            value *= _from_roots(self.points(spec.zeros or []), variable)
            value /= _from_roots(self.points(spec.poles or []), variable)
            if self.dt and (spec.den or spec.zeros or spec.poles) and "discrete" not in spec.model_fields_set:
                self.source.note(
                    "Coefficients and roots without `discrete` were taken in s, although the case is sampled. "
                    "Set `discrete: true` if they are in z, or `discrete: false` if s is meant."
                )
            if delay < 0:
                raise ModelError("a dead time cannot be negative")
            if not spec.discrete and value.variable != "z":
                return value * Transfer.delay(delay)
            samples = sampling.whole_shifts(np.array([delay]), self._sample_time()).order
            return value / _from_roots(np.zeros(samples, complex), "z")

    def realised(self, entries: basic.Entries) -> System:
        variables = {entry.variable for row in entries for entry in row} - {""}
        if len(variables) > 1:
            raise ModelError("one matrix cannot mix s and z; split it with `sum` or `product`")
        system, notes = realise(entries, self._sample_time() if variables == {"z"} else 0.0)
        self.source.note(*notes)
        return system

    def chain(self, models: Sequence[Model], combine: Callable[..., Model] = algebra.product) -> Model:
        """Combine models. Beside a sampled one, each run of continuous models is first combined and then sampled."""
        if not any(model.plane.is_sampled for model in models):
            return combine(*models)
        parts = []
        for is_sampled, run in groupby(models, lambda model: model.plane.is_sampled):
            part = combine(*run)
            parts.append(part if is_sampled or part.is_static else self.sample(part))
        return combine(*parts)

    def _sample_time(self) -> float:
        if not self.dt:
            raise ModelError("this is a sampled model, so the case needs `sample_time`")
        return self.dt

    def _tf(self, spec: ModelSpec, place: Place, size: int) -> Model:
        rows = enumerate(spec.tf or [])
        return self.realised([[self.entry(x, (*place, i, j)) for j, x in enumerate(row)] for i, row in rows])

    def _diag(self, spec: ModelSpec, place: Place, size: int) -> Model:
        return self.realised(basic.diagonal([self.entry(x, (*place, i)) for i, x in enumerate(spec.diag or [])]))

    def _gain(self, spec: ModelSpec, place: Place, size: int) -> Model:
        return System.static(self.constant(spec.gain, size))

    def _ss(self, spec: ModelSpec, place: Place, size: int) -> Model:
        assert spec.ss
        matrices = {}
        for letter in "ABCD":
            if (rows := getattr(spec.ss, letter)) is not None:
                with self.source.at((*place, letter)):
                    matrices[letter] = self.numbers(rows)
        if not all(matrices[letter].size for letter in "ABC"):
            raise ModelError("A, B and C cannot be empty; a constant is written with `gain`")
        try:
            body = state_space(matrices)
        except WrongSize as error:
            raise self.source.document.error((*place, error.letter), str(error)) from None
        dt = self._sample_time() if spec.ss.discrete else 0.0
        return self._delayed(
            self._with_states(System(body.a, body.b, body.c, body.d, dt=dt), place), spec.ss, dt, place
        )

    def from_file(self, spec: FileSpec | FrdSpec) -> Loaded:
        """A file is read once for all variants."""
        source, key = self.source, repr(spec)
        if key not in source.loaded:
            if isinstance(spec, FileSpec):
                source.loaded[key] = load_model(spec, source.files, source.units, self.dt, self.realised)
            else:
                source.loaded[key] = load_response(spec, source.files, source.units, self.dt)
            source.note(*source.loaded[key].notes)
        return source.loaded[key]

    def _file(self, spec: ModelSpec, place: Place, size: int) -> Model:
        assert spec.file
        loaded = self.from_file(spec.file)
        dt = self.dt if loaded.is_sampled else 0.0
        return self._delayed(self._with_states(loaded.model, place), spec.file, dt, place)

    def _with_states(self, model: Model, place: Place) -> Model:
        names, system = self.source.spec.states or [], model.realisation
        is_named = system is not None and names and len(names) == system.order and "plant" in place
        return replace(system, labels=tuple(names)) if system and is_named else model

    def _delayed(self, model: Model, timing: Timing, dt: float, place: Place) -> Model:
        delays = []
        for key, count in (("input_delay", model.shape[1]), ("output_delay", model.shape[0])):
            with self.source.at((*place, key)):
                written = getattr(timing, key)
                times = self.numbers([0.0] if written is None else written)
                if len(times) not in (1, count) or (times < 0).any():
                    raise ModelError(f"give {count} dead time(s), none of them negative")
                delays.append(times * np.ones(count))
        return delayed(model, delays[0], delays[1], dt)

    def _frd(self, spec: ModelSpec, place: Place, size: int) -> Model:
        assert spec.frd
        return self.from_file(spec.frd).model

    def _parts(self, specs: list[ModelSpec], place: Place, size: int, is_product: bool) -> list[Model]:
        """A bare number takes its size from its neighbours."""
        bare = [spec.kind == "gain" and not isinstance(spec.gain, list) for spec in specs]
        sized = {i: self.model(spec, (*place, i), size) for i, spec in enumerate(specs) if not bare[i]}
        size = sized[min(sized)].shape[0] if sized else size
        parts = []
        for i, spec in enumerate(specs):
            parts.append(sized.get(i) or self.model(spec, (*place, i), size))
            size = parts[-1].shape[1] if is_product else size
        return parts

    def _product(self, spec: ModelSpec, place: Place, size: int) -> Model:
        return self.chain(self._parts(spec.product or [], place, size, True))

    def _sum(self, spec: ModelSpec, place: Place, size: int) -> Model:
        return self.chain(self._parts(spec.sum or [], place, size, False), algebra.total)

    def _inverse(self, spec: ModelSpec, place: Place, size: int) -> Model:
        assert spec.inverse
        inner = self.model(spec.inverse, place, size)
        if spec.inverse_has is None:
            return algebra.inverse(inner)
        if inner.can_give_poles:
            raise ModelError("`inverse_has` is for measured data; the poles of this inverse are computed")
        return algebra.inverse(inner, **dict(spec.inverse_has) | {"axis_poles": tuple(spec.inverse_has.axis_poles)})


def _from_roots(roots: Array, variable: str) -> Transfer:
    if not np.allclose(np.sort_complex(roots), np.sort_complex(roots.conj()), rtol=1e-9, atol=0):
        raise ModelError("complex zeros and poles must be listed together with their conjugates")
    return Transfer.from_roots(roots, variable)


def with_state_names(model: Model, names: list[str]) -> Model:
    """Number the states that have no name yet."""
    system = model.realisation
    if system is None:
        return model
    if len(names) == system.order and not any(system.labels):
        return replace(system, labels=tuple(names))
    return system.named("the plant's other states" if any(system.labels) else "the plant")
