"""Networks against closed forms, and against the eigenvalues of their circuits."""

import numpy as np
import pytest

from pipeline import CaseError, analyse, load_case
from pipeline.report import pages
from tests.report.pages import figures_as_lettering, page_one, report_of, words
from tests.support import ROOT, write_table

W0 = 100 * np.pi
FILTER = {"impedance": "(L s + R)/(L C s^2 + R C s + 1)"}
PARTS = {"L": 1e-5, "R": 0.04, "C": 4e-5, "load": 12.5}  # stable while the load is above L/(R C) = 6.25
GRID = {"impedance": {"dq": {"frequency": "50 Hz", "tf": "0.05 + 0.5 s/w0 + 0.5 k w0/s"}}}
CONVERTER = [["0.6/(s/900 + 1)", 0], [0, "-0.9/(s/200 + 1) + 0.6/(s/900 + 1)"]]


def network(source=FILTER, load=None, **rest):
    return {"parameters": PARTS, "network": {"source": source, "load": load or {"admittance": "-1/load"}}} | rest


def record(data):
    return analyse(load_case(data)).to_dict()


def on_grid(load, k=0.2, **rest):
    return network(GRID, {"admittance": load}, parameters={"k": k, "w0": W0}, **rest)


def scan(tmp_path, rows=None, **options):
    rows = 2 * np.pi * np.r_[np.arange(1, 49.6, 0.5), np.arange(50.5, 300, 2)] if rows is None else rows
    values = np.zeros((len(rows), 2, 2), complex)
    values[:, 0, 0] = 0.6 / (1j * rows / 900 + 1)
    values[:, 1, 1] = values[:, 0, 0] - 0.9 / (1j * rows / 200 + 1)
    return {"frd": {"file": write_table(tmp_path / "scan.csv", rows, values), **options}}


def grid_poles(k):
    """Of the circuit, with the converter's three lags and the capacitor's two voltages as its states."""
    turn, inductance = np.array([[0, -1], [1, 0]]), 0.5 / W0
    a, b = np.diag([-900.0, -200, -900]), np.array([[900, 0], [0, 200], [0, 900.0]])
    c = np.array([[0.6, 0, 0], [0, -0.9, 0.6]])
    drop = np.hstack([(0.05 * np.eye(2) + 0.5 * turn) @ c + inductance * c @ a, np.eye(2)])
    voltage = -np.linalg.solve(np.eye(2) + inductance * c @ b, drop)
    free = np.block([[a, np.zeros((3, 2))], [0.5 * k * W0 * c, -W0 * turn]])
    return np.linalg.eigvals(free + np.vstack([b, np.zeros((2, 2))]) @ voltage)


@pytest.mark.parametrize("q", ["leads", "lags"])
@pytest.mark.parametrize(
    "text, phase",
    [
        ("2 + 0.01 s", lambda s: 2 + 0.01 * s),
        ("1e-5 s^2 + 30/s", lambda s: 1e-5 * s**2 + 30 / s),
        ("(s + 5) exp(-0.002 s)/(s^2 + 40 s + 9e4)", lambda s: (s + 5) * np.exp(-0.002 * s) / (s**2 + 40 * s + 9e4)),
    ],
)
def test_dq_is_the_function_at_both_sidebands(text, phase, q):
    source = {"impedance": {"dq": {"frequency": "50 Hz", "tf": text, "q": q}}}
    loop = load_case(network(source, {"admittance": {"diag": ["1/(s + 1)^2"] * 2}})).designs[0].loop
    s = np.array([3j, 200j, 5 + 900j])
    even, odd = (phase(s + 1j * W0) + phase(s - 1j * W0)) / 2, (phase(s + 1j * W0) - phase(s - 1j * W0)) / 2j
    odd *= 1 if q == "leads" else -1
    assert loop.path.at(s) == pytest.approx(np.array([[even, -odd], [odd, even]]).transpose(2, 0, 1), rel=1e-8)


def test_a_filter_is_lost_where_its_damping_ends():
    found = record(network(sweeps=[{"parameter": "load", "range": [3, 20]}]))
    design, (limit,) = found["designs"][0], found["sweeps"][0]["limits"]
    assert design["margins"]["gain_db"][1] == pytest.approx(20 * np.log10(2))
    assert limit["stable_to"] == limit["lost_at"] == pytest.approx(6.25, rel=1e-6)
    assert limit["critical_mode"]["frequency"] == pytest.approx(np.sqrt((1 - 0.04 / 6.25) / 4e-10), rel=1e-4)
    assert [(x["lost"], x["lost_up_to"]) for x in design["passivity"]] == [([], 0), ([[0, None]], None)]


