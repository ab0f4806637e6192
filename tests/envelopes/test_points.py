import json

import numpy as np
import pytest
from matio.utils.matclass import MatlabOpaque, MatlabOpaqueArray
from scipy.interpolate import RegularGridInterpolator

import pipeline
from pipeline.casefile.include import read_all
from pipeline.parameters.table import Table
from pipeline.readers.files import Files
from pipeline.study.envelope import survey
from tests.envelopes.loops import lag_case, margin_db, only_points, record_of, study_of
from tests.readers.files import G, S, cell, mat_with_objects, ss
from tests.support import ROOT, locibook_here


def margins(record):
    return [x["margins"]["gain_db"][1] for x in record["designs"]]


def write_lags(folder, gains):
    for name, gain in gains.items():
        a = -np.eye(3) + np.eye(3, k=1)
        np.savez(folder / f"lag_{name}.npz", A=a, B=[[0], [0], [gain]], C=[[1, 0, 0]], D=[[0]])


@pytest.mark.parametrize("seed", range(5))
def test_a_table_interpolates_as_scipy_does_and_holds_its_ends(seed):
    rng = np.random.default_rng(seed)
    axes = {name: sorted(rng.normal(size=rng.integers(2, 5))) for name in "abc"[: 1 + seed % 3]}
    entries = rng.normal(size=[len(x) for x in axes.values()])
    oracle = RegularGridInterpolator(list(axes.values()), entries)
    for at in rng.normal(size=(20, len(axes))):
        inside = [np.clip(x, axis[0], axis[-1]) for x, axis in zip(at, axes.values(), strict=True)]
        assert Table(axes, entries).at(dict(zip(axes, at, strict=True))) == pytest.approx(oracle(inside)[0])


def test_every_variant_is_judged_at_every_point_with_its_table():
    table = {"over": {"g": [1, 2]}, "values": [2, 1]}
    data = lag_case(only_points(g={"from": 1, "to": 3, "points": 3}), table, 9)
    record = record_of(data | {"variants": {"hot": {"plant": "1.2 g/(s + 1)^3"}}})
    assert [(x["of_variant"], x["point"]["g"]) for x in record["designs"]] == [
        (variant, g) for variant in ("nominal", "hot") for g in (1, 2, 3)
    ]
    assert margins(record) == pytest.approx([margin_db(x) for x in (2, 2, 3, 2.4, 2.4, 3.6)])
    assert (record["status"], record["envelope"]["points"], record["envelope"]["failing"]) == ("fail", 3, 1)
    worst = {"value": pytest.approx(margin_db(3.6)), "point": {"g": 3}, "of_variant": "hot"}
    assert record["envelope"]["worst"]["gain_margin_db"] == worst
    assert record["weakest"]["gain_margin_db"]["variant"] == "g 3 (hot)"
    assert sum("with its end values" in note for note in record["notes"]) == 1


def test_the_worst_point_is_kept_whole_when_most_are_not(monkeypatch):
    monkeypatch.setattr(survey, "KEPT_WHOLE", 1)
    study = study_of(lag_case(only_points(g=[1, 2, 5, 3, 2.5])))
    assert "g 5" in study.case.plants and "g 2.5" not in study.case.plants
    assert study.status == "fail"


def test_limits_and_waivers_hold_in_their_parts_alone():
    waiver = {"reason": "Rare.", "where": {"g": 3}}
    limit = {"min": 10, "where": {"g": {"max": 3}}, "waiver": waiver}
    record = record_of(lag_case(only_points(g=[1, 3, 5]), requirements={"gain_margin_db": limit}))
    assert [x["status"] for x in record["designs"]] == ["pass", "waived", "pass"]
    assert [len(x["requirements"]) for x in record["designs"]] == [2, 2, 1]
    assert (record["status"], record["envelope"]["failing"]) == ("waived", 0)


@pytest.mark.costly
def test_a_tolerance_applies_at_each_point():
    table = {"over": {"g": [1, 3]}, "values": [2, 1], "tolerance": "50%"}
    record = record_of(lag_case(only_points(g=[1, 3]), table))
    found = [x["worst_case"]["figures"]["gain_margin_db"]["value"] for x in record["designs"] if "worst_case" in x]
    assert found == pytest.approx([margin_db(3), margin_db(4.5)], rel=1e-3)
    assert record["envelope"]["failing"] == 1


