"""MATLAB's objects and plain matrices, against their frequency responses worked out here."""

import sys

import numpy as np
import pytest
import scipy.sparse
from matio.utils.matclass import MatlabOpaque, MatlabOpaqueArray
from scipy.io.matlab import MatlabObject

from pipeline import CaseError
from pipeline.casefile.case import Case
from pipeline.casefile.document import Document
from pipeline.core import limits
from pipeline.readers.files import Files
from tests.readers import files
from tests.readers.files import (
    A,
    B,
    C,
    D,
    G,
    S,
    case_of,
    cell,
    lti,
    mat,
    mat_with_objects,
    npz,
    numbers,
    plant_of,
    record,
    ss,
)

DT = 0.1
Z = np.exp(S * DT)


def response(model, options=None, **case):
    return plant_of(mat_with_objects({"sys": model}), "file", options, **case).at(S)


def tf(above, below, **options):
    return lti("tf", (1, 1), {"num": cell([[numbers(above)]]), "den": cell([[numbers(below)]])}, **options)


def parameter(value):
    return MatlabOpaque({"Value_": numbers(value)}, "param.Continuous")


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_objects_in_structs_and_cells(version):
    names = {"InputName_": cell([[np.array(["pump"])], [np.array(["valve"])]])}
    content = mat_with_objects({"G": record(legs=ss(**names), all=cell([[ss(2), ss(3)], [ss(4), ss(5)]]))}, version)
    for path, scale in {"G.legs": 1, "G.all{2}": 4, "G.all{1, 2}": 3}.items():
        assert plant_of(content, "file", {"variable": path}).at(S) == pytest.approx(scale * G)
    case = case_of(content, "file", {"variable": "G.legs", "inputs": "valve", "outputs": [2]})
    assert case.assemblies["nominal"].process.plant.at(S)[:, 0, 0] == pytest.approx(G[:, 1, 1])
    assert [str(note) for note in case.notes] == [
        "G.legs in data was read as a MATLAB ss object: 1×1 with 2 states, continuous. Inputs: valve."
    ]
    with pytest.raises(CaseError, match=r"holds 5 models: G.legs, G.all\{1\}.* choose one with `variable`"):
        case_of(content, "file")
    with pytest.raises(CaseError, match=r"no input 'valv'. Its inputs are 1 \(pump\) and 2 \(valve\)"):
        case_of(content, "file", {"variable": "G.legs", "inputs": "valv"})


def test_an_array_of_structs():
    content = mat_with_objects({"runs": np.concatenate([record(G=ss(3)), record(G=ss(4))], axis=1)})
    assert plant_of(content, "file", {"variable": "runs(2).G"}).at(S) == pytest.approx(4 * G)


def test_an_array_of_models(monkeypatch):
    """mat-io reads such an array but cannot write one, so it is handed over as that library would."""
    data = MatlabOpaqueArray(cell([[ss(scale).properties["Data_"]] for scale in (1, 2)]), "ltipack.ssdata")
    monkeypatch.setattr("matio.load_from_mat", lambda *_, **__: {"grid": MatlabOpaque({"Data_": data}, "ss")})
    content = mat_with_objects({"grid": ss()})
    assert plant_of(content, "file", {"variable": "grid(:,:,2)"}).at(S) == pytest.approx(2 * G)


def test_channel_names_reach_the_case():
    assert case_of(files.dymola(), "file", inputs=["a", "b"]).spec.outputs == ["y.a", "y.b"]
    assert case_of(files.dymola(), "file", inputs=["a", "b"]).spec.inputs == ["a", "b"]


@pytest.mark.parametrize("period", [0, DT])
def test_every_kind_of_dead_time(period):
    """A sampled object counts its dead times in samples."""
    case, x, unit = ({"sample_time": DT}, Z, DT) if period else ({}, S, 1)
    outer = ss(period=period, delays={"Input": [1, 0], "Output": [0, 2]})
    lags = np.exp(-S[:, None, None] * unit * np.array([[1, 0], [3, 2]]))
    assert response(outer, **case) == pytest.approx(files.state_space_at(x) * lags)

    entry = tf([0, 2], [1, 0.5], period=period, delays={"Input": 1, "IO": 2})
    assert response(entry, **case)[:, 0, 0] == pytest.approx(2 / (x + 0.5) * np.exp(-3 * unit * S))

    inner = lti("ss", (1, 1), {"a": A, "b": B, "c": C, "d": D}, period, {"Internal": 2})
    h, lag = files.state_space_at(x), np.exp(-2 * unit * S)
    closed = h[:, 0, 0] + h[:, 0, 1] * lag * h[:, 1, 0] / (1 - h[:, 1, 1] * lag)
    assert response(inner, **case)[:, 0, 0] == pytest.approx(closed)