def test_either_side_may_be_given_the_other_way_round():
    plain = record(network())["designs"][0]
    turned = record(network({"admittance": "C s + 1/(L s + R)"}, {"impedance": "-load"}))["designs"][0]
    assert turned["margins"]["gain_db"][1] == pytest.approx(plain["margins"]["gain_db"][1])
    assert turned["critical_mode"]["frequency"] == pytest.approx(plain["critical_mode"]["frequency"], rel=1e-5)


@pytest.mark.parametrize("k", [0.05, 0.3, 0.9])
def test_a_grid_has_the_poles_of_its_circuit_and_a_scan_the_same_verdict(tmp_path, k):
    poles, exact = grid_poles(k), record(on_grid(CONVERTER, k))["designs"][0]
    scanned = record(on_grid(scan(tmp_path, assume_no_turns_beyond=True), k))["designs"][0]
    assert np.sort_complex(np.array(exact["stability"]["poles"]) @ [1, 1j]) == pytest.approx(np.sort_complex(poles))
    for design in (exact, scanned):
        assert design["stability"]["closed_loop_unstable"] == np.sum(poles.real > 0)
        assert design["integrity"] == [] and design["steps"]["peak"] is None
        # Re Y is zero where 0.6 (1 + w²/200²) = 0.9 (1 + w²/900²).
        assert design["passivity"][1]["lost_up_to"] == pytest.approx(np.sqrt(0.3 / (0.6 / 4e4 - 0.9 / 81e4)), rel=1e-3)


def test_the_critical_mode_is_that_of_a_dense_sweep():
    case = load_case(on_grid(CONVERTER, 0.9))
    mode, s = analyse(case).to_dict()["designs"][0]["critical_mode"], 1j * np.linspace(1, 310, 6000)
    impedance, admittance = case.designs[0].loop.parts(s)
    distances = np.abs(1 + np.linalg.eigvals(impedance @ admittance)).min(axis=1)
    row = distances.argmin()
    values, vectors = np.linalg.eig(np.linalg.inv(impedance[row]) + admittance[row])
    shares = np.abs(vectors * np.linalg.inv(vectors).T)[:, np.abs(values).argmin()]
    assert (mode["frequency"], mode["distance"]) == pytest.approx((s[row].imag, distances[row]), rel=2e-3)
    assert mode["shares"] == pytest.approx(shares / shares.sum(), abs=2e-3) and mode["channels"] == ["d", "q"]


def test_only_the_engineer_can_vouch_for_what_lies_beyond_a_scan(tmp_path):
    """With twice the converter, the loop gain is above 1 where the scan ends."""
    exact, unsure, vouched = (
        on_grid({"product": [2, load]}, 0.05)
        for load in (CONVERTER, scan(tmp_path), scan(tmp_path, assume_no_turns_beyond=True))
    )
    counts = [record(x)["designs"][0]["stability"]["closed_loop_unstable"] for x in (exact, unsure, vouched)]
    assert counts == [counts[0], None, counts[0]]
    text = page_one(unsure)
    assert "cannot be judged" in text and "assume_no_turns_beyond" in text and "Assumed" not in text
    assert "Assumed, on the engineer's word: the loci add no turns round −1 outside the data" in page_one(vouched)


@pytest.mark.costly
def test_the_mode_that_grows_is_named_where_no_locus_comes_near():
    """The locus of a lossless filter runs up the imaginary axis."""
    text = page_one(network({"impedance": "L s/(L C s^2 + 1)"}))
    assert "Critical mode 49990 rad/s of the pole that grows" in text and "nearest" not in text


def test_a_resonance_between_rows_is_not_excused(tmp_path):
    rows = np.geomspace(1, 100, 30)
    values = 0.3 / (1 - (rows / 10) ** 2 + 0.02j * rows / 10)
    load = {
        "frd": {"file": write_table(tmp_path / "y.csv", rows, values[:, None, None]), "assume_no_turns_beyond": True}
    }
    verdict = record(network({"impedance": "1/(s/10 + 1)"}, {"admittance": load}))["designs"][0]["stability"]
    assert verdict["verdict"] == "undetermined" and "too sparse" in verdict["reason"]


def test_passivity_is_required_over_a_band():
    """The phase of this load passes -90° at 1000 rad/s."""
    limits = [{"of": "load", "band": [1, 990]}, {"of": "load", "band": [1, 2000]}, {"of": "source"}]
    data = network(load={"admittance": "1/(s/1000 + 1)^2"}, requirements={"passivity": limits})
    outcomes = record(data)["designs"][0]["requirements"][1:]
    assert [x["passed"] for x in outcomes] == [True, False, True]
    assert outcomes[1]["value"] == pytest.approx(np.cos(2 * np.arctan(2)))


