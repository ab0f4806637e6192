"""Dymola's dslin.mat: one matrix [A B; C D], the number of states, and the names of states, inputs and outputs."""

import numpy as np

from pipeline.core.errors import ModelError
from pipeline.readers.matlab.values import texts
from pipeline.readers.matlab.workspace import Workspace
from pipeline.readers.matrices import dense
from pipeline.readers.request import Request
from pipeline.readers.stored import StateSpace, Stored

KIND = "a Dymola linearisation"


def read(workspace: Workspace, request: Request) -> Stored:
    heading = texts(workspace.load(["Aclass"])["Aclass"])
    if "AlinearSystem" not in heading[:1]:
        raise ModelError(f"{request.name} is a Modelica simulation result, not a linearisation such as dslin.mat")
    if request.wants_response:
        raise ModelError(f"{request.name} is {KIND}, which is a model and not a response; give it under `file`")
    request.refuse(KIND, "variable")
    if missing := {"nx", "xuyName", "ABCD"} - workspace.listing.keys():
        raise ValueError(f"{min(missing)} is missing")
    loaded = workspace.load(["nx", "xuyName", "ABCD"])
    whole, names = dense(f"ABCD in {request.name}", loaded["ABCD"]), texts(loaded["xuyName"])
    n = int(np.ravel(loaded["nx"])[0])
    if "binTrans" in heading or not 0 <= n <= min(whole.shape) or len(names) != sum(whole.shape) - n:
        raise ValueError("its names do not fit its matrix")
    body = StateSpace(whole[:n, :n], whole[:n, n:], whole[n:, :n], whole[n:, n:])
    inputs, outputs = names[n : whole.shape[1]], names[whole.shape[1] :]
    stored = Stored(request.name, KIND, body, input_names=inputs, output_names=outputs)
    return stored.timed_in(request.time_unit or "s", request)
