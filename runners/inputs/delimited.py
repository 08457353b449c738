"""CSV and TSV files, in any encoding and with any usual delimiter."""

import codecs
import csv
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from formulations.errors import Fault, InputError
from runners.inputs.columns import Headers, Line
from runners.inputs.encodings import detect_encoding, unreadable
from runners.inputs.tables import HEADER_WITHIN, MAX_ROWS, Grid, too_many_rows

_DELIMITERS = ";\t,|"  # a lone column reads as the first, which leaves its decimal commas whole
_END = "\x1f"  # a last line of our own, which an unclosed quote would swallow


def open_delimited(path: Path, headers: Headers, encoding: str | None) -> Grid:
    try:
        remedy = "give --encoding" if headers.is_batch else "save it as UTF-8"
        encoding = codecs.lookup(encoding or detect_encoding(path, remedy)).name
        _refuse_huge(path)
        with path.open(encoding=encoding, newline="") as file:
            top = [file.readline(1 << 20) for _ in range(HEADER_WITHIN)]
    except LookupError:
        raise InputError(f"--encoding: '{encoding}' is not known; try utf-8 or cp1252") from None
    except (OSError, UnicodeError) as error:
        raise unreadable(path, error) from None
    if top[0].startswith(("PK\x03\x04", "ÐÏ")):
        raise InputError(
            Fault("this is a workbook, not text; save it as .xlsx or CSV", source=str(path))
        )
    if re.match(r"\W*<(\?xml|!doctype|html)", top[0], re.IGNORECASE):
        problem = "this is XML or HTML, not a table of text; save it as .xlsx, .ods or CSV"
        raise InputError(Fault(problem, source=str(path)))
    declared = re.match(r"\W*sep=([^\r\n]?)", top[0], re.IGNORECASE)

    def score(delimiter: str) -> tuple[int, int]:
        try:
            return max(
                map(headers.score, csv.reader(top, delimiter=delimiter, skipinitialspace=True))
            )
        except csv.Error:
            return 0, 0

    delimiter = declared[1] if declared and declared[1] else max(_DELIMITERS, key=score)

    def lines() -> Iterator[Line]:
        return islice(_read(path, encoding, delimiter), 1 if declared else 0, None)

    return Grid(str(path), lines, delimiter)


def _read(path: Path, encoding: str, delimiter: str) -> Iterator[Line]:
    start = 1
    try:
        with path.open(encoding=encoding, newline="") as file:
            first = file.readline().lstrip("\ufeff")
            reader = csv.reader(
                chain([first], file, [_END]), delimiter=delimiter, skipinitialspace=True
            )
            for cells in reader:
                if cells == [_END]:
                    return
                if cells and cells[-1].endswith(_END):
                    raise csv.Error("a quote is never closed")
                yield start, cells
                start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(Fault(f"{error}; check the quotes", f"line {start}", str(path))) from None
    except (OSError, UnicodeError) as error:
        raise unreadable(path, error) from None


def _refuse_huge(path: Path) -> None:
    """Counting line ends is far quicker than reading rows."""
    count = 0
    with path.open("rb") as file:
        while block := file.read(1 << 22):
            count += max(block.count(b"\n"), block.count(b"\r"))
            if count > MAX_ROWS + HEADER_WITHIN:
                raise too_many_rows(str(path))
