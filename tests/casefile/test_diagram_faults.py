"""What is wrong in a diagram is reported with its line and its cause."""

import pytest

from pipeline import analyse, load_case
from pipeline.core import limits
from pipeline.core.errors import CaseError
from tests.report.pages import report_of, words

GOOD = """\
blocks:
  valve: 2/(2s + 1)
  vessel: 1/(20s + 1)
external: [r, upset]
process: |
  flow = valve * u + upset
  level = vessel * flow
tracks: {r: level}
margins_at: [flow_ref]
iterations:
  - name: cascade
    blocks: {outer: 2 + 0.1/s, inner: 3}
    controller: |
      flow_ref = outer * (r - level)
      u = inner * (flow_ref - flow)
responses:
  load: {from: upset, to: level}
requirements:
  phase_margin_deg: {min: 45, at: flow}
  iae: {of: load, max: 9}
"""

FAULTS = [
    ("vessel * flow", "vessel * flwo", 7, "unknown signal 'flwo'; did you mean 'flow'?"),
    ("(r - level)", "(setpoint - level)", 14, "list it under `external`"),
    ("inner * (", "iner * (", 15, "unknown block 'iner'; did you mean 'inner'?"),
    ("u = inner", "flow = inner", 15, "the signal flow is made twice"),
    ("  level = vessel * flow\n", "  level = vessel * flow\n" * 2, 8, "the signal level is made twice"),
    ("level = vessel", "upset = vessel", 7, "also listed under `external`"),
    ("vessel * flow", "vessel * [flow, u]", 7, "vessel takes 1 channel, but is given 2 channels"),
    ("(r - level)", "([r, r] - level)", 14, "the widths disagree"),
    ("vessel * flow", "vessel * flow[2]", 7, "there is no flow[2]"),
    ("vessel * flow", "vessel * flow[0]", 7, "counted from 1"),
    ("vessel * flow", "u * flow", 7, "the equations are linear"),
    ("vessel * flow", "vessel * flow + 1", 7, "1 is a constant"),
    ("vessel * flow", "flow / vessel", 7, "vessel"),
    ("vessel * flow", "1/(s + 1) * flow", 7, "belongs under `blocks`"),
    ("vessel * flow", "vessel flow", 7, "write `*`"),
    ("vessel * flow", "vessel * (flow", 7, "not closed"),
    ("vessel * flow", "vessel * flow -", 7, "a signal is missing"),
    ("vessel * flow", "1/0 * flow", 7, "zero"),
    ("vessel * flow", "print(flow)", 7, "cannot read"),
    ("level = vessel", "level vessel", 7, "one `=`"),
    ("vessel * flow", "outer * flow", 7, "unknown block 'outer'"),
    ("inner: 3", "inner: 3, valve: 1", 12, "only a variant can replace"),
    ("valve * u", "valve * r", 13, "there is no loop"),
    ("{r: level}", "{r: levle}", 8, "did you mean 'level'?"),
    ("{r: level}", "{level: r}", 8, "must be listed under `external`"),
    ("[flow_ref]", "[flow_rf]", 9, "did you mean 'flow_ref'?"),
    ("[flow_ref]", "[upset]", 9, "no loop passes through it"),
    ("to: level", "to: lvel", 17, "did you mean 'level'?"),
    ("at: flow", "at: flo", 19, "did you mean 'flow'?"),
    ("of: load", "of: laod", 20, "did you mean 'load'?"),
    ("max: 9", "max: 9, variants: cold", 20, "cold"),
    ("iae: {of: load, max: 9}", "gain: {of: load, mask: [[2, 1], [1, 1]]}", 20, "must rise"),
    ("iae: {of: load, max: 9}", "nichols_exclusion: {gain_db: 6}", 20, "both `gain_db` and `phase_deg`"),
    ("tracks:", "plant: 1/s\ntracks:", 8, "`plant` cannot stand beside `process`"),
    ("tracks:", "variants: {cold: {blocks: {vesel: 1}}}\ntracks:", 8, "did you mean 'vessel'?"),
]


def written(folder, old, new):
    assert old in GOOD
    path = folder / "tank.yaml"
    path.write_text(GOOD.replace(old, new))
    return path


@pytest.mark.parametrize(("old", "new", "line", "cause"), FAULTS)
def test_a_fault_names_its_line_and_its_cause(tmp_path, old, new, line, cause):
    with pytest.raises(CaseError) as caught:
        load_case(written(tmp_path, old, new))
    assert f"tank.yaml, line {line}" in str(caught.value)
    assert cause in str(caught.value)


def test_a_block_that_is_never_used_is_a_warning(tmp_path):
    assert not load_case(written(tmp_path, "", "")).notes
    notes = [str(note) for note in load_case(written(tmp_path, "external:", "  spare: 1/s\nexternal:")).notes]
    assert list(notes) == ["Warning: the block spare (line 4) is never used."]


def test_the_number_of_equations_is_limited(tmp_path):
    def with_equations(count):
        further = "".join(f"  x{i} = flow\n" for i in range(count - 2))
        return load_case(written(tmp_path, "tracks:", further + "tracks:"))

    assert len(with_equations(limits.EQUATIONS).designs[0].loop.diagram.process) == limits.EQUATIONS
    with pytest.raises(CaseError, match=f"line 5.*above the limit of {limits.EQUATIONS}"):
        with_equations(limits.EQUATIONS + 1)


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("valve * u + upset", "valve * u + upset + flow", "of the process, through flow,"),
        ("(flow_ref - flow)", "(flow_ref - flow) + u", "of the controller, through u,"),
        ("valve * u + upset", "-1/3 * u + upset", "singular"),
    ],
)
def test_an_algebraic_loop_with_no_solution_is_ill_posed(tmp_path, old, new, reason):
    study = analyse(load_case(written(tmp_path, old, new)))
    found = study.to_dict()["designs"][0]["stability"]
    assert (found["verdict"], study.status) == ("ill-posed", "fail")
    assert reason in found["reason"]


def test_a_process_with_no_solution_is_given_no_poles(tmp_path):
    path = written(tmp_path, "valve * u + upset", "valve * u + upset + flow")
    assert "nominal Its equations have no solution." in words(report_of(path)[1].screen)
