"""Looks for better plans inside the margins that stand in for strict inequalities.

A model holds `a < b` as `a + margin <= b`. The usual margin is wide enough for a plan to be
printed and copied without crossing the limit, so it may hide a better plan. Each problem is
therefore solved twice: with the usual margins, and with the narrowest that can be resolved. The
second run carries the proof, and its plan is reported only if it earns noticeably more.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from runners.certify.optimum import Optimum
from runners.nlp.outcomes import NoPlan
from runners.plans.instances import Instance
from runners.plans.plans import Plan
from runners.solvers.base import Settings

Outcome = tuple[Plan, Optimum] | NoPlan
Search = Callable[[Sequence[Instance], Settings], list[Outcome]]

# Multiples of the least margins. A wider one is tried only if the one before was lost in rounding.
_WIDENINGS = (1, 10, 100, 1e4)


def search_within_margins(
    search: Search, instances: Sequence[Instance], settings: Settings
) -> list[Outcome]:
    usual = search(instances, replace(settings, prove=False))
    # Half of a proof's gap is for what the usual margins may lose, and half is for the proof.
    closely = replace(settings, verbose=False, proof_gap=settings.proof_gap / 2)
    chosen: dict[int, Outcome] = {}
    for widening in _WIDENINGS:
        narrow = search([_narrowed(instance, widening) for instance in instances], closely)
        for row, rivals in enumerate(zip(usual, narrow, strict=True)):
            if row not in chosen and (better := _better_of(*rivals, closely.proof_gap)):
                chosen[row] = better
        if len(chosen) == len(instances):
            break
    else:
        usual = search(instances, replace(settings, verbose=False))
    return [chosen.get(row, outcome) for row, outcome in enumerate(usual)]


def _narrowed(instance: Instance, widening: float) -> Instance:
    margins = {}
    for name, least in instance.least_margins.items():
        margins[name] = min(widening * least, instance.margins[name])
    return instance.with_margins(margins)


def _better_of(usual: Outcome, narrow: Outcome, gap: float) -> Outcome | None:
    """Returns None if the run with narrow margins settles nothing."""
    if isinstance(narrow, NoPlan):
        return usual if isinstance(usual, NoPlan) else None
    plan, closer = narrow
    if not isinstance(usual, NoPlan) and usual[1].value >= closer.value - gap * closer.size:
        return _with_proof_of(closer, plan.instance, *usual)
    return narrow if _keeps_its_margins(plan) else None


def _with_proof_of(
    closer: Optimum, narrowed: Instance, plan: Plan, optimum: Optimum
) -> Outcome | None:
    if closer.bound is not None and closer.bound < optimum.value:
        return None
    optimum.bound, optimum.margins = closer.bound, narrowed.margins
    optimum.lacks_a_sliver, optimum.why_unproven = closer.lacks_a_sliver, closer.why_unproven
    if optimum.bound is not None:
        optimum.doubts = []
    return plan, optimum


def _keeps_its_margins(plan: Plan) -> bool:
    """A narrow margin may be lost in rounding, and the plan then lies on the wrong side."""
    margins = plan.instance.margins
    rows = zip(plan.reduced.statement.rows, plan.slacks, strict=True)
    return all(slack > -margins[row.name] / 2 for row, slack in rows if row.name in margins)
