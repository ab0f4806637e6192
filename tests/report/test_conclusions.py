"""Whatever the templates are handed equals results.json at the place that it names, and every conclusion holds."""

import math
from dataclasses import fields, is_dataclass
from itertools import pairwise, product

import numpy as np
import pytest

from pipeline.measures.values import End, Over, Value
from pipeline.report.digest.compliance import Compliance
from pipeline.report.digest.worst import Failures, Worst
from pipeline.report.scope import CaseScope
from pipeline.report.sections import iterations, points, responses, variants
from pipeline.report.sections.design import robustness, stability
from pipeline.report.summary.advice import NextStep
from pipeline.report.summary.front import front
from tests.advice.loops import pasted
from tests.report.pages import study_of

LOWER_IS_BETTER = ("peak", "percent", "_time", "misalignment", "gain$", "iae", "h2")


def single_loop(draw, _):
    """With ranges, and with variants of which one may be unstable."""
    return {
        "plant": f"g h/((s + 1)({draw(0.2, 0.6)}s + 1)(0.1s + 1))",
        "parameters": {"g": f"1 ± {draw(10, 30)}%", "h": 1},
        "variants": {"hot": {"parameters": {"h": draw(1.2, 6), "g": 1}}},
        "iterations": [{"name": x, "factors": [{"pid": {"kp": draw(1, 5), "ti": draw(1, 2)}}]} for x in "ab"],
        "requirements": {"peak_sensitivity": {"max": draw(1.5, 2.5)}},
    }


def cascade(draw, _):
    controller = "sp = {} * (r - y)\nu = {} * (sp - flow)"
    return {
        "blocks": {"valve": "h/((0.2s + 1)(0.05s + 1))", "tank": "1/((T s - 0.3)(0.3s + 1))"},
        "parameters": {"h": 1, "T": 2},
        "variants": {"slow": {"parameters": {"T": draw(2.5, 5)}}, "weak": {"parameters": {"h": draw(0.4, 0.9)}}},
        "external": ["r", "d"],
        "process": "flow = valve * u + d\ny = tank * flow",
        "tracks": {"r": "y"},
        "responses": {"upset": {"from": "d", "to": "y"}},
        "iterations": [{"name": x, "controller": controller.format(draw(1, 6), draw(1, 5))} for x in "ab"],
        "requirements": {"gain_margin_db": {"min": draw(6, 12), "at": "each"}, "iae": {"of": "upset", "max": 1}},
    }


def coupled(draw, _):
    return {
        "plant": {"tf": [["1/(s + 1)^2", f"c/(s + {draw(1, 2)})"], ["c/(s + 1)", "h/((s + 2)(0.3s + 1))"]]},
        "parameters": {"c": draw(0.1, 0.9), "h": 1},
        "variants": {"reversed": {"parameters": {"h": draw(-0.5, 1.5)}}},
        "iterations": [{"name": x, "factors": [{"gain": [draw(1, 6), draw(1, 6)]}]} for x in "ab"],
        "requirements": {"phase_margin_deg": {"min": 40, "at": "each"}, "integrity": ["actuator"]},
    }


def measured(draw, folder):
    omega = np.geomspace(1e-3, 300, 300)
    for name in ("cold", "warm"):
        response = draw(0.7, 1.5) / ((1j * omega + 1) * (1j * omega * draw(0.1, 0.5) + 1))
        table = np.column_stack([omega, response.real, response.imag])
        np.savetxt(folder / f"{name}.csv", table, delimiter=",", header="rad/s,real,imag", comments="")
    return {
        "plant": {"frd": {"file": "cold.csv"}},
        "variants": {"warm": {"plant": {"frd": {"file": "warm.csv"}}}},
        "iterations": [{"name": x, "factors": [{"gain": draw(2, 9)}]} for x in "ab"],
        "requirements": {"gain_margin_db": {"min": 6, "at": "u"}, "crossover": {"min": draw(2, 4)}},
    }


def generated(kind, seed, folder):
    generator = np.random.default_rng(seed)
    return kind(lambda low, high: round(float(generator.uniform(low, high)), 2), folder)


def handed(facts):
    """Everything that knows its place, however deep in the facts."""
    if isinstance(facts, Value | Compliance | Failures):
        yield facts
    elif isinstance(facts, Worst):
        yield facts.found
    elif isinstance(facts, NextStep):  # of a trial, which check_next_step judges in a run of its own
        return
    elif isinstance(facts, dict | list | tuple):
        for item in facts.values() if isinstance(facts, dict) else facts:
            yield from handed(item)
    elif is_dataclass(facts) and type(facts).__module__.startswith("pipeline.report"):
        yield from handed([getattr(facts, field.name) for field in fields(facts)])


