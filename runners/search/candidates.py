"""A start, and how far a solver has climbed from it."""

import math
from dataclasses import dataclass, field

from runners.nlp.functions import Array
from runners.solvers.base import Run


@dataclass(eq=False)
class Candidate:
    row: int  # which problem it belongs to
    start: Array
    value: float  # of the best feasible point seen so far; -inf if there is none
    x: Array = field(init=False)  # that point
    size: float = 0.0  # of the objective there, once a solver has run
    is_summit: bool = False  # no small step leads higher
    run: Run | None = None  # the latest
    iterations: int = 0
    was_stacked: bool = False
    hope: float = math.inf  # what the scan suggests that its peak cannot pass
    is_rough: bool = False  # its start is too long for the mesh

    def __post_init__(self) -> None:
        self.x = self.start

    def is_in_reach_of(self, best: float) -> bool:
        """Whether a climb that got stuck here might still have gone on to win."""
        return best - self.value < 0.1 * self.size
