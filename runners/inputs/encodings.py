"""Which encoding a text file has."""

import codecs
import re
import warnings
from pathlib import Path

from formulations.errors import Fault, InputError, suggest
from formulations.expressions.formulas import GREEK

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]
_BLOCK = 1 << 20


class InputWarning(UserWarning):
    """A file was read in one of several possible ways."""


def detect_encoding(path: Path, remedy: str) -> str:
    """Unicode is recognised. A code page can only be inferred, so a warning names it."""
    with path.open("rb") as file:
        block = file.read(_BLOCK)
        for mark, encoding in _MARKS:
            if block.startswith(mark):
                return encoding
        if block.count(0) > len(block) / 4:
            return "utf-16-be" if block[::2].count(0) > block[1::2].count(0) else "utf-16-le"
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while block:
                decoder.decode(block)
                block = file.read(_BLOCK)
        except UnicodeDecodeError:
            _refuse_damaged_unicode(path, block)
            encoding = _code_page(block)
            note = (
                f"{path} is not Unicode, and was read as {encoding}; if text looks wrong, {remedy}"
            )
            warnings.warn(note, InputWarning, stacklevel=2)
            return encoding
    return "utf-8"


def unreadable(path: Path, error: OSError | UnicodeError) -> InputError:
    if isinstance(error, UnicodeError):
        problem = "this is not readable text; save it as UTF-8"
    elif isinstance(error, FileNotFoundError):
        beside = [other.name for other in path.parent.glob("*.*")]
        problem = f"no such file; {suggest(path.name, beside, 'check the path')}"
    else:
        problem = f"cannot be read ({error.strerror}); check the path and its permissions"
    return InputError(Fault(problem, source=str(path)))


def _refuse_damaged_unicode(path: Path, block: bytes) -> None:
    text = block.decode(errors="replace")
    if text.count("\ufffd") < len(re.findall(r"[^\x00-\x7f\ufffd]", text)) / 2:
        before = text.partition("\ufffd")[0][-30:]
        problem = f"this is UTF-8, but for a stray byte after {before!r}; remove that byte"
        raise InputError(Fault(problem, source=str(path)))


def _code_page(block: bytes) -> str:
    words = re.findall(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*", block)
    if any(word.decode("cp1253", "replace") in GREEK for word in words[:1]):
        return "cp1253"
    latin = [page for page in ("cp1252", "cp1250") if "\ufffd" not in block.decode(page, "replace")]
    # Latin scripts mix accented letters with plain ones; the others run on without them.
    foreign = [word for word in words if re.search(rb"[\x80-\xff]{3}", word)]
    if not latin or len(foreign) > len(words) / 3:
        from charset_normalizer import from_bytes

        text = b" ".join(re.findall(rb"[\x80-\xff][\x40-\xff]*", block))
        if best := from_bytes(text, cp_isolation=_OTHER_SCRIPTS).best():
            return best.encoding
    return latin[0] if latin else "latin-1"
