"""Each format is known by its content and gives the response that was written; a damaged file gives a message."""

import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from pipeline import CaseError
from tests.readers import files
from tests.readers.files import HZ, A, B, C, D, G, S, case_of, plant_of

FIRST, SECOND = G[:, :1, :1], G[:, 1:, :1]
OPERATING_POINT = b"Title: a\nPlotname: Operating Point\nFlags: real\nNo. Variables: 1\nNo. Points: 1\n"
OPERATING_POINT += b"Variables:\n\t0\tv(in)\tvoltage\nBinary:\n" + bytes(8)
SECOND_VERSION = files.touchstone().replace(b"#", b"[Version] 2.0\n#")
SECOND_VERSION = SECOND_VERSION.replace(
    b"R 50\n", b"R 50\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n[Number of Frequencies] 6\n[Network Data]\n"
)
IMPEDANCE = 50 * (np.eye(2) + G) @ np.linalg.inv(np.eye(2) - G)
NGSPICE = {path.stem: path.read_bytes() for path in Path(__file__).with_name("ngspice").glob("*.raw")}
SHIFTED = [["Rig 4"], [], *([None, *row] for row in files.rows_of(G[:, 0, 0]))]

# The file, its key, the choice, and the response.
READABLE = {
    "mat": (files.mat({"A": A, "B": B, "C": C, "D": D}, do_compression=True), "file", {}, G),
    "npz": (files.npz(A=A, B=B, C=C, D=D), "file", {}, G),
    "object": (files.mat_with_objects({"sys": files.ss()}), "file", {}, G),
    "object 7.3": (files.mat_with_objects({"sys": files.ss()}, "v7.3"), "file", {}, G),
    "dymola": (files.dymola(), "file", {"inputs": "u1", "outputs": "y.b"}, SECOND),
    "openfast": (files.openfast(), "file", {"inputs": ["pitch command"], "outputs": ["GenSpeed"]}, SECOND),
    "spice": (files.spice(), "frd", {"trace": "v(out)"}, SECOND),
    "spice text": (files.spice(False, "utf-8"), "frd", {"trace": "-V(out)/V(in)"}, -SECOND / FIRST),
    "spice by variable": (files.spice(flags="complex fastaccess"), "frd", {"trace": 1}, FIRST),
    "spice after another plot": (OPERATING_POINT + files.spice(encoding="utf-8"), "frd", {"trace": "V(in)"}, FIRST),
    "touchstone": (files.touchstone(), "frd", {"trace": "S21"}, SECOND),
    "touchstone whole": (files.touchstone("kHz S RI", hertz=HZ / 1e3), "frd", {"trace": "S"}, G),
    "touchstone 2": (SECOND_VERSION + b"[End]", "frd", {"trace": "s12"}, SECOND),
    "touchstone as z": (files.touchstone(), "frd", {"trace": "Z"}, IMPEDANCE),
    "touchstone in z": (files.touchstone("Hz Z RI R 50"), "frd", {"trace": "Z21"}, 50 * SECOND),
    "touchstone in y": (files.touchstone("Hz Y RI R 50"), "frd", {"trace": "Y21"}, SECOND / 50),
    "universal": (files.universal(), "frd", {"trace": 3}, SECOND),
    "universal by title": (files.universal(), "frd", {"trace": "run 10"}, SECOND),
    "universal matrix": (files.universal(), "frd", {"inputs": ["7-X", "8-X"]}, G),
    "universal binary": (files.universal(is_binary=True), "frd", {}, FIRST),
    "workbook": (files.workbook(Notes=[["by", "me"]], Data=SHIFTED), "frd", {}, FIRST),
    "workbook sheet": (files.workbook(a=SHIFTED, b=files.rows_of(G[:, 1, 0])), "frd", {"sheet": "b"}, SECOND),
}


@pytest.mark.parametrize("form", READABLE)
def test_each_format(form):
    content, key, options, wanted = READABLE[form]
    assert plant_of(content, key, options).at(S) == pytest.approx(wanted, rel=1e-9)


