"""The reports of the bundled cases and of awkward ones, as files and in a real browser."""

import csv
import json
import shutil
from xml.etree import ElementTree

import pytest
from playwright.sync_api import sync_playwright
from pypdf import PdfReader

import pipeline
from pipeline.batch import single
from tests.report.pages import figures_as_lettering, report_of
from tests.support import BLT, ROOT, WOOD_BERRY, case_data, locibook_here, write_case

in_one_process = pytest.mark.xdist_group("reports")  # so that the run and the browser start only once
HOSTILE = '=<script>document.title = "hit"</script> & $x^2$ {{ 7*7 }} \x07'


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    hostile = case_data(
        WOOD_BERRY, BLT, title=HOSTILE, outputs=[HOSTILE, "b"], time_unit="<b>", report={"paper": "Letter"}
    )
    hostile["iterations"].insert(0, {"name": HOSTILE, "note": HOSTILE})
    (folder / "a <b>&#.json").write_text(json.dumps(hostile))
    satellite = (ROOT / "cases/satellite.yaml").read_text("utf-8")
    (folder / "satellite.yaml").write_text(satellite.replace("extras: [array]", "sections: []"), "utf-8")
    paths = [ROOT / "cases/flowbox.yaml", folder / "satellite.yaml", folder / "a <b>&#.json"]
    assert pipeline.run(paths, folder / "out").exit_code == 0
    return folder / "out"


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
        yield playwright.chromium.launch(executable_path=path, args=["--disable-background-networking"])


def opened(browser, path, **options):
    """The page, and a list that collects its errors and any request for another file."""
    page, trouble = browser.new_context(offline=True, **options).new_page(), []
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("request", lambda request: request.is_navigation_request() or trouble.append(request.url))
    page.goto(path.as_uri())
    return page, trouble


@pytest.mark.parametrize("name", [*single.examples(), "../templates/starter"])
@pytest.mark.costly
def test_every_bundled_case_gives_a_report_and_none_fails(name):
    with figures_as_lettering():
        study, report = report_of(ROOT / "cases" / f"{name}.yaml")
    assert study.status != "fail" and len(report.attachments) > 8
    assert "nan" not in report.screen.split("<script>")[0].replace("nance", "").replace("nant", "")


@pytest.mark.parametrize(
    "data",
    [
        case_data("0"),
        case_data("-1"),
        case_data("0.5"),
        case_data("1/s^2"),
        case_data("exp(-s)"),
        case_data("0.5 exp(-s)"),
        case_data("-(s + 2)/(s + 1)"),
        case_data("1/(s + 1)^2", {"pid": {"kp": 1, "ti": 1, "td": 1}}),
        case_data("1/z", {"gain": 0.5}, sample_time=1),
        case_data({"gain": 0.5}, sample_time=1),
        case_data([["1/(s + 1)"], ["1/(s + 2)"]], {"gain": [[1, 1]]}),
        case_data([["1/(s + 1)", "1/(s + 2)"]], {"gain": [[1], [1]]}),
        case_data([["1/(s + 1)", "1/(s + 1)"], ["1/(s + 1)", "1/(s + 1)"]]),
        case_data([["1/(s + 1)", 0], [0, 0]]),
        case_data({"diag": ["1/(s + 1)"] * 5}, max_failures=1),
        case_data("1e-30/(s + 1e-20)"),
        case_data("1/(s^2 + 4)", {"tf": "s + 1"}, report_at=[0, 2]),
    ],
    ids=lambda data: str(data["plant"])[:40],
)
@pytest.mark.costly
def test_degenerate_loops_still_give_a_whole_report(data):
    extras = ["three_d", "four_panel", "nichols", "contours", "phase_plots", "array"]
    limits = {name: {"max": 5} for name in ("error_percent", "misalignment_deg", "settling_time", "overshoot_percent")}
    study, report = report_of(data | {"report": {"extras": extras, "damping": [0.5]}, "requirements": limits})
    json.dumps(study.to_dict(), allow_nan=False)
    for name, content in report.attachments.items():
        if name.endswith(".svg"):
            assert b"nan" not in content.split(b">", 1)[1], name
            ElementTree.fromstring(content)


@in_one_process
def test_page_one_of_the_flowbox(out):
    reader = PdfReader(out / "flowbox/report.pdf")
    text = " ".join(reader.pages[0].extract_text().split())
    assert "If actuator 2 (air) fails on “valves”, the loop oscillates at 0.82 rad/s and diverges" in text
    assert all(word in text for word in ("PASS", "Hazard", "Room to spare", "Contents", "anti-windup", "Page 1 of"))
    assert "1\u2002Model" in [item.title for item in reader.outline[1] if not isinstance(item, list)]
    assert len(reader.pages) <= 12 and round(reader.pages[0].mediabox.width) == 595
    assert round(PdfReader(out / "a <b>&#/report.pdf").pages[0].mediabox.width) == 612


