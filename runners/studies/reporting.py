"""Does the solving that a report needs, and writes it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from formulations import InputError
from formulations.scenarios.schema import is_custom
from runners.batch.pools import Where
from runners.display.files import format_of, refuse_unwritable, replacing
from runners.figures.style import save_figure
from runners.inputs.files import Source
from runners.reports.decision import leading
from runners.reports.page import build_page
from runners.solvers.ipopt import IPOPT_VERSION
from runners.studies.comparing import evaluate_each, remarks_on, solve_each
from runners.studies.sensitivities import CHANGES, sensitivity_frame, study_sensitivity


def write_report(
    source: Source,
    out: Path,
    figures: Path | None,
    forms: Sequence[str],
    where: Where,
    verbose: bool = False,
    at: Mapping[str, Any] | None = None,
    sensitivity: bool = True,
) -> int:
    """Returns the number of figures."""
    format_of(out, ("html", "htm"))
    refuse_unwritable(out)
    if figures:
        refuse_unwritable(figures / "any figure")
    if source.models and (None, None) in source.models.pickled and not is_custom(source.document):
        raise InputError("a report needs a Scenario, or a model that build_model made")
    costed = evaluate_each(source, at) if at else []
    results = solve_each([source], verbose)
    best, study = leading(results), None
    # A line would take a solve for each input of each product.
    if sensitivity and best and not best.products:
        # A hundred proofs would take long, and the charts need none.
        search_only = {"solver.name": "ipopt", "solver.prove": False}
        case = {"policy": best.policy, "dynamics": best.dynamics} if best.policy else {}
        case |= {"game": best.game} if best.game and not source.models else {}
        own = source.overridden(case | search_only)
        if source.models:
            own = replace(own, models=source.models.only((best.policy, best.dynamics)))
        study = sensitivity_frame(own, *study_sensitivity(own, sorted((0, *CHANGES)), None, where))
    given = next(
        (own for own, result in zip(costed, results, strict=False) if result is best), None
    )
    page, pictures = build_page(results, study, remarks_on(source), IPOPT_VERSION, given)
    with replacing(out) as draft:
        draft.write_text(page, "utf-8")
    for picture in pictures:
        for form in forms if figures else ():
            save_figure(picture.figure, Path(figures or "") / f"{picture.name}.{form}")
    return len(pictures)
