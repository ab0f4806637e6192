"""The runs of a design in results.json."""

from pipeline.analysis.results import Results
from pipeline.study.record_types import Part


def scenario_record(results: Results, name: str) -> Part:
    run = results.run(name)
    fate, reason, at_limit = run.ending
    diagram = results.loop.diagram
    signals = [{"signal": str(x)} | run.summary(x)._asdict() for x in diagram.channels(*diagram.signals)]
    where_given = {
        "reason": reason if run.missing is None else run.missing.reason,
        "ends_at_limit": [str(channel) for channel in at_limit],
    }
    return {"name": name, "outcome": fate, "signals": signals} | {key: x for key, x in where_given.items() if x}
