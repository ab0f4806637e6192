"""Small files of every format, written as their programs write them."""

import io
import struct
from pathlib import Path
from tempfile import TemporaryDirectory

import matio
import numpy as np
import openpyxl
import pyuff
import scipy.io
from matio.utils.matclass import MatlabOpaque

from pipeline.casefile.case import Case
from pipeline.casefile.document import Document
from pipeline.readers.files import Files

A, B = np.array([[-1.0, 2], [0, -3]]), np.array([[0.0, 1], [1, 0.5]])
C, D = np.array([[1.0, 0], [2, 4]]), np.array([[0, 0.25], [0, 0]])
HZ = np.array([0.125, 0.25, 0.5, 1, 2, 4])
S = 2j * np.pi * HZ


def state_space_at(s, a=A, b=B, c=C, d=D):
    return np.array([c @ np.linalg.solve(x * np.eye(len(a)) - a, b) + d for x in s])


G = state_space_at(S)


def case_of(content, key, options=None, **case):
    """A case whose plant is this file, under a name that says nothing of its format."""
    plant = {key: {"path" if key == "file" else "file": "data", **(options or {})}}
    return Case("case", Document("case", {"plant": plant, **case}), Files(None, {"data": content}), needs_designs=False)


def plant_of(content, key, options=None, **case):
    (loaded,) = case_of(content, key, options, **case).source.loaded.values()
    return loaded.model


def written(write):
    with TemporaryDirectory() as folder:
        write(path := str(Path(folder, "data.mat")))
        return Path(path).read_bytes()


def mat(variables, **options):
    scipy.io.savemat(stream := io.BytesIO(), variables, **options)
    return stream.getvalue()


def npz(**arrays):
    np.savez_compressed(stream := io.BytesIO(), **arrays)
    return stream.getvalue()


def mat_with_objects(variables, version="v7"):
    return written(lambda path: matio.save_to_mat(path, variables, version=version))


def cell(rows):
    array = np.empty((len(rows), len(rows[0])), object)
    for i, j in np.ndindex(array.shape):
        array[i, j] = rows[i][j]
    return array


def record(**fields):
    array = np.empty((1, 1), [(name, object) for name in fields])
    array[0, 0] = tuple(fields.values())
    return array


def numbers(value):
    return np.atleast_2d(np.asarray(value) * 1.0)


def lti(kind, shape, data, period=0, delays=None, **outer):
    """An object of the Control System Toolbox, laid out as MATLAB saves it."""
    delays = {"Input": np.zeros(shape[1]), "Output": np.zeros(shape[0]), **(delays or {})}
    delay = record(**{name: numbers(value) for name, value in delays.items()})
    inner = MatlabOpaque({**data, "Delay": delay, "Ts": numbers(period)}, f"ltipack.{kind}data")
    return MatlabOpaque({"Data_": inner, "TimeUnit_": np.zeros((0, 0)), **outer}, kind)


def ss(scale=1, **options):
    return lti("ss", (2, 2), {"a": A, "b": scale * B, "c": C, "d": scale * D, "e": np.zeros((0, 0))}, **options)


def dymola():
    names = np.array(["x1 ", "x2 ", "u1 ", "u2 ", "y.a", "y.b"])
    heading = np.array(["AlinearSystem\0", "1.0\0          "])
    return mat({"Aclass": heading, "nx": 2, "xuyName": names, "ABCD": np.block([[A, B], [C, D]])}, format="4")


def openfast(frame="F"):
    def table(title, descriptions):
        rows = [f"{i:11}    1.0E+00, 0.0E+00{frame:>30}    2    {x}" for i, x in enumerate(descriptions, 1)]
        return [f"Order of {title}:", "   Row/Column Operating Point", "   ---------- ---------------", *rows, ""]

    counts = {"continuous states": 2, "discrete states": 0, "constraint states": 0, "inputs": 2, "outputs": 2}
    lines = ["", "Linearized model: a test", *(f"   Number of {x}:   {n}" for x, n in counts.items()), ""]
    lines += table("continuous states", ["ED first, m", "ED second, m"])
    lines += table("inputs", ["ED Pitch command, rad", "ED Generator torque, Nm"])
    lines += table("outputs", ["SrvD GenPwr, (kW)", "ED GenSpeed, (rpm)"])
    for letter, matrix in zip("ABCD", (A, B, C, D), strict=True):
        lines += [f"{letter}: 2 x 2", *("".join(f"{x:16.8E}" for x in row) for row in matrix)]
    return "\r\n".join([*lines, ""]).encode()


def spice(is_binary=True, encoding="utf-16-le", flags="complex forward log"):
    values = np.column_stack([HZ, G[:, 0, 0], G[:, 1, 0]])
    header = (
        f"Title: a test\nPlotname: AC Analysis\nFlags: {flags}\nNo. Variables: 3\nNo. Points: {len(HZ)}\nVariables:\n"
        "\t0\tfrequency\tfrequency\n\t1\tV(in)\tvoltage\n\t2\tV(out)\tvoltage\n"
    )
    if is_binary:
        return f"{header}Binary:\n".encode(encoding) + (values.T if "fastaccess" in flags else values).tobytes()
    points = (f"{i}" + "".join(f"\t{x.real:.15e},{x.imag:.15e}\n" for x in row) for i, row in enumerate(values))
    return f"{header}Values:\n{''.join(points)}".encode(encoding)


def touchstone(options="Hz S RI R 50", values=G, hertz=HZ):
    """Two ports, whose order in version 1 is 11, 21, 12, 22."""
    rows = ([f, *(part for x in g.T.ravel() for part in (x.real, x.imag))] for f, g in zip(hertz, values, strict=True))
    return (f"! a test\n# {options}\n" + "".join(" ".join(f"{x:.12e}" for x in row) + "\n" for row in rows)).encode()


def universal(is_binary=False, kind=4, points=lambda output: {}):
    def function(i, j):
        nodes = {"rsp_node": 1 + i, "rsp_dir": 3, "ref_node": 7 + j, "ref_dir": -1}
        axes = {"abscissa_spec_data_type": 18, "ordinate_spec_data_type": 12, "orddenom_spec_data_type": 13}
        names = {"id1": f"run {i}{j}", "rsp_ent_name": "NONE", "ref_ent_name": "NONE"}
        data = {"x": HZ, "data": G[:, i, j], "abscissa_spacing": 0}
        return {"type": 58, "binary": 0, "func_type": kind, **nodes, **axes, **names, **data, **points(i)}

    content = written(lambda path: pyuff.UFF(path).write_sets([function(*x) for x in np.ndindex(2, 2)], "overwrite"))
    if not is_binary:
        return content
    lines = content.splitlines(True)[:13]
    data = b"".join(struct.pack("<3d", f, g.real, g.imag) for f, g in zip(HZ, G[:, 0, 0], strict=True))
    lines[1] = f"    58b{1:6}{2:6}{11:12}{len(data):12}{0:6}{0:6}{0:12}{0:12}\n".encode()
    return b"".join(lines) + data + b"    -1\n"


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def rows_of(response):
    return [["Frequency (Hz)", "Real", "Imag"], *([f, g.real, g.imag] for f, g in zip(HZ, response, strict=True))]
