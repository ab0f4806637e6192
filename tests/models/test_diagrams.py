"""Generated diagrams against a direct solution of their equations."""

import numpy as np
import pytest

from pipeline.analysis.results import Results
from pipeline.casefile.case import load_case
from pipeline.models.diagram.equations import Side, Signal
from tests.models.diagram_oracle import EXTERNAL, generated, h2_norm, step_figures
from tests.support import same_points

SEEDS = range(10)
POINTS = np.array([0.03j, 0.7j, 0.2 + 3j])


def loop_of(diagram, **rest):
    return load_case(diagram.case(**rest)).designs[0].loop


@pytest.mark.parametrize("seed", SEEDS)
def test_every_path_and_every_opened_loop(seed):
    diagram = generated(seed, delays=True)
    loop = loop_of(diagram)
    closed = loop.closed(EXTERNAL, diagram.signals)
    wanted = np.array([[list(diagram.solve(s, name).values()) for name in EXTERNAL] for s in POINTS]).transpose(0, 2, 1)
    assert closed.at(POINTS) == pytest.approx(wanted, abs=1e-10)
    assert closed.realisation.at(POINTS) == pytest.approx(wanted, abs=1e-8)
    for name in diagram.signals:
        ratio = [-diagram.solve(s, name, opened=name)[name] for s in POINTS]
        assert loop.opened_at(Signal(name)).at(POINTS)[:, 0, 0] == pytest.approx(ratio, abs=1e-10)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_verdict_and_the_failures_cover_every_state(seed):
    diagram = generated(seed)
    results = Results(loop_of(diagram))
    poles = np.linalg.eigvals(diagram.state_space()[0])
    same_points(results.stability.poles.values, poles, 1e-6)
    assert results.stability.closed_loop_unstable == np.sum(poles.real > 0)
    assert results.stability.proved
    for failure in results.integrity.failures:
        lost = [results.loop.failure_points[failure.kind][i].name for i in failure.failed]
        left = np.linalg.eigvals(diagram.state_space(lost)[0])
        assert failure.stability.closed_loop_unstable == np.sum(left.real > 0)


def stable_results(seed, **options):
    """The first stable diagram from this seed on, with a response from each external input."""
    for attempt in range(1000 * seed, 1000 * seed + 99):
        diagram = generated(attempt, **options)
        responses = {name: {"from": name, "to": diagram.process[-1]} for name in EXTERNAL}
        results = Results(loop_of(diagram, responses=responses, margins_at=diagram.signals))
        if results.stability.is_stable:
            return diagram, results
    raise AssertionError("no stable diagram")


@pytest.mark.parametrize("seed", SEEDS)
def test_response_figures_against_the_modes(seed):
    diagram, results = stable_results(seed)
    a, b, c, d = diagram.state_space()
    row = diagram.signals.index(diagram.process[-1])
    for column, name in enumerate(EXTERNAL):
        found, channel = results.responses[name], (a, b[:, column], c[row], d[row, column])
        peak, final, iae = step_figures(*channel)
        assert found.step.final.item() == pytest.approx(final, abs=1e-8)
        assert (found.step.largest_peak, found.step.summed_iae) == pytest.approx((peak, iae), rel=2e-3)
        assert found.h2 == pytest.approx(h2_norm(*channel), rel=1e-5)


def highest(model, omega, function):
    """Over the sweep, and over a finer one round its best point."""
    best = np.abs(function(model.at(1j * omega)[:, 0, 0])).argmax()
    finer = np.linspace(omega[max(best - 1, 0)], omega[min(best + 1, len(omega) - 1)], 201)
    return np.abs(function(model.at(1j * finer))).max()


@pytest.mark.parametrize("seed", SEEDS[:4])
def test_margins_and_norms_with_dead_time_against_a_dense_sweep(seed):
    diagram, results = stable_results(seed, delays=True, feedthrough=False)
    omega = np.r_[np.geomspace(1e-4, 1, 1500, endpoint=False), np.arange(1, 60, 0.01), np.geomspace(60, 1e5, 1500)]
    for name in diagram.signals:
        opened = results.loop.opened_at(Signal(name))  # checked by the first test
        ratio = opened.at(1j * omega)[:, 0, 0]
        found = results.points.margins(Signal(name))
        assert found.peak_sensitivity.value == pytest.approx(highest(opened, omega, lambda x: 1 / (1 + x)), rel=1e-4)
        assert 1 / found.disk == pytest.approx(highest(opened, omega, lambda x: 1 / (1 + x) - 0.5), rel=1e-4)
        crossings = omega[np.flatnonzero(np.diff(np.abs(ratio) > 1))]
        assert [x.frequency for x in found.crossovers] == pytest.approx(crossings, rel=2e-2)
    for response in results.responses.values():
        gain = np.abs(response.closed.at(1j * omega)[:, 0, 0])
        assert response.peak_gain.value == pytest.approx(highest(response.closed, omega, abs), rel=1e-4)
        energy = np.trapezoid(gain**2, omega) + gain[0] ** 2 * omega[0]
        assert response.h2 == pytest.approx(np.sqrt(energy / np.pi), rel=2e-3)
        assert np.isfinite(response.step.summed_iae)


def test_both_forms_answer_what_part_each_signal_plays():
    plant = {"tf": [["1/(s + 1)", "0"], ["0", "2/(s + 3)"]]}
    short = {"plant": plant, "sensor": {"gain": [[1, 0], [0, 2]]}, "inputs": ["air", "fuel"]}
    equations = {
        "blocks": {"G": plant},
        "process": "y = G * u",
        "external": ["r"],
        "tracks": {"r": "y"},
        "iterations": [{"name": "unity", "controller": "u = r - y"}],
    }
    short, equations = (load_case(case).designs[0].loop.diagram for case in (short, equations))

    def signals(diagram):
        parts = diagram.opened, diagram.outputs, diagram.errors, diagram.loads, diagram.noises
        return ["".join({channel.name for channel in part}) for part in parts]

    assert signals(short) == ["ym", "y", "e", "d", "n"]
    assert signals(equations) == ["u", "y", "", "u", "y"]
    assert [short.names(side) for side in Side] == [["air", "fuel"], []]
    assert [equations.names(side) for side in Side] == [["u[1]", "u[2]"], ["y[1]", "y[2]"]]
    assert [x.commanded_name(x.outputs[1]) for x in (short, equations)] == ["output 2", "y[2]"]
