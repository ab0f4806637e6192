"""k g / (s + 1)³ is stable while k g < 8, so its gain margin is known everywhere."""

import math

import pipeline


def margin_db(gain):
    return 20 * math.log10(8 / gain)


def lag_case(envelope, k=1, least_db=6, **rest):
    return {
        "plant": "g/(s + 1)^3",
        "envelope": envelope,
        "parameters": {"k": k},
        "iterations": [{"name": "first", "factors": [{"gain": "k"}]}],
        "requirements": {"gain_margin_db": {"min": least_db}},
    } | rest


def only_points(**axes):
    return axes | {"between": False}


def study_of(data):
    return pipeline.analyse(pipeline.load_case(data))


def record_of(data):
    """Without advice."""
    from pipeline.study.record import study_record

    return study_record(study_of(data))
