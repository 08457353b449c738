"""The branches of `if`, `max`, `min` and `abs`: those that a plan takes, and could take."""

from collections.abc import Sequence

from formulations.assembly.branches import Branch
from runners.plans.instances import Instance, as_problems
from runners.plans.plans import Plan
from runners.search.cases import cases_of


def branches_taken(plan: Plan) -> list[str]:
    return list(dict.fromkeys(f"{branch.key}: {branch.text}" for branch in _taken(plan)))


def jumps(plan: Plan) -> list[str]:
    """A warning for each jump that the plan sits on."""
    binding, margins, notes = plan.binding(), plan.instance.margins, []
    for branch in _taken(plan):
        for rule in (rule for rule in branch.rules if branch.jumps and rule in binding):
            if rule in margins:
                notes.append(
                    f"The plan stops just short of a jump in {branch.key}: {branch.text} is a "
                    f"strict limit that binds, so it keeps a margin of {margins[rule]:.3g} from it."
                )
            elif branch.key != "setups":  # an empty phase has a note of its own
                notes.append(
                    f"The plan sits on a jump in {branch.key}: {branch.text} only just holds, so "
                    "do not round the plan across it."
                )
    return list(dict.fromkeys(notes))


def branch_cases(instance: Instance, variables: Sequence[float]) -> list[list[float]]:
    """The integer variables in each case in which the user's own have these values."""
    own = {at: round(variables[at]) for at in instance.reduced.statement.users_integers}
    return cases_of(as_problems([instance]), may_sample=True, given=own).whole.tolist()


def _taken(plan: Plan) -> list[Branch]:
    branches = enumerate(plan.instance.branches)
    return [branch for at, branch in branches if plan.outputs[f"branch.{at}"] > 0.5]
