"""The speed figures of docs/performance.md. Usage: bench.py [NAME...] [--iss PATH]

Whole processes are timed in turn, in one run, and compared by their medians. Without --iss, a generated structure
of the same size stands in for the ISS model.
"""

import argparse
import compileall
import json
import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import scipy.io
import scipy.linalg

HERE = Path(__file__).parent
LOCIBOOK = [str(Path(sys.executable).with_name("locibook"))]
FLOWBOX = {
    "title": "Flow-box, tuned",
    "plant": {
        "ss": {"A": [[-0.395, 0.01145], [-0.011, 0]], "B": [[0.03362, 1.038], [0.000966, 0]], "C": [[1, 0], [0, 1]]}
    },
    "iterations": [
        {
            "name": "tuned",
            "factors": [{"gain": [1, -1]}, {"matrix_pi": {"D1": [10, 0.01], "D2": [1, 1]}}, {"gain": [10, 100]}],
        }
    ],
    "requirements": {"integrity": ["transducer", "actuator"], "phase_margin_deg": {"min": 45}},
}


def seconds(command, cwd):
    """Wall time, and the peak memory in MB of the largest process."""
    done = subprocess.run(
        [sys.executable, __file__, "--child", *map(str, command)], cwd=cwd, capture_output=True, text=True, check=True
    )
    return tuple(json.loads(done.stdout))


def child(command):
    """A process of its own for each measurement, since peak memory can only be read for all children together."""
    plain = {key: value for key, value in os.environ.items() if key != "OPENBLAS_NUM_THREADS"}
    start = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, env=plain)
    elapsed = time.perf_counter() - start
    if done.returncode > 1:
        sys.exit(done.stderr)
    print(json.dumps([elapsed, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024]))


def medians(folder, commands, repeats=3):
    """Commands whose name starts with "cold" get an empty output folder."""
    found = {name: [] for name in commands}
    for _ in range(repeats):
        for name, command in commands.items():
            if name.startswith("cold"):
                shutil.rmtree(folder / "output", ignore_errors=True)
            found[name].append(seconds(command, folder))
    return {name: (statistics.median(t for t, _ in runs), max(m for _, m in runs)) for name, runs in found.items()}


def write(folder, name, case):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(json.dumps(case, default=np.ndarray.tolist))
    return name


def run(*arguments):
    return [*LOCIBOOK, "run", *arguments]


def plain_script():
    return [sys.executable, HERE / "plain_script.py", "plain"]


