"""Recognises a problem with no best plan, whose search ends on the rim of its range."""

from collections.abc import Sequence

from runners.nlp.outcomes import NoPlan
from runners.nlp.point import linearize
from runners.nlp.problem import LONGEST, SHORTEST, Array, Problem
from runners.nlp.program import FARTHEST_VALUE
from runners.nlp.statement import T
from runners.search.candidates import Candidate
from runners.search.scan import ROUNDING, remoteness

_ORDINARY = 3.0  # powers of ten


def within_horizon(problem: Problem, candidates: Sequence[Candidate]) -> list[Candidate]:
    """The candidates off the rim, best first. Raises "unbounded" if one on the rim wins."""
    inside: list[Candidate] = []
    outside: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda candidate: -candidate.value):
        (outside if _runaway(problem, candidate.x) else inside).append(candidate)
    if not outside or outside[0].value == -float("inf"):
        return inside
    lead = outside[0].value
    if inside:
        point = inside[0].summit or linearize(problem, inside[0].x)
        noise = ROUNDING * (point.size if point else abs(lead))
        # A tie far out is a limit being approached; a tie at an ordinary plan is a flat optimum.
        ordinary = remoteness(problem, inside[0].x[:, None])[0] <= _ORDINARY
        if inside[0].value >= lead + (-noise if ordinary else noise):
            return inside
    raise NoPlan("unbounded", _explain(problem, outside[0].x))


def _runaway(problem: Problem, x: Array) -> str | None:
    """What has run off at this point: the cycle, either way, or a variable by name."""
    program = problem.program
    for k in range(program.phases, program.n):
        if abs(x[k]) >= FARTHEST_VALUE / 2:
            return program.statement.variables[program.free[k]].name
    cycles = (x[0] + x[1]) / problem.cycle if program.phases else 1.0
    return (
        "long cycle" if cycles >= LONGEST / 2 else "short cycle" if cycles <= SHORTEST * 2 else None
    )


def _explain(problem: Problem, x: Array) -> str:
    statement = problem.program.statement
    objective, cause = statement.objective_name, _runaway(problem, x)
    if cause == "short cycle":
        return (
            f"No cycle is best: {objective} keeps improving as T shrinks to 0, since a new cycle "
            "costs nothing. Give a set-up or ordering cost, or set bounds.T.min."
        )
    if cause != "long cycle":
        return f"No plan is best: {objective} keeps improving as {cause} runs off. Give it bounds."
    reason = "The line should never stop. Check the holding costs h_r and h_p, or"
    if statement.exact_aliases:
        reason = "The taylor series can credit stock with sales that never happen. Use exact, or"
    return (
        f"No cycle is best: {objective} keeps improving as T grows, and still does at T = "
        f"{problem.variables(x)[T]:.2g}. {reason} limit the cycle, as with bounds.T.max."
    )
