"""Does the solving that a report needs, and writes it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from formulations import InputError
from runners.batch.pools import Where
from runners.display.files import format_of, refuse_unwritable, replacing
from runners.figures.style import save_figure
from runners.inputs.files import Source
from runners.reports.decision import leading
from runners.reports.page import build_page
from runners.solvers.ipopt import IPOPT_VERSION
from runners.studies.comparing import remarks_on, solve_each
from runners.studies.sensitivities import CHANGES, sensitivity_frame, study_sensitivity


def write_report(
    source: Source,
    out: Path,
    figures: Path | None,
    forms: Sequence[str],
    where: Where,
    verbose: bool = False,
) -> int:
    """Returns the number of figures."""
    format_of(out, ("html", "htm"))
    refuse_unwritable(out)
    if figures:
        refuse_unwritable(figures / "any figure")
    if source.models and (None, None) in source.models.pickled:
        raise InputError("a report needs a Scenario, or a model that build_model made")
    results = solve_each([source], verbose)
    best, study = leading(results), None
    if best and not best.products:  # a line would take a solve for each input of each product
        # A hundred proofs would take long, and the charts need none.
        search_only = {"solver.name": "ipopt", "solver.prove": False}
        own = source.overridden({"policy": best.policy, "dynamics": best.dynamics, **search_only})
        if source.models:
            own = replace(own, models=source.models.only((best.policy, best.dynamics)))
        study = sensitivity_frame(own, *study_sensitivity(own, sorted((0, *CHANGES)), None, where))
    page, pictures = build_page(results, study, remarks_on(source), IPOPT_VERSION)
    with replacing(out) as draft:
        draft.write_text(page, "utf-8")
    for picture in pictures:
        for form in forms if figures else ():
            save_figure(picture.figure, Path(figures or "") / f"{picture.name}.{form}")
    return len(pictures)
