"""What a result is judged by."""

from typing import NamedTuple

from runners.results.fields import Fields


class Goal(NamedTuple):
    name: str  # of the field
    word: str
    sign: int  # by which TP turns into it


PROFIT, COST = Goal("TP", "profit", 1), Goal("TC", "cost", -1)


def goal_of(*results: Fields) -> Goal:
    """Where nothing earns revenue, a negative profit would only confuse."""
    costed = [result for result in results if result.TC is not None]
    is_cost = costed and all(not r.TR and r.TP == -(r.TC or 0.0) for r in costed)
    return COST if is_cost else PROFIT
