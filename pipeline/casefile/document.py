"""YAML, TOML and JSON text as plain data that remembers its line numbers."""

import json
import posixpath
import re
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import PureWindowsPath
from typing import Any

from pipeline.core import limits
from pipeline.core.errors import CaseError, ModelError
from pipeline.core.reasons import Note
from pipeline.readers.files import decode

Place = tuple[str | int, ...]
SUFFIXES = (".yaml", ".yml", ".toml", ".json")
# Under these keys a number is a label, whose zeros count: revision 1.10 is not 1.1, and 0042 is not 42.
_LABELS, _PADDED = ("id", "number", "revision"), re.compile(r"[0-9]+\.[0-9]+0|0[0-9]+")


@dataclass(frozen=True)
class Document:
    name: str
    data: Any
    line_of: Callable[[Place], int | None] = lambda place: None
    notes: tuple[Note, ...] = ()
    text: str = ""
    path: str = ""  # of an included file, from the folder of the case
    merged_from: tuple["Document", ...] = ()  # the included files and then the case's own; the later ones win

    def changed(self, data: Any) -> "Document":
        """With other data, in which the names of files still lead where they did."""
        return Document(self.name, data, merged_from=self.merged_from)

    def locate(self, place: Place) -> "Location":
        """The deepest part of `place` that the data really have, in the file that gives it."""
        found, label, written = self._followed(place)
        file = next((x for x in reversed(self.merged_from) if x._followed(found)[0] == found), self)
        return Location(file, file.line_of(found) if found else None, label, written)

    def error(self, place: Place, cause: str, quote: str = "", repeat: int = 0) -> CaseError:
        """Within a text of several lines it is at the line that holds `quote`, not counting the first `repeat` such."""
        where = self.locate(place)
        if where.line and quote:
            where = replace(where, line=where.file._line_holding(quote, repeat, where.line))
        included_by = f" (included by {self.name})" if where.file.name != self.name else ""
        return CaseError(f"{where}: {cause}{included_by}")

    def _followed(self, place: Place) -> tuple[Place, str, Any]:
        here, found, words = self.data, [], ""
        for step in place:
            if isinstance(here, dict) and step in here:
                words += f".{step}"
            elif isinstance(here, list) and isinstance(step, int) and step < len(here):
                name = here[step].get("name") if isinstance(here[step], dict) else None
                words += f"[{name if isinstance(name, str) else step + 1}]"
            else:
                continue
            here = here[step]
            found.append(step)
        return tuple(found), words[1:], here

    def _line_holding(self, quote: str, repeat: int, first: int) -> int:
        whole = re.compile(rf"(?:^|[:=\"'\[-]|\\n)\s*{re.escape(quote)}\s*(?:$|[#;\"',\]}}]|\\n)")
        rows = enumerate(self.text.split("\n")[first - 1 :], first)
        holders = [number for number, row in rows for _ in whole.finditer(row)]
        return holders[repeat] if repeat < len(holders) else first


@dataclass(frozen=True)
class Location:
    """Where a place stands."""

    file: Document
    line: int | None
    label: str  # as iterations[first].factors[2]
    written: Any  # what stands there, with its units as typed

    def path(self, name: str) -> str:
        """From the case's folder, of a file that is named here."""
        folder = posixpath.dirname(self.file.path.replace("\\", "/"))
        return name if PureWindowsPath(name).is_absolute() else posixpath.join(folder, name)

    @property
    def is_included(self) -> bool:
        return bool(self.file.path)

    @property
    def aside(self) -> str:
        """For a note on the case, to follow the name of what stands here."""
        parts = list(filter(None, [self.file.path, f"line {self.line}" if self.line else ""]))
        return f" ({', '.join(parts)})" if parts else ""

    def __str__(self) -> str:
        return ", ".join(filter(None, [self.file.name, f"line {self.line}" if self.line else "", self.label]))


