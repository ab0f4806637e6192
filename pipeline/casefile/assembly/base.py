"""What both ways of describing a loop share: parameters, sampling, and the reuse of models that do not change."""

from abc import ABC, abstractmethod
from collections import OrderedDict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np

from pipeline.casefile.assembly.noise import noise_of
from pipeline.casefile.assembly.parameters import Written, names_in, parameter_values, written_parameters
from pipeline.casefile.builder import Builder, Source
from pipeline.casefile.document import Place
from pipeline.casefile.schema.case import VariantSpec
from pipeline.casefile.schema.models import BlockSpec, ModelSpec
from pipeline.compensators.loop_shaping import Gamma
from pipeline.core.errors import ModelError
from pipeline.models import algebra, sampling
from pipeline.models.base import Model
from pipeline.models.loop import Loop, Process
from pipeline.parameters.envelope import NOMINAL as NOMINAL
from pipeline.parameters.envelope import variant_of
from pipeline.parameters.space import Values

Built = TypeVar("Built")


@dataclass(frozen=True, eq=False)
class Factor:
    iteration: str  # the one that introduces it
    number: int  # within that iteration, from 1
    spec: ModelSpec
    model: Model
    gamma: Gamma | None = None  # of a loop-shaping factor


@dataclass(frozen=True, eq=False)
class Entry:
    """A block of a diagram, as the case file gives it."""

    name: str
    spec: BlockSpec
    place: Place
    iteration: str  # the one that introduces it; empty for a block of the case or of a variant


@dataclass(frozen=True, eq=False)
class NamedBlock(Entry):
    model: Model  # before it is sampled


