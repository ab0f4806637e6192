"""Reading a baseline, and `locibook accept`, which writes the small kind."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pipeline.core import stored
from pipeline.core.errors import UsageError
from pipeline.core.stored import RESULTS, SUMMARY, as_folder_name, is_safe_id, set_aside_name, write_whole, writing
from pipeline.core.terms import Status, Verdict
from pipeline.regression.changes import compare, curves_of
from pipeline.regression.snapshots import Snapshot, check_value, snapshot

INDEX, CASES = "baseline.json", "accepted"
CARRIED = "baseline"  # in summary.json, of a case in error
DEPARTED = "departed"  # there too: the baselines of the cases that have gone missing


def load(folder: Path) -> dict[str, Snapshot]:
    """From a folder that `accept` wrote, or from the last finished run in an output folder."""
    if not os.path.exists(folder / INDEX):
        return _from_output(folder, passes_over_errors=True)
    with _reading(folder / INDEX, stored.BASELINE_FORMAT) as index:
        ids = _checked_ids(index["cases"])
    return {case_id: _accepted(folder, case_id) for case_id in ids}


def expected(known: dict[str, Snapshot]) -> set[str]:
    """The cases that a run must have. A rolling baseline misses one only once, or none could ever be removed."""
    return {case_id for case_id, case in known.items() if not case.get("has_departed")}


def is_unfinished(output: Path) -> bool:
    """Whether a run has withdrawn the summary and not replaced it. On a full disk there may be no notice either."""
    if not os.path.exists(output / SUMMARY):
        return os.path.exists(output / set_aside_name(SUMMARY))
    with suppress(OSError, *stored.DAMAGE):
        return json.loads((output / SUMMARY).read_bytes())["finished"] is False
    return False


def _from_output(folder: Path, passes_over_errors: bool = False) -> dict[str, Snapshot]:
    """A case in error or missing may be passed over for what it was held against, which the summary keeps."""
    unfinished = is_unfinished(folder)

    def as_last_finished(name: str) -> Path:
        is_replaced = unfinished and os.path.exists(folder / set_aside_name(name))
        return folder / (set_aside_name(name) if is_replaced else name)

    if unfinished and not os.path.exists(folder / set_aside_name(SUMMARY)):
        raise UsageError(f"{folder} cannot serve as a baseline: it holds no finished run")
    if not os.path.exists(as_last_finished(SUMMARY)):
        cause = f"it holds neither {INDEX} nor {SUMMARY}" if os.path.isdir(folder) else "there is no such folder"
        raise UsageError(f"{folder} cannot serve as a baseline: {cause}")
    with _reading(as_last_finished(SUMMARY), stored.SUMMARY_FORMAT) as summary:
        statuses = {x["case"]: Status(x["status"]) for x in summary["cases"] if is_safe_id(x["case"])}
        ids = _checked_ids([case_id for case_id, status in statuses.items() if status != Status.MISSING])
        carried = {x["case"]: _checked(x["case"], x[CARRIED]) for x in summary["cases"] if CARRIED in x}
        departed = {case_id: _checked(case_id, x) for case_id, x in summary.get(DEPARTED, {}).items()}
    cases = departed if passes_over_errors else {}
    for case_id in ids:
        if statuses[case_id] == Status.ERROR:
            in_error: Snapshot = {"case": case_id, "status": Status.ERROR, "designs": []}
            cases[case_id] = carried.get(case_id, in_error) if passes_over_errors else in_error
            continue
        with _reading(as_last_finished(f"{case_id}/{RESULTS}"), stored.RESULTS_FORMAT) as record:
            cases[case_id] = _checked(case_id, snapshot(record))
    return cases


def _entry_path(folder: Path, case_id: str) -> Path:
    return folder / CASES / f"{case_id}.json"


def _accepted(folder: Path, case_id: str) -> Snapshot:
    with _reading(_entry_path(folder, case_id), stored.BASELINE_FORMAT) as case:
        del case["format"]
        return _checked(case_id, case)


@contextmanager
def _reading(path: Path, newest: int) -> Iterator[Any]:
    """The file's data. Whatever goes wrong with it, here or in the caller's block, is reported as damage."""
    try:
        data = json.loads(path.read_bytes())
        stored.require_format(data, newest, str(path))
        yield data
    except OSError as error:
        raise UsageError(f"the baseline file {path} cannot be read: {error.strerror}") from None
    except stored.DAMAGE as error:
        raise UsageError(f"the baseline file {path} is damaged ({type(error).__name__}: {error})") from None


def _checked(case_id: str, case: Snapshot) -> Snapshot:
    if case["case"] != case_id or Status(case["status"]) == Status.MISSING:
        raise ValueError("it does not describe this case")
    for value in case["search"]["figures"].values() if "search" in case else ():
        check_value(value)
    compare(case, case, {})  # touches every part that a real comparison will
    for design in case["designs"]:
        curves_of(design)
        for verdict in (design["verdict"], *design["failures"].values()):
            Verdict(verdict)
        for value in design["figures"].values():
            check_value(value)
    return case


def _checked_ids(listed: list[str]) -> list[str]:
    if not isinstance(listed, list) or not listed or not all(map(is_safe_id, listed)):
        raise ValueError("its list of cases is empty or wrong")
    return listed


@dataclass(frozen=True)
class Acceptance:
    """What became of each case, by id."""

    accepted: list[str]
    in_error: list[str]  # such a case keeps the entry that it had
    kept: list[str]  # the run did not have them
    pruned: list[str]


def accept(output: Path, folder: Path, prune: bool = False) -> Acceptance:
    if is_unfinished(output):
        raise UsageError(f"the last run in {output} has not finished, so it cannot be accepted; run it again")
    cases, earlier = _from_output(output), _earlier_ids(folder)
    in_error = [case_id for case_id, case in cases.items() if case["status"] == Status.ERROR]
    # Where only the letter case of a name changed, some systems would keep both entries in one file.
    folder_names = set(map(as_folder_name, cases))
    others = [case_id for case_id in earlier if as_folder_name(case_id) not in folder_names]
    kept, pruned = ([], others) if prune else (others, [])
    listed = sorted([*cases, *kept])

    with writing(f"the baseline {folder}"):
        for case_id, case in cases.items():
            if case_id not in in_error or case_id not in earlier:
                write_whole(_entry_path(folder, case_id), stored.dumps({"format": stored.BASELINE_FORMAT, **case}))
        write_whole(folder / INDEX, stored.dumps({"format": stored.BASELINE_FORMAT, "cases": listed}))
        for case_id in set(earlier) - set(listed):
            _remove_entry(folder, case_id, listed)
    return Acceptance([case_id for case_id in cases if case_id not in in_error], in_error, kept, pruned)


def _remove_entry(folder: Path, case_id: str, listed: list[str]) -> None:
    path = _entry_path(folder, case_id)
    twins = [_entry_path(folder, other) for other in listed if as_folder_name(other) == as_folder_name(case_id)]
    if path.exists() and not any(path.samefile(twin) for twin in twins):
        path.unlink()


def _earlier_ids(folder: Path) -> list[str]:
    """Accepting is how a damaged baseline is mended, so without a sound index the entries speak for themselves."""
    index = folder / INDEX
    with suppress(OSError, *stored.DAMAGE):
        data = json.loads(index.read_bytes())
        if "cases" not in data and data.keys() - {"format"}:
            raise UsageError(f"{index} is not the index of a baseline and will not be overwritten")
        stored.require_format(data, stored.BASELINE_FORMAT, str(index))
        return _checked_ids(data["cases"])
    ids = []
    for path in sorted((folder / CASES).rglob("*.json")):
        with suppress(UsageError):
            ids.append(_accepted(folder, path.relative_to(folder / CASES).with_suffix("").as_posix())["case"])
    return ids
