"""A problem with integer variables as its cases: one smooth problem for each way to set them."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from formulations.errors import InputError
from runners.nlp.functions import Array, Function, Indices, Mask
from runners.nlp.problems import Problems, compiled
from runners.nlp.ranges import FARTHEST
from runners.nlp.reduced import Reduced
from runners.search import tuning
from runners.search.samples import axis

_MOST_LISTED = 1_000_000  # before the rows among the integers have thinned them out
_MOST_NUMBERS, _AT_ONCE = 30_000_000, 3_000_000  # in that list, and its rows
_SAMPLED_VALUES, _SAMPLED_CASES = 65, 1000
_ROUNDING = 1e-12  # relative
_REMEDY = "use a global solver: scip, gurobi or maingo"


class Cases(NamedTuple):
    problems: Problems
    owners: Indices  # the problem that each is a case of
    whole: Array  # the values of its integer variables
    integers: list[int]  # which those are


def cases_of(
    problems: Problems, may_sample: bool = False, given: Mapping[int, float] | None = None
) -> Cases:
    """Those that no row among the integers rules out. `may_sample` thins what is too many,
    and `given` fixes some of the variables."""
    if not problems.statement.integers:
        return Cases(problems, np.arange(len(problems)), np.zeros((len(problems), 0)), [])
    own = [
        _whole_values(problems.take([row]), may_sample, given or {}) for row in range(len(problems))
    ]
    owners, whole = np.arange(len(own)).repeat(list(map(len, own))), np.vstack(own)
    return Cases(problems.take(owners).held_at(whole), owners, whole, problems.statement.integers)


def refuse_many_choices(count: int) -> None:
    """Each at least doubles the cases."""
    if count > math.log2(tuning.MOST_CASES):
        raise _past_the_limit(["branch"])


def _whole_values(problem: Problems, may_sample: bool, given: Mapping[int, float]) -> Array:
    statement = problem.statement
    (lower,), (upper,) = problem.ends()
    lower[list(given)] = upper[list(given)] = list(given.values())
    whole = np.zeros((1, 0))
    width = len(statement.integers) + len(statement.integer_rows)
    most_listed = min(_MOST_LISTED, max(_MOST_NUMBERS // width, 2 * tuning.MOST_CASES))
    # The last variable of each row that says more than its own ends do.
    rows = statement.integer_rows.items()
    decisive = {max(own) for number, own in rows if not statement.rows[number].is_bound}
    for at in statement.integers:
        first, last = np.ceil(lower[at] - 1e-9), np.floor(upper[at] + 1e-9)
        count = max(0.0, last - first + 1)
        if (
            may_sample
            and count > _SAMPLED_VALUES
            and count * max(1, len(whole)) > tuning.MOST_CASES
        ):
            start = problem.starts[0, at]
            ends = max(first, -FARTHEST), min(last, FARTHEST)
            values = np.unique(axis(*ends, start, abs(start) or 1.0, True, _SAMPLED_VALUES, True))
        elif count * max(1, len(whole)) > most_listed:
            raise _too_many(problem, at if count == math.inf else None)
        else:
            values = np.arange(first, last + 1)
        whole = np.column_stack([whole.repeat(len(values), axis=0), np.tile(values, len(whole))])
        if at in decisive:
            parts = np.array_split(whole, 1 + len(whole) * width // _AT_ONCE)
            whole = np.vstack([part[_is_allowed(problem, part)] for part in parts])
        if may_sample and len(whole) > tuning.MOST_CASES:
            whole = np.random.default_rng(0).permutation(whole)[:_SAMPLED_CASES]
    if len(whole) > tuning.MOST_CASES:
        raise _too_many(problem)
    return whole + 0.0


def _is_allowed(problem: Problems, whole: Array) -> Mask:
    """By the rows that the integers so far are enough to decide."""
    statement = problem.statement
    known, unknown = statement.integers[: whole.shape[1]], len(statement.integers) - whole.shape[1]
    padded = np.pad(whole, ((0, 0), (0, unknown)))
    (slack,), (size,) = problem.apply(_integer_rows(problem.reduced), padded[None])
    is_equality = [statement.rows[number].equality for number in statement.integer_rows]
    is_open = [not own <= {*known} for own in statement.integer_rows.values()]
    holds = np.where(is_equality, -abs(slack), slack) >= -_ROUNDING * size
    return (holds | np.array(is_open, dtype=bool)).all(axis=1)


@compiled
def _integer_rows(reduced: Reduced) -> Function:
    graph, statement = reduced.graph, reduced.statement
    slacks = [statement.rows[number].slack for number in statement.integer_rows]
    sizes = graph.sizes(list(map(graph.terms, slacks)))
    integers = graph.variables[statement.integers, :]
    return Function([integers, reduced.data], columns=[graph.at(slacks), sizes])


def _too_many(problem: Problems, unbounded: int | None = None) -> InputError:
    variables = problem.statement.variables
    if unbounded is not None:
        name = variables[unbounded].name
        return InputError(f"the integer variable {name} lacks a bound; give it both, or {_REMEDY}")
    return _past_the_limit([each.name.partition("[")[0] for each in variables if each.integer])


def _past_the_limit(names: list[str]) -> InputError:
    return InputError(
        f"the whole numbers and branches ({', '.join(dict.fromkeys(names))}) make more than "
        f"{tuning.MOST_CASES:,} cases, which is the limit; narrow their ranges, or {_REMEDY}"
    )
