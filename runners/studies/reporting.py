"""Does the solving that a report needs, and writes it."""

from collections.abc import Sequence
from pathlib import Path

from runners.inputs.files import Source
from runners.reports.decision import leading
from runners.reports.files import format_of, replacing
from runners.reports.page import build_page
from runners.reports.style import save_figure
from runners.solvers.ipopt import IPOPT_VERSION
from runners.studies.comparing import remarks_on, solve_each
from runners.studies.frames import sensitivity
from runners.studies.sensitivities import CHANGES


def write_report(
    source: Source, out: Path, figures: Path | None, forms: Sequence[str], verbose: bool
) -> int:
    """Returns the number of figures."""
    format_of(out, ("html", "htm"))
    results = solve_each([source], verbose)
    best, study = leading(results), None
    if best and best._scenario:
        # A hundred proofs would take minutes, and the charts need none.
        study = sensitivity(
            best._scenario.override({"solver.name": "ipopt"}), sorted((0, *CHANGES))
        )
    page, pictures = build_page(results, study, remarks_on(source), IPOPT_VERSION)
    with replacing(out) as draft:
        draft.write_text(page, "utf-8")
    for picture in pictures:
        for form in forms if figures else ():
            save_figure(picture.figure, Path(figures or "") / f"{picture.name}.{form}")
    return len(pictures)
