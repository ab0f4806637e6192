"""All that a short-form case has, on diagrams as engineers draw them, against python-control and closed forms."""

import control
import numpy as np
import pytest

from pipeline import analyse, load_case
from pipeline.analysis.results import Results
from pipeline.models.diagram.equations import Signal
from tests.support import number_of, same_points, write_table

S = control.tf("s")


def diagram(blocks, process, controller, own=None, **rest):
    iterations = [{"name": "k", "blocks": own or {}, "controller": controller}]
    return {"blocks": blocks, "external": ["r", "d"], "process": process, "iterations": iterations, **rest}


def results(*parts, **rest):
    return Results(load_case(diagram(*parts, **rest)).designs[0].loop)


def record(*parts, **rest):
    return analyse(load_case(diagram(*parts, **rest))).to_dict()


def phase_margin(loop, omega):
    """The least in size, by interpolation on a fine grid."""
    gain = np.log(np.abs(loop))
    rows = np.flatnonzero(np.diff(gain > 0))
    share = gain[rows] / (gain[rows] - gain[rows + 1])
    assert len(rows) and omega[rows].max() < omega[-1] / 2
    return np.abs(np.angle(-(loop[rows] + share * (loop[rows + 1] - loop[rows])), deg=True)).min()


def test_a_quadrotor_tracks_exactly_and_its_sensors_have_margins_of_their_own():
    found = results(
        {"body": "100 exp(-0.004s)/(s (0.03s + 1))", "int": "1/s", "gps": "exp(-0.05s)"},
        ["q = body * torque", "theta = int * q", "v = int * (9.81 * theta + d)", "x = int * v", "x_m = gps * x"],
        "torque = 0.16 * (6 * (speed * (0.9 * (r - x_m) - v) - theta) - q)",
        {"speed": {"pid": {"kp": 0.2, "ti": 5}}},
        tracks={"r": "x"},
        responses={"gust": {"from": "d", "to": "x"}},
    )
    omega = np.geomspace(0.01, 1000, 20_001)
    s = 1j * omega
    shares = {"q": 0.16 * 100 * np.exp(-0.004 * s) / (s * (0.03 * s + 1))}  # of the loop at the torque
    shares["theta"] = shares["q"] * 6 / s
    shares["v"] = shares["theta"] * 0.2 * (1 + 1 / (5 * s)) * 9.81 / s
    shares["x_m"] = shares["v"] * 0.9 * np.exp(-0.05 * s) / s
    whole = sum(shares.values())
    assert found.margins.phase_deg == pytest.approx(phase_margin(whole, omega), abs=0.01)
    for name, share in shares.items():
        wanted = phase_margin(share / (1 + whole - share), omega)
        assert found.points.margins(Signal(name)).phase_deg == pytest.approx(wanted, abs=0.01)
    assert number_of(found, "steady_state_error_percent") == pytest.approx(0, abs=1e-6)
    gust = found.responses["gust"].step
    assert (gust.final.item(), gust.iae.item()) == pytest.approx((0, 5 / (0.2 * 0.9 * 9.81)), rel=3e-3)


