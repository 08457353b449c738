"""Fills a Result from a plan: the figures, each limit, and what the user should know."""

import math
from collections.abc import Mapping

from formulations.assembly.edits import limits_on_means
from formulations.cycle import shortages
from formulations.cycle.parameters import rules
from formulations.scenarios.names import TOPS
from formulations.scenarios.slips import likely_slips
from runners.display.blocks import figure
from runners.nlp.problems import compiled
from runners.nlp.reduced import Reduced
from runners.plans.accuracy import course_of, is_random
from runners.plans.branches import branches_taken, jumps
from runners.plans.fields import PLAN_FIELDS, QUANTITY_FIELDS, Limit
from runners.plans.plans import Plan, T
from runners.plans.results import Result
from runners.plans.spread import spread_of
from runners.search.optimum import Optimum

_TAYLOR_TOLERANCE = 0.01
_BRIEF = 0.05  # a phase this short, in a plan that was given, may be an accident of rounding
_TABLES = ("revenues", "costs", "decisions")


def describe(result: Result, plan: Plan, prices: Mapping[str, float | None]) -> None:
    statement = plan.reduced.statement
    result._plan, result.objective = plan, plan.objective
    result.constraints = _limits(plan, prices)
    if statement.lengths:
        figures = plan.figures()
        for name in PLAN_FIELDS:
            setattr(result, name, figures[name])
        for section, name, key in _sections(plan.reduced):
            getattr(result, section)[name] = figures[key]
        figures["peak"] = _peak(plan, figures)
        names = (*QUANTITY_FIELDS, *shortages.QUANTITIES)
        result.quantities = {name: figures[name] for name in names if name in figures}
        result.quantities |= spread_of(plan).quantities() if is_random(plan) else {}
        result.warnings += _empty_phases(result, plan)
        if abs(figures["TR"] - figures["TC"] - figures["TP"]) > 1e-9 * abs(figures["TC"]):
            result.warnings.append("TP was edited, so the ledger no longer adds up to it.")
    elif statement.objective_name == "TP":
        result.TP = plan.objective
    for variable, value in zip(statement.variables, plan.variables, strict=True):
        if not variable.declared:
            result.decisions[variable.name] = value
    if statement.approximations:
        _compare_with_exact(result, plan)
    result.warnings += _binding_rules(result, plan)
    if plan.instance.branches:
        result.branches = branches_taken(plan)
        result.warnings += jumps(plan)
    result.warnings += plan.doubts
    if (scenario := plan.instance.scenario) and plan.instance.is_users:
        result.warnings += limits_on_means(plan.instance.model, result.constraints)
    elif scenario:
        result.warnings += likely_slips(scenario)


def describe_optimum(result: Result, plan: Plan, optimum: Optimum) -> None:
    statement = plan.reduced.statement
    result.status, result.check, result.iterations = "optimal", optimum.check, optimum.iterations
    if optimum.check.second_order == "flat":
        result.warnings.append("The optimum lies on a flat ridge: other plans do just as well.")
    if optimum.doubts:
        remedy = "Solve again within other bounds, and compare."
        if statement.suits_global_solvers:
            remedy = "A global solver (scip, gurobi or maingo) can prove it."
        reasons = " and ".join(optimum.doubts)
        result.warnings.append(f"The optimum may be local, as {reasons}. {remedy}")
    if optimum.reach:
        result.warnings.append(
            f"The optimum may be local, as the mesh follows the laws' swings only in cycles up to "
            f"{figure(optimum.reach, 3)} long. Set bounds.T.max if a longer one is of no use."
        )
    name, sentences = statement.objective_name, []
    is_profit = bool(statement.lengths) and name == "TP" and statement.maximize
    if not is_profit:
        sentences.append(f"The objective {name} is {plan.objective:.10g}.")
    if optimum.bound is not None:
        result.bound = max(optimum.bound, plan.objective) if is_profit else None
        bound = f"most {optimum.bound:.8g}" if statement.maximize else f"least {-optimum.bound:.8g}"
        sentences.append(f"Proven: {name} is at {bound} over {optimum.box}.")
    result.message = " ".join(sentences)


