"""A start, and how far a solver has climbed from it."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from runners.ascent.ascent import Summit
from runners.nlp.functions import Array
from runners.search import tuning
from runners.solvers.base import Run


class Hint(NamedTuple):
    source: str
    values: dict[str, float]  # of some variables, by name


@dataclass(eq=False)
class Candidate:
    row: int  # which problem it belongs to
    start: Array
    value: float  # of the best feasible point seen so far; -inf if there is none
    source: str  # of the start
    x: Array = field(init=False)  # that point
    size: float = 0.0  # of the objective there, once a solver has run
    is_local_optimum: bool = False  # no small step leads higher
    run: Run | None = None  # the latest
    runs: int = 0  # of a solver
    iterations: int = 0
    was_stacked: bool = False
    ceiling: float = math.inf  # what the scan suggests that its peak cannot pass
    summit: Summit | None = None  # if the problem has Cycles, and `x` is a local optimum

    def __post_init__(self) -> None:
        self.x = self.start

    def is_in_reach_of(self, best: float) -> bool:
        """Whether a climb that got stuck here might still have gone on to win."""
        return best - self.value < tuning.IN_REACH * self.size