def test_zeros_and_poles_a_descriptor_and_a_constant():
    roots = {"z": cell([[numbers(-2)]]), "p": cell([[numbers([-1 + 2j, -1 - 2j, 0])]]), "k": numbers(3)}
    assert response(lti("zpk", (1, 1), roots))[:, 0, 0] == pytest.approx(3 * (S + 2) / (S * (S**2 + 2 * S + 5)))
    assert response(lti("ss", (2, 2), {"a": C @ A, "b": C @ B, "c": C, "d": D, "e": C})) == pytest.approx(G)
    empty = np.zeros((0, 0))
    assert response(lti("ss", (2, 2), {"a": empty, "b": empty, "c": empty, "d": C}))[0] == pytest.approx(C)


def test_pid_objects():
    gains = {name: numbers(x) for name, x in {"Kp": 2, "Ki": 3, "Kd": 0.5, "Tf": 0.2}.items()}
    assert response(lti("pid", (1, 1), gains))[:, 0, 0] == pytest.approx(2 + 3 / S + 0.5 * S / (0.2 * S + 1))
    standard = {name: numbers(x) for name, x in {"Kp": 2, "Ti": np.inf, "Td": 0.5, "N": 10}.items()}
    assert response(lti("pidstd", (1, 1), standard))[:, 0, 0] == pytest.approx(2 + S / (0.05 * S + 1))
    rules = {"F": DT / (Z - 1), "B": DT * Z / (Z - 1), "T": DT / 2 * (Z + 1) / (Z - 1)}
    for first, second in ("FB", "BT", "TF"):
        sampled = lti("pid", (1, 1), gains | {"IFormula": np.array([first]), "DFormula": np.array([second])}, DT)
        wanted = 2 + 3 * rules[first] + 0.5 / (0.2 + rules[second])
        assert response(sampled, sample_time=DT)[:, 0, 0] == pytest.approx(wanted)


def test_identified_models():
    structure = MatlabOpaque({x: parameter(m) for x, m in zip("ABCDK", (A, B, C, D, B), strict=True)}, "pmodel.ss")
    assert response(lti("idss", (2, 2), {"Structure": structure})) == pytest.approx(G)
    entry = {"Numerator": parameter([0, 2]), "Denominator": parameter([1, -0.5, 0.1]), "IODelay": parameter(2)}
    sampled = lti("idtf", (1, 1), {"Structure": MatlabOpaque(entry, "pmodel.tf")}, DT)
    assert response(sampled, sample_time=DT)[:, 0, 0] == pytest.approx(2 / Z**3 / (1 - 0.5 / Z + 0.1 / Z**2))


def test_a_measured_object_with_its_dead_time_and_time_unit():
    data = {"Frequency": numbers(60 * S.imag), "Response": G.transpose(1, 2, 0)}
    model = lti("frd", (2, 2), data, delays={"Input": [0, 1 / 600]}, TimeUnit_=np.array(["minutes"]))
    table = plant_of(mat_with_objects({"data": model, "model": ss()}), "frd", {"outputs": 2})
    assert table.frequencies == pytest.approx(S.imag)
    assert table.values[:, 0] == pytest.approx(G[:, 1] * np.exp(-np.outer(S, [0, 0.1])))


def test_time_units():
    minutes = {"TimeUnit_": np.array(["minutes"])}
    slow = response(tf([0, 2], [3, 1], delays={"IO": 0.5}, **minutes))[:, 0, 0]
    assert slow == pytest.approx(2 * np.exp(-30 * S) / (180 * S + 1))
    assert response(ss(**minutes)) == pytest.approx(files.state_space_at(60 * S))
    assert response(ss(period=DT / 60, **minutes), sample_time=DT) == pytest.approx(files.state_space_at(Z))
    assert response(ss(), {"time_unit": "min"}, time_unit="min") == pytest.approx(G)
    assert response(ss(), {"time_unit": "s"}, time_unit="min") == pytest.approx(files.state_space_at(S / 60))
    with pytest.raises(CaseError, match="default time unit"):
        response(ss(), time_unit="min")


def test_objects_and_plain_matrices_serve_as_compensators():
    content = mat_with_objects({"K": tf([1, 2], [1, 0]), "gain": numbers(3)})
    factors = [{"file": "k.mat"}, {"file": {"path": "k.mat", "variable": "gain"}}]
    data = {"plant": "1/(s + 1)", "iterations": [{"name": "a", "factors": factors}]}
    loop = Case("case", Document("case", data), Files(None, {"k.mat": content})).designs[0].loop
    assert loop.at(S)[:, 0, 0] == pytest.approx(3 * (S + 2) / (S * (S + 1)))


