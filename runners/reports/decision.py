"""The decision in plain words, for a reader who will not look at the model."""

from collections.abc import Sequence

from formulations.cycle.policies import POLICIES
from formulations.variants.variant import Wording
from runners.display.blocks import duration, figure, plural
from runners.figures import curves
from runners.results.goals import COST, goal_of
from runners.results.result import Result
from runners.results.summary import (
    branch_note,
    cautions,
    is_under_chance,
    rate_unit,
    units_of,
    variants_of,
    waste_percent,
)

_FEW_PRODUCTS = 5


def leading(results: Sequence[Result]) -> Result | None:
    """The best plan under the first dynamics that has one."""
    solved = [result for result in results if result.TP is not None]
    rivals = [result for result in solved if result.dynamics == solved[0].dynamics]
    return max(rivals, key=lambda result: result.TP or 0.0, default=None)


def decision(results: Sequence[Result]) -> list[str]:
    best = leading(results)
    failures = [
        f"{r.policy}/{r.dynamics} is {r.status}. {r.message}" for r in results if r.TP is None
    ]
    if best is None:
        return ["There is no best plan for this scenario.", *failures]
    profit = best.TP or 0.0
    outcome = (
        f"earns {figure(profit)}" if profit >= 0 else f"is the best, yet loses {figure(-profit)}"
    )
    goal = goal_of(best)
    outcome = f"costs {figure(best.TC)}" if goal is COST else outcome
    sentences = [f"The plan {outcome} {rate_unit(best)}.", *cautions(best)]
    if len(results) > 1 or any(
        part.figures["parameters.q"] for part in curves.whole_plan(best).parts
    ):
        sentences[0] = f"{POLICIES[str(best.policy)].action.capitalize()}. {sentences[0]}"
    sentences += (
        _line(best)
        if best.products
        else _under_chance(best)
        if is_under_chance(best)
        else [_schedule(best)]
    )
    wording = Wording(
        figure, lambda time: duration(time, units_of(best).time), units_of(best).currency
    )
    for variant in () if best.products else variants_of(best):
        sentences += variant.advice(best.quantities, wording)
    if decided := {
        n: v for n, v in best.decisions.items() if not (n == "fast_share" and is_under_chance(best))
    }:
        chosen = ", ".join(f"{name} to {figure(value, 5)}" for name, value in decided.items())
        sentences.append(f"Set {chosen}.")
    sentences += filter(None, [branch_note(best)])
    sentences += [
        _against(best, other)
        for other in results
        if other.dynamics == best.dynamics and other is not best
    ]
    equalities = curves.equalities(best)
    has_whole_numbers = best._plan and best._plan.reduced.statement.users_integers
    for name, limit in best.constraints.items():
        # An equality beside whole numbers ties the plan to them, and its price advises nothing.
        is_a_tie = name in equalities and has_whole_numbers
        if limit.binding and limit.shadow_price is not None and not is_a_tie:
            move = "each unit by which it is eased"
            if name in equalities:
                move = "each unit added to its right-hand side"
            sentences.append(
                f"The limit {name} binds: {move} changes the {goal.word} by "
                f"{figure(goal.sign * limit.shadow_price, 4)} {rate_unit(best)}."
            )
    return [*sentences, f"These figures use the {best.dynamics} dynamics.", *failures]


def _schedule(best: Result) -> str:
    time = units_of(best).time
    t1, t2, cycle = (duration(value, time) for value in (best.t1, best.t2, best.T))
    run = f"Run fast, slow down after {t1}, and stop at {t2}."
    if best.t1 in (0, best.t2):
        run = f"Run at the {'slow' if best.t1 == 0 else 'fast'} rate only, and stop after {t2}."
    order = f"Order {figure(best.y, 5)} units of raw material every {cycle}."
    made = f"That makes {figure(best.Q, 5)} units in each cycle"
    if not curves.plan_of(best).has_two_rates:
        run = f"Run the line for {t2}."
    if not best.t2:
        order, run = f"Order {figure(best.y, 5)} units every {cycle}.", "They arrive at once."
        made = f"That supplies {figure(best.Q, 5)} units in each cycle"
    if spoiled := best.quantities.get("spoiled"):
        made += f", of which {figure(spoiled, 4)} ({figure(waste_percent(best), 3)} %) spoil"
    return f"{order} {run} {made}."


def _line(best: Result) -> list[str]:
    period = duration(best.T, units_of(best).time)
    load = figure(100 * best.quantities["load"], 3)
    sentences = [
        f"Run the line in periods of {period}. One run of each product takes {load} % of that."
    ]
    if len(best.products) <= _FEW_PRODUCTS:
        sentences += [f"{name}: {_schedule(own)}" for name, own in best.products.items()]
    return sentences


def _under_chance(best: Result) -> list[str]:
    units, share = units_of(best), best.decisions.get("fast_share", 1.0)
    part = {0.0: "none", 1.0: "all"}.get(share, f"{figure(100 * share, 3)} %")
    split = f", and plan {part} of the lot for the fast rate" * curves.plan_of(best).has_two_rates

    def span(name: str) -> str:
        return " to ".join(figure(best.quantities[f"{name}_p{end}"], 4) for end in (5, 95))

    return [
        f"Order {figure(best.y, 5)} units of raw material whenever a cycle ends{split}.",
        f"Nine cycles in ten last from {span('T')} {plural(units.time)}, reach a stock of "
        f"{span('peak')} units, and earn from {span('profit')} {units.currency}.",
        *filter(None, [best.message]),
    ]


def _against(best: Result, other: Result) -> str:
    if other.TP is None or best.TP is None:
        verdict = (
            "is not possible"
            if other.status == "infeasible"
            else "has no answer, so it may be better"
        )
        return f"The policy {other.policy} {verdict}."
    verb, worse = ("costs", "more") if goal_of(best, other) is COST else ("earns", "less")
    gap = "the same" if other.best else f"{figure(best.TP - other.TP, 3)} {rate_unit(best)} {worse}"
    return f"The policy {other.policy} {verb} {gap}."
