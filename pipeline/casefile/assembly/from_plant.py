"""The short form: the blocks of the built-in diagram, from a plant, a sensor and a chain of factors."""

from dataclasses import replace
from functools import cached_property, partial

from pipeline.casefile.assembly.base import Assembly, Factor, require_causal
from pipeline.casefile.assembly.lineage import lineage
from pipeline.casefile.builder import Q, with_state_names
from pipeline.casefile.diagram.signals import with_named_signals
from pipeline.casefile.document import Place
from pipeline.casefile.kinds import weighting
from pipeline.casefile.schema.models import ModelSpec
from pipeline.core.errors import ModelError
from pipeline.models import algebra
from pipeline.models.base import Model
from pipeline.models.diagram import short_form
from pipeline.models.diagram.wiring import Wiring
from pipeline.models.loop import Loop, Process
from pipeline.parameters.envelope import variant_of


class FromPlant(Assembly):
    process_words, controller_words = "plant, with its sensor,", "compensator factors"

    @cached_property
    def process(self) -> Process:
        given = {
            short_form.PLANT: self._plant(),
            short_form.SENSOR: self._sensor(),
            short_form.DISTURBANCE: self._disturbance(),
        }
        models = {name: model for name, model in given.items() if model is not None}
        return self._once(("process", *models.values()), partial(self._process, models))

    def factors(self, index: int) -> tuple[Factor, ...]:
        factors: tuple[Factor, ...] = ()
        for link in lineage(self.source, index):
            for number, spec in enumerate(self.spec.iterations[link].factors):
                place: Place = ("iterations", link, "factors", number)
                factors += (self._from_spec(spec, place, (), partial(self._factor, link, number, factors)),)
        return factors

    def compensator(self, factors: tuple[Factor, ...], sampled: bool = True) -> Model:
        def chained() -> Model:
            if not factors:
                return algebra.identity(self.process.given.shape[1])
            model = self.compensators.chain([factor.model for factor in factors])
            return self._as_it_runs(model) if sampled else model

        return self._once(("compensator", sampled, *factors), chained)

    def open_loop(self, factors: tuple[Factor, ...], sampled: bool) -> Model:
        """Q, the plant times these factors."""
        models = (self.process.given, *(factor.model for factor in factors))
        sampled = sampled or any(model.plane.is_sampled for model in models)
        return algebra.product(
            self.process.plant if sampled else self.process.given, self.compensator(factors, sampled)
        )

    def _loop(self, index: int) -> Loop:
        process, factors = self.process, self.factors(index)
        outputs, inputs = process.given.shape
        with self.source.at(self._place_of_loop(index)):
            compensator = self.compensator(factors)
            require_causal(compensator)
            if compensator.shape != (inputs, outputs):
                raise ModelError(
                    f"the compensator is {algebra.size(compensator)}, but the {algebra.size(process.given)} plant "
                    f"needs one that is {inputs}×{outputs}"
                )
            withheld = self._once(("withheld", *factors), partial(self._withheld, factors))
        if withheld is not None:
            process = self._once(("weighted", process), self._weighted_process)
        blocks = {part.use: compensator for part in process.wiring.feedback.parts}
        blocks |= {
            part.use: withheld for part in process.wiring.controller.parts if withheld and part.use not in blocks
        }
        return Loop(process, blocks, self.scales)

    def _withheld(self, factors: tuple[Factor, ...]) -> Model | None:
        model = weighting.withheld(self.compensators, [x.spec for x in factors], [x.model for x in factors])
        return model and self._as_it_runs(model)

    def _weighted_process(self) -> Process:
        process = self.process
        wiring = self.nominal._once(("weighted", process.wiring), partial(weighting.rewired, process.wiring))
        return Process(wiring, process.blocks, self.dt)

    def _factor(self, index: int, number: int, before: tuple[Factor, ...]) -> Factor:
        iteration, nominal = self.spec.iterations[index], self.nominal
        spec, place = iteration.factors[number], ("iterations", index, "factors", number)
        size = before[-1].model.shape[1] if before else self.process.given.shape[1]

        def nominal_before() -> tuple[Factor, ...]:
            return before if nominal is self else nominal.factors(index)[: len(before)]

        def q(taken: Q) -> Model:
            if taken is Q.WITH_SENSOR:
                return algebra.product(nominal.process.path, nominal.compensator(nominal_before()))
            return nominal.open_loop(nominal_before(), sampled=taken is Q.AS_IT_RUNS)

        model, gamma = self.compensators.factor(spec, place, size, q)
        if model.shape[0] != size:
            hint = "; `scalar` applies one function to every loop" if model.shape == (1, 1) else ""
            cause = f"the factor is {algebra.size(model)}, but must have {size} row(s) to follow what precedes it"
            raise self.source.document.error(place, cause + hint)
        self._note_if_improper(model, f"Factor {number + 1} of {iteration.name}")
        return Factor(iteration.name, number + 1, spec, model.named(f"{spec.kind} factor of {iteration.name}"), gamma)

    def _section(self, key: str) -> tuple[ModelSpec | None, Place]:
        """The variant's own model, or else the case's."""
        own = getattr(self.own, key)
        return (own, ("variants", variant_of(self.variant), key)) if own else (getattr(self.spec, key), (key,))

    def _model(self, key: str, size: int, label: str = "") -> Model | None:
        spec, place = self._section(key)
        if spec is None:
            return None

        def build() -> Model:
            model = self.plants.model(spec, place, size)
            with self.source.at(place):
                require_causal(model)
                return model.named(label) if label else with_state_names(model, self.spec.states or [])

        return self._from_spec(spec, place, (), build)

    def _plant(self) -> Model:
        plant = self._model("plant", len(self.spec.outputs or "y"))
        assert plant is not None
        if self.nominal is not self and plant.shape != self.nominal.process.given.shape:
            nominal = algebra.size(self.nominal.process.given)
            cause = f"this plant is {algebra.size(plant)}, but the {self.nominal.plant_words} is {nominal}"
            raise self.source.document.error(self._section("plant")[1], cause)
        return plant

    def _sensor(self) -> Model | None:
        outputs = self._plant().shape[0]
        sensor = self._model("sensor", outputs, "the sensor")
        if sensor is not None and sensor.shape != (outputs, outputs):
            cause = f"the sensor is {algebra.size(sensor)}, but {outputs} output(s) need {outputs}×{outputs}"
            raise self.source.document.error(self._section("sensor")[1], cause)
        return sensor

    def _disturbance(self) -> Model | None:
        outputs = self._plant().shape[0]
        model = self._model("disturbance", outputs, "the disturbance model")
        if model is not None and model.shape[0] != outputs:
            cause = f"this model is {algebra.size(model)}, but needs one row for each of the {outputs} output(s)"
            raise self.source.document.error(self._section("disturbance")[1], cause)
        return model

    def _process(self, models: dict[str, Model]) -> Process:
        plant = models[short_form.PLANT]
        shapes = tuple((name, model.shape) for name, model in models.items())
        wiring = self.nominal._once(("wiring", shapes), partial(self._wiring, models))
        process = Process(wiring, {part.use: models[part.use.name] for part in wiring.process.parts}, self.dt)
        if self.dt and not plant.plane.is_sampled:
            self._note_hold(plant)
        if self.original is None:
            with self.source.at(self._section("plant")[1]):
                _ = process.path
        return process

    def _wiring(self, models: dict[str, Model]) -> Wiring:
        outputs, inputs = models[short_form.PLANT].shape
        self._check_names(models[short_form.PLANT])
        disturbances = models[short_form.DISTURBANCE].shape[1] if short_form.DISTURBANCE in models else 0
        diagram = short_form.short_form(outputs, inputs, short_form.SENSOR in models, disturbances)
        labels = short_form.labels(diagram, self.spec.outputs or [], self.spec.inputs or [])
        diagram = with_named_signals(self.source, replace(diagram, labels=labels))
        return Wiring(
            diagram, {name: model.shape[0] for name, model in models.items()} | {short_form.COMPENSATOR: inputs}
        )

    def _check_names(self, plant: Model) -> None:
        spec, (outputs, inputs) = self.spec, plant.shape
        scales = spec.scales.outputs if spec.scales else None
        for key, given, count in (
            ("outputs", spec.outputs, outputs),
            ("inputs", spec.inputs, inputs),
            ("scales", scales, outputs),
        ):
            if given is not None and len(given) != count:
                cause = f"{len(given)} given, but the {algebra.size(plant)} plant needs {count}"
                raise self.source.document.error((key,), cause)
        if self.nominal is self and spec.states and spec.states[0] not in getattr(plant, "labels", ()):
            raise self.source.document.error(("states",), f"no part of the plant has {len(spec.states)} states to name")
