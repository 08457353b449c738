"""Proofs for a problem with Cycles, if a formula gives each of their figures in every case.

The paths are then written out with a segment for each event, and each order of the events is a
case of the proof.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from formulations.core.closed_forms import has_closed_time
from formulations.core.cycle import Cycle, Event, Phase
from formulations.core.mesh import Mesh, has_closed_form, is_exact, mesh_for_every_order
from formulations.errors import InputError
from runners.ascent.ascent import Summit
from runners.ascent.programs import Modeller, Program
from runners.certify.global_solvers import by_global_solver
from runners.certify.optimality import Check
from runners.certify.optimum import Optimum, Verdict
from runners.certify.proving import Prover
from runners.nlp.functions import Array
from runners.nlp.outcomes import NoPlan
from runners.nlp.problems import Problems, compile_statement
from runners.nlp.statement import Row, Statement
from runners.search.candidates import Candidate
from runners.search.cases import cases_of
from runners.solvers.base import Settings, Solver

_MOST_ATTEMPTS = 8
_MOST_SWITCHES = 12  # in all the phases of a model; more make too many cases

# Climbs from a plan, which is given by its variables, and returns the best summit after that.
ClimbFrom = Callable[[Array], Summit | None]


class Proof(NamedTuple):
    bound: float | None = None  # on the objective, in the sense of more is better
    why_not: str = ""
    lacks_a_sliver: bool = False  # it leaves out the very shortest plans
    least_per: float = 0.0  # it leaves out the plans whose `per` is less
    # The rest is for a global solver's proof.
    solver: str = ""
    iterations: int | None = None
    box: str = ""


def prove(
    problem: Problems,
    best: Summit | None,
    climb_from: ClimbFrom,
    settings: Settings,
    shortest: float = 0.0,
) -> Proof:
    """Proves the best summit by interval branch and bound, or that there is no plan.

    The search climbs on from any better plan that this meets. Plans are left out whose `per` is
    less than the share `shortest` of the best one's.
    """
    for _ in range(_MOST_ATTEMPTS):
        formulas = _Formulas(problem, best, shortest)
        if obstacle := formulas.obstacle():
            return Proof(why_not=obstacle)
        if (whole := formulas.problem()) is None:
            return Proof(why_not="its figures have no formulas")
        try:
            cases = cases_of(whole)
        except InputError:
            return Proof(why_not="its whole numbers and branches make too many cases")
        known: Verdict = formulas.optimum(whole) if best else NoPlan("infeasible", "")
        better = Prover(whole, cases, settings).challenge({0: known})
        if not better:
            if not isinstance(known, Optimum):
                return Proof()
            return Proof(known.bound, known.why_unproven, known.lacks_a_sliver, formulas.least_per)
        (variables,) = cases.problems.take([better[0].row]).variables(better[0].x[None])
        if (higher := climb_from(variables[: len(problem.statement.variables)])) is best:
            return Proof(why_not="its formulas also admit plans that the simulation rules out")
        best = higher
    return Proof(why_not="the proof's budget ran out")


def prove_with(
    solver: Solver,
    problem: Problems,
    best: Summit,
    climb_from: ClimbFrom,
    settings: Settings,
    shortest: float = 0.0,
) -> Proof:
    """Runs a global solver on the whole model, and lets the search climb from its plan."""
    formulas = _Formulas(problem, best, shortest)
    refuse_polynomials(solver, formulas.modeller)
    if (whole := formulas.problem()) is None:
        raise InputError(
            f"{solver.name} cannot prove a model whose figures have no formulas; use ipopt"
        )
    known = formulas.optimum(whole)
    start = Candidate(0, known.x, known.value, "ipopt", size=known.size)
    found = by_global_solver(whole, whole.held_at([known.whole]), [start], solver, settings)
    if found.value > known.value + 1e-9 * known.size:
        (variables,) = whole.held_at([found.whole]).variables(found.x[None])
        climb_from(variables[: len(problem.statement.variables)])
    return Proof(
        found.bound, "", False, formulas.least_per, solver.name, found.iterations, found.box
    )


def refuse_polynomials(solver: Solver, modeller: Modeller) -> None:
    if any("polynomial" in own.forms for mesh in modeller.meshes for own in mesh):
        raise InputError(
            f"{solver.name} cannot prove a model in which a stock has no closed form, as under "
            "most [laws]; use ipopt, whose search covers every case"
        )


class _Formulas:
    def __init__(self, problem: Problems, best: Summit | None, shortest: float) -> None:
        self.best, self.least_per = best, 0.0
        if best:  # with the margins and the closed forms that suit it
            numbers = best.ascent.modeller.problem.numbers[:, : problem.numbers.shape[1]]
            problem = Problems.of(problem.reduced, numbers, problem.starts)
        self.modeller = modeller = Modeller(problem)
        if best:
            modeller.meshes = best.climb.program.meshes
        if best and shortest:
            self.least_per = shortest * problem.outputs(best.plan.variables)["per"]
        if modeller.can_remesh:
            modeller.meshes = tuple(map(mesh_for_every_order, modeller.cycles, modeller.meshes))

    def obstacle(self) -> str:
        cycles = self.modeller.cycles
        phases = (phase for cycle in cycles for phase in cycle.phases.values())
        if obstacle := next(filter(None, map(_obstacle_in, cycles, self.modeller.meshes)), ""):
            return obstacle
        if sum(len(phase.switches) for phase in phases) > _MOST_SWITCHES:
            return "its events may come in too many orders"
        return ""

    def problem(self) -> Problems | None:
        """Returns the problem in its coordinates alone, or None if another variable is left."""
        program = self.modeller.program()
        statement, numbers = _with_one_way_switches(program), self.modeller.numbers_for(program)
        if self.least_per:
            statement, numbers = _with_floor_under_per(statement), [*numbers, self.least_per]
        reduced = compile_statement(statement)
        if not dict(statement.definitions).keys().isdisjoint(reduced.added):
            return None
        return Problems.of(reduced, [numbers], np.zeros((1, len(statement.variables))))

    def optimum(self, whole: Problems) -> Optimum:
        """Returns the best summit as an optimum of that problem."""
        assert self.best
        plan, climb = self.best.plan, self.best.climb
        outer = climb.variables[: len(plan.variables)]
        variables, _ = self.modeller.program().start_at(outer, outer, plan.courses)
        integers = variables[whole.statement.integers].tolist()
        (x,) = whole.held_at([integers]).coordinates(variables[None])
        passed = Check(0.0, 0.0, "maximum")
        return Optimum(x, climb.value, climb.size, np.zeros(0), passed, {}, None, 0, "", integers)


def _obstacle_in(cycle: Cycle, meshes: Mesh) -> str:
    for phase, mesh in zip(cycle.phases.values(), meshes, strict=True):
        forms = dict(zip(phase.slopes, mesh.forms, strict=True))
        if "polynomial" in mesh.forms:
            return f"a slope in the phase {phase.name} is not inflow - decay*I, with both constant"
        if not all(has_closed_time(event, forms) for event in phase.events):
            return f"no formula gives the time of an event in the phase {phase.name}"
        is_summed = not all(has_closed_form(phase, forms, stock) for stock in forms)
        if is_summed or not all(is_exact(phase, forms, f) for f in phase.integrands.values()):
            return "its integrals rest on a quadrature"
        # The model holds every order of events if no switch can come twice.
        may_repeat = any(_may_repeat(phase, event) for event in phase.events[:-1])
        if may_repeat or mesh.segments <= len(phase.switches):
            return f"the events in the phase {phase.name} may come in too many orders"
    return ""


def _may_repeat(phase: Phase, switch: Event) -> bool:
    """A stock whose slope depends on nothing else that moves never turns back."""
    stocks = {*(switch.coefficients or ())} - {"t"}
    can_turn = any(phase.slopes[stock].names & {*phase.moving} - {stock} for stock in stocks)
    return switch.is_nested or can_turn


def _with_one_way_switches(program: Program) -> Statement:
    """Rules out the cases in which time runs backwards, or a stock leaves the level it rests on.

    Such a case holds only plans that lie on its border with another.
    """
    statement = program.statement
    nodes, rows = list(statement.nodes), list(statement.rows)
    node_of = {node[1]: at for at, node in enumerate(nodes) if node[0] == "var"}
    for lower, higher in _rising_binaries(program):
        low, high = (node_of[program.place_of[id(binary)]] for binary in (lower, higher))
        nodes += [("neg", low), ("+", high, len(nodes))]
        rows.append(Row("one_way", len(nodes) - 1, False, False, False, None, low, False, high))
    return replace(statement, nodes=tuple(nodes), rows=tuple(rows))


def _rising_binaries(program: Program) -> Iterator[tuple[object, object]]:
    """Yields pairs of binaries of which the second cannot be less than the first."""
    sides: dict[tuple[int, int, int], list[object]] = {}  # of each one-way switch, in time
    for motion, phase, path in program.whole.paths:
        for k, switch in enumerate(phase.switches, 1):
            if (final := phase.final_side_of(switch)) is not None:
                own = (path.block.side[segment, k] for segment in path.block.segment)
                sides.setdefault((motion, id(switch), final), []).extend(own)
    for (*_, final), binaries in sides.items():
        yield from pairwise(binaries if final else reversed(binaries))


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
