"""Seeded single loops that fail, as an engineer's first attempts do; and a check of advice by pasting it."""

import numpy as np

import pipeline
from pipeline.study.record import study_record


def study_of(data):
    return pipeline.analyse(pipeline.load_case(data))


def _plant(random):
    """A formula with the gain g, and the frequency and size at which a controller would cross over."""
    a, b = random.uniform(1, 10), random.uniform(0.1, 1)
    forms = [
        (f"g*exp(-{b:.2f}s)/({a:.2f}s + 1)", a / b / 2, a),
        (f"g/(({a:.2f}s + 1)({b:.2f}s + 1)({b / 3:.2f}s + 1))", a / b, a),
        (f"g/(s({b:.2f}s + 1)({b / 4:.2f}s + 1))", 0.7 / b, 10 * b),
        (f"g*(1 - {b:.2f}s)/(({a:.2f}s + 1)({b:.2f}s + 1))", a / b / 3, a),
        (f"g/((s^2 + {b:.2f}s + 1)({a:.2f}s + 1))", a * b / 3, a),
        (f"g/((s - {b / 4:.2f})({b / 4:.2f}s + 1))", 2.0, 8.0),
    ]
    return forms[random.integers(len(forms))]


def generated(seed):
    random = np.random.default_rng(seed)
    plant, gain, time = _plant(random)
    kp, ti = (float(f"{x * np.exp(random.uniform(-1.3, 1.3)):.2g}") for x in (gain, time))
    factors = [[{"gain": kp}], [{"pid": {"kp": kp, "ti": ti}}], [{"pid": {"kp": "kp", "ti": "ti"}}]][seed % 3]
    limits = {
        "phase_margin_deg": {"min": int(random.uniform(35, 65))},
        "gain_margin_db": {"min": int(random.uniform(6, 12))},
        "peak_sensitivity": {"max": round(random.uniform(1.3, 2), 1)},
        "overshoot_percent": {"max": int(random.uniform(5, 25))},
        "bandwidth": {"min": float(f"{random.uniform(0.3, 2) * gain / max(time, gain):.2g}")},
        "settling_time": {"max": int(random.uniform(3, 10) * time) + 1},
    }
    names = random.choice(list(limits), random.integers(1, 4), replace=False).tolist()
    data = {
        "parameters": {"g": 1} | ({"kp": kp, "ti": ti} if seed % 3 == 2 else {}),
        "plant": plant,
        "iterations": [{"name": "first", "factors": factors}],
        "requirements": {name: limits[name] for name in names},
    }
    return data | ({"variants": {"high": {"parameters": {"g": 1.3}}}} if random.random() < 0.3 else {})


def _last_designs(record):
    return [x for x in record["designs"] if x["iteration"] == record["designs"][-1]["iteration"]]


def _missed(record):
    """By position, name and variant. A worst member counts as its variant."""
    return {
        (i, x["name"], design["member"]["of"] if "member" in design else design["variant"])
        for design in _last_designs(record)
        for i, x in enumerate(design["requirements"])
        if not x["passed"]
    }


def pasted(data, advice):
    return data | {"iterations": [*data.get("iterations", []), advice["iteration"]]}


def checked_advice(data, study=None):
    """The advice in the case's record, after each piece has been pasted into the case and has kept its promise."""
    record = (study or study_of(data)).to_dict()
    for advice in record["advice"]:
        before, after = _missed(record), _missed(study_record(study_of(pasted(data, advice))))
        assert advice["mends"] and set(advice["mends"]) <= {name for _, name, _ in before}
        assert not set(advice["mends"]) & {name for _, name, _ in after}
        assert after < before
    return record["advice"]
