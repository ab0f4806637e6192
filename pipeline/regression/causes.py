"""Why a case's results may differ from its baseline's: what changed in its inputs, and in the versions."""

from pipeline.core.wording import listing
from pipeline.regression.snapshots import Snapshot

MOST_INPUTS = 8


def cause(old: Snapshot, new: Snapshot) -> str:
    inputs = _differing(old["inputs"]["parts"], new["inputs"]["parts"])
    inputs += [f"data file {name}" for name in _differing(_data_files(old), _data_files(new))]
    versions = [
        f"{name} {old['versions'][name]} → {version}"
        for name, version in new["versions"].items()
        if old["versions"].get(name, version) != version
    ]
    if inputs:
        also = f" Also {listing(versions)}." if versions else ""
        return f"Changed in the inputs: {listing(inputs, MOST_INPUTS)}.{also}"
    if versions:
        return f"The inputs are the same; only the version changed: {listing(versions)}."
    return "The inputs and versions are the same."


def _data_files(snapshot: Snapshot) -> dict[str, str]:
    """The first file is the case itself."""
    return dict(list(snapshot["inputs"]["files"].items())[1:])


def _differing(before: dict[str, str], after: dict[str, str]) -> list[str]:
    names = []
    for name in before | after:
        if name not in before:
            names.append(f"{name} (new)")
        elif name not in after:
            names.append(f"{name} (removed)")
        elif before[name] != after[name]:
            names.append(name)
    return names
