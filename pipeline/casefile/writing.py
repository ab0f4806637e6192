"""Writing case files: plain data in any of the three formats, and new iterations added to a user's own text."""

import io
import json
import re
from pathlib import Path
from typing import Any

from pipeline.casefile.document import SUFFIXES, Document, parse
from pipeline.casefile.file_names import file_names
from pipeline.core.errors import CaseError, UsageError


def _yaml(flow: bool | None) -> Any:
    from ruamel.yaml import YAML

    yaml: Any = YAML(typ="safe", pure=True)
    yaml.default_flow_style, yaml.sort_base_mapping_type_on_output, yaml.width = flow, False, 4000
    return yaml


def _dumped(yaml: Any, data: Any) -> str:
    yaml.dump(data, stream := io.StringIO())
    return stream.getvalue()


def serialised(data: dict[str, Any], target: Path) -> bytes:
    suffix = target.suffix.lower()
    if suffix not in SUFFIXES:
        raise UsageError(f"{target} must end in {', '.join(SUFFIXES)}")
    if suffix == ".toml":
        import tomlkit

        return tomlkit.dumps(_without_nulls(data)).encode()
    if suffix == ".json":
        text = json.dumps(data, indent=1, ensure_ascii=False)
        return (re.sub(r"\[\n[^\[\]{}\"]*\]", lambda row: json.dumps(json.loads(row[0])), text) + "\n").encode()
    return _dumped(_yaml(None), data).encode()


def _without_nulls(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _without_nulls(value) for key, value in data.items() if value is not None}
    return [_without_nulls(item) for item in data] if isinstance(data, list) else data


def extended(case: Document, iterations: list[dict[str, Any]], moved: dict[str, str], target: Path) -> bytes:
    """The case with more iterations and with the file names in `moved` replaced. Comments stay if the format does."""
    name, text = case.name, (case.merged_from or [case])[-1].text
    data = _with_files_moved(parse(name, text.encode()).data, moved)
    if case.merged_from:
        whole = _with_files_moved(_standing_alone(case), moved)
        if target.suffix.lower() == ".toml" and _without_nulls(data) != data:  # TOML cannot remove what is included
            data = whole
        elif "iterations" not in data:  # the copy's list will replace the included one
            iterations = [*whole.get("iterations", []), *iterations]
    wanted = data | {"iterations": [*(data.get("iterations") or []), *iterations]}
    formats = {path.suffix.lower().replace(".yml", ".yaml") for path in (Path(name), target)}
    editors = {".yaml": (_spliced_yaml, _round_trip_yaml), ".toml": (_edited_toml,)}.get(min(formats), ())
    for edit in editors if len(formats) == 1 else ():
        try:
            content = edit(text, iterations, moved).encode()
            if parse(name, content).data == wanted:
                return content
        except CaseError:
            continue
    return serialised(wanted, target)


def _standing_alone(case: Document) -> Any:
    """A copy of the merged data, with every file named from the case's folder."""
    data = json.loads(json.dumps(case.data, default=str))  # unlike deepcopy, this parts aliases
    for name in file_names(data):
        name.replace(case.locate(name.place).path(name.text))
    return data


def _with_files_moved(data: Any, moved: dict[str, str]) -> Any:
    """Changes the data in place, so that a parser's comments survive."""
    renamed = [(name, moved[name.text]) for name in file_names(data) if name.text in moved]
    for name, text in renamed:  # only now, since an alias leads to the same place twice
        name.replace(text)
    return data


def _spliced_yaml(text: str, iterations: list[dict[str, Any]], moved: dict[str, str]) -> str:
    """Leaves every line as the user wrote it. Works where `iterations` is a block list or is absent."""
    for old, new in moved.items():
        written = rf"""(?<=[\s\[,])(["']?){re.escape(old)}\1(?=\s*[,\]}}\n#]|$)"""
        text = re.sub(written, json.dumps(new).replace("\\", "\\\\"), text)
    block = re.search(r"(?m)^iterations:[^\n]*\n(?:(?:[ \t-][^\n]*|#[^\n]*|)\n)*", text := text.rstrip("\n") + "\n")
    item = re.search(r"(?m)^( *)- ", block[0]) if block else None
    indent, lines = item[1] if item else "  ", []
    for iteration in iterations:
        for position, (key, value) in enumerate(iteration.items()):
            lead = f"{indent}{'  ' if position else '- '}"
            if key == "factors" and value:
                lines += [
                    f"{lead}factors:",
                    *(f"{indent}    - {_dumped(_yaml(True), factor).strip()[1:-1]}" for factor in value),
                ]
            else:
                lines.append(lead + _dumped(_yaml(False), {key: value}).strip())
    added = "\n".join(lines) + "\n"
    if not block:
        return f"{text}\niterations:\n{added}"
    end = block.start() + len(re.sub(r"(?:\n(?:#[^\n]*|[ \t]*))*\n\Z", "\n", block[0]))
    return text[:end] + added + text[end:]


def _round_trip_yaml(text: str, iterations: list[dict[str, Any]], moved: dict[str, str]) -> str:
    from ruamel.yaml import YAML

    yaml = YAML()
    yaml.preserve_quotes, yaml.width = True, 120
    document = _with_files_moved(yaml.load(text), moved)
    document["iterations"] = document.get("iterations") or []
    document["iterations"].extend(iterations)
    return _dumped(yaml, document)


def _edited_toml(text: str, iterations: list[dict[str, Any]], moved: dict[str, str]) -> str:
    import tomlkit

    def inline(value: Any) -> Any:
        if isinstance(value, dict):
            table = tomlkit.inline_table()
            table.update({key: inline(item) for key, item in value.items()})
            return table
        if isinstance(value, list):
            array = tomlkit.array()
            array.extend(map(inline, value))
            return array
        return value

    document = _with_files_moved(tomlkit.parse(text), moved)
    if isinstance(document.get("iterations"), tomlkit.items.Array):
        document["iterations"].extend(map(inline, iterations))
        return tomlkit.dumps(document)
    tables = (
        "".join(f"{key} = {tomlkit.item(inline(value)).as_string()}\n" for key, value in x.items()) for x in iterations
    )
    return tomlkit.dumps(document).rstrip("\n") + "\n" + "".join(f"\n[[iterations]]\n{table}" for table in tables)
