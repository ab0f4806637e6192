"""Whether the keys of a case make one form or the other, and whether every block is put to use."""

from collections.abc import Iterable, Iterator

from pipeline.casefile.builder import Source
from pipeline.casefile.document import Place
from pipeline.casefile.network.checks import check_network_keys
from pipeline.casefile.schema.section import Section
from pipeline.core.wording import suggestion
from pipeline.language.tokens import is_name
from pipeline.models.diagram.equations import Diagram

_NAMED_BY_SIGNALS = "a diagram's signals are named by its equations"
_ONLY_WITH_A_PLANT = {
    "plant": "a diagram's models stand under `blocks`",
    "sensor": "in a diagram, a sensor is one of the `blocks`",
    "disturbance": "in a diagram, a disturbance is an `external` signal and one of the `blocks`",
    "factors": "in a diagram, an iteration has `blocks` and a `controller`",
    "inputs": _NAMED_BY_SIGNALS,
    "outputs": _NAMED_BY_SIGNALS,
    "states": "a diagram's states are named after their blocks",
}
_ONLY_IN_A_DIAGRAM = {
    "blocks": "give either `plant`, or `blocks` and `process`",
    "external": "with a `plant`, the inputs are r, d, w and n",
    "controller": "with a `plant`, a controller is a list under `factors`, as `factors: [{pid: {kp: 2, ti: 10}}]`",
}


def check_form(source: Source) -> None:
    spec, error = source.spec, source.document.error
    check_network_keys(source, _sections(source))
    if spec.plant is None and spec.process is None and spec.network is None:
        missing = "`process` is missing" if spec.blocks else "`plant` is missing"
        raise error((), f"{missing}; a case needs either `plant`, or `blocks` and `process`")
    misplaced = _ONLY_IN_A_DIAGRAM if spec.process is None else _ONLY_WITH_A_PLANT
    for place, section in _sections(source):
        for key, advice in misplaced.items():
            if getattr(section, key, None):
                raise error(
                    (*place, key),
                    f"`{key}` cannot stand beside `{'plant' if spec.process is None else 'process'}`; {advice}",
                )
        for name in getattr(section, "blocks", ()):
            if not is_name(name):
                raise error((*place, "blocks", name), f"{name!r} cannot name a block: it is not a plain word")
            if place[:1] == ("variants",) and name not in spec.blocks:
                cause = f"a variant can only replace one of the case's `blocks`, and {name!r} is none"
                raise error((*place, "blocks", name), cause + suggestion(name, spec.blocks))
    if spec.process is not None and "iterations" not in spec.model_fields_set:
        example = "`iterations: [{name: first, blocks: {K: 2}, controller: u = K * (r - y)}]`"
        raise error(("process",), f"a diagram needs a controller, as {example}")


def warn_about_blocks(source: Source, used: Iterable[Place], diagrams: Iterable[Diagram]) -> None:
    """`used` are the places of the blocks that some design has."""
    spec, used, diagrams = source.spec, set(used), list(diagrams)
    for place, section in _sections(source):
        for name in getattr(section, "blocks", ()):
            if (*place, "blocks", name) not in used:
                where = source.document.locate((*place, "blocks", name))
                if not where.is_included:  # other cases may use it
                    source.warn(f"the block {name}{where.aside} is never used.")
    in_process = {name for diagram in diagrams for equation in diagram.process for name in equation.blocks}
    in_controller = {name for diagram in diagrams for equation in diagram.controller for name in equation.blocks}
    replaced = {name for variant in spec.variants.values() for name in variant.blocks}
    for name in sorted(in_process & in_controller & replaced):
        source.warn(
            f"the process and the controller both use the block {name}, so a variant that replaces it changes "
            "both. For a controller that keeps its own model, give the iteration a block of its own."
        )


def _sections(source: Source) -> Iterator[tuple[Place, Section]]:
    spec = source.spec
    yield (), spec
    yield from ((("variants", name), variant) for name, variant in spec.variants.items())
    yield from ((("iterations", index), iteration) for index, iteration in enumerate(spec.iterations))
