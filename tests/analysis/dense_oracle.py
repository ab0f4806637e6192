"""The figures of a loop by brute force: a dense grid and scipy's scalar solvers, and steps by a Fourier series."""

from contextlib import suppress

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

from pipeline.core.unknown import Unavailable, Unknown

# Gain limits are compared up to this factor, and down to its inverse.
WINDOW = 300
# A step response is summed at this many times in each of three ever shorter spans.
TERMS = 2**13
# A response that lasts this many times its rise is too long for that.
MOST_CYCLES = 20_000


def roots(curve, grid, values):
    signed = np.flatnonzero(np.abs(values) > 1e-10)
    flips = np.flatnonzero(np.diff(np.sign(values[signed])))
    brackets = [grid[signed[[i, i + 1]]] for i in flips]

    def at(omega):  # one point at a time, or a locus that is mere rounding noise shows brentq other signs
        return curve(np.array([omega]))[0]

    return [brentq(at, low, high, xtol=1e-14) for low, high in brackets if at(low) * at(high) < 0]


def peak(curve, grid, values):
    top = int(values.argmax())
    ends = grid[max(top - 1, 0)], grid[min(top + 1, len(grid) - 1)]
    found = minimize_scalar(lambda w: -curve(np.array([w]))[0], bounds=ends, options={"xatol": 1e-12})
    return max(values[top], -found.fun)


def crossovers(loci, grid, values):
    """Frequencies and phase margins. The loci are taken in order of size."""
    found = []
    for rank, sizes in enumerate(np.sort(np.abs(values)).T):
        for omega in roots(lambda w, rank=rank: np.sort(np.abs(loci(w)))[:, rank] - 1, grid, sizes - 1):
            there = loci(np.array([omega]))[0]
            order = np.argsort(np.abs(there) + 1e-7 * np.angle(there))  # two loci may cross together
            found.append((omega, np.angle(-there[order[rank]], deg=True)))
    return sorted(found)


def gain_limits(loci, grid, values):
    """The critical gains next to 1, in dB. The loci are taken in order of their height above the real axis."""
    gains = [-1 / x.real for x in values[-1] if abs(x.imag) < 1e-9 * abs(x) and x.real < 0]
    gains += [-1 / x.real for x in loci(grid[:1] / 1000)[0] if abs(x.imag) < -1e-3 * x.real]
    matters = np.abs(values).max(axis=1) > 0.5 / WINDOW
    for rank, heights in enumerate(np.sort(np.sin(np.angle(values))).T):
        for omega in roots(lambda w, rank=rank: np.sort(np.sin(np.angle(loci(w))))[:, rank], grid, heights * matters):
            gains += [-1 / x.real for x in loci(np.array([omega]))[0] if abs(x.imag) < -1e-6 * x.real]
    down, up = max([k for k in gains if k < 1], default=0), min([k for k in gains if k > 1], default=np.inf)
    return 20 * np.log10(np.clip([down, up], 1 / WINDOW, WINDOW))


def assert_margins(found, loci, grid, values, known_to):
    edge = 20 * np.log10(WINDOW)
    wanted = gain_limits(loci, grid, values)
    if found.gain_db[1] == np.inf and known_to < np.inf:
        assert wanted[1] >= min(20 * np.log10(known_to), edge) - 1e-3
        wanted[1] = edge
    assert np.clip(found.gain_db, -edge, edge) == pytest.approx(wanted, abs=1e-3)
    wanted = crossovers(loci, grid, values)
    assert found.phase_deg == pytest.approx(min((abs(x) for _, x in wanted), default=np.inf), abs=0.01)
    return wanted


def unstable_poles(loop, loci, gain=1.0):
    """By the argument principle. The slope at the lowest frequencies tells the number of integrators."""
    differences = 1 + gain * loci
    integrators = -np.log(np.abs(differences[1] / differences[0])).sum() / np.log(loop.grid[1] / loop.grid[0])
    turned = np.angle(differences[1:].prod(axis=1) / differences[:-1].prod(axis=1)).sum()
    turned -= np.angle(differences[-1]).sum() * ("sample_time" not in loop.rest)
    return loop.unstable + round(integrators / 2 - turned / np.pi)


def assert_stability(results, loop, loci):
    verdict = results.stability
    assert verdict.verdict == ("unstable" if unstable_poles(loop, loci) else "stable"), verdict.reason
    for gain in (0.05, 0.3, 0.7, 1.4, 3):
        if gain < verdict.gains.known_to and ("sample_time" in loop.rest or gain * np.abs(loci[-1]).max() < 0.9):
            assert bool(verdict.gains.around(gain)) == (unstable_poles(loop, loci, gain) == 0), gain


def structured_gain(matrices):
    """μ of one or two channels, for which it is best to make both cross terms equally large."""
    if matrices.shape[1] == 2:
        scale = np.sqrt((np.abs(matrices[:, 1, 0]) + 1e-30) / (np.abs(matrices[:, 0, 1]) + 1e-30))
        matrices = matrices * scale[:, None, None] ** np.array([[0, 1], [-1, 0]])
    return largest_gain(matrices)


def largest_gain(matrices):
    return np.sqrt(np.linalg.eigvalsh(matrices @ matrices.conj().transpose(0, 2, 1))[:, -1])


