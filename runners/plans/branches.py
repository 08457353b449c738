"""The branches of `if`, `max`, `min` and `abs`: those that a given plan takes, and could take."""

from collections.abc import Mapping, Sequence

from formulations.blocks.magnitudes import trying
from runners.nlp.functions import Array
from runners.nlp.outcomes import NoPlan
from runners.nlp.problems import Problems
from runners.plans.instances import Instance, as_problems
from runners.plans.locating import locate
from runners.plans.plans import T
from runners.search.cases import cases_of

_MOST_TRIES = 32


def branch_cases(instance: Instance, variables: Sequence[float]) -> list[list[float]]:
    """The integer variables in each case in which the user's own have these values."""
    own = {at: round(variables[at]) for at in instance.reduced.statement.users_integers}
    return cases_of(as_problems([instance]), may_sample=True, given=own).whole.tolist()


def locate_with_case(
    instance: Instance, given: Mapping[int, float]
) -> tuple[Problems, Array, dict[int, float]]:
    """The branches shape the plan, and the plan decides the branches: find those that agree."""
    problem, integers = as_problems([instance]), instance.reduced.statement.integers
    values = [given.get(at, start) for at, start in enumerate(instance.starts)]
    smooth = {at: given[at] for at in given if at not in integers or at <= T}
    untried = [_settled(instance, values), *branch_cases(instance, values)]
    tried: list[list[float]] = []
    failure = NoPlan("infeasible", "A condition has no value at this plan. Check each if.")
    while untried and len(tried) < _MOST_TRIES:
        if (whole := untried.pop(0)) in tried:
            continue
        tried.append(whole)
        case = problem.held_at([whole])
        try:
            x, matched = locate(case, instance.plants[""].cycle, smooth)
        except NoPlan as outcome:
            failure = outcome
            continue
        untried.insert(0, _settled(instance, case.variables(x[None])[0].tolist()))
        if untried[0] == whole:
            return case, x, matched
    raise failure


def _settled(instance: Instance, values: list[float]) -> list[float]:
    """The integer variables, with the binaries of the branches that these values call for."""
    variables = instance.leaves.variables
    with trying(zip(variables, values, strict=True)):
        for plant in instance.plants.values():
            plant.block._record.branches.settle()
        return [float(round(variables[at].value)) for at in instance.reduced.statement.integers]
