"""What the figures show, against closed forms; and that nothing in them collides or is cut off."""

from functools import partial
from itertools import combinations

import numpy as np
import pytest
from matplotlib.text import Text

from pipeline import analyse, load_case
from pipeline.figures import frequency, loci, overlays, steps
from pipeline.figures.bode import phases_deg
from pipeline.figures.canvas import layout
from pipeline.figures.canvas.style import Style
from pipeline.figures.limiting import limiting_view
from pipeline.figures.poles import gain_plots, root_locus
from pipeline.figures.poles.root_loci import RootLoci
from pipeline.measures.registry import MEASURES
from pipeline.report.scope import subject_of
from tests.support import ROOT, case_data

APART = [["1/(s + 1)", "0"], ["0", "2/(s + 3)"]]


def subject(plant, *factors, **rest):
    study = analyse(load_case(case_data(plant, *factors, **rest)))
    return subject_of(study, study.final[0])


def root_loci(*case):
    design = subject(*case)
    return RootLoci(design, design.results.gain_domain, None)


def plan(function, *arguments):
    return Style().plan(partial(function, *arguments))


def draw(function, *arguments):
    return layout.draw(plan(function, *arguments))


def labelled(axes, label):
    return [line.get_xydata() for line in axes.lines if line.get_label() == label]


def test_phase_is_unwrapped_over_many_turns():
    omega = np.linspace(0.01, 100, 2000)
    assert phases_deg((np.exp(-1j * omega) / (1j * omega))[:, None])[:, 0] == pytest.approx(-90 - np.degrees(omega))


@pytest.mark.parametrize(("unit", "size"), [({}, 1), ({"frequency_unit": "Hz"}, 2 * np.pi)])
def test_a_bode_plot_marks_the_margins_of_a_third_order_lag(unit, size):
    modulus, phase = draw(frequency.interaction, subject("4/(s + 1)^3", **unit)).axes
    crossover = np.sqrt(4 ** (2 / 3) - 1)
    lag = 3 * np.degrees(np.arctan(crossover))
    assert labelled(modulus, "crossover")[0] == pytest.approx(np.array([[crossover / size, 0]]))
    assert labelled(phase, "margin")[0] == pytest.approx(np.array([[crossover / size, -180], [crossover / size, -lag]]))
    assert labelled(modulus, "margin")[0][1] == pytest.approx([np.sqrt(3) / size, -20 * np.log10(2)])
    assert "+6.02 dB" in [text.get_text() for text in modulus.texts]
    x, y = next(line for line in modulus.lines if getattr(line, "name", "")).get_data()
    assert y == pytest.approx(20 * np.log10(4 / (1 + (size * x) ** 2) ** 1.5))


def test_a_loop_that_is_not_stable_shows_no_margins():
    modulus, phase = draw(frequency.interaction, subject("20/(s + 1)^3")).axes
    assert labelled(modulus, "crossover") and not labelled(modulus, "margin") + labelled(phase, "margin")


def test_no_figure_of_a_case_in_hertz_speaks_of_radians():
    rest = {"frequency_unit": "Hz", "report": {"extras": ["nichols", "four_panel", "three_d", "phase_plots"]}}
    figures = analyse(load_case(case_data("4/(s + 1)^3", **rest))).figures()
    words = [text.get_text() for figure in figures.values() for text in figure.findobj(Text)]
    assert "frequency (Hz)" in words and not [word for word in words if "rad/" in word]


def test_panels_that_would_be_flat_zero_are_left_out():
    design = subject(APART, {"gain": 2})
    assert len(draw(frequency.interaction, design).axes) == 2
    assert "decoupled" in plan(steps.step_matrix, design, design.results.steps, None).facts
    titles = [axes.get_title() for axes in draw(overlays.overlay, "x", [design], [design], design).axes]
    assert titles == ["Loci near −1", "Moduli of the loci", "Upper error bound", "Stepped outputs"]
    assert plan(gain_plots.gain_plots, root_loci(APART, {"gain": 2})).facts == {"real_poles"}


