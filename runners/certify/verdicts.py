"""From the candidates of a search to each problem's answer, or to the reason why it has none."""

from dataclasses import replace

import numpy as np

from formulations.core.stepping import ROUGH, Ending
from runners.ascent.ascent import Summit
from runners.ascent.programs import Modeller
from runners.certify.conflicts import Diagnosis
from runners.certify.formulas import prove, prove_with, refuse_polynomials
from runners.certify.global_solvers import by_global_solver
from runners.certify.optimum import Optimum, Verdict, certify
from runners.certify.proving import Prover
from runners.nlp.functions import Array
from runners.nlp.outcomes import NoPlan
from runners.nlp.points import SAME_VALUE
from runners.nlp.problems import Problems
from runners.nlp.ranges import FARTHEST
from runners.search import tuning
from runners.search.candidates import Candidate
from runners.search.cases import Cases, cases_of
from runners.search.climbing import climb, climb_once
from runners.search.exploring import explore
from runners.search.starts.hints import Hints
from runners.search.unbounded import Unbounded, runaway, within_range
from runners.solvers.base import Run, Settings, Solver
from runners.solvers.ipopt import SOLVER as IPOPT

_SAME_OPTIMUM = 1e-7  # relative to the objective's size


def optimise(
    problems: Problems, solver: Solver, settings: Settings, thorough: bool, hints: Hints = ()
) -> list[Verdict]:
    """IPOPT ranks the peaks for every solver. Raises NoPlan if time runs out for all of them."""
    settings = settings if thorough else replace(settings, manner="near")
    ranking = settings if solver is IPOPT else settings.for_our_own_ends()
    has_motions = bool(problems.statement.motions)
    if solver.is_global and has_motions:
        refuse_polynomials(solver, Modeller(problems.take([0])))
    cases = cases_of(problems, may_sample=solver.is_global)
    found = explore(cases, len(problems), ranking, thorough, hints)
    verdicts = _verdicts(problems, cases, dict(enumerate(found)), solver, settings)
    if has_motions:
        for row in verdicts:
            verdicts[row] = _proven(
                problems, cases, row, found[row], verdicts[row], solver, settings
            )
    elif settings.prove and not solver.is_global:
        prover, latest = Prover(problems, cases, settings), verdicts
        while better := prover.challenge(latest):
            climb(cases.problems, better, IPOPT, ranking)
            rows = cases.owners[[each.row for each in better]].tolist()
            for row, candidate in zip(rows, better, strict=True):
                found[row].append(candidate)
            latest = _verdicts(problems, cases, {row: found[row] for row in rows}, solver, settings)
            verdicts |= latest
    return [verdicts[row] for row in range(len(problems))]


def optimise_from(problem: Problems, starts: Array, solver: Solver, settings: Settings) -> Verdict:
    """For one problem that is too large to scan. A start has all the variables, integers too."""
    integers = problem.statement.integers
    whole, rows = np.unique(starts[:, integers].round(), axis=0, return_inverse=True)
    owners = np.zeros(len(whole), np.intp)
    cases = Cases(problem.take(owners).held_at(whole), owners, whole, integers)
    x = cases.problems.take(rows).coordinates(starts)
    found = [
        Candidate(row, own, -np.inf, "given") for row, own in zip(rows.tolist(), x, strict=True)
    ]
    climb(
        cases.problems, found, IPOPT, settings if solver is IPOPT else settings.for_our_own_ends()
    )
    if all(
        each.value == -np.inf and not (each.run and each.run.status == "limit") for each in found
    ):
        return NoPlan("infeasible", "")
    return _verdicts(problem, cases, {0: found}, solver, settings)[0]


