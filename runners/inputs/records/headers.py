"""The headers of records: which column is which, and what unit it is in."""

import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from formulations.errors import Fault, InputError, nearest
from runners.inputs.annotations import split_unit
from runners.inputs.cells import tidy
from runners.inputs.columns import Column, Headers, Line
from runners.inputs.encodings import InputWarning
from runners.inputs.records.amounts import is_known_unit, parse_unit

STOCKS = ("stock", "opening_stock", "closing_stock")
QUANTITIES = (*STOCKS, "sold", "spoiled")

_MISSPELT = 0.85  # a likeness that "spoield" has to spoiled, and "production" lacks to product
_SAME_WORDS = {
    **dict.fromkeys(("avg", "average", "mean", "qty", "quantity", "name", "level"), ""),
    **dict.fromkeys(("of", "at", "on", "is", "hand", "flag", "total"), ""),
    **dict.fromkeys(("waste", "wasted", "wastage", "spoilt", "spoilage"), "spoiled"),
    **dict.fromkeys(("start", "starting", "begin", "beginning", "open"), "opening"),
    **dict.fromkeys(("end", "ending", "close"), "closing"),
    **dict.fromkeys(("promo", "promos", "promotions", "promoted", "promotional"), "promotion"),
    "inventory": "stock",
}
# Each column's headers, with the preferred one first. A later one counts only if no earlier one
# is there, so that "day" may hold weekdays beside a column "date".
_SPELLINGS = {
    "date": (
        *("date", "timestamp", "datetime", "date time", "week starting", "week ending"),
        *("week commencing", "period", "day", "week", "month", "quarter", "time"),
    ),
    "stock": ("stock", "on hand", "stock balance"),
    "opening_stock": ("opening stock", "opening", "opening balance", "stock at start of day"),
    "closing_stock": ("closing stock", "closing", "closing balance", "stock at end of day"),
    "sold": ("sold", "sales"),
    "spoiled": ("spoiled", "expired", "discarded"),
    "age": ("age",),
    "sold_out": ("sold out", "soldout", "stockout", "stock out", "out of stock"),
    "promotion": ("promotion", "promotion day", "on offer", "special offer", "campaign", "deal"),
    "product": ("product", "item", "sku", "article"),
}


class Header(NamedTuple):
    """A header as its telling words, in alphabetical order, and its unit."""

    words: str
    unit: str


def parse_header(header: str) -> Header:
    """Read a header such as "Avg stock (kg)", "Stock (opening)" or "sold_kg"."""
    name, unit = split_unit(" ".join(unicodedata.normalize("NFKC", header).split()))
    if any(word in _SAME_WORDS or word in _SAME_WORDS.values() for word in _words(unit)[:1]):
        # The brackets qualify the name, as in "(end of day)", and may hold a unit as well.
        name, unit = f"{name} {unit}", ""
    words = _words(name)
    for word in words:
        if len(words) > 1 and is_known_unit(word):
            # "Units sold" is a manner of speaking, and says nothing against "stock (kg)".
            lacks_a_quantity = not parse_unit(unit).text  # as in "sold kg per day"
            if lacks_a_quantity and word not in ("unit", "units"):
                unit = f"{word} {unit}".strip()
            words = [other for other in words if other not in (word, "in")]
    telling = [_SAME_WORDS.get(word, word) for word in words]
    return Header("".join(sorted(set(telling))) or "".join(words), unit)


def _words(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text)  # as in OpeningStock
    return re.findall(r"[^\W_]+", spaced.lower())


_KEYS = {name: [parse_header(text).words for text in texts] for name, texts in _SPELLINGS.items()}


class RecordHeaders(Headers):
    """Knows the columns that records may have."""

    def __init__(self) -> None:
        super().__init__({})

    def score(self, cells: Sequence[Any]) -> tuple[int, int]:
        texts = [text for text in map(tidy, cells) if isinstance(text, str) and len(text) < 200]
        found = {parse_header(text).words for text in texts}
        return sum(not found.isdisjoint(keys) for keys in _KEYS.values()), len(texts)

    def columns(
        self, cells: Sequence[Any], source: str, body: Callable[[], Iterable[Line]]
    ) -> list[Column]:
        headers = [str(tidy(cell) or "") for cell in cells]
        found = [parse_header(header).words for header in headers]
        places, problems = {}, []
        for name, keys in _KEYS.items():
            if key := next((key for key in keys if key in found), None):
                places[name] = found.index(key)
                if found.count(key) > 1:
                    problems.append(f"two columns are {name}; remove one")
        if "stock" in places:  # the mean is what a fit needs, so the counts add nothing
            places = {name: at for name, at in places.items() if name not in STOCKS[1:]}

        absent = {keys[0]: name for name, keys in _KEYS.items() if name not in places}
        for at, header in enumerate(headers):
            if not header or at in places.values():
                continue
            if key := nearest(found[at], absent, cutoff=_MISSPELT):
                problems.append(
                    f"rename '{header}' to {absent[key]}, or remove it if it is something else"
                )
            else:
                warnings.warn(f"{source}: the column '{header}' is not used", InputWarning, 2)
        problems += _missing_columns(places)
        if problems:
            raise InputError(*(Fault(problem, source=source) for problem in problems))
        paths = {at: (name,) for name, at in places.items()}
        return [Column(header, paths.get(at)) for at, header in enumerate(headers)]


def _missing_columns(places: dict[str, int]) -> list[str]:
    given = {"stock" if name in STOCKS else name for name in places}
    missing = [name for name in ("date", "stock", "sold") if name not in given]
    if not missing:
        return []
    further = "spoiled, sold_out, promotion, age and product are optional"
    return [f"no column {' or '.join(missing)}; head one so ({further})"]
