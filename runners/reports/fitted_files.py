"""A fit as a scenario file, and the study that weighs its doubt."""

import json
import os
import re
import shlex
from collections.abc import Iterator
from pathlib import Path

from formulations.scenarios.overrides import Document
from runners.display.files import replacing
from runners.fitting.fits import Fit
from runners.inputs.files import BASES


def write_fitted(fit: Fit, out: Path) -> None:
    base = fit._base.layers[-1][0]
    parent = base if base in BASES else Path(os.path.relpath(base, out.parent)).as_posix()
    lines = ["# Estimated from records by 'epq fit'.", f"extends = {_quoted(parent)}"]
    with replacing(out) as draft:
        draft.write_text("\n".join([*lines, *_tables(fit._changes()), ""]), "utf-8")


def sample_call(fit: Fit, file: Path) -> str:
    """Empty if nothing is in doubt."""
    doubtful = fit.estimates.query("low < high").itertuples(index=False)
    ranges = [f"{name}={low:.6g}:{high:.6g}" for name, _, low, high in doubtful]
    words = (word for each in ranges for word in ("--vary", each))
    return shlex.join(["epq", "sample", str(file), "--draws", "128", *words]) if ranges else ""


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