@pytest.mark.parametrize(
    ("model", "key", "options", "cause"),
    [
        (ss(period=DT), "file", {}, "sampled every 0.1 s; set `sample_time`"),
        (ss(period=-1), "file", {}, "needs `sample_time`"),
        (ss(), "file", {"discrete": True}, "says that it is continuous"),
        (ss(), "frd", {}, "give it under `file`"),
        (ss(), "file", {"outputs": [3]}, "numbered from 1 to 2"),
        (MatlabOpaque({"x": numbers(1)}, "genss"), "file", {}, "class genss, which is not read"),
        (lti("ss", (2, 2), {"a": A}), "file", {}, "layout"),
    ],
)
def test_objects_that_cannot_be_used(model, key, options, cause):
    with pytest.raises(CaseError, match=cause):
        case_of(mat_with_objects({"sys": model}), key, options)


ABC = {"A": A, "B": B, "C": C}
SPARSE = scipy.sparse.csr_array(A)
CSR = {f"F_{part}": getattr(SPARSE, part) for part in ("data", "indices", "indptr", "shape")}
PLAIN = {
    "version 4": (mat(ABC | {"D": D}, format="4"), {}),
    "version 7.3": (mat_with_objects(ABC | {"D": D}, "v7.3"), {}),
    "sparse": (mat(ABC | {"A": SPARSE, "D": D}, do_compression=True), {}),
    "a struct": (mat({"sys": {"a": A, "b": B, "c": C, "d": D}, "D": C}), {}),
    "one of two structs": (mat({"old": ABC, "new": ABC | {"D": D}}), {"variable": "new"}),
    "a descriptor": (mat({"A": C @ A, "B": C @ B, "C": C, "D": D, "E": C}), {}),
    "the textbooks' letters": (mat({"A": A, "b": B, "c": C, "d": D}), {}),
    "another A and B": (mat(ABC | {"A": 2 * A, "F": A, "G": B, "D": D}), {"variables": {"A": "F", "B": "G"}}),
    "two structs": (mat({"states": {"A": A, "B": B}, "outputs": {"C": C, "D": D}}), {}),
    "a settled doubt": (mat(ABC | {"d": D, "E": np.ones(3)}), {"variables": {"D": "d", "E": None}}),
    "npz under other names": (npz(B=B, C=C, D=D, unused=np.array([{}]), **CSR), {"variables": {"A": "F"}}),
}


@pytest.mark.parametrize("form", PLAIN)
def test_plain_matrices(form):
    assert plant_of(PLAIN[form][0], "file", PLAIN[form][1]).at(S) == pytest.approx(G)


@pytest.mark.parametrize("stray", [{"rig": {"d": C, "D": C, "E": C}}, {"d": 0.5, "e": 2.7}, {"d": np.array(["text"])}])
def test_stray_variables_are_not_taken_for_d_or_e(stray):
    assert plant_of(mat(ABC | stray), "file").at(S) == pytest.approx(G - D)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (mat(ABC | {"d": C}), "may or may not be the D"),
        (mat({"sys": ABC, "D": D}), "may or may not be the D"),
        (mat(ABC | {"E": np.ones((2, 1))}), "E in data is 2×1 but must be 2×2"),
        (mat(ABC | {"E": np.ones((2, 2))}), "singular E"),
        (mat(ABC | {"solver": {"dt": 0.01}}), "may or may not be the model's sample time"),
        (mat(ABC | {"InputDelay": 2.0}), "dead times"),
        (mat({"old": ABC, "new": ABC}), "2 models: old and new"),
        (mat({"F": 1.0}), "it holds F"),
        (mat(ABC | {"A": scipy.sparse.eye(5000).tocsc()}), "limit"),
        (npz(**ABC | {"A": np.array([{}])}), "never loaded"),
        (npz(**ABC | {"C": np.array([[1, np.nan]])}), "row 1, column 2"),
        (npz(**ABC, Ts=0.1), "sample_time"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_matrices_that_cannot_be_used(content, cause):
    with pytest.raises(CaseError, match=cause):
        case_of(content, "file")


def test_channels_are_picked_before_their_limit_applies():
    content = mat({"A": A, "B": np.tile(B, 1500), "C": C})
    assert plant_of(content, "file", {"inputs": [2999, 3000]}).at(S) == pytest.approx(G - D)
    with pytest.raises(CaseError, match=r"3000 inputs.*pick some with `inputs`"):
        case_of(content, "file")


@pytest.mark.parametrize(
    "save", [lambda x: mat(x, do_compression=True), lambda x: mat_with_objects(x, "v7.3"), lambda x: npz(**x)]
)
def test_only_what_is_needed_is_unpacked(monkeypatch, save):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 100_000)
    large = np.zeros((200, 200))
    assert plant_of(save(ABC | {"log": large}), "file").at(S) == pytest.approx(G - D)
    with pytest.raises(CaseError, match="A in data unpacks to more than the limit"):
        case_of(save(ABC | {"A": large}), "file")


