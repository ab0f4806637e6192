"""What in the plant stands in the way of the requirements, and what rules them out before any search."""

import numpy as np

from pipeline.analysis.interaction.pairing import pairing
from pipeline.analysis.requirements import Requirement
from pipeline.core.units import Units
from pipeline.core.wording import number
from pipeline.models import algebra, zeros
from pipeline.models.base import Array, Ending, Model
from pipeline.models.loop import Loop
from pipeline.numerics.matrices import is_singular
from pipeline.synthesis.pace import demanded, fastest_unstable, natural_frequency
from pipeline.synthesis.soundness import HIGHEST_PEAK
from pipeline.synthesis.task import Plant, Task
from pipeline.synthesis.words import phrases

# A crossover this many times above a right-half-plane zero, or above the inverse of a dead time, is out of reach.
OUT_OF_REACH = 5.0
NOTICEABLE_LAG = 0.2  # radians at the crossover

Reasons = dict[str, Requirement | None]  # each with the requirement that is best given up, if there is one


def obstacles(loop: Loop, requirements: list[Requirement], units: Units) -> list[str]:
    plant, found = loop.process.given, []
    pace = max(map(demanded, requirements)) or natural_frequency([plant])
    if len(beyond := _unstable_zeros(plant)):
        slowest = units.frequency_text(float(np.abs(beyond).min()))
        found.append(f"a right-half-plane zero at {slowest} limits the bandwidth to about half of that")
    if pace > NOTICEABLE_LAG * plant.delay_frequency:
        lag, limit = units.time_text(1 / plant.delay_frequency), units.frequency_text(plant.delay_frequency, 2)
        found.append(f"a dead time of up to {lag} limits the bandwidth to about {limit}")
    if fastest := fastest_unstable(plant):
        found.append(f"an unstable pole at {units.frequency_text(fastest)} needs a bandwidth of about twice that")
    elif plant.spectrum.unstable:
        found.append("an unstable pole needs feedback")
    if any(x.kinds for x in requirements) and not plant.spectrum.is_stable:
        found.append("the plant is not stable by itself, so a failure that opens the loop round that mode is fatal")
    if loop.diagram.errors:  # every output is then held to a reference
        found += _steady_state_obstacles(plant, pace)
    if plant.ending is Ending.DATA_ENDS:
        found.append(f"the data ends at {units.frequency_text(plant.band[1])}, where the loop gain must be below 1")
    if pace * (dt := loop.path.plane.dt) > NOTICEABLE_LAG:
        found.append(f"sampling limits the bandwidth to about {units.frequency_text(0.6 / dt, 2)}")
    return found


def _steady_state_obstacles(plant: Model, pace: float) -> list[str]:
    gain, rga, found = algebra.dc_gain(plant), pairing(plant, pace).rga_dc, []
    if plant.shape[1] < plant.shape[0] or (gain is not None and is_singular(gain)):
        found.append("the steady-state gain has too low a rank for all outputs to be held at once")
    if rga is not None and (least := float(np.diag(rga).min())) < 0:
        found.append(f"a negative RGA entry ({number(least)}) means that loop changes sign when the others open")
    return found


def _unstable_zeros(plant: Model) -> Array:
    return plant.plane.rates(zeros.non_minimum_phase(plant))


def impossibilities(plants: list[Plant], task: Task, units: Units) -> Reasons:
    """Why the task is plainly hopeless. That only shortens the search, which still gives its best design."""
    found: Reasons = {}
    for plant in plants:
        requirements = task.binding_on(plant)
        found |= _contradictions(requirements, units)
        if plant.loop.diagram.errors:  # these bounds are for one compensator on the errors
            found |= _beyond_the_plant(plant.loop, requirements, units)
    return found


def _contradictions(requirements: list[Requirement], units: Units) -> Reasons:
    def subject(x: Requirement) -> tuple[object, ...]:
        return x.name, x.at, x.of, x.band, x.mask

    def both(low: Requirement, high: Requirement) -> str:
        return f"the {phrases.name(low, units)} is to be {phrases.limit(low, units)} and {phrases.limit(high, units)}"

    return {
        both(low, high): None
        for low in requirements
        for high in requirements
        if (low.bound, high.bound) == ("min", "max") and subject(low) == subject(high) and low.limit > high.limit
    }


def _beyond_the_plant(loop: Loop, requirements: list[Requirement], units: Units) -> Reasons:
    plant, least_peak = loop.path, _least_peak(loop.path)
    too_sensitive = f"no compensator gives this plant a peak sensitivity below {number(least_peak)}"
    found: Reasons = {too_sensitive: None} if least_peak > HIGHEST_PEAK else {}
    for requirement in requirements:
        stated = f"{phrases.name(requirement, units)} {phrases.limit(requirement, units)}"
        is_peak_limit = (requirement.name, requirement.bound, requirement.at) == ("peak_sensitivity", "max", ())
        if is_peak_limit and requirement.limit < least_peak:
            found[too_sensitive] = None
        if loop.tracking.is_whole_loop and demanded(requirement) > OUT_OF_REACH * (limit := _speed_limit(plant)):
            needed, allowed = (units.frequency_text(x, 2) for x in (demanded(requirement), limit))
            found[f"{stated} needs a crossover near {needed}, and the plant allows about {allowed}"] = requirement
    return found


def _least_peak(plant: Model) -> float:
    """A lower bound, from the values that the sensitivity must take at the plant's unstable poles and zeros."""
    system = plant.realisation
    if system is None or system.feedthrough.any() or not system.is_proper:
        return 0.0
    if plant.shape != (1, 1):
        return 1.0
    poles = plant.spectrum.rates[plant.spectrum.rates.real > 0]
    at_zeros = [np.prod(np.abs((zero + poles.conj()) / (zero - poles))) for zero in _unstable_zeros(plant)]
    at_poles = np.exp(np.minimum(poles.real * _least_dead_time(plant), 50)) - 1
    return 1.0 if plant.plane.is_sampled else float(max([1.0, *at_zeros, *at_poles]))


def _least_dead_time(plant: Model) -> float:
    """After which the slowest output first answers. It is how fast that row decays far out on the real axis."""
    if not plant.has_endless_roots or not plant.can_give_poles:
        return 0.0
    far = np.array([150, 300]) * plant.delay_frequency
    rows = np.abs(plant.at(far + 0j)).max(axis=2) + 1e-300
    decay = float(np.log(rows[0] / rows[1]).max() / (far[1] - far[0]))
    return max(decay - 0.05 / plant.delay_frequency, 0.0)  # less what ten lags would add


def _speed_limit(plant: Model) -> float:
    lag = _least_dead_time(plant)
    return float(min([*np.abs(_unstable_zeros(plant)), 1 / lag if lag else np.inf, plant.band[1] / OUT_OF_REACH]))
