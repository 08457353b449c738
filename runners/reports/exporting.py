"""The model as a file for other tools, under its own names."""

import io
from pathlib import Path

from pyomo.repn.plugins.nl_writer import NLWriter

from formulations import Scenario, build_model
from runners.display.files import format_of, refuse_unwritable, replacing
from runners.reports.gams import write_gams
from runners.reports.latex import as_latex


def export(scenario: Scenario, out: Path) -> list[Path]:
    """Returns the files written: a .nl file keeps its names in .row and .col files beside it."""
    form = format_of(out, ("nl", "gms", "tex"))
    texts = {suffix: io.StringIO() for suffix in ("", ".row", ".col")[: 3 if form == "nl" else 1]}
    written = [out.with_suffix(suffix) if suffix else out for suffix in texts]
    for path in written:
        refuse_unwritable(path)
    model = build_model(scenario)
    if form == "nl":
        # Presolve would substitute the five variables away.
        NLWriter().write(model, *texts.values(), symbolic_solver_labels=True, linear_presolve=False)
    elif form == "gms":
        write_gams(model, texts[""])
    else:
        texts[""].write(as_latex(model))
    for path, text in zip(written, texts.values(), strict=True):
        with replacing(path) as draft:
            draft.write_bytes(text.getvalue().encode())
    return written
