"""Every figure of a loop with two rates, against a run of it sample by sample."""

from functools import cache

import numpy as np
import pytest
from pytest import approx

from pipeline import analyse, load_case
from pipeline.analysis.frequency.accuracy import largest_error
from pipeline.analysis.multirate.choice import results_of
from pipeline.core.terms import FailureKind
from pipeline.core.unknown import Unknown
from pipeline.models.diagram.equations import Signal
from tests.multirate.oracle import DT, Cascade

USUAL = Cascade()
INSIDE, OUTSIDE = 0.999, 1.001
SETTLED = 2400  # samples


def analysed(data):
    return results_of(load_case(data).designs[0].loop)


@cache
def results(cascade):
    return analysed(cascade.case())


def away_from_zero(poles):
    return np.sort_complex(np.round([x for x in poles if abs(x) > 1e-6], 7))


def check_margins(cascade, name):
    margins = results(cascade).points.margins(Signal(name))
    limits = [10 ** (x / 20) for x in margins.gain_db if np.isfinite(x)]
    turn = np.exp(1j * np.radians(margins.phase_deg)) if np.isfinite(margins.phase_deg) else None
    assert limits
    for limit in [*limits, *([turn] if turn else [])]:
        assert all(cascade.radius(**{name: limit**share}) < 1 for share in np.linspace(0, INSIDE, 6))
        assert cascade.radius(**{name: limit**OUTSIDE}) > 1


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(x, marks=pytest.mark.costly) for x in range(2, 40))])
def test_verdict_poles_and_margins_are_those_of_the_monodromy_matrix(seed):
    cascade = Cascade.random(seed)
    found = results(cascade)
    assert found.stability.verdict == ("stable" if cascade.radius() < 1 else "unstable")
    assert away_from_zero(found.poles) == approx(away_from_zero(cascade.poles()), abs=1e-6)
    for name in ("u", "speed", "angle", "wanted") if found.stability.is_stable else ():
        check_margins(cascade, name)


def test_a_signal_of_the_slowest_rate_has_every_margin():
    held, read = (results(USUAL).points.margins(Signal(name)) for name in ("wanted", "angle"))
    assert (read.disk, read.delay, read.phase_deg) == approx((held.disk, held.delay, held.phase_deg))
    edge = np.exp(1j * np.linspace(0, np.pi, 91))
    for share, is_stable in ((0.99, True), (1.02, False)):
        factors = (2 + share * held.disk * edge) / (2 - share * held.disk * edge)
        assert (max(USUAL.radius(wanted=x) for x in factors) < 1) == is_stable
    (crossover,) = held.crossovers
    poles = USUAL.poles(wanted=np.exp(-1j * crossover.frequency * held.delay))
    assert np.abs(poles - np.exp(1j * crossover.frequency * USUAL.ratio * DT)).min() < 1e-6


def test_a_fast_signal_says_why_it_has_no_delay_or_disk_margin():
    margins = results(USUAL).points.margins(Signal("u"))
    assert all(isinstance(x, Unknown) and "slowest rate" in x.reason for x in (margins.delay, margins.disk))
    assert "folded" in results(USUAL).damping.reason


def test_the_peak_sensitivity_at_a_fast_signal_is_the_gain_of_the_worst_signal():
    count, frames = USUAL.ratio, SETTLED // USUAL.ratio
    pulses = [USUAL.run(SETTLED, added=np.eye(1, SETTLED, k)[0])[1].reshape(frames, count) for k in range(count)]
    gains = np.linalg.norm(np.fft.rfft(np.stack(pulses, axis=2), 4096, axis=0), 2, axis=(1, 2))
    assert results(USUAL).peak_sensitivity.value == approx(gains.max(), rel=1e-3)


def test_steps_are_given_at_every_fast_sample():
    steps, (angle, u, _) = results(USUAL).steps, USUAL.run(SETTLED, r=1.0)
    samples = np.round(steps.times / DT).astype(int)
    shown = samples < SETTLED
    assert list(samples[:20]) == list(range(20))
    assert steps.outputs[shown, 0, 0] == approx(angle[samples[shown]], abs=1e-9)
    (step,) = steps.transients
    assert step.rise_time == approx(DT * (np.argmax(angle >= 0.9) - np.argmax(angle >= 0.1)))
    assert step.settling_time == approx(DT * (np.flatnonzero(abs(angle - 1) > 0.02)[-1] + 1))
    assert (step.effort, step.overshoot_percent) == approx((abs(u).max(), max(100 * (angle.max() - 1), 0)), abs=1e-2)


