"""Finds installed fonts for the characters that Matplotlib's own font lacks, such as Chinese."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.font_manager import FontEntry, FontProperties, fontManager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text


def foreign_characters(drawing: Artist) -> frozenset[str]:
    """Returns the characters in a figure or its axes that the default font cannot draw."""
    texts = "".join(text.get_text() for text in drawing.findobj(Text))
    if texts.isascii():
        return frozenset()
    characters = frozenset(filter(str.isprintable, texts))
    return characters - _drawn_by(font_manager.findfont(FontProperties()), characters)


def add_fallback_fonts(drawing: Artist) -> frozenset[str]:
    """Gives each text the further fonts that it needs, and returns the characters that none has."""
    families, missing = _fonts_for(foreign_characters(drawing))
    for text in drawing.findobj(Text) if families else ():
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
    return missing


@cache
def _fonts_for(characters: frozenset[str]) -> tuple[list[str], frozenset[str]]:
    """Covers the characters greedily: the font that has the most of those left comes next."""
    if not characters:
        return [], characters
    coverage = {font.name: _drawn_by(font.fname, characters) for font in _upright_fonts()}
    families = []
    while characters:
        best = max(coverage, key=lambda family: len(coverage[family] & characters))
        if not coverage[best] & characters:
            break
        families.append(best)
        characters -= coverage[best]
    return families, characters


def _upright_fonts() -> Iterator[FontEntry]:
    """Yields the regular font of each family, those without serifs first."""
    # Matplotlib lists the system's fonts only once, and so misses any that were installed later.
    for path in {*font_manager.findSystemFonts()} - {font.fname for font in fontManager.ttflist}:
        with suppress(OSError, RuntimeError):  # as for a font of coloured bitmaps
            fontManager.addfont(path)
    regular = {
        font.name: font
        for font in fontManager.ttflist
        if font.style == "normal" and font.weight in (400, "normal")
        if "lastresort" not in Path(font.fname).name.lower()  # its every glyph is a box
    }
    for name in sorted(regular, key=lambda name: ("Sans" not in name, name)):
        yield regular[name]


def _drawn_by(path: str, characters: frozenset[str]) -> frozenset[str]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):  # it was removed since it was listed, or is damaged
        return frozenset()
    return frozenset(character for character in characters if font.get_char_index(ord(character)))
