"""What the search improves: the measure that the case names, or else what an engineer would want."""

import numpy as np

from pipeline.analysis.requirements import Requirement
from pipeline.casefile.schema.design import DesignSpec
from pipeline.models.diagram.equations import NamedResponse
from pipeline.models.loop import Loop
from pipeline.numerics.matrices import singular_values
from pipeline.synthesis.controller_set import rounded
from pipeline.synthesis.pace import asks_for_speed, phase_limit
from pipeline.synthesis.task import Aim

# The names of the responses that every design is given. No case can take them, since they are no plain words.
LOAD, NOISE, EFFORT = "the loads at the inputs", "the sensor noise", "the commands"
STANDARD = LOAD, NOISE, EFFORT

# The noise gain is held to this many times the gain that makes the plant cross over where its phase runs out. A PI
# compensator needs up to half of that, which leaves a derivative room to be useful.
NOISE_FACTOR = 3.0
PREFERRED_PEAK = 2.0  # of each loop's own sensitivity
# A higher limit on the peak sensitivity of several loops is taken to be a matter of their units, and not a wish.
HIGHEST_MEANT_PEAK = 4.0


def standard_responses(loop: Loop) -> tuple[NamedResponse, ...]:
    """Outputs after loads on the actuators, and actuators after noise on the sensors or after commands."""
    diagram, wiring, tracking = loop.diagram, loop.wiring, loop.tracking
    found = [
        NamedResponse(LOAD, diagram.loads, tracking.outputs or wiring.sensors),
        NamedResponse(NOISE, diagram.noises, wiring.actuators),
    ]
    if tracking.count:
        found.append(NamedResponse(EFFORT, tracking.references, wiring.actuators))
    return tuple(found)


def aim_for(design: DesignSpec, requirements: list[Requirement], loop: Loop) -> Aim:
    if design.minimise:
        ((name, response),) = design.minimise.items()
        return Aim(Requirement(name, "max", np.inf, of=response))
    if design.maximise:
        return Aim(Requirement(design.maximise, "min", 0.0))
    own_peak = None if _states_its_peak(requirements, loop) else PREFERRED_PEAK
    if asks_for_speed(requirements):
        return Aim(None, own_peak=own_peak)
    noise = None
    if not any(_limits_the_noise(x, loop) for x in requirements):
        noise = Requirement("gain", "max", noise_bound(loop), of=NOISE)
    return Aim(Requirement("iae", "max", np.inf, of=LOAD), noise, own_peak)


def noise_bound(loop: Loop) -> float:
    """By the weakest direction of the plant, or by its weakest sensor if there are more of those than actuators."""
    values = loop.path.at(np.array([1j * 1.0001 * phase_limit(loop.path)]))
    gains = np.r_[singular_values(values)[0], np.linalg.norm(values[0], axis=1)]
    weakest = gains[gains > 1e-9 * gains.max()].min(initial=np.inf)
    return float(rounded(NOISE_FACTOR / weakest, 2))


def _states_its_peak(requirements: list[Requirement], loop: Loop) -> bool:
    limits = [x for x in requirements if (x.name, x.bound) == ("peak_sensitivity", "max")]
    return any(loop.size == 1 or x.at or x.limit <= HIGHEST_MEANT_PEAK for x in limits)


def _limits_the_noise(requirement: Requirement, loop: Loop) -> bool:
    """Whether it bounds the gain to all the actuators at every frequency. That from a load says little of K."""
    response = loop.diagram.response(requirement.of)
    if response is None or (requirement.name, requirement.bound, requirement.band) != ("gain", "max", None):
        return False
    is_from_load = all(x.name in loop.diagram.roles.disturbances for x in response.sources)
    return set(loop.wiring.actuators) <= set(response.targets) and not is_from_load
