"""What a long history costs a run in which every case is cached: python tests/benchmarks/nightly.py DIR [CASES NIGHTS]

One case is analysed, and the others are copies of its entry. Each changes on every tenth night.
"""

import json
import resource
import sys
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pipeline
from pipeline.batch import overview
from pipeline.batch.options import Options
from pipeline.batch.output.chronicle import Chronicle
from pipeline.batch.store import Store
from pipeline.regression import history
from pipeline.regression.entry import entry_of

REQUIRED = {"phase_margin_deg": {"min": 45}, "gain_margin_db": {"min": 6}, "peak_sensitivity": {"max": 2}}


def main(folder, cases=1000, nights=1000):
    case = pipeline.load_case({"plant": {"tf": "exp(-0.5 s)/s"}, "requirements": REQUIRED})
    model = entry_of(json.loads(json.dumps(pipeline.analyse(case).to_dict())), None)

    def entries(night):
        step = night // 10
        figures = model.reading.figures | {"phase_margin_deg": 61.35 - 0.01 * step}
        reading = replace(model.reading, figures=figures, inputs=str(step))
        return [replace(model, case=f"product {n // 20}/loop {n}", reading=reading) for n in range(cases)]

    folder.mkdir(parents=True)
    store, first = Store(folder), datetime.now(UTC) - timedelta(days=nights)
    with (folder / history.NAME).open("wb") as file:
        for night in range(nights):
            if night % 10 == 0:
                line = history.line(entries(night), "TIME")
            file.write(line.replace(b"TIME", history.time_text(first + timedelta(days=night)).encode(), 1))

    for name in ("the history is read anew", "the next run"):
        start = time.process_time()
        with store.locked(print):
            chronicle, tonight = Chronicle(store), entries(nights - 1)
            for entry in tonight:
                entry.drifts = chronicle.drifts_of(entry)
            assert not overview.publish(store, overview.Run(tonight, (), chronicle, Options(folder, ("html",)), (), {}))
        print(f"{name}: {time.process_time() - start:.1f} s")
    print(f"memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB")
    for name in (history.NAME, history.TABLE, "index.html"):
        print(f"{name}: {(folder / name).stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    main(Path(sys.argv[1]), *map(int, sys.argv[2:]))
