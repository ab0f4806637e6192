"""The diagram that a case with a `plant` stands for."""

from collections.abc import Sequence
from dataclasses import replace

from pipeline.models.diagram.equations import (
    Block,
    Diagram,
    Equation,
    Expression,
    NamedResponse,
    Roles,
    Signal,
    Sum,
    Term,
    Track,
)

PLANT, SENSOR, DISTURBANCE, COMPENSATOR, WITHHELD = "G", "H", "Gd", "K", "F"
REFERENCE, OUTPUT, ERROR, LOAD, NOISE = "r", "y", "e", "d", "n"
LOAD_RESPONSE, EFFORT_RESPONSE = "load", "effort"


def short_form(outputs: int, inputs: int, has_sensor: bool = False, disturbances: int = 0) -> Diagram:
    """y = G (u + d) + Gd w, e = r - H (y + n) and u = K e. `disturbances` is the width of w, if there is a Gd.

    The sensor H belongs to the process, so that it is sampled with the plant; `ym` is what it hands over.
    """
    driven: Expression = Block(PLANT, _total(Signal("u"), Signal("d")))
    if disturbances:
        both = _total(driven, Block(DISTURBANCE, Signal("w")))
        process = [Equation(("y",), both, "y = G * (u + d) + Gd * w")]
    else:
        process = [Equation(("y",), driven, "y = G * (u + d)")]

    noisy = _total(Signal("y"), Signal("n"))
    if has_sensor:
        process.append(Equation(("ym",), Block(SENSOR, noisy), "ym = H * (y + n)"))
        error = Equation(("e",), _difference(Signal("r"), Signal("ym")), "e = r - ym")
    else:
        error = Equation(("e",), _difference(Signal("r"), noisy), "e = r - (y + n)")
    controller = (error, Equation(("u",), Block(COMPENSATOR, Signal("e")), "u = K * e"))

    widths = {"r": outputs, "d": inputs, "n": outputs, "y": outputs, "e": outputs, "u": inputs}
    widths |= {"ym": outputs} if has_sensor else {}
    widths |= {"w": disturbances} if disturbances else {}
    external = tuple(name for name in ("r", "d", "w", "n") if name in widths)
    acting = (LOAD, "w") if disturbances else (LOAD,)
    roles = Roles(
        PLANT, SENSOR, outputs=(OUTPUT,), errors=(ERROR,), loads=(LOAD,), noises=(NOISE,), disturbances=acting
    )
    return Diagram(tuple(process), controller, external, widths, roles=roles)


def with_weighted_reference(diagram: Diagram) -> Diagram:
    """With u = K e - F r."""
    law = _difference(Block(COMPENSATOR, Signal(ERROR)), Block(WITHHELD, Signal(REFERENCE)))
    controller = (diagram.controller[0], Equation(("u",), law, "u = K * e - F * r"))
    return replace(diagram, controller=controller, roles=replace(diagram.roles, withheld=WITHHELD))


def tracks(commanded: Sequence[Signal]) -> tuple[Track, ...]:
    return tuple(Track(Signal(REFERENCE, output.channel), output) for output in commanded)


def usual_responses(diagram: Diagram) -> tuple[NamedResponse, ...]:
    """The outputs after a load, which enters through Gd if there is one, and the control effort after a command."""
    references = tuple(track.reference for track in diagram.tracks)
    return (
        NamedResponse(LOAD_RESPONSE, diagram.channels(diagram.roles.disturbances[-1]), diagram.outputs),
        NamedResponse(EFFORT_RESPONSE, references, diagram.channels("u")),
    )


def labels(diagram: Diagram, outputs: Sequence[str], inputs: Sequence[str]) -> dict[Signal, str]:
    """Either list of names may be empty."""
    pairs = (*zip(diagram.channels("u"), inputs, strict=False), *zip(diagram.outputs, outputs, strict=False))
    return dict(pairs)


def _total(first: Expression, second: Expression) -> Sum:
    return Sum((Term(1, first), Term(1, second)))


def _difference(first: Expression, second: Expression) -> Sum:
    return Sum((Term(1, first), Term(-1, second)))
