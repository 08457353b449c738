"""Whether a point is a local maximum, judged without the solver's word or its multipliers."""

from dataclasses import dataclass
from itertools import combinations, islice

import numpy as np
from scipy.linalg import null_space

from runners.nlp.functions import Array, Mask
from runners.nlp.points import ACCURATE, ACTIVE, FEASIBLE, Landscape, Points
from runners.nlp.polish import STATIONARY, with_multipliers

_FLAT = 1e-10
_MOST_FACES = 256


@dataclass(frozen=True)
class Check:
    """The outcome of the optimality check. The errors are relative."""

    residual: float
    first_order: float
    # "maximum", "flat" (other plans tie), "corner" (no direction is free), or a failure: "saddle".
    second_order: str
    # Of a mesh or a quadrature, against a finer method. None where the model needs neither.
    integration: float | None = None

    @property
    def passed(self) -> bool:
        small = self.residual <= FEASIBLE * 100 and self.first_order <= STATIONARY
        small &= (self.integration or 0.0) <= ACCURATE
        return small and self.second_order != "saddle"


def check_points(landscape: Landscape, points: Points) -> tuple[list[Check], Array]:
    """Each check, and the multipliers that come nearest to balancing each gradient."""
    active = points.slack <= ACTIVE
    points, multipliers = with_multipliers(landscape, points, ACTIVE)
    firm = (multipliers > _FLAT) | (landscape.side != 0)
    shapes = _second_order(points, firm, active & ~firm)
    errors = (points.violation + 0.0).tolist(), points.imbalance.tolist()
    return list(map(Check, *errors, shapes)), multipliers


def _second_order(points: Points, firm: Mask, touching: Mask) -> list[str]:
    """The paper's Hessian test (118-122), along the directions that the firm rows leave free."""
    walls = points.normals * firm[..., None]
    stiffness, axes = np.linalg.eigh(walls.swapaxes(1, 2) @ walls)
    is_free = stiffness < 1e-14
    axes = axes * is_free[:, None]
    # The other directions are given a curvature that cannot be the highest.
    along = axes.swapaxes(1, 2) @ points.hessian @ axes - np.eye(axes.shape[1]) * ~is_free[:, None]
    highest = np.linalg.eigvalsh(along).max(axis=1, initial=-1.0)
    shapes = []
    for at, (curvature, can_move) in enumerate(
        zip(highest.tolist(), is_free.sum(axis=1).tolist(), strict=True)
    ):
        if curvature > _FLAT:
            normals = points.normals[at]
            rises = _rises_in_a_cone(points.hessian[at], normals[firm[at]], normals[touching[at]])
            shapes.append("saddle" if rises else "maximum")
        else:
            shapes.append("corner" if not can_move else "maximum" if curvature < -_FLAT else "flat")
    return shapes


def _rises_in_a_cone(hessian: Array, firm: Array, touching: Array) -> bool:
    """A row that only touches the point closes half of the directions, so try each face."""
    rows = range(len(touching))
    faces = (face for count in range(len(hessian)) for face in combinations(rows, count))
    for face in islice(faces, _MOST_FACES):
        along = null_space(np.vstack([np.zeros(len(hessian)), firm, touching[list(face)]]), 1e-7)
        curvatures, directions = np.linalg.eigh(along.T @ hessian @ along)
        for direction in (along @ directions[:, curvatures > _FLAT]).T:
            if any((touching @ (sign * direction) >= -ACTIVE).all() for sign in (1, -1)):
                return True
    return False
