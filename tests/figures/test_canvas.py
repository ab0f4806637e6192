"""The style sheet, users' text, and the files that a figure becomes."""

import csv
import io
import re
from functools import partial
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from PIL import Image

from pipeline import UsageError
from pipeline.figures.canvas import fonts, looks
from pipeline.figures.canvas.artists import box, curve, marks
from pipeline.figures.canvas.export import drawing, named_svg
from pipeline.figures.canvas.layout import draw
from pipeline.figures.canvas.notes import note
from pipeline.figures.canvas.plan import Panels
from pipeline.figures.canvas.scales import fitted, x_axis, y_axis
from pipeline.figures.canvas.style import Style

SVG = "{http://www.w3.org/2000/svg}"
X = np.array([1.0, 10, np.nan, 100, 1000])


def sample(name="gain", limits=(0, 4)):
    figure = Panels(columns=1)
    upper, lower = figure.panel(name), figure.panel()
    for axes in (upper, lower):
        x_axis(axes, "frequency" if axes is lower else "", (1, 1000), log=True)
        y_axis(axes, name, limits, log=limits[0] > 0)
    box(upper, (1, 10), (3, 4), looks.bad_fill())
    curve(upper, X, np.log10(X), looks.series(0), name, name, group="first", arrow=True)
    curve(lower, X, X * 0, looks.series(1))
    curve(lower, [1, 1000], [1, 1], looks.limit())
    marks(upper, [10, 100], [1, 2])
    note(upper, 10, 1, name)
    return figure


def planned(*arguments, sheet=""):
    return Style(sheet).plan(partial(sample, *arguments))


def svg_of(plan, name="a"):
    return named_svg(drawing(plan), name)


def texts(svg):
    return [element.text for element in ElementTree.fromstring(svg).iter(f"{SVG}text")]


def test_a_sheet_governs_fonts_colours_dashes_and_widths():
    sheet = """
    font.family: DejaVu Serif
    font.size: 9
    axes.prop_cycle: cycler(color=['123456'], linestyle=[(0, (5, 1))])
    lines.linewidth: 2
    patch.edgecolor: abcdef
    patch.facecolor: fedcba
    """
    svg = svg_of(planned(sheet=sheet))
    line = ElementTree.fromstring(svg).find(f".//{SVG}path[@data-name='gain']")
    assert [line.get(key) for key in ("stroke", "stroke-width", "stroke-dasharray")] == ["#123456", "2", "10,2"]
    assert 'stroke="#abcdef"' in svg and 'fill="#fedcba"' in svg
    assert set(re.findall('font-family="(.*?)"', svg)) == {"'DejaVu Serif'"}
    assert set(re.findall('font-size="(.*?)"', svg)) == {"9px"}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("font.size: large print", "bad value in line 2 .*float"),
        ("font.sise: 8", "bad key font.sise in line 2"),
        ("thick lines", "missing colon in line 2"),
        ('font.family: "Arial', "closing quote"),
    ],
)
def test_a_bad_sheet_is_refused_with_its_line(line, cause):
    with pytest.raises(UsageError, match=f"figures.mplstyle.*{cause}"):
        planned(sheet=f"lines.linewidth: 2\n{line}\n")


def test_a_font_that_is_not_installed_is_named_once(caplog):
    drawing(planned(sheet="font.family: Nonesuch Grotesk"))
    assert caplog.messages == ["figures.mplstyle: the font Nonesuch Grotesk is not installed"]


def test_the_callers_settings_neither_change_nor_matter():
    plain = drawing(planned(), ("png", "pdf"))
    with matplotlib.rc_context({"font.size": 20, "lines.linewidth": 5, "svg.fonttype": "path", "axes.grid": False}):
        before = dict(matplotlib.rcParams)
        figure = draw(planned())
        assert drawing(planned(), ("png", "pdf")) == plain
        assert Image.open(io.BytesIO(figure._repr_png_())).width == 7 * 144
        assert dict(matplotlib.rcParams) == before
    assert plain["png"].startswith(b"\x89PNG") and plain["pdf"].startswith(b"%PDF")


