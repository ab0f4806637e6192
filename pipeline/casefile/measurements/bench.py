"""All measurements of a case, each with the design that was on the rig."""

from collections.abc import Callable
from contextlib import suppress

from pipeline.casefile.assembly import Assembly
from pipeline.casefile.builder import Source
from pipeline.casefile.measurements.responses import MeasuredResponse, measured_response
from pipeline.casefile.measurements.runs import MeasuredRun, measured_run
from pipeline.casefile.measurements.schema import LOOP, PLANT, MeasurementSpec
from pipeline.core.errors import CaseError
from pipeline.core.wording import listing, suggestion

Measured = MeasuredResponse | MeasuredRun


class Bench:
    """`assemblies` gives those of an iteration, by variant. Tolerances and sweeps leave a comparison as it is."""

    def __init__(self, source: Source, assemblies: Callable[[int], dict[str, Assembly]]) -> None:
        self._source, self._assemblies = source, assemblies
        self._iterations = [iteration.name for iteration in source.spec.iterations]
        self._found: dict[tuple[str, int], Measured] = {}

    def check(self) -> None:
        """Raises CaseError unless all fit the last iteration."""
        for name in self._source.spec.measurements:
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
            self._check_name(name, "variant", list(self._assemblies(index)))
            assembly = self._assemblies(index)[spec.variant]
            if spec.log:
                self._found[name, index] = measured_run(source, spec, place, assembly.loop(index))
            else:
                self._found[name, index] = measured_response(assembly.plants, spec, place, assembly.loop(index))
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
