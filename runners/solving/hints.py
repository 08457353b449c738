"""Starts that no scan could give: the answers to simpler problems."""

from collections import defaultdict
from contextlib import suppress

from pyomo.common.collections import ComponentMap

from formulations import InputError
from runners.certify.optimum import Optimum, Verdict
from runners.certify.verdicts import optimise
from runners.nlp.problems import Problems
from runners.plans.instances import Instance, Variation, as_problems, instantiate
from runners.plans.plans import Plan
from runners.search.candidates import Hint
from runners.search.unbounded import Unbounded
from runners.solvers.base import Settings
from runners.solvers.ipopt import SOLVER as IPOPT


def hint_from(coarse: Plan) -> Hint:
    names = (variable.name for variable in coarse.reduced.statement.variables)
    values = list(zip(names, coarse.variables, strict=True))
    return Hint("a coarser model", dict(reversed(values)))  # the plan's own come first


def each_plant_alone(instance: Instance, settings: Settings) -> list[Hint]:
    """No scan covers several plants at once, so each is first searched on its own."""
    if len(instance.plants) < 2 or instance.line:
        return []
    alike, best = defaultdict(list), ComponentMap()
    for template in instance.template.of_each_plant:
        with suppress(InputError):
            alone = instantiate(Variation(template), to_solve=False)
            alike[alone.reduced].append(alone)
    for plants in alike.values():
        with suppress(InputError):
            problems = as_problems(plants)
            verdicts = optimise(problems, IPOPT, settings.for_our_own_ends(), thorough=True)
            for row, (plant, verdict) in enumerate(zip(plants, verdicts, strict=True)):
                values = _variables_of(verdict, problems.take([row]))
                best.update(zip(plant.leaves.variables, values, strict=False))
    named = zip(instance.reduced.statement.variables, instance.leaves.variables, strict=True)
    by_name = {variable.name: best[leaf] for variable, leaf in named if leaf in best}
    return [Hint("each plant alone", by_name)] if best else []


def _variables_of(verdict: Verdict, problem: Problems) -> list[float]:
    if isinstance(verdict, Optimum):
        return problem.held_at([verdict.whole]).variables(verdict.x[None])[0].tolist()
    return verdict.variables if isinstance(verdict, Unbounded) else []