def structure(states, channels, damping, seed=0):
    """Modes with collocated rate sensors, like a flexible structure."""
    rng = np.random.default_rng(seed)
    a = scipy.linalg.block_diag(*([[0, w], [-w, -2 * damping * w]] for w in np.geomspace(0.6, 60, states // 2)))
    b = rng.standard_normal((states, channels)) * (np.arange(states) % 2)[:, None] * 0.1
    return {"A": a, "B": b, "C": b.T}


def large_model(options):
    if not options.iss:
        return structure(270, 3, 0.005)
    stored = scipy.io.loadmat(options.iss)
    return {key: stored[key].toarray() for key in "ABC"}


def report(folder, options):
    case = write(folder, "flowbox.json", FLOWBOX)
    commands = {"plain": plain_script(), "cold": run(case), "again": run(case), "help": [*LOCIBOOK, "--help"]}
    found = medians(folder, commands, 7)
    print(f"plain script: {found['plain'][0]:.2f} s")
    for name in ("cold", "again", "help"):
        print(f"{name}: {found[name][0]:.3f} s, {found['plain'][0] / found[name][0]:.1f} times faster")


def large(folder, options):
    scipy.io.savemat(folder / "large.mat", large_model(options))
    case = write(
        folder,
        "large.json",
        {
            "plant": {"file": "large.mat"},
            "iterations": [{"name": "k", "factors": [{"gain": 100 if options.iss else 1}]}],
        },
    )
    found = medians(folder, {"plain": plain_script(), "cold": run(case)})
    print(
        f"270 states, whole report: {found['cold'][0]:.1f} s, {found['cold'][0] / found['plain'][0]:.2f} of the "
        f"plain script, {found['cold'][1]:.0f} MB"
    )


def response(folder, options):
    import control

    from pipeline.models.base import System

    a, b, c = large_model(options).values()
    s, d, times = 1j * np.geomspace(0.01, 100, 2000), np.zeros((3, 3)), {"ours": [], "theirs": []}
    for _ in range(7):
        start = time.perf_counter()
        ours = System(a, b, c, d).at(s)
        middle = time.perf_counter()
        theirs = np.moveaxis(control.ss(a, b, c, d)(s), 2, 0)
        times["ours"].append(middle - start)
        times["theirs"].append(time.perf_counter() - middle)
    error = (np.abs(ours - theirs).max(axis=(1, 2)) / np.abs(theirs).max(axis=(1, 2))).max()
    ours, theirs = map(statistics.median, times.values())
    print(
        f"frequency response: {ours * 1e3:.0f} ms, {theirs / ours:.1f} times faster than python-control, "
        f"differing by {error:.1e}"
    )


def failures(folder, options):
    rng = np.random.default_rng(0)
    a = scipy.linalg.block_diag(*(w * np.array([[-0.6, 0.8], [-0.8, -0.6]]) for w in 10 ** rng.uniform(-1, 1, 20)))
    b, c = rng.standard_normal((40, 8)), rng.standard_normal((8, 40))
    factors = [{"dc_inverse": {}}, {"scalar": "0.01(s + 1)/s"}]
    case = write(
        folder,
        "eight.json",
        {"plant": {"ss": {"A": a, "B": b, "C": c}}, "iterations": [{"name": "pi", "factors": factors}]},
    )
    found = medians(folder, {"plain": plain_script(), "cold": run(case, "--format", "json")})
    count = len(json.loads((folder / "output/eight/results.json").read_text())["designs"][0]["integrity"])
    print(
        f"8×8 with {count} failure cases: {found['cold'][0]:.1f} s, {found['cold'][0] / found['plain'][0]:.2f} "
        "of the plain script"
    )


def lags(is_delayed):
    """An 8×8 process of first-order lags under PI control."""
    rng = np.random.default_rng(0)

    def entry(on_diagonal):
        gain = rng.uniform(1, 2) if on_diagonal else rng.uniform(-0.25, 0.25)
        return f"{gain:.3f} exp(-{rng.uniform(0.5, 5) * is_delayed:.2f}s)/({rng.uniform(5, 30):.2f}s + 1)"

    plant = {"tf": [[entry(i == j) for j in range(8)] for i in range(8)]}
    return {"plant": plant, "iterations": [{"name": "pi", "factors": [{"pid": [{"kp": 0.8, "ti": 15}] * 8}]}]}


def dead_times(folder, options):
    cases = {name: write(folder, f"{name}.json", lags(name == "delayed")) for name in ("delayed", "prompt")}
    found = medians(folder, {f"cold {name}": run(case, "--format", "json") for name, case in cases.items()})
    (delayed, memory), (prompt, _) = found.values()
    print(
        f"8×8 with a dead time in each entry: {delayed:.1f} s, {delayed / prompt:.1f} times as long as without, "
        f"{memory:.0f} MB"
    )


def loops(folder, options):
    """PI loops in a ring, each disturbed by the next."""
    ring = range(20)
    case = {
        "blocks": {f"g{i}": f"2/(({10 + i}s + 1)(s + 1))" for i in ring}
        | {f"c{i}": f"0.1/({5 + i}s + 1)" for i in ring},
        "external": [f"r{i}" for i in ring],
        "process": [f"y{i} = g{i} * u{i} + c{i} * u{(i + 1) % len(ring)}" for i in ring],
        "tracks": {f"r{i}": f"y{i}" for i in ring},
        "max_failures": 1,
        "iterations": [
            {
                "name": "pi",
                "blocks": {"C": {"pid": {"kp": 1, "ti": 8}}},
                "controller": [f"u{i} = C * (r{i} - y{i})" for i in ring],
            }
        ],
        "requirements": {"phase_margin_deg": {"min": 30, "at": "each"}},
    }
    elapsed, memory = seconds(run(write(folder, "ring.json", case), "--jobs", 1), folder)
    print(f"20 coupled loops, whole report on one core: {elapsed:.0f} s, {memory:.0f} MB")


def cores(folder, options):
    for i in range(20):
        write(folder, f"twenty/{i}.json", FLOWBOX | {"title": str(i)})
    found = medians(folder, {f"cold {jobs}": run("twenty", "--jobs", jobs) for jobs in (1, 2)}, repeats=1)
    print(
        f"20 cases: {found['cold 1'][0]:.1f} s on one core, {found['cold 1'][0] / found['cold 2'][0]:.2f} times "
        "faster on two"
    )


def growth(folder, what, commands, repeats=3):
    (small, small_memory), (big, big_memory) = medians(
        folder, dict(zip(("cold", "cold 10"), commands, strict=True)), repeats
    ).values()
    print(
        f"ten times the {what}: {small:.1f} s to {big:.1f} s (exponent {np.log10(big / small):.2f}), "
        f"{small_memory:.0f} MB to {big_memory:.0f} MB (exponent {np.log10(big_memory / small_memory):.2f})"
    )


def scaling(folder, options):
    def as_json(name, case):
        return run(write(folder, name, case), "--format", "json")

    def table(rows):
        omega = np.geomspace(1e-3, 1e3, rows)
        values = np.array([1, 0.4, -0.3, 0.9]) / (1j * omega[:, None] * [1, 2, 3, 1] + 1) ** 2
        heading = "frequency (rad/s)," + ",".join(
            f"{part}_{i}_{j}" for i in (1, 2) for j in (1, 2) for part in ("re", "im")
        )
        np.savetxt(folder / f"{rows}.csv", np.c_[omega, values.view(float)], "%.9g", ",", header=heading, comments="")
        return run(
            write(
                folder,
                f"{rows}.json",
                {
                    "plant": {"frd": {"file": f"{rows}.csv"}},
                    "iterations": [{"name": "pi", "factors": [{"scalar": "1 + 0.3/s"}]}],
                },
            )
        )

    def variants(count):
        lags = {f"v{i}": {"sensor": {"diag": [f"1/({i + 1}e-5 s + 1)"] * 2}} for i in range(count - 1)}
        return as_json(f"variants{count}.json", FLOWBOX | {"variants": lags})

    growth(folder, "states (50)", [as_json(f"s{n}.json", {"plant": {"ss": structure(n, 2, 0.02)}}) for n in (50, 500)])
    growth(folder, "rows of a table (10,000)", [table(rows) for rows in (10_000, 100_000)])
    growth(folder, "variants (10)", [variants(count) for count in (10, 100)])


def batch(folder, options):
    for count in (100, 1000):
        for i in range(count):
            write(
                folder,
                f"{count}/{i}.json",
                {"plant": {"tf": f"{1 + i % 100 / 100}/(s(s + 1)(s + 2))"}, "requirements": {"stable": True}},
            )
    growth(folder, "cases (100)", [run(count, "--format", "json") for count in (100, 1000)], repeats=1)


BENCHMARKS = {
    function.__name__: function
    for function in (report, large, response, failures, dead_times, loops, cores, scaling, batch)
}

if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        sys.exit(child(sys.argv[2:]))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument("--iss", type=Path, help="iss.mat of the model-reduction benchmarks")
    options = parser.parse_args()
    compileall.compile_dir(HERE.parent.parent / "pipeline", quiet=1)  # as an installation does, and did for the others
    for name in options.names or BENCHMARKS:
        with tempfile.TemporaryDirectory() as folder:
            BENCHMARKS[name](Path(folder), options)
