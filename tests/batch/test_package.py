"""`locibook package`: one document that agrees with its reports, and in which nothing passes unseen."""

import csv
import io
import json
import math
import re
from collections import Counter
from html import unescape

import pytest
from pypdf import PdfReader

import pipeline
from pipeline import CaseError
from pipeline.batch.options import Options
from pipeline.batch.package.cover import read_cover
from pipeline.batch.runner import Observer, execute
from pipeline.core.terms import ExitCode, Status
from pipeline.regression.entry import Entry
from pipeline.report import render
from pipeline.report.package import front
from pipeline.report.package.excerpt import Excerpt, Numbers, Row
from pipeline.report.package.members import Cover, Member
from pipeline.report.package.table import compliance_table
from tests.support import locibook_here, write_case

MARKUP = '=1+1 <i id="x">&{{ 7*7 }}'


def row(identifier, share=0.5, limit="≥ 1", result=Status.PASS):
    return Row(
        identifier, "gain", "min", "Gain", limit, "2", f"{share}", result, (2, share), share, Numbers(), *[""] * 4
    )


def member(number, *rows, status=Status.PASS, hazards=(), **entry):
    return Member(number, Entry(f"c{number}", status, **entry), Excerpt(list(rows), list(hazards), paper="A4"))


def front_matter(*members, has_baseline=False):
    context = front.context(list(members), Cover(), "2026-01-01", has_baseline)
    return render.html("package.html", (), medium="screen", embedded=lambda member: "", **context)


def words(html):
    return " ".join(unescape(re.sub(r"(?s)<(style|script)>.*?</\1>|<[^>]+>", " ", html)).split())


def verdict(*members):
    tone, text = re.search(r'(?s)<div class="verdict (\w*)">(.*?)</div>', front_matter(*members)).groups()
    return tone, words(text)


def test_the_cover_is_green_only_if_every_case_is_shown_to_pass():
    sound = member(1, row("R"))
    assert verdict(sound, member(2, row("R"))) == ("good", "PASS Every case meets all its requirements.")
    other = "The other meets all its requirements."
    assert verdict(sound, member(2, status=Status.UNCHECKED)) == (
        "",
        f"UNCHECKED 1 case states no requirements. {other}",
    )
    unwritten = member(2, problem="The disk is full.", severity=ExitCode.BAD_INPUT)
    assert verdict(sound, unwritten) == ("bad", f"INCOMPLETE 1 case of 2 has no report. {other}")
    assert [x["result"] for x in csv.DictReader(io.StringIO(compliance_table([unwritten]).decode()))] == ["error"]


def test_open_hazards_reach_the_cover_and_accepted_ones_give_their_reason():
    hazard = {"kind": "not stable", "verdict": "unstable", "variant": "cold"}
    members = member(1, hazards=[hazard] * 3), member(2, hazards=[hazard | {"accepted": "Never flown"}])
    text = words(front_matter(*members))
    assert verdict(*members)[1].endswith("No requirement covers a danger in “c1”.")
    assert "c1 The loop is unstable on “cold” and 2 more of this kind" in text
    assert "c2 The loop is unstable on “cold” Never flown" in text


def test_a_relaxed_shared_limit_reaches_the_cover_and_is_told_once(tmp_path):
    def write(least):
        shared = {"shared": True, "requirements": {"phase_margin_deg": {"min": least}}}
        (tmp_path / "cases/shared.json").write_text(json.dumps(shared))

    for name in "ab":
        write_case(tmp_path / f"cases/{name}.json", "1/s", include="shared.json")
    write(45)
    pipeline.run(tmp_path / "cases", tmp_path / "before", formats="json", jobs=1)
    write(20)
    options, runs = Options(tmp_path / "out", ("json",), tmp_path / "before", jobs=1), []
    execute([tmp_path / "cases"], options, Observer(), lambda store, run: runs.append(run))
    page = front_matter(*(Member(n, x, Excerpt()) for n, x in enumerate(runs[0].entries)), has_baseline=True)
    assert 'class="verdict warn"' in page and "Less is asked of “a” and “b” than in the baseline." in words(page)
    assert (words(page).count("shared.json changed"), words(page).count("20°")) == (1, 1)
    assert "Needs attention 2 cases worse or relaxed" in words(page) and "held to less: 2 cases" in words(page)


