"""`solve`: from a Scenario or a model to a checked Result."""

import sys
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from formulations import InputError, Scenario
from formulations.clock import checking
from formulations.cycle.collocation import MOST_ELEMENTS, MOST_FINENESS
from formulations.scenarios.names import separate_choices
from formulations.scenarios.overrides import merge
from formulations.scenarios.schema import SolverChoice, read_solver_choice
from runners.nlp.outcomes import Deadline, NoPlan
from runners.nlp.statement import Statement
from runners.plans.blanks import blank_result
from runners.plans.describing import describe, describe_optimum
from runners.plans.evaluation import evaluate
from runners.plans.explaining import explain_infeasible, explain_unbounded
from runners.plans.ignoring import describe_ignoring, without_chance
from runners.plans.instances import (
    ONE_AT_A_TIME,
    Instance,
    Subject,
    as_problems,
    instantiate,
    scenario_of,
)
from runners.plans.plans import Plan, make_plans
from runners.plans.results import Result
from runners.plans.suffixes import fill_suffixes
from runners.plans.vetting import TooCoarse, doubt_unbounded, vet
from runners.search.cases import refuse_many_choices
from runners.search.horizon import Unbounded
from runners.search.optimum import Optimum
from runners.search.verdicts import optimise
from runners.solvers import find_solver
from runners.solvers.base import Settings, Solver

_ADDITIONS = (
    "decisions", "bounds", "constraints", "costs", "revenues", "laws", "shortages", "random",
)  # fmt: skip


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
            settings = Settings(options, deadline, verbose)
            try:
                with checking(deadline.check):
                    results = _solve(some, solver, settings)
                    for subject, result in zip(some, results, strict=True):
                        _add_cost_of_ignoring_chance(result, subject, settings)
            except NoPlan as outcome:
                if len(some) > 1:
                    return one_by_one(some)
                return [_without_plan(blank_result(some[0], solver.name), outcome)]
            return one_by_one(some) if len(some) > 1 and deadline.remaining() <= 0 else results

        def one_by_one(some: Sequence[Subject]) -> list[Result]:
            return [result for subject in some for result in attempt([subject])]

        return attempt(subjects) if solver.can_stack(options) else one_by_one(subjects)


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
    return subject.setups == "always" and not any(getattr(subject, name) for name in _ADDITIONS)


def _refuse_unfit(solver: Solver, statement: Statement) -> None:
    if solver.is_global and not statement.suits_global_solvers:
        raise InputError(
            f"{solver.name} cannot prove a model with [laws], or with a shift within a range; use "
            "ipopt, whose search covers every case"
        )
    if statement.kinked_parts and not solver.is_global:
        raise InputError(
            f"{solver.name} needs smooth functions, but {', '.join(statement.kinked_parts)} uses "
            "abs; state that part in the scenario file, or use the solver scip, gurobi or maingo"
        )


def _solve(
    subjects: Sequence[Subject], solver: Solver, settings: Settings, fineness: int = 1
) -> list[Result]:
    results = [blank_result(subject, solver.name) for subject in subjects]
    alike = defaultdict(list)
    for at, subject in enumerate(subjects):
        if isinstance(subject, Scenario) and not solver.is_global:
            refuse_many_choices(separate_choices(subject))  # before a model takes long to build
        instance = instantiate(subject, fineness)
        alike[instance.reduced, not _is_plain(subject)].append((at, instance))
    coarse = []
    for (reduced, thorough), members in alike.items():
        _refuse_unfit(solver, reduced.statement)
        outcomes = _outcomes([instance for _, instance in members], solver, settings, thorough)
        for (at, instance), outcome in zip(members, outcomes, strict=True):
            try:
                if isinstance(outcome, NoPlan):
                    raise outcome
                _report(results[at], *outcome)
                is_coarse = bool(outcome[1].reach) and instance.elements < MOST_ELEMENTS
            except NoPlan as failure:
                _without_plan(results[at], failure)
                is_coarse = isinstance(failure, TooCoarse)
            coarse += [at] if is_coarse and not instance.is_users else []
    if coarse and fineness < MOST_FINENESS:
        with suppress(InputError):  # a finer quadrature may have too many outcomes
            finer = _solve([subjects[at] for at in coarse], solver, settings, fineness + 1)
            for at, result in zip(coarse, finer, strict=True):
                results[at] = result
    return results


def _add_cost_of_ignoring_chance(result: Result, subject: Subject, settings: Settings) -> None:
    if not isinstance(subject, Scenario) or not subject.random or result.TP is None:
        return

    def under_chance(plan: Mapping[str, Any]) -> Result:
        costed = evaluate(subject, plan)
        settings.deadline.check()  # else the plan would seem not to work
        return costed

    with suppress(NoPlan, InputError):  # an aside must not cost the answer
        quiet = replace(settings, options={}, verbose=False)
        (certain,) = _solve([without_chance(subject)], find_solver("ipopt"), quiet)
        describe_ignoring(result, certain, under_chance)


def _outcomes(
    instances: Sequence[Instance], solver: Solver, settings: Settings, thorough: bool
) -> list[tuple[Plan, Optimum] | NoPlan]:
    """For instances of one structure."""
    problems = as_problems(instances)
    outcomes: dict[int, tuple[Plan, Optimum] | NoPlan] = {}
    optima: dict[int, Optimum] = {}
    for row, verdict in enumerate(optimise(problems, solver, settings, thorough)):
        if isinstance(verdict, Optimum):
            optima[row] = verdict
        elif isinstance(verdict, Unbounded):
            message = explain_unbounded(problems.statement, verdict)
            outcomes[row] = doubt_unbounded(instances[row], verdict) or NoPlan("unbounded", message)
        elif verdict.status == "infeasible":
            message = explain_infeasible(verdict.message, instances[row])
            outcomes[row] = NoPlan("infeasible", message)
        else:
            outcomes[row] = verdict
    if optima:
        x = np.array([optimum.x for optimum in optima.values()])
        distances = np.array([optimum.distances for optimum in optima.values()])
        cases = problems.take(list(optima)).held_at([optimum.whole for optimum in optima.values()])
        plans = make_plans([instances[row] for row in optima], cases, x, distances)
        outcomes |= zip(optima, zip(plans, optima.values(), strict=True), strict=True)
    return [outcomes[row] for row in range(len(instances))]


def _without_plan(result: Result, outcome: NoPlan) -> Result:
    result.status, result.message = outcome.status, outcome.message
    return result


def _report(result: Result, plan: Plan, optimum: Optimum) -> None:
    if plan.residual > optimum.check.residual:
        optimum.check = replace(optimum.check, residual=plan.residual)
    if not optimum.check.passed and optimum.check.second_order != "kink":
        raise NoPlan("failed", "Rounding spoils the plan's own equations. Rescale extreme data.")
    if (error := vet(plan, is_optimum=True)) is not None:
        optimum.check = replace(optimum.check, integration=error)
    describe(result, plan, optimum.prices)
    describe_optimum(result, plan, optimum)
    if not plan.instance.is_users:
        return
    for variable, value in zip(plan.instance.leaves.variables, plan.variables, strict=True):
        variable.set_value(value, skip_validation=True)
    result.warnings += fill_suffixes(plan, optimum)
