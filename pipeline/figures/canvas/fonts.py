"""Finds an installed font for letters that the style's own font lacks."""

import logging
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from matplotlib import font_manager, get_data_path
from matplotlib.text import Text

from pipeline.core.wording import printable


def make_drawable(text: Text) -> None:
    """Replace control characters, and add the fonts that this text needs to its family."""
    content = text.get_text()
    if content.isascii() and content.isprintable():
        return
    text.set_text(printable(content).replace("\t", " "))
    own = _letters_of(font_manager.findfont(text.get_fontproperties()))
    fallbacks = {_family_with(letter) for letter in _unusual(text.get_text()) if ord(letter) not in own}
    text.set_fontfamily([*text.get_fontfamily(), *sorted(filter(None, fallbacks))])


def undrawable(text: str) -> str:
    """The letters of a text that no installed font has."""
    return "".join(sorted(letter for letter in _unusual(text) if _family_with(letter) is None))


@contextmanager
def missing_letters_unremarked() -> Iterator[None]:
    """Matplotlib would warn of each missing letter and font in each text; locibook names them once."""
    log = logging.getLogger(font_manager.__name__)
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
            yield
    finally:
        log.setLevel(level)


def is_installed(family: str) -> bool:
    names = {font.name.lower() for font in font_manager.fontManager.ttflist}
    return family.lower() in names | font_manager.font_family_aliases


def _unusual(text: str) -> set[str]:
    """Beyond ASCII, and visible."""
    return {x for x in set(text) if not (x.isascii() or x.isspace()) and unicodedata.category(x) != "Cf"}


@cache
def _family_with(letter: str) -> str | None:
    """Of matplotlib's own fonts only DejaVu counts: a browser or the report's PDF cannot use the others."""
    fonts = sorted(font_manager.fontManager.ttflist, key=lambda font: ("Sans" not in font.name, font.name, font.fname))
    for font in fonts:
        is_usable = font.name.startswith("DejaVu") or not font.fname.startswith(get_data_path())
        if is_usable and font.style == "normal" and ord(letter) in _letters_of(font.fname):
            return font.name
    return None


@cache
def _letters_of(file: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(file).get_charmap())
    except (OSError, RuntimeError):  # removed or damaged since matplotlib listed it
        return frozenset()