def stored(design, value):
    """Read from a design's record, with none of the product's code. None if it has no such number."""
    name, place = value.key.name, value.place
    if design["stability"]["verdict"] != "stable":
        return None
    if value.key.of:
        response = next((x for x in design["responses"] if x["name"] == value.key.of), None)
        if name in ("peak", "iae"):
            return response["step"][name] and (np.max if name == "peak" else np.sum)(response["step"][name])
        return response["peak_gain"] if name == "gain" else response["h2"] or math.inf
    if name in design["figures"]:
        return design["figures"][name] and float(design["figures"][name])
    at = (
        next(x for x in design["margins"]["points"] if x["signal"] == place.point) if place.point else design["margins"]
    )
    if name == "crossover":
        return max((x["frequency"] for x in at["crossovers"]), default=None)
    if name == "gain_margin_db":
        known_to = (at if place.point else design["stability"])["gains_known_to"]
        down, up = (math.inf if end is None else abs(end) for end in at["gain_db"])
        up = min(up, 20 * math.log10(known_to or math.inf))
        return {End.LOWER: down, End.UPPER: up, None: min(down, up)}[place.end]
    if name == "disk_margin" and not place.point:
        return min(at["disk"]["input"], at["disk"]["output"])
    found = at[{"phase_margin_deg": "phase_deg", "delay_margin": "delay", "disk_margin": "disk"}.get(name, name)]
    return math.inf if found is None else found


def merit(name, number):
    return -number if any(mark in f"{name}$" for mark in LOWER_IS_BETTER) else number


def check_value(value, record, has_members=True):
    place, name = value.place, value.key.name
    siblings = {x["variant"]: x for x in record["designs"] if x["iteration"] == place.iteration}
    if value.known is None:
        assert stored(siblings[place.plant], value) in (None, math.inf), value
        return
    assert value.number == pytest.approx(stored(siblings[place.plant], value), rel=1e-9, abs=1e-9), value
    for other in siblings.values() if place.over is not Over.ONE_PLANT else ():
        if (has_members or place.over is Over.RANGES or "member" not in other) and stored(other, value) is not None:
            assert merit(name, value.number) <= merit(name, stored(other, value)) + 1e-9, (value, other["variant"])


def check_compliance(compliance, record):
    own, requirement = compliance.assessment.design, compliance.requirement
    outcomes = {
        design["variant"]: next(x for x in design["requirements"] if x["name"] == requirement.name)
        for design in record["designs"]
        if design["iteration"] == own.iteration
    }
    assert compliance.outcome.passed == outcomes[own.variant]["passed"] == all(x["passed"] for x in outcomes.values())
    if (room := outcomes[own.variant].get("room")) is not None:
        assert compliance.outcome.value == pytest.approx(outcomes[own.variant]["value"], rel=1e-9)
        assert room == min(x["room"] for x in outcomes.values() if x["room"] is not None)


def lost(design):
    return sum(x["kind"] != "error" and x["verdict"] not in ("stable", "undetermined") for x in design["integrity"])


def check_changes(columns, record):
    for before, after in pairwise(columns):
        for key, trend in after.trends.items():
            old, new = before.figures[key], after.figures[key]
            assert old.place.over is new.place.over
            assert (merit(key.name, new.number) > merit(key.name, old.number)) == (trend == "better"), key
        for change in after.better + after.worse:
            if isinstance(change.after, Compliance):
                assert (change.after.outcome.room > change.before.outcome.room) == change.is_better
            elif isinstance(change.after, Value):
                assert (after.trends[change.measure] == "better") == change.is_better
    for column in columns:
        designs = [x for x in record["designs"] if x["iteration"] == column.step.name]
        assert column.step.failures.lost == max(map(lost, designs))
        assert (column.step.verdict == "stable") == all(x["stability"]["verdict"] == "stable" for x in designs)


def check_stable_gains(scope):
    """By the eigenvalues of the closed loop, just within and just beyond each end."""
    system = scope.results.loop.ratio.system

    def is_stable(gain):
        return np.linalg.eigvals(system.a - gain * system.b @ system.c).real.max() < 0

    for gains in stability.facts(scope).behaviour.stable_gains if system else ():
        assert all(map(is_stable, np.geomspace(1.001 * gains.low or 1e-3, min(gains.high / 1.001, 1e4), 9)))
        assert not any(is_stable(end) for end in (gains.low / 1.001, gains.high * 1.001) if 0 < end < math.inf)