@pytest.mark.parametrize("name", [r"$\frac{$ 5", "_private", "<b>&amp;\"'", 'url(#p0123456789)"'])
def test_a_name_stays_text_even_if_a_sheet_asks_for_formulas(name):
    svg = svg_of(planned(name, sheet="text.parse_math: True"))
    assert texts(svg).count(name) == 5  # the title, two labels, the note and the legend
    assert ElementTree.fromstring(svg).find(f".//{SVG}path[@data-name]").get("data-name") == name


def test_the_table_has_every_point_of_every_named_curve():
    rows = list(csv.reader(io.StringIO(drawing(planned('a, "b"'))["csv"].decode())))
    assert rows[0] == ["panel", "curve", "x_quantity", "y_quantity", "x", "y"]
    assert rows[1:] == [['a, "b"', 'a, "b"', "frequency", 'a, "b"', str(10**i), str(i)] for i in range(4)]


def test_no_cell_is_a_formula_however_the_row_is_split():
    table = drawing(planned("@x;=2+2"))["csv"].decode()
    assert "2+2" in table
    assert not [cell for cell in re.split("[,;\n]", table) if cell.startswith(("=", "@"))]


def test_two_figures_on_a_page_share_no_id_and_every_reference_resolves():
    first, second = (svg_of(planned(), name) for name in "ab")
    ids = [set(re.findall(' id="(.*?)"', svg)) for svg in (first, second)]
    assert ids[0] and not ids[0] & ids[1]
    assert set(re.findall(r"url\(#(.*?)\)", first)) == ids[0]


def test_a_panels_tags_turn_the_drawn_path_back_into_its_data():
    panel = ElementTree.fromstring(svg_of(planned())).find(f"{SVG}g[@data-x]")
    route = panel.find(f".//{SVG}path[@data-name='gain']").get("d")
    across, up = np.array(re.findall(r"[ML]([\d.]+) ([\d.]+)", route), float).T
    (x_scale, *x), (_, *y) = panel.get("data-x").split(), panel.get("data-y").split()
    left, right, bottom, top = map(float, x[:2] + y[:2])
    assert (x_scale, x[2:4], y[2:4]) == ("log", ["1", "1000"], ["0", "4"])
    assert 3 * (across - left) / (right - left) == pytest.approx([0, 1, 2, 3], abs=1e-3)
    assert 4 * (up - bottom) / (top - bottom) == pytest.approx([0, 1, 2, 3], abs=2e-3)


@pytest.mark.filterwarnings("error")
def test_letters_that_no_font_has_are_named_and_others_borrow_a_font():
    name = "a\u0378\x07"  # no letter is assigned to U+0378
    assert fonts.undrawable(f"{name} ζ\u200d") == "\u0378"
    assert "a\u0378\ufffd" in texts(named_svg(drawing(planned(name), ("png",)), "a"))
    only_in_sans = "\u0644"
    figure = draw(planned(only_in_sans, sheet="font.family: DejaVu Serif"))
    own, borrowed = figure.axes[0].title.get_fontfamily()
    assert own == "DejaVu Serif" and borrowed == fonts._family_with(only_in_sans)


@pytest.mark.parametrize(
    "limits", [(0, 1), (-1e-7, 2e-7), (-3e8, 0), (-1000.01, -999.99), (1e-9, 1e9), (2, 5), (3, 40), (1.1, 9)]
)
def test_ticks_are_few_and_distinct(limits):
    labels = [label.get_text() for label in draw(planned("gain", limits)).axes[0].get_yticklabels()]
    assert 2 <= len(set(labels)) == len(labels) <= 8


def test_fitted_limits_hold_the_finite_values_and_are_never_empty():
    assert fitted([0, np.nan, np.inf], 10) == pytest.approx((-0.6, 10.6))
    assert fitted([-1, 0, 1, 1e10], log=True, within=(0, 100)) == pytest.approx((10**-0.12, 10**2.12))
    assert [low < high for low, high in (fitted([]), fitted(0), fitted(5, log=True))] == [True] * 3
