"""Case files as people save them give the clean result, or an error that names the place and the cause."""

import json

import control
import numpy as np
import pytest
import scipy.signal
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline import CaseError, load_case
from pipeline.casefile import expression
from pipeline.core.errors import ModelError

S = np.array([0.3 + 0.9j, 2j])
CASE = "title: Régulateur\nplant:\n  ss:\n    A: [[-1, 2], [0, -3]]\n    B: [[0], [1]]\n    C: [[1, 0]]\n"
WANTED = 2 / ((S + 1) * (S + 3))


def loaded(tmp_path, content, name="case.yaml"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_case(tmp_path / name)


def response_of(case):
    return case.designs[0].loop.at(S)[:, 0, 0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    case = loaded(tmp_path, CASE.replace("\n", newline).encode(encoding))
    assert case.title == "Régulateur" and response_of(case) == pytest.approx(WANTED)
    assert bool(case.notes) == (encoding == "cp1252")


@pytest.mark.parametrize(
    "matrix",
    [
        "[-1 2; 0 -3]",
        "[-1, 2; 0, -3]",
        '"[-1 2; 0 -3]"',
        "[[-1 2], [0 -3]]",
        "[[−1, 2], [0, –3]]",
        "[[-1e0, 20e-1], [0, -6/2]]",
    ],
)
def test_ways_of_typing_a_matrix(tmp_path, matrix):
    assert response_of(loaded(tmp_path, CASE.replace("[[-1, 2], [0, -3]]", matrix))) == pytest.approx(WANTED)


def test_toml_and_json(tmp_path):
    toml = '[parameters]\nb = "a + 2"\na = 1\n[plant]\ntf = "2/((s + a)(s + b))"\n'
    assert response_of(loaded(tmp_path, toml, "case.toml")) == pytest.approx(WANTED)
    data = {"plant": {"tf": {"zeros": [], "poles": [-1, -3], "gain": 2}}}
    assert response_of(loaded(tmp_path, json.dumps(data), "case.JSON")) == pytest.approx(WANTED)


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("12.8 exp(-s)/(16.7s + 1)", 12.8 * np.exp(-S) / (16.7 * S + 1)),
        ("(s+1)^2/(s(s-1))", (S + 1) ** 2 / (S * (S - 1))),
        ("-s**2/(2s^2 + 1e-1s + .5)", -(S**2) / (2 * S**2 + 0.1 * S + 0.5)),
        ("1/2*s^-1", 0.5 / S),
        ("3·(s − 1)/(s² + 2π)".replace("π", "pi"), 3 * (S - 1) / (S**2 + 2 * np.pi)),
        ("sqrt(4)*exp(1 - 2s)/s + 1/(s + 1)", 2 * np.exp(1 - 2 * S) / S + 1 / (S + 1)),
        ("2^3^2/s", 512 / S),
    ],
)
def test_expressions(text, wanted):
    assert response_of(load_case({"plant": {"tf": text}})) == pytest.approx(wanted)


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from([*"sz+-*/^() 0129.,e", "exp(", "1e308", "99", "sqrt(", "a", "**"]), max_size=14))
def test_any_text_is_parsed_or_refused(pieces):
    try:
        value = expression.transfer("".join(pieces), {"a": 2.0})
    except ModelError as error:
        assert str(error).startswith("in ")
    else:
        assert all(np.isfinite(term.gain) for term in value.terms.values())


