"""What release 9fed1e4 wrote, and a house style written for it. The files under tests/frozen never change."""

import json
import shutil

import pytest

import pipeline
from tests.report.pages import figures_as_lettering, words
from tests.support import ROOT, key_paths

FROZEN = ROOT / "tests/frozen/release_9fed1e4"
pytestmark = pytest.mark.xdist_group("release")


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    folder = tmp_path_factory.mktemp("output")
    shutil.copy(FROZEN / "output/history.jsonl", folder)
    result = pipeline.run(FROZEN / "cases", folder, formats="json", baseline=FROZEN / "baseline")
    assert (result.exit_code, result.statuses) == (0, {"heater": "waived", "servo": "pass"})
    return folder


@pytest.mark.parametrize("kind", ["baseline", "output"])
def test_nothing_has_changed_since_its_baselines(output, kind):
    assert pipeline.run(FROZEN / "cases", output, formats="json", baseline=FROZEN / kind).exit_code == 0
    assert [case["changes"] for case in json.loads((output / "summary.json").read_text())["cases"]] == [[], []]


def test_its_history_is_carried_on(output):
    assert (output / "history.jsonl").read_bytes().startswith((FROZEN / "output/history.jsonl").read_bytes())


@pytest.mark.parametrize("name", ["heater/results.json", "servo/results.json"])
def test_every_key_that_it_wrote_is_still_written(output, name):
    then, now = (key_paths(json.loads((folder / name).read_text())) for folder in (FROZEN / "output", output))
    assert then - now == set()


def test_its_filters_write_what_they_did(tmp_path):
    with figures_as_lettering():
        pipeline.run(FROZEN / "cases/servo.yaml", tmp_path, formats="html", templates=FROZEN / "house")
    assert (
        "Phase margin 45°; IAE of load 0.25; 6.02 dB, 30°, 12.5 %, 3.142, 2 s, 0.318 Hz, 0.159 to 0.318 Hz, "
        "a, b and c, 2 poles, “x”, no data, good, −1.5, so"
    ) in words((tmp_path / "servo/report.html").read_text("utf-8"))
