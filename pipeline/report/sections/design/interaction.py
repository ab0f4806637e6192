"""The loci against frequency, their alignment, and the pairings for separate loops."""

from dataclasses import dataclass
from functools import partial

from pipeline.analysis.interaction.pairing import Option
from pipeline.figures import frequency, pairing
from pipeline.figures.plot import Plot
from pipeline.language.notation import Formula
from pipeline.report.notation.formulas import constant
from pipeline.report.scope import DesignScope

LARGEST_RGA = 8
NAMED_UP_TO = 3  # loops; the channels of larger pairings are given by number


@dataclass(frozen=True)
class Pairing:
    pairs: list[tuple[str, str]]  # input and output
    option: Option


@dataclass(frozen=True)
class Facts:
    loops: int
    is_stable: bool
    is_plant_unstable: bool
    is_square: bool
    has_rga: bool
    knows_dc: bool
    rga: Formula | None
    niederlinski: float | None
    pairings: list[Pairing]
    ranked_at: float | None
    response: Plot
    relative_gains: Plot
    array: Plot | None


def facts(scope: DesignScope) -> Facts | None:
    if not scope.has_loci or scope.results.loop.is_multirate:
        return None
    subject, loop, ranking = scope.subject, scope.results.loop, scope.results.pairing

    def pair(output: int, input_: int) -> tuple[str, str]:
        if loop.outputs > NAMED_UP_TO:
            return str(input_ + 1), str(output + 1)
        return subject.input(input_), subject.output(output)

    rga = None
    if ranking.rga_dc is not None and loop.outputs <= LARGEST_RGA:
        rga = constant("RGA(0)", ranking.rga_dc)
    wants_array = "array" in scope.case.spec.report.extras
    return Facts(
        loops=loop.size,
        is_stable=scope.results.stability.is_stable,
        is_plant_unstable=bool(loop.process.plant.spectrum.unstable),
        is_square=loop.inputs == loop.outputs,
        has_rga=ranking.rga_dc is not None,
        knows_dc=loop.model.knows_dc,
        rga=rga,
        niederlinski=ranking.niederlinski,
        pairings=[Pairing([pair(i, j) for i, j in enumerate(x.inputs)], x) for x in ranking.ranked],
        ranked_at=ranking.frequency,
        response=Plot("interaction", partial(frequency.interaction, subject)),
        relative_gains=Plot("pairing", partial(pairing.pairing, subject)),
        array=Plot("nyquist_array", partial(pairing.nyquist_array, subject)) if wants_array else None,
    )