def assert_figures(results, loop):
    """The verdict, and every margin and peak of a stable loop."""
    grid, matrices = loop.grid, loop.at(loop.grid)
    one = np.eye(matrices.shape[1])
    loci = getattr(loop, "loci", lambda w: np.linalg.eigvals(loop.at(w)))
    on_grid = loci(grid)
    assert_stability(results, loop, on_grid)
    if not results.stability.is_stable:
        return
    margins, robust = results.margins, results.robustness
    wanted = assert_margins(margins, loci, grid, on_grid, results.stability.gains.known_to)
    assert [x.frequency for x in margins.crossovers] == pytest.approx([w for w, _ in wanted], rel=1e-4)
    assert margins.delay == pytest.approx(min((np.radians(x % 360) / w for w, x in wanted), default=np.inf), rel=1e-3)

    def sensitivity(omega):
        return np.linalg.inv(one + loop.at(omega))

    def peak_of(size, shift):
        return peak(lambda w: size(sensitivity(w) - shift * one), grid, size(values - shift * one))

    values = np.linalg.inv(one + matrices)
    assert robust.peaks["sensitivity_output"] == pytest.approx(peak_of(largest_gain, 0), rel=1e-4)
    assert robust.peaks["complementary_output"] == pytest.approx(peak_of(largest_gain, 1), rel=1e-4)
    if len(one) < 3:
        assert robust.disks["output"].alpha == pytest.approx(1 / peak_of(structured_gain, 0.5), rel=1e-3)
    if (excess := largest_gain(values) - 2**-0.5)[0] < 0:
        first = roots(lambda w: largest_gain(sensitivity(w)) - 2**-0.5, grid, excess)[0]
        assert results.accuracy.bandwidth == pytest.approx(first, rel=1e-6)
    for row in robust.single_loops:
        if row.side == "output":

            def own_loop(omega, i=row.channel):
                return 1 / sensitivity(omega)[:, i, [i]] - 1

            assert_margins(row, own_loop, grid, 1 / values[:, row.channel, [row.channel]] - 1, row.gains_known_to)


def summed_steps(loop, span, terms):
    """Times up to the span, and the closed loop's steps. Damping them by exp(-12) over a period hides the next one."""
    dt = loop.rest.get("sample_time", 0)
    is_exact = 3 * span < terms * dt
    period = terms * dt if is_exact else 3 * span
    s = (12 + 2j * np.pi * np.arange(terms // 2 + 1)) / period
    opened = loop.at(-1j * s)
    closed = np.linalg.solve(np.eye(opened.shape[1]) + opened, opened)
    has_jumps = np.abs(loop.at(loop.grid[-1:])).max() > 0.01  # only a Gaussian does not overshoot at them
    fading = np.exp(-20 * np.linspace(0, 1, len(s)) ** (2 if has_jumps else 6))
    step = -dt / np.expm1(-s * dt) if is_exact else fading / s
    times = period * np.arange(terms) / terms
    values = (
        np.fft.irfft(closed * step[:, None, None], axis=0)
        * (np.exp(12 * times / period) * terms / period)[:, None, None]
    )
    return times[times <= span], values[times <= span]


def assert_steps(results, loop):
    """Sharp edges and long ringing take more terms than most loops need."""
    assert not isinstance(results.steps, Unknown), results.steps
    if results.steps.horizon < MOST_CYCLES * results.steps.quickest:
        for terms in (TERMS, 16 * TERMS, 128 * TERMS):
            with suppress(AssertionError):
                assert_steps_by_terms(results, loop, terms)
                return
        assert_steps_by_terms(results, loop, 1024 * TERMS)


def assert_steps_by_terms(results, loop, terms):
    """Times are held between those for slightly higher and lower levels, since a ripple may decide them."""
    steps = results.steps
    times, values = np.zeros(0), np.zeros((0, *steps.final.shape))
    horizon = max(
        [steps.horizon, *(x.settling_time for x in steps.transients if not isinstance(x.settling_time, Unknown))]
    )
    for span in 1.5 * horizon / np.array([256, 16, 1]):
        more_times, more = summed_steps(loop, span, terms)
        later = more_times > times.max(initial=-1)
        times, values = np.r_[times, more_times[later]], np.concatenate([values, more[later]])
    peaks = np.maximum(np.abs(values).max(axis=0), np.abs(steps.final))
    assert steps.peak == pytest.approx(peaks, rel=5e-3, abs=2e-3 * peaks.max())
    for j, found in enumerate(steps.transients):
        if isinstance(found.overshoot_percent, Unavailable):
            continue
        response = values[:, j, j] / steps.final[j, j]
        slack = 1e-3 * np.abs(response).max()
        assert found.overshoot_percent == pytest.approx(100 * max(response.max() - 1, 0), abs=300 * slack)
        assert found.undershoot_percent == pytest.approx(100 * max(-response.min(), 0), abs=300 * slack)
        soonest, latest = (times[np.abs(response - 1) > 0.02 + x].max(initial=0) for x in (slack, -slack))
        assert 0.995 * soonest <= found.settling_time <= 1.005 * times[times > latest].min(initial=np.inf)
        begun, risen = (times[(response[:, None] >= [x - slack, x + slack]).argmax(axis=0)] for x in (0.1, 0.9))
        step = 2 * np.diff(times)[np.searchsorted(times, risen[1]) - 1]
        assert 0.995 * (risen[0] - begun[1]) - step <= found.rise_time <= 1.005 * (risen[1] - begun[0]) + step
