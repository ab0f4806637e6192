"""What lean_svg.py assumes of matplotlib's SVG. If one of these fails after an upgrade, that module must follow."""

import re
from xml.etree import ElementTree

import pytest

from pipeline.figures.canvas import export, lean_svg, looks
from pipeline.figures.canvas.artists import Shape, box, curve, level, marks
from pipeline.figures.canvas.layout import draw
from pipeline.figures.canvas.notes import note, note_on_line
from pipeline.figures.canvas.plan import Panels
from pipeline.figures.canvas.scales import second_y_axis, x_axis, y_axis
from pipeline.figures.canvas.style import Style


def everything():
    """Each kind of thing that the figures hold."""
    figure = Panels(columns=1)
    grid = figure.panel("title"), figure.panel("title")
    for axes in grid:
        x_axis(axes, "across", (1, 1000), log=True)
        y_axis(axes, "up", (0, 4))
        box(axes, (1, 10), (3, 4), looks.bad_fill(), "region")
        curve(axes, [1, 1000], [0, 3], looks.series(1), "name", "label", arrow=True)
        level(axes, 2)
        for shape in Shape:
            marks(axes, [10, 100], [1, 2], shape)
        note(axes, 10, 1, "note")
        note_on_line(axes, 30 + 2j, "guide")
    grid[0].then(second_y_axis, "right", [1], ["one"])
    return figure


def parsed(document):
    root = ElementTree.fromstring(document)
    for element in root.iter():
        element.tag = element.tag.removeprefix(f"{{{lean_svg.SVG}}}")
    return root


@pytest.fixture(scope="module")
def both():
    """Matplotlib's own SVG, with our gids, and the lean one."""
    figure = draw(Style().plan(everything))
    lean = export.named_svg({"svg": export.svg(figure, 1.0).encode()}, "a")
    return parsed(export.saved(figure, "svg")), parsed(lean)


@pytest.fixture
def full(both):
    return both[0]


def test_one_group_holds_the_figure_and_its_children_hold_the_axes(full):
    assert {"viewBox", "width", "height"} <= full.attrib.keys()
    (figure,) = full.findall("g")
    assert list(figure.attrib) == ["id"]
    assert [x.get("id") for x in figure if x.get("id").startswith("panel")] == ["panel-0", "panel-1"]
    assert all(figure.find(f"g/g[@id='{gid}']/path") is not None for gid in ("curve-0-0", "curve-0-0-arrow"))


def test_all_that_is_drawn_is_a_path_a_mark_or_a_text_without_parts(full):
    assert {x.tag for x in full.find("g").iter()} == {"g", "defs", "path", "use", "text"}
    assert {x.tag for x in full.iterfind(".//defs/*")} == {"style", "path", "clipPath"}
    assert not [x for x in full.iter("text") if len(x)]


def test_the_style_sheet_that_is_dropped_says_only_what_the_root_and_the_defaults_say(full):
    assert [x.text for x in full.iter("style")] == ["*{stroke-linejoin: round; stroke-linecap: butt}"]


def test_styles_are_declarations_that_can_stand_as_attributes(full):
    declarations = [part for x in full.iterfind(".//*[@style]") for part in x.get("style").split("; ")]
    assert declarations and all(re.fullmatch(r"[a-z-]+: [^;]+", part) for part in declarations)
    assert not [part for part in declarations if part.startswith("font:")], "this shorthand is no attribute"


def test_paths_are_absolute_pairs_that_no_transform_scales(full):
    """So they can be moved, rounded and joined as text."""
    for path in full.iter("path"):
        assert re.fullmatch(r"[MLQCz\s]*", lean_svg._PAIR.sub("", path.get("d", "")))
    assert {x.tag for x in full.iterfind(".//*[@transform]")} == {"text"}


def test_a_mark_places_a_defined_path_and_repeats_its_style(full):
    shapes = {f"#{path.get('id')}": path for path in full.iterfind(".//defs/path")}
    uses = list(full.iter("use"))
    assert len(uses) >= 4 * len(Shape)
    for use in uses:
        assert set(use.attrib) == {lean_svg.HREF, "x", "y", "style"}
        assert set(shapes[use.get(lean_svg.HREF)].get("style").split("; ")) <= set(use.get("style").split("; "))


def test_only_clip_paths_are_referred_to_and_their_ids_have_the_known_form(full):
    references = {(key, value) for x in full.iter() for key, value in x.attrib.items() if "url(" in value}
    assert references == {("clip-path", f"url(#{x.get('id')})") for x in full.iter("clipPath")}
    assert references and all(re.fullmatch(r"url\(#p[0-9a-f]{10}\)", value) for _, value in references)


def test_upright_text_is_rotated_by_minus_zero(full):
    (title, _) = (x for x in full.iter("text") if x.text == "title")
    assert title.get("transform").startswith("rotate(-0 ")


def test_the_lean_svg_has_half_the_elements_and_all_the_text(both):
    full, lean = both
    assert sorted(x.text for x in lean.iter("text")) == sorted(x.text for x in full.iter("text"))
    assert len(list(lean.iter())) < len(list(full.iter())) / 2
