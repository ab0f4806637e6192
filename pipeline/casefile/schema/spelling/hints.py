"""What to say about a key that does not exist: the form that its writer was most likely looking for."""
# ruff: noqa: E501  (the table reads best with one hint a line)

import re
from dataclasses import dataclass

from pipeline.core.wording import suggestion


@dataclass(frozen=True)
class Hint:
    """Words that people try, in lower case and without underscores. It applies where `key` is allowed."""

    words: str
    key: str
    advice: str


_COMPENSATOR = "controller controllers compensator compensators regulator control c k"
_HINTS = (
    Hint(f"{_COMPENSATOR} pid pi factors", "iterations", "a controller is written `iterations: [{name: pi, factors: [{pid: {kp: 2, ti: 10}}]}]`; a diagram's `controller` stands in an iteration too"),
    Hint(f"{_COMPENSATOR} pid pi tf gain lead notch ss", "factors", "a controller is a list under `factors`, as `factors: [{pid: {kp: 2, ti: 10}}]`"),
    Hint("ts dt t tsample sampletime samplingtime sampleperiod samplingperiod period", "sample_time", "write `sample_time: 0.01`, or `sample_time: 10 ms`"),
    Hint("fs samplerate samplingrate samplingfrequency samplefrequency", "sample_time", "write `sample_time: 1/(10 kHz)`"),
    Hint("sampletime", "inverse_has", "write it at the top level of the case; a slower rate stands only on a whole block of a controller, under `blocks`"),
    Hint("ts dt sampletime", "discrete", "write `sample_time: 0.01` at the top level of the case, and `discrete: true` here"),
    Hint("ts dt sampletime discrete", "tf", "write `sample_time: 0.01` at the top level of the case, and the model in z, as `tf: 0.1/(z - 0.9)`"),
    Hint("g p sys system model tf ss num den gs", "plant", "the model goes under `plant`, as `plant: 2/(10s + 1)`"),
    Hint("delay deadtime", "plant", "a dead time belongs to a model, as `plant: {tf: 2/(10s + 1), delay: 3}`"),
    Hint("h feedback measurement", "sensor", "the feedback path is written `sensor: 1/(0.1s + 1)`"),
    Hint("params constants variables vars values", "parameters", "write `parameters: {R: 4.7k, tau: 10}`"),
    Hint("specs spec specifications constraints criteria", "requirements", "write `requirements: {phase_margin_deg: {min: 45}}`"),
    Hint("name", "title", "write `title: My loop`"),
    Hint("units unit frequnit frequencyunits", "frequency_unit", "write `frequency_unit: Hz`"),
    Hint("pm phasemargin", "phase_margin_deg", "write `phase_margin_deg: {min: 45}`"),
    Hint("gm gainmargin", "gain_margin_db", "write `gain_margin_db: {min: 6}`"),
    Hint("ms maxsensitivity sensitivity modulusmargin", "peak_sensitivity", "write `peak_sensitivity: {max: 2}`"),
    Hint("fc wc", "crossover", "write `crossover: {min: 1 kHz}`"),
    Hint("bw", "bandwidth", "write `bandwidth: {min: 10 rad/s}`"),
    Hint("deadtime timedelay transportdelay iodelay inputdelay theta l td", "delay", "write `delay: 2` for a dead time"),
    Hint("deadtime timedelay transportdelay iodelay inputdelay theta l td", "tf", "write `delay: 2` for a dead time"),
    Hint("delay deadtime", "input_delay", "write `input_delay: 2`, or `output_delay`"),
    Hint("numerator denominator n d b a", "num", "write `{num: [2], den: [10, 1]}`, highest power first"),
    Hint("z p k", "zeros", "write `{zeros: [-1], poles: [-2, -3], gain: 5}`"),
    Hint("zpk z p", "tf", "write `tf: {zeros: [-1], poles: [-2, -3], gain: 5}`"),
    Hint("numerator denominator", "tf", "write `tf: {num: [2], den: [10, 1]}`, highest power first"),
    Hint("transferfunction g gs expression expr formula type k tau", "tf", "write the model as `tf: 2/(10s + 1)`"),
    Hint("statespace a b c", "ss", "write `ss: {A: [[-1]], B: [[1]], C: [[1]], D: 0}`"),
    Hint("pi pd p kp ki kd ti", "pid", "write `pid: {kp: 2, ki: 0.2}`, or `pid: {kp: 2, ti: 10}`"),
    Hint("lag leadlag", "lead", "write `lead: {frequency: 10, phase_deg: -30}` for a lag, or `tf: (s + 1)/(s + 0.1)`"),
    Hint("lowpass filter", "tf", "write a filter as `tf: 1/(0.01s + 1)`"),
    Hint("csv data bode frf measured table", "frd", "write `frd: {file: response.csv}`"),
    Hint("n", "kd", "the derivative's filter is a time constant: `filter: 0.01` is td/N, or 1/N in Simulink's form"),
    Hint("p i d", "kd", "write `{kp: 2, ki: 0.2, kd: 0.1}`, or `{kp: 2, ti: 10, td: 0.05}`"),
    Hint("f w wn w0 f0 fn fc wc omega center centre", "frequency", "write `frequency: 50 Hz`, or `frequency: 300 rad/s`"),
    Hint("zeta q width", "damping", "write `damping: 0.5`, which is 1/(2 Q)"),
    Hint("zero pole alpha", "phase_deg", "write `lead: {frequency: 10, phase_deg: 45}`, or `tf: (s + 1)/(s + 10)`"),
    Hint("path filename", "file", "write `file: model.mat`"),
    Hint("file filename", "path", "write `path: model.mat`"),
)  # fmt: skip


def about_key(key: str, known: list[str]) -> str:
    """The end of the sentence "unknown key ..."."""
    if "\u00a0" in key:
        return "; it holds a non-breaking space, which must be replaced by a plain one"
    if spacing := about_spacing(key):
        return spacing
    if re.fullmatch(r"\d+(?:[eE][-+]?\d+)?", key):
        return "; decimals are written with a point, as 0.5"
    word = re.sub(r"[\W_]", "", key).lower()
    same = [name for name in known if name.replace("_", "").lower() == word]
    if same:
        return f"; did you mean {same[0]!r}?"
    for hint in _HINTS:
        if hint.key in known and word in hint.words.split():
            return f"; {hint.advice}"
    return suggestion(key, known) or f"; the keys here are {', '.join(known)}"


def about_spacing(text: str) -> str:
    """For `kp:2` and `kp = 2`, which YAML takes for one word."""
    pair = re.match(r"\s*(?P<key>[^\W\d]\w*)(?P<sign>:\u00a0|:(?=\S)|\s*=)\s*(?P<value>\S+)", text)
    if pair is None:
        return ""
    if "\u00a0" in pair["sign"]:
        return "; a non-breaking space after the colon must be replaced by a plain one"
    return f"; write `{pair['key']}: {pair['value'][:30]}`, with a colon and then a space"
