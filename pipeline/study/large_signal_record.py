"""What the limits do to a design, in results.json."""

from pipeline.analysis.results import Results
from pipeline.study.record_types import Part


def large_signal_record(results: Results) -> Part:
    """Empty for a design without limits."""
    found = results.large_signal
    if found is None:
        return {}
    cycles = [
        {
            "signal": str(x.element.channel),
            "limit": x.element.kind,
            "frequency": x.frequency,
            "amplitude": x.amplitude,
            "stable": x.is_stable,
        }
        for x in found.cycles
    ]
    where_given = {"criterion": found.criterion, "reason": found.reason, "step": lost_step_record(results)}
    record = {"verdict": found.verdict, "limit_cycles": cycles}
    return {"large_signal": record | {key: value for key, value in where_given.items() if value}}


def lost_step_record(results: Results) -> Part | None:
    lost = results.large_signal.lost if results.large_signal else None
    if lost is None:
        return None
    return {"signal": str(lost.channel), "size": lost.size, "recovered": lost.recovered, "outcome": lost.fate}