def test_a_side_that_is_unstable_by_itself_is_not_passive():
    data = network(load={"admittance": "-1/(s - 1)"}, requirements={"passivity": {"of": "load"}})
    assert "unstable by itself" in record(data)["designs"][0]["requirements"][1]["remark"]


def test_channels_are_named_as_in_a_z_tool_file(tmp_path):
    rows = [f" ({f}+0j)\t (0.5-0.1j)\t (0+0j)\t (0+0j)\t (0.4-0.1j)" for f in range(1, 30)]
    (tmp_path / "y.txt").write_text("\n".join(["f\tPCC-1_d\tPCC-1_q", *rows, ""]))
    data = network({"impedance": 0.1}, {"admittance": {"frd": {"file": str(tmp_path / "y.txt")}}}, frequency_unit="Hz")
    assert record(data)["designs"][0]["critical_mode"]["channels"] == ["PCC-1_d", "PCC-1_q"]


@pytest.mark.parametrize(
    "data, cause",
    [
        ({"network": {"source": FILTER}}, "network: `load` is missing"),
        (network(plant="1/s"), "`plant` cannot stand beside `network`"),
        (network(iterations=[{"name": "a", "factors": [2]}]), "`factors` cannot stand beside `network`"),
        (network(requirements={"overshoot_percent": {"max": 5}}), "a network takes only"),
        (network({"impedance": "L s"}), "grows without bound"),
        (network(load={"admittance": CONVERTER}), "the source is 1×1, but the load is 2×2"),
        (network({"impedance": 1, "admittance": 1}), "either `impedance` or `admittance`"),
        (network({"impedance": "L s + Rx"}), r"network\.source\.impedance.*Rx"),
        ({"plant": "1/s", "requirements": {"passivity": {"of": "load"}}}, "needs a case with a `network`"),
    ],
)
def test_bad_networks_are_refused(data, cause):
    with pytest.raises(CaseError, match=cause):
        load_case(data)


def test_a_band_outside_the_scan_is_refused(tmp_path):
    limit = {"passivity": {"of": "load", "band": [50, 400]}}
    with pytest.raises(CaseError, match=r"passivity.*outside the data: the load is known from 1.Hz to 298.5.Hz"):
        load_case(on_grid(scan(tmp_path), requirements=limit, frequency_unit="Hz"))


@pytest.mark.costly
def test_the_report_speaks_of_a_network_alone():
    data = on_grid(CONVERTER, 0.9, requirements={"stable": True}, sweeps=[{"parameter": "k", "range": [0.05, 1]}])
    with figures_as_lettering():
        text = words(report_of(data)[1].screen)
    assert "(ω = 314.16, q leads d)" in text
    assert "Critical mode" in text and "Limit of k" in text and "The load is not passive below" in text
    assert [x for x in ("actuator", "plant", "step", "multiplied", "controller", "uncompensated") if x in text] == []


@pytest.mark.costly
def test_tolerances_find_the_lightest_damped_filter():
    parts = PARTS | {"R": {"value": 0.04, "range": [0.03, 0.05]}}
    limits = {"gain_margin_db": {"min": 3}, "passivity": {"of": "source"}}
    with figures_as_lettering():
        study, _ = report_of(network(parameters=parts, requirements=limits))
    assert study.final[0].worst_case.guarantee.is_proved
    assert study.to_dict()["weakest"]["gain_margin_db"]["value"] == pytest.approx(20 * np.log10(1.5), abs=1e-3)


@pytest.mark.costly
@pytest.mark.parametrize(
    "source, is_proved", [({"impedance": "R + L s"}, True), ({"admittance": "1/(R + L s)"}, False)], ids=str
)
def test_a_range_is_proved_unless_its_side_must_be_inverted(source, is_proved):
    parts = PARTS | {"R": {"value": 0.04, "range": [0.03, 0.05]}}
    study = analyse(load_case(network(source, {"admittance": "-0.08/(s/1000 + 1)"}, parameters=parts)))
    assert study.final[0].worst_case.guarantee.is_proved == is_proved


@pytest.mark.costly
def test_the_bundled_filter_needs_its_damping():
    study = analyse(load_case(ROOT / "cases/input_filter.yaml"))
    found = study.to_dict()
    assert [x["stability"]["verdict"] for x in found["designs"]] == ["unstable", "unstable", "stable", "stable"]
    with figures_as_lettering():
        assert "Stability on the nominal network is lost above L = 719 uH" in words(
            pages.report(study, found, None, ()).screen
        )