def test_a_shortage_of_memory_is_not_called_damage(monkeypatch):
    def short(*arguments, **options):
        raise MemoryError

    monkeypatch.setattr("scipy.io.loadmat", short)
    with pytest.raises(MemoryError):
        case_of(mat(ABC), "file")


@pytest.mark.parametrize("coefficient", [2.0, [1.0, 2.0]])
def test_coefficients_do_not_win_over_the_models_of_a_workspace(coefficient, monkeypatch):
    monkeypatch.setattr("pipeline.readers.matlab.search.SMALL_BYTES", 100)
    content = mat_with_objects({"A": numbers(coefficient), "B": numbers(3), "C": numbers(4), "G": ss(), "K": ss(2)})
    with pytest.raises(CaseError, match=r"2 models \(G and K\).*mere coefficients"):
        case_of(content, "file")
    assert plant_of(content, "file", {"variable": "G"}).at(S) == pytest.approx(G)
    with pytest.raises(CaseError, match=r"only models \(G and K\); give it under `file`"):
        case_of(content, "frd")


def test_matrices_beside_objects():
    assert plant_of(mat_with_objects(ABC | {"K": ss(2)}), "file").at(S) == pytest.approx(G - D)
    content = mat_with_objects({"A": numbers(-2), "B": numbers(3), "C": numbers(4), "K": ss()})
    assert plant_of(content, "file", {"variables": {"A": "A"}}).at(S)[:, 0, 0] == pytest.approx(12 / (S + 2))


def old_object(kind, delays, **own):
    """As MATLAB saved it before its objects had a `Data_`."""
    outputs, inputs = np.shape(delays)
    timing = {"Ts": 0.0, "ioDelay": delays, "InputDelay": np.ones((inputs, 1)), "OutputDelay": np.zeros((outputs, 1))}
    return mat({"sys": MatlabObject(record(**own, lti=MatlabObject(record(**timing), "lti")), kind)})


def test_the_oldest_layout():
    matrices = {"a": cell([[A]]), "b": cell([[B]]), "c": cell([[C]]), "d": D, "e": cell([[np.zeros((0, 0))]])}
    delays = np.array([[0.0, 1], [2, 3]])
    wanted = G * np.exp(-S[:, None, None] * (1 + delays))
    assert plant_of(old_object("ss", delays, **matrices), "file").at(S) == pytest.approx(wanted)
    with pytest.raises(CaseError, match="belong to no input or output"):
        case_of(old_object("ss", np.eye(2), **matrices), "file")
    lag = old_object("tf", numbers(2), num=cell([[numbers([0, 2])]]), den=cell([[numbers([3, 1])]]))
    assert plant_of(lag, "file").at(S)[:, 0, 0] == pytest.approx(2 * np.exp(-3 * S) / (3 * S + 1))


@pytest.mark.parametrize(
    ("kind", "wanted"),
    [
        ("P0I", 2 / S),
        ("P1D", 2 * np.exp(-0.3 * S) / (3 * S + 1)),
        ("P2Z", 2 * (1 - S) / (3 * S + 1) / (4 * S + 1)),
        ("P3U", 2 / (0.25 * S**2 + 0.1 * S + 1) / (5 * S + 1)),
    ],
)
def test_process_models(kind, wanted):
    values = {"Kp": 2, "Tp1": 3, "Tp2": 4, "Tp3": 5, "Tw": 0.5, "Zeta": 0.1, "Tz": -1, "Td": 0.3}
    entry = {name: parameter(x) for name, x in values.items()}
    entry |= {"Type": np.array([kind]), "Integration": np.array([["I" in kind]])}
    model = lti("idproc", (1, 1), {"Structure": MatlabOpaque(entry, "pmodel.process")})
    assert response(model)[:, 0, 0] == pytest.approx(wanted)


def test_without_mat_io_matrices_are_read_and_objects_are_refused_by_name(monkeypatch):
    refused = [mat_with_objects({"sys": ss()}), mat_with_objects(ABC, "v7.3")]
    monkeypatch.setitem(sys.modules, "matio", None)
    assert plant_of(mat({"sys": ABC}), "file").at(S) == pytest.approx(G - D)
    for content in refused:
        with pytest.raises(CaseError, match=r"data holds MATLAB objects or is of version 7\.3.*pip install mat-io"):
            case_of(content, "file")
