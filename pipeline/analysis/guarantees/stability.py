"""Stability over the whole box: one plant is stable, and no pole can reach the boundary or infinity from there."""

import math
from dataclasses import dataclass

import numpy as np

from pipeline.analysis.guarantees.cells import FREQUENCY_AXIS, SHARE_AXES, Cells
from pipeline.analysis.guarantees.claims import KeepsSign, NoZero
from pipeline.analysis.guarantees.forms import Form
from pipeline.analysis.guarantees.results import Search
from pipeline.analysis.guarantees.subdivision import Subdivision, Work
from pipeline.analysis.guarantees.subject import Subject
from pipeline.casefile.symbolic.fractions import FREQUENCY, NotCovered, Polynomial, by_power
from pipeline.models.base import Array

# Hurwitz's determinant needs no frequency axis. It is used up to this many coefficients, and this order.
MOST_HURWITZ_COEFFICIENTS, MOST_HURWITZ_ORDER = 4000, 10
TILES_AS_POWER = 14  # the proved share is counted in up to 2 to this power tiles
OUT_OF_WORK = "the budget of work ran out"
REFUTED = "a plant within the ranges is not stable"
ON_THE_BOUNDARY = "the sampled plant cannot be enclosed closely enough, as where its paths share an integrator"
AT_INFINITY = "a pole may come in from infinite frequency, as one does where a lag shrinks to zero"


@dataclass(frozen=True)
class Stability:
    why_not: str = ""
    share: float = 1.0


def prove_stability(subject: Subject, search: Search, work: Work, allowed: int) -> Stability:
    """With the unmodelled dynamics. Raises NotCovered."""
    anchor, end = subject.witnesses[0], work.spent + allowed
    if not subject.family.within(anchor).results.stability.is_stable:
        search.finds_instability(anchor)
        return Stability(REFUTED, 0.0)
    _check_delays(subject)
    claims = _without_frequency(subject) or [(NoZero(subject.characteristic), subject.cells())]
    if subject.dynamics:
        claims.append((subject.small_gain(None), subject.cells()))
    _check_anchor(subject, work)
    unsettled = subject.cells()[:0]
    for number, (claim, cells) in enumerate(claims):
        division = Subdivision(cells, work)
        for _ in division.spells(claim, (end - work.spent) // (1 if number == len(claims) - 1 else 2)):
            suspect = claim.suspect(division.open)
            if suspect is not None and search.finds_instability(subject.point(suspect[SHARE_AXES])):
                return Stability(REFUTED, 0.0)
        unsettled += division.open
    if not len(unsettled):
        return Stability()
    why_not = AT_INFINITY if _loses_order(subject) else OUT_OF_WORK
    return Stability(why_not, _proved_share(unsettled, subject.shares(anchor)))


def _check_delays(subject: Subject) -> None:
    """A dead time's control points over the whole box show that it is finite, and not negative but for rounding."""
    _ = subject.characteristic
    for time in subject.symbols.delays.values():
        with np.errstate(all="ignore"):
            net = Form([time.above, time.below], subject.symbols).net(_whole_box(subject))
        above, below = net.points[0].real * np.sign(net.points[0, 1].real.sum())
        if (above < -net.radii[0, 0]).any() or (below <= net.radii[0, 1]).any():
            raise NotCovered("a dead time may be negative or endless within the ranges")


def _whole_box(subject: Subject) -> Cells:
    return Cells.along_frequency([0.0, 0.0], len(subject.box))


def _without_frequency(subject: Subject) -> list[tuple[NoZero, Cells]]:
    """A polynomial gains a root on the axis or at infinity only where one of three others is zero (Frazer and Duncan).

    They are its first and last coefficients, and the resultant of its even and odd parts. Empty if that is too large.
    """
    form, symbols = subject.characteristic, subject.symbols
    size = math.prod((n - 1) * max(form.degree - 1, 1) + 1 for n in form.shape[SHARE_AXES])
    if form.has_delays or symbols.enclosures or size > MOST_HURWITZ_COEFFICIENTS or form.degree > MOST_HURWITZ_ORDER:
        return []
    coefficients = by_power(subject.exact.characteristic(), FREQUENCY)
    guards = [coefficients[0], coefficients[-1]]
    if len(coefficients) > 2:
        even, odd = (_polynomial(coefficients[start::2]) for start in (0, 1))
        guards.append(even.resultant(odd, FREQUENCY))
    anchor = np.array([[0.0, *subject.shares(subject.witnesses[0]), 0.0]])
    forms = [Form([guard / (guard.leading_coefficient() if guard else 1)], symbols) for guard in guards]
    return [(KeepsSign(x, float(np.sign(x.at(anchor).real.item()))), _whole_box(subject)) for x in forms]


def _polynomial(coefficients: list[Polynomial]) -> Polynomial:
    variable = coefficients[0].context().gen(FREQUENCY)
    return sum((x * variable**power for power, x in enumerate(coefficients)), variable * 0)


def _check_anchor(subject: Subject, work: Work) -> None:
    """The first witness must be proved stable, by the ordinary analysis or else here."""
    is_proved = subject.family.within(subject.witnesses[0]).results.stability.proved
    if is_proved and not subject.symbols.enclosures:
        return
    turns = _quarter_turns(subject, work)
    if turns is None and subject.symbols.enclosures:
        raise NotCovered(ON_THE_BOUNDARY)
    if not is_proved and turns != subject.characteristic.degree:
        raise NotCovered("no single plant could be proved stable to start from")


def _quarter_turns(subject: Subject, work: Work) -> int | None:
    """Of the first witness's characteristic function, which makes one for each pole just if it is stable (Mikhailov).

    On each settled cell it keeps within a half plane, so the turns between the cells' ends add up to the whole.
    """
    form, cells = subject.characteristic, subject.cells()
    cells.low[:, SHARE_AXES] = cells.high[:, SHARE_AXES] = subject.shares(subject.witnesses[0])
    division = Subdivision(cells, work, keeps_settled=True)
    if not division.settles(NoZero(form), work.left // 2) or division.settled is None:
        return None
    ends = division.settled.low[np.argsort(division.settled.low[:, FREQUENCY_AXIS])]
    angles = np.unwrap(np.angle([*form.at(ends)[:, 0], form.at_infinity(ends[0])]))
    return round((angles[-1] - angles[0]) / (math.pi / 2))


def _loses_order(subject: Subject) -> bool:
    """Whether the characteristic function's highest power may vanish."""
    return not NoZero(subject.characteristic).examine(subject.far_end())[0].item()


def _proved_share(unsettled: Cells, anchor: Array) -> float:
    """Of the tiles that no unsettled cell overlaps, those that are joined to the stable plant at `anchor`."""
    from scipy import ndimage  # slow to import

    count = 2 ** (TILES_AS_POWER // len(anchor)) if len(anchor) else 1
    if count == 1:
        return 0.0
    is_clear = np.ones((count,) * len(anchor), bool)
    spans = np.hstack([np.floor(unsettled.low[:, SHARE_AXES] * count), np.ceil(unsettled.high[:, SHARE_AXES] * count)])
    for span in np.unique(spans.astype(int), axis=0):
        is_clear[tuple(map(slice, span[: len(anchor)], span[len(anchor) :]))] = False
    regions = ndimage.label(is_clear)[0]
    own = regions[tuple((anchor * count).astype(int))]
    return float(np.mean(regions == own)) if own else 0.0
