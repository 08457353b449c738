"""One look at each box shows that no plan in it passes the bound, or where one still might."""

from typing import NamedTuple

import numpy as np

from runners.nlp.functions import Array, Indices, Mask
from runners.proofs.claims import Claims
from runners.proofs.duality import multipliers
from runners.proofs.enclosures import Enclosure, Factors
from runners.proofs.intervals import ROUNDING, TINY


class Boxes(NamedTuple):
    """The last axis runs over them."""

    case: Indices
    low: Array
    high: Array
    blame: Array  # each side's part in what keeps the box open
    ceiling: Array  # by how much a plan in it might pass the bound
    promise: Array  # positive if its planes, with all their error, show a plan past the bound

    def take(self, which: Indices | Mask | slice) -> "Boxes":
        return Boxes._make(part[..., which] for part in self)

    @classmethod
    def joined(cls, parts: list["Boxes"]) -> "Boxes":
        return cls._make(np.concatenate(own, axis=-1) for own in zip(*parts, strict=True))


def still_open(claims: Claims, boxes: Boxes) -> Boxes:
    """Each is cut down to the part in which a plan might pass the bound."""
    case, low, high, *_ = boxes
    n = len(low)
    factors = Factors(claims.formulas, claims.weights[:, case], claims.doubts[:, case], low, high)
    rows = factors.enclose(claims.formulas.formulas)
    forms, is_usable = _upper_forms(rows)
    errors = abs(forms[:, 1 + n :]).sum(axis=1)
    weights = multipliers((forms[:, 0] + errors).T, forms[:, 1 : 1 + n].transpose(2, 0, 1)).T
    lagrangian = np.einsum("rb,rub->ub", weights, forms)
    lagrangian[0] += ROUNDING * len(forms) * weights.sum(axis=0)

    # A plan that counts and passes the bound makes none of these negative.
    conditions = np.concatenate([lagrangian[None], forms])
    spread = abs(conditions[:, 1:]).sum(axis=1)
    tops = conditions[:, 0] + spread + ROUNDING * len(lagrangian) * (abs(conditions[:, 0]) + spread)
    slopes = conditions[:, 1 : 1 + n]
    edges = 1 - tops[:, None] / abs(slopes)  # how far towards its rising side a plan must lie
    first = np.fmax.reduce(np.where(slopes > 0, edges, -1), initial=-1)
    last = -np.fmax.reduce(np.where(slopes < 0, edges, -1), initial=-1)
    margin = ROUNDING * (abs(factors.centre) + factors.radius)
    low = np.maximum(low, factors.centre + first * factors.radius - margin)
    high = np.minimum(high, factors.centre + last * factors.radius + margin)
    is_closed = (tops < 0).any(axis=0) | (rows.high < 0).any(axis=0) | (low > high).any(axis=0)

    error = abs(lagrangian[1 + n :]).sum(axis=0)
    culprits = np.concatenate(
        [np.where(is_usable[0], lagrangian, rows.forms[0])[None], rows.forms[1:]]
    )
    culprits[:, : 1 + n] *= 1e-6
    is_doubtful = (rows.low < 0) & ~(forms[:, 0] > 0) | ~is_usable & (rows.low < 0)
    shares = np.where(is_usable, errors / (spread[1:] + TINY), 1) * is_doubtful
    shares[0] = 1
    blame = np.einsum("rb,rsb->sb", shares, factors.causes(culprits)) * ((last - first) / 2)
    promise = np.where(is_usable[0], (tops[0] - 2 * error) / (error + TINY), -np.inf)
    return Boxes(case, low, high, blame, rows.high[0], promise).take(
        ~(is_closed | factors.has_no_value)
    )


def _upper_forms(rows: Enclosure) -> tuple[Array, Mask]:
    """Forms that the rows never exceed, each divided by its size. 1 stands in if there is none."""
    sizes = abs(rows.forms).sum(axis=1) + rows.error + TINY
    is_usable = sizes < np.inf
    forms = np.where(is_usable[:, None], rows.forms / sizes[:, None], 0)
    forms[:, 0] += np.where(is_usable, rows.error / sizes + ROUNDING, 1)
    return forms, is_usable
