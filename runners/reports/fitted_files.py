"""A fit as a scenario file, and the study that weighs its doubt."""

import json
import os
import re
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path

from formulations.scenarios.overrides import Document
from runners.display.files import replacing
from runners.fitting.fits import Fit
from runners.inputs.files import BASES


def write_fitted(fit: Fit, out: Path) -> None:
    """Write a scenario file that extends the base and holds the estimates."""
    base = fit._base.layers[-1][0]
    parent = base if base in BASES else _path_from(out.parent, base)
    lines = ["# Estimated from records by 'epq fit'.", f"extends = {_quoted(parent)}"]
    with replacing(out) as draft:
        draft.write_text("\n".join([*lines, *_tables(fit._changes()), ""]), "utf-8")


def sample_call(fit: Fit, file: Path) -> str:
    """Return the command that varies each estimate over its interval, or "" if none is finite."""
    doubtful = fit.estimates.query("-inf < low < high < inf")
    if doubtful.empty:
        return ""
    words = ["epq", "sample", file.as_posix(), "--draws", "128"]
    for name, _, low, high in doubtful.itertuples(index=False):
        words += ["--vary", f"{name}={low:.6g}:{high:.6g}"]
    return " ".join(map(_for_the_shell, words))


def _path_from(folder: Path, file: str) -> str:
    """Return a relative path if there is one, so that the two files can be moved together."""
    try:
        path = os.path.relpath(file, folder)
    except ValueError:  # on Windows, no relative path leads to another drive
        path = os.path.abspath(file)
    return Path(path).as_posix()


def _for_the_shell(word: str) -> str:
    """Quote a word in double quotes, which cmd.exe, PowerShell and POSIX shells all take."""
    if re.fullmatch(r"[\w./:=+-]+", word):
        return word
    if sys.platform != "win32" and re.search(r'["$`\\!]', word):
        return shlex.quote(word)  # a POSIX shell expands these even between double quotes
    return '"' + word.replace('"', '""') + '"'


def _tables(document: Document, path: str = "") -> Iterator[str]:
    for key, entry in document.items():
        name = key if re.fullmatch(r"[\w-]+", key, re.ASCII) else _quoted(key)
        if not isinstance(entry, dict):
            yield f"{name} = {entry!r}"
            continue
        if not any(isinstance(inner, dict) for inner in entry.values()):
            yield f"\n[{path}{name}]"
        yield from _tables(entry, f"{path}{name}.")


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
