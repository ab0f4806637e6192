"""Single loops with extreme or special roots, against 60-digit arithmetic; and shared poles behind dead times."""

import mpmath
import numpy as np
import pytest

from tests.support import intervals, record_of, results_of

mpmath.mp.dps = 60


def exact_product(factors):
    result = [mpmath.mpf(1)]
    for factor in factors:
        result = np.convolve(result, [mpmath.mpf(x) for x in factor])
    return result


def exact_roots(den, num, gain):
    total = np.trim_zeros(np.polyadd(den, np.array(num) * mpmath.mpf(gain)), "f")
    companion = mpmath.matrix([[-x / total[0] for x in total[1:]], *np.eye(len(total) - 1)[:-1].tolist()])
    return np.array([complex(x) for x in mpmath.eig(companion, left=True, right=False)[0]])


def factors(rng, count, spread, sampled, special):
    found = []
    for _ in range(count):
        w, kind = float(f"{10 ** rng.uniform(-spread, spread):.3g}"), rng.random()
        damping = rng.choice([0.5, 0.05, 1e-3, -0.1])
        if sampled:
            radius, angle = round(np.exp(-w * 0.1 * rng.choice([1, 1, -0.1])), 4) % 3, rng.uniform(0.05, 3)
            plain = [1, -radius] if kind < 0.6 else [1, round(-2 * radius * np.cos(angle), 4), radius**2]
            found.append(plain if rng.random() > special else [[1, -1], [1, 0], [1, 1], [1, -1]][rng.integers(4)])
        else:
            plain = [1, w * rng.choice([1, 1, 1, -1])] if kind < 0.6 else [1, 2 * damping * w, w * w]
            found.append(plain if rng.random() > special else [[1, 0], [1, 0], [1, 0, w * w]][rng.integers(3)])
    return found + found[-1:] * (rng.random() < 0.2)


def written(parts, variable):
    return (
        "".join(
            "(" + " + ".join(f"({float(x)!r})*{variable}^{len(p) - 1 - i}" for i, x in enumerate(p)) + ")"
            for p in parts
        )
        or "1"
    )


@pytest.mark.parametrize("seed", range(60))
def test_single_loops(seed):
    rng, sampled = np.random.default_rng(seed), seed % 3 == 0
    spread = 1 if sampled else rng.choice([1, 2, 4])
    below = factors(rng, rng.integers(1, 5), spread, sampled, 0.25)
    above = [x for x in factors(rng, rng.integers(0, len(below) + 1), spread, sampled, 0.1) if x not in below]
    while sum(len(x) - 1 for x in above) > sum(len(x) - 1 for x in below):
        above.pop()
    num, den, variable = exact_product(above), exact_product(below), "z" if sampled else "s"
    probe = np.exp(0.3j) if sampled else 1j * 10 ** rng.uniform(-spread, spread)
    gain = float(f"{abs(complex(np.polyval(den, probe) / np.polyval(num, probe))) * rng.choice([0.3, 0.3, -0.3]):.3g}")
    plant = f"({gain!r})*{written(above, variable)}/({written(below, variable)})"
    design = record_of(plant, **({"sample_time": 0.1} if sampled else {}))["stability"]

    def growth(k):
        """Of the least stable pole, relative to what double precision can resolve."""
        roots = exact_roots(den, num, k * gain)
        return (np.abs(roots) - 1 if sampled else roots.real) / max(np.abs(roots).max(), 10.0**spread)

    if len(num) == len(den) and gain == -1:
        assert design["verdict"] == "ill-posed"
    elif design["verdict"] == "undetermined":  # excused only by a feedthrough beside which 1 is rounding error
        assert len(num) == len(den) and abs(gain) > 1e15, (plant, design["reason"])
    elif np.abs(growth(1)).min() > 1e-12:
        assert design["verdict"] == ("unstable" if growth(1).max() > 0 else "stable"), (plant, design.get("reason"))
        assert "reason" in design or design["closed_loop_unstable"] == np.sum(growth(1) > 0), plant
    for k in (0.013, 0.17, 4.3, 61) if design["gains_known_to"] != 0 else ():
        if abs(worst := growth(k).max()) > 1e-10:
            assert any(low < k < (high or np.inf) for low, high in design["stable_gains"]) == (worst < 0), (plant, k)


@pytest.mark.parametrize("seed", range(24))
def test_a_shared_pole_behind_dead_times(seed):
    rng = np.random.default_rng(seed)
    pole, delays = (0, 0.2)[seed % 2], rng.uniform(0.1, 1, (2, 2)).round(1)
    if seed % 2:  # at an unstable pole the residue has rank 1 only if the delays belong to the inputs and outputs
        delays = delays[:, :1] + delays[:1]
    residue, rest = np.outer(*rng.uniform(0.5, 1.5, (2, 2)).round(1)), np.diag(rng.uniform(0.5, 1, 2).round(1))
    entries = [
        [f"({residue[i, j]:.2f}/(s - {pole}) + {rest[i, j]}/(s + 2)) exp(-{delays[i, j]:.1f}s)" for j in (0, 1)]
        for i in (0, 1)
    ]
    gain = 10 ** rng.uniform(-1, 0.2)
    results = results_of(entries, {"gain": gain})
    s = 1j * np.r_[np.geomspace(1e-6, 1, 2000), np.linspace(1, 2000, 60000)][:, None, None]
    plant = (residue / (s - pole) + rest / (s + 2)) * np.exp(-delays * s)

    def count(k):
        values = np.linalg.det(np.eye(2) + k * gain * plant) * ((s - pole) / (s + 1))[:, 0, 0]
        return round(-np.diff(np.unwrap(np.angle(values))).sum() / np.pi)

    verdict = results.stability
    assert (verdict.open_loop_unstable, verdict.closed_loop_unstable) == (seed % 2, count(1)), verdict.reason
    assert verdict.verdict == ("unstable" if count(1) else "stable")
    assert all(count(0.99 * high) == 0 < count(1.01 * high) for _, high in intervals(verdict))
    if verdict.is_stable:
        assert results.steps.outputs[-1] == pytest.approx(results.steps.final, abs=0.01)