@compiled
def _sections(reduced: Reduced) -> list[tuple[str, str, str]]:
    """The outputs that go into a table of the result: its name, the entry's, and the output's."""
    keys = [key for key, _ in reduced.statement.outputs]
    parts = [(key.partition("."), key) for key in keys]
    return [(table, name, key) for (table, _, name), key in parts if table in _TABLES]


def _peak(plan: Plan, figures: Mapping[str, float]) -> float:
    scenario = plan.instance.scenario
    if TOPS[0] in figures:
        return max(figures[top] for top in TOPS)
    is_known = scenario and scenario.laws and plan.obeys_dynamics
    return course_of(plan).figures["peak"] if is_known else max(figures["I1"], figures["I2"])


def _limits(plan: Plan, prices: Mapping[str, float | None]) -> dict[str, Limit]:
    reduced = plan.reduced
    slacks: dict[str, float] = {}
    for number, row in enumerate(reduced.statement.rows if reduced.statement.limits else ()):
        if row.is_limit:
            slack = -abs(plan.slacks[number]) if row.equality else plan.slacks[number]
            slack = 0.0 if plan.active[number] or number in reduced.defines else slack
            slacks[row.name] = min(slack, slacks.get(row.name, slack))
    return {name: Limit(slack, slack == 0, prices.get(name)) for name, slack in slacks.items()}


def _empty_phases(result: Result, plan: Plan) -> list[str]:
    figures = {name: plan.outputs[f"parameters.{name}"] for name in ("G1", "G2")}
    # A set-up term of the user's own may leave either cost out.
    pays_both = math.isclose(result.costs["setup"] * plan.variables[T], sum(figures.values()))
    scenario = plan.instance.scenario
    may_save = not (scenario and (scenario.setups == "if_used" or "shift" in scenario.random))
    remedy = ' If your plant would save it, say setups = "if_used".' if may_save else ""

    def unused(setup: str) -> str:
        is_paid = pays_both and figures[setup]
        return f", yet the set-up cost {setup} is still paid.{remedy}" if is_paid else "."

    notes = []
    if result.t1 == 0:
        notes.append("The fast phase is empty (t1 = 0): the line runs at k2 only" + unused("G1"))
    if result.t1 == result.t2:
        notes.append("The slow phase is empty (t2 = t1): the line runs at k1 only" + unused("G2"))
    was_given = result.solver is None
    if was_given and scenario and scenario.setups == "if_used" and pays_both and result.t2:
        fast = (result.t1 or 0.0) / result.t2
        notes += [
            f"The {phase} phase is only {figure(100 * share, 2)} % of the run, yet pays all of "
            f"{setup}. A plan at one rate may earn more."
            for phase, share, setup in (("fast", fast, "G1"), ("slow", 1 - fast, "G2"))
            if 0 < share < _BRIEF and figures[setup]
        ]
    if result.t2 == result.T:
        notes.append("The idle phase is empty (T = t2): stock runs out as the line stops.")
    return notes


def _compare_with_exact(result: Result, plan: Plan) -> None:
    cycle, profit = plan.exactly
    if not math.isfinite(cycle + profit):
        result.warnings.append("These switch times have no value under the exact dynamics.")
        return
    result.TP_exact = profit
    pairs = ((plan.outputs["TP"], profit), (plan.variables[T], cycle))
    if any(abs(a - b) > _TAYLOR_TOLERANCE * min(abs(a), abs(b)) for a, b in pairs):
        result.warnings.append(
            f"The taylor approximation is off by more than 1 %: under exact, these switch times "
            f"give TP = {figure(profit)} and T = {figure(cycle)}."
        )


def _binding_rules(result: Result, plan: Plan) -> list[str]:
    binding = plan.binding()
    notes = [
        f"The strict limit {name} binds: the plan keeps a margin of {margin:.3g} from it."
        for name, margin in plan.instance.margins.items()
        if name in binding and name in result.constraints
    ]
    if result.decisions and result.dynamics:
        notes += [
            f"A decision is held back by the rule {rule.text}."
            for rule in rules(result.dynamics)
            if f"valid_input[{rule.name}]" in binding
        ]
    return notes
