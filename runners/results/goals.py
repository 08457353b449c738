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


def own_objective(result: Fields) -> str:
    """The name of an objective that the user has put in the place of profit."""
    if not (statement := result._statement):
        return ""
    is_profit = statement.objective_name == "TP" and statement.maximize
    return "" if is_profit else statement.objective_name


def merit(result: Fields) -> float:
    """Of a result with a plan: the higher, the better."""
    if not (result._statement and own_objective(result)):
        return result.TP or 0.0
    return (result.objective or 0.0) * (1 if result._statement.maximize else -1)
