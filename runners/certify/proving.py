"""Proves that no plan beats a problem's answer, or finds one that does."""

import numpy as np

from runners.certify.optimum import Optimum, Verdict
from runners.nlp.outcomes import NoPlan
from runners.nlp.problems import Problems
from runners.nlp.statement import Statement
from runners.proofs.branching import Targets, branch_and_bound
from runners.proofs.claims import size_and_extents
from runners.search.candidates import Candidate
from runners.search.cases import Cases
from runners.search.samples import own_plans
from runners.solvers.base import Settings

_FOR_AN_ATTEMPT = 0.05  # of a budget, beside its boxes
_ANY_PLAN = -1e100  # as a bound
_MOST_COORDINATES, _MOST_NODES = 8, 3000  # past these, no budget would do


class Prover:
    """Each problem has one budget for all its attempts."""

    def __init__(self, problems: Problems, cases: Cases, settings: Settings) -> None:
        self._problems, self._cases = problems, cases
        self._gap, deadline = settings.proof_gap, settings.deadline
        self._budgets = np.ones(len(problems))
        # A proof must not cost the answer. Problems that run out of time together are tried alone.
        spare = deadline.remaining() / 2 if len(problems) == 1 else 0.0
        self._is_late = lambda: deadline.remaining() < spare

    def challenge(self, verdicts: dict[int, Verdict]) -> list[Candidate]:
        """Gives each optimum its bound, or the reason why it has none. Returns the plans that beat
        an optimum, or that an infeasible problem has after all."""
        cases = self._cases
        optima = {row: each for row, each in verdicts.items() if isinstance(each, Optimum)}
        if obstacle := _obstacle(cases.problems.statement, cases.problems.reduced.n):
            for optimum in optima.values():
                optimum.why_unproven = obstacle
            return []

        targets = self._targets(verdicts, optima)
        is_wanted = np.isfinite(targets.bound + targets.extents.sum(axis=1))
        own = np.flatnonzero((is_wanted & (self._budgets > _FOR_AN_ATTEMPT))[cases.owners])
        proofs = branch_and_bound(
            cases.problems.take(own), cases.owners[own], targets, self._is_late
        )
        self._budgets = proofs.budget - _FOR_AN_ATTEMPT
        for row, optimum in optima.items():
            if proofs.is_proven[row]:
                optimum.bound, optimum.doubts = float(targets.bound[row]), []
                optimum.lacks_a_sliver = bool(proofs.lacks_a_sliver[row])
            else:
                optimum.why_unproven = "the proof's budget ran out"
        for candidate in proofs.better:
            candidate.row = int(own[candidate.row])
        return proofs.better

    def _targets(self, verdicts: dict[int, Verdict], optima: dict[int, Optimum]) -> Targets:
        """A problem that has nothing to prove gets no bound."""
        bounds, floors = np.full((2, len(self._problems)), np.nan)
        cases = self._cases
        extents = np.full((len(self._problems), cases.problems.reduced.lengths), np.nan)
        if rows := list(optima):
            winners = self._problems.take(rows).held_at([each.whole for each in optima.values()])
            x = np.array([each.x for each in optima.values()])
            sizes, extents[rows] = size_and_extents(winners, x)
            values, scales = np.transpose([(each.value, each.size) for each in optima.values()])
            gaps = self._gap * np.maximum(sizes, 1e-6 * scales)  # its terms may vanish
            bounds[rows], floors[rows] = values + gaps, values + gaps / 2
        for row, verdict in verdicts.items():
            if isinstance(verdict, NoPlan) and verdict.status == "infeasible":
                some = cases.problems.take(cases.owners == row)
                _, of_cases = size_and_extents(some, own_plans(some))
                extents[row] = np.fmax.reduce(of_cases, initial=np.nan)
                bounds[row] = floors[row] = _ANY_PLAN
        return Targets(bounds, floors, extents, self._budgets)


def _obstacle(statement: Statement, coordinates: int) -> str:
    if not statement.is_formulas:
        return "its figures have no formulas"
    if coordinates > _MOST_COORDINATES or len(statement.nodes) > _MOST_NODES:
        return "the model is too large for a proof"
    return " and ".join(statement.caveats)
