"""Variables that no formula gives, as functions of the free coordinates all the same.

Newton's method solves each group of equalities at every point, in numbers. The solution and the
factors of its matrix are then further inputs. In symbols, a group's variables are that solution,
corrected twice with those factors. That has the true first and second derivatives.

A circular group has one variable, whose equality can be judged only once all the others have
followed from it. It takes its steps after theirs.
"""

from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial
from typing import Any

import casadi
import numpy as np

from runners.nlp.elimination import Group, Known, SolveGroup
from runners.nlp.functions import SX, Array, Function, column, entries

_MOST_SWEEPS = 18
_CONVERGED = 1e-9  # the last step, relative; the error that it leaves is about its square
_CARRIED = 1e-4
_AT_ONCE, _MOST_KEPT = 4096, 64  # points


class ImplicitSolver:
    def __init__(
        self,
        groups: Sequence[Group],
        equalities: SX,
        variables: SX,
        inputs: Sequence[SX],
        solved: Callable[[SolveGroup], SX],
    ) -> None:
        """`solved` gives all the variables from the `inputs`, with its argument for each group."""
        self._groups, self._variables = groups, variables
        self._circular = [group for group in groups if group.is_circular]
        self._own = {g.variables: entries(variables, g.variables) for g in groups}
        self._errors = {g.variables: entries(equalities, g.equalities) for g in groups}
        self._curved = {
            own
            for own, errors in self._errors.items()
            if any(casadi.which_depends(errors, self._own[own], 2, True))
        }
        self._inputs, self._solved = inputs, solved
        self._values = {g.variables: casadi.SX.sym("at", len(g.variables)) for g in groups}
        self._factors = {g.variables: casadi.SX.sym("lu", len(g.variables) ** 2) for g in groups}
        self.symbols = column([*self._values.values(), *self._factors.values()])
        # 1 or 0 for each correction, so that a function can drop those that it does not need.
        self.corrections = casadi.SX.sym("correct", 2)
        self._latest: tuple[bytes, Array] = b"", np.empty(0)

    def in_symbols(self, equalities: SX, solved: Callable[[SolveGroup], SX]) -> SX:
        """All the variables."""
        given = {group.variables: self._values[group.variables] for group in self._circular}
        for share in casadi.vertsplit(self.corrections) if given else ():
            values = solved(partial(self._corrected, equalities, given))
            for group in self._circular:
                error = self._error(equalities[group.equalities[0]], values)
                step = share * error / self._factors[group.variables]
                given[group.variables] = given[group.variables] - step
        return solved(partial(self._corrected, equalities, given))

    def _corrected(
        self, equalities: SX, given: dict[tuple[int, ...], SX], group: Group, used: Known
    ) -> SX:
        if group.is_circular:
            return given[group.variables]
        own, solve = self._values[group.variables], _solving(len(group.variables))
        for share in casadi.vertsplit(self.corrections):
            errors = self._at(entries(equalities, group.equalities), group, own, used)
            own = own - share * solve(self._factors[group.variables], errors)
        return own

    def at(self, x: Array, data: Array) -> Array:
        """NaN for a point at which they do not converge."""
        if len(x) > _MOST_KEPT:
            return self._solve(x, data)
        key = x.tobytes() + data.tobytes()
        if key != self._latest[0]:
            self._latest = key, self._solve(x, data)
        return self._latest[1]

    def _solve(self, x: Array, data: Array) -> Array:
        first, again, places = self._sweeps
        step, solution = first(x, data)
        solution, count = np.array(solution, order="F"), self._count
        moving = np.flatnonzero(step > _CONVERGED)
        latest, repeats = np.full(len(x), np.inf), np.zeros(len(x))
        for _ in range(_MOST_SWEEPS):
            if not len(moving):
                break
            step, solution[moving[:, None], places] = again(
                x[moving], data[moving], solution[moving, :count]
            )
            # The same step over and over means that some variable is held back from going below 0.
            # It comes once more anyway, where one group passes its step on to the next.
            repeats[moving] = (repeats[moving] + 1) * (abs(step - latest[moving]) < 1e-3 * step)
            is_stuck = (step > _CONVERGED) & (repeats[moving] > 1)
            solution[moving[is_stuck]], latest[moving] = np.nan, step
            moving = moving[(step > _CONVERGED) & ~is_stuck]
        solution[moving] = np.nan
        return solution

    @property
    def _count(self) -> int:
        return sum(map(len, self._values))

    @cached_property
    def _sweeps(self) -> tuple[Function, Function, list[int]]:
        """One Newton step for each group in turn: from its guess, and from where it has got to.

        The second leaves out the groups that the first has settled, and gives `places` only.
        """
        values = column(list(self._values.values()))
        steps: dict[tuple[int, ...], tuple[SX, ...]] = {}
        self._solved(partial(self._step, steps, True))
        unsettled = (g for g in self._groups if g.variables in self._curved or g.is_circular)
        largest = casadi.mmax(column([0, *(steps[g.variables][2] for g in unsettled)]))
        solution = column([steps[own][part] for part in (0, 1) for own in self._values])
        first = Function(self._inputs, scalars=[largest], columns=[solution], merge=False)

        steps = {}
        swept = self._solved(partial(self._step, steps, False))
        for group in self._circular:
            old, error = (
                self._values[group.variables],
                self._error(self._errors[group.variables], swept),
            )
            slope = casadi.jtimes(error, old, 1)
            new = casadi.fmax(old - error / slope, old / 10)
            steps[group.variables] = new, slope, casadi.fabs(new - old) / casadi.fmax(new, 1e-300)
        largest = casadi.mmax(column([0, *(each[2] for each in steps.values())]))
        solution = column(
            [steps[own][part] for part in (0, 1) for own in self._values if own in steps]
        )
        owners = [own for part in (1, 2) for own in self._values for _ in range(len(own) ** part)]
        again = Function(
            [*self._inputs, values], scalars=[largest], columns=[solution], merge=False
        )
        return first, again, [at for at, own in enumerate(owners) if own in steps]

    def _step(
        self,
        steps: dict[tuple[int, ...], Any],
        is_first: bool,
        group: Group,
        used: Known,
    ) -> SX:
        old: SX = self._values[group.variables]
        is_curved = group.variables in self._curved
        if group.is_circular:
            old = self._at(group.guess, group, old, used) if is_first else old
            steps[group.variables] = old, casadi.SX(1), casadi.SX(1), casadi.fmax(old, 1e-290)
            return old
        if not (is_first or is_curved or steps):
            return old
        size, guess = old.numel(), self._at(group.guess, group, old, used)
        old = casadi.repmat(guess, size) if is_first else old
        errors = self._errors[group.variables]
        matrix = casadi.densify(casadi.jacobian(errors, self._own[group.variables]))
        both = self._at(column([errors, casadi.vec(matrix)]), group, old, used)
        factors = _factoring(size)(both[size:])
        step = _solving(size)(factors, both[:size])
        new = old - step
        if is_curved:  # an expression may have no value below 0, so that is only approached
            new = casadi.if_else((old > 0) * (new < old / 10), old / 10, new)
        # Values that are all but 0 carry the rounding of those that they follow from.
        size_so_far = next(reversed(steps.values()))[3] if steps else 1e-290
        scale = casadi.norm_inf(column([new, guess]))
        relative = casadi.norm_inf(step) / casadi.fmax(scale, _CARRIED * size_so_far)
        steps[group.variables] = new, factors, relative, casadi.fmax(scale, size_so_far)
        return new

    def _error(self, equality: SX, values: SX) -> SX:
        return casadi.substitute(equality, self._variables, values)

    def _at(self, expression: SX, group: Group, own: SX, used: Known) -> SX:
        symbols = column([self._own[group.variables], used.symbols])
        return casadi.substitute(expression, symbols, column([own, used.values]))


