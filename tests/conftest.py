"""Starting a process costs more than most tests do. So workers are real only in tests marked `real_workers`."""

import compileall
import os
import pickle
import signal
import threading
from pathlib import Path

import pytest

from pipeline.batch import runner, serving, workers
from pipeline.core.process import ONE_THREAD, collect_rarely

os.environ.update(ONE_THREAD)
collect_rarely()


def pytest_configure(config):
    config.addinivalue_line("markers", "real_workers: runs in this test's process start worker processes")
    if hasattr(config, "workerinput"):  # a process of xdist's, whose parent has done the rest
        return
    # Where Python is told to keep no bytecode, each process would otherwise compile the whole package.
    compileall.compile_dir(Path(__file__).parent.parent / "pipeline", quiet=2)
    # A suite that was started in the background ignores Ctrl-C, and would hand that on to its processes.
    signal.signal(signal.SIGINT, signal.default_int_handler)


class WorkerWithin:
    """Stands in for the process of a worker. Calls and answers are still pickled."""

    is_usable = True
    one_at_a_time = threading.Lock()  # matplotlib's settings are shared by all threads

    def __init__(self, watcher):
        self.watcher = watcher

    def send(self, call):
        with self.one_at_a_time, pytest.MonkeyPatch.context() as patch:
            patch.setattr(serving, "say", lambda text, error=False: self.watcher.said(text, error))
            self.answer = pickle.dumps(serving._outcome_of(call))

    def receive(self):
        return pickle.loads(self.answer)

    def end(self, grace=0):
        pass

    def expire(self):
        raise AssertionError("only a real worker can be timed out")


@pytest.fixture(scope="session", autouse=True)
def real_process():
    with pytest.MonkeyPatch.context() as patch:
        real = workers._Process
        patch.setattr(workers, "_Process", WorkerWithin)
        patch.setattr(runner, "cores", lambda: 1)
        yield real


@pytest.fixture(autouse=True)
def _real_workers_where_marked(request, real_process, monkeypatch):
    if request.node.get_closest_marker("real_workers"):
        monkeypatch.setattr(workers, "_Process", real_process)
