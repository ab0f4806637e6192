"""How many channels each signal has. Widths follow from the blocks, and are otherwise 1."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from pipeline.core import limits
from pipeline.core.errors import ModelError
from pipeline.models.diagram.equations import Block, Equation, Expression, Gain, Signal, Stack, Sum, walk

Shapes = Mapping[str, tuple[int, int]]  # outputs and inputs; a block that is left out fits any width
Width = list[str | int]  # to be added up; a name stands for the width of that signal


class WidthError(ModelError):
    def __init__(self, equation: Equation, cause: str) -> None:
        self.equation = equation
        super().__init__(cause)


@dataclass(frozen=True)
class Match:
    """Two widths that must be equal, and the complaint if they are not."""

    equation: Equation
    left: Width
    right: Width
    complaint: str  # with {left} and {right}


def signal_widths(equations: Sequence[Equation], external: Sequence[str], shapes: Shapes) -> dict[str, int]:
    matches = [match for equation in equations for match in _matches(equation, shapes)]
    widths = _deduced(matches)
    names = [*external, *(name for equation in equations for name in equation.targets)]
    free = {name: 1 for name in names if name not in widths}
    for _, signal in _picked_channels(equations):
        if signal.name in free:
            free[signal.name] = max(free[signal.name], min(signal.channel or 1, limits.CHANNELS))
    widths |= free
    _widen(matches, widths, set(free))
    _check(equations, matches, widths)
    return {name: widths[name] for name in names}


def _matches(equation: Equation, shapes: Shapes) -> list[Match]:
    found: list[Match] = []

    def width_of(expression: Expression) -> Width:
        match expression:
            case Signal():
                return [expression.name if expression.channel is None else 1]
            case Stack():
                return [term for part in expression.parts for term in width_of(part)]
            case Sum():
                first, *others = (width_of(term.operand) for term in expression.terms)
                complaint = "the widths disagree: a term of {left} is added to one of {right}"
                found.extend(Match(equation, first, other, complaint) for other in others)
                return first
            case Block() if expression.name in shapes:
                outputs, inputs = shapes[expression.name]
                complaint = f"the widths disagree: {expression.name} takes {{left}}, but is given {{right}}"
                hint = "; `scalar` applies one function to every channel" if outputs == inputs == 1 else ""
                found.append(Match(equation, [inputs], width_of(expression.operand), complaint + hint))
                return [outputs]
            case Block() | Gain():
                return width_of(expression.operand)

    right = width_of(equation.expression)
    verb = "has" if len(equation.targets) == 1 else "together have"
    complaint = (
        f"the widths disagree: {', '.join(equation.targets)} {verb} {{left}}, but the right side gives {{right}}"
    )
    return [*found, Match(equation, list(equation.targets), right, complaint)]


def _deduced(matches: list[Match]) -> dict[str, int]:
    """The widths that the blocks force. What a block makes counts before what another expects."""
    widths: dict[str, int] = {}
    pending = sorted(matches, key=lambda match: match.left != list(match.equation.targets))
    while True:
        known = len(widths)
        for match in pending:
            unknown = Counter(term for term in match.left if isinstance(term, str) and term not in widths)
            unknown.subtract(term for term in match.right if isinstance(term, str) and term not in widths)
            open_terms = [(name, count) for name, count in unknown.items() if count]
            if len(open_terms) == 1:
                name, count = open_terms[0]
                width, remainder = divmod(_total(match.right, widths) - _total(match.left, widths), count)
                if width > 0 and not remainder:
                    widths[name] = width
        if len(widths) == known:
            return widths


def _widen(matches: list[Match], widths: dict[str, int], free: set[str]) -> None:
    """A signal that no block settles grows to hold what is stacked into it, or split from it."""
    for _ in free:
        before = dict(widths)
        for match in matches:
            for side, other in ((match.left, match.right), (match.right, match.left)):
                if len(side) == 1 and isinstance(name := side[0], str) and name in free:
                    widths[name] = max(widths[name], min(_total(other, widths), limits.SIGNAL_WIDTH))
        if widths == before:
            return


def _check(equations: Sequence[Equation], matches: list[Match], widths: Mapping[str, int]) -> None:
    for match in matches:
        left, right = _total(match.left, widths), _total(match.right, widths)
        if max(left, right) > limits.SIGNAL_WIDTH:
            raise WidthError(match.equation, f"a signal is wider than the limit of {limits.SIGNAL_WIDTH} channels")
        if left != right:
            raise WidthError(match.equation, match.complaint.format(left=_channels(left), right=_channels(right)))
    for equation, signal in _picked_channels(equations):
        if (signal.channel or 1) > widths[signal.name]:
            raise WidthError(equation, f"there is no {signal}, for {signal.name} has {_channels(widths[signal.name])}")


def _picked_channels(equations: Sequence[Equation]) -> Iterator[tuple[Equation, Signal]]:
    for equation in equations:
        yield from ((equation, x) for x in walk(equation.expression) if isinstance(x, Signal) and x.channel)


def _total(width: Width, widths: Mapping[str, int]) -> int:
    """Signals of unknown width count as none."""
    return sum(widths.get(term, 0) if isinstance(term, str) else term for term in width)


def _channels(count: int) -> str:
    return f"{count} channel{'' if count == 1 else 's'}"
