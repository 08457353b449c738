"""Fills a Result from a plan: the figures, each limit, and what the user should know."""

from collections.abc import Mapping

from formulations.cycle.parameters import rules
from formulations.cycle.quantities import VARIABLES
from runners.nlp.statement import T
from runners.plans.fields import PLAN_FIELDS, Limit
from runners.plans.plans import Plan
from runners.plans.results import Result
from runners.search.optimum import Optimum

_TAYLOR_TOLERANCE = 0.01


def describe(result: Result, plan: Plan, prices: Mapping[str, float | None]) -> None:
    statement = plan.instance.problem.program.statement
    result._plan = plan
    result.constraints = _limits(plan, prices)
    if statement.has_plan:
        figures = plan.outputs | dict(zip(VARIABLES, plan.variables, strict=False))
        for name in PLAN_FIELDS:
            setattr(result, name, figures[name])
        for section, name, key in plan.instance.problem.program.sections:
            getattr(result, section)[name] = figures[key]
        result.warnings += _empty_phases(result)
        if abs(figures["TR"] - figures["TC"] - figures["TP"]) > 1e-9 * abs(figures["TC"]):
            result.warnings.append("TP was edited, so the ledger no longer adds up to it.")
    elif statement.objective_name == "TP":
        result.TP = plan.objective
    for variable, value in zip(statement.variables, plan.variables, strict=True):
        if not variable.declared:
            result.decisions[variable.name] = value
    if statement.exact_aliases:
        _compare_with_exact(result, plan)
    result.warnings += _binding_rules(result, plan)


def describe_optimum(result: Result, plan: Plan, optimum: Optimum) -> None:
    statement = plan.instance.problem.program.statement
    result.status, result.check, result.iterations = "optimal", optimum.check, optimum.iterations
    if optimum.check.second_order == "flat":
        result.warnings.append("The optimum lies on a flat ridge: other plans do just as well.")
    if optimum.doubts:
        result.warnings.append(
            f"The optimum may be local, as {' and '.join(optimum.doubts)}. "
            "A global solver (scip, gurobi or maingo) can prove it."
        )
    name, sentences = statement.objective_name, []
    if not statement.maximizes_profit:
        sentences.append(f"The objective {name} is {plan.objective:.10g}.")
    if optimum.bound is not None:
        result.bound = max(optimum.bound, plan.objective) if statement.maximizes_profit else None
        bound = f"most {optimum.bound:.8g}" if statement.maximize else f"least {-optimum.bound:.8g}"
        sentences.append(f"Proven: {name} is at {bound} over {optimum.box}.")
    result.message = " ".join(sentences)


def _limits(plan: Plan, prices: Mapping[str, float | None]) -> dict[str, Limit]:
    program = plan.instance.problem.program
    slacks: dict[str, float] = {}
    for number, row in enumerate(program.statement.rows if program.limits else ()):
        if row.is_limit:
            slack = -abs(plan.slacks[number]) if row.equality else plan.slacks[number]
            slack = 0.0 if number in plan.active or number in program.defining_rows else slack
            slacks[row.name] = min(slack, slacks.get(row.name, slack))
    return {name: Limit(slack, slack == 0, prices.get(name)) for name, slack in slacks.items()}


def _empty_phases(result: Result) -> list[str]:
    def unused(setup: str) -> str:
        return f", yet the set-up cost {setup} is still paid." if result.costs["setup"] else "."

    notes = []
    if result.t1 == 0:
        notes.append("The fast phase is empty (t1 = 0): the line runs at k2 only" + unused("G1"))
    if result.t1 == result.t2:
        notes.append("The slow phase is empty (t2 = t1): the line runs at k1 only" + unused("G2"))
    if result.t2 == result.T:
        notes.append("The idle phase is empty (T = t2): stock runs out as the line stops.")
    return notes


def _compare_with_exact(result: Result, plan: Plan) -> None:
    problem = plan.instance.problem
    try:
        *variables, profit = problem.program.under_exact(plan.x.tolist(), problem.p)
    except (ArithmeticError, ValueError):
        result.warnings.append("These switch times have no value under the exact dynamics.")
        return
    result.TP_exact = profit
    pairs = ((plan.outputs["TP"], profit), (plan.variables[T], variables[T]))
    if any(abs(a - b) > _TAYLOR_TOLERANCE * min(abs(a), abs(b)) for a, b in pairs):
        result.warnings.append(
            f"The taylor approximation is off by more than 1 %: under exact, these switch times "
            f"give TP = {profit:.6g} and T = {variables[T]:.6g}."
        )


def _binding_rules(result: Result, plan: Plan) -> list[str]:
    rows = plan.instance.problem.program.statement.rows
    binding = dict.fromkeys(rows[number].name for number in sorted(plan.active))
    notes = [
        f"The strict limit {name} binds: the plan keeps a margin of {margin:.3g} from it."
        for name, margin in plan.instance.margins.items()
        if name in binding
    ]
    if result.decisions and result.dynamics:
        notes += [
            f"A decision is held back by the rule {rule.text}."
            for rule in rules(result.dynamics)
            if f"valid_input[{rule.name}]" in binding
        ]
    return notes
