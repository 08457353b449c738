"""`solve`: from a Scenario or a model to a checked Result."""

import sys
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import ConcreteModel

from formulations import InputError, Scenario
from formulations.clock import checking
from formulations.composition.draws import MOST_FINENESS
from formulations.notes import Note
from formulations.scenarios.names import separate_choices
from formulations.scenarios.overrides import merge
from formulations.scenarios.parties import JOINT
from formulations.scenarios.schema import ADDITIONS, SolverChoice, read_solver_choice
from runners.certify.duals import duals
from runners.certify.optimum import Optimum
from runners.certify.verdicts import optimise
from runners.custom.solutions import best_solution
from runners.lines.searching import optimise_line
from runners.nlp.outcomes import Deadline, NoPlan
from runners.nlp.statement import Statement
from runners.parts.games import play
from runners.parts.horizons import best_horizon
from runners.parts.joint import joint_solution
from runners.parts.uncertain import best_under_uncertainty
from runners.plans.instances import (
    ONE_AT_A_TIME,
    Instance,
    Subject,
    as_problems,
    instantiate,
    scenario_of,
)
from runners.plans.plans import Plan, make_plans
from runners.results.result import Result
from runners.search.candidates import Hint
from runners.search.cases import refuse_many_choices
from runners.search.unbounded import Unbounded
from runners.simulation.confirmation import TooCoarse, confirm
from runners.solvers import find_solver
from runners.solvers.base import Settings, Solver
from runners.solving.blanks import blank_result
from runners.solving.custom import custom_subject, describe_best, describe_game
from runners.solving.describing import describe, describe_optimum
from runners.solving.evaluation import evaluate_briefly
from runners.solving.explaining import (
    explain_infeasible,
    explain_unbounded,
    refuse_a_needless_loss,
    refuse_runaway_blocks,
)
from runners.solving.hints import each_plant_alone, hint_from
from runners.solving.ignoring import describe_ignoring, without_chance
from runners.solving.margins import Outcome, search_within_margins
from runners.solving.suffixes import leave_in_model


def solve(
    subject: Subject,
    solver: str | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    verbose: bool = False,
    prove: bool | None = None,
) -> Result:
    """The best plan for a Scenario or a Pyomo model; a model is left holding it.

    The arguments override the scenario's `[solver]` table. Unless `prove` is false, the optimum is
    proven where that is possible. A problem without a plan gives a Result whose status and message
    say why. A wrong call, such as a misspelt option, raises InputError.
    """
    choice = _choose(scenario_of(subject), solver, options, time_limit, prove)
    started = time.perf_counter()
    (result,) = solve_together([subject], choice, verbose)
    if verbose:
        seconds = time.perf_counter() - started
        print(f"{result.solver}: {result.status} after {seconds:.3f} s", file=sys.stderr)
    return result


def solve_together(
    subjects: Sequence[Subject], choice: SolverChoice, verbose: bool = False
) -> list[Result]:
    """Each gets the answer that it would get alone, and the whole time limit if it needs it."""
    # Plans without a value are expected. Each collection of garbage would walk the whole model.
    with ONE_AT_A_TIME, np.errstate(all="ignore"), PauseGC():
        solver = find_solver(choice.name)
        options = solver.prepare(choice.options)

        def attempt(some: Sequence[Subject]) -> list[Result]:
            deadline = Deadline(choice.time_limit or solver.default_time_limit)
            settings = Settings(options, deadline, verbose, prove=choice.prove is not False)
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

        can_stack = solver.can_stack(options) and all(custom_subject(s) is None for s in subjects)
        return attempt(subjects) if can_stack else one_by_one(subjects)


def _choose(
    scenario: Scenario | None,
    name: str | None,
    options: Mapping[str, Any] | None,
    seconds: Any,
    prove: Any,
) -> SolverChoice:
    choice = scenario.solver if scenario else SolverChoice()
    given = {
        "name": name,
        "options": None if options is None else dict(options),
        "time_limit": seconds,
        "prove": prove,
    }
    given = {key: value for key, value in given.items() if value is not None}
    if not given:
        return choice
    return read_solver_choice(merge({"solver": choice.model_dump()}, {"solver": given})["solver"])


def _is_plain(subject: Subject) -> bool:
    """Whether this is the paper's own problem, whose landscape a coarse scan resolves."""
    if not isinstance(subject, Scenario):
        return False
    return (
        subject.setups == "always"
        and not subject.products
        and not any(getattr(subject, name) for name in ADDITIONS)
    )


def _refuse_unfit(solver: Solver, statement: Statement) -> None:
    if solver.is_global and any(node[0] == "if" for node in statement.nodes):
        raise InputError(
            f"{solver.name} cannot prove a model with a shift within a range; use ipopt, whose "
            "search covers every case"
        )
    if statement.kinked_parts and not solver.is_global:
        raise InputError(
            f"{solver.name} needs smooth functions, but {', '.join(statement.kinked_parts)} uses "
            "abs; state that part in the scenario file, or use the solver scip, gurobi or maingo"
        )


def _solve(subjects: Sequence[Subject], solver: Solver, settings: Settings) -> list[Result]:
    """Each again on a finer quadrature, for as long as that may mend its answer."""
    if (custom := custom_subject(subjects[0])) is not None:
        return [_solve_custom(subjects[0], custom, solver, settings)]
    results: dict[int, Result] = {}
    pending: dict[int, list[Hint]] = {at: [] for at in range(len(subjects))}
    for fineness in range(1, MOST_FINENESS + 1):
        rows = [(subjects[at], hints) for at, hints in pending.items()]
        try:
            answers = _solve_at(fineness, rows, solver, settings)
        except InputError:
            if fineness == 1:
                raise
            break  # a finer quadrature has too many outcomes
        for (at, hints), (result, coarse) in zip(list(pending.items()), answers, strict=True):
            results[at] = result
            if coarse and isinstance(subjects[at], Scenario):
                hints.append(hint_from(coarse))
            else:
                del pending[at]
    return list(results.values())


