"""What a plan earns if it is kept while the data change."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from formulations.scenarios.parties import JOINT
from runners.nlp.outcomes import NoPlan
from runners.plans.instances import ONE_AT_A_TIME, Subject, as_problems, instantiate
from runners.plans.profits import figures_at
from runners.results.result import Result
from runners.search.cases import cases_of
from runners.solving.custom import costed, custom_subject


def plan_to_keep(result: Result) -> dict[str, float]:
    """Its variables by name. Of those, the switch times and the decisions will stay as they are."""
    # With other data, a horizon's cycles would not fill it, and a game's parties would move.
    if result.cycles or result.game not in (None, JOINT):
        return {}
    if result._solution:
        return dict(
            zip(result._solution.ranges, result._solution.plan.choices.tolist(), strict=True)
        )
    if not (result._plan and result._plan.own):
        return {}
    names = (variable.name for variable in result._plan.reduced.statement.variables)
    return dict(zip(names, result._plan.variables, strict=True))


def profits_if_kept(subjects: Sequence[Subject], plan: Mapping[str, float]) -> list[float | None]:
    """None where the plan cannot be run, or breaks a limit."""
    profits: list[float | None] = [None] * len(subjects)
    with ONE_AT_A_TIME, np.errstate(all="ignore"):
        alike = defaultdict(list)
        for at, subject in enumerate(subjects):
            if (custom := custom_subject(subject)) is not None:
                profits[at] = _profit_if_kept(custom, plan)
                continue
            with suppress(NoPlan):  # the solve says what is wrong
                instance = instantiate(subject, to_solve=False)
                alike[instance.reduced].append((at, instance))
        for reduced, members in alike.items():
            places, instances = zip(*members, strict=True)
            values = [plan.get(variable.name, 0.0) for variable in reduced.statement.variables]
            given = {at: values[at] for at in reduced.statement.users_integers}
            problems, owners, *_ = cases_of(as_problems(instances), True, given)
            found = figures_at(problems, problems.coordinates(np.tile(values, (len(owners), 1))))
            for case in np.flatnonzero(found.meets_inequalities * found.meets_equalities > 0):
                profits[places[owners[case]]] = float(found.TP[case])
    return profits


def _profit_if_kept(subject: Subject, decisions: Mapping[str, float]) -> float | None:
    try:
        solution = costed(subject, decisions)
    except NoPlan:
        return None
    return solution.outputs.get("TP") if min(solution.slacks.values(), default=0) >= 0 else None
