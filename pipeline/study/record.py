"""results.json."""

import math
from dataclasses import asdict
from enum import Enum
from typing import Any

import numpy as np

from pipeline.analysis.frequency.accuracy import largest_error
from pipeline.analysis.frequency.budgets import Tally
from pipeline.analysis.margins.crossovers import Crossover
from pipeline.analysis.requirements import Outcome, Waiver
from pipeline.analysis.results import Results
from pipeline.analysis.stability.integrity import Failure
from pipeline.analysis.stability.verdict import Stability
from pipeline.core import progress
from pipeline.core.stored import RESULTS_FORMAT
from pipeline.core.terms import FailureKind, HazardKind
from pipeline.core.unknown import Unknown, reasons_in
from pipeline.core.wording import capital
from pipeline.measures.registry import ROUTINE
from pipeline.measures.values import Key
from pipeline.models.diagram.equations import Signal
from pipeline.numerics.matrices import spectral_radius
from pipeline.parameters.envelope import AtPoint
from pipeline.study.envelope.record import envelope_record
from pipeline.study.fit_record import fit_record
from pipeline.study.hazards import Hazard, all_hazards, has_margins
from pipeline.study.judged import Assessment, JudgedCase
from pipeline.study.large_signal_record import large_signal_record, lost_step_record
from pipeline.study.provenance import fingerprints, versions
from pipeline.study.record_types import (
    MARGINS,
    UNBOUNDED,
    CaseRecord,
    Part,
)
from pipeline.study.rig.record import limits_record, rig_record
from pipeline.study.scenario_record import scenario_record
from pipeline.study.uncertain_record import uncertain_record
from pipeline.study.warnings import notes_on
from pipeline.study.weakest import weakest_record

DIGITS = 12
CURVE_POINTS = 48