def test_a_wide_matrix_is_split_and_loses_no_cell():
    members = [member(n, *(row(f"R-{k}", n + k / 100) for k in range(20, 0, -1))) for n in range(50)]
    members.append(member(50, status=Status.ERROR, problem="Wrong."))
    sheets = front.context(members, Cover(), "", False)["sheets"]
    columns = [column for sheet in sheets for column in sheet.columns]
    assert [column.id for column in columns] == [f"R-{k}" for k in range(1, 21)]
    assert [(len(sheet.columns), len(sheet.members)) for sheet in sheets] == [(7, 51), (7, 51), (6, 51)]
    assert [column.least_share for column in columns] == [k / 100 for k in range(1, 21)]


def test_a_cell_has_the_tighter_bound_and_any_limit_of_its_own():
    both = row("R", 0.9, "≥ 1"), row("R", 0.2, "≤ 5")
    page = front_matter(member(1, *both), member(2, *both), member(3, row("R", 0.4, "≥ 3")), member(4, row("S")))
    assert "R Gain ≥ 1, ≤ 5 S Gain ≥ 1 c1 pass +0.2 – c2 pass +0.2 – c3 pass +0.4 ≥ 3 – c4 pass – +0.5" in words(page)


@pytest.mark.parametrize(
    "text",
    [
        "title: T\nnumber: 007\ndate: 2026-03-02",
        "shared: true\ntitle: T\ndocument: {number: 007, date: 2026-03-02}\nplant: {tf: 1/(s + unknown)}",
        "include: block.toml\ntitle: T",
    ],
)
def test_the_cover_comes_from_bare_fields_or_any_case_file(tmp_path, text):
    (tmp_path / "block.toml").write_text('document = {number = "007", date = 2026-03-02}')
    (tmp_path / "d.yaml").write_text(text)
    assert read_cover(tmp_path / "d.yaml") == Cover("T", "", {"number": "007", "date": "2026-03-02"})


@pytest.mark.parametrize(
    ("text", "message"), [("title: T\nauthr: A", "d.yaml, line 2.*author"), ("- 1", "title block")]
)
def test_a_wrong_cover_is_named(tmp_path, text, message):
    (tmp_path / "d.yaml").write_text(text)
    with pytest.raises(CaseError, match=message):
        read_cover(tmp_path / "d.yaml")


def package(folder, *options):
    return locibook_here("package", "cases", "-o", "out", "--jobs", "1", *options, cwd=folder)


@pytest.fixture(scope="module")
def review(tmp_path_factory):
    """k/s crosses over at k rad/s with a phase margin of 90°."""
    folder = tmp_path_factory.mktemp("review")

    def write(name, gain, paper="A4", **limit):
        requirements = {"crossover": {"id": MARKUP, "min": 1, **limit}}
        report = {"sections": ["methods"], "paper": paper}
        path = folder / f"cases/{name}.json"
        write_case(path, f"{gain}/s", title=MARKUP, frequency_unit="Hz", requirements=requirements, report=report)

    for name in ("a", "b", "broken", "gone"):
        write(name, "4*pi")
    locibook_here("run", "cases", "-o", "before", "--format", "json", "--jobs", "1", cwd=folder)
    (folder / "cases/gone.json").unlink()
    write("b", "pi", "Letter", waiver=MARKUP)
    write("broken", "typo")
    (folder / "cover.yaml").write_text("title: Our review\nnumber: D-1\nreviewers: [Quality]")
    assert package(folder, "--baseline", "before", "--document", "cover.yaml").returncode == 2
    return folder