class Assembly(ABC):
    """The models of a case with one set of parameter values: those of a variant and of the iterations in `setters`.

    The structure of the diagram, and any factor that is derived from Q, are taken from `nominal`.
    """

    process_words: str  # how a note calls each half
    controller_words: str

    def __init__(
        self,
        source: Source,
        variant: str,
        setters: tuple[int, ...] = (),
        nominal: Self | None = None,
        original: Self | None = None,
        changes: Values | None = None,
    ) -> None:
        self.source, self.variant, self.setters = source, variant, setters
        self.nominal, self.original = nominal or self, original
        self.spec, self.dt = source.spec, source.spec.sample_time or 0.0
        self.own = self.spec.variants.get(variant_of(variant)) or VariantSpec.model_construct()
        self.scales = np.array(self.spec.scales.outputs) if self.spec.scales else None
        self.written: Mapping[str, Written] = (
            original.written if original else written_parameters(source, variant, setters)
        )
        self.parameters = parameter_values(source, self.written, changes or {})
        self.plants = Builder(source, self.parameters, self._hold, prewarps=False)
        self.compensators = Builder(source, self.parameters, self._tustin)
        self._built: dict[tuple[Any, ...], Any] = {}
        self._recent: OrderedDict[tuple[Any, ...], Any] = OrderedDict()  # what changed copies have built
        self.keeps_recent = 0  # so many of those, for a search whose steps change a few parameters each
        self._names: dict[Place, frozenset[str]] = {}

    def changed(self, changes: Values) -> Self:
        """With other values for these parameters. What reads none of them is not built again."""
        return type(self)(self.source, self.variant, self.setters, self.nominal, self, changes)

    def redesigned(self, nominal: Values, changes: Values) -> Self:
        """Like `changed`, but the factors that are derived from Q are derived anew, with the `nominal` values."""
        form, source, setters = type(self), self.source, self.setters
        first = form(source, self.nominal.variant, setters, changes=nominal)
        return form(source, self.variant, setters, first, changes=changes)

    def loop(self, index: int, is_checked: bool = True) -> Loop:
        """Of an iteration. A loop that is not checked here raises ModelError when it is first used, if at all."""
        loop = self._loop(index)
        if self.spec.budgets:
            loop = loop.with_noise(noise_of(self.plants, loop.diagram))
        if self.spec.has_operation:
            from pipeline.casefile.assembly.scenarios import operation_of  # which loads the simulator

            loop = loop.with_operation(operation_of(self.plants, loop.diagram, index))
        if is_checked:
            try:
                _ = loop.ratio
                loop.check_responses()
            except ModelError as error:
                is_named = self.variant in self.spec.variants  # the case names a point itself
                variant = f" (variant {self.variant})" if is_named else ""
                raise self.source.document.error(self._place_of_loop(index), f"{error}{variant}") from None
        return loop

    def factors(self, index: int) -> tuple[Factor, ...]:
        """All factors of an iteration, inherited ones first. A diagram has none."""
        return ()

    def blocks(self, index: int) -> tuple[NamedBlock, ...]:
        """The blocks that the equations of an iteration use. The short form names none."""
        return ()

    @property
    def plant_words(self) -> str:
        return "nominal one" if self.variant == NOMINAL else f"one at {self.variant}"

    @property
    @abstractmethod
    def process(self) -> Process:
        """As the last iteration cuts it."""

    @abstractmethod
    def _loop(self, index: int) -> Loop: ...

    def _place_of_loop(self, index: int) -> Place:
        return ("iterations", index) if "iterations" in self.spec.model_fields_set else ("plant",)

    def _once(self, key: tuple[Any, ...], build: Callable[[], Built]) -> Built:
        """What is built from the same things is built only once, here or in the original."""
        for assembly in (self, self.original):
            if assembly is not None and key in assembly._built:
                return assembly._built[key]
        self._built[key] = self.original._recalled(key, build) if self.original else build()
        return self._built[key]

    def _recalled(self, key: tuple[Any, ...], build: Callable[[], Built]) -> Built:
        built: Built = self._recent.pop(key) if key in self._recent else build()
        self._recent[key] = built
        while len(self._recent) > self.keeps_recent:
            self._recent.popitem(last=False)
        return built

    def _from_spec(self, spec: ModelSpec, place: Place, key: tuple[Any, ...], build: Callable[[], Built]) -> Built:
        """Like `_once`, for what depends on the parameters that a model's section reads."""
        changed = self._changes_from(self.original, spec, place) if self.original else frozenset()
        whole_key, first = (place, *key, changed), self.nominal
        is_at_other_point = (
            self.original is None and self.variant != first.variant and variant_of(self.variant) == NOMINAL
        )
        if is_at_other_point and whole_key in first._built and not self._changes_from(first, spec, place):
            self._built[whole_key] = first._built[whole_key]
        return self._once(whole_key, build)

    def _changes_from(self, other: Self, spec: ModelSpec, place: Place) -> frozenset[tuple[str, float]]:
        """Of the parameters that the section reads."""
        if place not in other._names:
            other._names[place] = names_in(spec)
        read = other._names[place] & self.parameters.keys()
        return frozenset((x, self.parameters[x]) for x in read if self.parameters[x] != other.parameters.get(x))

    def _hold(self, model: Model) -> Model:
        self._note_hold(model)
        return algebra.held(model, self.dt)

    def _note_hold(self, model: Model) -> None:
        caveat = (
            "" if model.realisation else "; for measured data the hold's response is applied and aliasing is neglected"
        )
        self.source.note(f"The continuous {self.process_words} is driven through a zero-order hold{caveat}.")

    def _tustin(self, model: Model) -> Model:
        if model.realisation is None:
            return model
        self.source.note(f"Continuous {self.controller_words} are turned into sampled ones by the Tustin rule.")
        return sampling.tustin(model.realisation, self.dt)

    def _as_it_runs(self, compensator: Model) -> Model:
        """A part of the controller, sampled if the loop is."""
        is_continuous = not compensator.plane.is_sampled and not compensator.is_static
        return self._tustin(compensator) if self.dt and is_continuous else compensator

    def _note_if_improper(self, model: Model, name: str) -> None:
        if not model.is_proper:
            self.source.note(
                f"{name} is improper (an ideal derivative). It is accepted because the loop is proper; "
                "a real one needs a filter."
            )


def require_causal(model: Model) -> None:
    if model.plane.is_sampled and not model.is_proper:
        raise ModelError("a sampled model must be proper; this one would need future samples")
