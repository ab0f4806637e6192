"""The filters with which templates write numbers. Each takes radians per time unit and shows the case's own unit."""

import base64
import math
import re
from collections.abc import Callable, Iterable
from typing import Any

from jinja2 import pass_context
from jinja2.runtime import Context
from markupsafe import Markup, escape

from pipeline.core import wording
from pipeline.core.reasons import in_units
from pipeline.core.unknown import Unavailable, Unknown, derived
from pipeline.language.quantity import Dimension, unit_of
from pipeline.measures.measure import AtLeast
from pipeline.measures.registry import MEASURES
from pipeline.measures.values import Key
from pipeline.report.blocks import tone_of

# A ratio or a percentage with more decimals than this is what rounding has left of zero.
NOISE_DECIMALS = 9
NO_BREAK = "\u00a0"
# A sampled pole this near the unit circle gets the digits that show on which side it lies.
NEAR_THE_CIRCLE = (1e-9, 0.05)


def _unbroken(text: str) -> Markup:
    """A no-break space is not enough: a line may also break after the slash of rad/s."""
    return Markup('<span class="unit">{}</span>').format(text) if "/" in text else escape(text)


@pass_context
def frequency(context: Context, omega: float, digits: int = 3) -> Markup:
    if not math.isfinite(omega):
        return escape(wording.number(omega))
    return _unbroken(context["units"].frequency_text(omega, digits))


@pass_context
def band(context: Context, ends: tuple[float, float]) -> Markup:
    low = wording.number(context["units"].shown(ends[0]))
    return Markup("{} to {}").format(low, frequency(context, ends[1]))


@pass_context
def time(context: Context, value: float, digits: int = 3) -> str:
    return context["units"].time_text(value, digits)


@pass_context
def quantity(context: Context, value: float | None, measure: str, digits: int = 3) -> Markup:
    """The value of a measure, with its unit."""
    found = Key.from_stored(measure).measure
    has_fixed_scale = found.dimension in (Dimension.PERCENT, Dimension.ANGLE, Dimension.DECIBELS)
    return _unbroken(found.text(tidy(value) if has_fixed_scale else value, context["units"], digits))


@pass_context
def reason(context: Context, text: str) -> str:
    """A reason that an analysis gave, with its frequencies in the case's unit."""
    return in_units(text, context["units"])


def label(measure: Key | str) -> str:
    """A template may give a key as text, such as `iae of load`."""
    key = Key.from_stored(measure) if isinstance(measure, str) else measure
    return key.measure.label + key.qualifiers()


def tidy(value: float | None) -> float | None:
    return round(value, NOISE_DECIMALS) if value is not None and math.isfinite(value) else value


def _with_unit(unit: str) -> Callable[..., str]:
    def written(value: float | None, digits: int = 3) -> str:
        is_finite = value is not None and math.isfinite(value)
        return wording.number(tidy(value), digits) + (unit if is_finite else "")

    return written


def percent(share: float, digits: int = 3) -> str:
    return _with_unit(f"{NO_BREAK}%")(derived(lambda x: 100 * x, share), digits)


def in_db(ratio: float, digits: int = 3) -> str:
    return _with_unit(f"{NO_BREAK}dB")(derived(lambda x: 20 * math.log10(x) if x > 0 else -math.inf, ratio), digits)


def point(value: complex | None, pair: bool = True, digits: int = 3) -> str:
    if value is not None and value.real > 0 and NEAR_THE_CIRCLE[0] < (gap := abs(abs(value) - 1)) < NEAR_THE_CIRCLE[1]:
        digits = max(digits, 2 + math.ceil(-math.log10(gap)))
    return wording.point(value, pair, digits).replace(" ", NO_BREAK)


def points(values: Iterable[complex], most: int = 8) -> str:
    """In the given order, with a conjugate pair once and a repeated point counted."""
    texts = [point(complex(value)) for value in values if value.imag >= -1e-9 * abs(value)]
    shown = [f"{text} ({texts.count(text)}×)" if texts.count(text) > 1 else text for text in dict.fromkeys(texts)]
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def listing(items: Iterable[Any], most: int = 99) -> Markup:
    return Markup(wording.listing([line(item) for item in items], most))


def line(text: Any) -> Markup:
    """What a macro or a block wrote, without the layout of its source."""
    return Markup(re.sub(r"[ \t\n]+", " ", escape(text)).strip(" ").replace("d.c..", "d.c."))


def capital(text: Any) -> Markup:
    return Markup(wording.capital(line(text)))


def markdown(text: str, inline: bool = False) -> Markup:
    if not text:
        return Markup()
    from pipeline.report.markdown import html  # slow to load, and most cases have no use for it

    return Markup(html(text, inline))


def verbatim(text: str) -> str:
    """Users' text on one line of a Markdown file, where none of it may act as markup."""
    return re.sub(r"([\\`*_\[\]<>|&~#!$@])", r"\\\1", " ".join(wording.printable(text).split()))


def data_uri(svg: str) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()


FILTERS: dict[str, Callable[..., Any]] = {
    "band": band,
    "capital": capital,
    "counted": wording.counted,
    "data_uri": data_uri,
    "db": _with_unit(f"{NO_BREAK}dB"),
    "degrees": _with_unit("°"),
    "frequency": frequency,
    "in_db": in_db,
    "label": label,
    "line": line,
    "listing": listing,
    "markdown": markdown,
    "number": wording.number,
    "percent": percent,
    "point": point,
    "points": points,
    "quantity": quantity,
    "quoted": "“{}”".format,
    "reason": reason,
    "tidy": tidy,
    "time": time,
    "tone": tone_of,
    "verbatim": verbatim,
}
TESTS: dict[str, Callable[..., bool]] = {
    "higher_better": lambda measure: MEASURES[measure].higher_is_better,
    "infinite": math.isinf,
    "lower_bound": lambda value: isinstance(value, AtLeast),
    "limited_in_db": lambda requirement: unit_of(requirement.limit).is_logarithmic,
    "unavailable": lambda value: isinstance(value, Unavailable),
    "unknown": lambda value: isinstance(value, Unknown),
}
