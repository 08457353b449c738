"""Bounds on the objective, for a model in which formulas give every figure from the decisions."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from formulations import InputError
from formulations.core.cycle import PER, Event, Phase
from formulations.core.mesh import Mesh, has_closed_form, is_exact
from formulations.core.segments import has_closed_time
from formulations.core.transcription import Transcript
from runners.certify.global_solvers import by_global_solver
from runners.certify.optimality import Check
from runners.certify.optimum import Optimum, Verdict
from runners.certify.proving import Prover
from runners.custom.search import Search, Summit
from runners.nlp.outcomes import NoPlan
from runners.nlp.problems import Problems, compile_statement
from runners.nlp.statement import Row, Statement
from runners.search.candidates import Candidate
from runners.search.cases import cases_of
from runners.solvers.base import Settings, Solver

_MOST_ATTEMPTS = 8
# The least `per` that a proof covers, as a share of the best plan's. The second is for solvers
# whose relaxations of a quotient are useless near a divisor of 0.
_SHORTEST, _FOR_GLOBAL_SOLVERS = 1e-6, 0.1


class Proof(NamedTuple):
    bound: float | None = None  # on the objective, in the sense of more is better
    why_not: str = ""
    solver: str = ""  # if a global solver has proven it
    iterations: int | None = None  # of that solver
    least_per: float = 0.0  # the proof leaves out the plans whose `per` is less


def prove(search: Search, settings: Settings) -> Proof:
    """Proves the search's best plan by interval branch and bound. The search climbs on from any
    better plan that this meets, also where it had found no plan at all."""
    for _ in range(_MOST_ATTEMPTS):
        if obstacle := _obstacle(search):
            return Proof(why_not=obstacle)
        best, least_per = search.best, _least_per(search)
        problem = _as_formulas(search, least_per)
        if problem is None:
            return Proof(why_not="its figures have no formulas")
        try:
            cases = cases_of(problem)
        except InputError:
            return Proof(why_not="its whole numbers and branches make too many cases")
        verdict: Verdict = _as_optimum(best, search, problem) if best else NoPlan("infeasible", "")
        better = Prover(problem, cases, settings).challenge({0: verdict})
        if not better:
            return (
                Proof(verdict.bound, verdict.why_unproven, least_per=least_per)
                if isinstance(verdict, Optimum)
                else Proof()
            )
        variables = cases.problems.take([better[0].row]).variables(better[0].x[None])
        search.follow(search.start_at(variables[:, search.modeller.program.choices]))
        if search.best is best:
            return Proof(why_not="its formulas also admit plans that the simulation rules out")
    return Proof(why_not="the proof's budget ran out")


def refuse_unfit(search: Search, solver: Solver) -> None:
    program = search.modeller.program
    if solver.is_global and any(
        "polynomial" in own.forms for mesh in program.meshes for own in mesh
    ):
        raise InputError(
            f"{solver.name} cannot prove a model in which a stock has no closed form; use ipopt, "
            "whose search covers the decisions' ranges"
        )
    if program.statement.kinked_parts:
        raise InputError(
            f"{', '.join(program.statement.kinked_parts)} uses abs, which is not smooth; "
            "state that part in the scenario file"
        )


def prove_with(solver: Solver, search: Search, settings: Settings) -> Proof:
    """Runs a global solver on the whole model, and lets the search climb from its plan."""
    refuse_unfit(search, solver)
    best = search.best
    assert best
    least_per = _FOR_GLOBAL_SOLVERS * _per_of(best) if search.modeller.cycles[0].phases else 0.0
    problem = _as_formulas(search, least_per)
    if problem is None:
        raise InputError(
            f"{solver.name} cannot prove a model whose figures have no formulas; use ipopt"
        )
    known = _as_optimum(best, search, problem)
    start = Candidate(0, known.x, known.value, "ipopt", size=known.size)
    optimum = by_global_solver(problem, problem.held_at([known.whole]), [start], solver, settings)
    if optimum.value > known.value + 1e-9 * known.size:
        variables = problem.held_at([optimum.whole]).variables(optimum.x[None])
        search.follow(search.start_at(variables[:, search.modeller.program.choices]))
    return Proof(
        optimum.bound, solver=solver.name, iterations=optimum.iterations, least_per=least_per
    )


def _obstacle(search: Search) -> str:
    program = search.modeller.program
    obstacles = map(_obstacle_in, program.transcripts, program.meshes)
    return next(filter(None, obstacles), "")


def _obstacle_in(transcript: Transcript, meshes: Mesh) -> str:
    for phase, mesh in zip(transcript.cycle.phases.values(), meshes, strict=True):
        forms = dict(zip(phase.slopes, mesh.forms, strict=True))
        if not all(has_closed_form(phase, forms, stock) for stock in forms):
            return f"a slope in the phase {phase.name} is not inflow - decay*I, with both constant"
        if not all(has_closed_time(event, forms) for event in phase.events):
            return f"no formula gives the time of an event in the phase {phase.name}"
        if not all(is_exact(phase, forms, each) for each in phase.integrands.values()):
            return "its integrals rest on a quadrature"
        # The model holds every order of events if no switch can come twice.
        if mesh.segments <= len(phase.switches) or any(
            _may_repeat(phase, e) for e in phase.events[:-1]
        ):
            return f"the events in the phase {phase.name} may come in too many orders"
    return ""


def _may_repeat(phase: Phase, switch: Event) -> bool:
    """A stock whose slope depends on nothing else that moves never turns back."""
    stocks = {*(switch.coefficients or ())} - {"t"}
    can_turn = any(phase.slopes[stock].names & {*phase.moving} - {stock} for stock in stocks)
    return switch.is_nested or can_turn


def _as_formulas(search: Search, least_per: float = 0.0) -> Problems | None:
    """Returns the problem in the decisions alone, or None if some other variable is left in it."""
    program, numbers = search.modeller.program, search.modeller.problem.numbers
    statement = program.statement
    if least_per:
        statement, numbers = _with_floor_under_per(statement), np.append(numbers, [[least_per]], 1)
    reduced = compile_statement(statement)
    if set(reduced.added) & set(program.space.states):
        return None
    return Problems.of(reduced, numbers, np.zeros((1, len(program.statement.variables))))


def _least_per(search: Search) -> float:
    """A stock that must return to its start is 0/0 in the empty cycle, where no box closes."""
    cycle = search.modeller.cycles[0]
    in_equations = {name for sides in cycle.unknowns.values() for s in sides for name in s.names}
    if not search.best or in_equations.isdisjoint(cycle.unknowns):
        return 0.0
    return _SHORTEST * _per_of(search.best)


def _per_of(summit: Summit) -> float:
    return float(summit.plan.sample.simulations[0].value(PER)[summit.plan.at])


def _with_floor_under_per(statement: Statement) -> Statement:
    """The floor is one more parameter."""
    floor, per = len(statement.nodes), statement.positive[0]
    nodes = (
        *statement.nodes,
        ("param", statement.parameter_count),
        ("neg", floor),
        ("+", per, floor + 1),
    )
    inner = statement.nodes[per]
    while inner[0] == "named":
        inner = statement.nodes[inner[1]]
    variable = inner[1] if inner[0] == "var" else None
    row = Row("per", floor + 2, False, False, variable is not None, variable, floor, False, per)
    count = statement.parameter_count + 1
    return replace(statement, nodes=nodes, parameter_count=count, rows=(*statement.rows, row))


def _as_optimum(summit: Summit, search: Search, problem: Problems) -> Optimum:
    climb = search.on_present_mesh(summit).climb
    whole = climb.variables[problem.statement.integers].tolist()
    (x,) = problem.held_at([whole]).coordinates(climb.variables[None])
    passed = Check(0.0, 0.0, "maximum")
    return Optimum(x, climb.value, climb.size, np.zeros(0), passed, {}, None, 0, "", whole)
