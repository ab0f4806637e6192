"""The analysis of one case is spread over the workers, with the same bytes as from one."""

import json
from functools import partial

import numpy as np
import pytest

from pipeline.batch import cluster
from pipeline.batch.job import Job, work
from pipeline.core import sharing
from pipeline.study import spreading
from tests.batch.test_figure_work import share_two_tasks


@pytest.fixture
def shared_work(monkeypatch):
    """Does a job with each item as a task, and gives how many were taken over: all but every third."""
    for name in ("TRIAL_SECONDS", "BATCH_SECONDS", "WORTH_SECONDS"):
        monkeypatch.setattr(spreading, name, 1e-9)
    offered, taken = [], []

    def offer(task):
        offered.append(task)
        if len(offered) % 3 == 0:
            return bytes
        taken.append(task)
        return partial(sharing.take_over, task)

    def run(job):
        with monkeypatch.context() as patch:
            patch.setattr(sharing, "offer", offer)
            return work(job), sum(b"spreading" in task for task in taken)

    return run


def job_for(folder, case, formats=("json",)):
    (folder / "a.json").write_text(json.dumps(case, indent=1))
    return Job("a", folder / "a.json", formats)


def test_points_with_files_notes_and_faults_of_their_own(tmp_path, shared_work):
    for speed in (1, 2, 3, 4, 5, 7):
        np.savez(tmp_path / f"m{speed}.npz", A=[[-speed]], B=[[1.0]], C=[[1.0]])
    case = {
        "envelope": {"speed": list(range(1, 8))},
        "parameters": {"k": {"over": {"speed": [1, 4]}, "values": [1, 3]}},
        "plant": {"file": "m{speed}.npz"},
        "iterations": [{"name": "pi", "factors": [{"scalar": "k + 1/s"}]}],
        "requirements": {"phase_margin_deg": {"min": 30}},
    }
    job = job_for(tmp_path, case)
    alone, (shared, taken) = work(job), shared_work(job)
    assert taken == 4 and shared.files == alone.files
    assert list(shared.inputs.items()) == list(alone.inputs.items()) and len(alone.inputs) == 8
    assert b"m6.npz" in alone.files["results.json"] and b"beyond that" in alone.files["results.json"]


@pytest.mark.costly
@pytest.mark.real_workers
@pytest.mark.parametrize(("mishap", "is_own"), [("", False), ("dies", True)])
def test_an_idle_worker_of_a_cluster_takes_over_a_task(tmp_path, monkeypatch, mishap, is_own):
    from distributed import Client, LocalCluster

    monkeypatch.setattr(cluster, "work", share_two_tasks)
    local = LocalCluster(n_workers=1, threads_per_worker=2, processes=False, dashboard_address="127.0.0.1:0")
    with local, Client(local) as client:
        outcome = cluster._Cluster(client, None).do(Job(mishap, tmp_path / "begun", ("json",)))
    assert outcome[0] == is_own


@pytest.mark.costly
def test_searches_and_the_report_on_them(tmp_path, shared_work):
    case = {
        "parameters": {"gain": {"value": 1, "range": [0.5, 1.5]}},
        "plant": {"tf": "gain/(s + 1)^3"},
        "iterations": [{"name": f"k{k}", "factors": [{"gain": k}]} for k in (1, 6, 2)],
        "requirements": {"gain_margin_db": {"min": 6}},
        "report": {"sections": ["iterations", "uncertainty"]},
    }
    job = job_for(tmp_path, case, ("json", "html"))
    alone, (shared, taken) = work(job), shared_work(job)
    assert taken == 2 and shared.files == alone.files and "report.html" in alone.files
