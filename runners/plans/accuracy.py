"""How far a model's mesh or quadrature puts a plan's figures from the true ones."""

from functools import lru_cache

import casadi
import numpy as np

from formulations.cycle.quantities import VARIABLES
from formulations.scenarios.names import TOPS
from runners.nlp.functions import Function, column
from runners.nlp.problems import compiled
from runners.nlp.reduced import Reduced
from runners.plans.courses import Course
from runners.plans.numeric_laws import NumericLaws
from runners.plans.plans import T1, T2, Plan, T
from runners.plans.spread import spread_of

_INTEGRATED = (
    "I1",
    "I2",
    "T",
    "H",
    "sold",
    "spoiled",
    "good",
    "B",
    "lost",
    "t0",
    "t3",
    "backlog_area",
)


def is_integrated(plan: Plan) -> bool:
    scenario = plan.instance.scenario
    return bool(scenario and (scenario.laws or scenario.shortages))


@lru_cache(maxsize=8)
def course_of(plan: Plan) -> Course:
    laws, v = NumericLaws(plan.instance, plan.outputs), plan.variables
    return Course(laws, v[T1], v[T2], max(0.0, v[T] - plan.outputs.get("t3", v[T])))


def integration_error(plan: Plan) -> float:
    """In TP, relative to TR + TC. A tenth of that in T, I1, I2 or the peak counts if it is more."""
    true, own = course_of(plan).figures, plan.figures()
    names, function = _profit_from(plan.reduced)
    values = np.array([[true[name] for name in names]])
    (profit,) = function(np.array([plan.variables]), plan.problem.data, values)
    errors = [
        abs(true[name] - own[name]) / max(true["peak"], true["B"], 1e-9 * own["Q"])
        for name in ("I1", "I2")
    ]
    errors.append(abs(true["T"] / own["T"] - 1))
    if TOPS[0] in own:
        errors.append(
            abs(max(own[top] for top in TOPS) - true["peak"]) / (true["peak"] or own["Q"])
        )
    size = abs(own["TR"]) + abs(own["TC"]) or 1.0
    return max(abs(float(profit[0]) - own["TP"]) / size, max(errors) / 10)


def is_random(plan: Plan) -> bool:
    return bool(plan.instance.scenario and plan.instance.scenario.random)


def quadrature_error(plan: Plan) -> float:
    """In TP, relative to TR + TC. The ledger's terms count, as a user may have edited TP."""
    (cycles, weights), own = spread_of(plan).finer, plan.figures()
    terms = {
        s: sum(v for k, v in own.items() if k.startswith(f"{s}.")) for s in ("revenues", "costs")
    }
    true = weights @ cycles["profit"] / (weights @ cycles["T"])
    size = abs(terms["revenues"]) + abs(terms["costs"]) or 1.0
    return abs(float(true) - terms["revenues"] + terms["costs"]) / size


@compiled
def _profit_from(reduced: Reduced) -> tuple[list[str], Function]:
    """By the model's own ledger, from other values for what is integrated."""
    graph, statement = reduced.graph, reduced.statement
    nodes = dict(statement.outputs)
    nodes |= {name: statement.nodes.index(("var", at)) for at, name in enumerate(VARIABLES)}
    names = [name for name in _INTEGRATED if name in nodes]
    values = casadi.SX.sym("true", len(names))
    replaced = {nodes[name]: value for name, value in zip(names, values.nonzeros(), strict=True)}
    profit = graph.replacing(replaced, [nodes["TP"]])
    return names, Function([graph.variables, reduced.data, column([values])], scalars=[profit])