@pytest.mark.parametrize(("name", "trace"), [("batch", "V(out)/V(in)"), ("text", "-loop")])
def test_what_ngspice_wrote(name, trace):
    plant = plant_of(NGSPICE[name], "frd", {"trace": trace})
    assert plant.frequencies == pytest.approx(2 * np.pi * np.logspace(0, 3, 7))
    assert plant.values[:, 0, 0] == pytest.approx(1 / (1 + 1e-3j * plant.frequencies))


def test_seconds_are_converted_to_the_time_unit():
    for form in ("dymola", "openfast", "spice", "touchstone", "universal", "workbook"):
        content, key, options, wanted = READABLE[form]
        assert plant_of(content, key, options, time_unit="ms").at(S / 1000) == pytest.approx(wanted, rel=1e-9)


def test_the_note_says_what_was_read():
    (note,) = map(str, case_of(files.spice(), "frd", {"trace": 2}, frequency_unit="Hz").notes)
    assert note == "V(out) in data was read as a SPICE AC analysis: 1×1 at 6 frequencies from 0.125 to 4\u00a0Hz."
    assert "rotating frame" in case_of(files.openfast(frame="T"), "file").notes[1].text


@pytest.mark.parametrize(
    ("content", "key", "options", "cause"),
    [
        (files.spice(), "frd", {}, r"2 traces: V\(in\) and V\(out\)"),
        (files.spice(flags="complex stepped"), "frd", {}, "several sweeps"),
        (files.spice(), "frd", {"trace": 1, "frequency_unit": "rad/s"}, "says Hz"),
        (files.spice(), "frd", {"variable": "x"}, "`variable` does not apply"),
        (NGSPICE["text"], "frd", {"trace": 2}, r"db\(v\(out\)\) in data is not a complex response"),
        (OPERATING_POINT, "frd", {}, "one AC analysis, but holds: Operating Point"),
        (files.touchstone(), "frd", {}, "S11, S12, S21 and S22"),
        (files.touchstone(), "frd", {"trace": "S31"}, "no 'S31'"),
        (files.touchstone(hertz=HZ[::-1]), "frd", {"trace": "S21"}, "do not rise"),
        (files.touchstone(), "file", {}, "frd: {file: data}"),
        (files.universal(), "frd", {}, r"3 \(frequency response 2\+Z/7-X\)"),
        (files.universal(kind=3), "frd", {"trace": 1}, "cross spectrum"),
        (files.workbook(a=SHIFTED, b=SHIFTED), "frd", {}, "2 sheets: a and b"),
        (files.openfast(), "frd", {}, "file: data"),
        (b"%PDF-1.7", "frd", {}, "a PDF document. That format is not read"),
        (bytes(range(256)), "frd", {}, "unknown binary format"),
        (pickle.dumps(A), "file", {}, "pickle, which is never loaded"),
        (b"", "file", {}, "is empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_used_is_named(content, key, options, cause):
    with pytest.raises(CaseError, match=cause):
        case_of(content, key, options)


@pytest.mark.parametrize("form", READABLE)
def test_a_cut_off_file_is_refused_by_name(form):
    content, key, options, _ = READABLE[form]
    for length in np.linspace(5, len(content) - 9, 12).astype(int):
        with pytest.raises(CaseError, match=r"\bdata\b"):
            case_of(content[:length], key, options)


@pytest.mark.parametrize("form", ["mat", "npz", "object", "workbook", "openfast", "spice", "touchstone", "universal"])
def test_a_flipped_bit_gives_a_message_or_a_model(form):
    """Only the first four formats have checksums. In the others, a changed digit cannot be noticed."""
    content, key, options, wanted = READABLE[form]
    refusals = 0
    for bit in np.random.default_rng(1).integers(8 * len(content), size=25):
        damaged = bytearray(content)
        damaged[bit // 8] ^= 1 << bit % 8
        try:
            model = plant_of(bytes(damaged), key, options)
        except CaseError:
            refusals += 1
            continue
        if form in ("mat", "npz", "object", "workbook"):
            assert model.at(S) == pytest.approx(wanted)
    assert refusals


def test_libraries_are_imported_only_for_their_formats(tmp_path):
    (tmp_path / "g.mat").write_bytes(READABLE["mat"][0])
    script = "import sys, pipeline; pipeline.load_case({'plant': {'file': sys.argv[1]}}); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script, tmp_path / "g.mat"], text=True).split()
    assert "scipy.io" in modules and not {"matio", "h5py", "pandas", "skrf", "pyuff", "python_calamine"} & set(modules)


NOISE = b"4 1.5 0.5 30 0.2\n8 1.7 0.5 40 0.3"
INFORMATION = b"[Begin Information]\n[Maker] 3 of 4\nmeasured twice\n[End Information]\n[Network Data]"
SOUND = {
    "options in any order": (files.touchstone("R 50 ri S Hz"), "S21", SECOND),
    "options left out": (files.touchstone("RI", hertz=HZ / 1e9).replace(b"# RI", b"# S RI"), "S21", SECOND),
    "noise from the last frequency": (files.touchstone() + NOISE, "S21", SECOND),
    "noise from a lower frequency": (files.touchstone() + b"0.5 1 1 1 1\n" + NOISE, "S21", SECOND),
    "noise in version 2": (SECOND_VERSION + b"[Noise Data]\n" + NOISE, "S12", SECOND),
    "information": (SECOND_VERSION.replace(b"[Network Data]", INFORMATION), "S12", SECOND),
    "a comment on the order": (SECOND_VERSION.replace(b"12_21", b"12_21 ! not 21_12"), "S12", SECOND),
    "touchstone without a line end": (files.touchstone().rstrip(), "S21", SECOND),
    "spice without a line end": (files.spice(False, "utf-8").rstrip(), "V(out)", SECOND),
    "QSPICE in a path": (files.spice(encoding="utf-8").replace(b"a test", rb"C:\QSPICE\a.asc"), "V(out)", SECOND),
    "D exponents": (re.sub(rb"(?<=\d)[eE](?=[-+]\d)", b"D", files.universal()), 3, SECOND),
    "lines padded to 80": (b"".join(x.ljust(80) + b"\r\n" for x in files.universal().splitlines()), 3, SECOND),
    "a few blanks, and a padded block": (files.universal().replace(b"\n", b"  \n") + bytes(99), 3, SECOND),
}


@pytest.mark.parametrize("form", SOUND)
def test_sound_files_are_not_called_damaged(form):
    content, trace, wanted = SOUND[form]
    case = case_of(content, "frd", {"trace": trace})
    assert plant_of(content, "frd", {"trace": trace}).at(S) == pytest.approx(wanted, rel=1e-9)
    assert len(case.notes) == 1


def test_a_short_last_number_among_others_of_any_length_is_only_suspect():
    content = b"# Hz S RI\n1 1 0.123456\n2 1 0.23456\n3 1 0.345678\n4 1 0.5"
    assert plant_of(content, "frd").values[-1] == 1 + 0.5j
    assert "0.5, looks cut off" in case_of(content, "frd").notes[1].text


@pytest.mark.parametrize("half", ["Lower", "Upper"])
@pytest.mark.parametrize("order", ["", "[Two-Port Data Order] 21_12\n", "[Two-Port Data Order] 12_21\n"])
def test_half_a_matrix_is_mirrored(half, order):
    head = f"[Version] 2.0\n# Hz S RI\n[Number of Ports] 2\n{order}[Matrix Format] {half}\n[Network Data]\n"
    content = head + "".join(f"{f} 1 0 2 {f} 3 0\n" for f in HZ)
    wanted = [[[1, 2 + 1j * f], [2 + 1j * f, 3]] for f in HZ]
    assert plant_of(content.encode(), "frd", {"trace": "S"}).values == pytest.approx(np.array(wanted))


def test_entities_that_share_a_node_are_kept_apart():
    content = files.universal(points=lambda i: {"rsp_ent_name": ("body", "wheel")[i], "rsp_node": 1})
    assert plant_of(content, "frd", {"outputs": ["wheel 1+Z", "body 1+Z"]}).at(S) == pytest.approx(G[:, ::-1])
    with pytest.raises(CaseError, match=r"several outputs named '1\+Z'"):
        case_of(content, "frd", {"outputs": "1+Z"})


def test_only_responses_are_offered():
    content = files.universal(points=lambda i: {"func_type": (3, 4)[i]})
    with pytest.raises(CaseError, match=r"the responses 3 \([^)]*\) and 4 \([^)]*\);"):
        case_of(content, "frd")
