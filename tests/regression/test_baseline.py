import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest

import pipeline
from pipeline.regression.baseline import accept, load
from pipeline.regression.changes import compare
from pipeline.regression.snapshots import snapshot
from tests.report.pages import figures_as_lettering
from tests.support import ROOT, case_data, key_paths, locibook_here, write_case

BRIEF = {"sections": ["baseline"]}
PLANT = "k/(s(s + 1)(s + 2))"
TWO_LOOPS = [["1/(s + 1)", "k/(s + 1)"], ["-2/(s + 1)", "(2 - k)/(s + 1)"]]


def record(plant=PLANT, *factors, k=1.0, **rest):
    return pipeline.analyse(pipeline.load_case(case_data(plant, *factors, parameters={"k": k}, **rest))).to_dict()


def changes(old, new):
    found = compare(snapshot(old), snapshot(new), new["tolerances"])
    return {x.figure: x.change for x in found.changes}, found.cause


def test_each_figure_knows_its_direction_and_the_cause_is_named():
    found, cause = changes(record(), record(k=1.5))
    assert (found["phase_margin_deg"], found["peak_sensitivity"], found["bandwidth"]) == ("worse", "worse", "better")
    assert "parameter k" in cause and "plant" not in cause
    assert (
        "factor 2 of k" in changes(record(PLANT, {"gain": 1}, {"gain": 1}), record(PLANT, {"gain": 1}, {"gain": 2}))[1]
    )


def test_noise_and_reordering_raise_no_alarm():
    assert changes(record(), record("k/((s + 2)(s^2 + s))", k=1 + 1e-9))[0] == {}


def test_a_case_can_set_its_own_tolerance():
    assert "phase_margin_deg" in changes(record(), record(k=1.05))[0]
    assert "phase_margin_deg" not in changes(record(), record(k=1.05, tolerances={"phase_margin_deg": 5}))[0]
    assert "phase_margin_deg" in changes(record(), record(k=1.0001, tolerances={"phase_margin_deg": 0}))[0]


def test_verdicts_failure_cases_and_requirements():
    assert changes(record(), record(k=7))[0] == {"verdict": "worse"}
    assert changes(record(k=7), record())[0] == {"verdict": "better"}
    assert changes(record(TWO_LOOPS), record(TWO_LOOPS, k=3.5))[0]["integrity actuator 1"] == "worse"
    stricter = changes(*(record(requirements={"phase_margin_deg": {"min": limit}}) for limit in (30, 80)))
    assert stricter[0] == {"status": "worse", "requirement phase_margin_deg min": "worse"}
    assert "requirement phase_margin_deg" in stricter[1]


def test_a_margin_that_was_unbounded():
    assert changes(record("1/(s(s + 1))"), record("1/(s(s + 1)(0.001s + 1))"))[0]["gain_margin_db"] == "worse"


def test_renaming_the_last_iteration_hides_nothing():
    renamed = record(k=2)
    renamed["designs"][0]["iteration"] = "other"
    assert changes(record(), renamed)[0]["phase_margin_deg"] == "worse"


def test_a_new_version_alone_is_named():
    old = record()
    old["versions"]["locibook"] = "0.0.1"
    assert "only the version changed: locibook 0.0.1" in changes(old, record())[1]


@pytest.fixture(scope="module")
def first_night(tmp_path_factory):
    folder = tmp_path_factory.mktemp("night")
    for name in ("same", "worse", "gone"):
        write_case(folder / f"cases/{name}.json", PLANT, parameters={"k": 1}, report=BRIEF)
    assert pipeline.run(folder / "cases", folder / "first", formats="json", jobs=1).exit_code == 0
    accept(folder / "first", folder / "baseline")
    return folder


@pytest.fixture
def night(first_night, tmp_path):
    return shutil.copytree(first_night, tmp_path, dirs_exist_ok=True)


