"""Whether a point is a local maximum, judged without the solver's word or its multipliers."""

from dataclasses import dataclass
from itertools import combinations, islice

import numpy as np
from scipy.linalg.lapack import dgesvd, dsyev
from scipy.optimize import nnls

from runners.nlp.point import ACTIVE, FEASIBLE, Point, linearize
from runners.nlp.problem import Array, Problem

STATIONARY = 1e-8
_FLAT = 1e-10
_MOST_FACES = 256


@dataclass(frozen=True)
class Check:
    """The outcome of the optimality check. Both errors are relative."""

    residual: float
    first_order: float
    # "maximum", "flat" (other plans tie), "corner" (no direction is free), or a failure: "saddle".
    second_order: str

    @property
    def passed(self) -> bool:
        small = self.residual <= FEASIBLE * 100 and self.first_order <= STATIONARY
        return small and self.second_order != "saddle"


def check_point(problem: Problem, point: Point) -> tuple[Check, Array]:
    """The check, and the multipliers that come nearest to balancing the gradient."""
    program = problem.program
    active = point.slack <= ACTIVE
    multipliers = np.zeros(program.m)
    if program.n and active.any():
        multipliers[active] = nnls(point.normals[active].T, -point.gradient)[0]
    imbalance = np.abs(point.gradient + multipliers @ point.normals).max(initial=0.0)
    if multipliers @ program.curved or point.multipliers @ program.curved:
        point = linearize(problem, point.x, point.weights(multipliers)) or point
    firm = (multipliers > _FLAT) | (program.side != 0)
    walls = np.concatenate([point.normals[firm], program.integer_axes])
    shape = _second_order(point.hessian, walls, point.normals[active & ~firm])
    return Check(float(point.violation) + 0.0, float(imbalance), shape), multipliers


def _second_order(hessian: Array, firm: Array, touching: Array) -> str:
    """The paper's Hessian test (118-122), along the directions that the active rows leave free.

    A row that only touches the point closes half of them, so each face of that cone is tried.
    """
    free = _null_space(firm)
    if not free.shape[1]:
        return "corner"
    highest = dsyev(free.T @ hessian @ free)[0][-1]
    if highest <= _FLAT:
        return "maximum" if highest < -_FLAT else "flat"
    rows = range(len(touching))
    faces = (face for count in range(free.shape[1]) for face in combinations(rows, count))
    for face in islice(faces, _MOST_FACES):
        along = _null_space(np.vstack([firm, touching[list(face)]]))
        curvatures, directions = np.linalg.eigh(along.T @ hessian @ along)
        for direction in (along @ directions[:, curvatures > _FLAT]).T:
            if any((touching @ (sign * direction) >= -ACTIVE).all() for sign in (1, -1)):
                return "saddle"
    return "maximum"


def _null_space(rows: Array) -> Array:
    if not rows.size:
        return np.eye(rows.shape[1])
    _, singular, axes, _ = dgesvd(rows)
    return axes[np.count_nonzero(singular > ACTIVE) :].T
