"""What a solve or an evaluation returns."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from runners.results.fields import Fields
from runners.results.summary import summarise

_TIE = 1e-8  # relative to TR + TC


@dataclass(repr=False)
class Result(Fields):
    """One problem's answer; docs/results.md describes each field. It prints as a table."""

    def __repr__(self) -> str:
        return _as_text([self])

    def _repr_html_(self) -> str:
        return _as_html([self])


class Comparison(list[Result]):
    """The results of one scenario. They print side by side."""

    def __repr__(self) -> str:
        return _as_text(self)

    def _repr_html_(self) -> str:
        return _as_html(self)


def _as_text(results: Sequence[Result]) -> str:
    from runners.display.terminal import as_text

    return as_text(summarise(results)) if results else "[]"


def _as_html(results: Sequence[Result]) -> str:
    from runners.display.html import as_html

    return as_html(summarise(results)) if results else ""


def mark_best(results: Sequence[Result]) -> None:
    """Compare the policies of one scenario, under each dynamics, solver and game apart."""
    groups = defaultdict(list)
    for result in results:
        groups[result.dynamics, result.solver, result.game].append(result)
    for rivals in groups.values():
        profits = [result.TP for result in rivals if result.TP is not None]
        if profits and all(result.status in ("optimal", "infeasible") for result in rivals):
            for result in rivals:
                tie = _TIE * (abs(result.TR or 0) + abs(result.TC or 0))
                result.best = result.TP is not None and max(profits) - tie <= result.TP
