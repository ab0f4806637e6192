import json
import shutil
import subprocess

import numpy as np
import pytest
import scipy.io
from scipy.interpolate import RegularGridInterpolator

from tests.envelopes.loops import lag_case
from tests.support import locibook_here

AXES, VALUES = {"g": [1, 2, 4], "h": [0, 10]}, [[3, 2], [1.5, 1], [0.5, 0.25]]


def export(folder, target, *more):
    data = lag_case({"g": [1, 3], "h": [5]}, {"over": AXES, "values": VALUES})
    (folder / "case.json").write_text(json.dumps(data))
    return locibook_here("export", "case.json", "-o", target, *more, cwd=folder)


def test_a_data_file_has_the_table_and_the_controller_of_each_point(tmp_path):
    for name in ("k.json", "k.mat", "k.npz"):
        assert export(tmp_path, name).returncode == 0
    written = json.loads((tmp_path / "k.json").read_text())
    assert (written["table_k"], written["axes_k"], written["axis_k_2"]) == (VALUES, ["g", "h"], AXES["h"])
    assert written["points"] == [[1, 5], [3, 5]]
    for each in (written, scipy.io.loadmat(tmp_path / "k.mat"), np.load(tmp_path / "k.npz")):
        assert np.ravel(each["D"]) == pytest.approx([2.5, 0.8125])


def test_one_point_is_exported_by_its_name(tmp_path):
    assert export(tmp_path, "k.json", "--variant", "g 3, h 5").returncode == 0
    assert json.loads((tmp_path / "k.json").read_text())["D"] == [[0.8125]]
    assert 'as "g 1, h 5"' in export(tmp_path, "k.json", "--variant", "nominal").stderr


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_header_interpolates_as_scipy_does(tmp_path):
    assert export(tmp_path, "k.h").returncode == 0
    places = np.r_[np.random.default_rng(1).uniform([0, -3], [5, 13], (20, 2)), [[2, 10], [4, 0]]]
    calls = "".join(f'printf("%.15g\\n", k_table_k({g!r}, {h!r}));' for g, h in places.tolist())
    (tmp_path / "main.c").write_text(f'#include <stdio.h>\n#include "k.h"\nint main(void) {{ {calls} return 0; }}\n')
    subprocess.run(["cc", "-std=c99", "-Wall", "-Werror", "main.c", "-o", "main"], cwd=tmp_path, check=True)
    found = subprocess.run([tmp_path / "main"], capture_output=True, text=True, check=True).stdout.split()
    wanted = RegularGridInterpolator(list(AXES.values()), VALUES)(np.clip(places, [1, 0], [4, 10]))
    assert list(map(float, found)) == pytest.approx(wanted)