@pytest.mark.costly
def test_more_iterations_and_variants_than_a_table_or_a_figure_holds(tmp_path):
    data = {"plant": {"tf": "k/(s + 1)^3"}, "parameters": {"k": 1}, "requirements": {"phase_margin_deg": {"min": 40}}}
    data["variants"] = {f"v{i}": {"parameters": {"k": 1 + i / 10}} for i in range(1, 10)}
    data["iterations"] = [{"name": f"step {i}", "factors": [{"gain": 0.3 + i / 10}]} for i in range(7)]
    with figures_as_lettering():
        _, report = report_of(data)
    assert report.screen.count("<td>Verdict</td>") == 2 and "detail is given for “v9”" in report.screen


@in_one_process
def test_users_text_stays_text(out, browser):
    page, trouble = opened(browser, out / "a <b>&#/report.html")
    assert page.title() == page.inner_text("h1") == HOSTILE.replace("\x07", "\ufffd") and not trouble
    for figure in (out / "a <b>&#/figures").iterdir():
        assert not [x for x in ElementTree.parse(figure).iter() if "script" in x.tag]
    for table in (out / "a <b>&#/data").iterdir():
        assert not [
            cell for row in csv.reader(table.read_text().splitlines()) for cell in row[:4] if cell.startswith("=")
        ]
    assert "a <b>&#" in [case.get("name") for case in ElementTree.parse(out / "junit.xml").iter("testcase")]


@in_one_process
def test_iterations_switch_and_curves_read_out(out, browser):
    page, trouble = opened(browser, out / "flowbox/report.html")
    curve = page.locator('#figure-1 path[data-name="pi"]').first
    page.locator("#figure-1").get_by_label("pi", exact=True).uncheck()
    assert curve.is_hidden() and page.locator('#figure-1 path[data-name="tuned"]').first.is_visible()
    bound = page.locator('path[data-name="upper bound"]')
    bound.scroll_into_view_if_needed()
    end = (
        "c => { const p = c.getPointAtLength(c.getTotalLength()).matrixTransform(c.getScreenCTM()); return [p.x, p.y] }"
    )
    page.mouse.move(*bound.evaluate(end))
    assert float(page.inner_text(".readout").split(": ")[1].split(" at ")[0]) == pytest.approx(100, rel=0.02)
    assert not trouble


@in_one_process
def test_the_report_is_whole_without_javascript_and_on_a_phone(out, browser):
    page, _ = opened(
        browser, out / "flowbox/report.html", java_script_enabled=False, viewport={"width": 400, "height": 800}
    )
    assert page.locator("figure svg").count() == len(list((out / "flowbox/figures").iterdir())) > 10
    assert page.locator(".switches").first.is_hidden() and page.locator("html").bounding_box()["width"] <= 400


@in_one_process
def test_the_index_sorts_filters_and_links(out, browser):
    page, trouble = opened(browser, out / "index.html")
    page.get_by_text("Phase margin").click()
    assert page.locator("#cases tbody tr a").all_inner_texts() == ["satellite", "a <b>&#", "flowbox"]
    page.fill("#filter", "&#")
    page.locator("#cases tbody tr:visible a").click()
    assert page.url.endswith("report.html") and page.locator(".verdict").is_visible() and not trouble


@in_one_process
def test_compare_across_cases(tmp_path, browser):
    paths = [
        write_case(tmp_path / f"{name}.json", "1/(s(s + 1))", {"gain": gain})
        for name, gain in (("slow", 0.3), ("fast", 3))
    ]
    assert locibook_here("compare", *paths, "-o", tmp_path).returncode == 0
    page, trouble = opened(browser, tmp_path / "compare.html")
    assert all(word in page.inner_text("body") for word in ("alternatives", "Bandwidth", "Overshoot")) and not trouble
    assert "Side by side" in PdfReader(tmp_path / "compare.pdf").pages[0].extract_text()


@pytest.mark.parametrize(("template", "words"), [('<img src="{}">', "outside"), ("{{% if %}}", "report.html, line 1")])
def test_a_template_fetches_nothing_and_its_errors_are_named(tmp_path, template, words):
    (tmp_path / "logo.svg").write_text('<svg xmlns="http://www.w3.org/2000/svg"/>')
    (tmp_path / "house").mkdir()
    (tmp_path / "house/report.html").write_text(template.format((tmp_path / "logo.svg").as_uri()))
    case = write_case(tmp_path / "a.json", "1/s", report={"sections": []})
    done = locibook_here("run", case, "-o", tmp_path / "out", "--templates", tmp_path / "house")
    assert done.returncode == 2 and words in done.stderr