def _solve_custom(subject: Subject, custom: Any, solver: Solver, settings: Settings) -> Result:
    result, scenario = blank_result(subject, solver.name), scenario_of(subject)
    if result.game not in (None, JOINT):
        describe_game(result, play(custom, solver, settings))
    elif scenario and scenario.horizon:
        solution, result._counts = best_horizon(custom, solver, settings)
        describe_best(result, solution, subject)
    else:
        find_best = joint_solution if result.game else best_solution
        find_best = best_under_uncertainty if scenario and scenario.is_uncertain else find_best
        describe_best(result, find_best(custom, solver, settings), subject)
    return result


def _solve_at(
    fineness: int, rows: Sequence[tuple[Subject, list[Hint]]], solver: Solver, settings: Settings
) -> list[tuple[Result, Plan | None]]:
    """Each result, with its plan if a finer model is called for."""
    results = [blank_result(subject, solver.name) for subject, _ in rows]
    coarse: dict[int, Plan] = {}
    alike = defaultdict(list)
    for at, (subject, hints) in enumerate(rows):
        if isinstance(subject, Scenario) and not solver.is_global:
            refuse_many_choices(separate_choices(subject))  # before a model takes long to build
        try:
            instance = instantiate(subject, fineness)
        except NoPlan as failure:
            settings.deadline.check()
            _without_plan(results[at], failure)
            continue
        hints = [*hints, *each_plant_alone(instance, settings)]
        alike[instance.reduced, not _is_plain(subject)].append((at, instance, hints))
    for (reduced, thorough), members in alike.items():
        _refuse_unfit(solver, reduced.statement)
        places, instances, all_hints = zip(*members, strict=True)
        search = partial(_outcomes, solver=solver, thorough=thorough, hints=all_hints)
        if instances[0].least_margins and not (solver.is_global or instances[0].line):
            outcomes = search_within_margins(search, instances, settings)
        else:
            outcomes = search(instances, settings)
        for at, outcome in zip(places, outcomes, strict=True):
            if isinstance(outcome, NoPlan):
                _without_plan(results[at], outcome)
            elif _report(results[at], rows[at][0], *outcome):
                coarse[at] = outcome[0]
    return [(result, coarse.get(at)) for at, result in enumerate(results)]


def _add_cost_of_ignoring_chance(result: Result, subject: Subject, settings: Settings) -> None:
    if not isinstance(subject, Scenario) or not subject.random or result.TP is None:
        return

    def under_chance(plan: Mapping[str, Any]) -> Result:
        costed = evaluate_briefly(subject, plan)
        settings.deadline.check()  # else the plan would seem not to work
        return costed

    with suppress(NoPlan, InputError):  # an aside must not cost the answer
        quiet = settings.for_our_own_ends()
        (certain,) = _solve([without_chance(subject)], find_solver("ipopt"), quiet)
        describe_ignoring(result, certain, under_chance)


def _outcomes(
    instances: Sequence[Instance],
    settings: Settings,
    solver: Solver,
    thorough: bool,
    hints: Sequence[list[Hint]],
) -> list[Outcome]:
    """For instances of one structure."""
    problems = as_problems(instances)
    outcomes: dict[int, Outcome] = {}
    optima: dict[int, Optimum] = {}
    if instances[0].line:
        verdicts = [optimise_line(instance, solver, settings) for instance in instances]
    else:
        verdicts = optimise(problems, solver, settings, thorough, hints)
    for row, verdict in enumerate(verdicts):
        if isinstance(verdict, Optimum):
            optima[row] = verdict
        elif isinstance(verdict, Unbounded):
            message = explain_unbounded(instances[row], verdict)
            outcomes[row] = NoPlan("unbounded", message)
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


def _duals(plan: Plan, optimum: Optimum) -> list[float] | None:
    return None if optimum.weights is None else duals(plan.problem, optimum.x, optimum.weights)


def _report(result: Result, subject: Subject, plan: Plan, optimum: Optimum) -> bool:
    """Returns whether a finer model is called for."""
    check = replace(optimum.check, residual=max(plan.residual, optimum.check.residual))
    try:
        if not check.passed and check.second_order != "kink":
            problem = "Rounding spoils the plan's own equations. Rescale extreme data."
            raise NoPlan("failed", problem)
        refuse_runaway_blocks(plan, check)
        refuse_a_needless_loss(plan)
        errors = (check.integration, confirm(plan, is_optimum=True))
        worst = max((error for error in errors if error is not None), default=None)
        optimum.check = replace(check, integration=worst)
    except NoPlan as failure:
        _without_plan(result, failure)
        return isinstance(failure, TooCoarse)
    plan.start = optimum.start
    describe(result, plan, optimum.prices)
    describe_optimum(result, plan, optimum)
    if isinstance(subject, ConcreteModel):
        result._add_notes(_leave_optimum_in(subject, plan, optimum))
    return False


def _leave_optimum_in(model: ConcreteModel, plan: Plan, optimum: Optimum) -> list[Note]:
    statement, leaves = plan.instance.reduced.statement, plan.instance.leaves
    if not optimum.summit:
        return leave_in_model(
            model, statement, leaves, plan.variables, partial(_duals, plan, optimum)
        )
    end = optimum.summit.climb
    leaves, values = end.program.put_into_model(leaves), end.variables.tolist()
    return leave_in_model(model, end.program.statement, leaves, values, lambda: optimum.duals)
