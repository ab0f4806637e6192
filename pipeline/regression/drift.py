"""A figure that creeps towards its limit in steps that are each too small to count as a change."""

import math
from datetime import timedelta
from statistics import correlation, linear_regression

from pipeline.core.units import Units
from pipeline.core.wording import counted
from pipeline.measures.measure import Threshold
from pipeline.regression.changes import Tolerances
from pipeline.regression.relaxations import threshold_of
from pipeline.regression.trends import Point, Series, Stretch, series_of

LEAST_STEPS = 3
LEAST_FIT = 0.85  # the share of the variance that a straight line must explain, lest scatter pass for a drift
WINDOWS = (120, 30, 10)  # of steps. The longest that fits is taken, so a drift is found after a long calm too
LONGEST_PAUSE = 3  # times its mean step, after which a drift is over
FARTHEST = timedelta(days=3650)
DAY = timedelta(days=1)


def drifts(stretches: list[Stretch], tolerances: Tolerances, units: Units) -> dict[str, str]:
    """A sentence for each figure that drifts."""
    found = {}
    for series in series_of(stretches) if len(stretches) > LEAST_STEPS else ():
        threshold = threshold_of(series.key.name, tolerances)
        steps = _small_steps(series, threshold)
        windows = (steps[-1 - count :] for count in WINDOWS)
        if points := next((x for x in windows if _is_drift(series, x, threshold)), None):
            found[series.figure] = _sentence(series, points, units)
    return found


def _small_steps(series: Series, threshold: Threshold) -> list[Point]:
    """Since the last jump: the last night before it moved, and then the first night of each value."""
    points: list[Point] = []
    for point in (x for x in series.points if math.isfinite(x.value)):
        if not points or series.key.measure.change(points[-1].value, point.value, threshold):
            points = [point]
        elif point.value != points[-1].value:
            points.append(point)
        elif len(points) == 1:
            points = [point]
    return points


def _is_drift(series: Series, points: list[Point], threshold: Threshold) -> bool:
    if len(points) <= LEAST_STEPS or not math.isfinite(series.points[-1].value):
        return False
    first, last, measure = points[0], points[-1], series.key.measure
    pause = series.points[-1].time - last.time
    if pause > LONGEST_PAUSE * max((last.time - first.time) / (len(points) - 1), DAY):
        return False
    safe_side = {"min": 1, "max": -1}.get(series.bound, measure.better)
    if not measure.change(first.value, last.value, threshold) or safe_side * (last.value - first.value) > 0:
        return False
    fit = correlation(_places(points), [x.value for x in points])
    return safe_side * fit <= -math.sqrt(LEAST_FIT)


def _is_dated(points: list[Point]) -> bool:
    return points[-1].time - points[0].time >= DAY


def _places(points: list[Point]) -> list[float]:
    """In days; but runs that were all made within one day are merely counted."""
    if _is_dated(points):
        return [(x.time - points[0].time) / DAY for x in points]
    return [float(count) for count in range(len(points))]


def _sentence(series: Series, points: list[Point], units: Units) -> str:
    first, last, limit = points[0], points[-1], series.points[-1].limit
    before, after, limit_text = (series.key.measure.text(x, units, 4) for x in (first.value, last.value, limit))
    course = (
        f"{series.label(units)} {before} → {after} since {first.time:%Y-%m-%d}, "
        f"in {counted(len(points) - 1, 'step')} that were each within its tolerance."
    )
    if not series.bound:
        return course
    ahead = (limit - last.value) / linear_regression(_places(points), [x.value for x in points]).slope
    if ahead <= 0:
        return f"{course} It has reached its limit of {limit_text}."
    if ahead > FARTHEST / DAY:
        return f"{course} At this rate its limit of {limit_text} is far off."
    if not _is_dated(points):
        return f"{course} At this rate it would reach its limit of {limit_text} in {counted(math.ceil(ahead), 'run')}."
    return f"{course} At this rate it would reach its limit of {limit_text} about {last.time + ahead * DAY:%Y-%m-%d}."
