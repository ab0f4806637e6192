"""The table of kinds is all that the schema, the builder and the notation know."""

import pytest

from pipeline import CaseError, load_case
from pipeline.casefile.builder import Role
from pipeline.casefile.kinds.table import KINDS
from pipeline.casefile.schema.models import ModelSpec
from pipeline.casefile.schema.validation import json_schema
from pipeline.report.notation import typed
from tests.support import case_data

LAG = "2/(s + 1)"
EXAMPLES = {
    "tf": LAG,
    "ss": {"A": -1, "B": 1, "C": 1},
    "gain": 2,
    "diag": [LAG],
    "product": [LAG, 2],
    "sum": [LAG, 2],
    "inverse": 2,
    "elementary": {"row": 1, "column": 1, "tf": LAG},
    "scalar": LAG,
    "permutation": [1],
    "pid": {"kp": 2},
    "notch": {"frequency": 1, "depth_db": 20, "damping": 0.5},
    "lead": {"frequency": 1, "phase_deg": 30},
    "dc_inverse": {},
    "matrix_pi": {"D1": 1, "D2": 1},
    "eigenvalues": {"frequency": 1, "targets": [1]},
    "eigenvectors": {"frequency": 1, "directions": [[1]]},
    "align": {"frequency": 1},
    "commutative": {"frequency": 1, "diag": [LAG]},
    "loop_shaping": {},
}


def test_every_kind_is_in_the_schema_and_is_tried_here():
    assert KINDS.keys() <= json_schema()["$defs"]["ModelSpec"]["properties"].keys()
    assert KINDS.keys() - EXAMPLES.keys() == {
        "file",
        "frd",
        "fit",
        "dq",
    }  # tests/readers, identification and rig have those


@pytest.mark.parametrize("key", EXAMPLES)
def test_a_kind_stands_only_where_its_role_allows(key):
    model, role = {key: EXAMPLES[key]}, KINDS[key].role
    spec = load_case(case_data(LAG, model)).designs[0].factors[0].spec
    assert spec.kind == key and bool(typed.formulas("K", spec)) == bool(KINDS[key].notation)
    iteration = {"name": "first", "blocks": {"K": model}, "controller": "u = -K * y"}
    as_block = {"blocks": {"G": LAG}, "process": "y = G * u", "iterations": [iteration]}
    for data, is_allowed in ((as_block, role is not Role.FROM_PLANT), (case_data(model, 1), role is Role.MODEL)):
        if is_allowed:
            assert load_case(data).designs
        else:
            with pytest.raises(CaseError, match=f"`{key}` (is worked out from the plant|can only stand)"):
                load_case(data)


def test_an_unknown_kind_is_refused():
    with pytest.raises(CaseError, match="unknown key 'washout'"):
        load_case(case_data(LAG, {"washout": {}}))


def test_a_key_that_only_the_schema_knows_is_refused():
    class WithWashout(ModelSpec):
        washout: float | None = None

    with pytest.raises(ValueError, match="a model needs one of"):
        WithWashout.model_validate({"washout": 1})