def test_a_converter_is_sampled_as_one_and_its_controller_by_tustin():
    dt, inductance, capacitance = 1e-5, 22e-6, 470e-6
    found = results(
        {"coil": f"1/({inductance}*s + 0.02)", "output": f"2/(2*{capacitance}*s + 1)"},
        ["i = coil * (24 * duty - v)", "v = output * (i - d)"],
        ["i_ref = voltage * (r - v)", "duty = wait * (current * (i_ref - i) + v/24)"],
        {"voltage": "3 + 5000/s", "current": "0.022 + 70/s", "wait": "1/z"},
        sample_time=dt,
        margins_at=["i_ref"],
        responses={"impedance": {"from": "d", "to": "v"}},
    )
    a = [[-0.02 / inductance, -1 / inductance], [1 / capacitance, -0.5 / capacitance]]
    stage = control.ss(a, np.diag([24 / inductance, -1 / capacitance]), np.eye(2), 0).sample(dt)
    parts = [
        control.ss(stage, inputs=["duty", "d"], outputs=["i", "v"]),
        control.ss((3 + 5000 / S).sample(dt, "tustin"), inputs="v_error", outputs="i_ref"),
        control.ss((0.022 + 70 / S).sample(dt, "tustin"), inputs="i_error", outputs="command"),
        control.ss(0, [[1, 1 / 24]], 1, [[0, 0]], dt, inputs=["command", "v"], outputs="duty"),
        control.summing_junction(["r", "-v"], "v_error"),
    ]
    closed = control.interconnect(
        [*parts, control.summing_junction(["i_ref", "-i"], "i_error")], inputs=["r", "d"], outputs="v"
    )[0, 1]
    same_points(found.stability.poles.values, closed.poles(), 1e-8)
    impedance, times = found.responses["impedance"], dt * np.arange(3000)
    step = control.step_response(closed, times).outputs
    assert impedance.step.largest_peak == pytest.approx(np.abs(step).max())
    assert impedance.step.summed_iae == pytest.approx(dt * np.abs(step).sum(), rel=1e-3)
    assert impedance.h2 == pytest.approx(np.linalg.norm(np.diff(step, prepend=0)), rel=1e-5)
    opened = control.interconnect(
        [*parts, control.summing_junction(["cut", "-i"], "i_error")], inputs=["cut", "r", "d"], outputs="i_ref"
    )[0, 0]
    omega = np.geomspace(100, np.pi / dt, 1500)
    wanted = phase_margin(-opened(np.exp(1j * omega * dt)), omega)
    assert found.points.margins(Signal("i_ref")).phase_deg == pytest.approx(wanted, abs=0.01)


def test_a_measured_block_gives_the_figures_of_the_model_behind_it(tmp_path):
    mechanics = 1 / (2 * S**2 + 40 * S + 800) + 0.25 / (S**2 + 100 * S + 2500**2)
    omega = np.geomspace(1, 3e4, 900)
    table = write_table(tmp_path / "stage.csv", omega, mechanics(1j * omega)[:, None, None])
    found = results(
        {"mechanics": {"frd": {"file": table}}, "damper": "100s/(s/3000 + 1)"},
        "x = mechanics * (force + d - damper * x)",
        "force = notch * lead * (r - x)",
        {"lead": "4e4 (s/80 + 1)/(s/800 + 1)", "notch": {"notch": {"frequency": 2500, "depth_db": 20, "damping": 0.5}}},
        responses={"compliance": {"from": "d", "to": "x"}},
    )
    plant = control.feedback(mechanics, 100 * S / (S / 3000 + 1))
    notch = (S**2 + 250 * S + 2500**2) / (S**2 + 2500 * S + 2500**2)
    controller = 4e4 * (S / 80 + 1) / (S / 800 + 1) * notch
    fine = np.geomspace(1, 3e4, 20_001)
    loop = plant(1j * fine) * controller(1j * fine)
    assert found.stability.is_stable
    assert found.points.margins(Signal("x")).phase_deg == pytest.approx(phase_margin(loop, fine), abs=0.05)
    compliance = np.abs(plant(1j * fine) / (1 + loop)).max()
    assert found.responses["compliance"].peak_gain.value == pytest.approx(compliance, rel=2e-3)


def test_an_observer_keeps_its_poles_apart_from_those_of_the_state_feedback():
    a, b, c = np.array([[0, 1], [4, -0.1]]), np.array([[0], [1]]), np.array([[1, 0]])
    feedback, correction = control.place(a, b, [-2 + 2j, -2 - 2j]), control.place(a.T, c.T, [-9, -11]).T
    gains = {"A": a, "B": b, "C": c, "F": feedback, "L": correction}
    found = results(
        {"cart": {"A": a.tolist(), "B": b.tolist(), "C": c.tolist()}},
        "y = cart * (u + d)",
        ["x = I * (A * x + B * u + L * (y - C * x))", "u = 8 * r - F * x"],
        {name: {"gain": x.tolist()} for name, x in gains.items()} | {"I": {"scalar": "1/s"}},
        tracks={"r": "y"},
    )
    same_points(found.stability.poles.values, [-2 + 2j, -2 - 2j, -9, -11])
    assert number_of(found, "overshoot_percent") == pytest.approx(100 * np.exp(-np.pi), rel=1e-3)


