"""The best plan of a custom model with random inputs or fuzzy numbers.

IPOPT solves the model on a quadrature. Finer rules then examine its plan. If they disagree, or find
an outcome that breaks a limit, the quadrature is chosen anew around that plan.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pyomo.core import Block

from formulations import Scenario
from formulations.caches import Recent
from formulations.chance.expectations import TOLERANCE, Expectations, Finding, Outcomes, Quadrature
from formulations.chance.nodes import count_of, crossed
from formulations.chance.splitting import draws_behind, limits_with_draws
from formulations.model.outcomes import outcome_model, take_numbers
from formulations.scenarios.uncertainty import expectations_of, vertices_of
from runners.ascent.programs import Modeller
from runners.ascent.samples import Sampler
from runners.certify.formulas import Proof
from runners.custom.reading import Reading, read
from runners.custom.search import Search
from runners.custom.solutions import (
    Solution,
    best_in,
    given_choices,
    solution_for,
)
from runners.nlp.functions import Array
from runners.nlp.outcomes import NoPlan
from runners.nlp.points import ACCURATE
from runners.solvers.base import Settings, Solver

_MOST_ROUNDS = 6
_MANY_NODES = 18  # which only an integrand with a kink or a singular end calls for
_readings = Recent(200_000, lambda kept: 500 + len(kept[1].reduced.statement.nodes))


class _Search(Search):
    def _branches_to_flip(self) -> Iterator[tuple[int, ...]]:
        """A branch that no draw affects is turned in all the outcomes at once."""
        cycle, count = self.modeller.cycles[0], len(self.modeller.cycles)
        behind = draws_behind(cycle, cycle.draws)
        for at, (test, is_a_jump) in enumerate(zip(cycle.branches, cycle.is_a_jump, strict=True)):
            if is_a_jump and not behind(test):
                yield tuple(range(at, count * len(cycle.branches), len(cycle.branches)))


def best_under_uncertainty(
    subject: Scenario | Block, solver: Solver, settings: Settings
) -> Solution:
    """Raises NoPlan if there is no best plan, or if its expectations cannot be confirmed."""
    answer = partial(best_in, solver=solver, settings=settings, kind_of_search=_Search)
    if not isinstance(subject, Scenario):
        return _confirmed_as_built(subject, answer(read(subject)))
    expectations = expectations_of(subject)
    if subject.fuzzy:
        return answer(_reading(subject, expectations, vertices_of(subject.fuzzy)))
    return _refined(subject, expectations, expectations.good_plans(), answer)


def given_under_uncertainty(subject: Scenario | Block, at: Mapping[str, Any]) -> Solution:
    def given_in(reading: Reading) -> Solution:
        sampler = Sampler(Modeller(reading.problem()))
        return solution_for(sampler, given_choices(at, sampler))

    if not isinstance(subject, Scenario):
        return _confirmed_as_built(subject, given_in(read(subject, needs_objective=False)))
    expectations = expectations_of(subject)
    if subject.fuzzy:
        return given_in(_reading(subject, expectations, vertices_of(subject.fuzzy)))
    rough = given_in(
        _reading(subject, expectations, crossed({o.name: o.plain(1) for o in expectations.inputs}))
    )
    return _refined(subject, expectations, decisions_of(rough)[None], given_in)


def decisions_of(solution: Solution) -> Array:
    course = solution.plan.courses[0]
    return np.array([course.figures.values[name] for name in course.simulation.cycle.decisions])


def expectations_behind(scenario: Scenario, solution: Solution) -> Expectations:
    """Returns them with the numbers that the solved model had, which a user may have changed."""
    values = solution.plan.courses[0].figures.values
    return expectations_of(scenario, {name: float(values[name]) for name in scenario.custom_data})


def _reading(scenario: Scenario, expectations: Expectations, outcomes: Outcomes) -> Reading:
    """Scenarios that differ only in their numbers, and have as many outcomes, share one model."""
    key = (
        expectations.outcome.cycle,
        count_of(expectations.data_of(outcomes)),
        expectations.is_mean_of_ratios,
    )
    if key not in _readings:
        model = outcome_model(scenario, expectations, outcomes)
        _readings[key] = model, read(model)
    model, reading = _readings[key]
    take_numbers(model, expectations, outcomes)
    return reading


def _refined(
    scenario: Scenario,
    expectations: Expectations,
    plans: Array,
    answer: Callable[[Reading], Solution],
) -> Solution:
    """Repeats `answer` on better quadratures, until the finer rules have no objection."""
    unweighted = [expectations.at_the_ends()] if any(limits_with_draws(expectations.exact)) else []
    tolerance = TOLERANCE
    rules = expectations.rules_for(plans, tolerance)
    if len(plans) and any(count_of(own) > _MANY_NODES for own in rules.values()):
        _refuse_unsettled(expectations.examine(plans[0], rules), expectations)
    for _ in range(_MOST_ROUNDS):
        solution = answer(
            _reading(scenario, expectations, Quadrature(rules, unweighted).outcomes())
        )
        finding = expectations.examine(plan := decisions_of(solution), rules)
        _refuse_unsettled(finding, expectations)
        if not _objection(finding, solution):
            return _with_its_error(solution, finding, expectations)
        if finding.error == np.inf:
            if unweighted:
                break
            unweighted = [expectations.at_the_ends()]
        elif finding.error > ACCURATE:
            plans, tolerance = np.vstack([plan, plans]), tolerance / 2
            finer = expectations.rules_for(plans, tolerance)
            if all(count_of(finer[name]) == count_of(rules[name]) > _MANY_NODES for name in rules):
                break
            rules = finer
        else:
            unweighted.append(finding.worst)
    remedy = "Look for a distribution or an expression that is very steep."
    if unsplit := expectations.outcome.unsplit:
        remedy = f"It cannot be split at the switch in {unsplit[0]}. End a phase there instead."
    raise NoPlan("failed", f"{_objection(finding, solution)} {remedy}")


def _confirmed_as_built(model: Block, solution: Solution) -> Solution:
    scenario = model._assembly.scenario
    if scenario.fuzzy or solution.has_edited_dynamics:
        return solution
    expectations = expectations_behind(scenario, solution)
    finding = expectations.examine(decisions_of(solution), model._assembly.rules)
    _refuse_unsettled(finding, expectations)
    # The user may have switched a limit off, so only the model itself can judge those.
    if objection := _objection(finding._replace(violation=0.0), solution):
        remedy = "Build the model with a higher fineness, as in build_model(scenario, 2)."
        raise NoPlan("failed", f"{objection} {remedy}")
    return _with_its_error(solution, finding, expectations)


def _objection(finding: Finding, solution: Solution) -> str:
    if finding.error == np.inf:
        return "The plan cannot be run in some outcomes."
    if finding.error > ACCURATE:
        return f"An expectation does not settle: a finer rule changes it by {finding.error:.0e}."
    if solution.check and finding.violation > ACCURATE:
        return "The plan breaks a limit in an outcome between the points of the quadrature."
    return ""


def _refuse_unsettled(finding: Finding, expectations: Expectations) -> None:
    if finding.unsettled:
        cause = "Look for a figure that grows without end there."
        if expectations.is_mean_of_ratios:
            cause = 'If a cycle can be very short, use average = "ratio of means".'
        raise NoPlan(
            "failed",
            f"An expectation does not settle, and may be infinite: it keeps growing towards an end "
            f"of the range of {finding.unsettled}. {cause}",
        )


def _with_its_error(solution: Solution, finding: Finding, expectations: Expectations) -> Solution:
    # A bound on the quadrature need not hold for the expectations of other plans.
    is_exact = all(own.takes_every_value for own in expectations.inputs)
    if solution.proof.bound is not None and not is_exact:
        solution.proof = Proof(why_not="its expectations rest on a quadrature")
    if solution.check:
        error = max(finding.error, solution.check.integration or 0.0)
        solution.check = replace(solution.check, integration=error)
    return solution