def test_failures_and_scenarios_are_judged_at_each_point():
    data = {
        "plant": [["1/(s + 1)", "0"], ["0", "1/(s + a)"]],
        "envelope": only_points(a=[1, -0.5]),
        "iterations": [{"name": "first", "factors": [{"gain": 2}]}],
        "scenarios": {"up": {"duration": 20, "events": [{"at": 0, "step": {"r[2]": 1}}]}},
        "requirements": {"integrity": ["actuator"], "within": {"of": "up", "signal": "y[2]", "max": 1}},
    }
    outcomes = [{x["name"]: x for x in design["requirements"]} for design in record_of(data)["designs"]]
    assert [x["integrity"]["passed"] for x in outcomes] == [True, False]
    assert [x["within"]["value"] for x in outcomes] == pytest.approx([2 / 3, 2 / 1.5], rel=1e-3)


def test_a_schedule_that_fails_only_between_its_points_fails():
    """k g = (4 − g) g is 3 at both points, and 4 at g = 2."""
    record = record_of(lag_case({"g": [1, 3]}, {"over": {"g": [1, 3]}, "values": [3, 1]}, 7))
    assert (record["status"], record["envelope"]["failing"]) == ("fail", 0)
    worst = min(record["envelope"]["between"]["designs"], key=lambda x: x["margins"]["gain_db"][1])
    assert worst["point"]["g"] == pytest.approx(2, abs=0.05)
    assert worst["margins"]["gain_db"][1] == pytest.approx(margin_db(4), abs=0.01)


def test_listed_points_are_not_searched_across_a_bay(tmp_path):
    """The points form an L, and the loop is unstable only within the corner that it leaves out."""
    (tmp_path / "points.csv").write_text("a,b\n0,2\n0,1\n0,0\n1,0\n2,0\n")
    data = lag_case({"file": str(tmp_path / "points.csv")}, parameters={"k": 1, "g": "1 + 8 a b"})
    record = record_of(data)
    assert record["status"] == "pass" and record["envelope"]["between"]["tried"] > 0


def test_a_bad_point_is_an_error_and_hides_no_other(tmp_path):
    write_lags(tmp_path, {2: 2, 9: 9})
    np.savez(tmp_path / "lag_4.npz", A=-np.eye(2), B=np.eye(2), C=np.eye(2), D=np.zeros((2, 2)))
    data = lag_case({"n": [2.5, 2, 4, 9]}, plant={"file": "lag_{n}.npz"})
    (tmp_path / "case.json").write_text(json.dumps(data))
    ran = locibook_here("run", "case.json", "-o", "out", "--format", "json", cwd=tmp_path)
    record = json.loads((tmp_path / "out/case/results.json").read_text())
    assert (ran.returncode, record["status"], record["envelope"]["failing"]) == (2, "error", 3)
    assert [x["stability"]["verdict"] for x in record["designs"]] == ["stable", "unstable"]
    assert "no file 'lag_2.5.npz'" in record["error"] and "(at n 2.5)" in record["error"]
    assert "2×2, but the one at n 2 is 1×1 (at n 4)" in record["error"]
    checked = locibook_here("check", "case.json", cwd=tmp_path)
    assert checked.returncode == 2 and "(at n 4)" in checked.stdout + checked.stderr

    files = Files(tmp_path)
    read_all("case.json", files)
    assert {"lag_2.npz", "lag_4.npz", "lag_9.npz"} <= files.contents.keys()


def test_a_matlab_array_gives_each_point_its_model_and_is_parsed_once(monkeypatch, tmp_path):
    """mat-io cannot write such an array, so it is handed over as that library would read it."""
    models = MatlabOpaqueArray(cell([[ss(scale).properties["Data_"]] for scale in (1, 2, 3)]), "ltipack.ssdata")
    loads = []
    monkeypatch.setattr(
        "matio.load_from_mat", lambda *_, **__: loads.append(1) or {"trim": MatlabOpaque({"Data_": models}, "ss")}
    )
    (tmp_path / "trim.mat").write_bytes(mat_with_objects({"trim": ss()}))
    case = pipeline.load_case(
        {
            "plant": {"file": {"path": str(tmp_path / "trim.mat"), "variable": "trim(:,:,{n})"}},
            "envelope": {"n": [1, 2, 3]},
        }
    )
    for scale, plant in enumerate(case.all_plants(), 1):
        assert case.design(0, plant).loop.process.given.at(S) == pytest.approx(scale * G)
    assert len(loads) == 1


