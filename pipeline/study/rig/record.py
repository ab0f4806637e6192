"""Measurements and impedance studies in results.json."""

from pipeline.analysis.impedance.modes import CriticalMode
from pipeline.analysis.measurements.comparison import Judged, compare
from pipeline.casefile.measurements.bench import Measured
from pipeline.casefile.network.assembly import NEEDED_AS
from pipeline.core.unknown import Unknown
from pipeline.study.assessment import Assessment
from pipeline.study.record_types import Part
from pipeline.study.rig.limits import SweptNetwork


def rig_record(design: Assessment) -> Part:
    """Only the keys that the case has a use for."""
    results, spec, record = design.results, design.design.assembly.spec, Part()
    if spec.measurements:
        own = {name: x for name, x in results.measured.items() if x.spec.variant == design.design.variant}
        record["measurements"] = [{"name": name} | _measurement(x) for name, x in own.items()]
    if spec.network:
        sides = {name: results.passivity(name) for name in NEEDED_AS}
        record["passivity"] = [
            {"name": name, "examined": x.examined, "lost": x.lost, "lost_up_to": x.lost_up_to}
            for name, x in sides.items()
        ]
        channels = [results.loop.diagram.label(x) for x in results.loop.diagram.outputs]
        mode = results.critical_mode
        record["critical_mode"] = mode if isinstance(mode, Unknown) else _mode(mode) | {"channels": channels}
    return record


def limits_record(swept: SweptNetwork) -> list[Part]:
    return [
        {"stable_to": x.stable_to, "lost_at": x.lost_at, "critical_mode": x.mode and _mode(x.mode)}
        for x in swept.limits
    ]


def _mode(mode: CriticalMode) -> Part:
    return {"frequency": mode.frequency, "distance": mode.distance, "shares": mode.shares}


def _measurement(measured: Measured) -> Part:
    found, spec = compare(measured), measured.spec
    record: Part = {"of": spec.of, "file": measured.file} | ({"iteration": spec.iteration} if spec.iteration else {})
    if spec.log:
        return record | {"rms_percent": found.rms_percent}
    record |= {"gain_db": found.gain_db.value, "phase_deg": found.phase_deg.value}
    return record | ({"threat": found.threat.value, "margins": _margins(found.measured)} if found.measured else {})


def _margins(loop: Judged) -> Part:
    margins, verdict = loop.margins, loop.stability
    return {
        "verdict": verdict.verdict,
        **({"reason": verdict.reason} if verdict.reason else {}),
        "gain_db": margins.gain_db or None,
        "gains_known_to": verdict.gains.known_to,
        "phase_deg": loop.phase_margin_deg,
        "delay": margins.delay,
        "crossovers": [{"frequency": x.frequency, "phase_margin_deg": x.phase_margin_deg} for x in margins.crossovers],
    }