def recorded(assessment, record):
    own = assessment.design
    return next(x for x in record["designs"] if (x["iteration"], x["variant"]) == (own.iteration, own.variant))


def check_findings(page_one, record):
    """The plain numbers of a finding are those of the plant that it names, which is the one that its hazard names."""
    hazards = {x.kind: x.variant for x in page_one.dangers}
    for finding in page_one.found:
        design = recorded(finding.assessment, record)
        assert design["iteration"] == record["designs"][-1]["iteration"]
        if finding.kind == "not_stable":
            assert finding.behaviour.verdict == design["stability"]["verdict"] != "stable"
        elif finding.kind == "lost_failure":
            assert lost(design) == 1 + finding.others
            assert finding.misses or finding.variant == hazards["failure"]
        elif finding.kind == "thin_margin":
            assert finding.peak.value == pytest.approx(design["margins"]["peak_sensitivity"])
            assert finding.variant == hazards["thin margin"]
        elif finding.kind == "fragile":
            assert finding.disk.alpha == pytest.approx(design["margins"]["disk"][finding.side])
            assert finding.variant == hazards["fragile"]
        elif finding.kind == "stable_range" and finding.crossover:
            assert abs(finding.crossover.phase_margin_deg) == pytest.approx(design["margins"]["phase_deg"])


def check_next_steps(steps, data, record):
    """What a piece of advice is said to reach is what the case records once it is pasted."""
    for advice in record["advice"]:
        if reached := [x.reached for x in steps if x.remedy and x.remedy.iteration == advice["iteration"]]:
            after = study_of(pasted(data, advice)).to_dict()
            for compliance in reached:
                assert compliance.outcome.passed
                check_compliance(compliance, after)


def check_design_sections(scope, record):
    design, margins = recorded(scope.assessment, record), stability.facts(scope).margins
    assert [x.frequency for x in margins.crossovers] == pytest.approx(
        [x["frequency"] for x in design["margins"]["crossovers"]]
    )
    if design["stability"]["verdict"] == "stable":
        assert margins.phase_deg == pytest.approx(design["margins"]["phase_deg"] or math.inf)
        for side in robustness.facts(scope).sides:
            assert side.disk.alpha == pytest.approx(design["margins"]["disk"][side.name])


QUICK = [(cascade, 0), (measured, 0)]
ALL = [*product([cascade, coupled, measured], range(6)), *product([single_loop], range(2))]


@pytest.mark.parametrize(
    ("kind", "seed"), [pytest.param(*x, marks=() if x in QUICK else pytest.mark.costly) for x in ALL]
)
def test_every_value_holds_where_it_says(kind, seed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = generated(kind, seed, tmp_path)
    study = study_of(data)
    record = study.to_dict()
    scope, designs = CaseScope(study, record), {(x["iteration"], x["variant"]): x for x in record["designs"]}
    page_one, columns = front(scope), iterations.facts(scope).columns
    sections = [
        page_one,
        variants.facts(scope),
        points.facts(scope),
        responses.facts(scope) if kind is cascade else [],
    ]
    side_by_side = [columns, [(x.step.compliances, x.step.failures) for x in columns]]

    found = [(x, True) for x in handed(sections)] + [(x, False) for x in handed(side_by_side)]
    assert len(found) > 40
    for item, has_members in found:
        if isinstance(item, Value):
            check_value(item, record, has_members)
        elif isinstance(item, Compliance):
            check_compliance(item, record)
        else:
            assert item.lost == lost(designs[item.iteration, item.plant])
    check_changes(columns, record)
    check_findings(page_one, record)
    if seed == 1:  # it costs a second run
        check_next_steps([x.next_step for x in page_one.found if x.next_step], data, record)
    check_stable_gains(scope.detailed[0])
    check_design_sections(scope.detailed[0], record)
    assert page_one.failures == columns[-1].step.failures
    for name, weakest in record["weakest"].items():
        shown = page_one.headlines[name]
        assert (weakest["variant"], weakest["point"] or "") == (shown.place.plant, shown.place.point)
        assert (weakest["value"] and float(weakest["value"])) == pytest.approx(shown.known)
