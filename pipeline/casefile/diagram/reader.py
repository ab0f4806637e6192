"""The equations of one iteration, checked, with each fault traced to its line."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from pipeline.casefile.builder import Source
from pipeline.casefile.diagram.linear import Vocabulary, targets_of
from pipeline.casefile.document import Place
from pipeline.core import limits
from pipeline.core.errors import CaseError, ModelError
from pipeline.language.tokens import is_name
from pipeline.models.diagram.equations import Diagram, Equation
from pipeline.models.diagram.widths import WidthError, signal_widths

Shape = tuple[int, int] | None  # of a block; None if it fits any width


@dataclass(frozen=True)
class Line:
    """One equation as it stands in the file."""

    text: str
    place: Place
    repeat: int  # how often the same text stands before it in the same place


class DiagramReader:
    def __init__(self, source: Source, controller: str | list[str], controller_place: Place) -> None:
        self.source, self.external = source, tuple(source.spec.external)
        self.controller_place = controller_place
        self.process = _lines(source.spec.process or [], ("process",))
        self.controller = _lines(controller, controller_place)

    def diagram(
        self,
        process_blocks: Collection[str],
        controller_blocks: Collection[str],
        parameters: Collection[str],
        shape_of: Callable[[str], Shape],
    ) -> tuple[Diagram, dict[str, tuple[int, int]]]:
        """The diagram, and the shapes of those of its blocks that have one."""
        self._check_counts()
        signals = self._signals()
        process = self._parsed(self.process, Vocabulary(signals, process_blocks, parameters))
        controller = self._parsed(self.controller, Vocabulary(signals, controller_blocks, parameters))
        equations = (*process, *controller)
        used = [name for equation in equations for name in equation.blocks]
        if len(used) > limits.BLOCK_USES:
            raise self.source.document.error(
                ("process",), f"blocks are used more than {limits.BLOCK_USES} times, the limit"
            )
        shapes = {name: shape for name in dict.fromkeys(used) if (shape := shape_of(name))}
        diagram = Diagram(process, controller, self.external, self._widths(equations, shapes))
        self._check_crossings(diagram)
        return diagram, shapes

    def line_with(self, diagram: Diagram, test: Callable[[Equation], bool]) -> Line:
        """Where the first such equation stands."""
        pairs = zip((*diagram.process, *diagram.controller), (*self.process, *self.controller), strict=True)
        return next(line for equation, line in pairs if test(equation))

    def error(self, line: Line, cause: str) -> CaseError:
        shown = line.text if len(line.text) < 90 else line.text[:87] + "..."
        return self.source.document.error(line.place, f"in {shown!r}: {cause}", line.text, line.repeat)

    @contextmanager
    def _at(self, line: Line) -> Iterator[None]:
        try:
            yield
        except ModelError as error:
            raise self.error(line, str(error)) from None

    def _check_counts(self) -> None:
        error = self.source.document.error
        for lines, place in ((self.process, ("process",)), (self.controller, self.controller_place)):
            if not lines:
                raise error(place, "there is no equation")
            if len(lines) > limits.EQUATIONS:
                raise error(place, f"{len(lines)} equations are above the limit of {limits.EQUATIONS}")

    def _signals(self) -> set[str]:
        """Every name that is made, or is given from outside."""
        for name in self.external:
            if not is_name(name):
                raise self.source.document.error(
                    ("external",), f"{name!r} cannot name a signal: it is not a plain word"
                )
        makers: dict[str, Line] = {}
        for line in (*self.process, *self.controller):
            with self._at(line):
                for name in targets_of(line.text):
                    if name in self.external:
                        raise ModelError(f"{name} is made here, but is also listed under `external`")
                    if name in makers:
                        raise ModelError(f"the signal {name} is made twice: here, and in {makers[name].text[:60]!r}")
                    makers[name] = line
        return {*self.external, *makers}

    def _parsed(self, lines: list[Line], vocabulary: Vocabulary) -> tuple[Equation, ...]:
        equations = []
        for line in lines:
            with self._at(line):
                equations.append(vocabulary.equation(line.text))
        return tuple(equations)

    def _widths(self, equations: tuple[Equation, ...], shapes: Mapping[str, tuple[int, int]]) -> dict[str, int]:
        try:
            return signal_widths(equations, self.external, shapes)
        except WidthError as error:
            lines = (*self.process, *self.controller)
            raise self.error(lines[equations.index(error.equation)], str(error)) from None

    def _check_crossings(self, diagram: Diagram) -> None:
        error = self.source.document.error
        if not diagram.actuators:
            raise error(
                self.controller_place, "the process reads nothing that this controller makes, so there is no loop"
            )
        if not diagram.sensors:
            hint = "to compare with no feedback, write it with a gain of zero, as in `u = F * r + 0 * y`"
            raise error(self.controller_place, f"this controller reads nothing that the process makes; {hint}")
        for noun, names in (("actuator", diagram.actuators), ("sensor", diagram.sensors)):
            if len(diagram.channels(*names)) > limits.CHANNELS:
                raise error(
                    self.controller_place, f"there are more {noun} channels than the limit of {limits.CHANNELS}"
                )


def _lines(written: str | list[str], place: Place) -> list[Line]:
    """Without comments and empty lines."""
    texts = {place: written} if isinstance(written, str) else {(*place, i): text for i, text in enumerate(written)}
    lines: list[Line] = []
    for where, text in texts.items():
        earlier: Counter[str] = Counter()
        for row in text.splitlines():
            if equation := row.split("#")[0].strip().removesuffix(";").strip():
                lines.append(Line(equation, where, earlier[equation]))
                earlier[equation] += 1
    return lines
