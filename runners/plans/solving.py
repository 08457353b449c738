"""`solve`: from a Scenario or a model to a checked Result."""

import sys
import threading
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from formulations import InputError, Scenario
from formulations.scenarios.overrides import merge
from formulations.scenarios.schema import SolverChoice, read_solver_choice
from runners.nlp.outcomes import Deadline, NoPlan
from runners.nlp.statement import Statement
from runners.plans.describing import describe, describe_optimum, explain_unbounded
from runners.plans.instances import Instance, Subject, as_problems, instantiate, scenario_of
from runners.plans.models import dual_suffix, load_duals
from runners.plans.plans import Plan, make_plans
from runners.plans.results import Result
from runners.search.duals import duals
from runners.search.horizon import Unbounded
from runners.search.optimum import Optimum
from runners.search.verdicts import optimise
from runners.solvers import find_solver
from runners.solvers.base import Settings, Solver

# MUMPS is not thread-safe, and scenarios of one structure share one model.
ONE_AT_A_TIME = threading.RLock()


def solve(
    subject: Subject,
    solver: str | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    verbose: bool = False,
) -> Result:
    """The best plan for a Scenario or a Pyomo model; a model is left holding it.

    The arguments override the scenario's `[solver]` table. A problem without a plan gives a Result
    whose status and message say why. A wrong call, such as a misspelt option, raises InputError.
    """
    choice = _choose(scenario_of(subject), solver, options, time_limit)
    started = time.perf_counter()
    (result,) = solve_together([subject], choice, choice.time_limit, verbose)
    if verbose:
        seconds = time.perf_counter() - started
        print(f"{result.solver}: {result.status} after {seconds:.3f} s", file=sys.stderr)
    return result


def solve_together(
    subjects: Sequence[Subject],
    choice: SolverChoice,
    time_limit: float | None,
    verbose: bool = False,
) -> list[Result]:
    """Each gets the answer that it would get alone, and the whole time limit if it needs it."""
    with ONE_AT_A_TIME, np.errstate(all="ignore"):  # plans without a value are expected
        solver = find_solver(choice.name)
        options = solver.prepare(choice.options)

        def attempt(some: Sequence[Subject]) -> list[Result]:
            deadline = Deadline(time_limit or solver.default_time_limit)
            try:
                return _solve(some, solver, Settings(options, deadline, verbose))
            except NoPlan as outcome:
                if len(some) > 1:
                    return one_by_one(some)
                return [_without_plan(blank_result(some[0], solver.name), outcome)]

        def one_by_one(some: Sequence[Subject]) -> list[Result]:
            return [result for subject in some for result in attempt([subject])]

        return attempt(subjects) if solver.can_stack(options) else one_by_one(subjects)


def blank_result(subject: Subject, solver: str | None) -> Result:
    scenario = scenario_of(subject)
    if scenario is None:
        return Result(subject.name, None, None, "failed", solver=solver)
    return Result(
        scenario.name,
        scenario.policy,
        scenario.dynamics,
        "failed",
        solver=solver,
        _scenario=scenario,
    )


def _choose(
    scenario: Scenario | None, name: str | None, options: Mapping[str, Any] | None, seconds: Any
) -> SolverChoice:
    choice = scenario.solver if scenario else SolverChoice()
    given = {
        "name": name,
        "options": None if options is None else dict(options),
        "time_limit": seconds,
    }
    given = {key: value for key, value in given.items() if value is not None}
    if not given:
        return choice
    return read_solver_choice(merge({"solver": choice.model_dump()}, {"solver": given})["solver"])


def _is_plain(subject: Subject) -> bool:
    """Whether this is the paper's own problem, whose landscape a coarse scan resolves."""
    if not isinstance(subject, Scenario):
        return False
    sections = ("decisions", "bounds", "constraints", "costs", "revenues")
    return subject.setups == "always" and not any(getattr(subject, name) for name in sections)


def _refuse_unfit(solver: Solver, statement: Statement) -> None:
    if statement.kinked_parts and not solver.is_global:
        raise InputError(
            f"{solver.name} needs smooth functions, but {', '.join(statement.kinked_parts)} uses "
            "abs; state that part in the scenario file, or use the solver scip, gurobi or maingo"
        )


def _solve(subjects: Sequence[Subject], solver: Solver, settings: Settings) -> list[Result]:
    results = [blank_result(subject, solver.name) for subject in subjects]
    alike = defaultdict(list)
    for subject, result in zip(subjects, results, strict=True):
        instance = instantiate(subject, settings.deadline)
        alike[instance.reduced, not _is_plain(subject)].append((instance, result))
    for (reduced, thorough), members in alike.items():
        _refuse_unfit(solver, reduced.statement)
        _solve_alike(members, solver, settings, thorough)
    return results


def _solve_alike(
    members: Sequence[tuple[Instance, Result]], solver: Solver, settings: Settings, thorough: bool
) -> None:
    instances, results = zip(*members, strict=True)
    problems = as_problems(instances)
    optima: dict[int, Optimum] = {}
    for row, verdict in enumerate(optimise(problems, solver, settings, thorough)):
        if isinstance(verdict, Unbounded):
            verdict = NoPlan("unbounded", explain_unbounded(problems.statement, verdict))
        if isinstance(verdict, NoPlan):
            _without_plan(results[row], verdict)
        else:
            optima[row] = verdict
    if not optima:
        return
    x = np.array([optimum.x for optimum in optima.values()])
    distances = np.array([optimum.distances for optimum in optima.values()])
    cases = problems.take(list(optima)).held_at([optimum.whole for optimum in optima.values()])
    plans = make_plans([instances[row] for row in optima], cases, x, distances)
    for (row, optimum), plan in zip(optima.items(), plans, strict=True):
        _report(results[row], plan, optimum)


def _without_plan(result: Result, outcome: NoPlan) -> Result:
    result.status, result.message = outcome.status, outcome.message
    return result


def _report(result: Result, plan: Plan, optimum: Optimum) -> None:
    if plan.residual > optimum.check.residual:
        optimum.check = replace(optimum.check, residual=plan.residual)
    if not optimum.check.passed and optimum.check.second_order != "kink":
        result.message = "Rounding spoils the plan's own equations. Rescale extreme data."
        return
    describe(result, plan, optimum.prices)
    describe_optimum(result, plan, optimum)
    model, leaves = plan.instance.model, plan.instance.leaves
    if not plan.instance.is_users:
        return
    for variable, value in zip(leaves.variables, plan.variables, strict=True):
        variable.set_value(value, skip_validation=True)
    if (suffix := dual_suffix(model)) is not None:
        suffix.clear()
        if optimum.weights is not None:
            load_duals(suffix, leaves, duals(plan.problem, optimum.x, optimum.weights))
