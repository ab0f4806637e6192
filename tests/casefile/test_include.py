"""Shared definitions: how files merge, what is refused, and that every command follows an include."""

import hashlib
import json

import numpy as np
import pytest

import pipeline
from pipeline import CaseError, load_case
from pipeline.batch import cluster
from pipeline.batch.job import Job, work
from pipeline.casefile.writing import extended
from pipeline.core import limits
from tests.support import locibook_here

BASE = """shared: true
parameters: {k: 2, a: 1}
plant: {tf: 1/(s + a)}
iterations: [{name: p, factors: [{gain: k}]}]
requirements: {phase_margin_deg: {min: 45, id: R1}, peak_sensitivity: {max: 2}}
"""


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "utf-8")
    return folder / next(iter(files))


def data_of(folder, files):
    return load_case(write(folder, files | {"base.yaml": BASE})).source.document.data


def dc_gain(path):
    return load_case(path).final[0].loop.at(np.array([0j]))[0, 0, 0].real


def save_lag(path, gain):
    np.savez(path, A=[[-1.0]], B=[[1.0]], C=[[gain]], D=[[0.0]])


def test_mappings_merge_and_all_else_is_replaced(tmp_path):
    own = "include: [base.yaml, b.toml, c.json]\nparameters: {a: 7}\nrequirements: {phase_margin_deg: {min: 50}}"
    later = {"parameters": {"k": 4, "a": 6}, "iterations": [{"name": "q"}], "requirements": {"peak_sensitivity": None}}
    assert data_of(tmp_path, {"a.yaml": own, "b.toml": "parameters = {k = 3, b = 5}", "c.json": json.dumps(later)}) == {
        "parameters": {"k": 4, "a": 7, "b": 5},
        "plant": {"tf": "1/(s + a)"},
        "iterations": [{"name": "q"}],
        "requirements": {"phase_margin_deg": {"min": 50, "id": "R1"}},
    }


def test_a_file_reached_twice_counts_where_it_comes_last(tmp_path):
    others = {"fast.yaml": "include: base.yaml\nparameters: {k: 9}", "plain.yaml": "include: ./base.yaml"}
    for order, gain in (("fast.yaml, plain.yaml", 2), ("plain.yaml, fast.yaml", 9)):
        assert data_of(tmp_path, {"a.yaml": f"include: [{order}]", **others})["parameters"]["k"] == gain


def test_a_change_to_one_alias_leaves_the_other(tmp_path):
    shared = "include: base.yaml\nvariants: {x: &v {parameters: {a: 2}}, y: *v}"
    data = data_of(tmp_path, {"a.yaml": "include: v.yaml\nvariants: {x: {parameters: {a: 3}}}", "v.yaml": shared})
    assert [variant["parameters"]["a"] for variant in data["variants"].values()] == [3, 2]


def test_a_null_that_removes_nothing_is_pointed_out(tmp_path):
    own = "include: base.yaml\nrequirements:\n  peak_sensitivity:\n  gain_margin_db:"
    warnings = [x.text for x in load_case(write(tmp_path, {"a.yaml": own, "base.yaml": BASE})).notes if x.is_warning]
    assert warnings == ["requirements.gain_margin_db (line 4) is empty, but no included file gives it to remove."]


def test_a_warning_names_the_included_file_and_spare_blocks_are_no_mistake(tmp_path):
    shared = "blocks: {G: 1/s, spare: 2}\nparameters: {k: 2 ± 10%}\nexternal: r\nprocess: y = G * u\ntracks: {r: y}"
    own = "include: f/b.yaml\niterations: [{name: p, controller: u = r - y}]"
    warnings = [x.text for x in load_case(write(tmp_path, {"a.yaml": own, "f/b.yaml": shared})).notes if x.is_warning]
    assert warnings == ["parameters.k (f/b.yaml, line 2) has a range, but no model uses it, so it tests nothing."]


