"""What a user is told when a worker cannot do its job, and that only settled errors are remembered."""

import threading

import pytest

from pipeline.batch.job import Job, work
from pipeline.batch.workers import Watcher, Worker
from pipeline.core import progress
from pipeline.core.errors import WorkerError
from tests.batch.support import cases, injected
from tests.support import locibook, write_case

IN_WORKER = 'import sys\nif "serve()" in sys.orig_argv[-1]:\n'
CRASHING_READER = f"""{IN_WORKER}
    import faulthandler, pipeline.core.progress
    from pipeline.readers.files import Files
    honest = Files.read
    def read(files, name, *rest):
        if name == "g.mat":
            with pipeline.core.progress.reading(name):
                faulthandler._sigsegv()
        return honest(files, name, *rest)
    Files.read = read
"""


@pytest.mark.parametrize("module", ["numpy", "pipeline.batch.serving"])
def test_a_worker_that_fails_on_import_gives_the_real_error(tmp_path, module):
    environment = injected(tmp_path, f"{IN_WORKER}    sys.modules[{module!r}] = None")
    done = locibook("run", cases(tmp_path, "a"), "--format", "json", cwd=tmp_path, env=environment)
    assert done.returncode == 3 and f"import of {module} halted" in done.stderr
    assert "memory" not in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize(
    "arguments",
    ["check .", "run . --format json", "compare a.json", "export a.json -o k.npz", "design a.json -o b.yaml"],
)
def test_a_crash_in_a_reader_names_the_file(tmp_path, arguments):
    write_case(tmp_path / "a.json", {"file": "g.mat"})
    write_case(tmp_path / "z.json", "1/(s + 1)")
    done = locibook(*arguments.split(), cwd=tmp_path, env=injected(tmp_path, CRASHING_READER))
    assert done.returncode == 2 and "a.json: g.mat is probably damaged" in done.stderr
    assert " ." not in arguments or "z.json: ok" in done.stdout or "z: pass" in done.stdout


def threads_that_read():
    import sys
    import traceback

    stacks = [traceback.extract_stack(frame) for frame in sys._current_frames().values()]
    return [stack[-1].name for stack in stacks if "load" in stack[-1].line], sys.stdin.read()


@pytest.mark.real_workers
def test_nothing_reads_the_pipe_during_a_call():
    """On Windows that stalls the import of numpy."""
    with Worker(Watcher()) as worker:
        assert worker.call("", threads_that_read, timeout=60) == ([], "")
        with pytest.raises(WorkerError, match="ZeroDivisionError"):
            worker.call("", divmod, 1, 0)
        assert worker.call("", divmod, 7, 2) == (3, 1)


@pytest.mark.parametrize(
    ("cause", "repeatable"), [(None, True), (MemoryError(), False), (OSError(5, "I/O"), False), (RuntimeError(), False)]
)
def test_only_an_error_that_the_input_determines_is_cached(tmp_path, monkeypatch, cause, repeatable):
    def load(case_id, document, files):
        files.read("a.json")
        error = document.error((), "damaged")
        error.__context__ = cause
        raise error

    monkeypatch.setattr("pipeline.casefile.case.Case", load)
    product = work(Job("b", cases(tmp_path, "a", "b") / "b.json", ("json",)))
    assert (product.entry.exit_code, product.repeatable) == (2, repeatable)


def test_a_shortage_of_memory_is_called_that(tmp_path, monkeypatch):
    def analyse(case):
        raise MemoryError

    monkeypatch.setattr("pipeline.api.analyse", analyse)
    product = work(Job("a", cases(tmp_path, "a") / "a.json", ("json",)))
    assert "not enough memory" in product.entry.problem and not product.repeatable


def test_steps_nest_and_unwind():
    heard = []

    def count():
        progress.listen(lambda activity: heard.append(str(activity)))
        with progress.step("design"):
            for _ in progress.counted("abc", "failure case"):
                break

    thread = threading.Thread(target=count)  # a listener stays within its thread
    thread.start()
    thread.join()
    assert heard == ["design", "design, failure case 1 of 3", "design", ""]
