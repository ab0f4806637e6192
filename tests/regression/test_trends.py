import math
import random
import shutil
from datetime import timedelta
from functools import partial

import pytest

from pipeline.core.units import Units
from pipeline.figures import trends as plots
from pipeline.figures.canvas.layout import draw
from pipeline.figures.canvas.style import Style
from pipeline.regression.drift import drifts
from pipeline.regression.history import time_text
from pipeline.regression.trends import MOST_STRETCHES, Reading, extended, input_changes, series_of
from tests.regression.nights import FIRST_NIGHT, Team
from tests.report.pages import figures_as_lettering, words
from tests.support import ROOT


def nights(values, name="phase_margin_deg", limit=None, every=timedelta(days=1)):
    """None is a night in error."""
    stretches = []
    for count, value in enumerate(values):
        reading = Reading() if value is None else Reading({name: value}, {name: limit or {"min": 45}}, str(value))
        stretches = extended(stretches, reading, time_text(FIRST_NIGHT + count * every))
    return stretches


def drift(values, **how):
    return "".join(drifts(nights(values, **how), {}, Units()).values())


def falling(count, start=50, step=0.1):
    return [start - step * night for night in range(count)]


def test_a_drift_is_dated_to_its_limit():
    """5° at 0.1° a night take 50 nights from 1 March."""
    assert drift(falling(11)) == (
        "phase margin 50° → 49° since 2031-03-01, in 10 steps that were each within its tolerance. "
        "At this rate it would reach its limit of 45° about 2031-04-20."
    )
    assert "about 2031-04-20" in drift([*falling(5), None, *falling(11)[6:]])
    assert "since 2032-01-05" in drift([50] * 310 + falling(11))
    assert "in 45 runs" in drift(falling(6, 49.95), every=timedelta(minutes=1))
    assert "has reached its limit" in drift(falling(11, 45.5))
    rising = falling(6, 1.0, -0.005)
    assert "limit of 1.2" in drift(rising, name="crossover", limit={"max": 1.2})


@pytest.mark.parametrize(
    "values",
    [falling(11, step=-0.1), falling(11, step=0.01), falling(11) + [49] * 30, [50, 50.1, 50, 47, 46.9], falling(3)],
    ids=["better", "too little", "over", "a jump", "too few"],
)
def test_what_is_no_drift(values):
    assert drift(values) == ""


def test_scatter_is_seldom_taken_for_a_drift():
    rng = random.Random(1)
    assert sum(bool(drift([50 + rng.gauss(0, 0.07) for _ in range(30)])) for _ in range(200)) <= 2


def drawn(stretches):
    return draw(Style().plan(partial(plots.trends, series_of(stretches), input_changes(stretches), Units()))).axes[0]


def test_a_small_drift_looks_smaller_than_a_drop_even_close_to_the_limit():
    def share_of_the_height(last):
        low, high = drawn(nights([46.5, last])).get_ylim()
        assert low < min(last, 45) and high > 46.5
        return (46.5 - last) / (high - low)

    assert share_of_the_height(46.5 * 0.97) == pytest.approx(share_of_the_height(46.5 * 0.7) / 10)


@pytest.mark.parametrize("span", [timedelta(0), *(timedelta(hours=7**n / 100) for n in range(9))])
def test_any_span_has_a_few_dates_that_differ(span):
    axes = drawn(nights([50, "inf", None, 48], every=span / 3))
    labels = [x.get_text() for x in axes.get_xticklabels()]
    assert 1 <= len(set(labels)) == len(labels) <= 5 and "2031-03-01" in axes.get_xlabel()


def test_what_is_remembered_is_bounded():
    assert len(nights([50] * 1000)) == 1 and len(nights(falling(1000))) == MOST_STRETCHES


def test_nights_of_drift_error_and_recovery(tmp_path):
    team, lags = Team(tmp_path), [0.5, 0.5, 0.503, 0.506, "oops", 0.512]
    for count, lag in enumerate(lags):
        team.write(lag)
        assert team.night(*["--baseline", "out"] * (0 < count < 5)).returncode == (2 if lag == "oops" else 0)
    assert [x["date"][:10] for x in team.rows()] == [f"2031-03-0{day}" for day in (1, 2, 3, 4, 6)]
    margins = [90 - math.degrees(lag) for lag in lags if lag != "oops"]
    assert [float(x["value"]) for x in team.rows()] == pytest.approx(margins, abs=1e-3)
    assert {float(x["limit"]) for x in team.rows()} == {45} and {x["limit"] for x in team.rows("bandwidth")} == {""}


@pytest.mark.costly
def test_a_drift_reaches_the_report_and_the_index_and_equal_nights_redo_nothing(tmp_path):
    team = Team(tmp_path)
    for night in range(5):
        team.write(0.5 + 0.003 * night)
        team.night()
    with figures_as_lettering():
        done = team.night(formats="html")
        [drifting] = team.summary()["drifts"]
        assert "about 2031-06-04" in drifting  # 16.35° at 0.1719° a night take 95.1 nights
        report = team.text("loop/report.html")
        assert done.returncode == 0 and all(
            drifting in x for x in (done.stdout, words(report), team.text("index.html"))
        )
        assert "inputs changed" in report and "limit" in team.text("loop/figures/trend_1.svg")
        assert "data:image/svg+xml" in team.text("index.html")

        assert "(cached)" in team.night(formats="html").stdout
        team.night("--no-cache", formats="html")
        assert team.text("loop/report.html") == report
        (team.out / "history.jsonl").unlink()
        team.night(formats="html")
    assert "Drift" not in team.text("loop/report.html") and not (team.out / "loop/figures/trend_1.svg").exists()
    assert len(team.rows()) == 1


def test_the_table_is_written_anew_but_never_over_a_file_of_the_users(tmp_path):
    team = Team(tmp_path)
    team.write(name="=1,2")
    team.night()
    (team.out / "trends.csv").write_text(team.text("trends.csv")[:50])
    team.night()
    assert [x["case"] for x in team.rows()] == ["'=1,2"] * 2
    (team.out / "trends.csv").write_text("time,flow\n")
    done = team.night()
    assert (done.returncode, team.text("trends.csv")) == (0, "time,flow\n") and "left as it is" in done.stderr


def test_a_linked_history_is_not_written_through(tmp_path):
    team = Team(tmp_path)
    team.write()
    team.night()
    (tmp_path / "archived").hardlink_to(team.out / "history.jsonl")
    team.night()
    assert [len(x.read_text().splitlines()) for x in (tmp_path / "archived", team.out / "history.jsonl")] == [1, 2]


@pytest.mark.costly
@pytest.mark.parametrize(("release", "case"), [("format_1", "column"), ("release_9fed1e4", "servo")])
def test_a_released_history_starts_the_trend(tmp_path, release, case):
    team = Team(tmp_path)
    team.out.mkdir()
    shutil.copy(ROOT / f"tests/frozen/{release}/output/history.jsonl", team.out)
    team.write(name=case)
    with figures_as_lettering():
        assert team.night(formats="html").returncode == 0
    rows = [x for x in team.rows() if x["case"] == case]
    assert [(x["date"][:4], x["limit"]) for x in (rows[0], rows[-1])] == [("2026", ""), ("2031", "45.0")]
    assert "to 2031-03-01, when the case last changed" in words(team.text(f"{case}/report.html"))