@pytest.mark.parametrize(
    ("plant", "facts"),
    [
        ("1/(s (s + 1))", set()),
        ("100/(s (s + 1)) * (s + 0.5)/(s + 0.1)", {"near_origin", "zeros"}),
        ("1e4 (s + 0.001)/(s^2 (s/1e5 + 1))", {"near_origin", "compressed"}),
    ],
)
def test_a_root_locus_gets_more_views_as_its_poles_span_more_decades(plant, facts):
    assert plan(root_locus.root_locus, root_loci(plant)).facts == facts


@pytest.mark.parametrize(
    ("gain", "measure", "view"),
    [
        (4, "phase_margin_deg", "bode"),
        (4, "disk_margin", "disk_margin"),
        (4, "bandwidth", "error"),
        (4, "overshoot_percent", "step"),
        (4, "damping", "poles"),
        (4, "interaction_percent", "loci"),
        (20, "disk_margin", "contour"),
    ],
)
def test_page_one_shows_the_measure_if_the_loop_has_it(gain, measure, view):
    assert plan(limiting_view, subject(f"{gain}/(s + 1)^3"), measure).facts == {view}


def test_each_measure_that_can_be_required_has_a_view():
    assert [x.name for x in MEASURES.values() if x.takes and not x.view] == []


def written(figure):
    """Every text that is drawn, with its extent."""
    figure.draw_without_rendering()
    found = [text for legend in figure.legends for text in legend.get_texts()]
    for axes in figure.axes:
        found += [axes.title, axes.xaxis.label, axes.yaxis.label, *axes.texts]
        for axis in (axes.xaxis, axes.yaxis):
            low, high = sorted(axis.get_view_interval())
            found += [x.label1 for x in axis.get_major_ticks() if low <= x.get_loc() <= high]
    return [(x.get_text(), x.get_window_extent().padded(-1)) for x in found if x.get_text() and x.get_visible()]


@pytest.mark.parametrize("case", ["flowbox", "sampled_servo"])
def test_no_text_collides_or_leaves_its_figure(case):
    for name, figure in analyse(load_case(ROOT / f"cases/{case}.yaml")).figures().items():
        texts = written(figure)
        assert texts
        outside = [text for text, box in texts if not all(figure.bbox.contains(*corner) for corner in box.corners())]
        colliding = [(a, b) for (a, first), (b, second) in combinations(texts, 2) if first.overlaps(second)]
        assert (name, outside, colliding) == (name, [], [])


def test_page_one_shows_a_weakness_that_only_changes_on_both_sides_reveal():
    study = analyse(load_case(ROOT / "cases/lv_column.yaml"))
    design = subject_of(study, study.final[0])
    (both,) = labelled(draw(limiting_view, design, "disk_margin").axes[0], "at both at once")
    assert both[:, 1].min() == pytest.approx(design.results.robustness.disks["both"].alpha, rel=1e-3)


def test_a_root_locus_starts_at_its_open_loop_poles():
    starts = np.array([branch[0] for branch in root_loci("12/(s + 1)^3").whole_paths])
    assert starts == pytest.approx([-1] * 3, abs=0.01)


def test_an_ill_posed_loop_is_drawn_as_its_half_circle():
    _, values = loci.numbered_loci(subject("-(s + 2)/(s + 1)"))
    assert np.abs(values + 1.5) == pytest.approx(0.5) and values.imag.max() == pytest.approx(0.5, abs=0.01)


def test_a_panel_without_a_label_has_the_ticks_of_the_angles_below_it():
    poles = root_loci("4/(s + 1)^3")
    upper, lower = draw(gain_plots.phase_plots, poles.subject, poles.over_lag).axes
    assert list(upper.get_xticks()) == list(lower.get_xticks()) == list(range(-180, 181, 45))
