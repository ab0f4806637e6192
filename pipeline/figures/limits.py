"""Requirements, drawn as the regions that they rule out."""

import numpy as np

from pipeline.figures.canvas import looks
from pipeline.figures.canvas.artists import box, curve
from pipeline.figures.canvas.plan import Panel
from pipeline.figures.subject import Subject

REQUIREMENT = "requirement"  # in the legend


def forbid(axes: Panel, subject: Subject, name: str, factor: float = 1.0) -> None:
    """Shade what the requirements of this name rule out, over their bands. The axes must have their limits.

    `factor` converts a requirement's limit to the y axis.
    """
    (left, right), (bottom, top) = axes.x.limits, axes.y.limits
    for bound, edge in (("max", top), ("min", bottom)):
        for requirement in subject.limits(name, bound):
            band = subject.units.shown(np.array(requirement.band)) if requirement.band else np.array([left, right])
            low, high = np.clip(band, left, right)
            limit = requirement.limit * factor
            box(axes, (low, high), (limit, edge), looks.bad_fill())
            curve(axes, [low, high], [limit, limit], looks.limit(), label=REQUIREMENT)
