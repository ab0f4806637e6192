"""What the quantities of a case file are read against: its units and its parameters."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from pipeline.core.reasons import Note
from pipeline.core.units import Units
from pipeline.language.tokens import names
from pipeline.language.tolerance import spread

PLUS_OR_MINUS = re.compile(r"±|\+/-|\+-(?=[\s\d.]+%\s*$)")  # between a value and its tolerance


@dataclass
class Scope:
    """Filled from the file before it is validated, so nothing about the parameters' form is taken for granted."""

    units: Units = field(default_factory=Units)
    nominal: dict[str, Any] = field(default_factory=dict)  # each parameter as the case itself writes it
    changes: list[dict[str, Any]] = field(default_factory=list)  # as each variant and iteration writes them
    ranged: set[str] = field(default_factory=set)  # the parameters that are swept or have a tolerance
    notes: list[Note] = field(default_factory=list)

    @classmethod
    def of(cls, data: dict[str, Any], units: Units) -> "Scope":
        variants, iterations = data.get("variants"), data.get("iterations")
        sections = list(variants.values()) if isinstance(variants, dict) else []
        sections += iterations if isinstance(iterations, list) else []
        return cls(units, _parameters(data), [_parameters(section) for section in sections], _ranged(data))

    def warn(self, text: str) -> None:
        self.notes.append(Note.warning(text))

    def has(self, name: str) -> bool:
        return name in self.nominal or any(name in change for change in self.changes)

    def texts_of(self, name: str) -> Iterator[str]:
        """Each text that gives this parameter a value."""
        for section in (self.nominal, *self.changes):
            if isinstance(section.get(name), str):
                yield section[name]

    def dependencies(self, text: str) -> list[str]:
        """The parameters on which an expression depends, directly or through others."""
        found: list[str] = []
        pending = [text]
        while pending:
            for name in names(pending.pop()):
                if self.has(name) and name not in found:
                    found.append(name)
                    pending.extend(self.texts_of(name))
        return found


def _parameters(section: Any) -> dict[str, Any]:
    written = section.get("parameters") if isinstance(section, dict) else None
    if not isinstance(written, dict):
        return {}
    return {name: _value(value) for name, value in written.items()}


def _value(written: Any) -> Any:
    """Without its tolerance or range."""
    if found := spread(written):
        return found.value
    if isinstance(written, str):
        return PLUS_OR_MINUS.split(written)[0].strip()
    return written.get("value") if isinstance(written, dict) else written


def _has_range(written: Any) -> bool:
    return (
        len(written) > 1 if isinstance(written, dict) else bool(PLUS_OR_MINUS.search(str(written)) or spread(written))
    )


def _ranged(data: dict[str, Any]) -> set[str]:
    parameters, sweeps = data.get("parameters"), data.get("sweeps")
    found = set()
    if isinstance(parameters, dict):
        found |= {name for name, value in parameters.items() if _has_range(value)}
    for sweep in sweeps if isinstance(sweeps, list) else [sweeps]:
        if isinstance(sweep, dict):
            found |= {str(sweep["parameter"])} if "parameter" in sweep else set(sweep)
    return found