@pytest.mark.costly
def test_a_table_over_an_uncertain_parameter_is_not_taken_for_a_constant():
    """k g is 1 at the nominal g, but passes 8 in a narrow spike."""
    table = {"over": {"g": [1.2, 1.20001, 1.20002]}, "values": [1, 9, 1]}
    data = lag_case(None, parameters={"g": {"value": 1, "range": [0.5, 1.5]}, "k": table})
    del data["envelope"]
    worst = record_of(data)["designs"][0]["worst_case"]
    assert not (worst["verdict"] == "stable" and worst["proved"])


@pytest.mark.costly
def test_the_bundled_autopilot_needs_its_schedule():
    study = pipeline.analyse(pipeline.load_case(ROOT / "cases/scheduled_autopilot.yaml"))
    assert study.status == "pass"
    assert [x.plant for x in study.survey.of_iteration(0) if x.status == "fail"] == [
        "mach 0.4, height 9000",
        "mach 0.8, height 0",
    ]


TABLE = {"over": {"g": [1, 2], "h": [0, 5]}}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"envelope": {"g": [1, 2, 1]}}, "envelope.g: the value 1 is repeated"),
        ({"envelope": {"g": {"from": 1, "to": 2}}}, "`points` is missing"),
        ({"envelope": {"g": []}}, "envelope.g"),
        ({"envelope": {}}, "give each parameter its values"),
        ({"envelope": {"s": [1, 2]}}, "reserved"),
        ({"envelope": {x: {"from": 1, "to": 2, "points": 200} for x in "gh"}}, "40000 points are above the limit"),
        ({"k": {"over": {"g": [2, 1]}, "values": [1, 2]}}, "must rise, but 1 follows 2"),
        ({"k": {"over": {"g": [1, 1]}, "values": [1, 2]}}, "the value 1 is repeated"),
        ({"k": TABLE | {"values": [[1, 2], [3, None]]}}, "a hole at g 2, h 5"),
        ({"k": TABLE | {"values": [[1, 2], [3]]}}, "1 value at g 2, but needs a list of 2"),
        ({"k": {"over": {"gg": [1, 2]}, "values": [1, 2]}}, "no such parameter; did you mean 'g'"),
        ({"k": {"over": {"k": [1, 2]}, "values": [1, 2]}}, "defined by each other"),
        ({"k": {"values": [1, 2]}}, "a table needs `over`"),
        ({"k": {"file": "g,h,k\n1,0,1\n1,5,1\n2,0,1\n", "over": ["g", "h"]}}, "no row gives k at g 2, h 5"),
        ({"k": {"file": "g,k\n1,1\n2,1\n2,3\n", "over": "g"}}, "row 4: g 2 is repeated from row 3"),
        ({"k": {"file": "g,k\n1,1\n3,1\n2,3\n", "over": "g"}}, "row 4: g 2 is out of order"),
        ({"k": {"file": "g,k\n1,1\n2,\n3,3\n4,3\n", "over": "g"}}, "row 3: k has no number at g 2"),
        ({"variants": {"odd": {"parameters": {"g": 3}}}}, "the envelope sets g"),
        ({"requirements": {"damping": {"min": 0.1, "where": {"g": [7, 9]}}}}, "no point of the envelope lies there"),
        ({"requirements": {"damping": {"min": 0.1, "where": {"k": 1}}}}, "the envelope has no parameter 'k'"),
        ({"requirements": {"damping": {"min": "g/10"}}}, "a limit cannot follow g"),
    ],
)
def test_bad_input_says_where(changes, words, tmp_path):
    if "file" in changes.get("k", {}):
        (tmp_path / "gains.csv").write_text(changes["k"]["file"])
        changes = {"k": changes["k"] | {"file": str(tmp_path / "gains.csv")}}
    with pytest.raises(pipeline.CaseError) as raised:
        pipeline.load_case(lag_case(**{"envelope": {"g": [1, 2], "h": [0, 5]}} | changes))
    assert words in str(raised.value)