def test_variants_sweeps_and_iterations_of_a_controller_with_two_degrees_of_freedom():
    """The loop is k/(s + 1)³, whatever the weight on the reference."""
    case = diagram(
        {"lags": "1/(s + 1)^3"},
        "y = lags * (u + d)",
        "u = k * (weight * r - y)",
        parameters={"k": 2, "weight": 1},
        variants={"strong": {"blocks": {"lags": "2/(s + 1)^3"}}},
        sweeps=[{"parameter": "k", "range": [0.1, 30]}],
        tracks={"r": "y"},
    )
    case["iterations"].append({"name": "weighted", "extends": "k", "parameters": {"weight": 1.5}})
    found = analyse(load_case(case)).to_dict()
    designs = {(x["iteration"], x["variant"]): x for x in found["designs"]}
    keys = [(iteration, variant) for iteration in ("k", "weighted") for variant in ("nominal", "strong")]
    assert [designs[key]["stability"]["stable_gains"][0][1] for key in keys] == pytest.approx([4, 2, 4, 2])
    assert [designs[key]["steps"]["final"][0][0] for key in keys] == pytest.approx([2 / 3, 0.8, 1, 1.2])
    assert found["sweeps"][0]["stable_ranges"] == [pytest.approx([0.1, 8], rel=1e-4)]
    (asymptote,) = designs[keys[0]]["gain_domain"]["asymptotes"]
    assert sorted(np.mod(asymptote["angles_deg"], 360)) == pytest.approx([60, 180, 300])


def test_a_diagram_of_the_short_form_gives_the_same_results():
    plant, controller = [["2/(s + 1)", "1/(s + 2)"], ["1/(s + 3)", "3/(s + 1)^2"]], {"diag": ["1 + 1/s", "0.5 + 0.3/s"]}
    (long,) = record({"G": plant}, "y = G * (u + d)", "u = K * (r - y)", {"K": controller}, tracks={"r": "y"})[
        "designs"
    ]
    short_form = {"plant": plant, "iterations": [{"name": "k", "factors": [controller]}]}
    (short,) = analyse(load_case(short_form)).to_dict()["designs"]
    for key in ("phase_deg", "delay", "disk", "peaks"):
        assert long["margins"][key] == pytest.approx(short["margins"][key], rel=1e-5, abs=1e-9)
    assert long["stability"]["stable_gains"] == short["stability"]["stable_gains"]
    assert long["accuracy"] == pytest.approx(short["accuracy"], abs=1e-7)
    assert np.array(long["steps"]["peak"]) == pytest.approx(np.array(short["steps"]["peak"]), rel=1e-4)


@pytest.mark.parametrize(
    ("outside", "verdict"), [("1/(s + 1)", "stable"), ("1/s", "marginal"), ("exp(-s)/(s - 1)", "unstable")]
)
def test_a_block_outside_the_loop_counts(outside, verdict):
    blocks = {"G": "1/(s + 2)", "W": outside}
    assert results(blocks, "y = G * u + W * d", "u = r - y").stability.verdict == verdict
    assert results(blocks, "y = G * (u + d)", "u = W * r - y").stability.verdict == verdict


def test_an_algebraic_loop_beside_measured_data_is_ill_posed(tmp_path):
    omega = np.geomspace(0.01, 100, 60)
    table = write_table(tmp_path / "lag.csv", omega, 1 / (1 + 1j * omega[:, None, None]))
    found = record({"G": {"frd": {"file": table}}}, ["x = x + u + d", "y = G * x"], "u = r - y")
    assert found["designs"][0]["stability"]["verdict"] == "ill-posed"
