"""Numerical tuning of one structure: sequential quadratic programming inside a moving trust region."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from pipeline.models.base import Array
from pipeline.synthesis.candidate import Candidate, Structure
from pipeline.synthesis.score import GAIN_WEIGHT, Scorer, Scores

DIFFERENCE = 1e-5
# Starting points that get a short run before the best goes on: at least, and if none is promising, at most.
FEWEST_RIVALS, MOST_RIVALS = 4, 12


@dataclass(frozen=True, eq=False)
class Tuned:
    candidate: Candidate
    merit: float
    shortfall: float
    defects: float  # unstable poles and lost failure cases

    @property
    def promising(self) -> bool:
        return not self.defects and self.shortfall < 0.02


def _best(candidates: Candidate, scores: Scores, index: int | None = None) -> Tuned:
    i = int(scores.merit.argmin()) if index is None else index
    return Tuned(
        candidates[i], float(scores.merit[i]), float(scores.shortfall[i]), float(scores.unstable[i] + scores.lost[i])
    )


def scored(scorer: Scorer, candidate: Candidate) -> Tuned:
    return _best(batch := Candidate.stacked([candidate]), scorer(batch))


def tune(scorer: Scorer, structure: Structure, guesses: list[Candidate], budget: float) -> Tuned:
    """`budget` is the work that the scorer may have done by the end."""
    everyone = Candidate.stacked(guesses)
    scores = scorer(everyone)
    order = np.argsort(scores.merit, kind="stable")
    # Rivals should differ, so take the best of each pattern of signs and each decade of gain.
    kinds = [(np.sign(x.kp).tobytes(), round(float(np.log10(np.abs(x.kp).max() + 1e-300)))) for x in guesses]
    firsts = list({kinds[i]: int(i) for i in order[::-1]}.values())
    rivals: list[Tuned] = []
    halfway, share = (scorer.work + budget) / 2, (budget - scorer.work) / 8
    for i in sorted(firsts, key=lambda i: scores.merit[i])[:MOST_RIVALS]:
        rivals.append(
            improve(scorer, structure, _explored(scorer, structure, _best(everyone, scores, i)), scorer.work + share, 3)
        )
        if scorer.work > halfway or (len(rivals) >= FEWEST_RIVALS and any(x.promising for x in rivals)):
            break
    finalists = sorted(rivals, key=lambda x: x.merit)[: 2 if structure.full else 1]
    return min((improve(scorer, structure, x, budget) for x in finalists), key=lambda x: x.merit)


def _explored(scorer: Scorer, structure: Structure, best: Tuned) -> Tuned:
    """Gradients know nothing of the way out of an unstable region, so look round at random, with a fixed seed."""
    random = np.random.default_rng(0)
    for _ in range(8):
        if not best.defects:
            break
        low, high = best.candidate.limits(structure)
        steps = random.standard_normal((48, len(low))) * random.choice([0.3, 0.7, 1.5], (48, 1))
        neighbours = best.candidate.moved(structure, np.clip(steps, low, high))
        best = min(best, _best(neighbours, scorer(neighbours)), key=lambda x: x.merit)
    return best


def improve(scorer: Scorer, structure: Structure, best: Tuned, budget: float, rounds: int = 14) -> Tuned:
    reach = 0.8
    for _ in range(rounds):
        if scorer.work > budget or reach < 0.02 or best.merit > 500:
            break
        better = _descend(scorer, structure, best, reach)
        if better.merit > best.merit - max(0.01 * GAIN_WEIGHT, 0.02 * best.shortfall):
            reach /= 4
        best = better
    return best


def _descend(scorer: Scorer, structure: Structure, start: Tuned, reach: float) -> Tuned:
    """Minimise the worst shortfall (the last variable) plus the weighted gain. Returns the best point seen."""
    best, low, high = start, *start.candidate.limits(structure)
    count, memory = len(low), {}

    def evaluated(x: Array, with_slopes: bool) -> Array:
        """Rows of (cost, shortfalls): at x and, if asked, a small step along each axis."""
        nonlocal best
        key = x[:-1].tobytes(), with_slopes
        if key not in memory:
            steps = x[:-1] + (DIFFERENCE * np.eye(count + 1, count, -1) if with_slopes else np.zeros((1, count)))
            candidates = start.candidate.moved(structure, steps)
            scores = scorer(candidates)
            best = min(best, _best(candidates, scores, 0), key=lambda x: x.merit)
            wall = 3.0 * (scores.unstable[0] + scores.lost[0] > start.defects)
            memory[key] = np.c_[scores.cost, scores.shortfalls + wall]
        return memory[key]

    def slopes(x: Array) -> Array:
        rows = evaluated(x, True)
        return np.clip((rows[1:] - rows[0]).T / DIFFERENCE, -1e3, 1e3)

    weight = 10 * GAIN_WEIGHT
    minimize(
        lambda x: weight * evaluated(x, False)[0, 0] + 10 * x[-1],
        np.r_[np.zeros(count), start.shortfall],
        jac=lambda x: np.r_[weight * slopes(x)[0], 10],
        bounds=[*zip(np.clip(low, -reach, 0), np.clip(high, 0, reach), strict=True), (0, None)],
        constraints={
            "type": "ineq",
            "fun": lambda x: x[-1] - evaluated(x, False)[0, 1:],
            "jac": lambda x: np.c_[-(rows := slopes(x)[1:]), np.ones(len(rows))],
        },
        method="SLSQP",
        options={"maxiter": 14, "ftol": 1e-5},
    )
    return best
