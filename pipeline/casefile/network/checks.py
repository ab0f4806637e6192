"""What can stand beside `network`, and what only a network can be asked."""

from collections.abc import Iterable, Iterator

from pipeline.casefile.builder import Source
from pipeline.casefile.document import Place
from pipeline.casefile.measurements.bands import within_data
from pipeline.casefile.network.assembly import NEEDED_AS, side_of
from pipeline.casefile.schema.section import Section
from pipeline.core.wording import listing
from pipeline.models.loop import Loop
from pipeline.parameters.envelope import is_among

_OF_A_CONTROLLER = (
    *("plant", "sensor", "disturbance", "blocks", "process", "external", "factors", "controller", "anti_windup"),
    *("inputs", "states", "tracks", "margins_at", "responses", "noise", "budgets", "max_failures"),
    *("operating_point", "limits", "scenarios", "sample_time"),
)
_REQUIREMENTS = (
    *("stable", "passivity", "mismatch", "gain_margin_db", "phase_margin_deg", "delay_margin", "disk_margin"),
    *("peak_sensitivity", "nichols_exclusion", "damping", "crossover"),
)


def check_network_keys(source: Source, sections: Iterator[tuple[Place, Section]]) -> None:
    """For any case. `sections` are the case itself, its variants and its iterations."""
    spec, error = source.spec, source.document.error
    if spec.network is None:
        asking: list[Place] = [("variants", name, "network") for name, x in spec.variants.items() if x.network]
        asking += [("requirements", "passivity")] if getattr(spec.requirements, "passivity", ()) else []
        if asking:
            raise error(asking[0], "this needs a case with a `network` of a source and a load")
        return
    for name in NEEDED_AS:
        if getattr(spec.network, name) is None:
            raise error(("network",), f"`{name}` is missing; give it as `{name}: {{{NEEDED_AS[name]}: MODEL}}`")
    for place, section in sections:
        for key in (key for key in _OF_A_CONTROLLER if getattr(section, key, None)):
            raise error((*place, key), f"`{key}` cannot stand beside `network`, which has only a source and a load")
    for name, limits in spec.requirements or ():
        if limits and name not in _REQUIREMENTS:
            raise error(("requirements", name), f"a network takes only {listing(list(_REQUIREMENTS))}")
        for index, limit in enumerate(limits):
            for key in (key for key in ("at", "failures") if getattr(limit, key, None)):
                raise error(("requirements", name, index, key), "a network is judged whole, at its terminals")


def check_passivity_bands(source: Source, final: Iterable[tuple[str, Loop]]) -> None:
    """`final` are the last iteration's loops, each with its variant."""
    limits = getattr(source.spec.requirements, "passivity", ())
    for variant, loop in final if limits else ():
        for index, limit in enumerate(limits):
            if limit.band and is_among(variant, tuple(limit.variants), ()):
                with source.at(("requirements", "passivity", index, "band")):
                    within_data(limit.band, side_of(loop, limit.of).band, f"the {limit.of}")