@pytest.mark.parametrize(
    ("own", "gain"),
    [("", 2), ("plant: {file: {path: g.npz}}", 3), ("plant: {file: {variables: {D: null}}}", 2)],
)
def test_a_path_is_relative_to_the_file_in_which_it_stands(tmp_path, own, gain):
    files = {
        "cases/a.yaml": f"include: ..\\family\\all.yaml\n{own}",
        "family/all.yaml": "include: models/plant.yaml",
        "family/models/plant.yaml": "plant: {file: {path: g.npz, variables: {A: A}}}",
    }
    path = write(tmp_path, files)
    save_lag(tmp_path / "family/models/g.npz", 2.0)
    save_lag(tmp_path / "cases/g.npz", 3.0)
    assert dc_gain(path) == pytest.approx(gain)


@pytest.mark.parametrize(
    ("shared", "message"),
    [
        ("title: x\nplant: {tf: 1/(s + b)}", r"^f.b.yaml, line 2, plant.tf: .* \(included by a.yaml\)$"),
        ("plant: {tf: 1/s}\n\nrequirments: {}", "^f.b.yaml, line 3, requirments: unknown key"),
        ("title: x\nplant: [1", "^f.b.yaml, line 2: not valid YAML"),
        ("\ninclude: [c.yaml]", r"^f.b.yaml, line 2, include\[1\]: there is no file 'f/c.yaml'"),
        ("include: b.yaml", "^f.b.yaml, line 1, include: the includes run in a cycle: f.b.yaml → f.b.yaml$"),
        ("include: ../a.yaml", "cycle: a.yaml → f.b.yaml → a.yaml$"),
        ("include: {file: c.yaml}", "^f.b.yaml, line 1, include: expected the path of a file"),
        ("shared: maybe", "^f.b.yaml, line 1, shared: expected true or false"),
        ("- 1", "^a.yaml, line 1, include: f.b.yaml is not a mapping"),
        ("", "^a.yaml, line 1, include: f.b.yaml is empty"),
    ],
)
def test_errors_name_the_included_file_and_line(tmp_path, monkeypatch, shared, message):
    write(tmp_path, {"a.yaml": "include: f/b.yaml", "f/b.yaml": shared})
    monkeypatch.chdir(tmp_path)
    with pytest.raises(CaseError, match=message):
        load_case("a.yaml")


def test_includes_that_double_at_each_level_stay_small(tmp_path):
    files = {f"{n}.json": json.dumps({"include": [f"{n + 1}.json"] * 2}) for n in range(60)}
    case = load_case(write(tmp_path, files | {"60.json": '{"plant": {"tf": "1/s"}}'}))
    assert len(case.source.document.merged_from) == 61


@pytest.mark.parametrize(
    ("limit", "value", "words"),
    [("INCLUDED_FILES", 2, "2 files"), ("INCLUDED_BYTES", 400, "together above"), ("ALIAS_VALUES", 1500, "included")],
)
def test_the_limits_hold_for_all_included_files_together(tmp_path, monkeypatch, limit, value, words):
    aliases = f"a: &a {[0] * 30}\nb: [{', '.join(['*a'] * 30)}]"
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(CaseError, match=words):
        load_case(
            write(tmp_path, {"a.yaml": "include: [b.yaml, c.yaml, d.yaml]"} | {f"{x}.yaml": aliases for x in "bcd"})
        )


def test_a_mapping_includes_from_the_working_folder(tmp_path, monkeypatch):
    write(tmp_path, {"base.yaml": BASE})
    monkeypatch.chdir(tmp_path)
    assert dc_gain({"include": tmp_path / "base.yaml"}) == pytest.approx(2)
    assert dc_gain({"include": ["base.yaml"], "parameters": {"k": 5}}) == pytest.approx(5)


