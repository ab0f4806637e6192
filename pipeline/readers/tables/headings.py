"""What a column's heading says. A word that changes the numbers' meaning is either understood or refused."""

import math
import re
from dataclasses import dataclass
from enum import StrEnum

FREQUENCY_HEADING = re.compile(
    r"^[#%\s]*(log\d*\W*)?(freq|frq|fréq|(f|w|ω|omega|[kmg]?hz|rad/s)(?![a-z]))|(?<![a-z])frequency", re.I
)
FREQUENCY_UNIT = re.compile(
    r"(?<![a-zµμ])(?:[kmg]?(?:hz|hertz)|(?<!\d)(?<!\d )rpm|rad(?:ians?|s)?(?:\s*/\s*|[ _]per[ _]|_)[^\W\d_]+)(?![a-z])",
    re.I,
)


class Role(StrEnum):
    RE = "re"
    IM = "im"
    PHASE = "phase"
    DB = "db"
    MAGNITUDE = "magnitude"
    COMPLEX = "complex"


_DEGREES = "deg|degs|degrees?|°|º"
_DECIBELS = r"db(?:20)?|decibels?|20\s*\*?\s*log(?:10)?|log[\s_]*mag(?:nitude)?(?=.*db)"
_LEVELS = r"db[ ]?[muµμvwr]v?|dbfs"  # decibels above a fixed level, such as a milliwatt
_ROLE_WORDS = {
    Role.RE: "re|real|zre|zreal|z'(?!')",
    Role.IM: "im|imag|imaginary|zim|zimag|z''|z\"",
    Role.PHASE: f"phase|ph|phi|angle|arg|zphz|{_DEGREES}",
    Role.DB: f"{_DECIBELS}|{_LEVELS}",
    Role.MAGNITUDE: r"mag|magnitude|amplitude|amp|abs|gain|modulus|zmod|\|\w+\|",
}
_LOGARITHM = re.compile(r"(?<![a-z])(?:log(?:[_ ]?10)?|lg|(?P<natural>ln))(?![a-z\d])", re.I)
_NEGATED = re.compile(r"^[#%\s]*(-|minus\b|neg(ative)?[\s_.])|[\s(:]-(?=im|re|ph|z|arg)", re.I)
# Each says that a column's numbers are scaled, or are some other quantity.
_ARITHMETIC = "|".join(
    (
        r"(?<![a-z\d])[x×]\s*\d[\d.e]*|\*\s*\d[\d.e]*|\d\s*\*",  # x1000
        r"/\s*(1[0e]\d*|2\s*(pi|π))",  # /1000
        r"^1\s*/|1\s*/\s*[kmg]?hz",  # 1/f
        r"(?<![a-z\d])1e[-+]?\d+|[(\[]\s*10+(?![\d.])",  # 1e-3, and (1000 Hz)
        r"\^|²",
        r"(?<![a-z])(log\d*|lg|ln|sqrt|squared|inverse|normali[sz]ed|std|stdev|sigma)(?![a-z])",
        r"(?<=[\s_])(error|limit|deviation)(?=\s*([(\[]|$))",
    )
)
_UNCLEAR = {
    None: r"period|offset|ratio|[µμunt]hz|cpm",
    Role.PHASE: r"margin|(?<!with )(?<!without )(?:lag|delay)(?!.*phase)|mrad|mdeg",
    Role.DB: r"margin|loss|attenuation|psd|noise|db10|db/\w+",
    Role.MAGNITUDE: r"margin|loss|attenuation|psd|power(?!.?(?:stage|supply))|noise|np|nepers?|db\w+|%|percent|ppm",
}
# These are units, unless the heading names a known one: "PI phase (deg)" and "bin frequency (Hz)" are plain.
_OTHER_UNITS = {None: r"octaves?|decades?|bin|index", Role.PHASE: r"cycles?|turns?|rev|grad|gon|pi|π|%"}
_PREFIXED_UNIT = r"(?<![a-zA-Z])[kKMmµμu](?:[Oo]hms?|Ω|\u2126|V|A|S)(?![a-zA-Z])"
_FUNCTION = re.compile(r"(mag|abs)\(\w+\)")  # its brackets hold a signal's name
_LAST_BRACKET = re.compile(r"[(\[]\s*([^()\[\]]*?)\s*[)\]]\s*$")
# What may stand in brackets after a magnitude: a ratio, a signal's name, a unit, or a word for "not in dB".
_LINEAR = re.compile(
    r".*[/\d].*|[^\W\d]?|[-–]|[vizyghltsp]_?(in|out|[a-z])|lin(ear)?( .*)?|abs(olute)?|ratio|mag(nitude)?|gain"
    r"|ohms?|volts?|amps?|vrms|vpk|siemens|[mµμun]m|pa|a\.?u\.?|p\.?u\.?|none|unitless|dimensionless"
    r"|rpm|rad|bar|psi|kg|counts|pk|peak|rms|(deg|°) ?[cf]"
    r"|plant|measured|simulated|model|fit|raw|((open|closed).)?loop",
    re.I,
)
# A power that belongs to a unit, as in m/s², is no arithmetic.
_POWER_OF_LENGTH = re.compile(r"(?<=[/ (]s|[ (\[]m)(\^[23]|[²³])")
# One unit per another, such as mV/g or °C/%, is the unit of the model. Only mV/V and its like hide a factor.
_QUOTIENT = re.compile(r"[(\[]\s*(?P<above>%|°?[^\W\d]{1,4})\s*/\s*(?P<below>%|°?[^\W\d]{1,4})\s*[)\]]")
# What is left of a heading without these words and units is the name of its channel.
_NOT_A_NAME = re.compile(
    rf"(?<![a-z])(?:{'|'.join(_ROLE_WORDS.values())}|rad|rads|radians?|ohms?|part)(?![a-z])"
    r"|[(\[](?:[^()\[\]\d]*[/^][^()\[\]]*|(?-i:[VAΩ\u2126SNmg]))[)\]]",
    re.I,
)


