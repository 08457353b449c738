"""From the search to a checked and priced solution, or to the reason why there is none."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from pyomo.core import Block

from formulations import Scenario
from formulations.core.cycle import PER
from formulations.core.stepping import EXACT, Ending
from formulations.errors import Fault, InputError, suggest
from formulations.expressions.formulas import plain_name
from formulations.scenarios.schema import as_number
from runners.ascent.ascent import IN_REACH, Summit
from runners.ascent.climbing import Climb, reduction_at
from runners.ascent.programs import Modeller, Program
from runners.ascent.samples import Plan, Sampler
from runners.certify.formulas import Proof, prove, prove_with, refuse_polynomials
from runners.certify.optimality import Check
from runners.certify.optimum import optimum_at
from runners.certify.prices import Prices
from runners.custom.failures import why_it_does_not_count, why_there_is_no_plan
from runners.custom.reading import Reading, read_custom
from runners.custom.search import MOST_COMBINATIONS, RUGGED, Search, names_of_choices
from runners.nlp.functions import Array, Mask
from runners.nlp.outcomes import NoPlan
from runners.nlp.points import ACTIVE
from runners.nlp.reading import Leaves
from runners.nlp.statement import Statement
from runners.solvers.base import Settings, Solver
from runners.solvers.ipopt import SOLVER as IPOPT

# The least `per` that a proof covers, as a share of the best plan's. The second is for solvers
# whose relaxations of a quotient are useless near a divisor of 0.
_SHORTEST, _FOR_GLOBAL_SOLVERS = 1e-6, 0.1
_LAST_DIGITS = 2e-16 * 4.0 ** np.arange(7)  # in a decision's scale
_PROFILE_POINTS = 121
_RUNAWAY = 1e10  # times its start, for a variable without a bound
_VANISHED = 1e-5  # times its typical value, for `per`


@dataclass
class Solution:
    sampler: Sampler
    plan: Plan  # as simulated
    variables: Array
    objective: float  # as the user has stated it
    outputs: dict[str, float]
    slacks: dict[str, float]  # of the user's limits; 0 where one binds
    ranges: dict[str, tuple[float, float]]  # of the decisions
    # The rest is for an optimum.
    program: Program | None = None
    leaves: Leaves | None = None
    check: Check | None = None
    prices: Prices = field(default_factory=dict)
    duals: Array | None = None  # for each row, the objective's gain per unit of more slack
    iterations: int = 0
    proof: Proof = field(default_factory=Proof)
    doubts: list[str] = field(default_factory=list)  # why it may be only local

    @property
    def statement(self) -> Statement:
        return self.sampler.reduced.statement

    @property
    def is_of_a_users_model(self) -> bool:
        """A model that was built only for a scenario gets no paths of its own."""
        return any(transcript.paths for transcript in self.sampler.modeller.reader.transcripts)

    @property
    def has_edited_dynamics(self) -> bool:
        return self.sampler.modeller.reader.has_edited_dynamics


def best_solution(subject: Scenario | Block, solver: Solver, settings: Settings) -> Solution:
    """IPOPT ranks the peaks for every solver. Raises NoPlan if there is no best plan."""
    return best_in(read_custom(subject), solver, settings)


def best_in(
    reading: Reading, solver: Solver, settings: Settings, kind_of_search: type[Search] = Search
) -> Solution:
    search = kind_of_search(reading.problem(), for_the_search(solver, settings))
    refuse_unfit(search, solver)
    search.run()
    return solution_of(search, reading, solver, settings)


def for_the_search(solver: Solver, settings: Settings) -> Settings:
    return settings if solver is IPOPT else settings.for_our_own_ends()


def solution_of(search: Search, reading: Reading, solver: Solver, settings: Settings) -> Solution:
    """Proves and checks the winner of a search that has run. Raises NoPlan if it has none."""
    proof = _proof_of(search, solver, settings)
    summit = _winner_of(search)
    if not (solver is IPOPT or solver.is_global):
        summit = search.reached_by(solver, summit, settings)

    solution = checked(summit, solver)
    return replace(
        solution,
        leaves=reading.leaves,
        iterations=solution.iterations if proof.iterations is None else proof.iterations,
        proof=proof,
        doubts=[] if proof.bound is not None else _doubts(search, summit),
    )


def checked(summit: Summit, solver: Solver) -> Solution:
    """Raises NoPlan unless the summit passes the optimality check."""
    end = summit.climb
    if not end.is_local_optimum:
        raise _failure(end, solver)
    slacks, optimum = _slacks_at(end), optimum_at(summit)
    if not optimum.check.passed:
        raise _failure(end, solver)
    variables = _fit_to_copy(end, summit.gap or 0.0)
    return replace(
        _solution_at(summit.plan, summit.ascent.sampler, variables, slacks),
        program=end.program,
        check=optimum.check,
        prices=optimum.prices,
        duals=optimum.duals,
        iterations=end.run.iterations,
    )


def refuse_unfit(search: Search, solver: Solver) -> None:
    if solver.is_global:
        refuse_polynomials(solver, search.modeller)
    if kinked := search.modeller.problem.statement.kinked_parts:
        problem = f"{', '.join(kinked)} uses abs, which is not smooth"
        raise InputError(f"{problem}; state that part in the scenario file")


def _proof_of(search: Search, solver: Solver, settings: Settings) -> Proof:
    """The search climbs on from any better plan that a proof meets."""

    def climb_from(variables: Array) -> Summit | None:
        search.follow(search.start_at(search.sampler.choices_of(variables)[None]))
        return search.best

    problem, (cycle, *others) = search.modeller.problem, search.modeller.cycles
    has_a_per = "per" in dict(problem.statement.outputs) and not others
    if solver.is_global:
        shortest = _FOR_GLOBAL_SOLVERS if cycle.phases and has_a_per else 0.0
        return prove_with(solver, problem, _winner_of(search), climb_from, settings, shortest)
    if not settings.prove or (search.best_plan and not search.best):
        return Proof()
    if "TR" in dict(problem.statement.outputs) and not has_a_per:
        return Proof(
            why_not=f"proofs do not cover several {'outcomes' if cycle.draws else 'cycles'}"
        )
    # A stock that must return to its start is 0/0 in the empty cycle, where no box closes.
    in_equations = {name for sides in cycle.unknowns.values() for s in sides for name in s.names}
    shortest = _SHORTEST if has_a_per and not in_equations.isdisjoint(cycle.unknowns) else 0.0
    return prove(problem, search.best, climb_from, settings, shortest)


def given_solution(subject: Scenario | Block, at: Mapping[str, Any]) -> Solution:
    """Costs the plan with these decisions. Raises NoPlan if it cannot be run."""
    sampler = Sampler(Modeller(read_custom(subject, needs_objective=False).problem()))
    return solution_for(sampler, given_choices(at, sampler))


def solution_for(sampler: Sampler, choices: Array) -> Solution:
    """Costs the plan with these coordinates. Raises NoPlan if it cannot be run."""
    plan = Plan(sampler.at(choices[None], EXACT), 0)
    if not plan.counts:
        raise NoPlan(
            "infeasible", f"This plan cannot be run, because {why_it_does_not_count(plan)}"
        )
    variables = plan.variables
    if not sampler.modeller.can_remesh:  # the simulation is then only a start
        reduction = reduction_at(plan, sampler)
        if len(reduction.space.free) > (~sampler.is_whole).sum():
            raise InputError("the dynamics were edited, and the decisions no longer fix a plan")
        if reduction.linearize(reduction.x).violation[0] == np.inf:
            raise NoPlan("infeasible", "The edited equations have no solution at this plan.")
        variables = reduction.variables[: len(variables)]
    reduced, values = sampler.reduced, sampler.values_at(variables[None])
    slacks = dict.fromkeys(reduced.statement.limits, np.inf)
    for number, slack, size in zip(reduced.source, *np.vstack(values[2:]), strict=True):
        if (row := reduced.statement.rows[number]).is_limit:
            slacks[row.name] = min(0.0 if abs(slack) <= ACTIVE * size else slack, slacks[row.name])
    # An equality that defines a variable has no row of its own, and always holds.
    slacks = {name: float(slack) if slack < np.inf else 0.0 for name, slack in slacks.items()}
    return _solution_at(plan, sampler, variables, slacks)


def profile_along(solution: Solution, name: str) -> tuple[Array, Array, Mask]:
    """Returns nearby values of a decision, the objective at each, and which are feasible."""
    sampler = solution.sampler
    place = list(solution.ranges).index(name)
    own, (lower, upper) = solution.plan.choices[place], solution.ranges[name]
    reach = abs(own) or sampler.typical_choices[place] * 10
    if sampler.is_whole[place]:
        reach = max(reach, 5)
    values = np.linspace(max(lower, own - 0.6 * reach), min(upper, own + reach), _PROFILE_POINTS)
    values = np.unique(np.append(values.round() if sampler.is_whole[place] else values, own))
    choices = np.tile(solution.plan.choices, (len(values), 1))
    choices[:, place] = values
    with np.errstate(all="ignore"):
        sample = sampler.at(choices, EXACT)
    sign = 1 if solution.statement.maximize else -1
    return values, sign * sample.values.objective, sample.violations <= ACTIVE


def given_choices(at: Mapping[str, Any], sampler: Sampler, optional: Mask | bool = False) -> Array:
    """Raises InputError. An `optional` coordinate is NaN if it is not given."""
    known = names_of_choices(sampler)
    names = {plain_name(name): place for place, name in enumerate(known)}
    choices = np.where(sampler.lower == sampler.upper, sampler.lower, np.nan)
    faults = []
    for name, value in at.items():
        place, number = names.get(plain_name(str(name))), as_number(value)
        if place is None:
            faults.append(Fault(f"not a decision; {suggest(str(name), known)}", name))
        elif number is None or not np.isfinite(number):
            faults.append(Fault(f"{value!r} is not a finite number; give one", name))
        elif sampler.is_whole[place] and number % 1:
            faults.append(Fault(f"{value!r} is not a whole number; give one", name))
        if place is not None:
            choices[place] = number if number is not None and np.isfinite(number) else 0.0
    for missing in np.flatnonzero(np.isnan(choices) & ~np.array(optional)):
        faults.append(Fault("missing; give this decision a value", known[missing]))
    if faults:
        raise InputError(*(fault._replace(source="--at") for fault in faults))
    return choices


def _solution_at(
    plan: Plan, sampler: Sampler, variables: Array, slacks: dict[str, float]
) -> Solution:
    problem, outer = sampler.modeller.problem, variables[: len(plan.variables)]
    objective = sampler.values_at(outer[None]).objective[0]
    objective *= 1 if problem.statement.maximize else -1
    ends = zip(sampler.lower.tolist(), sampler.upper.tolist(), strict=True)
    ranges = dict(zip(names_of_choices(sampler), ends, strict=True))
    outputs = problem.outputs(outer)
    return Solution(sampler, plan, variables, float(objective), outputs, slacks, ranges)


def _winner_of(search: Search) -> Summit:
    """Returns the best summit, unless some plan that was simulated beats it."""
    _refuse_runaways(search)
    if winner := search.winner:
        return winner
    if not (search.best_plan or any(end.is_feasible for end in search.stuck)):
        raise NoPlan("infeasible", why_there_is_no_plan(search))
    if not search.modeller.can_remesh:
        raise NoPlan(
            "failed",
            "The model's mesh does not follow the best plan, and cannot be refined, as your edits "
            "use its inner variables. Build it again with a higher fineness.",
        )
    raise _failure(max(search.stuck, key=lambda end: end.start.plan.value, default=None), IPOPT)


def _refuse_runaways(search: Search) -> None:
    """Raises NoPlan if the best plans are those that approach something that is no plan."""
    sampler, best = search.sampler, search.best
    plans = [plan for plan in (search.best_plan, best and best.plan) if plan and plan.counts]
    if not plans:
        return
    leader = max(plans, key=lambda plan: plan.value)
    name = sampler.reduced.statement.objective_name
    is_far = sampler.is_open & (abs(leader.choices) > _RUNAWAY * sampler.typical_choices)
    if is_far.any():
        variable = search.names[is_far.argmax()]
        raise NoPlan("unbounded", f"{name} keeps improving as {variable} runs off. Give it bounds.")
    if best and best.climb.value >= leader.value - 1e-9 * leader.size:
        return
    scanned = search.scan.simulated.gathered(lambda simulation: simulation.value(PER))
    for (simulation, at), pers in zip(leader.courses, scanned, strict=True):
        if simulation.value(PER)[at] < _VANISHED * np.median(pers[search.scan.counts]):
            what = (
                "the cycle's length T" if simulation.cycle.definitions[PER].name == "T" else "per"
            )
            raise NoPlan(
                "unbounded",
                f"No plan is best: {name} keeps improving as {what} shrinks to 0. Add a cost that "
                "is paid once in each cycle, or raise the min of a decision.",
            )


def _failure(end: Climb | None, solver: Solver) -> NoPlan:
    said = f" ({solver.name} said: {end.run.message})" if end and end.run.message else ""
    return NoPlan(
        "failed",
        f"The best plan found does not pass the optimality check{said}. Look for an expression "
        "that is infinite or not smooth there, or for a stock that only just touches the level "
        "in an until. A stock that fades to 0 must end its phase with until. Narrower ranges may "
        "help.",
    )


def _fit_to_copy(end: Climb, gap: float) -> Array:
    """Returns the variables, with decisions that stay on their side of a jump when they are used.

    A decision that is itself held by a limit, as in Q >= 4000, comes out as that round number.
    Where a figure of the phases decides a jump, the plan moves off it by more than its error.
    """
    program, reduction, source = end.program, end.reduction, end.program.space.source
    x, normals = end.points.x[0], end.points.normals[0]
    is_active = (end.points.slack[0] <= ACTIVE) & normals.any(axis=1)
    is_on_an_end = (x == reduction.lower) | (x == reduction.upper)
    is_a_jump = np.isin(source, list(program.jumps)) & is_active
    away = np.linalg.lstsq(normals[is_active], 1.0 * is_a_jump[is_active], 1e-7)[0]
    if not np.allclose(normals[is_active] @ away, is_a_jump[is_active], atol=1e-6):
        away = 0 * x  # other limits hold the plan on the jump
    away = np.where(is_on_an_end, 0, away * end.points.scale[0])
    if any(program.jumps[number] for number in source[is_a_jump]):
        x = x + max(2 * ACTIVE, 10 * gap) * away
    x = np.where(is_on_an_end, x, [float(f"{value:.13g}") for value in x])
    for distance in (0, *_LAST_DIGITS):
        reduction.linearize((x + distance * away)[None])
        if not away.any() or (reduction.slacks[is_a_jump] >= 0).all():
            break
    variables, states = reduction.variables.copy(), program.space.states
    is_rounding = abs(variables[states]) < 1e-14 * reduction.sizes[states]
    variables[states] = np.where(is_rounding, 0.0, variables[states])
    return variables


def _slacks_at(end: Climb) -> dict[str, float]:
    space, slacks = end.program.space, dict[str, float]()
    rows = zip(space.source, end.reduction.slacks.tolist(), end.points.slack[0], strict=True)
    for number, slack, distance in rows:
        if (row := space.statement.rows[number]).is_limit:
            slack = 0.0 if distance <= ACTIVE else slack
            slacks[row.name] = min(slack, slacks.get(row.name, slack))
    return slacks


def _doubts(search: Search, winner: Summit) -> list[str]:
    end, doubts = winner.climb, search.gaps_in_the_scan()
    if not search.modeller.can_remesh:
        doubts.append("the scan cannot follow your edits inside the phases")
    if search.combinations > MOST_COMBINATIONS or search.is_cut_short:
        doubts.append("its whole numbers and branches make too many cases to try each one")
    if max(Counter(search.distinct_optima()).values()) >= 3 * RUGGED:
        doubts.append("the objective has many peaks")
    runs = (
        run for batch in search.scan.simulated.batches for run in batch.simulation.runs.values()
    )
    if any((run.ending == Ending.TOO_LONG).any() for run in runs):
        doubts.append("some plans were too long to simulate")
    stuck = (each.start.plan for each in search.stuck)
    if any(plan.is_feasible and end.value - plan.value < IN_REACH * end.size for plan in stuck):
        doubts.append("one peak could not be climbed")
    return doubts
