"""The phase lengths of a plan that is given by some of its variables and its lot sizes."""

from collections.abc import Mapping
from itertools import product

import numpy as np
from scipy.optimize import brentq, least_squares

from formulations.cycle.description import PlantCycle
from formulations.errors import InputError
from runners.nlp.functions import Array, Function, column
from runners.nlp.outcomes import NoPlan
from runners.nlp.problems import Problems, compiled
from runners.nlp.reduced import Reduced
from runners.plans.plans import I1, I2, T1, T2, T, coordinates_of
from runners.search.grids import plain_grid

LOT_SIZES = ("Q", "y")
SNAP = 1e-4  # relative; published plans are rounded to about five digits
_EXACT = 1e-10
_MOST_ROUNDS = 60
# Each edge of the feasible plans, as two variables that are equal on it; None stands for 0.
_EDGES = ((T1, None), (T1, T2), (T2, T))


def figure_names(reduced: Reduced) -> list[str]:
    """What may fix a plan. Past the variables' own positions stand those of the outputs."""
    statement = reduced.statement
    return [*(variable.name for variable in statement.variables), *dict(statement.outputs)]


def locate(
    problem: Problems, cycle: PlantCycle, given: Mapping[int, float]
) -> tuple[Array, dict[int, float]]:
    """The coordinates, and those of the given values that the plan matches without snapping."""
    names, added = figure_names(problem.reduced), problem.reduced.added
    rest = [given[at] for at in added]
    if "y" in names[: len(problem.statement.variables)]:
        return _under_chance(problem, given), {}
    targets = {at: value for at, value in given.items() if at not in added}
    first = problem.reduced.lengths - len(cycle.coordinates)
    further = {
        place: next((at, each.meaning) for at in targets if names[at] in each.given_by)
        for place, each in enumerate(cycle.coordinates, first)
    }
    own = {at: value for at, value in targets.items() if at not in dict(further.values())}
    x = np.append(np.ones(problem.reduced.lengths), rest)
    for _ in range(_MOST_ROUNDS):  # a further length may depend on the others, as they do on it
        earlier = x.copy()
        for place, (at, meaning) in further.items():
            x[place] = _length_for(problem, x, place, at, targets[at], meaning)
        if len(own) == 1:  # there is no slow phase
            x[1:first] = 0
            x[0] = _length_for(problem, x, 0, *next(iter(own.items())), "cycle")
        else:
            x = _Locator(problem, own, x[2:].tolist()).find()
        if not further or np.allclose(x, earlier, rtol=1e-12, atol=0):
            break
    if not x[:2].any():
        raise NoPlan("infeasible", "Nothing is made in this plan. Change it.")
    misfits = (locator := _Locator(problem, targets, [])).misfits(x)
    if not all(abs(misfit) <= SNAP for misfit in misfits.values()):
        raise NoPlan("infeasible", f"No plan has {locator.wanted()}. Change one.")
    matched = [at for at in own if abs(misfits[at]) <= _EXACT]
    return x, {at: given[at] for at in matched if at < len(problem.statement.variables)}


def _under_chance(problem: Problems, given: Mapping[int, float]) -> Array:
    statement = problem.statement
    names, variables = figure_names(problem.reduced), np.zeros(len(statement.variables))
    variables[list(given)] = list(given.values())
    by_name = {names[at]: value for at, value in given.items()}
    order, share = by_name["y"], by_name.get("fast_share", 1.0)
    if not (order > 0 and 0 <= share <= 1):
        raise NoPlan("infeasible", "A plan has y above 0, and fast_share from 0 to 1. Change them.")
    if fast := dict(statement.outputs).get("y_fast"):
        variables[statement.nodes[fast][1]] = order * share
    return problem.coordinates(variables[None])[0]


def _length_for(
    problem: Problems, x: Array, place: int, at: int, target: float, meaning: str
) -> float:
    """The shortest at which a figure comes to its target, with the other coordinates of `x`."""

    def figures(lengths: Array) -> Array:
        points = np.tile(x, (1, lengths.size, 1))
        points[0, :, place] = lengths
        return problem.apply(_figures(problem.reduced), points)[0][0, :, at]

    def excess(lengths: Array) -> Array:
        """A length without a plan is too short for this case, or else it goes too far."""
        found, far = figures(lengths) - target, abs(target) + 1
        return np.where(np.isnan(found), np.where(lengths < shortest, -far, far), found)

    name, lengths = figure_names(problem.reduced)[at], np.append(0, np.geomspace(1e-6, 1e6, 61))
    shortest = lengths[np.isfinite(figures(lengths)).argmax()]
    excesses = excess(lengths)
    reached = np.flatnonzero(excesses >= 0)
    if not len(reached) or excesses[0] > SNAP * abs(target) + 1e-9 * (target == 0):
        how = "short" if len(reached) else "long"
        problem_text = f"No plan has {name} = {target:g}, however {how} its {meaning}"
        raise NoPlan("infeasible", f"{problem_text}. Change it.")
    if not reached[0]:
        return 0.0
    ends = lengths[reached[0] - 1], lengths[reached[0]]
    return brentq(lambda length: excess(np.array(length))[0], *ends, xtol=1e-300, rtol=1e-15)


@compiled
def _figures(reduced: Reduced) -> Function:
    outputs = reduced.of(reduced.graph.at([node for _, node in reduced.statement.outputs]))
    return reduced.function(columns=[column([reduced.variables, outputs])])


