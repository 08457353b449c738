"""The decision in plain words, for a reader who will not look at the model."""

from collections.abc import Mapping, Sequence

from formulations.cycle.policies import POLICIES
from formulations.scenarios.names import has_one_rate
from formulations.scenarios.parties import JOINT, NASH
from formulations.variants.variant import Wording
from runners.display.blocks import duration, figure, plural
from runners.figures import curves
from runners.results.goals import COST, goal_of, merit, own_objective
from runners.results.result import Result
from runners.results.summary import (
    cautions,
    has_an_arbitrary_split,
    has_parts,
    is_custom,
    is_under_chance,
    label,
    limits_of,
    load_note,
    means_note,
    rate_unit,
    remark,
    units_of,
    variants_of,
    waste_percent,
)

_FEW_PRODUCTS = 5


def leading(results: Sequence[Result]) -> Result | None:
    """The best plan under the first game and dynamics that have one."""
    solved = [result for result in results if result.TP is not None]
    return max(rivals_of(solved[0], solved), key=merit) if solved else None


def rivals_of(result: Result, among: Sequence[Result]) -> list[Result]:
    """Returns the results that differ from this one in nothing but the policy."""
    return [each for each in among if (each.dynamics, each.game) == (result.dynamics, result.game)]


def decision(results: Sequence[Result]) -> list[str]:
    best = leading(results)
    failures = [
        f"{'/'.join(label(r, results)) or 'The result'} is {r.status}. {r.message}"
        for r in results
        if r.TP is None
    ]
    if best is None:
        return ["There is no best plan for this scenario.", *failures]
    goal, aim = goal_of(best), own_objective(best)
    order, *details = _described(best)
    sentences = [order, _outcome(best), *_policy(best, results), *cautions(best), *details]
    sentences += _other_games(best, results)
    wording = Wording(
        figure, lambda time: duration(time, units_of(best).time), units_of(best).currency
    )
    variants = () if best.products else variants_of(best)
    advice = [each for variant in variants for each in variant.advice(best.quantities, wording)]
    if advice and is_under_chance(best):
        advice = [" ".join(["Here is how a mean cycle goes on, once the line has run.", *advice])]
    sentences += advice
    if has_parts(best) or not is_custom(best):
        is_said = ["fast_share"] * is_under_chance(best)
        sentences += _settings({n: x for n, x in best.decisions.items() if n not in is_said})
    equalities = curves.equalities(best)
    has_whole_numbers = best._statement and best._statement.users_integers
    for name, limit in (limits_of(best) if best.parties else best.constraints).items():
        # An equality beside whole numbers ties the plan to them, and its price advises nothing.
        is_a_tie = name in equalities and has_whole_numbers
        if limit.binding and limit.shadow_price is not None and not is_a_tie:
            move = "each unit by which it is eased"
            if name in equalities:
                move = "each unit added to its right-hand side"
            effect = (
                f"the {goal.word} by {figure(goal.sign * limit.shadow_price, 4)} {rate_unit(best)}"
            )
            effect = f"{aim} by {figure(limit.shadow_price, 4)}" if aim else effect
            sentences.append(f"The limit {name} binds: {move} changes {effect}.")
    return [*sentences, *failures]


def _described(best: Result) -> list[str]:
    if has_parts(best):
        return _parties(best) if best.parties else _horizon(best)
    if is_custom(best):
        is_uncertain = best._scenario and best._scenario.is_uncertain
        return [*_custom(best), *(_spread(best) if is_uncertain else ())]
    if best.products:
        return _line(best)
    return _under_chance(best) if is_under_chance(best) else _schedule(best)


def _outcome(best: Result) -> str:
    profit = best.TP or 0.0
    verb = (
        "costs" if goal_of(best) is COST else "earns" if profit >= 0 else "is the best, yet loses"
    )
    money = f"{figure(abs(profit))} {rate_unit(best)}"
    if aim := own_objective(best):
        return (
            f"The plan is the best for your objective {aim}, which comes to "
            f"{figure(best.objective)}. It {'earns' if profit >= 0 else 'loses'} {money}, and "
            "another plan may earn more."
        )
    return f"The plan {verb} {money}."


def _policy(best: Result, results: Sequence[Result]) -> list[str]:
    """Advice only as far as the policies were compared."""
    others = [result for result in rivals_of(best, results) if result is not best]
    if is_custom(best) or (has_parts(best) and not others):
        return []
    action = POLICIES[str(best.policy)].action
    if others:
        return [" ".join([f"{action.capitalize()}.", *(_against(best, other) for other in others)])]
    if not any(part.figures["parameters.q"] for part in curves.whole_plan(best).parts):
        return []
    untried = " and ".join(name for name in POLICIES if name != best.policy)
    return [
        f"The scenario has you {action}. The policy {untried} was not compared, and may be better."
    ]


def _schedule(best: Result) -> list[str]:
    time = units_of(best).time
    t1, t2, cycle = (duration(value, time) for value in (best.t1, best.t2, best.T))
    run = f"Run fast, slow down after {t1}, and stop at {t2}."
    if best.t1 in (0, best.t2):
        run = f"Run at the {'slow' if best.t1 == 0 else 'fast'} rate only, and stop after {t2}."
    order = f"Order {figure(best.y, 5)} units of raw material every {cycle}."
    made = f"That makes {figure(best.Q, 5)} units in each cycle"
    if not _has_two_rates(best):
        run = f"Run the line for {t2}."
    if not best.t2:
        order, run = f"Order {figure(best.y, 5)} units every {cycle}.", "They arrive at once."
        made = f"That supplies {figure(best.Q, 5)} units in each cycle"
    if spoiled := best.quantities.get("spoiled"):
        made += f", of which {figure(spoiled, 4)} ({figure(waste_percent(best), 3)} %) spoil"
    return [order, f"{run} {made}."]


