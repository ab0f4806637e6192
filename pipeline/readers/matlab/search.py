"""Finding the wanted model among the variables, structs and cells of a MATLAB file."""

from copy import copy
from functools import lru_cache
from typing import Any

import numpy as np

from pipeline.core import limits
from pipeline.core.errors import ModelError
from pipeline.core.units import Units
from pipeline.core.wording import counted, suggestion
from pipeline.readers import variables
from pipeline.readers.matlab import dymola, objects
from pipeline.readers.matlab.values import class_of, numbered, root_of, within
from pipeline.readers.matlab.workspace import Workspace
from pipeline.readers.matrices import dense, is_numeric
from pipeline.readers.request import Request, choices, only
from pipeline.readers.stored import StateSpace, Stored

# Beside a plain A, B and C, a struct is still searched for a sample time if it is no larger than this.
SMALL_BYTES = 1_000_000


def read(request: Request) -> Stored:
    if request.variable and "(:,:," in request.variable and not request.renamed:
        search = copy(_of_array(request.name, request.content, root_of(request.variable)))
        search.request = request
        return search.chosen(request.variable)
    workspace = Workspace.of(request.name, request.content)
    if "Aclass" in workspace.listing and not request.renamed:
        return dymola.read(workspace, request)
    search = _Search(workspace, request)
    return search.sole() if request.variable is None else search.chosen(request.variable)


@lru_cache(1)
def _of_array(name: str, content: bytes, variable: str) -> "_Search":
    """An envelope asks for each model of an array in turn, so the file is parsed once for all."""
    return _Search(Workspace.of(name, content), Request(name, content, Units(), False, variable))


def _needed(workspace: Workspace, request: Request) -> list[str]:
    """The variables that could bear on the model."""
    listing = workspace.listing
    named = {root_of(path).lower() for path in request.renamed.values() if path}
    if request.variable is not None:
        timing = (*variables.PERIOD_NAMES, *variables.DELAY_NAMES, *named)
        return [name for name in listing if name == root_of(request.variable) or name.lower() in timing]
    plain = [name for name in listing if name.lower() in (*variables.USUAL_NAMES, *named)]
    wanted = {(request.renamed.get(letter) or letter).lower() for letter in "ABC"}
    has_matrices = wanted <= {name.lower() for name in plain} and not request.wants_response
    containers = [name for name in listing if listing[name].is_container]
    is_settled = has_matrices and (request.renamed or not containers or _has_state_matrix(workspace))
    room = SMALL_BYTES if is_settled else limits.UNPACKED_BYTES
    fitting = [name for name in containers if listing[name].size + workspace.shared.size <= room]
    return list(dict.fromkeys([*plain, *(fitting if fitting or has_matrices else containers)]))


def _has_state_matrix(workspace: Workspace) -> bool:
    loaded = workspace.load([name for name in workspace.listing if name.upper() == "A"])
    return any(map(_is_state_matrix, loaded.values()))


def _is_state_matrix(value: Any) -> bool:
    """A number or a row named A may be any coefficient."""
    return is_numeric(value) and value.ndim == 2 and value.shape[0] == value.shape[1] > 1


class _Search:
    def __init__(self, workspace: Workspace, request: Request) -> None:
        self.request = request
        loaded = workspace.load(_needed(workspace, request))
        self.skipped = [name for name, x in workspace.listing.items() if x.is_container and name not in loaded]
        self.found = dict.fromkeys(workspace.listing)
        for name, root in loaded.items():
            self.found.update(within(name, root))
        self.objects = {
            member: model for path, value in self.found.items() for member, model in objects.members(path, value)
        }
        self.structs = variables.owners(self.found)

    def _fitting_objects(self) -> list[str]:
        return [path for path, model in self.objects.items() if model.is_response == self.request.wants_response]

    def _candidates(self) -> list[str]:
        return self._fitting_objects() + ([] if self.request.wants_response else self.structs)

    def sole(self) -> Stored:
        request = self.request
        if not request.wants_response and (request.renamed or "" in self.structs or len(self.structs) == 1):
            owner = None if request.renamed else min(self.structs)
            others = [path for path in self._candidates() if path and path != owner and not request.renamed]
            if others:
                self._refuse_coefficients(f"{owner}." if owner else "", others)
            stored = variables.read(self.found, owner, request)
            return stored.remarking(f"The file also holds {choices(others)}, not used.") if others else stored
        if candidates := self._candidates():
            return self._only(candidates, request.name)
        if self.objects:
            held, key = ("models", "file") if request.wants_response else ("measured responses", "frd")
            raise ModelError(f"{request.name} holds only {held} ({choices(list(self.objects))}); give it under `{key}`")
        self._refuse_other_objects(list(self.found))
        if request.wants_response:
            raise ModelError(f"{request.name} holds no frd object; it holds {choices(sorted(self.found))}")
        return variables.read(self.found, None, request)

    def _refuse_coefficients(self, prefix: str, models: list[str]) -> None:
        """Beside other models, A, B and C are taken only if they are plainly a state space."""
        named = [prefix + letter for letter in "Aa" if prefix + letter in self.found]
        if not any(_is_state_matrix(self.found[path]) for path in named):
            raise ModelError(
                f"{self.request.name} holds {counted(len(models), 'model')} ({choices(models)}), and an A, B and C "
                f"that may be mere coefficients; choose a model with `variable`, or write "
                f"`variables: {{A: {named[0]}}}` if they are its matrices"
            )

    def _only(self, candidates: list[str], owner: str) -> Stored:
        noun = "response" if self.request.wants_response else "model"
        stored = self._read(only({path: path for path in candidates}, noun, owner, "variable"))
        if self.skipped and self.request.variable is None:
            return stored.remarking(f"Too large to be searched for other models: {choices(self.skipped)}.")
        return stored

    def chosen(self, written: str) -> Stored:
        name, path = self.request.name, numbered(written, self.found)
        if path in self.objects or path in self.structs:
            return self._read(path)
        if inside := [other for other in self._candidates() if other.startswith(tuple(path + x for x in ".{("))]:
            return self._only(inside, f"{path} in {name}")
        if path not in self.found:
            known = self._candidates() or ([] if self.request.wants_response else sorted(self.found))
            held = choices(known) if known else "no frd object"
            raise ModelError(f"{name} has no variable {written!r}. It holds {held}{suggestion(path, known)}")
        self._refuse_other_objects([path])
        if self.request.wants_response:
            raise ModelError(f"{path} in {name} is not an frd object")
        if not is_numeric(self.found[path]):
            return variables.read(self.found, path, self.request)
        gain = dense(f"{path} in {name}", self.found[path])
        constant = StateSpace(np.zeros((0, 0)), np.zeros((0, gain.shape[1])), np.zeros((len(gain), 0)), gain)
        return Stored(f"{path} in {name}", "a constant matrix", constant)

    def _read(self, path: str) -> Stored:
        if path in self.objects:
            return objects.read(self.objects[path], f"{path} in {self.request.name}", self.request)
        if self.request.wants_response:
            raise ModelError(f"{path} in {self.request.name} is a model and not a response; give it under `file`")
        return variables.read(self.found, path, self.request)

    def _refuse_other_objects(self, paths: list[str]) -> None:
        for path in paths:
            if kind := class_of(self.found[path]):
                raise ModelError(f"{path} in {self.request.name} is an object of class {kind}, {objects.NOT_READ}")