def _proven(
    problems: Problems,
    cases: Cases,
    row: int,
    found: list[Candidate],
    verdict: Verdict,
    solver: Solver,
    settings: Settings,
) -> Verdict:
    """Returns the verdict on a problem with Cycles, after a proof has had its say."""

    def climb_from(variables: Array) -> Summit | None:
        nonlocal verdict
        is_its_case = (cases.whole == variables[cases.integers].round()).all(axis=1)
        for case in np.flatnonzero(is_its_case & (cases.owners == row)).tolist():
            (x,) = cases.problems.take([case]).coordinates(variables[None])
            found.append(Candidate(case, x, -np.inf, "proof"))
            climb(cases.problems, found[-1:], IPOPT, settings.for_our_own_ends())
        verdict = _verdicts(problems, cases, {row: found}, solver, settings)[row]
        return verdict.summit if isinstance(verdict, Optimum) else None

    problem, best = problems.take([row]), verdict.summit if isinstance(verdict, Optimum) else None
    is_infeasible = isinstance(verdict, NoPlan) and verdict.status == "infeasible"
    try:
        if solver.is_global and best:
            proof = prove_with(solver, problem, best, climb_from, settings)
        elif settings.prove and (best or is_infeasible):
            proof = prove(problem, best, climb_from, settings)
        else:
            return verdict
    except (NoPlan, Unbounded) as outcome:
        return outcome
    if isinstance(verdict, Optimum):
        verdict.bound, verdict.why_unproven, verdict.box = proof.bound, proof.why_not, proof.box
        verdict.lacks_a_sliver = proof.lacks_a_sliver
        verdict.iterations = verdict.iterations if proof.iterations is None else proof.iterations
        verdict.doubts = verdict.doubts if proof.bound is None else []
    return verdict


def _verdicts(
    problems: Problems,
    cases: Cases,
    found: dict[int, list[Candidate]],
    solver: Solver,
    settings: Settings,
) -> dict[int, Verdict]:
    verdicts: dict[int, Verdict] = {}
    winners: dict[int, Candidate] = {}
    for row in found:
        problem = problems.take(slice(row, row + 1))
        try:
            if solver.is_global and problem.statement.variables and not problem.statement.motions:
                verdicts[row] = by_global_solver(
                    problem, cases.problems, found[row], solver, settings
                )
            elif (winner := _winner(cases.problems, found[row])) is None:
                verdicts[row] = _infeasible(problem, cases.problems, settings)
            elif solver is IPOPT or solver.is_global:
                winners[row] = winner
            else:
                winners[row] = _confirmed(cases.problems, winner, solver, settings)
        except (NoPlan, Unbounded) as outcome:
            verdicts[row] = outcome
    optima = certify(cases.problems, list(winners.values())) if winners else []
    for (row, winner), optimum in zip(winners.items(), optima, strict=True):
        if optimum.check.second_order == "flat" and not optimum.summit:
            optimum = _among_ties(cases.problems, winner, optimum, settings)
        optimum.whole = cases.whole[winner.row].tolist()
        optimum.doubts = _uncovered(cases.problems, winner.row)
        optimum.doubts += _doubts(cases.problems, found[row], winner, optimum)
        verdicts[row] = optimum if optimum.check.passed else _failure(problems, solver, winner.run)
    return verdicts


def _winner(problems: Problems, candidates: list[Candidate]) -> Candidate | None:
    """The first optimum that no feasible point seen anywhere beats; None if there is no point."""
    for each in candidates:
        if each.run and each.run.status == "limit":
            raise IPOPT.stopped_early(each.run)
    inside = within_range(problems, candidates)
    if not inside or inside[0].value == -np.inf:
        return None
    for each in candidates:
        if (
            each.is_local_optimum
            and each.value >= inside[0].value - SAME_VALUE * each.size
            and each in inside
        ):
            return each
    raise _failure(problems, IPOPT, inside[0].run)


def _infeasible(problem: Problems, cases: Problems, settings: Settings) -> NoPlan:
    diagnosis = Diagnosis(problem, settings)
    if not problem.statement.is_formulas and diagnosis.admits_a_plan(diagnosis.limits):
        return NoPlan(
            "failed",
            "Some plans meet every limit, but the best of them lie so close to the edge of what "
            "can be run that IPOPT has no start. Bound T, to keep away from that edge.",
        )
    doubts = _uncovered(cases if problem.statement.integers else problem, 0) if len(cases) else []
    remedy = "; try the solver scip" if problem.statement.is_formulas else ""
    caveat = f" The search may miss a plan, as {doubts[0]}{remedy}." if doubts else ""
    return NoPlan("infeasible", diagnosis.explain_in_time() + caveat)


