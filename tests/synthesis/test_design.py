"""`locibook design`, judged by loading and analysing the file that it writes."""

import shutil

import pytest

import pipeline
from pipeline.casefile.document import parse
from pipeline.casefile.writing import extended
from tests.support import ROOT, WOOD_BERRY, locibook_here, write_case
from tests.synthesis.support import designed


def accurate(peak, top, **rest):
    return {"peak_sensitivity": {"max": peak}, "error_percent": {"max": 21, "band": [top / 20, top]}, **rest}


INTACT = {"integrity": ["transducer", "actuator"]}
TASKS = {
    "dead time": (WOOD_BERRY, accurate(2.14, 0.0053, **INTACT), {}),
    "sampled": (WOOD_BERRY, accurate(1.8, 0.008), {"sample_time": 1}),
    "unstable with dead time": ("exp(-0.3s)/(s - 1)", accurate(2.6, 0.03), {}),
    "double integrator": ("1/s^2", {"phase_margin_deg": {"min": 50}, "bandwidth": {"min": 2}}, {}),
    "in time": (
        "1/((s + 1)(0.2s + 1))",
        {"overshoot_percent": {"max": 3}, "settling_time": {"max": 3}, "damping": {"min": 0.6}},
        {},
    ),
    "variants": (
        "k/(s + 1)^3",
        accurate(1.6, 0.02),
        {"parameters": {"k": 1}, "variants": {"high": {"parameters": {"k": 2.5}}}},
    ),
    "more inputs": ([["1/(s + 1)", "2/(s + 3)"]], accurate(1.3, 0.5, integrity=["actuator"]), {"iterations": None}),
}


@pytest.mark.parametrize("name", TASKS)
@pytest.mark.costly
def test_the_written_design_passes(tmp_path, name):
    plant, requirements, rest = TASKS[name]
    source = write_case(tmp_path / "case.json", plant, requirements=requirements, **rest)
    source.write_text(source.read_text().replace('"iterations": null, ', ""))
    study, said = designed(source, tmp_path / "new.json")
    assert study.status == "pass" and "high-frequency gain" in said
    assert study.case.spec.iterations[-1].note


def test_the_simplest_structure_the_same_answer_and_the_least_gain(tmp_path):
    # With 1/s the error at 0.1 is about 0.1/|K|, so no design needs much more than a gain of 1.
    source = write_case(tmp_path / "case.json", "1/s", requirements={"error_percent": {"max": 10, "band": [0.01, 0.1]}})
    study, said = designed(source, tmp_path / "a.json")
    designed(source, tmp_path / "b.json")
    assert (tmp_path / "a.json").read_bytes() == (tmp_path / "b.json").read_bytes()
    assert "diagonal PI," in said and study.final[0].results.loop.compensator.d.item() < 1.05


def test_measured_data_from_an_iteration_into_another_folder(tmp_path):
    shutil.copy(ROOT / "cases/measured_stage.csv", tmp_path)
    text = (ROOT / "cases/measured_stage.yaml").read_text().replace("max: 10,", "max: 7,")
    (tmp_path / "case.yaml").write_text(text)
    study, _ = designed(tmp_path / "case.yaml", tmp_path / "sub/new.yaml", "pi", diagonal=True)
    assert study.status == "pass" and study.case.spec.iterations[2].extends == "pi"
    compensator = study.final[0].results.loop.compensator
    assert compensator.d[0, 1] == compensator.d[1, 0] == 0
    written = (tmp_path / "sub/new.yaml").read_text()
    assert all(line in written for line in text.splitlines() if "measured_stage.csv" not in line)


def test_an_impossible_task_names_what_binds(tmp_path):
    source = write_case(tmp_path / "case.json", "(1 - s)/(s + 1)^2", requirements=accurate(1.5, 1))
    study, said = designed(source, tmp_path / "new.json")
    assert study.status == "fail" and study.final[0].results.stability.is_stable
    assert "Not met: error_percent" in said and "right-half-plane zero at 1 rad/s" in said


@pytest.mark.costly
def test_a_hopeless_limit_is_given_up_and_the_others_are_kept(tmp_path):
    limits = {"peak_sensitivity": {"max": 1.5}, "bandwidth": {"min": 20}}
    source = write_case(tmp_path / "case.json", "exp(-s)/(5s + 1)", requirements=limits)
    study, said = designed(source, tmp_path / "new.json")
    assert "out of reach" in said and "PID" not in said
    reached = {x.requirement.name: x for x in study.final[0].outcomes}
    assert reached["peak_sensitivity"].passed and 0.2 < reached["bandwidth"].value < 1


@pytest.mark.parametrize(
    ("requirements", "target", "words"),
    [(None, "new.yaml", "no `requirements`"), ("{stable: true}", "case.yaml", "overwritten")],
)
def test_what_design_refuses(tmp_path, requirements, target, words):
    (tmp_path / "case.yaml").write_text(
        text := "plant: {tf: 1/s}\n" + (f"requirements: {requirements}\n" if requirements else "")
    )
    done = locibook_here("design", "case.yaml", "-o", target, cwd=tmp_path)
    assert done.returncode == 2 and words in done.stderr and (tmp_path / "case.yaml").read_text() == text


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("c.yaml", "# kept\nplant: {tf: 1/s}"),
        ("c.yaml", "plant: {tf: 1/s}\niterations:\n- name: a  # kept\n\n# next\ntitle: x\n"),
        ("c.yaml", "plant: {tf: 1/s}  # kept\niterations: [{name: a}]\n"),
        ("c.yaml", "# kept\n{plant: {tf: 1/s}}\n"),
        ("c.toml", '# kept\n[[iterations]]\nname = "a"\n[plant]\ntf = "1/s"\n'),
        ("c.toml", 'iterations = [{name = "a"}]  # kept\nplant = {tf = "1/s"}\n'),
    ],
)
def test_comments_are_kept(tmp_path, name, text):
    added = {
        "name": "new",
        "note": "One: two.",
        "factors": [{"pid": [{"kp": 2, "ti": 1e-05}]}, {"diag": ["(2s + 1)/(s + 1)"]}],
    }
    (tmp_path / name).write_bytes(extended(parse(name, text.encode()), [added], {}, tmp_path / name))
    assert "# kept" in (tmp_path / name).read_text()
    assert pipeline.load_case(tmp_path / name).designs[-1].loop.compensator.d.item() == pytest.approx(4)