G = 'plant: {tf: "1/(s + 1)"}\n'


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", ["empty"]),
        ('plant: {tf: "1/2s"}', ["line 1", "plant.tf", "1/2s", "ambiguous"]),
        ('plant: {tf: "1/(s+1)(s+2)"}', ["ambiguous"]),
        ("plant: {tf: \"__import__('os')\"}", ["unknown name"]),
        ("plant: !!python/object/apply:os.system [ls]", ["line 1", "not allowed"]),
        ('plant: {tf: "1/(s+1)^1000"}', ["limit"]),
        ('plant: {tf: "1/((s+1)^90)^90"}', ["limit"]),
        ('plant: {tf: "9^9^9^9"}', ["limit"]),
        ('plant: {tf: "' + "(" * 500 + '"}', ["nesting", "limit"]),
        ("plant: " + "[" * 5000, ["nesting", "limit"]),
        ("plant: &p {product: [*p]}", ["nesting"]),
        ('plant: {tf: "exp(2s)/(s+1)"}', ["negative"]),
        ('plant: {tf: "1/(z - 1)"}', ["sample_time"]),
        ('plant: {tf: "0,5/(s+1)"}', ["point"]),
        ('plant: {tf: "s + 1"}', ["not proper"]),
        ("plant: {tf: {poles: [[-1, 2]]}}", ["conjugates"]),
        ("plant: {dc_inverse: {}}", ["factors"]),
        ("plant: {gain: [" + "1, " * 40 + "]}", ["limit", "32"]),
        ("plant:\n  ss:\n    A: [[-1, 0], [0]]\n    B: [1]\n    C: [1]", ["line 3", "plant.ss.A", "row 2"]),
        ("plant:\n  ss:\n    A: [[-1]]\n    B: [[1], [2]]\n    C: [1]", ["line 4", "B is 2×1"]),
        ("plant: {ss: {A: [[.nan]], B: 1, C: 1}}", ["plant.ss.A", "finite"]),
        ("plant: {file: nowhere.mat}", ["no file 'nowhere.mat'"]),
        ("plant:\n\ttf: 1", ["line 2", "tabs"]),
        (G + G, ["line 2", "'plant' is given twice"]),
        (G + "requirments: {}", ["line 2", "did you mean 'requirements'"]),
        (G + "requirements:", ["empty"]),
        (G + "requirements: {phase_margin_deg: 45}", ["phase_margin_deg", "{min: 45}"]),
        (G + "requirements: {integrity: [actuater]}", ["did you mean 'actuator'"]),
        (G + "requirements: {error_percent: {max: 1, band: [2, 1]}}", ["band", "empty"]),
        (G + "parameters: {a: b, b: a}", ["each other"]),
        (G + "parameters: {lag: 1}\nvariants: {v: {parameters: {lga: 2}}}", ["line 3", "did you mean 'lag'"]),
        (G + "variants: {nominal: {}}", ["nominal"]),
        (G + "outputs: [a, b]", ["outputs", "needs 1"]),
        (G + "iterations: [{name: a}, {name: a}]", ["two iterations"]),
        (G + "iterations: [{name: first}, {name: b, extends: frist}]", ["did you mean 'first'"]),
        (G + "iterations: [{name: a, extends: b}, {name: b, extends: a}]", ["cycle"]),
        (G + "iterations:\n- name: a\n  factors:\n  - gain: [1, 2]", ["line 5", "iterations[a].factors[1]", "2×2"]),
        (G + "sweeps: [{parameter: q, range: [0, 1]}]", ["no parameter 'q'"]),
        (G + "parameters: {q: 1}\nsweeps: [{parameter: q, range: [1, 1]}]", ["empty"]),
        (G + "tolerances: {phase_margin: 2}", ["did you mean 'phase_margin_deg'"]),
        (G + "format: 2", ["format 2", "newer"]),
        (
            "a0: &a0 [1, 1, 1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(9)),
            ["aliases"],
        ),
    ],
    ids=lambda value: value[-30:] if isinstance(value, str) else "",
)
def test_errors_name_the_file_the_place_and_the_cause(tmp_path, content, words):
    with pytest.raises(CaseError) as error:
        loaded(tmp_path, content)
    assert all(word in str(error.value) for word in ["case.yaml", *words]), str(error.value)


@pytest.mark.parametrize(
    ("name", "content", "line"),
    [
        ("c.json", '{"plant": {"tf": 1},\n"iterations": [\n{"name": "a"},\n{"name": "b",\n"factor": []}]}', 5),
        ("c.json", '{"plant":\n {"tf": 1,}}', 2),
        (
            "c.toml",
            '[plant]\ntf = 1\n[[iterations]]\nname = "a"\nfactors = []\n[[iterations]]\nname = "b"\nfactors = 3',
            8,
        ),
        ("c.toml", "[plant]\ntf = 1\ntf = 2\n", 3),
    ],
)
def test_lines_in_json_and_toml(tmp_path, name, content, line):
    with pytest.raises(CaseError, match=f"{name}, line {line}"):
        loaded(tmp_path, content, name)


MATRICES = {"A": np.array([[-1.0, 2], [0, -3]]), "B": np.array([[0], [1]], np.uint8), "C": np.array([[1, 0]], np.uint8)}


@pytest.mark.parametrize(
    "system",
    [
        control.tf([2], [1, 4, 3]),
        control.ss(*MATRICES.values(), 0),
        scipy.signal.lti([2], [1, 4, 3]),
        scipy.signal.ZerosPolesGain([], [-1, -3], 2),
        scipy.signal.StateSpace(*MATRICES.values(), 0),
    ],
)
def test_systems_from_other_libraries(system):
    assert response_of(load_case({"plant": system})) == pytest.approx(WANTED)


def test_sampled_and_measured_systems_from_python_control():
    assert load_case({"plant": control.tf([1], [1, -0.5], 0.2)}).designs[0].loop.dt == 0.2
    data = control.frd(control.tf([2], [1, 4, 3]), [0.5, 1, 2, 4, 8])
    assert response_of(load_case({"plant": data}))[1] == pytest.approx(WANTED[1])
    with pytest.raises(CaseError, match="sample time"):
        load_case({"plant": control.tf([1], [1, -0.5], 0.2), "sample_time": 0.1})