def _has_two_rates(plant: Result) -> bool:
    if plant._course and plant._scenario:  # one of several parts, which has no plan of its own
        return not has_one_rate(plant._scenario, by_value=False)
    return curves.plan_of(plant).has_two_rates


def _parties(best: Result) -> list[str]:
    rules = {
        JOINT: "One planner decides for all the parties.",
        NASH: "Each party decides for itself, and has no better reply to the others' plans.",
    }
    leads = f"The party {best.game} decides first, and the others make their best replies."
    sentences, goal = [rules.get(str(best.game), leads)], goal_of(best)
    for name, own in best.parties.items() if len(best.parties) <= _FEW_PRODUCTS else ():
        plan = _described(own) + ([] if is_custom(own) else _settings(own.decisions))
        if not has_an_arbitrary_split(best):
            plan.append(f"Its {goal.word} is {figure(getattr(own, goal.name))} {rate_unit(best)}.")
        sentences.append(" ".join([f"{name}:", *plan]))
    return sentences


def _other_games(best: Result, results: Sequence[Result]) -> list[str]:
    goal, sentences = goal_of(*results), []
    for game in dict.fromkeys(result.game for result in results if result.game != best.game):
        if other := leading([result for result in results if result.game == game]):
            gap = goal.sign * ((other.TP or 0.0) - (best.TP or 0.0))
            who = f"In the {game} game" if game in (JOINT, NASH) else f"If {game} leads"
            change = f"{figure(abs(gap), 4)} {rate_unit(best)} {'higher' if gap > 0 else 'lower'}"
            is_the_same = abs(gap) <= 1e-7 * ((best.TR or 0.0) + (best.TC or 0.0))
            sentences.append(
                f"{who}, the total {goal.word} is {'the same' if is_the_same else change}."
            )
    return sentences


def _horizon(best: Result) -> list[str]:
    time, lengths = units_of(best).time, [own.T for own in best.cycles]
    whole = duration(sum(lengths), time)
    if len(lengths) == 1:
        return [f"Cover the horizon of {whole} with one cycle."]
    shortest, longest = (duration(extreme(lengths), time) for extreme in (min, max))
    each = f"Each lasts {longest}" if shortest == longest else f"They last {shortest} to {longest}"
    return [
        f"Cover the horizon of {whole} with {len(lengths)} cycles.",
        f"{each}. The table below has the date and the plan of each.",
    ]


def _settings(decisions: Mapping[str, float]) -> list[str]:
    chosen = ", ".join(f"{name} to {figure(value, 5)}" for name, value in decisions.items())
    return [f"Set {chosen}."] if chosen else []


def _custom(best: Result) -> list[str]:
    sentences = _settings(best.decisions) or ["The model leaves nothing to decide."]
    if best.T is None:
        return sentences
    time, start, lengths = units_of(best).time, 0.0, []
    for name, end in best.quantities.items():
        if name.endswith(".t"):
            lasts = end - start > 1e-9 * best.T
            length = f"lasts {duration(end - start, time)}" if lasts else "is empty"
            lengths.append(f"{name.removesuffix('.t')} {length}")
            start = end
    cycle = "A mean cycle" if best._scenario and best._scenario.is_uncertain else "A cycle"
    phases = f" Of its phases, {', '.join(lengths[:-1])} and {lengths[-1]}." * (len(lengths) > 1)
    return [*sentences, f"{cycle} lasts {duration(best.T, time)}.{phases}"]


def _spread(best: Result) -> list[str]:
    goal, remarks = goal_of(best), list(filter(None, [remark(best)]))
    if not is_under_chance(best):
        return remarks
    ends = sorted(goal.sign * best.quantities[f"profit_p{share}"] for share in (5, 95))
    span = f"{' to '.join(figure(end, 4) for end in ends)} {units_of(best).currency}"
    verb = "cost" if goal is COST else "earn"
    return [f"Nine cycles in ten {verb} from {span}.", *remarks]


def _line(best: Result) -> list[str]:
    period = duration(best.T, units_of(best).time)
    load = figure(100 * best.quantities["load"], 3)
    sentences = [
        f"Run the line in periods of {period}.",
        f"The products run in turn, which takes {load} % of a period with the changeovers. Each "
        "product's times count from the start of its own run.",
        *filter(None, [load_note(best)]),
    ]
    if len(best.products) <= _FEW_PRODUCTS:
        sentences += [f"{name}: {' '.join(_schedule(own))}" for name, own in best.products.items()]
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
        *filter(None, [means_note(best), remark(best)]),
    ]


def _against(best: Result, other: Result) -> str:
    if other.TP is None or best.TP is None:
        verdict = (
            "is not possible"
            if other.status == "infeasible"
            else "has no answer, so it may be better"
        )
        return f"The policy {other.policy} {verdict}."
    if aim := own_objective(best):
        return f"Under the policy {other.policy}, {aim} comes to {figure(other.objective)}."
    verb, worse = ("costs", "more") if goal_of(best, other) is COST else ("earns", "less")
    gap = "the same" if other.best else f"{figure(best.TP - other.TP, 3)} {rate_unit(best)} {worse}"
    return f"The policy {other.policy} {verb} {gap}."