def parse(name: str, content: bytes) -> Document:
    suffix = name[name.rfind(".") :].lower()
    if suffix not in SUFFIXES:
        raise CaseError(f"{name}: a case file must end in {', '.join(SUFFIXES)}")
    if suffix != ".json" and len(content) > limits.YAML_BYTES:
        raise CaseError(
            f"{name}: the file is above the limit of {limits.YAML_BYTES // 1_000_000} MB for YAML and TOML; "
            "move large matrices to a .mat or .npz file"
        )
    try:
        text, guessed = decode(content)
        data, line_of = {".json": _json, ".toml": _toml}.get(suffix, _yaml)(name, text)
        _check_depth(data)
    except ModelError as error:
        raise CaseError(f"{name}: {error}") from None
    except RecursionError:
        raise CaseError(f"{name}: the nesting is deeper than the limit of {limits.NESTING} levels") from None
    notes = (Note(f"{name} is not UTF-8 and was read as Windows-1252; check accented names."),) if guessed else ()
    return Document(name, data, line_of, notes, text)


def _check_depth(data: Any, depth: int = 0) -> None:
    if depth > limits.NESTING:
        raise RecursionError
    children = list(data.values()) if isinstance(data, dict) else data if isinstance(data, list) else []
    if {dict, list} & set(map(type, children)):
        for child in children:
            _check_depth(child, depth + 1)


def _json(name: str, text: str) -> tuple[Any, Callable[[Place], int | None]]:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for key, value in pairs:
            if key in mapping:
                places = re.finditer(re.escape(json.dumps(key, ensure_ascii=False)) + r"\s*:", text)
                lines = ", ".join(
                    str(text.count("\n", 0, x.start()) + 1) for x, _ in zip(places, range(6), strict=False)
                )
                raise CaseError(f"{name}: the key {key!r} is given twice in one object (it stands on lines {lines})")
            mapping[key] = value
        return mapping

    def line_of(place: Place) -> int:
        decoder, gap = json.JSONDecoder(), re.compile(r"[\s,:]*")

        def skip(position: int) -> int:
            match = gap.match(text, position)
            return match.end() if match else position

        position = start = skip(0)
        for step in place:
            start = position = skip(position + 1)
            if isinstance(step, int):
                for _ in range(step):
                    start = position = skip(decoder.raw_decode(text, position)[1])
                continue
            while True:
                key, end = decoder.raw_decode(text, start)
                position = skip(end)
                if key == step:
                    break
                start = skip(decoder.raw_decode(text, position)[1])
        return text.count("\n", 0, start) + 1

    try:
        return json.loads(text, object_pairs_hook=unique), line_of
    except json.JSONDecodeError as error:
        raise CaseError(
            f"{name}, line {error.lineno}: not valid JSON: {error.msg}{_hint(text, error.lineno)}"
        ) from None
    except ValueError as error:
        raise ModelError(f"a number is too long ({str(error).split(';')[0]})") from None


def _toml(name: str, text: str) -> tuple[Any, Callable[[Place], int | None]]:
    code = re.sub(r"(?m)^\s*?#.*$", lambda comment: "\n" if comment[0].count("\n") else "", text)

    def line_of(place: Place) -> int:
        """The parser keeps no positions, so follow the keys through the text."""
        position, previous = 0, ""
        for step in place:
            if isinstance(step, int):
                headers = list(
                    re.compile(rf"\[\[[\w.\s]*\b{re.escape(previous)}\s*\]\]").finditer(code, max(0, position - 40))
                )
                position = headers[step].start() if step < len(headers) else position
            elif match := re.compile(rf"(?<![\w-]){re.escape(step)}[\"']?\s*[=.\]]").search(code, position):
                position = match.start()
            previous = step if isinstance(step, str) else "\0"
        return code.count("\n", 0, position) + 1

    try:
        return tomllib.loads(text), line_of
    except ValueError as error:
        line = int(match[1]) if (match := re.search(r"line (\d+)", str(error))) else text.count("\n") + 1
        content = text.split("\n")[line - 1].strip()[:60]
        raise CaseError(f"{name}, line {line}: not valid TOML: {error}, in {content!r}{_hint(text, line)}") from None


