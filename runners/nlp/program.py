"""A statement compiled in its free coordinates, once for each structure.

With a plan, the coordinates are the two phase lengths t1 and t2 - t1, then whatever else is free.
The objective is always maximised, and every row reads `slack >= 0`: an equality is two rows.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from runners.nlp.codegen import ON_ARRAYS, ON_FLOATS, compile_function
from runners.nlp.elimination import depends, find_definitions, restate, substitute
from runners.nlp.statement import T1, T2, Statement
from runners.nlp.symbolic import gradient, is_number, size, symbols
from runners.nlp.tape import variables_in

Function = Callable[..., list[Any]]

# A variable without bounds that gets this far counts as unbounded.
FARTHEST_VALUE = 1e15


class Program:
    """The parameters `p` are the statement's, a 0 for each shift, and the range of t2 searched."""

    def __init__(self, statement: Statement) -> None:
        self.statement = statement
        self._definitions = find_definitions(statement)
        self.free = [at for at in range(len(statement.variables)) if at not in self._definitions]
        if statement.has_plan:
            self.free = [T1, T2, *(at for at in self.free if at not in (T1, T2))]
        self.n = len(self.free)
        self.phases = 2 if statement.has_plan else 0
        self.integer = np.array([statement.variables[at].integer for at in self.free], dtype=bool)
        self.integer_axes = np.eye(self.n)[self.integer]
        self.kinked_parts = statement.kinked_parts()
        self.sections = [
            (*key.split(".", 1), key)
            for key, _ in statement.outputs
            if key.startswith(("revenues.", "costs.", "decisions."))
        ]
        self._x = symbols(self.n)
        self.defining_rows = {d.row: variable for variable, d in self._definitions.items()}
        # A user's equality that defines a variable leaves no row, so it is priced through a shift.
        self.shifted = sorted(n for n in self.defining_rows if statement.rows[n].is_limit)
        self._p = symbols(statement.parameter_count + len(self.shifted) + 2)
        self._shifts = dict(zip(self.shifted, self._p[statement.parameter_count : -2], strict=True))
        self._v = self._substitute()
        self._state_rows()
        self._find_bounds()
        self._compile()

    def _substitute(self, aliases: dict[int, int] | None = None) -> list[Any]:
        free = dict(zip(self.free, self._x, strict=True))
        if self.phases:
            free[T2] = self._x[0] + self._x[1]
        return substitute(self.statement, self._definitions, free, self._p, self._shifts, aliases)

    def _state_rows(self) -> None:
        statement = self.statement
        kept = [n for n in range(len(statement.rows)) if n not in self.defining_rows]
        roots = [statement.objective, *(statement.rows[number].slack for number in kept)]
        objective, *slacks = restate(statement, roots, self._v, self._p)
        self._objective = objective if statement.maximize else -objective
        rows: list[tuple[Any, int, int]] = []
        for number, slack in zip(kept, slacks, strict=True):
            sides = (1, -1) if statement.rows[number].equality else (0,)
            rows += [(slack * (side or 1), number, side) for side in sides]
        horizon = [FARTHEST_VALUE - sign * x for x in self._x[self.phases :] for sign in (1, -1)]
        if self.phases:
            horizon += [self._v[T2] - self._p[-2], self._p[-1] - self._v[T2]]
        rows += [(slack, -1, 0) for slack in horizon]
        self.m = len(rows)
        self._slacks = [slack for slack, _, _ in rows]
        self._jacobian = [gradient(slack, self._x) for slack in self._slacks]
        # For each row: the statement's row, or -1 for the horizon; and its side of an equality.
        self.source = np.array([number for _, number, _ in rows], dtype=int)
        self.side = np.array([side for _, _, side in rows], dtype=int)
        # The rows of each of the user's limits. One that defines a variable has none.
        self.limits: dict[str, list[int]] = {row.name: [] for row in statement.rows if row.is_limit}
        for at, number in enumerate(self.source):
            if number >= 0 and statement.rows[number].is_limit:
                self.limits[statement.rows[number].name].append(at)

    def _find_bounds(self) -> None:
        """Rows that bound a single coordinate, as (row, coordinate, slope)."""
        self.bounds: list[tuple[int, int, float]] = []
        self.is_constant = np.zeros(self.m, dtype=bool)
        for at, slopes in enumerate(self._jacobian):
            moving = [k for k, slope in enumerate(slopes) if not is_number(slope) or slope != 0]
            self.is_constant[at] = not moving
            if len(moving) == 1 and is_number(slopes[moving[0]]):
                self.bounds.append((at, moving[0], slopes[moving[0]]))
        self.is_general = ~np.isin(np.arange(self.m), [at for at, _, _ in self.bounds])
        self.curved = np.array([not all(map(is_number, row)) for row in self._jacobian], dtype=bool)

    def _compile(self) -> None:
        x, p, weights = self._x, self._p, symbols(self.m)
        self._row_results = [
            *self._slacks,
            *map(size, self._slacks),
            *(slope for row in self._jacobian for slope in row),
        ]
        ascent = gradient(self._objective, x)
        lagrangian = [
            ascent[k]
            + sum(weights[at] * self._jacobian[at][k] for at in np.flatnonzero(self.curved))
            for k in range(self.n)
        ]
        lower = [gradient(slope, x[: k + 1]) for k, slope in enumerate(lagrangian)]
        hessian = [lower[max(j, k)][min(j, k)] for j in range(self.n) for k in range(self.n)]
        self.derivatives = compile_function(
            [x, p, weights],
            [self._objective, size(self._objective), *ascent, *hessian, *self._row_results],
            ON_FLOATS,
        )
        self.values = compile_function([x, p], [self._objective, *self._slacks], ON_ARRAYS)
        self.variables = compile_function([x, p], self._v, ON_ARRAYS)
        bound_slacks = [self._slacks[at] for at, _, _ in self.bounds]
        self.bound_slacks = compile_function([x, p], bound_slacks, ON_FLOATS)
        self.report = self._compile_report()

    def _compile_report(self) -> Function:
        """From all the variables: the objective and outputs, then each row's slack and size."""
        statement, variables = self.statement, symbols(len(self._v))
        roots = [statement.objective, *(node for _, node in statement.outputs)]
        results = restate(statement, roots, variables, self._p)
        slacks = restate(statement, [row.slack for row in statement.rows], variables, self._p)
        results += [*slacks, *map(size, slacks)]
        return compile_function([variables, self._p], results, ON_FLOATS)

    @cached_property
    def row_bounds(self) -> Function:
        roots = [row.bound for row in self.statement.rows]
        return compile_function([self._p], restate(self.statement, roots, [], self._p), ON_FLOATS)

    @cached_property
    def row_slopes(self) -> Function:
        """For many points at once: each row's slack, then sizes, then the Jacobian."""
        return compile_function([self._x, self._p], self._row_results, ON_ARRAYS)

    @cached_property
    def shift_slopes(self) -> Function:
        """For the objective and then each row: its slope in each shift."""
        shifts = list(self._shifts.values())
        slopes = [s for part in (self._objective, *self._slacks) for s in gradient(part, shifts)]
        return compile_function([self._x, self._p], slopes, ON_ARRAYS)

    def definitions_behind(self, limits: list[str]) -> list[str]:
        """The user's equalities that define a variable which these limits depend on."""
        statement = self.statement
        slacks = [row.slack for row in statement.rows if row.name in limits]
        used = {at for slack in slacks for at in variables_in(statement.nodes, slack)}
        return [
            statement.rows[definition.row].name
            for at, definition in self._definitions.items()
            if definition.row in self._shifts and depends(used, at, self._definitions)
        ]

    @cached_property
    def profit(self) -> Function:
        """TP for many points at once, whether or not it is the objective."""
        profit = restate(self.statement, [dict(self.statement.outputs)["TP"]], self._v, self._p)
        return compile_function([self._x, self._p], profit, ON_ARRAYS)

    @cached_property
    def under_exact(self) -> Function:
        """The variables, then TP, when the same coordinates run through the exact dynamics."""
        aliases = dict(self.statement.exact_aliases)
        variables = self._substitute(aliases)
        root = dict(self.statement.outputs)["TP"]
        profit = restate(self.statement, [root], variables, self._p, aliases)
        return compile_function([self._x, self._p], [*variables, *profit], ON_FLOATS)


@lru_cache(maxsize=128)
def compile_program(statement: Statement) -> Program:
    return Program(statement)
