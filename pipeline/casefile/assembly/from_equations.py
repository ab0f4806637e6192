"""A diagram that the case gives by equations: its wiring for each iteration, and the models of its blocks."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from pipeline.casefile.assembly.base import Assembly, Entry, NamedBlock, require_causal
from pipeline.casefile.assembly.lineage import lineage
from pipeline.casefile.builder import Builder
from pipeline.casefile.diagram.reader import DiagramReader, Shape
from pipeline.casefile.diagram.signals import with_named_signals
from pipeline.core.errors import ModelError
from pipeline.models import algebra
from pipeline.models.base import Array, Model, System
from pipeline.models.diagram.circuit import Circuit, Use
from pipeline.models.diagram.equations import Gain, walk
from pipeline.models.diagram.wiring import Wiring
from pipeline.models.loop import Loop, Process
from pipeline.parameters.envelope import variant_of


@dataclass(frozen=True, eq=False)
class Layout:
    """The structure of one iteration, which all its variants share."""

    wiring: Wiring
    reader: DiagramReader


class FromEquations(Assembly):
    process_words, controller_words = "process, taken as one,", "controller blocks"

    @property
    def process(self) -> Process:
        return self._loop(len(self.spec.iterations) - 1).process

    def blocks(self, index: int) -> tuple[NamedBlock, ...]:
        entries, wiring = self._entries(index), self._layout(index).wiring
        parts = (*wiring.controller.parts, *wiring.process.parts)
        uses = {part.use.name: part.use for part in parts if not part.use.is_gain}
        models = {name: self._given(entries[name], use.size, use.in_process) for name, use in uses.items()}
        return tuple(NamedBlock(**vars(entry), model=models[name]) for name, entry in entries.items() if name in uses)

    def _loop(self, index: int) -> Loop:
        layout = self._layout(index)
        wiring = layout.wiring
        models = self._models(index, wiring.process)
        process = self._once(("process", wiring, *models.values()), partial(Process, wiring, models, self.dt))
        blocks, entries = self._models(index, wiring.controller), self._entries(index)
        if any(entry.spec.sample_time for entry in entries.values()):
            from pipeline.casefile.assembly.rates import loop_with_rates  # which loads the lifting

            return loop_with_rates(self.source, entries, process, blocks, self._scales_for(wiring))
        return Loop(process, blocks, self._scales_for(wiring))

    def _entries(self, index: int) -> dict[str, Entry]:
        """The blocks of the case as the variant has them, and then those of the iteration and its parents."""
        entries = {name: Entry(name, spec, ("blocks", name), "") for name, spec in self.spec.blocks.items()}
        for name, spec in self.own.blocks.items():
            entries[name] = Entry(name, spec, ("variants", variant_of(self.variant), "blocks", name), "")
        for link in lineage(self.source, index):
            iteration = self.spec.iterations[link]
            for name, spec in iteration.blocks.items():
                entries[name] = Entry(name, spec, ("iterations", link, "blocks", name), iteration.name)
        return entries

    def _layout(self, index: int) -> Layout:
        return self.nominal._once(("layout", index), partial(self.nominal._read_layout, index))

    def _read_layout(self, index: int) -> Layout:
        iterations, entries = self.spec.iterations, self._entries(index)
        writers = [link for link in lineage(self.source, index) if iterations[link].controller is not None]
        if not writers:
            cause = (
                "give its `controller`, as `controller: u = K * (r - y)`, or let it extend an iteration that has one"
            )
            raise self.source.document.error(("iterations", index), cause)
        reader = DiagramReader(
            self.source, iterations[writers[-1]].controller or "", ("iterations", writers[-1], "controller")
        )
        diagram, shapes = reader.diagram(
            self.spec.blocks, entries, self.parameters, lambda name: self._shape(entries[name])
        )
        for name in (name for equation in diagram.process for name in equation.blocks):
            if entries[name].iteration:
                cause = f"{name} is a block of the process, which only a variant can replace; choose another name"
                raise self.source.document.error(entries[name].place, cause)
        outputs = {name: shape[0] for name, shape in shapes.items()}
        return Layout(Wiring(with_named_signals(self.source, diagram), outputs), reader)

    def _shape(self, entry: Entry) -> Shape:
        if entry.spec.width is None:
            return None
        return self._given(entry, entry.spec.width, in_process=not entry.iteration).shape

    def _models(self, index: int, side: Circuit) -> dict[Use, Model]:
        entries, models = self._entries(index), {}
        for part in side.parts:
            use = part.use
            if use.is_gain:
                models[use] = self._gain(use, index)
                continue
            entry = entries[use.name]
            model = self._given(entry, use.size, use.in_process)
            with self.source.at(entry.place):
                if model.shape != (len(part.outputs), use.size):
                    raise ModelError(
                        f"this block is {algebra.size(model)}, but the equations need {len(part.outputs)}×{use.size}"
                    )
                models[use] = model if use.in_process else self._running(entry, model)
            if self.dt and use.in_process and not model.is_static and not model.plane.is_sampled:
                self._note_hold(model)
        return models

    def _running(self, entry: Entry, model: Model) -> Model:
        sampled = self._own_builder(entry).sample if entry.spec.sample_time else self._as_it_runs
        return self._once(("sampled", model), partial(sampled, model))

    def _own_builder(self, entry: Entry) -> Builder:
        from pipeline.casefile.assembly.rates import builder_for  # which loads the lifting

        return builder_for(self.source, self.parameters, entry)

    def _given(self, entry: Entry, width: int, in_process: bool) -> Model:
        width = entry.spec.width or width
        is_held = in_process and bool(self.dt)

        def build() -> Model:
            usual = self.plants if is_held else self.compensators
            builder = self._own_builder(entry) if entry.spec.sample_time else usual
            model, _ = builder.factor(entry.spec, entry.place, width)
            with self.source.at(entry.place):
                require_causal(model)
            self._note_if_improper(model, f"The block {entry.name}")
            return model.named(f"block {entry.name}")

        return self._from_spec(entry.spec, entry.place, (width, is_held), build)

    def _gain(self, use: Use, index: int) -> Model:
        try:
            value = self.compensators.number(use.name)
        except ModelError as error:
            layout = self._layout(index)
            line = layout.reader.line_with(
                layout.wiring.diagram,
                lambda equation: any(isinstance(x, Gain) and x.factor == use.name for x in walk(equation.expression)),
            )
            raise layout.reader.error(line, str(error)) from None
        return self._once(("gain", value, use.size), lambda: System.static(value * np.eye(use.size)))

    def _scales_for(self, wiring: Wiring) -> Array | None:
        tracked = len(wiring.diagram.tracks)
        if self.scales is None or not tracked:
            return None
        if len(self.scales) != tracked:
            cause = f"{len(self.scales)} given, but one is needed for each of the {tracked} output(s) under `tracks`"
            raise self.source.document.error(("scales",), cause)
        return self.scales