@pytest.mark.parametrize("kind", ["first", "baseline"])
def test_a_night_with_regressions(night, kind):
    def run():
        with figures_as_lettering():
            return pipeline.run(night / "cases", night / "out", formats="html", baseline=night / kind).exit_code

    write_case(night / "cases/added.json", "1/s", report=BRIEF)
    assert run() == 0
    write_case(night / "cases/worse.json", PLANT, parameters={"k": 2}, report=BRIEF)
    (night / "cases/gone.json").unlink()
    assert run() == 1
    cases = {x["case"]: x for x in json.loads((night / "out/summary.json").read_text())["cases"]}
    assert (cases["added"]["presence"], cases["gone"]["presence"], cases["same"]["changes"]) == ("new", "missing", [])
    margin = next(x for x in cases["worse"]["changes"] if x["figure"] == "gain_margin_db")
    assert (margin["before"], margin["after"]) == pytest.approx((15.563, 9.5424), abs=1e-3)
    suite = ElementTree.parse(night / "out/junit.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures"), suite.get("errors")) == ("4", "2", "0")
    assert "parameter k" in (night / "out/summary.md").read_text()
    assert "now and in the baseline" in (night / "out/worse/report.html").read_text()
    assert len((night / "out/history.jsonl").read_text().splitlines()) == 2


@pytest.mark.parametrize(
    ("file", "content", "words"),
    [
        ("baseline/accepted/same.json", None, "cannot be read"),
        ("baseline/accepted/same.json", '{"format": 1, "case"', "damaged"),
        ("baseline/accepted/same.json", '{"format": 1, "case": "same", "status": "pass", "designs": []}', "damaged"),
        ("baseline/baseline.json", None, "cannot serve"),
        ("baseline/baseline.json", '{"format": 1, "cases": ["../../x"]}', "damaged"),
        ("baseline/baseline.json", '{"format": 2, "cases": []}', "format 2"),
        ("first/same/results.json", '{"format": 7}', "format 7"),
        ("first/same/results.json", "", "damaged"),
    ],
)
def test_a_damaged_or_newer_baseline_is_an_error(night, file, content, words):
    (night / file).unlink() if content is None else (night / file).write_text(content)
    with pytest.raises(pipeline.UsageError, match=words):
        pipeline.run(night / "cases", night / "out", formats="json", baseline=night / file.split("/")[0])


def test_accept_keeps_the_entry_of_a_case_in_error(night):
    before = (night / "baseline/accepted/worse.json").read_bytes()
    write_case(night / "cases/worse.json", "1/")
    pipeline.run(night / "cases", night / "first", formats="json")
    assert accept(night / "first", night / "baseline").in_error == ["worse"]
    assert (night / "baseline/accepted/worse.json").read_bytes() == before


@pytest.mark.parametrize("index_damaged", [False, True])
def test_accept_keeps_the_cases_that_the_run_did_not_have_unless_told_to_prune(night, index_damaged):
    pipeline.run(night / "cases/same.json", night / "first", formats="json")
    if index_damaged:
        (night / "baseline/baseline.json").write_text("<<<<<<< HEAD")
    done = locibook_here("accept", "first", "baseline", cwd=night)
    assert "Kept 2 cases" in done.stdout and "gone and worse" in done.stdout and "--prune" in done.stdout
    assert set(load(night / "baseline")) == {"same", "worse", "gone"}
    (night / "baseline/accepted/mine.json").write_text("{}")
    assert "Removed 2 cases" in locibook_here("accept", "first", "baseline", "--prune", cwd=night).stdout
    assert set(load(night / "baseline")) == {"same"}
    assert sorted(path.name for path in (night / "baseline/accepted").iterdir()) == ["mine.json", "same.json"]


def test_accept_takes_a_change_of_letter_case_for_a_renaming(night):
    (night / "cases/same.json").rename(night / "cases/Same.json")
    pipeline.run(night / "cases", night / "first", formats="json")
    assert accept(night / "first", night / "baseline").kept == []
    assert set(load(night / "baseline")) == {"Same", "worse", "gone"}


