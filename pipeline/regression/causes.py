"""Why a case's results may differ from its baseline's: what changed in its inputs, and in the versions."""

from pipeline.core.wording import capital, listing, number
from pipeline.regression.snapshots import Snapshot, deciding, iteration_of
from pipeline.study.record_types import Provenance, Role

MOST_INPUTS = 8
_SUBJECTS = {
    Role.PLANT: "the plant",
    Role.CONTROLLER: "the controller",
    Role.REQUIREMENTS: "the requirements",
    Role.OTHER: "other inputs",
}


def cause(old: Snapshot, new: Snapshot) -> str:
    changed, sentences = changed_inputs(old, new), []
    if iteration_of(old) != iteration_of(new):
        sentences.append(f"The iteration “{iteration_of(new)}” now decides, in place of “{iteration_of(old)}”.")
    for role, subject in _SUBJECTS.items():
        if role in changed:
            sentences.append(f"{capital(subject)} changed: {listing(changed[role], MOST_INPUTS)}.")
    if Role.PARAMETERS in changed:
        sentences.append(f"{'Also' if sentences else 'Only'} {listing(changed[Role.PARAMETERS], MOST_INPUTS)} changed.")
    versions = [
        f"{name} {old['versions'][name]} → {version}"
        for name, version in new["versions"].items()
        if old["versions"].get(name, version) != version
    ]
    if sentences:
        return " ".join([*sentences, f"Also {listing(versions)}."] if versions else sentences)
    if versions:
        return f"The inputs are the same; only the version changed: {listing(versions)}."
    return "The inputs and versions are the same."


def changed_inputs(old: Snapshot, new: Snapshot) -> dict[Role, list[str]]:
    """In words."""
    roles = old["inputs"].get("roles", {}) | new["inputs"].get("roles", {})
    before, after = substance(old), substance(new)
    values = {f"parameter {name}": f" ({text})" for name, text in _moved_values(old, new).items()}
    changed: dict[Role, list[str]] = {}
    for name in before | after:
        if before.get(name) != after.get(name):
            note = " (new)" if name not in before else " (removed)" if name not in after else values.get(name, "")
            role = Role(roles[name]) if roles.get(name) in list(Role) else Role.OTHER
            changed.setdefault(role, []).append(name + note)
    return changed


def substance(case: Provenance) -> dict[str, str]:
    """The hashes of the parts and the data files. Those of the case's own and included files change with a comment."""
    data = list(own_files(case).items())[1:]
    return case["inputs"]["parts"] | {f"data file {name}": digest for name, digest in data}


def own_files(case: Provenance) -> dict[str, str]:
    """The hashes of the case itself, and then of its data files."""
    included = set(case["inputs"].get("included", {}).values())
    return {name: digest for name, digest in case["inputs"]["files"].items() if digest not in included}


def changed_shared_files(old: Snapshot, new: Snapshot) -> list[str]:
    """Those that the case includes, and did then."""
    before, after = (side.get("inputs", {}).get("included", {}) for side in (old, new))
    return sorted(name for name in after if before.get(name, after[name]) != after[name])


def _moved_values(old: Snapshot, new: Snapshot) -> dict[str, str]:
    before, after = (side["inputs"].get("parameters", {}).get(next(iter(deciding(side))), {}) for side in (old, new))
    return {name: moved(before[name], x) for name, x in after.items() if before.get(name, x) != x}


def moved(before: float, after: float) -> str:
    """With enough digits to differ."""
    digits = next((n for n in range(4, 12) if number(before, n) != number(after, n)), 12)
    return f"{number(before, digits)} → {number(after, digits)}"


def unknown_edits(old: Snapshot, new: Snapshot) -> list[str]:
    """The requirements and ranges that were edited, where the baseline is too old to tell in which direction."""
    before, after = old["inputs"]["parts"], new["inputs"]["parts"]
    edited = {name for name in before.keys() & after.keys() if before[name] != after[name]}
    roles, designs, found = new["inputs"].get("roles", {}), deciding(old).values(), []
    if not any("limits" in design for design in designs):
        found += [name for name in edited if roles.get(name) == Role.REQUIREMENTS]
    if "ranges" not in old["inputs"] and any("worst_verdict" in design for design in designs):
        ranged = {f"parameter {name}" for ranges in new["inputs"].get("ranges", {}).values() for name in ranges}
        found += edited & ranged
    return sorted(found)
