"""Fonts for the letters that matplotlib's own lacks, such as those of Chinese or Hindi."""

from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import FigureBase
from matplotlib.text import Text


def lend_fonts(figure: FigureBase) -> set[str]:
    """Give each text the installed fonts that it needs, and return the letters that none has."""
    missing = set()
    for label in figure.findobj(Text):
        if label.get_text().isascii():
            continue
        own = font_manager.findfont(label.get_fontproperties())
        families = list(label.get_fontfamily())
        for letter in dict.fromkeys(label.get_text()):
            if letter.isascii() or not letter.isprintable() or _has(own, letter):
                continue
            if family := _family_with(letter):
                families.append(family)
            else:
                missing.add(letter)
        label.set_fontfamily(list(dict.fromkeys(families)))
    return missing


@cache
def _family_with(letter: str) -> str | None:
    """The name of an upright font with this letter, by preference a plain one without serifs."""
    upright = (font for font in font_manager.fontManager.ttflist if font.style == "normal")
    by_preference = sorted(
        upright, key=lambda font: (font.weight != 400, "Sans" not in font.name, font.name)
    )
    for font in by_preference:
        is_boxes = "lastresort" in font.name.lower().replace(" ", "")  # it has a box for everything
        if not is_boxes and _has(font.fname, letter):
            return font.name
    return None


def _has(file: str, letter: str) -> bool:
    with suppress(OSError, RuntimeError):  # it was uninstalled, or holds only bitmaps
        return font_manager.get_font(file).get_char_index(ord(letter)) != 0
    return False