class ImplicitFunction(Function):
    """Its first two inputs are the coordinates and the data, from which it solves for the rest."""

    def __init__(
        self, solver: ImplicitSolver, inputs: Sequence[SX], order: int, **parts: Sequence[SX]
    ) -> None:
        """`order` is that of the highest derivative among the parts."""
        shares = casadi.SX([order > 0, order > 1])
        flat = [casadi.SX(part) for own in parts.values() for part in own]
        rest = iter(casadi.substitute(flat, [solver.corrections], [shares]))
        parts = {kind: [next(rest) for _ in own] for kind, own in parts.items()}
        super().__init__([*inputs, solver.symbols], **parts, merge=False)
        self._solver = solver

    def __call__(self, *arrays: Array) -> list[Array]:
        results = []
        for first in range(0, max(1, len(arrays[0])), _AT_ONCE):
            x, data, *more = (array[first : first + _AT_ONCE] for array in arrays)
            results.append(super().__call__(x, data, *more, self._solver.at(x, data)))
        return [np.concatenate(parts) for parts in zip(*results, strict=True)]

    def over(self, points: Array, data: Array) -> list[Array]:
        return self.point_by_point(points, data)


@cache
def _factoring(size: int) -> casadi.Function:
    """LU without pivots, which a step's matrix does not need: it is the unit one, plus damping."""
    given = casadi.SX.sym("matrix", size**2)
    matrix = casadi.reshape(given, size, size)[:, :]
    for k in range(size - 1):
        matrix[k + 1 :, k] /= matrix[k, k]
        matrix[k + 1 :, k + 1 :] -= matrix[k + 1 :, k] @ matrix[k, k + 1 :]
    return casadi.Function("factor", [given], [casadi.vec(matrix)])


@cache
def _solving(size: int) -> casadi.Function:
    given, errors = casadi.SX.sym("factors", size**2), casadi.SX.sym("errors", size)
    factors = casadi.reshape(given, size, size)
    lower = casadi.tril(factors, False) + casadi.SX.eye(size)
    step = casadi.solve(casadi.triu(factors), casadi.solve(lower, errors))
    return casadi.Function("solve", [given, errors], [step])
