"""The form in which a case types its PID, so that a new tuning can be written in the same."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pipeline.casefile.case import Design
from pipeline.casefile.kinds.pid import PidSpec
from pipeline.compensators import pid
from pipeline.compensators.pid import Form
from pipeline.synthesis.controller_set import rounded
from pipeline.synthesis.structures.candidate import Candidate

KEEP_CHANNELS = ("notch", "lead", "scalar", "diag")  # behind such factors, loop i of a PID still reads error i
ALL_DIGITS = 15


@dataclass(frozen=True)
class Row:
    """One loop: its PID as typed, with the values of the two settings that a new tuning must allow for."""

    typed: PidSpec = field(default_factory=lambda: PidSpec(kp=1.0))
    span: float = 100.0
    weight: float = 1.0

    def settings(self, kp: float, ki: float, kd: float, lag: float, digits: int) -> dict[str, Any]:
        """For kp + ki/s + kd s/(1 + lag s)."""
        if not self.typed.is_parallel:
            return self.standard_settings(*self._standard(kp, ki, kd, lag), lag, digits)
        scale = pid.per_percent_of(self.span)
        return self._written({"kp": kp / scale, "ki": ki / scale, "kd": kd / scale, "filter": kd and lag}, digits)

    def standard_settings(self, kp: float, repeats: float, td: float, lag: float, digits: int) -> dict[str, Any]:
        """Given those of this loop's own `form`."""
        gain = kp / pid.per_percent_of(self.span)
        numbers = {"kp": gain} if self.typed.band is None else {"band": 100 / gain}
        numbers |= {"ti": repeats and 1 / repeats} if self.typed.repeats is None else {"repeats": repeats}
        return self._written(numbers | {"td": td, "filter": td and lag}, digits)

    def _written(self, numbers: dict[str, float], digits: int) -> dict[str, Any]:
        """Without those that are zero, and with the settings that a tuning leaves alone."""
        typed = self.typed
        tuned = {key: rounded(value, digits) for key, value in numbers.items() if value}
        tuned |= {"band": f"{tuned['band']}%"} if "band" in tuned else {}
        written = typed.model_dump(include={"tag", "form", "span", "derivative_on", "setpoint_weight"})
        kept = {key: _plain(x) for key, x in written.items() if key in typed.model_fields_set and x is not None}
        return {key: (kept | tuned)[key] for key in PidSpec.model_fields if key in kept | tuned}

    def controller(self, kp: float, ki: float, kd: float, lag: float) -> pid.Pid:
        """What those settings make."""
        if self.typed.form is Form.SERIES and kd:
            return pid.series(*self._standard(kp, ki, kd, lag), lag, self.weight, self.typed.derivative_on)
        return pid.parallel(kp, ki, kd, lag, self.weight, self.typed.derivative_on)

    def _standard(self, kp: float, ki: float, kd: float, lag: float) -> tuple[float, float, float]:
        """The gain, 1/ti and td. In the series form the two times are those of the zeros, and ti is the longer."""
        if self.typed.form is not Form.SERIES or not kd:
            return kp, ki / kp, kd / kp
        square, middle = kp * lag + kd, kp + ki * lag  # of the numerator, whose last coefficient is ki
        gain = middle * (1 + np.sqrt(max(1 - 4 * square * ki / middle**2, 0))) / 2
        return gain, ki / gain, square / gain


@dataclass(frozen=True)
class Sheet:
    rows: tuple[Row, ...]  # for each error

    @property
    def needs_separate_loops(self) -> bool:
        return any(row.typed.is_from_a_sheet for row in self.rows)

    @property
    def weights_the_reference(self) -> bool:
        """Or would, if it had a derivative."""
        return any(row.weight != 1 or row.typed.derivative_on is pid.DerivativeOn.MEASUREMENT for row in self.rows)

    def typable(self, candidates: Candidate) -> Candidate:
        """With no more derivative than leaves the zeros real, where the series form demands that."""
        is_series = np.array([row.typed.form is Form.SERIES for row in self.rows])
        kp, ki, kd = candidates.kp, candidates.ki, candidates.kd
        with np.errstate(all="ignore"):
            most = (kp - ki * candidates.filters[..., None, :]) ** 2 / (4 * ki)
        return replace(candidates, kd=np.where(is_series & (np.abs(kd) > np.abs(most)), most, kd))

    def withheld(self, candidates: Candidate) -> Candidate:
        """F of u = K e - F r, for many candidates with separate loops."""
        kp, kd = np.zeros((2, *candidates.kp.shape))
        for place in zip(*np.nonzero(candidates.kp), strict=True):
            design, _, error = place
            gains = candidates.kp[place], candidates.ki[place], candidates.kd[place]
            controller = self.rows[error].controller(*gains, candidates.filters[design, error])
            kp[place], kd[place] = controller.withheld_kp, controller.withheld_kd
        return replace(candidates, kp=kp, ki=0 * kp, kd=kd)


def sheet_of(design: Design) -> Sheet | None:
    """Of the PID that reads the errors. None if there is none, or if it has only kp, ti, td and filter."""
    last = next((x.spec for x in reversed(design.factors) if not _keeps_channels(x.spec.kind, x.model.shape)), None)
    if last is None or last.kind != "pid" or design.loop.inputs != design.loop.outputs:
        return None
    if not any(loop.is_from_a_sheet or loop.is_parallel for loop in last.value):
        return None
    number = design.assembly.compensators.number
    return Sheet(tuple(Row(x, number(x.span or 100.0), number(x.setpoint_weight)) for x in last.value))


def _keeps_channels(kind: str, shape: tuple[int, int]) -> bool:
    return kind in KEEP_CHANNELS or (kind != "pid" and shape == (1, 1))


def _plain(value: float | str) -> Any:
    return str(value) if isinstance(value, str) else rounded(value, ALL_DIGITS)
