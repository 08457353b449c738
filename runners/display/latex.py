"""Tables as LaTeX, for the package booktabs. Paragraphs become comments."""

import re
import unicodedata
from collections.abc import Iterable
from typing import TextIO

from runners.display.blocks import Block, Sheet

_MOST_ROWS = 40  # a tabular cannot run over the end of a page
_POWER_OF_TEN = re.compile(r"(-?[\d.]+)e([-+]\d+)")
# A lone a, d, h or s is rather a word or a unit.
_SYMBOL = re.compile(r"(T[PRC]|NPV|(?![adhs]$)[A-Za-z])(\d?|_[a-z]+\d?)")
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho "
    "varsigma sigma tau upsilon phi chi psi omega"
)
_GREEK_NAMES = {*_GREEK.split()} - {"omicron"}  # which has no command
_CAPITALS = "ΓΔΘΛΞΠΣΥΦΨΩ"  # the others look like Latin ones, and have no command
GREEK_TEX = {chr(0x3B1 + at): rf"\{name}" for at, name in enumerate(_GREEK.split())} | {"ο": "o"}
GREEK_TEX |= {capital: GREEK_TEX[capital.lower()].title() for capital in _CAPITALS}
_SPELLINGS = {
    **{sign: rf"\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[*"},  # which a row's \\ would take for its own
    **{sign: f"${sign}$" for sign in "<>|"},
    **{letter: f"${command}$" for letter, command in GREEK_TEX.items()},
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    '"': r"\texttt{\char34}", "`": r"\texttt{\char18}", "≤": r"$\le$", "≥": r"$\ge$",
}  # fmt: skip
_KNOWN_TO_PDFLATEX = "ßæøåœłÆØÅŒŁ°€£¥µ×±§–—‘’“”"
_ACCENTS = "\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327"


def write_latex(blocks: Iterable[Block], file: TextIO) -> None:
    file.write("% Needs \\usepackage{booktabs}.\n")
    for block in blocks:
        if isinstance(block, Sheet):
            for first in range(0, len(block.rows), _MOST_ROWS):
                file.write(_tabular(block, block.rows[first : first + _MOST_ROWS]))
        else:
            texts = [block] if isinstance(block, str) else block.points
            for text in texts:
                file.write(f"% {''.join(each if each.isprintable() else ' ' for each in text)}\n")


def _tabular(sheet: Sheet, rows: list[list[str]]) -> str:
    titles = [title.split("\n") for title in sheet.header]
    height = max(map(len, titles))
    header = zip(*([""] * (height - len(title)) + title for title in titles), strict=True)
    columns = "l" * sheet.labels + "r" * (len(titles) - sheet.labels)
    return "\n".join([
        rf"\begin{{tabular}}{{{columns}}}", r"\toprule", *map(_line, header), r"\midrule",
        *map(_line, rows), r"\bottomrule", r"\end{tabular}", "", "",
    ])  # fmt: skip


def _line(cells: Iterable[str]) -> str:
    return " & ".join(map(_cell, cells)) + r" \\"


def _cell(text: str) -> str:
    if power := _POWER_OF_TEN.fullmatch(text):
        return rf"${power[1]} \times 10^{{{int(power[2])}}}$"
    spelt = " ".join(map(_word, unicodedata.normalize("NFC", text).split()))
    spelt = re.sub(r"^-(?=\d)", "$-$", re.sub("-(?=-)", "-{}", spelt))
    return r"\quad " * text.startswith("  ") + spelt


def _word(word: str) -> str:
    if word in _GREEK_NAMES:
        return f"$\\{word}$"
    if not (symbol := _SYMBOL.fullmatch(word)):
        return "".join(map(letter_tex, word))
    stem = symbol[1] if len(symbol[1]) == 1 else rf"\mathit{{{symbol[1]}}}"
    index = symbol[2].removeprefix("_")
    index = rf"\mathrm{{{index}}}" if len(index) > 2 else index
    return f"${stem}_{{{index}}}$" if index else f"${stem}$"


def letter_tex(letter: str) -> str:
    if letter in _SPELLINGS:
        return _SPELLINGS[letter]
    if not letter.isprintable():
        return " "
    base, *marks = list(unicodedata.normalize("NFD", letter))
    is_latin = base.isascii() and ord(letter) < 0x180 and all(mark in _ACCENTS for mark in marks)
    if is_latin or letter in _KNOWN_TO_PDFLATEX:
        return letter
    # XeLaTeX and LuaLaTeX take any letter. pdfLaTeX would stop, and so gets its number.
    return rf"\ifdefined\Uchar {letter}\else{{[U+{ord(letter):04X}]}}\fi{{}}"