class _Locator:
    def __init__(self, problem: Problems, targets: dict[int, float], added: list[float]) -> None:
        """`added` has every coordinate past the first two."""
        self.problem = problem
        self.targets = targets
        self.added = added

    def find(self) -> Array:
        if self.targets.keys() == {T1, T2}:
            x = coordinates_of(self.problem, self.targets[T1], self.targets[T2], self.added)
        else:
            x = self._fit(self._nearest_on_grid())
        v = self._variables(x)
        fits = self._fits(x, _EXACT) and x[0] + x[1] > 0
        gaps = [v[T1], v[T2] - v[T1], v[T] - v[T2]]
        if fits:
            self._refuse_ambiguity(x)
        # Near saturation a small error in stock is a large one in time, so look generously.
        near = [
            edge for edge, gap in zip(_EDGES, gaps, strict=True) if not (fits and gap > v[T] / 100)
        ]
        if fits and min(gaps) == 0:
            return x
        for edge, held in product(near, self.targets):
            on_edge = self._fit(np.append(np.abs(x[:2]), self.added), edge, held)
            if on_edge[:2].min() >= 0 and on_edge[:2].sum() > 0 and self._fits(on_edge, SNAP):
                return on_edge
        if fits and min(gaps) > 0:
            return x
        raise NoPlan("infeasible", self._explain(fits, gaps))

    def misfits(self, x: Array) -> dict[int, float]:
        v = self._variables(x)
        return {
            at: (v[at] - target) / self._yardstick(at, v) for at, target in self.targets.items()
        }

    def _variables(self, x: Array) -> list[float]:
        return self.problem.apply(_figures(self.problem.reduced), x[None])[0][0].tolist()

    def _yardstick(self, at: int, v: list[float]) -> float:
        sizes = (v[I1], v[I2]) if at in (I1, I2) else (v[T2 if at <= T else at],)
        return max(abs(self.targets[at]), *map(abs, sizes)) or 1.0

    def _fits(self, x: Array, tolerance: float) -> bool:
        return all(abs(misfit) <= tolerance for misfit in self.misfits(x).values())

    def _nearest_on_grid(self) -> Array:
        phases = plain_grid().points.reshape(-1, 2)
        points = np.hstack([phases, np.tile(self.added, (len(phases), 1))])
        values = self.problem.apply(_figures(self.problem.reduced), points[None])[0][0].T
        has_plan = np.isfinite(values[list(self.targets)]).all(axis=0)
        if has_plan.any():
            points, values = points[has_plan], values[:, has_plan]
        error = sum(
            abs(values[at] - target) / (abs(target) or np.median(abs(values[at])) or 1.0)
            for at, target in self.targets.items()
        )
        # Among plans that saturate alike, prefer the short one, where the slopes have not vanished.
        error = np.nan_to_num(error, nan=np.inf) + 1e-3 * np.log(points[:, :2].sum(axis=1))
        return points[error.argmin()]

    def _fit(
        self, start: Array, edge: tuple[int, int | None] | None = None, held: int = 0
    ) -> Array:
        """Match both targets, or one of them and an edge."""
        unit = start[:2].sum() or 1.0
        # On the first two edges one phase is exactly empty.
        free = np.array([edge != _EDGES[0], edge != _EDGES[1]], dtype=float)
        at_start = self._variables(start)
        span = abs(at_start[T2]) or 1.0
        wanted = {
            at: (target, self._yardstick(at, at_start))
            for at, target in self.targets.items()
            if edge is None or at == held
        }

        def point(z: Array) -> Array:
            return np.append(z * unit * free + 0.0, self.added)

        def errors(z: Array) -> Array:
            v = self._variables(point(z))
            misses = [(v[at] - target) / size for at, (target, size) in wanted.items()]
            if edge is not None:
                misses.append((v[edge[0]] - (v[edge[1]] if edge[1] is not None else 0)) / span)
            return np.clip(np.nan_to_num(misses, nan=1e6), -1e6, 1e6)

        first = start[:2] / unit if free.all() else free
        with np.errstate(all="ignore"):
            return point(least_squares(errors, first, xtol=1e-15, ftol=1e-15, gtol=1e-15).x)

    def _refuse_ambiguity(self, x: Array) -> None:
        if self.targets.keys() == {T1, T2}:
            return
        steps = np.eye(2, len(x)) * 1e-4 * (x[0] + x[1])
        here, *beside = map(self._variables, (x, *(x + steps)))
        slopes = [
            [(v[at] - here[at]) / self._yardstick(at, here) for at in self.targets] for v in beside
        ]
        if np.linalg.svd(np.nan_to_num(slopes), compute_uv=False)[-1] < 1e-13:
            raise InputError(f"many plans have {self.wanted()}; give t1 and t2 instead")

    def wanted(self) -> str:
        names = figure_names(self.problem.reduced)
        return " and ".join(f"{names[at]} = {value:g}" for at, value in self.targets.items())

    def _explain(self, fits: bool, gaps: list[float]) -> str:
        reasons = (
            "t1 would be negative",
            "t2 would come before t1",
            "stock would run out before t2",
        )
        reason = next((r for r, gap in zip(reasons, gaps, strict=True) if fits and gap < 0), None)
        reason = reason or "the dynamics never reach those values"
        return (
            f"No plan has {self.wanted()}: {reason}. Change one, or check the dynamics. For a "
            "plan at one rate, give t1 = 0, or the same t1 and t2."
        )
