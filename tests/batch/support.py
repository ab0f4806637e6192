"""Folders of small cases, and faults to inject into real processes."""

import json
import os
import time
from xml.etree import ElementTree

import pytest

from tests.support import ROOT, write_case

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs the signals, links or devices of a POSIX system")

# Loaded by every Python process that has its folder on PYTHONPATH. A case misbehaves according to its name.
SABOTAGE = """
import os, sys, time
if "serve()" in sys.orig_argv[-1]:
    import filelock, pipeline.api, pipeline.core.progress
    honest = pipeline.api.analyse
    def analyse(case):
        marker = os.path.join(os.path.dirname(__file__), case.id)
        first_time = not os.path.exists(marker)
        with filelock.FileLock(marker + ".lock"):
            open(marker, "w").close()
            if case.id == "raises":
                raise ZeroDivisionError("injected")
            if case.id == "dies":
                os.kill(os.getpid(), 9)
            if case.id == "kills_host" and first_time:
                os.kill(os.getppid(), 9)
            if case.id in ("hangs", "kills_host") and first_time:
                with pipeline.core.progress.step("sleeping"):
                    time.sleep(200)
        return honest(case)
    pipeline.api.analyse = analyse
"""


def injected(tmp_path, code=SABOTAGE):
    (tmp_path / "site").mkdir()
    (tmp_path / "site/sitecustomize.py").write_text(code)
    return {"PYTHONPATH": os.pathsep.join([str(tmp_path / "site"), str(ROOT)])}


def cases(tmp_path, *names):
    """Their reports are short."""
    for name in names:
        write_case(tmp_path / f"cases/{name}.json", "1/(s + 1)^2", report={"sections": ["stability", "steps"]})
    return tmp_path / "cases"


def statuses(folder):
    return {x["case"]: x["status"] for x in json.loads((folder / "summary.json").read_text())["cases"]}


def assert_nothing_is_green(out, reason=""):
    assert {"error", "fail"} & set(statuses(out).values())
    suite = ElementTree.parse(out / "junit.xml").find("testsuite")
    assert int(suite.get("errors")) + int(suite.get("failures"))
    for name in ("summary.md", "index.html"):
        text = (out / name).read_text("utf-8")
        assert "1 pass." not in text and reason in text
    assert not (out / "index.pdf").exists()


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)