def strict(value: Any) -> Any:
    """Plain JSON data: complex numbers as [re, im], and null for what is unbounded or undefined."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, AtPoint):
        return str(value)
    if isinstance(value, float):
        return float(f"{value:.{DIGITS}g}") + 0.0 if math.isfinite(value) else None
    if isinstance(value, complex):
        return [strict(value.real), strict(value.imag)] if np.isfinite(value) else None
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    return [strict(item) for item in value] if isinstance(value, list | tuple) else value


def study_record(study: JudgedCase) -> CaseRecord:
    case, survey, notes = study.case, study.survey, notes_on(study)
    each = progress.counted(study.assessments, "design")
    record: Part = {
        "format": RESULTS_FORMAT,
        "case": case.id,
        "status": study.status,
        "hazards": [_hazard(hazard) for hazard in all_hazards(study)],
        "weakest": weakest_record(study.final),
        "title": case.title,
        "document": case.spec.document and case.spec.document.model_dump(),
        "time_unit": case.spec.time_unit,
        "sample_time": case.spec.sample_time,
        "notes": [str(note) for note in notes],
        "warnings": [note.text for note in notes if note.is_warning],
        "versions": versions(),
        "inputs": fingerprints(case),
        "tolerances": {name: dict(tolerance) for name, tolerance in case.spec.tolerances.items()},
        "designs": [] if survey else [design_record(x, case.spec.report_at) for x in each],
        "sweeps": [
            {"parameter": x.parameter, "range": x.range, "stable_ranges": x.stable, "undetermined": x.undetermined}
            for x in study.sweeps
        ],
    }
    for sweep, swept in zip(record["sweeps"], study.swept_networks, strict=False):
        sweep["limits"] = limits_record(swept)
    if case.fits:
        record["fits"] = [fit_record(fit) for fit in case.fits]
    if survey is None:
        return strict(record)
    return strict(record | envelope_record(survey)) | {"designs": [x for y in survey.soundings for x in y.records]}


def _hazard(hazard: Hazard) -> Part:
    record: Part = {
        "kind": hazard.kind,
        "variant": hazard.assessment.design.variant,
        "verdict": hazard.verdict,
    }
    if failure := hazard.failure:
        record["failure"] = _failed(failure.kind, failure.failed)
    if hazard.measurement:
        record["measurement"] = hazard.measurement
    if hazard.fit:
        record["file"] = hazard.fit.file
    if hazard.kind is HazardKind.LARGE_SIGNAL:
        record["step"] = lost_step_record(hazard.assessment.results)
    if miss := hazard.miss:
        record |= {
            "name": miss.requirement.name,
            "limit": miss.requirement.limit,
            "value": miss.value,
            "point": miss.point,
        }
    return record | ({"accepted": hazard.accepted} if hazard.accepted else {})


def _verdict(verdict: Stability) -> Part:
    gains = verdict.gains
    return {
        "verdict": verdict.verdict,
        "proved": verdict.proved,
        **({"reason": verdict.reason} if verdict.reason else {}),
        "stable_gains": [[x.low.checked_gain, x.high.checked_gain] for x in gains.intervals],
        "gains_known_to": gains.known_to,
    }


def design_record(assessment: Assessment, report_at: list[float], is_brief: bool = False) -> Part:
    """A brief one lacks what no requirement and no baseline can ask about."""
    results = assessment.results
    verdict, accuracy = results.stability, results.accuracy
    measures = {name: assessment.value(Key(name)).number for name in ROUTINE if name not in MARGINS}
    record = {
        "iteration": assessment.design.iteration,
        "variant": assessment.design.variant,
        "stability": _verdict(verdict)
        | {
            "open_loop_unstable": verdict.open_loop_unstable,
            "encirclements": verdict.encirclements,
            "closed_loop_unstable": verdict.closed_loop_unstable,
            "poles": results.poles,
        },
        "margins": _margins(results, is_brief),
        "integrity": [_failure_case(assessment, failure) for failure in results.integrity.failures],
        "integrity_limited_to": results.integrity.limited_to,
        "accuracy": accuracy and {"steady_state_error": accuracy.steady_state_error, "bandwidth": accuracy.bandwidth},
        "samples": [asdict(results.sample(frequency)) for frequency in report_at],
        "steps": _steps(results),
        "responses": [_response(results, x.name) for x in results.loop.diagram.responses if x.is_asked_for],
        "budgets": [_budget(results, name) for name in results.loop.noise.budgets],
        "scenarios": [scenario_record(results, name) for name in results.loop.operation.scenarios],
        "loop_shaping": [
            {"iteration": x.iteration, "factor": x.number, "least_gamma": x.gamma.least, "gamma": x.gamma.used}
            for x in assessment.design.factors
            if x.gamma
        ],
        "figures": {name: UNBOUNDED if x == math.inf else x for name, x in measures.items()},
        "requirements": [_outcome(outcome, assessment.plant) for outcome in assessment.outcomes if outcome.applies],
    }
    if results.loop.is_multirate:
        record["rates"] = {"frame_time": results.loop.model.dt, "blocks": results.loop.own_sample_times}
    record |= rig_record(assessment)
    record |= large_signal_record(results) | uncertain_record(assessment) | ({} if is_brief else _detail(results))
    return record | {"unknown": reasons_in(record)}


def _detail(results: Results) -> Part:
    pairing = results.pairing
    return {
        "interaction": {
            "rga_dc": pairing.rga_dc,
            "niederlinski": pairing.niederlinski,
            "pairings": [
                {"inputs": [i + 1 for i in x.inputs], "rga_number": x.rga_number, "niederlinski": x.niederlinski}
                for x in pairing.ranked
            ],
        },
        "gain_domain": _gain_domain(results),
        "phase_domain": {
            "gain_critical_pole": results.phase_domain.gain_critical_pole,
            "phase_critical_pole": results.phase_domain.phase_critical_pole,
            "stable_lags_deg": results.phase_domain.stable_lags,
        }
        | results.phase_domain.unknown,
        "curves": _curves(results),
    }


def _failure_case(assessment: Assessment, failure: Failure) -> Part:
    margins = None
    if has_margins(assessment, failure):
        left = assessment.results.after(failure)
        margins = {
            "gain_db": left.margins.gain_db,
            "phase_deg": left.margins.phase_deg,
            "peak_sensitivity": left.peak_sensitivity.value,
        }
    record = _failed(failure.kind, failure.failed) | {"idle_integrators": failure.stability.idle}
    return record | _verdict(failure.stability) | {"margins": margins}


def _failed(kind: FailureKind, channels: tuple[int, ...]) -> Part:
    return {"kind": kind, "failed": [channel + 1 for channel in channels]}


def _margins(results: Results, is_brief: bool) -> Part:
    margins, robust = results.margins, results.robustness
    disks = robust and (robust.side_disks if is_brief else robust.disks)
    return {
        "gain_db": margins.gain_db or None,
        "crossovers": _crossovers(margins.crossovers, margins.missing),
        "phase_deg": margins.phase_deg,
        "delay": margins.delay,
        "disk": disks and {side: disk.alpha for side, disk in disks.items()},
        "peak_sensitivity": results.accuracy and results.accuracy.peak_sensitivity.value,
        "peaks": None if is_brief else robust and robust.peaks,
        "loop_at_a_time": robust and [asdict(x) | {"channel": x.channel + 1} for x in robust.single_loops],
        "eigenvector_condition": robust and robust.direction_condition,
        "points": [_point(results, channel) for channel in results.loop.diagram.points],
    }


def _crossovers(found: tuple[Crossover, ...], missing: Unknown | None) -> list[dict[str, float]]:
    """With one more that is unknown, if some may be missing."""
    records = [{"frequency": x.frequency, "phase_margin_deg": x.phase_margin_deg} for x in found]
    return records if missing is None else [*records, {"frequency": missing, "phase_margin_deg": missing}]


def _point(results: Results, channel: Signal) -> Part:
    record: Part = {"signal": str(channel)}
    if not results.stability.is_stable:
        return record | dict.fromkeys(("gain_db", "phase_deg", "crossovers", "delay", "disk", "peak_sensitivity"))
    point = results.points.margins(channel)
    return record | {
        "gain_db": point.gain_db,
        "phase_deg": point.phase_deg,
        "crossovers": _crossovers(point.crossovers, point.missing),
        "delay": point.delay,
        "disk": point.disk,
        "peak_sensitivity": point.peak_sensitivity.value,
        "gains_known_to": point.gains_known_to,
    }


def _budget(results: Results, name: str) -> Part:
    if not results.stability.is_stable:
        return {"name": name, "rms": None, "sources": []}

    def summed(parts: Tally) -> Part:
        channels = [{"signal": str(channel), "rms": own.rms} for channel, own in parts.by_channel.items()]
        return {"rms": parts.rms, "band": parts.band(), "channels": channels}

    whole = results.budget(name)
    sources = [{"name": source} | summed(own) for source, own in whole.by_source.items()]
    return {"name": name, **summed(whole), "unbounded": whole.unbounded, "sources": sources}


def _response(results: Results, name: str) -> Part:
    response = results.responses.get(name)
    if response is None:
        return {"name": name} | dict.fromkeys(("peak_gain", "peak_frequency", "h2", "step"))
    step, peak = response.step, response.peak_gain
    return {
        "name": name,
        "from": [str(channel) for channel in response.named.sources],
        "to": [str(channel) for channel in response.named.targets],
        "peak_gain": peak.value,
        "peak_frequency": peak.frequency,
        "h2": response.h2,
        "step": {"peak": step.peak, "final": step.final, "iae": step.iae},
    }


def _gain_domain(results: Results) -> Part | None:
    domain = results.gain_domain
    if domain is None:
        return None
    patterns = domain.asymptotes and [
        {"order": int(x.order) if x.order.is_integer() else x.order, "angles_deg": x.angles_deg, "pivot": x.pivot}
        for x in domain.asymptotes
    ]
    return {
        "zeros": domain.zeros,
        "fixed_modes": domain.fixed_modes,
        "break_points": [asdict(point) for point in domain.break_points],
        "asymptotes": patterns,
    } | domain.unknown


def _steps(results: Results) -> Part:
    steps = results.steps
    if isinstance(steps, Unknown):
        return {"peak": None, "reason": f"{capital(steps.reason)}."}
    names = "rise_time", "settling_time", "overshoot_percent", "undershoot_percent"
    transients = [{name: getattr(x, name) for name in names} for x in steps.transients]
    return {"peak": steps.peak, "final": steps.final, "control_peak": steps.control_peak, "transients": transients}


def _curves(results: Results) -> Part:
    """Coarse curves, for a later run to draw beside its own."""
    loop, steps, omega = results.loop, results.steps, np.geomspace(*results.axis.span, CURVE_POINTS)
    curves = {"frequency": omega, "largest_locus": spectral_radius(loop.at(1j * omega))}
    if results.stability.is_stable and loop.tracking.count:
        curves["error_percent"] = 100 * largest_error(loop, omega)
    if not isinstance(steps, Unknown):
        times = min(steps.horizon, 30 * steps.quickest) * np.linspace(0, 1, CURVE_POINTS) ** 1.5
        mean = np.trace(steps.outputs, axis1=1, axis2=2) / loop.tracking.count
        curves |= {"time": times, "step": np.interp(times, steps.times, mean)}
    return {name: [float(f"{x:.4g}") for x in values] for name, values in curves.items()}


def _waiver(waiver: Waiver | None, plant: str) -> Part | None:
    """A point has only the waiver that covers it."""
    if waiver is None or (isinstance(plant, AtPoint) and not waiver.covers(plant)):
        return None
    return {"reason": waiver.reason, "variants": () if isinstance(plant, AtPoint) else waiver.variants}


def _outcome(outcome: Outcome, plant: str) -> Part:
    requirement = outcome.requirement
    record: Part = {"name": requirement.stated_as, "limit": requirement.limit, "value": outcome.value}
    if requirement.name == "stable":
        record |= {"limit": True, "value": outcome.passed}
    elif requirement.name == "integrity":
        record |= {"limit": 0, "kinds": requirement.kinds}
    else:
        record |= {"bound": requirement.bound, "band": requirement.band, "room": outcome.room}
    where_given = {
        "measure": requirement.name != requirement.stated_as and requirement.name,
        "id": requirement.id,
        "note": requirement.note,
        "at": requirement.at,
        "of": requirement.of,
        "mask": requirement.mask,
        "corners": requirement.corners,
        "failures": requirement.key.failures,
        "where": {x.name: [x.low, x.high] for x in requirement.where},
        "failure": outcome.failure and _failed(*outcome.failure),
        "point": outcome.point,
        "frequency": outcome.frequency,
        "remark": outcome.remark,
        "waiver": _waiver(requirement.waiver, plant),
        "waived": outcome.is_waived and requirement.waiver and requirement.waiver.reason,
    }
    return record | {"passed": outcome.passed} | {key: value for key, value in where_given.items() if value}
