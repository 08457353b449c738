"""What a model tells a search about itself, in terms that suit any model."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from formulations.core.transcription import Transcript
from formulations.expressions.choices import Amount

SPANS_FOR_SWINGS = 128  # further sizes of plan, evenly spaced, for a scan where laws swing


class Length(NamedTuple):
    """A coordinate of the plan: never negative, and exactly 0 on an edge of the feasible set.

    It is linear in the variables. Its typical size may depend on decisions, but not on the plan.
    Its `extent` is the size of the whole plan in the same unit: a cycle if it is a time, and a lot
    if it is a stock. A proof covers a fixed multiple of that.
    """

    amount: Amount
    typical: Amount
    extent: Amount


@dataclass
class Guide:
    """Names are those within the whole model. The default is all that is known of a foreign one."""

    # The Cycles whose figures a scan gets by simulation.
    motions: list[Transcript] = field(default_factory=list)
    # Parts that hold an Expr_if and yet have a slope that is continuous wherever it matters.
    smooth_enough: list[Amount] = field(default_factory=list)
    # Names of components: the variables of the plan, all else that is the model's own and so no
    # limit or decision of the user's, and the binaries that choose among branches.
    declared: set[str] = field(default_factory=set)
    internal: set[str] = field(default_factory=set)
    binaries: set[str] = field(default_factory=set)
    # What to call a variable or a constraint, where that is not the name of its component.
    labels: dict[str, str] = field(default_factory=dict)
    # Where a variable or a constraint belongs, if a limit holds in many places.
    places: dict[str, str] = field(default_factory=dict)
    outputs: dict[str, Amount] = field(default_factory=dict)
    positive: list[Amount] = field(default_factory=list)  # or 0, in any plan that counts

    # The rest is about the one plan whose lengths are the search's coordinates.
    lengths: Sequence[Length] = ()
    # These come first, and stay variables when they are fixed, so that they get a shadow price.
    variables: Sequence[Any] = ()
    swings: Sequence[Amount] = ()  # if laws swing: a step, in typical lengths, that skips no peak
    # Each approximation in the model, and the exact expression that it stands for.
    approximations: Sequence[tuple[Amount, Amount]] = ()
    spare_objective: Any = None  # stands in if no objective is active
    caveats: Sequence[str] = ()  # why a search along the lengths would not cover every plan

    def join(self, other: "Guide") -> None:
        """Takes in the guide to another block, whose plan is then searched as any variables are."""
        self.motions += other.motions
        self.smooth_enough += other.smooth_enough
        self.declared |= other.declared
        self.internal |= other.internal
        self.binaries |= other.binaries
        self.labels |= other.labels
        self.places |= other.places
        self.outputs |= other.outputs
        self.positive += other.positive