@pytest.fixture
def family(tmp_path):
    files = {
        "cases/a.yaml": "include: common/base.yaml  # ours\n",
        "cases/deep/b.yaml": "include: [../common/base.yaml]\nrequirements: {peak_sensitivity: null}\n",
        "cases/common/base.yaml": BASE.replace("{gain: k}", "{gain: k}, {file: lag.npz}"),
    }
    write(tmp_path, files)
    save_lag(tmp_path / "cases/common/lag.npz", 1.0)
    return tmp_path


def test_a_run_hashes_the_shared_file_and_notices_its_change(family):
    def run():
        return pipeline.run(family / "cases", family / "out", formats="json", jobs=1).statuses

    shared = family / "cases/common/base.yaml"
    assert run() == {"a": "pass", "deep/b": "pass"}
    for case in ("a", "deep/b"):
        inputs = json.loads((family / "out" / case / "results.json").read_text())["inputs"]
        assert inputs["included"] == {"common/base.yaml": hashlib.sha256(shared.read_bytes()).hexdigest()}
    sound = shared.read_text()
    for text, status in ((sound.replace("k: 2", "k: 200"), "fail"), (sound + "[", "error"), (sound, "pass")):
        shared.write_text(text)
        assert run() == {"a": status, "deep/b": status}


def test_a_shared_file_is_no_case_even_if_it_is_named(family):
    among_others = locibook_here("check", "cases/a.yaml", "cases/common/base.yaml", cwd=family)
    assert (among_others.returncode, among_others.stdout.count("ok")) == (0, 1)
    alone = locibook_here("run", "cases/common/base.yaml", "--format", "json", cwd=family)
    assert alone.returncode == 2
    assert "a shared file is not a case" in alone.stdout + alone.stderr


def test_a_job_for_a_cluster_carries_all_its_files(family):
    job = cluster._packed(Job("b", family / "cases/deep/b.yaml", ("json",)))
    (family / "cases").rename(family / "gone")
    assert work(job).entry.status == "pass"


def test_compare_and_export_follow_includes(family):
    assert locibook_here("compare", "cases/a.yaml", "cases/deep/b.yaml", "--format", "json", cwd=family).returncode == 0
    assert locibook_here("export", "cases/a.yaml", "-o", "k.npz", cwd=family).returncode == 0
    with np.load(family / "k.npz") as k:
        assert (k["D"] - k["C"] @ np.linalg.solve(k["A"], k["B"])).item() == pytest.approx(2)


@pytest.mark.parametrize("suffix", [".yaml", ".toml", ".json"])
def test_a_copy_keeps_the_included_iterations_and_what_was_removed(family, suffix):
    case = load_case(family / "cases/deep/b.yaml")
    moved = {name: f"cases/deep/{name}" for name in case.source.files.hashes}
    added = {"name": "more", "extends": "p", "factors": [{"gain": 3}]}
    (target := family / f"copy{suffix}").write_bytes(extended(case.source.document, [added], moved, target))
    assert dc_gain(target) == pytest.approx(6)
    assert list(load_case(target).source.document.data["requirements"]) == ["phase_margin_deg"]


def test_design_into_another_folder_still_includes(family):
    with (family / "cases/a.yaml").open("a") as case:
        case.write("parameters: {k: 200}\ndesign: {tune: {k: [1, 300]}}\n")
    assert locibook_here("design", "cases/a.yaml", "-o", "elsewhere/new.yaml", cwd=family).returncode == 0
    assert (family / "elsewhere/new.yaml").read_text().startswith("include: ../cases/common/base.yaml")
    assert pipeline.analyse(load_case(family / "elsewhere/new.yaml")).status == "pass"


def test_an_example_of_the_family_comes_with_its_shared_files(tmp_path):
    assert locibook_here("new", "mine.toml", "--example", "family/logic_3v3", cwd=tmp_path).returncode == 0
    assert locibook_here("check", ".", cwd=tmp_path).stdout.count("ok") == 1
    assert locibook_here("new", "x/controller.yaml", "--example", "family/logic_3v3", cwd=tmp_path).returncode == 2
