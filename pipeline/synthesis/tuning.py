"""The best controller of a set, by the scorer: many starts, a short run for some rivals, a long one for the best."""

from collections.abc import Hashable

import numpy as np

from pipeline.core import progress
from pipeline.models.base import Array
from pipeline.synthesis.descent import Descent, Tuned, better
from pipeline.synthesis.score import COST_WEIGHT, Scorer

# Starting points that get a short run before the best go on: at least, and if none is promising, at most.
FEWEST_RIVALS, MOST_RIVALS = 4, 12
FINALISTS = 2
SHORT_RUN, LONG_RUN = 3, 30  # descents
ITERATIONS = 16  # of one descent
FIRST_REACH, LEAST_REACH = 0.8, 0.02
# A descent has stalled when it lowers the cost by less than this, or the shortfall by less than this share.
STALLED_GAIN, STALLED_MEASURE, STALLED_SHORTFALL = 0.01, 0.001, 0.02
LOOKS, NEIGHBOURS = 8, 48  # at random, for a way out of an unstable region
CLEARLY_STABLE = -0.02  # a pole shortfall at which the ordinary score takes over


def tune(scorer: Scorer, starts: Array, budget: float) -> Tuned:
    return contenders(scorer, starts, budget)[0]


def contenders(scorer: Scorer, starts: Array, budget: float) -> list[Tuned]:
    """The best point first, then the others that were passed on the way. `budget` is the scorer's work."""
    with progress.step("scoring the starting points"):
        distinct = _best_of_each_kind(scorer, starts)
    end, halfway = scorer.work + budget, scorer.work + budget / 2
    rivals: list[Tuned] = []
    for start in progress.counted(distinct[:MOST_RIVALS], "start"):
        sound = repaired(scorer, start, may_follow_poles=not any(x.unstable == 0 for x in (*distinct, *rivals)))
        rivals.append(improve(scorer, sound, scorer.work + budget / 8, SHORT_RUN))
        if scorer.work > halfway or (len(rivals) >= FEWEST_RIVALS and any(x.is_promising for x in rivals)):
            break
    finalists = sorted(rivals, key=lambda x: x.merit)[:FINALISTS]
    improved = [improve(scorer, x, end) for x in progress.counted(finalists, "finalist")]
    return sorted([*improved, *rivals, *distinct[:MOST_RIVALS]], key=lambda x: x.merit)


def improve(scorer: Scorer, best: Tuned, until: float, descents: int = LONG_RUN) -> Tuned:
    """`until` is the scorer's work at which to stop."""
    reach = FIRST_REACH
    stalled_cost = COST_WEIGHT * (STALLED_MEASURE if scorer.task.aim.measure else STALLED_GAIN)
    for _ in range(descents):
        if scorer.work > until or reach < LEAST_REACH or best.unstable:
            break
        found = Descent(scorer, scorer.controllers.coordinates(best.point), best).run(reach, ITERATIONS)
        if best.merit - found.merit < max(stalled_cost, STALLED_SHORTFALL * best.shortfall):
            reach /= 4
        best = found
    return best


def _best_of_each_kind(scorer: Scorer, starts: Array) -> list[Tuned]:
    """The best first."""
    scores = scorer(starts)
    firsts: dict[Hashable, int] = {}
    for index in np.argsort(scores.merit, kind="stable"):
        firsts.setdefault(scorer.controllers.kind(starts[index]), int(index))
    return [Tuned.among(starts, scores, index) for index in firsts.values()]


def repaired(scorer: Scorer, start: Tuned, may_follow_poles: bool = True) -> Tuned:
    """The slopes of the score know nothing of the way out of an unstable region."""
    if start.unstable and scorer.controllers.has_quick_poles:
        return _stabilised(scorer, start)
    found = _explored(scorer, start)
    if found.unstable and may_follow_poles and scorer.plants[0].loop.path.can_give_poles:
        return better(found, _stabilised(scorer, found))
    return found


def _explored(scorer: Scorer, best: Tuned) -> Tuned:
    """Look round at random, with a fixed seed."""
    random = np.random.default_rng(0)
    for _ in range(LOOKS):
        if not best.defects:
            break
        coordinates = scorer.controllers.coordinates(best.point)
        steps = random.standard_normal((NEIGHBOURS, len(coordinates.low))) * random.choice(
            [0.3, 0.7, 1.5], (NEIGHBOURS, 1)
        )
        neighbours = coordinates.points(np.clip(steps, coordinates.low, coordinates.high))
        best = better(best, Tuned.among(neighbours, scorer(neighbours)))
    return best


def _stabilised(scorer: Scorer, start: Tuned) -> Tuned:
    """Push the least stable poles to the left."""
    best, reach = Tuned.at(start.point, scorer.instability), FIRST_REACH
    for _ in range(LONG_RUN):
        if best.merit < COST_WEIGHT * CLEARLY_STABLE or reach < LEAST_REACH:
            break
        found = Descent(scorer.instability, scorer.controllers.coordinates(best.point), best).run(reach, ITERATIONS)
        if best.merit - found.merit < STALLED_SHORTFALL * abs(best.merit):
            reach /= 8
        best = found
    return Tuned.at(best.point, scorer)
