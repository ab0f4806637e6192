"""Figures are drawn by whichever worker is free, and only if the last report did not have them."""

import os
import pickle
import signal
import subprocess
import sys
import time
from pathlib import Path
from zipfile import ZipFile

import pytest

import pipeline
from pipeline.batch import cache, pool
from pipeline.batch.job import Job
from pipeline.batch.workers import Watcher
from pipeline.core import sharing
from pipeline.figures.canvas import export
from pipeline.report import pages
from tests.batch.support import cases, posix_only, wait_for
from tests.support import ROOT, write_case

ALL = 4  # the two figures of page one, the loci and the steps


def edit(folder, plant="1/(s + 1)^2", sections=("stability", "steps"), **report):
    write_case(folder / "cases/a.json", plant, report={"sections": list(sections), **report})


@pytest.fixture
def redrawn(green, monkeypatch):
    """Runs the case again, and gives the number of figures that this drew."""
    honest, drawn = export.draw, []
    monkeypatch.setattr(export, "draw", lambda plan: drawn.append(plan) or honest(plan))

    def run(output="out", **options):
        drawn.clear()
        pipeline.run(green / "cases", green / output, formats="html", **options)
        return len(drawn)

    return run


def files(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_an_edit_redraws_only_the_figure_that_it_changes_and_gives_the_bytes_of_a_cold_run(green, redrawn):
    edit(green, sections=("steps", "stability"), notes={"steps": "New words, and new numbers for the figures."})
    assert redrawn() == 0
    edit(green, sections=("steps", "stability"), horizon=30)
    assert redrawn() == 1
    assert redrawn("cold") == ALL
    assert files(green / "out/a") == files(green / "cold/a")


def test_the_figures_outlive_a_typo(green, redrawn):
    edit(green, "1/")
    assert redrawn() == 0 and not list((green / "out/a/figures").iterdir())
    edit(green)
    assert redrawn() == 0 and len(list((green / "out/a/figures").iterdir())) == ALL


@pytest.mark.parametrize("change", ["style", "format", "code", "damage", "no cache"])
def test_all_figures_are_redrawn_after(green, redrawn, monkeypatch, change):
    edit(green, notes={"steps": "The case itself is not cached."})
    (green / "house").mkdir()
    (green / "house/figures.mplstyle").write_text("xtick.major.size: 9")
    options = {"style": {"templates": green / "house"}, "format": {"figures": "pdf"}, "no cache": {"cache": False}}
    if change == "code":
        monkeypatch.setattr(cache, "code_digest", lambda: "other code")
    if change == "damage":
        (archive,) = (green / "out/.locibook/figures").iterdir()
        archive.write_bytes(archive.read_bytes().replace(b"<path", b"<hack"))
    assert redrawn(**options.get(change, {})) == ALL


def test_the_cache_holds_the_files_of_the_last_report_and_nothing_else(green, redrawn):
    edit(green, "3/(s + 1)^2")
    assert redrawn() == ALL - 1  # the diagram stays
    (archive,) = (green / "out/.locibook/figures").iterdir()
    assert sorted(Path(name).suffix for name in ZipFile(archive).namelist()) == [".csv"] * ALL + [".svg"] * ALL


def test_plans_are_drawn_without_the_analysis_and_have_the_same_digests_in_any_process():
    study = pipeline.analyse(pipeline.load_case(ROOT / "cases/flowbox.yaml"))
    plans = list(pages.plans(study, study.to_dict()).values())
    script = """
import pickle, sys, pipeline.figures.canvas.export
print(*(plan.digest() for plan in pickle.load(sys.stdin.buffer)), *{"scipy", "pipeline.analysis"} & set(sys.modules))
"""
    done = subprocess.run([sys.executable, "-c", script], input=pickle.dumps(plans), cwd=ROOT, capture_output=True)
    assert done.stdout.decode().split() == [plan.digest() for plan in plans], done.stderr


def process_after(marker, owner, mishap):
    Path(marker).touch()
    if mishap == "hangs":
        time.sleep(200)
    if mishap and os.getpid() != owner:
        {"raises": lambda: 1 / 0, "dies": lambda: os._exit(1)}[mishap]()
    return os.getpid()


def share_two_tasks(job):
    """Stands in for a case's work. It waits until another worker has begun the first task."""
    first = sharing.Task(process_after, job.path, os.getpid(), job.id)
    wait_for(job.path.exists)
    return [process == os.getpid() for process in sharing.results([first, sharing.Task(int, os.getpid())])]


@pytest.mark.real_workers
@pytest.mark.parametrize(("mishap", "is_own"), [("", False), ("raises", True), ("dies", True)])
def test_an_idle_worker_takes_over_a_task_and_its_failure_costs_nothing(tmp_path, monkeypatch, mishap, is_own):
    monkeypatch.setattr(pool, "work", share_two_tasks)
    ((_, outcome),) = pool.run_locally([Job(mishap, tmp_path / "begun", ("json",))], 2, None, Watcher())
    assert outcome == [is_own, True]


@pytest.mark.real_workers
def test_the_timeout_holds_while_a_case_waits_for_another_worker(tmp_path, monkeypatch):
    monkeypatch.setattr(pool, "work", share_two_tasks)
    ((_, product),) = pool.run_locally([Job("hangs", tmp_path / "begun", ("json",))], 2, 3, Watcher())
    assert "timed out after 3 s" in product.entry.problem


@posix_only
def test_a_run_that_inherits_an_ignored_sigchld_succeeds(tmp_path):
    """Some job schedulers start their children so. Ended processes then cannot be waited for."""
    arguments = ["run", cases(tmp_path, "a"), "-o", tmp_path / "out", "--format", "html", "--jobs", "2"]
    done = subprocess.run(
        [sys.executable, "-m", "pipeline", *arguments],
        cwd=ROOT,
        capture_output=True,
        preexec_fn=lambda: signal.signal(signal.SIGCHLD, signal.SIG_IGN),
    )
    assert done.returncode == 0, done.stderr
    assert len(list((tmp_path / "out/a/figures").iterdir())) == ALL
