"""What a model tells a search about itself, in terms that suit any model."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from formulations.expressions.choices import Amount


class Length(NamedTuple):
    """A coordinate of the plan: never negative, and exactly 0 on an edge of the feasible set.

    It is linear in the variables. Its typical size may depend on decisions, but not on the plan.
    """

    amount: Amount
    typical: Amount


class Step(NamedTuple):
    """Equalities that together determine as many variables, once all earlier ones are known."""

    variables: Sequence[Any]
    equalities: Sequence[Any]
    guess: Amount  # for each of the variables, which are never negative in a plan that counts


class Resolution(NamedTuple):
    """A mesh follows the model's swings only in plans whose `extent` is within its `reach`."""

    extent: Amount
    reach: Amount
    span: Amount  # about that of a plan at the reach, in typical lengths
    leeway: Amount  # the share of the objective's size that an unseen swing might add
    elements: int  # within the reach, the objective has about half as many peaks at most


@dataclass
class Guide:
    """The default says nothing, which is all that is known of a model that someone else made."""

    # These come first, and stay variables when they are fixed, so that they get a shadow price.
    variables: Sequence[Any] = ()
    lengths: Sequence[Length] = ()
    steps: Sequence[Step] = ()
    resolution: Resolution | None = None
    # Parts that hold an Expr_if and yet have a slope that is continuous wherever it matters.
    smooth_enough: Sequence[Amount] = ()
    # By the name of the component: the scenario's own variables, and the model's own constraints.
    declared: Collection[str] = ()
    rules: Collection[str] = ()
    # The binaries that choose among branches, by name.
    binaries: Collection[str] = ()
    # What to call a variable or a constraint, where that is not the name of its component.
    labels: Mapping[str, str] = field(default_factory=dict)
    # Where a variable or a constraint belongs, if a limit holds in many places.
    places: Mapping[str, str] = field(default_factory=dict)
    # What a result shows.
    outputs: Mapping[str, Amount] = field(default_factory=dict)
    # Each approximation in the model, and the exact expression that it stands for.
    approximations: Sequence[tuple[Amount, Amount]] = ()
    # Stands in if no objective is active.
    spare_objective: Any = None
    # Why a search along the lengths would not cover every plan.
    caveats: Sequence[str] = ()