def _confirmed(
    problems: Problems, winner: Candidate, solver: Solver, settings: Settings
) -> Candidate:
    """Another local solver must reach the optimum itself: from the scan's point, if it can."""
    if summit := winner.summit:
        summit = summit.ascent.reached_by(solver, summit, settings)
        if not (end := summit.climb).is_local_optimum:
            raise _failure(problems, solver, end.run)
        winner = replace(winner, start=winner.x, run=end.run)
        winner.x, winner.summit = summit.plan.choices, summit
        return winner
    for start in (winner.start, winner.x):
        again = Candidate(winner.row, start, -np.inf, winner.source)
        climb_once(problems, [again], solver, settings)
        if again.run and again.run.status == "limit":
            raise solver.stopped_early(again.run)
        if again.is_local_optimum and again.value >= winner.value - _SAME_OPTIMUM * winner.size:
            if again.value < winner.value - SAME_VALUE * winner.size:
                again.x = winner.x  # the slope that it left is too faint to polish away
            return again
    raise _failure(problems, solver, again.run)


def _among_ties(
    problems: Problems, winner: Candidate, optimum: Optimum, settings: Settings
) -> Optimum:
    """The simplest of the plans that tie, and one that does not depend on the rest of a stack."""
    options, phases = [optimum], min(2, problems.reduced.lengths)
    if winner.was_stacked:
        again = Candidate(winner.row, winner.start, winner.value, winner.source)
        climb_once(problems, [again], IPOPT, settings)
        options += certify(problems, [again]) if again.is_local_optimum else []
    if np.count_nonzero(options[-1].x[:phases]) > 1:
        merged = replace(winner, start=options[-1].x.copy())
        merged.x[:phases] = merged.x[:phases].sum(), 0.0
        options += certify(problems, [merged])
    floor = optimum.value - SAME_VALUE * optimum.size
    return next((o for o in reversed(options) if o.check.passed and o.value >= floor), optimum)


def _failure(problems: Problems, solver: Solver, run: Run | None) -> NoPlan:
    said = f" ({solver.name} said: {run.message})" if run and run.message else ""
    remedy = "narrow the bounds"
    if problems.statement.is_formulas:
        remedy = "try a global solver such as scip"
    return NoPlan(
        "failed",
        f"The best plan found does not pass the optimality check{said}. Look for an expression "
        f"that is not smooth there, or {remedy}.",
    )


def _doubts(
    problems: Problems, candidates: list[Candidate], winner: Candidate, best: Optimum
) -> list[str]:
    in_its_case = (each for each in candidates if each.row == winner.row and each.is_local_optimum)
    optima = {round(each.value / (1e-6 * best.size)) for each in in_its_case}
    statement = problems.statement
    is_rugged = len(optima) >= (tuning.MOST_PEAKS if statement.swings else tuning.RUGGED)
    doubts = ["the objective has many peaks"] if is_rugged or statement.has_unresolved_waves else []
    if statement.swings and winner.summit and _is_hard_to_outlast(winner.summit):
        doubts.append("longer cycles swing too often to be simulated")
    is_stuck = any(
        each.run
        and not each.is_local_optimum
        and each.is_in_reach_of(best.value)
        and runaway(problems.reduced, each.x) is None
        for each in candidates
    )
    return doubts + (["one peak could not be climbed"] if is_stuck else [])


def _is_hard_to_outlast(summit: Summit) -> bool:
    """Tells whether plans some times as long are too long to simulate, and so were not seen."""
    sampler, longer = summit.ascent.sampler, summit.plan.choices.copy()
    longer[: sampler.reduced.lengths] *= tuning.LONGER
    simulations = (batch.simulation for batch in sampler.at(longer[None], ROUGH).simulated.batches)
    runs = (run for simulation in simulations for run in simulation.runs.values())
    return any((run.ending == Ending.TOO_LONG).any() for run in runs)


def _uncovered(problems: Problems, row: int) -> list[str]:
    """The freedom that a user added and that a grid cannot claim to cover."""
    statement, added = problems.statement, problems.reduced.added
    if statement.caveats or not added:
        return list(statement.caveats)
    if len(added) > tuning.MOST_CROSSED:
        return [f"{len(added)} added variables are too many to scan in full"]
    bounded = (problems.range("lower")[row] > -FARTHEST) & (problems.range("upper")[row] < FARTHEST)
    variables = [statement.variables[at] for at in added]
    return [
        f"{variable.name} was only sampled" if is_bounded else f"{variable.name} lacks a bound"
        for variable, is_bounded in zip(variables, bounded, strict=True)
        if variable.role == "added" or not is_bounded
    ]
