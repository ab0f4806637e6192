"""A model saved as separate variables: A, B, C and perhaps D, E and a sample time.

Such a file is often a whole workspace, so a variable counts only if it plainly belongs: it stands beside the others,
and is spelt alike. One that only might belong is refused, and the case settles it under `variables`.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pipeline.core.errors import ModelError
from pipeline.core.wording import listing
from pipeline.numerics.plane import Array
from pipeline.readers.matrices import WrongSize, dense, is_numeric, state_space
from pipeline.readers.request import Request, choices
from pipeline.readers.stored import Stored

PERIOD_NAMES = ("ts", "dt")
DELAY_NAMES = ("inputdelay", "outputdelay", "iodelay", "internaldelay")
USUAL_NAMES = (*"abcde", *PERIOD_NAMES, *DELAY_NAMES)  # in lower case

Variables = Mapping[str, Any]  # by their paths, such as A or sys.A


def _owner(path: str) -> str:
    return path.rpartition(".")[0]


def _own_name(path: str) -> str:
    return path.rpartition(".")[2]


def _named(variables: Variables, name: str, owner: str | None = None) -> list[str]:
    """The paths spelt exactly so, or else those with that name in any letter case."""
    paths = [path for path in variables if _own_name(path).lower() == name.lower() and owner in (None, _owner(path))]
    return [path for path in paths if _own_name(path) == name] or paths


def owners(variables: Variables) -> list[str]:
    """The structs that hold A, B and C; the top level is the empty name."""
    held: dict[str, set[str]] = {}
    for path in variables:
        held.setdefault(_owner(path), set()).add(_own_name(path).upper())
    return [owner for owner, names in held.items() if {"A", "B", "C"} <= names]


def read(variables: Variables, owner: str | None, request: Request) -> Stored:
    """`owner` is the struct to look in, if that is settled."""
    paths = {"A": _required(variables, "A", owner, request)}
    owner = _owner(paths["A"])
    paths |= {letter: _required(variables, letter, owner, request) for letter in "BC"}
    matrices = {letter: dense(f"{path} in {request.name}", variables[path]) for letter, path in paths.items()}
    if not all(matrix.size for matrix in matrices.values()):
        raise ModelError(f"A, B and C in {request.name} cannot be empty; a constant is written with `gain`")
    for letter in "DE":
        if path := _optional(variables, letter, paths, matrices, request):
            paths[letter] = path
            matrices[letter] = dense(f"{path} in {request.name}", variables[path])
    try:
        body = state_space(matrices, f" in {request.name}")
    except WrongSize as error:
        advice = f"; if it is something else, write `variables: {{{error.letter}: null}}`"
        raise ModelError(f"{error}{advice if error.letter in 'DE' else ''}") from None
    _refuse_delays(variables, owner, request.name)
    kind = f"the matrices {listing(list(paths.values()))}"
    stored = Stored(request.name, kind, body, _period(variables, owner, request))
    return stored.timed_in(request.time_unit, request) if request.time_unit else stored


def _required(variables: Variables, letter: str, owner: str | None, request: Request) -> str:
    wanted = request.renamed.get(letter) or letter
    found = _named(variables, wanted, owner) if owner is not None else []
    found = found or ([wanted] if wanted in variables else _named(variables, wanted))
    if len(found) > 1:
        raise ModelError(f"{request.name} holds several {letter} ({choices(found)}); choose one under `variables`")
    if not found:
        held = choices(sorted(variables))
        raise ModelError(f"{request.name} has no variable {wanted!r}; it holds {held}. Name yours under `variables`")
    return found[0]


def _optional(
    variables: Variables, letter: str, paths: dict[str, str], matrices: dict[str, Array], request: Request
) -> str:
    """The path of D or E, or nothing. D goes with C, as in the textbooks' A, b, c, d, and E with A."""
    partner = "C" if letter == "D" else "A"
    owner, partner_name = _owner(paths[partner]), _own_name(paths[partner])
    if letter in request.renamed:
        return _required(variables, letter, owner, request) if request.renamed[letter] else ""
    spelling = letter.lower() if partner_name.islower() else letter
    found = _named(variables, spelling, owner)
    if not found and spelling in variables and "" not in owners(variables):
        found = [spelling]  # at the top level, and of no other model
    if not found:
        return ""
    path, value = found[0], variables[found[0]]
    has_other_partner = partner_name.upper() != partner and bool(_named(variables, partner, owner))
    is_spelt_alike = _own_name(path).islower() in (partner_name.islower(), _own_name(paths["A"]).islower())
    if _owner(path) == owner and is_spelt_alike and not has_other_partner:
        return path
    n = len(matrices["A"])
    shape = (n, n) if letter == "E" else (len(matrices["C"]), matrices["B"].size // n)
    if not is_numeric(value) or math.prod(value.shape) != math.prod(shape):
        return ""
    neutral = np.eye(n) if letter == "E" else np.zeros(shape)
    if np.array_equal(dense(f"{path} in {request.name}", value), neutral):
        return ""
    raise ModelError(
        f"{path} in {request.name} may or may not be the {letter} that goes with {paths[partner]}; "
        f"write `variables: {{{letter}: {path}}}` if it is, and `variables: {{{letter}: null}}` if not"
    )


def _period(variables: Variables, owner: str, request: Request) -> float:
    if "Ts" in request.renamed:
        found = [_required(variables, "Ts", owner, request)] if request.renamed["Ts"] else []
    else:
        found = _likely_periods(variables, owner, request.name)
    if not found:
        return 0.0
    period = dense(f"{found[0]} in {request.name}", variables[found[0]])
    if period.size != 1:
        raise ModelError(f"{found[0]} in {request.name} is not one number, so it is no sample time")
    return float(period.item())


def _likely_periods(variables: Variables, owner: str, name: str) -> list[str]:
    """Beside A, or else at the top level. One in some other struct may be anything."""
    paths = [path for word in PERIOD_NAMES for path in variables if _own_name(path).lower() == word]
    paths = [path for path in paths if is_numeric(variables[path]) and variables[path].size == 1]
    for place in (owner, ""):
        if found := [path for path in paths if _owner(path) == place]:
            return found
    other_models = owners(variables)
    for path in paths:
        if _owner(path) not in other_models and variables[path].sum():
            raise ModelError(
                f"{path} in {name} may or may not be the model's sample time; write `variables: {{Ts: {path}}}` "
                "if it is, and `variables: {Ts: null}` if the model is continuous"
            )
    return []


def _refuse_delays(variables: Variables, owner: str, name: str) -> None:
    for path, value in variables.items():
        is_delay = _own_name(path).lower() in DELAY_NAMES and _owner(path) in (owner, "")
        if is_delay and dense(f"{path} in {name}", value).any():
            raise ModelError(
                f"{name} holds dead times in {path}; save the model as one object, "
                "or without them and give `input_delay` in the case"
            )
