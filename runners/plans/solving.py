"""`solve`: from a Scenario or a model to a checked Result."""

import sys
import threading
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from formulations import InputError, Scenario
from formulations.scenarios.overrides import merge
from formulations.scenarios.schema import SolverChoice, read_solver_choice
from runners.nlp.outcomes import Deadline, NoPlan
from runners.nlp.program import Program
from runners.plans.describing import describe, describe_optimum
from runners.plans.instances import Instance, Subject, instantiate, scenario_of
from runners.plans.plans import make_plan
from runners.plans.results import Result
from runners.search.candidates import find_candidates
from runners.search.finishing import finish
from runners.search.optimum import Optimum
from runners.search.prices import shadow_prices
from runners.search.proving import prove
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
    return solve_with(subject, choice, choice.time_limit, verbose)


def solve_with(
    subject: Subject, choice: SolverChoice, time_limit: float | None, verbose: bool = False
) -> Result:
    with ONE_AT_A_TIME, np.errstate(all="ignore"):  # plans without a value are expected
        adapter = find_solver(choice.name)
        prepared = adapter.prepare(choice.options)
        result = blank_result(subject, adapter.name)
        started = time.perf_counter()
        try:
            instance = instantiate(subject)
            _refuse_unfit(adapter, instance.problem.program)
            seconds = time_limit or adapter.default_time_limit
            settings = Settings(prepared, Deadline(seconds), verbose)
            found = find_candidates(instance.problem, not _is_plain(subject), settings.deadline)
            conclude = prove if adapter.is_global else finish
            _report(result, instance, conclude(instance.problem, adapter, settings, found))
        except NoPlan as outcome:
            result.status, result.message = outcome.status, outcome.message
    if verbose:
        seconds = time.perf_counter() - started
        print(f"{adapter.name}: {result.status} after {seconds:.3f} s", file=sys.stderr)
    return result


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
    given = {"name": name, "options": options and dict(options), "time_limit": seconds}
    given = {key: value for key, value in given.items() if value is not None}
    if not given:
        return choice
    return read_solver_choice(merge({"solver": choice.model_dump()}, {"solver": given})["solver"])


def _is_plain(subject: Subject) -> bool:
    """Whether this is the paper's own problem, whose landscape a coarse scan resolves."""
    if not isinstance(subject, Scenario):
        return False
    sections = ("decisions", "bounds", "constraints", "costs", "revenues")
    return not any(getattr(subject, section) for section in sections)


def _refuse_unfit(solver: Solver, program: Program) -> None:
    if solver.is_global:
        return
    remedy = "use the solver scip, gurobi or maingo"
    if program.integer.any():
        names = ", ".join(
            variable.name for variable in program.statement.variables if variable.integer
        )
        raise InputError(f"{solver.name} cannot handle the integer variable {names}; {remedy}")
    if program.kinked_parts:
        parts = ", ".join(program.kinked_parts)
        raise InputError(f"{solver.name} needs smooth functions, but {parts} uses abs; {remedy}")


def _report(result: Result, instance: Instance, optimum: Optimum) -> None:
    point, multipliers = optimum.point, optimum.multipliers
    plan = make_plan(instance, point.x, point.slack)
    check = replace(optimum.check, residual=max(optimum.check.residual, plan.residual))
    if multipliers is not None and not check.passed:
        raise NoPlan("failed", "Rounding spoils the plan's own equations. Rescale extreme data.")
    prices = {} if multipliers is None else shadow_prices(instance.problem, point, multipliers)
    describe(result, plan, prices)
    describe_optimum(result, plan, replace(optimum, check=check))
    for variable, value in zip(instance.variables, plan.variables, strict=False):
        variable.set_value(value, skip_validation=True)
