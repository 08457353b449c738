"""Fills a Result from the solution of a custom model."""

import math
from collections.abc import Iterator

from pyomo.core import Block

from formulations import Scenario
from formulations.core.transcription import transcripts_in
from formulations.notes import Note
from runners.custom.solutions import Solution
from runners.display.blocks import figure
from runners.nlp.tape import reachable
from runners.plans.instances import Subject, Variation, model_of
from runners.results.fields import Limit
from runners.results.goals import own_objective
from runners.results.result import Result
from runners.solving.suffixes import leave_in_model

_ON_A_JUMP = 1e-6  # relative


def custom_subject(subject: Subject) -> Scenario | Block | None:
    """Returns the scenario, or the model with its present numbers, if it is a custom one."""
    if isinstance(subject, Scenario):
        return subject if subject.is_custom else None
    if not transcripts_in(model := model_of(subject)):
        return None
    if isinstance(subject, Variation):
        subject.template.take(subject.numbers)
    return model


def describe_solution(result: Result, solution: Solution) -> None:
    outputs, statement = solution.outputs, solution.statement
    result._solution, result.objective = solution, solution.objective
    for name, value in outputs.items():
        table, _, entry = name.partition(".")
        if name in ("TP", "TR", "TC", "T"):
            setattr(result, name, value)
        elif table in ("revenues", "costs"):
            getattr(result, table)[entry] = value / outputs["per"]
        elif table == "quantities":
            result.quantities[entry] = value if math.isfinite(value) else None
    if result.TP is None and statement.objective_name == "TP":
        result.TP = solution.objective
    variables = zip(statement.variables, solution.variables.tolist(), strict=False)
    result.decisions = {each.name: value for each, value in variables if each.role != "simulated"}
    result.constraints = {
        name: Limit(slack, slack == 0, solution.prices.get(name))
        for name, slack in solution.slacks.items()
    }
    result._add_notes([*_on_branches(solution), *_on_the_model(result, solution)])


def describe_best(result: Result, solution: Solution, subject: Subject) -> None:
    describe_solution(result, solution)
    result.status, result.check, result.iterations = "optimal", solution.check, solution.iterations
    statement = solution.statement
    is_profit = "TR" in solution.outputs and not own_objective(result)
    if not is_profit:
        result.message = f"The objective {statement.objective_name} is {solution.objective:.10g}."
    elif solution.proof.bound is not None:
        result.bound = max(solution.proof.bound, solution.objective)
    result._add_notes([*_on_the_optimum(result, solution), *_on_the_proof(solution, is_profit)])
    if isinstance(subject, Block):
        assert solution.program
        assert solution.leaves
        numbers = solution.sampler.modeller.problem.numbers[0].tolist()
        for at in (at for motion in statement.motions for at in motion.margins):
            solution.leaves.parameters[at].set_value(numbers[at])
        leaves = solution.program.put_into_model(solution.leaves)
        whole = solution.program.statement
        variables = solution.variables.tolist()
        result._add_notes(leave_in_model(subject, whole, leaves, variables, lambda: solution.duals))


def _on_branches(solution: Solution) -> Iterator[Note]:
    plan = solution.plan
    for course in plan.courses if plan.counts else ():
        cycle, figures = course.simulation.cycle, course.figures
        for test, is_a_jump in zip(cycle.branches, cycle.is_a_jump, strict=True):
            low, high = map(figures.value_of, test.args)
            if test not in cycle.wordings or not math.isfinite(high - low):
                continue
            wording = cycle.wordings[test]
            key, text = wording.key, wording.text(holds=figures.value_of(test) == 1)
            yield Note("branch", f"{key}: {text}")
            is_whole = all(cycle.decisions[n].is_whole for n in test.names & cycle.decisions.keys())
            is_whole &= test.names <= cycle.given | cycle.decisions.keys()
            size = max(figures.size_of(test), 1e-300)
            if is_a_jump and not is_whole and abs(high - low) <= _ON_A_JUMP * size:
                yield Note(
                    "at_a_jump",
                    f"The plan sits on a jump in {key}: {text} only just holds, so do not round "
                    "the plan across it.",
                )


def _on_the_model(result: Result, solution: Solution) -> Iterator[Note]:
    if solution.has_edited_dynamics:
        text = "The dynamics were edited in Python, so no simulation has confirmed this plan."
        yield Note("edited_dynamics", text)
    scenario, outputs = result._scenario, solution.outputs
    size = sum(map(abs, (*result.costs.values(), *result.revenues.values())))
    for name, amount in result.costs.items():
        if amount < -1e-6 * size:
            yield Note(
                "negative_amount",
                f"The cost {name} is negative. If it is an income, move it to [revenues]. If not, "
                "check its sign, and whether a stock falls below 0.",
            )
    divides_by_T = scenario is not None and scenario.per is None and "T" in outputs
    if divides_by_T and not math.isclose(outputs["T"], outputs["per"], rel_tol=1e-6):
        yield Note(
            "own_T",
            f"The profit is divided by your own T, which is {figure(outputs['per'])}, but the "
            f"last phase ends at {figure(outputs['T'])}. If that is not meant, rename T or "
            "set per.",
        )


def _on_the_optimum(result: Result, solution: Solution) -> Iterator[Note]:
    for name, (lower, upper) in solution.ranges.items():
        value = result.decisions[name]
        if value != 0 and lower < upper and value in (lower, upper):
            end = "lower" if value == lower else "upper"
            yield Note(
                "at_range_end",
                f"The decision {name} lies on the {end} end of its range, {figure(value)}. If that "
                "end is no real limit, widen the range and solve again.",
            )
    if solution.check and solution.check.second_order == "flat":
        text = "The optimum lies on a flat ridge: other plans do just as well."
        yield Note("flat_ridge", text, is_urgent=False)
    if solution.doubts:
        reasons = " and ".join(solution.doubts)
        remedy = "Solve again within other ranges, and compare."
        yield Note("may_be_local", f"The optimum may be local, as {reasons}. {remedy}")


def _on_the_proof(solution: Solution, is_profit: bool) -> Iterator[Note]:
    proof, statement = solution.proof, solution.statement
    if proof.bound is None:
        if proof.why_not:
            yield Note("proof", f"The optimum is searched and not proven, as {proof.why_not}.")
        return
    claim = "Proven best, to 1e-6 of TR + TC,"
    if proof.solver or not is_profit:
        bound = f"most {proof.bound:.8g}" if statement.maximize else f"least {-proof.bound:.8g}"
        claim = f"Proven: {statement.objective_name} is at {bound}"
    assert solution.program
    whole, numbers = solution.program.statement, solution.sampler.modeller.problem.numbers[0]
    in_rows = reachable(whole.nodes, [row.slack for row in whole.rows])
    used = {whole.nodes[at][1] for at in in_rows if whole.nodes[at][0] == "param"}
    margins = [numbers[at] for motion in statement.motions for at in motion.margins if at in used]
    text = f"{claim} over the whole range of each decision."
    if proof.solver:
        text += f" For the other variables, {proof.solver} was given the ranges that a scan met."
    if proof.least_per:
        text += f" That leaves out cycles shorter than {proof.least_per:.3g}."
    if margins:
        text += f" That leaves out plans within {max(margins):.3g} of a jump or a strict limit."
    yield Note("proof", text)