def test_accept_does_not_overwrite_a_case_called_baseline(night):
    before = write_case(night / "cases/baseline.json", PLANT).read_bytes()
    with pytest.raises(pipeline.UsageError, match="will not be overwritten"):
        accept(night / "first", night / "cases")
    assert (night / "cases/baseline.json").read_bytes() == before


def test_a_nan_in_a_baseline_is_damage(night):
    """Any figure would count as better than it."""
    entry = json.loads((path := night / "baseline/accepted/same.json").read_text())
    entry["designs"][0]["figures"]["peak_sensitivity"] = float("nan")
    path.write_text(json.dumps(entry))
    with pytest.raises(pipeline.UsageError, match="damaged"):
        load(night / "baseline")


def test_no_value_in_the_history_stops_a_run(night):
    values = ["NaN", "Infinity", "-Infinity", "1e999", "1.7e308", "9" * 400, '"nan"', '"-inf"', "[]", "{}", "true"]
    lines = [f'{{"format": 1, "time": "2020", "cases": {{"same": {{"disk_margin": {x}}}}}}}' for x in values]
    lines += ['{"format": 1, "time": [], "cases": {}}', '{"format": 1, "time": "", "cases": []}', "[" * 100_000]
    with (night / "first/history.jsonl").open("ab") as history:
        history.write("\n".join(lines).encode() + b"\n\xff\x00\n")
    done = locibook_here("run", "cases", "-o", "first", "--format", "json", cwd=night)
    assert done.returncode == 0 and f"{len(lines) + 1} damaged lines" in done.stderr


def test_history_survives_damage_and_refuses_a_newer_format(night):
    history = night / "first/history.jsonl"
    history.write_bytes(kept := history.read_bytes() + b'{"format": 1, "ti')
    assert pipeline.run(night / "cases", night / "first", formats="json").exit_code == 0
    assert history.read_bytes().startswith(kept) and json.loads(history.read_text().splitlines()[-1])["format"] == 1
    history.write_text('{"format": 2}\n')
    with pytest.raises(pipeline.UsageError, match=r"history\.jsonl has format 2"):
        pipeline.run(night / "cases", night / "first", formats="json")


@pytest.mark.parametrize("kind", ["baseline", "output"])
def test_what_format_1_stored_still_opens(tmp_path, kind):
    """The files under tests/frozen are never to be changed."""
    frozen = ROOT / "tests/frozen/format_1"
    shutil.copy(frozen / "output/history.jsonl", tmp_path)
    result = pipeline.run(frozen / "cases", tmp_path, formats="json", baseline=frozen / kind)
    assert (result.exit_code, result.statuses) == (0, {"column": "pass"})
    assert json.loads((tmp_path / "summary.json").read_text())["cases"][0]["changes"] == []
    assert (tmp_path / "history.jsonl").read_bytes().startswith((frozen / "output/history.jsonl").read_bytes())


def test_what_was_stored_for_diagrams_and_tolerances_still_opens(tmp_path):
    """The search of the tolerance takes seconds, so the case is loaded whole but analysed at its nominal inertia."""
    frozen = ROOT / "tests/frozen/format_1_diagrams"
    assert pipeline.load_case(frozen / "cases/drive.yaml").title == "A frozen diagram"
    stored = json.loads((frozen / "output/drive/results.json").read_text())
    for kind in ("baseline", "output"):
        assert not compare(load(frozen / kind)["drive"], snapshot(stored), {}).changes

    text = (frozen / "cases/drive.yaml").read_text("utf-8")
    (tmp_path / "drive.yaml").write_text(text.replace(", tolerance: 20%", ""), "utf-8")
    history = Path(shutil.copy(frozen / "output/history.jsonl", tmp_path))
    result = pipeline.run(tmp_path / "drive.yaml", tmp_path, formats="json", baseline=frozen / "baseline")
    assert (result.exit_code, result.statuses) == (0, {"drive": "waived"})
    assert history.read_bytes().startswith((frozen / "output/history.jsonl").read_bytes())
    gone = key_paths(stored) - key_paths(json.loads((tmp_path / "drive/results.json").read_text()))
    assert all(".member" in path or path.endswith(".J") for path in gone), gone