def _hint(text: str, line: int) -> str:
    content = "".join(text.split("\n")[line - 1 : line])
    for pattern, hint in (
        (r"^\s*```", "remove the Markdown fence"),
        (r"^\s*//", "JSON has no comments"),
        ("[−–]", "a typographic minus must be replaced by -"),
        ("[“”‘’]", "typographic quotes must be replaced by plain ones"),
        ("\u00a0", "a non-breaking space must be replaced by a plain one"),
        (r"\[[^\]\"]*;", 'put a MATLAB-style matrix in quotes, as "[1 2; 3 4]"'),
        (r"\b(tf|zpk|conv)\(\s*\[", "coefficients are written {num: [2], den: [10, 1]}, highest power first"),
        (r"\]\s+\[", "put a comma between rows, as [[1, 2], [3, 4]]"),
        (r"[\w)/*^][\[{]|[/*]\s*\[|\]\s*[/*(]", "put a formula that has square or curly brackets in quotes"),
        (r"^ *\t", "YAML must be indented with spaces, not tabs"),
    ):
        if re.search(pattern, content):
            return f"; {hint}"
    if spoilt := re.search(r"(?m)^[ -]*\w+:\u00a0", text):  # YAML notices this only on a later line
        number = text.count("\n", 0, spoilt.start()) + 1
        return f"; the non-breaking space after the colon on line {number} must be replaced by a plain one"
    return ""


def _yaml(name: str, text: str) -> tuple[Any, Callable[[Place], int | None]]:
    from ruamel.yaml import YAMLError

    from pipeline.casefile.yaml_nodes import TAG, Nodes

    if re.search(rf"(?:[\[{{]\s*){{{limits.NESTING + 1}}}", text):
        raise RecursionError
    if match := re.search("(?m)^ *\u00a0", text):
        line = text.count("\n", 0, match.start()) + 1
        raise CaseError(f"{name}, line {line}: the indentation holds a non-breaking space; use plain spaces")
    done: dict[int, tuple[Any, int]] = {}
    repeated = 0

    def fail(node: Any, cause: str) -> CaseError:
        return CaseError(f"{name}, line {node.start_mark.line + 1}: {cause}")

    def plain(node: Any) -> tuple[Any, int]:
        """The node's data and the number of values in it. An alias shares its data, so counting costs nothing."""
        nonlocal repeated
        if id(node) in done:
            repeated += done[id(node)][1]
            if repeated > limits.ALIAS_VALUES:
                raise fail(node, f"aliases expand to more than the limit of {limits.ALIAS_VALUES} values")
        else:
            done[id(node)] = convert(node)
        return done[id(node)]

    def convert(node: Any) -> tuple[Any, int]:
        kind = str(node.tag).removeprefix(TAG)
        if kind not in ("str", "timestamp", "value", "int", "float", "bool", "null", "map", "seq"):
            raise fail(node, f"the tag {kind!r} is not allowed; a case file holds only data")
        if node.id == "scalar":
            try:
                is_text = kind in ("str", "timestamp", "value")
                return str(node.value) if is_text else nodes.scalar(kind, node.value), 1
            except (ValueError, KeyError, IndexError):
                raise fail(node, f"{node.value[:30]!r} is not a valid {kind}") from None
        if node.id == "sequence":
            items = [plain(item) for item in node.value]
            return [value for value, _ in items], 1 + sum(size for _, size in items)
        mapping: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        total = 1
        for key, child in node.value:
            value, size = plain(child)
            total += size
            sources = value if isinstance(value, list) else [value]
            if key.id != "scalar":
                raise fail(key, "a key must be a plain name")
            if key.value == "<<" and all(isinstance(source, dict) for source in sources):
                merged = {k: v for source in reversed(sources) for k, v in source.items()} | merged
            elif key.value in mapping:
                raise fail(key, f"the key {key.value!r} is given twice")
            elif key.value in _LABELS and child.id == "scalar" and _PADDED.fullmatch(child.value):
                mapping[key.value] = child.value
            else:
                mapping[key.value] = value
        return merged | mapping, total

    def line_of(place: Place) -> int | None:
        node, line = nodes.root, None
        for step in place:
            pairs = [(x, x) for x in node.value[step : step + 1]] if isinstance(step, int) else node.value
            found = next(((k, v) for k, v in pairs if isinstance(step, int) or k.value == step), None)
            if found is None:
                break
            line, node = found[0].start_mark.line + 1, found[1]
        return line

    try:
        nodes = Nodes(text)
        return None if nodes.root is None else plain(nodes.root)[0], line_of
    except YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        line = mark.line + 1 if mark else text.count("\n", 0, getattr(error, "position", 0)) + 1
        cause = getattr(error, "problem", None) or getattr(error, "reason", "unreadable text")
        raise CaseError(f"{name}, line {line}: not valid YAML: {cause}{_hint(text, line)}") from None