def test_a_response_has_the_figures_of_its_runs():
    response, stepped = results(USUAL).responses["upset"], USUAL.run(SETTLED, d=1.0)[0]
    assert response.step.largest_peak == approx(abs(stepped).max(), rel=1e-3)
    assert response.step.summed_iae == approx(DT * abs(stepped).sum(), rel=3e-3)
    pulsed = [USUAL.run(SETTLED, d=np.eye(1, SETTLED, k)[0])[0] for k in range(USUAL.ratio)]
    assert response.h2 == approx(np.sqrt(np.sum(np.square(pulsed)) / USUAL.ratio), rel=2e-3)


@pytest.mark.parametrize("omega", [2.0, 312.0])  # the second is taken for 2.2 rad/s by the slow block
def test_a_gain_counts_the_images_of_a_sinusoid(omega):
    wave = np.exp(1j * omega * DT * np.arange(SETTLED))

    def rms(signal):
        return np.sqrt(np.mean(abs(signal[-USUAL.ratio :]) ** 2))

    found, at = results(USUAL), np.array([omega])
    assert found.responses["upset"].response.gain(at)[0] == approx(rms(USUAL.run(SETTLED, d=wave)[0]), rel=1e-5)
    assert largest_error(found.loop, at)[0] == approx(rms(wave - USUAL.run(SETTLED, r=wave)[0]), rel=1e-5)


def test_the_bandwidth_is_where_the_error_reaches_3_db():
    found = results(USUAL).accuracy
    wave = np.exp(1j * found.bandwidth * DT * np.arange(SETTLED))
    error = (wave - USUAL.run(SETTLED, r=wave)[0])[-USUAL.ratio :]
    assert (np.mean(abs(error) ** 2), found.steady_state_error) == approx((0.5, 0), abs=1e-5)


@pytest.mark.costly
def test_a_band_above_the_slow_nyquist_frequency_is_judged():
    limit = {"of": "upset", "max": 1, "band": [200, 260]}
    (design,) = analyse(load_case(USUAL.case(requirements={"gain": limit}))).to_dict()["designs"]
    omega = np.linspace(200, 260, 3000)
    assert design["requirements"][-1]["value"] == approx(results(USUAL).responses["upset"].response.gain(omega).max())


def test_an_inner_loop_above_the_slow_nyquist_frequency_keeps_its_own_frequencies():
    quick = Cascade(ratio=8, outer=0.01, kp=150.0, share=0.0)
    alone = quick.case()
    alone["iterations"][0]["controller"] = ["wanted = 0 * (r - angle)", "u = inner * (wanted - speed)"]
    del alone["iterations"][0]["blocks"]["outer"]
    found, wanted = results(quick), analysed(alone | {"process": alone["process"]})
    (crossover,), (single,) = found.margins.crossovers, wanted.margins.crossovers
    assert single.frequency > np.pi / (8 * DT)
    assert (crossover.frequency, crossover.phase_margin_deg) == approx(
        (single.frequency, single.phase_margin_deg), 1e-3
    )
    s = 1j * np.array([30.0, 100.0, 200.0, 500.0])
    assert found.drawn()[0](s) == approx(wanted.loop.at(s), rel=1e-2)


def test_an_oscillation_is_given_at_the_frequency_of_the_actuator():
    wild = Cascade(kp=260.0, waits=1, share=0.0)
    u = wild.run(256, r=1.0)[1]
    pole = results(wild).least_stable_pole(results(wild).stability)
    spectrum = abs(np.fft.rfft(u * np.exp(-pole.real * DT * np.arange(256)), 4096))
    assert pole.imag > np.pi / (wild.ratio * DT)
    assert pole.imag == approx(2 * np.pi * np.fft.rfftfreq(4096, DT)[spectrum.argmax()], rel=5e-3)


def test_a_failed_sensor_carries_nothing_at_any_sample():
    for failure, name in zip(results(USUAL).integrity.of((FailureKind.TRANSDUCER,)), ("angle", "speed"), strict=True):
        assert away_from_zero(failure.stability.poles.values) == approx(
            away_from_zero(USUAL.poles(**{name: 0})), abs=1e-6
        )


def test_one_rate_would_miss_a_folded_mode():
    def verdict(outer):
        blocks = {"motor": "1/(s + 1)", "integrate": "1/s", "mode": "-200/(s^2 + 1.4 s + 685^2)"}
        process = ["speed = motor * u", "angle = integrate * speed + mode * u"]
        controller = ["u = 52 * (outer * (r - angle) - speed)"]
        iteration = {"name": "k", "blocks": {"outer": outer}, "controller": controller}
        data = {"sample_time": 0.002, "blocks": blocks, "external": ["r"], "process": process}
        return analysed(data | {"iterations": [iteration]}).stability.verdict

    assert verdict("3.6 (1 + 1/z + 1/z^2 + 1/z^3 + 1/z^4)") == "stable"  # the hold, as a filter at the fast rate
    assert verdict({"gain": 18, "sample_time": 0.01}) == "unstable"
