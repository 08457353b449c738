"""The model as a file for other tools, under its own names."""

import tempfile
from pathlib import Path
from typing import Any

from formulations import Scenario, build_model
from runners.reports.files import format_of, replacing


def export(scenario: Scenario, out: Path) -> list[Path]:
    """Returns the files written: a .nl file keeps its names in .row and .col files beside it."""
    form = format_of(out, ("nl", "gms", "tex"))
    model = build_model(scenario)
    written = []
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder) / f"model.{form}"
        if form == "tex":
            from runners.reports.latex import as_latex

            draft.write_text(as_latex(model), "utf-8")
        else:
            options: dict[str, Any] = {"symbolic_solver_labels": True}
            # Presolve would substitute the five variables away.
            options |= {"linear_presolve": False} if form == "nl" else {}
            model.write(str(draft), format={"nl": "nl", "gms": "gams"}[form], io_options=options)
        for part in sorted(Path(folder).iterdir(), key=lambda part: part != draft):
            written.append(out if part == draft else out.with_suffix(part.suffix))
            with replacing(written[-1]) as target:
                target.write_bytes(part.read_bytes())
    return written
