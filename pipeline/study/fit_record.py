"""The fitted models in results.json."""

from pipeline.identification.fit import Entry, Fit, Output
from pipeline.study.record_types import Part


def fit_record(fit: Fit) -> Part:
    return {
        "file": fit.file,
        "order": fit.system.order if fit.system else None,
        "tolerances": fit.is_ranged,
        "entries": [_entry(entry) for entry in fit.entries],
        "outputs": [_output(output) for output in fit.outputs],
    }


def _entry(entry: Entry) -> Part:
    values = {name: x.value for name, x in entry.estimates.items()}
    ranges = {name: [x.low, x.high] for name, x in entry.estimates.items() if name == "gain" or not entry.is_weak}
    return {"output": entry.output, "input": entry.input, "lag": None, **values, "ranges": ranges}


def _output(output: Output) -> Part:
    percents = {"fit_percent": output.fit_percent, "check_percent": output.check_percent}
    return {"name": output.name, **percents, "flaw": output.flaw}
