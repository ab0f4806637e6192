"""Reports as text, without the cost of exporting figures where a test does not look at them."""

import html
import re
from unittest import mock

import pipeline
from pipeline.report import pages


def lettering(figure, share):
    """An SVG of a figure's words and numbers alone."""
    texts = [text.get_text() for legend in figure.legends for text in legend.get_texts()]
    for axes in figure.axes:
        texts += [axes.get_title(), axes.get_xlabel(), axes.get_ylabel(), *(text.get_text() for text in axes.texts)]
        for axis in (axes.xaxis, axes.yaxis):
            texts += axis.get_major_formatter().format_ticks(axis.get_majorticklocs())
    return f"<svg><text>{html.escape(' '.join(texts))}</text></svg>"


def figures_as_lettering():
    """Within this, figures are made but not rendered, which halves their cost."""
    return mock.patch("pipeline.figures.canvas.export.svg", lettering)


def study_of(data):
    return pipeline.analyse(pipeline.load_case(data))


def report_of(data, templates=None):
    study = study_of(data)
    return study, pages.report(study, study.to_dict(), None, tuple((templates or {}).items()))


def words(page):
    """What a reader sees, with plain spaces."""
    page = re.sub(r"<(svg|style|script)\b.*?</\1>", " ", page, flags=re.S)
    page = re.sub(r"</?(?:span|b|code|em|strong|a)\b[^>]*>", "", page)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", page)).split())


def page_one(data):
    with figures_as_lettering():
        return words(study_of(data)._repr_html_())
