"""All measurements of a case, each with the design that was on the rig."""

from collections.abc import Mapping
from contextlib import suppress

from pipeline.casefile.builder import Builder, Source
from pipeline.casefile.measurements.responses import MeasuredResponse, measured_response
from pipeline.casefile.measurements.runs import MeasuredRun, measured_run
from pipeline.casefile.measurements.schema import LOOP, PLANT, MeasurementSpec
from pipeline.core.errors import CaseError
from pipeline.core.wording import listing, suggestion
from pipeline.models.loop import Loop

Measured = MeasuredResponse | MeasuredRun


class Bench:
    """`designs` go by the index of their iteration and their variant. Tolerances and sweeps move no comparison.

    Raises CaseError unless all measurements fit the last iteration.
    """

    def __init__(self, source: Source, designs: Mapping[tuple[int, str], tuple[Builder, Loop]]) -> None:
        self._source, self._designs = source, designs
        self._iterations = [iteration.name for iteration in source.spec.iterations]
        self._found: dict[tuple[str, int], Measured] = {}
        if source.spec.measurements and source.spec.envelope:
            cause = "a measurement holds at one point, so compare it in a case that has no `envelope`"
            raise source.document.error(("measurements",), cause)
        for name in source.spec.measurements if designs else ():
            self._measured(name, len(self._iterations) - 1)
        self._check_requirements()

    def of_iteration(self, index: int) -> dict[str, Measured]:
        """An earlier iteration goes without a measurement whose signals it lacks."""
        found = {}
        for name in self._source.spec.measurements:
            with suppress(CaseError):
                found[name] = self._measured(name, index)
        return found

    def _measured(self, name: str, index: int) -> Measured:
        source, spec, place = self._source, self._source.spec.measurements[name], ("measurements", name)
        if spec.iteration:
            self._check_name(name, "iteration", self._iterations)
            index = self._iterations.index(spec.iteration)
        if (name, index) not in self._found:
            self._check_name(name, "variant", [variant for own, variant in self._designs if own == index])
            builder, loop = self._designs[index, spec.variant]
            if spec.log:
                self._found[name, index] = measured_run(source, spec, place, loop)
            else:
                self._found[name, index] = measured_response(builder, spec, place, loop)
        return self._found[name, index]

    def _check_name(self, name: str, key: str, known: list[str]) -> None:
        given = getattr(self._source.spec.measurements[name], key)
        if given not in known:
            cause = f"there is no {key} {given!r}{suggestion(given, known) or f'; there are {listing(known, 6)}'}"
            raise self._source.document.error(("measurements", name, key), cause)

    def _check_requirements(self) -> None:
        known, error = self._source.spec.measurements, self._source.document.error
        for index, limit in enumerate(getattr(self._source.spec.requirements, "mismatch", ())):
            place = ("requirements", "mismatch", index)
            if limit.of not in known:
                hint = suggestion(limit.of, known) or "; describe it under `measurements`"
                raise error((*place, "of"), f"there is no measurement {limit.of!r}{hint}")
            if limit.variants:
                raise error((*place, "variants"), "name the plant that was measured as the measurement's `variant`")
            allowed = limits_for(known[limit.of])
            for key in (key for key in limit.stated if key not in allowed):
                raise error((*place, key), f"a measurement such as {limit.of} has only {listing(allowed)}")


def limits_for(spec: MeasurementSpec) -> list[str]:
    """The keys of `mismatch` that apply to it."""
    if spec.log:
        return ["rms_percent"]
    return ["gain_db", "phase_deg", *(["threat"] if spec.of in (LOOP, PLANT) else [])]
