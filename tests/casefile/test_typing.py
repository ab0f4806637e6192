"""Cases as engineers type them without the manual: read as meant, or refused with the right form."""

import numpy as np
import pytest

from pipeline import CaseError, load_case

S = np.array([0.7j, 3j])
NAMES = "parameters: {m: 2, c: 3, k: 5, T: 0.5}\n"
LAG = "plant: 1/(s + 1)\n"
SPRING = 1 / (2 * S**2 + 3 * S + 5)


def loaded(tmp_path, text):
    (tmp_path / "case.yaml").write_text(text, "utf-8")
    return load_case(tmp_path / "case.yaml")


def with_factor(factor):
    return f"plant: 1\niterations: [{{name: a, factors: [{factor}]}}]\n"


@pytest.mark.parametrize(
    ("plant", "wanted"),
    [
        ("{poles: [1 -5], gain: 2}", 2 / ((S - 1) * (S + 5))),
        ("{poles: [1 - 5]}", 1 / (S + 4)),
        ("{poles: [-m -c]}", 1 / ((S + 2) * (S + 3))),
        ("{poles: [-1; -2]}", 1 / ((S + 1) * (S + 2))),
        ("{poles: [-1+2j -1-2j]}", 1 / (S**2 + 2 * S + 5)),
        ("{poles: [-1 +2j, -1 -2j]}", 1 / (S**2 + 2 * S + 5)),
        ("{poles: -1±2j}", 1 / (S**2 + 2 * S + 5)),
        ("{num: [1], den: [m c k]}", SPRING),
        ("{num: [c k], den: [m c k]}", (3 * S + 5) * SPRING),
        ("{num: [c k], den: [m, c, k]}", 15 * SPRING),
        ("{num: [1 k], den: [2 3 5]}", (S + 5) * SPRING),
        ("{poles: [-2 pi T]}", 1 / (S + np.pi)),
        ("{A: [[0, 1], [-k/m, -c/m]], B: [[0], [2 c]], C: [1, 0]}", 12 * SPRING),
        ("{A: [[-1 0], [m c]], B: [1; 0], C: [0 1]}", 2 / ((S + 1) * (S - 3))),
        ("{A: [[-m c]], B: [[2 k]], C: [m T], D: [[2 T]], input_delay: [4 T]}", (10 / (S + 6) + 1) * np.exp(-2 * S)),
        ("{A: [[-1]], B: [[1]], C: [[1]], input_delay: [500 ms]}", np.exp(-S / 2) / (S + 1)),
        ("{A: [[0, 1], [-k/m, -T -1]], B: [[2 T], [m c]], C: [m c]}", (40 * S + 15) * SPRING),
        ("{num: [1], den: [m, k -m, k]}", SPRING),
        ("{num: k T, den: [2; 3; 5]}", 2.5 * SPRING),
        ("{num: 1, den: [m pi]}", 1 / (2 * S + np.pi)),
        ("{diag: [1 +1/s]}", 1 + 1 / S),
        ("{num: 1/m, den: [1 c / m k/m]}", SPRING),
        ("{num: [1], den: [m, 6 T, k]}", SPRING),
        ("{A: [0 1; -k/m -c/m], B: [0; 1/m], C: [1 0]}", SPRING),
        ("{A: [[0 1], [-k/m -c/m]], B: [0; 1/m], C: [1 0], delay: 500 ms}", SPRING * np.exp(-S / 2)),
        ("{tf: 1/(s + 1), delay: T}", np.exp(-S / 2) / (S + 1)),
        ("{tf: {num: [1], den: [1 1]}, delay: 0.1 min}", np.exp(-6 * S) / (S + 1)),
        ("{tf: [1/s, 0; 0, 1/s], delay: [[1, 2], [3, 4]]}", np.exp(-S) / S),
        ("2 e^(-2s)/(s + 1)", 2 * np.exp(-2 * S) / (S + 1)),
        ("e^-2s/(s + 1)", np.exp(-2 * S) / (S + 1)),
        ("e^{-T s}/(s + 1)", np.exp(-S / 2) / (S + 1)),
        ('"[s + 1]/[s(s + 2π)]"', (S + 1) / (S * (S + 2 * np.pi))),
        ("{product: [20 dB, 1/s, {delay: 1}]}", 10 * np.exp(-S) / S),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_plants(tmp_path, plant, wanted):
    assert loaded(tmp_path, f"{NAMES}plant: {plant}").designs[0].loop.at(S)[:, 0, 0] == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("factor", "wanted"),
    [
        ("{pid: {Kp: 2, KI: 0.25, kd: 0.1, filter: 50 ms}}", 2 + 0.25 / S + 0.1 * S / (1 + 0.05 * S)),
        ("{pid: {ki: 3}}", 3 / S),
        ("{pid: {Kp: 2, Ti: 1 min, Td: 1, Tf: 0.1}}", 2 * (1 + 1 / (60 * S) + S / (1 + 0.1 * S))),
        ("{notch: {frequency: 2, depth_db: 20 dB, damping: 0.5}}", (S**2 + 0.2 * S + 4) / (S**2 + 2 * S + 4)),
        ("{lead: {frequency: 2, phase_deg: 30°}}", (3**0.5 * S + 2) / (S + 2 * 3**0.5)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_factors(tmp_path, factor, wanted):
    assert loaded(tmp_path, with_factor(factor)).designs[0].loop.at(S)[:, 0, 0] == pytest.approx(wanted)


@pytest.mark.parametrize("sampling", ["", "sample_time: 1 ms\n"])
def test_a_notch_and_a_lead_act_at_their_frequency_in_sampled_loops_too(tmp_path, sampling):
    def response(factor):
        case = loaded(tmp_path, sampling + with_factor(factor))
        return case.designs[0].loop.compensator.at(2j * np.pi * np.array([299, 300, 301]))[:, 0, 0]

    assert response("{notch: {frequency: 300 Hz, depth_db: 40, damping: 0.3}}")[1] == pytest.approx(0.01)
    for degrees in (50, -20):
        below, there, above = response(f"{{lead: {{frequency: 300 Hz, phase_deg: {degrees}}}}}")
        assert there == pytest.approx(np.exp(1j * np.radians(degrees)))
        assert abs(np.angle(there)) > max(abs(np.angle(below)), abs(np.angle(above)))


def test_a_numerator_taken_for_a_product_gets_a_warning(tmp_path):
    (note,) = map(str, loaded(tmp_path, NAMES + "plant: {num: [c k], den: [m, c, k]}").notes)
    assert note.startswith("Warning: num: [c k] is read as one product")


def test_a_difference_among_coefficients_gets_a_warning(tmp_path):
    (note,) = map(str, loaded(tmp_path, NAMES + "plant: {num: [1], den: [m, k -m, k]}").notes)
    assert note.startswith("Warning: k -m is read as one entry of `den`")


def test_a_dead_time_that_may_have_lost_its_superscript_gets_a_warning(tmp_path):
    (note,) = map(str, loaded(tmp_path, "plant: 6.6e−7s/(10.9s + 1)").notes)
    assert note.startswith("Warning") and "6.6 exp(-7s)" in note
    assert not loaded(tmp_path, "plant: 1e-3s/(1e-3s + 1)").notes


def test_coefficients_in_a_sampled_case_get_a_note_unless_their_variable_is_stated(tmp_path):
    for more, is_noted in (("", True), (", discrete: true", False), (", discrete: false", False)):
        case = loaded(tmp_path, f"sample_time: 0.1\nplant: {{num: [1], den: [1, 0.5]{more}}}")
        assert any("taken in s" in note.text for note in case.notes) == is_noted


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        (NAMES + "plant: {num: [c k], den: [1 1]}", "[c, k], or write [c*k]"),
        ("plant: {poles: [1 -5, 3]}", "comma"),
        ("plant: {num: [1], den: [1 -5, 3]}", "comma"),
        (NAMES + "plant: {poles: [-m -c, -k]}", "comma"),
        (NAMES + "plant: {A: [[-1, 0], [0, -1]], B: [[m c], [c k]], C: [[1, 0], [0, 1]]}", "[m, c], or write [m*c]"),
        ("plant: {poles: -1 -2}", "write [-1, -2]"),
        ("plant: {num: 1 -2, den: [1, 1]}", "write [1, -2]"),
        (NAMES + "plant: {poles: -m -c}", "write [-m, -c]"),
        (NAMES + "plant: {num: 1, den: m c k}", "write [m, c, k]"),
        ("plant: {poles: [-1+j2, -1-j2]}", "-1+2j"),
        ("plant: {diag: [1 -5]}", "comma"),
        ("plant: {tf: [1/s -2/(s + 1)]}", "comma"),
        (NAMES + LAG + "report_at: [m c]", "comma"),
        ('plant: "1/[1 -5]"', "den: [10, 1]"),
        ("plant: e^-2*s/(s + 1)", "e^(-2s)"),
        ("plant: G(s) = 1/(s + 1)", "what follows the equals sign"),
        ("plant: tf([2], [10 1])", "{num: [2], den: [10, 1]}"),
        ("plant: {tf: [[2], [10, 1]]}", "{num: [2], den: [10, 1]}"),
        ("plant: {tf: tf([2], [10 1])}", "{num: [2], den: [10, 1]}"),
        ("plant: {tf: 1/[s(s + 1)]}", "in quotes"),
        ("plant: {gain: [[1 2] [3 4]]}", "comma between rows"),
        ("plant: 1/(s2 + 1)", "s^2"),
        (NAMES + "plant: 1/(mcs + 1)", "m*c*s"),
        ("plant: model.mat", "{file: model.mat}"),
        ("plant: {tf: {gain: 1/s, delay: 1}, delay: 2}", "twice"),
        ("plant:\n  tf:\u00a01/s", "non-breaking space"),
        ("title:\u00a0a loop\n" + LAG, "non-breaking space after the colon on line 1"),
        ("plant:\n  tf:1/s", "`tf: 1/s`"),
        (LAG + "controller: 2", "factors: [{pid:"),
        (LAG + "Ts: 0.1", "`sample_time: 0.01`"),
        (with_factor("{pid: {kp:2}}"), "`kp: 2`"),
        (with_factor("{pid: {kp: 0,5}}"), "with a point"),
        (with_factor("{pid: {kp: 1, kd: 1, N: 100}}"), "time constant"),
        (with_factor("{pid: {kp: 1, ki: 1, td: 1}}"), "not a mix"),
        (with_factor("{pid: {kp: 1, Kp: 2}}"), "twice"),
        (with_factor("{notch: {frequency: 1, depth_db: -20, damping: 0.5}}"), "above zero"),
        (with_factor("{lead: {frequency: 1, phase_deg: 90}}"), "two factors"),
        ("sample_time: 1\n" + with_factor("{lead: {frequency: 4, phase_deg: 9}}"), "half the sampling frequency"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_refusal_shows_the_right_form(tmp_path, text, advice):
    with pytest.raises(CaseError) as error:
        loaded(tmp_path, text)
    assert advice in str(error.value)
