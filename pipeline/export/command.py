"""`locibook export`."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

import numpy as np

from pipeline.analysis.results import Results
from pipeline.casefile.case import Case, load_case
from pipeline.core.errors import ModelError, UsageError
from pipeline.core.stored import write_whole, writing
from pipeline.core.wording import counted, listing, number
from pipeline.export import increments, precision
from pipeline.export.controller import Controller, chosen_design, controller_of, scheduled_variants
from pipeline.export.factors import factors_of
from pipeline.export.files import data_file
from pipeline.export.header import c_header
from pipeline.export.limited import Limited, left_out, limited_controller, own_limits
from pipeline.export.schedule import at_one_point, schedule_of
from pipeline.export.sections import Sections, can_diverge, entries_of, sections_of
from pipeline.numerics.plane import Plane
from pipeline.readers.files import locate

SUFFIXES = (".mat", ".npz", ".json", ".h")
# The sections may differ from the analysed K by this share of an entry's response. Even double precision costs that
# much in a section whose poles lie a hundred thousand times below the sampling rate.
SECTION_ERROR = 1e-4
# An entry below this share of the largest one may be rounding noise, and is compared with that level instead.
NEGLIGIBLE = 1e-7

_DIVERGING = (
    "its entries share a pole that is not stable, and each cascade has a copy of it, which can grow without bound "
    "while their sum stays small"
)


class Form(StrEnum):
    STATE_SPACE = "ss"
    SECTIONS = "sos"
    CMSIS = "cmsis"  # sections in the layout of CMSIS-DSP


@dataclass(frozen=True)
class Exported:
    description: str
    warnings: list[str]


@dataclass(frozen=True)
class _File:
    content: bytes
    held: Sections | Limited | None  # None for A, B, C, D
    warnings: list[str]  # its own


def export(
    path: Path,
    target: Path,
    iteration: str | None = None,
    variant: str | None = None,
    form: str | None = None,
    factors: bool = False,
) -> Exported:
    """With `factors`, each factor or block goes into a file of its own, whose name extends that of the target."""
    if target.suffix.lower() not in SUFFIXES:
        raise UsageError(f"{target} must end in {', '.join(SUFFIXES)}")
    case = load_case(path)
    if case.spec.network:
        raise UsageError(f"{path}: a network has no controller to export")
    _spare_inputs([target], path, case)
    try:
        if case.envelope:
            if variant is None and (schedule := schedule_of(case, iteration)).varies:
                if factors or form == Form.CMSIS:
                    raise UsageError("`--factors` and `--form cmsis` are for one point; choose it with --variant")
                content = schedule.content(target)
                with writing(target):
                    write_whole(target, content)
                return Exported(schedule.description(target), schedule.warnings(target))
            case = at_one_point(case, variant)
            variant = case.plants[0]
        if (target.suffix.lower() == ".h" or form == Form.CMSIS) and not case.spec.sample_time:
            raise UsageError("C code needs a sampled controller; give the case a `sample_time`")
        whole = controller_of(chosen_design(case, iteration, variant))
        controllers = {target: whole}
        if factors:
            controllers = {target.with_stem(f"{target.stem}_{name}"): x for name, x in factors_of(whole.design).items()}
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from None
    _spare_inputs(controllers, path, case)

    results = Results(whole.design.loop)
    warnings = _design_warnings(case, whole, results, variant)
    has_limits = _holds_limits(target, whole, form) and not factors
    warnings += left_out(whole, has_limits)
    try:
        files = {place: _file(place, case, x, results, form, warnings) for place, x in controllers.items()}
    except ModelError as error:
        raise UsageError(f"{path}: the limits cannot be exported: {error}") from None

    descriptions = []
    for place, file in files.items():
        with writing(place):
            write_whole(place, file.content)
        descriptions.append(_description(controllers[place], file.held, variant, place))
        warnings += [f"{place.name}: {warning}" if factors else warning for warning in file.warnings]
    return Exported("\n".join(descriptions), warnings)


def _spare_inputs(targets: Iterable[Path], path: Path, case: Case) -> None:
    for target in targets:
        if target.exists() and any(target.samefile(locate(path.parent, name)) for name in case.source.files.hashes):
            raise UsageError(f"{target} is an input of the case and will not be overwritten")


def _holds_limits(target: Path, controller: Controller, form: str | None) -> bool:
    is_whole_code = target.suffix.lower() == ".h" and form in (None, Form.STATE_SPACE) and not controller.part
    return is_whole_code and bool(own_limits(controller))


def _file(
    target: Path, case: Case, controller: Controller, results: Results, form: str | None, of_design: list[str]
) -> _File:
    """Without a form, a C header gets the limits, or else sections where that is safe. Other files get A, B, C, D."""
    suffix, asks_for_sections = target.suffix.lower(), form in (Form.SECTIONS, Form.CMSIS)
    warnings: list[str] = []
    sections, limited = None, None
    if _holds_limits(target, controller, form):
        limited = limited_controller(controller)
    elif asks_for_sections or (form is None and suffix == ".h"):
        sections = _sections(controller, results, asks_for_sections, warnings)
    if case.spec.sample_time:
        warnings += _precision_warnings(case, controller, sections, results)
    if suffix == ".h":
        content = c_header(target, case, controller, sections or limited, of_design + warnings, form == Form.CMSIS)
    else:
        content = data_file(suffix, case, controller, sections, form == Form.CMSIS)
    return _File(content, sections or limited, warnings)


def _design_warnings(case: Case, controller: Controller, results: Results, variant: str | None) -> list[str]:
    warnings = []
    if variant is None and (others := scheduled_variants(case, controller)):
        warnings.append(
            f"The compensator is scheduled: it differs on {listing(others, 8)}. This is the nominal one; "
            "choose with --variant."
        )
    if not results.stability.is_stable:
        warnings.append(f"With this compensator the loop is {results.stability.verdict}.")
    return warnings


def _sections(controller: Controller, results: Results, were_asked_for: bool, warnings: list[str]) -> Sections | None:
    """None where they would not do and were not asked for. Adds to the warnings."""
    entries = entries_of(controller.system)
    sections = sections_of(entries, Plane(controller.design.loop.dt))
    if (error := _error_of(sections, controller, results)) > SECTION_ERROR:
        cause = f"second-order sections differ from the compensator by {number(100 * error, 2)} %"
        if were_asked_for:
            raise UsageError(f"nothing was written: {cause}; use --form ss")
        warnings.append(f"The state-space form was written, since {cause}.")
        return None
    if can_diverge(entries, controller.system):
        if not were_asked_for:
            warnings.append(f"The state-space form was written. Sections do not suit this controller: {_DIVERGING}.")
            return None
        warnings.append(f"Do not run these sections as they stand: {_DIVERGING}. Use --form ss.")
    return sections


def _error_of(sections: Sections, controller: Controller, results: Results) -> float:
    """The largest relative one. The points lie just off the frequency axis, clear of undamped poles."""
    s = np.geomspace(*results.axis.span, 200) * (0.01 + 1j)
    wanted = controller.system.at(s)
    floor = NEGLIGIBLE * np.abs(wanted).max(axis=(1, 2), keepdims=True)
    with np.errstate(all="ignore"):
        errors = np.abs(sections.at(s) - wanted) / np.maximum(np.abs(wanted), floor + np.finfo(float).tiny)
    return float(np.nan_to_num(errors, nan=np.inf).max())


def _precision_warnings(case: Case, controller: Controller, sections: Sections | None, results: Results) -> list[str]:
    system = controller.system
    coefficients = sections.padded if sections else np.block([[system.a, system.b], [system.c, system.d]])
    if not precision.fits_single_precision(coefficients):
        return ["Use double precision: some coefficients are too large for single precision."]
    rounded = precision.rounded_sections(sections) if sections else precision.rounded_matrices(system)
    warnings = []
    if effects := precision.effects(
        rounded, None if controller.part else controller.as_compensator, results, case.units
    ):
        warnings.append(f"Use double precision. With its coefficients in single precision, {'; '.join(effects)}.")
    if losses := list(increments.effects(controller, sections, results.working_frequency)):
        warnings.append(f"Integrate in double precision. In single precision, {'; '.join(losses)}.")
    return warnings


def _description(controller: Controller, form: Sections | Limited | None, variant: str | None, target: Path) -> str:
    size = counted(controller.system.order, "state")
    if isinstance(form, Sections):
        size = counted(sum(len(cascade) for row in form.cascades for cascade in row), "section")
    elif form:
        size = f"{counted(form.states, 'state')}, with its limits"
    which = repr(controller.design.iteration) + (f" on {variant!r}" if variant else "")
    if controller.part:
        return f"Wrote {target} ({size}): {controller.part}"
    text = f"Wrote the compensator of {which} ({size}) to {target}"
    if not controller.reads_errors:
        text += f"\nInputs: {', '.join(controller.inputs)}. Outputs: {', '.join(controller.outputs)}."
    return text