@dataclass(frozen=True)
class Heading:
    text: str

    @property
    def _spaced(self) -> str:
        """GainDB and PhaseDeg as two words."""
        return re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-zA-Z]{2})(?=dB)|(?=°)", " ", self.text)

    def says(self, words: str) -> str:
        """The first of these words that it holds, or nothing."""
        match = re.search(rf"(?<![a-z])(?:{words})(?![a-z])", self._spaced, re.I)
        return match[0] if match else ""

    @property
    def role(self) -> Role | None:
        return next((role for role, words in _ROLE_WORDS.items() if self.says(words)), None)

    @property
    def entry(self) -> tuple[int, int] | None:
        """The output and the input in a heading such as re_1_2 or S21."""
        text = re.sub(_DECIBELS, "", self.text, flags=re.I)
        pair = re.search(r"(?<!\d)(\d+)[_, .]+(\d+)(?!\d)|(?<!\d)([1-9])([1-9])(?!\d)", text)
        numbers = [int(x) for x in pair.groups() if x] if pair else []
        return (numbers[0], numbers[1]) if numbers else None

    @property
    def channel(self) -> tuple[str, ...]:
        """The words and numbers that say whose column it is, such as ch and 2."""
        return tuple(re.findall(r"[^\W\d_]+|\d+", _NOT_A_NAME.sub(" ", self._spaced).lower()))

    @property
    def sign(self) -> float:
        return -1.0 if _NEGATED.search(self.text) else 1.0

    @property
    def log_base(self) -> float | None:
        match = _LOGARITHM.search(self.text)
        if match is None:
            return None
        return math.e if match["natural"] else 10.0

    @property
    def phase_units(self) -> set[str]:
        return {unit for unit, words in (("deg", _DEGREES), ("rad", "rad|rads|radians?")) if self.says(words)}

    def unclear_part(self, role: Role | None) -> str:
        """What cannot be accounted for in a column with this role; None is the frequency's."""
        text = _POWER_OF_LENGTH.sub("", self._spaced.lstrip("#% "))
        if role is None:
            text = _LOGARITHM.sub("", text)
        if role is Role.DB:
            is_ratio = self.says("gain|ratio|transfer") or re.search(r"\w\)?\s*/\s*(?!db)\w", text, re.I)
            if not is_ratio and (level := self.says(_LEVELS)):
                return level
            text = re.sub(rf"{_DECIBELS}|(?<![a-z])log(?![a-z\d])", "", text, flags=re.I)
        if arithmetic := re.search(_ARITHMETIC, text, re.I):
            return arithmetic[0]
        is_linear = role in (Role.RE, Role.IM, Role.MAGNITUDE, Role.COMPLEX)
        if is_linear and self._has_own_unit:
            return Heading(_QUOTIENT.sub("", self.text)).unclear_part(role)
        if is_linear and (unit := re.search(_PREFIXED_UNIT, self.text)):
            return unit[0]
        unit = None if _FUNCTION.fullmatch(self.text) else _LAST_BRACKET.search(self.text)
        if role is Role.MAGNITUDE and unit and not _LINEAR.fullmatch(unit[1]):
            return unit[1]
        has_known_unit = self.says(_DEGREES if role is Role.PHASE else "[kmg]?hz")
        if role in _OTHER_UNITS and not has_known_unit and (other := self.says(_OTHER_UNITS[role])):
            return other
        return Heading(text).says(_UNCLEAR[Role.MAGNITUDE if is_linear else role])

    @property
    def _has_own_unit(self) -> bool:
        unit = _QUOTIENT.search(self.text)
        if unit is None or re.match("db|np", unit["above"], re.I):
            return False
        above, below = (re.sub(r"^[kKMmµμu](?=.)", "", unit[part]) for part in ("above", "below"))
        return above != below or unit["above"] == unit["below"]
