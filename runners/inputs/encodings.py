"""Which encoding a text file has."""

import codecs
import locale
import os
import re
import warnings
from pathlib import Path

from formulations.errors import Fault, InputError, InputWarning, suggest
from formulations.expressions.formulas import GREEK

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]
_LATIN = ["cp1252", "cp1250", "cp1254", "cp1257"]
_TWO_BYTES = ("cp932", "gb18030", "cp949", "cp950")
# The code page in which Windows saves text, by the start of a locale's name.
_PAGE_OF_LOCALE = {
    "cp950": ("zh_TW", "zh_HK", "zh_MO"), "gb18030": ("zh",), "cp932": ("ja",), "cp949": ("ko",),
    "cp1250": ("pl", "cs", "sk", "hu", "sl", "hr", "bs", "ro", "sq"),
    "cp1251": ("ru", "uk", "be", "bg", "mk", "sr"), "cp1253": ("el",), "cp1254": ("tr",),
    "cp1255": ("he",), "cp1256": ("ar", "fa", "ur"), "cp1257": ("lt", "lv", "et"),
}  # fmt: skip
_BLOCK = 1 << 20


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
            words = re.findall(r"\w*[^\x00-\x7f][^\s,;\"]*", block.decode(encoding, "replace"))
            sample = ", ".join(list(dict.fromkeys(words))[:3])[:60]
            note = f"{path} is not Unicode, and was read as {encoding}, which gives '{sample}'"
            warnings.warn(f"{note}; if that is wrong, {remedy}", InputWarning, stacklevel=2)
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
    latin = [page for page in _LATIN[:2] if _fits(block, page)]
    # Latin scripts mix accented letters with plain ones; the others run on without them.
    foreign = [word for word in words if re.search(rb"[\x80-\xff]{3}", word)]
    looks_latin = len(foreign) <= len(words) / 3
    local = _page_of_this_system()
    if local and _fits(block, local) and (local in _TWO_BYTES or looks_latin == (local in _LATIN)):
        return local
    if not (latin and looks_latin):
        from charset_normalizer import from_bytes

        text = b" ".join(re.findall(rb"[\x80-\xff][\x40-\xff]*", block))
        if best := from_bytes(text, cp_isolation=_OTHER_SCRIPTS).best():
            return best.encoding
    return latin[0] if latin else "latin-1"


def _fits(block: bytes, page: str) -> bool:
    """The block may end inside a character."""
    return "\ufffd" not in codecs.getincrementaldecoder(page)("replace").decode(block)


def _page_of_this_system() -> str | None:
    own = codecs.lookup(locale.getencoding()).name.replace("gbk", "gb18030")
    if own in (*_LATIN, *_OTHER_SCRIPTS):  # Windows
        return own
    name = next(filter(None, map(os.environ.get, ("LC_ALL", "LC_CTYPE", "LANG"))), "")
    return next((page for page, names in _PAGE_OF_LOCALE.items() if name.startswith(names)), None)
