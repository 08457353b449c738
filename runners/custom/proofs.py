"""Bounds on the objective, for a model in which formulas give every figure from the decisions."""

from typing import NamedTuple

import numpy as np

from formulations import InputError
from formulations.core.mesh import is_exact
from formulations.core.segments import has_closed_time
from formulations.core.terms import tests_in
from formulations.core.transcription import Transcript
from runners.certify.global_solvers import by_global_solver
from runners.certify.optimality import Check
from runners.certify.optimum import Optimum, Verdict
from runners.certify.proving import Prover
from runners.custom.search import Search, Summit
from runners.nlp.outcomes import NoPlan
from runners.nlp.problems import Problems, compile_statement
from runners.search.candidates import Candidate
from runners.search.cases import cases_of
from runners.solvers.base import Settings, Solver

_MOST_ATTEMPTS = 8


class Proof(NamedTuple):
    bound: float | None = None  # on the objective, in the sense of more is better
    why_not: str = ""
    box: str = ""  # over which a global solver has proven it
    iterations: int | None = None  # of that solver


def prove(search: Search, settings: Settings) -> Proof:
    """Proves the search's best plan by interval branch and bound. The search climbs on from any
    better plan that this meets, also where it had found no plan at all."""
    for _ in range(_MOST_ATTEMPTS):
        if obstacle := _obstacle(search):
            return Proof(why_not=obstacle)
        problem, best = _as_formulas(search), search.best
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
                Proof(verdict.bound, verdict.why_unproven)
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
            f"{', '.join(program.statement.kinked_parts)} uses abs, which is not smooth; state that "
            "part in the scenario file"
        )


def prove_with(solver: Solver, search: Search, settings: Settings) -> Proof:
    """Runs a global solver on the whole model, and lets the search climb from its plan."""
    refuse_unfit(search, solver)
    problem, best = _as_formulas(search), search.best
    assert best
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
    return Proof(optimum.bound, box=optimum.box, iterations=optimum.iterations)


def _obstacle(search: Search) -> str:
    program = search.modeller.program
    obstacles = map(_obstacle_in, program.transcripts, program.meshes)
    return next(filter(None, obstacles), "")


def _obstacle_in(transcript: Transcript, meshes: tuple) -> str:
    for phase, mesh in zip(transcript.cycle.phases.values(), meshes, strict=True):
        forms = dict(zip(phase.slopes, mesh.forms, strict=True))
        if "polynomial" in mesh.forms:
            return f"a stock has no closed form in the phase {phase.name}"
        if not all(has_closed_time(event, forms) for event in phase.events):
            return f"no formula gives the time of an event in the phase {phase.name}"
        if not all(is_exact(phase, forms, each) for each in phase.integrands.values()):
            return "its integrals rest on a quadrature"
        # The model must hold every order of events. It does if no switch can come twice.
        bends = any(
            not test.names.isdisjoint(phase.moving) for test in tests_in(phase.slopes.values())
        )
        may_repeat = any(e.is_nested or (bends and not e.is_timed) for e in phase.events[:-1])
        if may_repeat or mesh.segments <= len(phase.switches):
            return f"the events in the phase {phase.name} may come in too many orders"
    return ""


def _as_formulas(search: Search) -> Problems | None:
    """Returns the problem in the decisions alone, or None if some other variable is left in it."""
    program, numbers = search.modeller.program, search.modeller.problem.numbers
    reduced = compile_statement(program.statement)
    if set(reduced.added) & set(program.space.states):
        return None
    return Problems.of(reduced, numbers, np.zeros((1, len(program.statement.variables))))


def _as_optimum(summit: Summit, search: Search, problem: Problems) -> Optimum:
    climb = search.on_present_mesh(summit).climb
    whole = climb.variables[problem.statement.integers].tolist()
    (x,) = problem.held_at([whole]).coordinates(climb.variables[None])
    passed = Check(0.0, 0.0, "maximum")
    return Optimum(x, climb.value, climb.size, np.zeros(0), passed, {}, None, 0, "", whole)
