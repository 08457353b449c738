"""One scenario file under each of its policies and dynamics, and under several solvers."""

import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from formulations import InputError, Scenario
from formulations.scenarios.overrides import section_of
from formulations.scenarios.schema import read_solver_choice
from runners.inputs.files import PAPER, Source, read_source
from runners.inputs.scenarios import Case, first_scenario, load_scenarios, usable_cases
from runners.results.records import Row
from runners.results.result import Result, mark_best
from runners.results.summary import gain_over, label
from runners.solvers import SOLVERS, find_solver
from runners.solving.evaluation import evaluate
from runners.solving.optimising import solve, solve_together

_PAPER_NOTE = (
    "Note: the paper publishes a far longer cycle and a lower profit. That point obeys its "
    "equations but is not their maximum. Its conclusion, that selling beats returning, stands; "
    "'epq reproduce' has the details."
)


def solve_each(sources: Sequence[Source], verbose: bool = False) -> list[Result]:
    """`sources` differ in their solver only. None is run until all are known to work."""
    if models := sources[0].models:
        choice = read_solver_choice(section_of(sources[0].document, "solver"))
        results = [
            solve_together([models.copy(pair)], choice, verbose)[0] for pair in models.pickled
        ]
        mark_best(results)
        return results
    checked = []
    for source in sources:
        checked.append(usable_cases(source))
        choice = first_scenario(checked[-1]).solver
        find_solver(choice.name).prepare(choice.options)
    results = [r for cases in checked for r in _answer(cases, lambda s: solve(s, verbose=verbose))]
    mark_best(results)
    return results


def evaluate_each(source: Source, at: Mapping[str, Any]) -> list[Result]:
    if models := source.models:
        return [evaluate(models.copy(pair), at) for pair in models.pickled]
    return _answer(usable_cases(source), lambda scenario: evaluate(scenario, at))


def gaps_to_the_best(source: Source, costed: Sequence[Result]) -> list[str]:
    """A sentence for each of `evaluate_each`'s results that has a plan."""
    if all(result.TP is None for result in costed):
        return []
    quick = source.overridden({"solver": "ipopt", "solver.prove": False, "solver.time_limit": 30})
    gaps = map(gain_over, costed, solve_each([quick]))
    return [
        f"{'/'.join(label(result, costed))}: {gap}" if len(costed) > 1 else gap
        for result, gap in zip(costed, gaps, strict=True)
        if gap
    ]


def remarks_on(source: Source) -> list[str]:
    """Whoever solves the paper's own problem will wonder why its figures do not come out."""
    paper = read_source(PAPER).document
    data = {
        key: value
        for key, value in source.document.items()
        if key not in ("policy", "dynamics", "solver")
    }
    return [_PAPER_NOTE] if data == paper and not source.models else []


def try_solvers(names: Sequence[str] | None) -> list[Row]:
    scenario = load_scenarios(PAPER)[0]
    rows = []
    for name in names or (*SOLVERS, "pyomo:ipopt", "pyomo:pounce"):
        started = time.perf_counter()
        try:
            result = solve(scenario, name, time_limit=30, prove=False)
        except InputError as error:
            result = Result(name, None, None, "missing", str(error))
        works = result.status == "optimal"
        rows.append(
            {
                "solver": name,
                "works": works,
                "status": result.status,
                "TP": result.TP,
                "bound": result.bound,
                "seconds": time.perf_counter() - started,
                "message": "" if works else result.message,
            }
        )
    return rows


def _answer(cases: list[Case], answer: Callable[[Scenario], Result]) -> list[Result]:
    valid = first_scenario(cases)
    return [
        answer(case.scenario)
        if case.scenario
        else Result(
            valid.name,
            case.policy,
            case.dynamics,
            "invalid",
            " | ".join(map(str, case.faults)),
            game=case.game,
            _scenario=valid,
        )
        for case in cases
    ]
