"""From a validated factor section to a compensator factor."""

from collections.abc import Callable

import numpy as np

from pipeline.casefile.builder import Builder
from pipeline.casefile.document import Place
from pipeline.casefile.schema.models import LeadSpec, LoopShapingSpec, ModelSpec, NotchSpec, PidSpec
from pipeline.compensators import basic, frames, inverses
from pipeline.compensators.loop_shaping import Shaped, loop_shaping
from pipeline.core.errors import ModelError
from pipeline.core.wording import suggestion
from pipeline.models import algebra
from pipeline.models.base import Model
from pipeline.models.polynomial import Transfer
from pipeline.models.system import System


def build_factor(builder: Builder, spec: ModelSpec, place: Place, size: int, q: Callable[[bool], Model]) -> Model:
    """`size` is the number of rows that the factor needs.

    `q(sampled)` is the nominal plant times the earlier factors: as the loop runs it, or continuous if it can be.
    """
    if spec.kind in ModelSpec.MODELS:
        return builder.model(spec, place, size)
    place = (*place, spec.kind)
    case = builder.source.spec
    names = [case.inputs or [], case.outputs or []]
    with builder.source.at(place):
        if single := spec.elementary:
            row, column = channel(single.row, *names), channel(single.column, *names)
            return builder.realised(basic.elementary(size, row, column, builder.entry(single.tf, (*place, "tf"))))
        if spec.scalar:
            return builder.realised(basic.diagonal([builder.entry(spec.scalar, place)] * size))
        if spec.permutation:
            return basic.permutation([channel(entry, *names) for entry in spec.permutation])
        if spec.pid is not None:
            if len(spec.pid) != size:
                raise ModelError(f"give one PID for each of the {size} loops, not {len(spec.pid)}")
            return builder.realised(basic.diagonal([_pid(builder, pid) for pid in spec.pid]))
        if (filters := spec.notch or spec.lead) is not None:
            if len(filters) not in (1, size):
                raise ModelError(f"give one for all loops, or one for each of the {size}, not {len(filters)}")
            entries = [_filter(builder, one) for one in filters]
            return builder.realised(basic.diagonal(entries * size if len(entries) == 1 else entries))
        if pi := spec.matrix_pi:
            weights = [builder.constant(value, size) for value in (pi.D1, pi.D2)]
            if any(weight.shape != (size, size) for weight in weights):
                raise ModelError(f"D1 and D2 need {size} entries each")
            return builder.realised(inverses.matrix_pi(q(False), *weights))
        if spec.align:
            return System.static(inverses.align(q(True), builder.number(spec.align.frequency)))
        if loci := spec.eigenvalues:
            return frames.move_loci(q(True), builder.number(loci.frequency), builder.points(loci.targets))
        if wanted := spec.eigenvectors:
            if any(len(direction) != size for direction in wanted.directions):
                raise ModelError(f"each direction needs {size} entries")
            directions = np.array([builder.points(direction) for direction in wanted.directions]).T
            return frames.move_directions(q(True), builder.number(wanted.frequency), directions)
        if commutative := spec.commutative:
            frame, dual = frames.real_frame(q(True), builder.number(commutative.frequency))
            entries = [builder.entry(entry, (*place, "diag", i)) for i, entry in enumerate(commutative.diag)]
            return algebra.product(System.static(frame), builder.realised(basic.diagonal(entries)), System.static(dual))
        return System.static(inverses.dc_inverse(q(False)))


def build_block(builder: Builder, spec: ModelSpec, place: Place, width: int) -> Model:
    """A block of a diagram: any model, or a factor that needs no Q."""

    def no_q(sampled: bool) -> Model:
        raise ModelError(f"`{spec.kind}` is worked out from the plant, so it needs a case with `plant` and `factors`")

    return build_factor(builder, spec, place, width, no_q)


def fits_any_width(spec: ModelSpec) -> bool:
    """Whether a block takes its size from the signal that it is given, as a bare number does."""
    if spec.inverse:
        return fits_any_width(spec.inverse)
    if parts := spec.product or spec.sum:
        return all(map(fits_any_width, parts))
    if filters := spec.notch or spec.lead:
        return len(filters) == 1
    return spec.kind in ("scalar", "elementary") or (spec.kind == "gain" and not isinstance(spec.gain, list))


def own_width(spec: ModelSpec) -> int:
    """Of a block that lists its channels. Any other model has its size without being told."""
    return len(spec.pid or spec.notch or spec.lead or ()) or 1


def _pid(builder: Builder, spec: PidSpec) -> Transfer:
    numbers = {key: builder.number(value) for key, value in spec if value is not None}
    form = basic.ParallelPid if spec.is_parallel else basic.Pid
    return form(**numbers).transfer()


def _filter(builder: Builder, spec: NotchSpec | LeadSpec) -> Transfer:
    omega = builder.number(spec.frequency)
    if omega <= 0:
        raise ModelError("the frequency must be above zero")
    if builder.dt and builder.prewarps:
        omega = basic.prewarped(omega, builder.dt)
        builder.source.note("Each notch and lead is prewarped, so that after sampling it acts at its stated frequency.")
    if isinstance(spec, LeadSpec):
        return basic.lead(omega, builder.number(spec.phase_deg))
    return basic.notch(omega, builder.number(spec.depth_db), builder.number(spec.damping))


def shaping_factor(builder: Builder, spec: LoopShapingSpec, place: Place, shaped_plant: Model) -> Shaped:
    """`shaped_plant` is Q as the loop runs it, with the sensor."""
    with builder.source.at((*place, "loop_shaping")):
        shaped = loop_shaping(shaped_plant, builder.number(spec.factor))
    if order := shaped.gamma.pade_order:
        builder.source.note(
            f"A loop-shaping factor and its γ were computed with Padé approximants of order {order} for the dead "
            "time. The loop itself is analysed with the exact dead time."
        )
    return shaped


def channel(given: int | str, *name_lists: list[str]) -> int:
    """The number, from 1, of a channel given by number or by name."""
    if isinstance(given, int):
        return given
    for names in name_lists:
        if given in names:
            return names.index(given) + 1
    raise ModelError(f"there is no channel {given!r}{suggestion(given, [x for names in name_lists for x in names])}")