@pytest.mark.costly
def test_the_table_has_each_case_and_requirement_in_its_own_unit(review):
    rows = list(csv.DictReader(io.StringIO((review / "out/compliance.csv").read_text("utf-8"))))
    assert [(x["case"], x["requirement"], x["result"]) for x in rows] == [
        *[("a", "stable", "pass"), ("a", "crossover", "pass"), ("b", "stable", "pass"), ("b", "crossover", "waived")],
        *[("broken", "", "error"), ("gone", "", "missing")],
    ]
    waived = rows[3]
    assert [float(waived[key]) for key in ("limit", "value", "room", "room_percent")] == pytest.approx(
        [1, 0.5, -0.5, -50]
    )
    assert (waived["unit"], waived["id"], waived["title"], waived["waiver"]) == ("Hz", *[f"'{MARKUP}"] * 3)


@pytest.mark.costly
def test_the_pdf_binds_each_report_where_the_contents_say(review):
    book = PdfReader(review / "out/package.pdf")
    texts = [" ".join(page.extract_text().split()) for page in book.pages]
    marks = {x.title: book.get_destination_page_number(x) for x in book.outline if not isinstance(x, list)}
    assert list(marks)[-4:] == ["a: pass", "b: waived", "broken: error", "gone: missing"]
    assert all(f"Package page {n} of {len(texts)}" in text for n, text in enumerate(texts, 1))
    assert all(word in texts[0] for word in ("Our review", "D-1", "Quality", "INCOMPLETE"))
    for case, status in (("a", "pass"), ("b", "WAIVED")):
        start, report = marks[f"{case}: {status.lower()}"], PdfReader(review / f"out/{case}/report.pdf")
        assert re.search(rf" {case} {re.escape(MARKUP)} {status}( ?worse)? {start + 1} ", texts[marks["Contents"]])
        for number, own in enumerate(report.pages, start):
            assert " ".join(own.extract_text().split()) in texts[number]
            assert math.isclose(own.mediabox.height, book.pages[number].mediabox.height)
        links = [link.get_object()["/Dest"][0].get_object() for link in book.pages[start].annotations]
        assert {book.get_page_number(page) for page in links} == {start + 1}
    assert "typo" in texts[marks["broken: error"]]


@pytest.mark.costly
def test_the_page_holds_every_report_with_links_of_its_own(review):
    page = (review / "out/package.html").read_text("utf-8")
    ids = Counter(re.findall(r'<[^<>]*\sid="([^"]+)"', page))
    assert {"case-1-section-1", "case-2-section-1"} <= set(ids) and max(ids.values()) == 1
    assert set(re.findall(r'(?:href="#|url\(#)([^")]+)', page)) <= set(ids)
    assert page.count("<script>") == 1 and "<i id" not in page and MARKUP in words(page)
    assert re.search("Changes since the baseline.*crossover.* 2 Hz → 0.5 Hz", words(page))


@pytest.mark.costly
def test_a_second_package_reuses_the_cache_and_keeps_a_signed_file(review):
    pdf = review / "out/package.pdf"
    first = pdf.read_bytes()
    pdf.write_bytes(first + b"signed")
    again = package(review, "--baseline", "before", "--document", "cover.yaml")
    assert again.stdout.count("(cached)") == 3 and pdf.read_bytes() == first
    assert [x.read_bytes() for x in pdf.parent.glob("package-*.pdf")] == [first + b"signed"]


def test_no_old_package_outlives_a_command_that_fails(tmp_path):
    write_case(tmp_path / "cases/a.json", "typo")
    assert package(tmp_path).returncode == 2 and "INCOMPLETE" in (tmp_path / "out/package.html").read_text("utf-8")
    assert "nowhere.yaml" in package(tmp_path, "--document", "nowhere.yaml").stderr
    assert not [*tmp_path.glob("out/package*"), *tmp_path.glob("out/compliance*")]
