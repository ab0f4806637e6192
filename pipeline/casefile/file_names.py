"""Where a case names other files."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pipeline.casefile.document import Place

INCLUDE = "include"


@dataclass(frozen=True)
class FileName:
    """One name, by its place, so that it can be replaced without disturbing a parser's comments."""

    holder: Any  # a mapping or a list
    place: Place

    @property
    def text(self) -> str:
        return str(self.holder[self.place[-1]])

    def replace(self, text: str) -> None:
        self.holder[self.place[-1]] = text


def file_names(data: Any, above: Place = (), below_file: bool = False) -> Iterator[FileName]:
    """A name stands under `include` or `file`: directly, under `path`, or in lists."""
    if isinstance(data, dict):
        keys: list[Any] = list(data)
    elif isinstance(data, list):
        keys = list(range(len(data)))
    else:
        return
    for key in keys:
        place = (*above, key)
        names_files = key == "file" or place == (INCLUDE,) or (below_file and (key == "path" or isinstance(data, list)))
        if not isinstance(data[key], str):
            yield from file_names(data[key], place, names_files)
        elif names_files:
            yield FileName(data, place)
