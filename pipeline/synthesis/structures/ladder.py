"""From the simplest structure to the richest, for as long as a richer one is worth its parts."""

from collections.abc import Callable

import numpy as np

from pipeline.core import progress
from pipeline.models import algebra
from pipeline.models.base import Array, Model
from pipeline.models.loop import Loop
from pipeline.numerics.matrices import is_singular
from pipeline.synthesis.exchange import Exchange
from pipeline.synthesis.grid import Grid
from pipeline.synthesis.proposals import Proposal
from pipeline.synthesis.structures.candidate import Networks, Structure
from pipeline.synthesis.structures.structured import Choices, Structured, contour, with_fixed_part

# For the least gain: the next structure is tried after a pass if it is of the same class, or if the crossover lies
# HASTY times above what is needed, which is winning by gain. It is preferred if it needs GAIN_SAVED times less.
HASTY, GAIN_SAVED = 15, 1.5
# For a measure: a richer structure is preferred if it lowers the measure by this factor, or at all if it was asked for.
MEASURE_SAVED = 1.1
LESS_MISSED = 0.9  # among designs that fail, a richer one must miss by no more than this share as much


class Ladder:
    def __init__(self, exchange: Exchange, choices: Choices, tell: Callable[[Proposal | str], None]) -> None:
        """`tell` hears of each structure's proposal, or else its name."""
        self.exchange, self.task, self.choices, self.tell = exchange, exchange.task, choices, tell

    def climb(self) -> Proposal | None:
        """The best stable design, if there is one."""
        plants = self.exchange.plants
        q = with_fixed_part(plants[0])
        grid, rungs = contour(plants, self.task), self._structures(plants[0].loop, q)
        best: Proposal | None = None
        reached: dict[Structure, Array] = {}
        for structure in progress.counted(rungs, "structure"):
            if best and not self._is_worth_trying(structure, best, reached, grid):
                break
            choices = self.choices
            tells_story = not (self.task.aim.measure or choices.terms or choices.sheet or choices.first_factors)
            controllers = Structured(structure, q, grid, choices, tells_story)
            simpler = [point for earlier, point in reached.items() if structure.full or not earlier.full]
            starts = np.array([*controllers.starts(), *(x for point in simpler for x in controllers.inherited(point))])
            if not len(starts):
                continue
            tuned, proposal = self.exchange.solve(controllers, starts)
            reached[structure] = (proposal.tuned if proposal else tuned).point
            self.tell(proposal or str(structure))
            if proposal and self._is_preferred(proposal, best):
                best = proposal
        return best

    def _structures(self, loop: Loop, q: Model) -> list[Structure]:
        """Simplest first. Integral action is left out where it is already there, or where it could not work."""
        gain = algebra.dc_gain(q)
        can_hold_all = loop.inputs >= loop.outputs and (gain is None or not is_singular(gain))
        integral = can_hold_all and not loop.compensator.spectrum.integrators
        shapes = (False,) if self.choices.diagonal or q.shape == (1, 1) else (False, True)
        found = [Structure(full, integral) for full in shapes]
        terms = self.choices.terms
        if terms == "pid" or (self.task.aim.measure and not terms):
            found.append(Structure(shapes[-1], integral, derivative=True))
        if not terms:
            lead_shapes = shapes[-1:] if self.task.aim.measure else shapes
            found += [Structure(full, integral, networks=Networks.LEAD) for full in lead_shapes]
            found.append(Structure(shapes[-1], integral, networks=Networks.LEAD_LAG))
        return found

    def _is_worth_trying(
        self, structure: Structure, best: Proposal, reached: dict[Structure, Array], grid: Grid
    ) -> bool:
        if best.missed:
            return not self.exchange.is_brief
        if self.task.aim.measure or self.choices.terms:
            return not structure.networks
        latest = list(reached)[-1]
        is_hasty = best.results[0].working_frequency > HASTY * grid.trials[-1] / 10
        is_same_class = bool(structure.networks) and structure.networks == latest.networks
        return str(best.scorer.controllers) == str(latest) and (is_hasty or is_same_class)

    def _is_preferred(self, richer: Proposal, best: Proposal | None) -> bool:
        if best is None:
            return True
        if best.missed or richer.missed:
            return richer.miss < LESS_MISSED * best.miss
        if self.choices.terms:
            return richer.cost < best.cost
        if self.task.aim.measure:
            return richer.cost + np.log(MEASURE_SAVED) < best.cost
        return GAIN_SAVED * richer.high_frequency_gain < best.high_frequency_gain
