"""Numbers as spreadsheets write them: 5%, $1,200.50, 1.200,50 and so on."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Number
from typing import Any

from formulations.errors import InputError

# A code needs a space before its digits, as CAP-5 is a subtraction.
_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺¢]|(?:[A-Z]{3}|R)(?=\s\d|$)|kr\.?|zł)"
_NUMBER = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+]?)\s*{_CURRENCY}?\s*(?P<late_sign>-?)"
    r"(?P<digits>[.,]?\d(?:[\d.,'’\s]*\d)?\.?)(?P<exponent>[eE][-+]?\d{1,3})?"
    rf"\s*(?:(?P<percent>%)|{_CURRENCY})?(?(open)\))"
)
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,'’\s])(?:\d{2,3}\1)*\d{3}")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_PLAIN = re.compile(r"\d+|0\.\d+|\d+\.(?:\d{1,2}|\d{4,})")
# As expressions these would be subtractions and divisions.
_DATE_OR_RANGE = re.compile(r"\d{1,4}([-/])\d{1,2}\1\d{1,4}(?:[ T].*)?|[\d.,]+ ?[-–] ?[\d.,]+")
_NO_VALUE = ("n/a", "na", "n.a.", "null", "-", "–", "?")
_ASCII = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)} | {ord("−"): ord("-")}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x00\x1a"))


def tidy(cell: Any) -> Any:
    """None for an empty cell; text without the space and invisible marks around it."""
    if not isinstance(cell, str):
        return cell
    if not (cell.isascii() and cell.isprintable()):
        cell = cell.translate(_INVISIBLE)
    return cell.strip() or None


def looks_like_a_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return bool(_NUMBER.fullmatch(_unwrapped(cell)))
    return isinstance(cell, Number) and not isinstance(cell, bool)


def check_decimal_mark(mark: str | None) -> None:
    if mark not in (None, ".", ","):
        raise InputError(f"--decimal takes . or , and not '{mark}'")


@dataclass
class NumberStyle:
    """What a table reveals about its decimal mark, which settles values such as 1,200."""

    delimiter: str = ""
    chosen: str | None = None
    seen: set[str] = field(default_factory=set)
    remedy: str = "settle it with --decimal . or --decimal ,"
    doubtful: str = ""  # the first value seen that could be read either way

    def learn(self, cells: Iterable[Any]) -> None:
        for cell in cells:
            if isinstance(cell, str) and ("," in cell or ("." in cell and "." not in self.seen)):
                match = _NUMBER.fullmatch(_unwrapped(cell))
                if match and (mark := _evident_mark(match)):
                    self.seen.add(mark)
                elif match and _EITHER_WAY.fullmatch(match["digits"]):
                    self.doubtful = self.doubtful or match["digits"]

    def note_on_a_guess(self) -> str:
        """Says so if the point counts as the decimal mark, though no number shows that it is."""
        if (
            self.chosen
            or self.seen
            or self.delimiter not in ("\t", "|")
            or "." not in self.doubtful
        ):
            return ""
        whole = self.doubtful.replace(".", "")
        return f"{self.doubtful} is not read as {whole}; if it should be, {self.remedy}"

    def read(self, text: str) -> float | str:
        """A number if the text is one; otherwise the text, which may be an expression."""
        if _PLAIN.fullmatch(text):
            return float(text)
        if text.startswith("#"):
            raise InputError(f"the cell holds the spreadsheet error {text}; mend its formula")
        if _DATE_OR_RANGE.fullmatch(text):
            raise InputError(f"{text} is a date or a range; give one number")
        if text.lower() in _NO_VALUE:
            raise InputError(f"'{text}' is not a number; give one, or empty the cell to inherit")
        match = _NUMBER.fullmatch(_unwrapped(text))
        if not match:
            return text
        mark = _evident_mark(match) or self._settle(match["digits"], text)
        whole, _, fraction = match["digits"].partition(mark)
        is_whole = whole.isdigit() or not whole or _GROUPED.fullmatch(whole)
        if not is_whole or re.search(r"\D", fraction):
            return text
        number = Decimal(re.sub(r"\D", "", whole) + f".{fraction}0{match['exponent'] or ''}")
        negative = "-" in (match["sign"], match["late_sign"]) or match["open"]
        return float((-number if negative else number) / (100 if match["percent"] else 1))

    def _settle(self, digits: str, text: str) -> str:
        if self.chosen or not _EITHER_WAY.fullmatch(digits):
            return self.chosen or "."
        # Commas between the cells make a point the likely mark, and semicolons make it doubtful.
        clues = self.seen
        if "." in digits and (self.delimiter == "," or (not clues and self.delimiter != ";")):
            clues = clues | {"."}
        if len(clues) == 1:
            return next(iter(clues))
        readings = f"{re.sub('[.,]', '', digits)} or {digits.replace(',', '.')}"
        raise InputError(f"{text} could be {readings}; {self.remedy}")


def _unwrapped(text: str) -> str:
    """Without the '40 or ="40" that keeps a number as text."""
    return text.strip().removeprefix("'").removeprefix('="').removesuffix('"').translate(_ASCII)


def _evident_mark(match: re.Match[str]) -> str | None:
    digits = match["digits"]
    marks = re.findall("[.,]", digits)
    if not marks or (_EITHER_WAY.fullmatch(digits) and not match["exponent"]):
        return None
    if marks.count(marks[-1]) == 1:
        return marks[-1]
    return ("," if marks[-1] == "." else ".") if _GROUPED.fullmatch(digits) else None
