"""A network as a loop: the source's impedance is its plant, and the load's admittance its compensator."""

from dataclasses import replace
from functools import cached_property, partial

from pipeline.casefile.assembly.base import Assembly
from pipeline.casefile.diagram.signals import with_named_signals
from pipeline.casefile.document import Place
from pipeline.casefile.kinds import files
from pipeline.casefile.network.schema import SideSpec
from pipeline.core.errors import ModelError
from pipeline.core.terms import FailureKind
from pipeline.models import algebra
from pipeline.models.base import Model
from pipeline.models.diagram import short_form
from pipeline.models.diagram.equations import Signal
from pipeline.models.diagram.wiring import Wiring
from pipeline.models.loop import Loop, Process
from pipeline.parameters.envelope import variant_of

SOURCE, LOAD = "source", "load"
NEEDED_AS = {SOURCE: "impedance", LOAD: "admittance"}
D_AND_Q = ["d", "q"]


class Connection(Loop):
    """`path` is Z of the source, and `compensator` is Y of the load."""

    @property
    def failure_points(self) -> dict[FailureKind, tuple[Signal, ...]]:
        """One axis of a frame cannot fail."""
        return {}


def side_of(loop: Loop, name: str) -> Model:
    return loop.path if name == SOURCE else loop.compensator


class FromNetwork(Assembly):
    process_words, controller_words = "source", "loads"

    def side(self, name: str) -> tuple[SideSpec, Place]:
        """The variant's own, or else the case's."""
        own = getattr(self.own.network, name, None)
        spec = own or getattr(self.spec.network, name)
        return spec, (*(("variants", variant_of(self.variant)) if own else ()), "network", name, spec.given_as)

    @cached_property
    def process(self) -> Process:
        source = self._models[SOURCE]
        wiring = self.nominal._once(("wiring", source.shape), partial(self._wiring, source.shape[0]))
        return self._once(("process", source), lambda: Process(wiring, {x.use: source for x in wiring.process.parts}))

    def _loop(self, index: int) -> Loop:
        source, load = self._models[SOURCE], self._models[LOAD]
        if not algebra.product(source, load).is_proper:
            cause = (
                "Z of the source times Y of the load grows without bound at high frequency; add the capacitance or "
                "the roll-off that ends this, or exchange the two sides"
            )
            raise self.source.document.error(("network",), cause)
        return Connection(self.process, {x.use: load for x in self.process.wiring.controller.parts}, self.scales)

    def _place_of_loop(self, index: int) -> Place:
        return ("network",)

    @cached_property
    def _models(self) -> dict[str, Model]:
        """A bare number takes its size from the other side."""
        first, second = sorted(NEEDED_AS, key=lambda name: self.side(name)[0].model.width is None)
        models = {first: self._model(first, len(self.spec.outputs or "v"))}
        models[second] = self._model(second, models[first].shape[0])
        if models[SOURCE].shape != models[LOAD].shape:
            sizes = f"the source is {algebra.size(models[SOURCE])}, but the load is {algebra.size(models[LOAD])}"
            raise self.source.document.error(self.side(LOAD)[1], f"{sizes}; `dq` turns one phase into a 2×2 matrix")
        return models

    def _model(self, name: str, size: int) -> Model:
        side, place = self.side(name)

        def build() -> Model:
            model = self.plants.model(side.model, place, size)
            with self.source.at(place):
                if model.shape[0] != model.shape[1]:
                    raise ModelError(f"an {side.given_as} must be square, and this is {algebra.size(model)}")
                return (model if side.given_as == NEEDED_AS[name] else algebra.inverse(model)).named(f"the {name}")

        return self._from_spec(side.model, place, (size,), build)

    def _wiring(self, size: int) -> Wiring:
        spec = self.spec
        for key, given in (("outputs", spec.outputs), ("scales", spec.scales and spec.scales.outputs)):
            if given and len(given) != size:
                raise self.source.document.error((key,), f"{len(given)} given, but the network has {size} channel(s)")
        diagram = short_form.short_form(size, size)
        labels = short_form.labels(diagram, spec.outputs or self._channel_names(size), [])
        diagram = with_named_signals(self.source, replace(diagram, labels=labels))
        return Wiring(diagram, {short_form.PLANT: size, short_form.COMPENSATOR: size})

    def _channel_names(self, size: int) -> list[str]:
        """Those of a scan, the load's first; or d and q."""
        sides = [self.side(name) for name in (LOAD, SOURCE)]
        for side, place in sides:
            if side.model.rules in (files.FILE, files.FRD):
                names = files.loaded(self.plants, side.model.value, (*place, side.model.kind)).output_names
                if all(names) and len(set(names)) == size:
                    return names
        return D_AND_Q if any(side.model.kind == "dq" for side, _ in sides) else []
