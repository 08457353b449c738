"""Splits boxes until all are closed, one holds a better plan, or the budget is spent."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from formulations.clock import mind_the_time
from runners.nlp.functions import Array, Indices, Mask
from runners.nlp.problems import Problems
from runners.proofs.bounding import Boxes, still_open
from runners.proofs.claims import Claims, claims_about, in_typical_sizes
from runners.search.candidates import Candidate
from runners.search.projection import project
from runners.search.scan import first_of_each

# A cost such as H/y is 0/0 in the empty plan, so the box around that never closes. It is left out
# once its lengths are below this share of the plan's own.
SLIVER = 1e-30
# A budget has this many steps of arithmetic, which take about a second.
_BUDGET, _STEPS_IN_A_BOX, _STEPS_IN_A_ROUND = 4e8, 3000, 1e6
_CACHED = 400_000  # steps, for the boxes that are looked at together
_FEW, _MORE_SPLITS = 12, 3  # a round costs more than a few boxes, so those are split again
_TRIED = 4  # centres of boxes, in a round
_FOR_A_DIVE, _DIVING = 0.15, 32  # the share of the budget, and the boxes


class Targets(NamedTuple):
    """With an entry for each problem."""

    bound: Array
    floor: Array  # a plan above this counts as better, and ends the proof
    extents: Array  # with a column for each length
    budget: Array  # the share that is left


class Proofs(NamedTuple):
    is_proven: Mask  # for each problem, as are the next two
    lacks_a_sliver: Mask
    budget: Array
    better: list[Candidate]  # at most one for a problem


def branch_and_bound(
    cases: Problems, owners: Indices, targets: Targets, is_late: Callable[[], bool]
) -> Proofs:
    """`owners` has the problem of each case. No problem's boxes depend on another's."""
    claims = claims_about(cases, targets.bound[owners], targets.extents[owners])
    count, lengths = len(targets.bound), cases.reduced.lengths
    steps = claims.formulas.size * len(claims.weights)  # for the forms of one box
    has_cases = np.isin(range(count), owners)
    proofs = Proofs(has_cases, np.zeros(count, bool), targets.budget.copy(), [])

    def cost(boxes: Boxes) -> Array:
        each = np.bincount(owners[boxes.case], minlength=count)
        return (each * (_STEPS_IN_A_BOX + 2 * steps) + (each > 0) * _STEPS_IN_A_ROUND) / _BUDGET

    boxes = Boxes(
        np.arange(len(cases)), claims.low, claims.high, claims.unit, *np.zeros((2, len(cases)))
    )
    while len(boxes.case):
        proofs.budget[:] -= cost(boxes)
        boxes = _looked_at(claims, boxes, max(64, _CACHED // steps))
        owner = owners[boxes.case]
        is_short = boxes.high[:lengths] < SLIVER * targets.extents[owner].T
        is_sliver = np.ravel(is_short.all(axis=0)) & (lengths > 0)
        proofs.lacks_a_sliver[owner[is_sliver]] = True
        boxes, owner = boxes.take(~is_sliver), owner[~is_sliver]

        # Without the budget to close all its boxes, a problem goes on with the highest few.
        is_hopeless = ~proofs.is_proven | (proofs.budget < _FOR_A_DIVE + 2 * cost(boxes))
        boxes = _first_few(boxes, owner, boxes.ceiling, np.where(is_hopeless, _DIVING, np.inf))
        owner = owners[boxes.case]
        boxes.promise[is_hopeless[owner] & np.isinf(boxes.ceiling)] = 1  # beside a pole
        better = _better_plans(cases, owners, boxes, targets.floor)
        proofs.better.extend(better)
        is_over = (proofs.budget < 0) | is_late() | (cases.reduced.n == 0)
        is_over[[owners[each.row] for each in better]] = True
        proofs.is_proven[owner[(is_over | is_hopeless)[owner]]] = False

        if is_over[owner].all():
            break
        boxes = _halves(claims, boxes.take(~is_over[owner]))
        for _ in range(_MORE_SPLITS):
            owner = owners[boxes.case]
            if (are_few := np.bincount(owner)[owner] <= _FEW).any():
                boxes = Boxes.joined([boxes.take(~are_few), _halves(claims, boxes.take(are_few))])
    return proofs


def _looked_at(claims: Claims, boxes: Boxes, at_once: int) -> Boxes:
    parts = []
    for first in range(0, len(boxes.case), at_once):
        mind_the_time()
        parts.append(still_open(claims, boxes.take(slice(first, first + at_once))))
    return Boxes.joined(parts)


def _first_few(boxes: Boxes, owner: Indices, merit: Array, most: Array) -> Boxes:
    """Of each problem, `most` has how many."""
    if (np.bincount(owner, minlength=len(most)) <= most).all():
        return boxes
    order = np.lexsort((-merit, owner))
    return boxes.take(order[first_of_each(owner[order], most[owner[order]])])


def _better_plans(cases: Problems, owners: Indices, boxes: Boxes, floors: Array) -> list[Candidate]:
    """From the centres of the most promising boxes, moved onto the limits."""
    if not (is_promising := boxes.promise > 0).any():
        return []
    boxes, most = boxes.take(is_promising), np.full(len(floors), _TRIED)
    case, low, high, *_ = _first_few(boxes, owners[boxes.case], boxes.promise, most)
    moved = project(cases, case, in_typical_sizes(cases.take(case), (low + high).T / 2))
    better = np.flatnonzero(moved.is_feasible & (moved.value > floors[owners[case]]))
    best = {owners[case[at]]: at for at in better[moved.value[better].argsort()]}
    return [
        Candidate(int(case[at]), moved.x[at], float(moved.value[at]), "proof")
        for at in best.values()
    ]


def _halves(claims: Claims, boxes: Boxes) -> Boxes:
    """Across the side that is most to blame: in the middle, or geometrically if it is long."""
    count, halves = len(boxes.case), Boxes.joined([boxes, boxes])
    side, each = boxes.blame.argmax(axis=0), np.arange(count)
    low, high, unit = boxes.low[side, each], boxes.high[side, each], claims.unit[side, boxes.case]
    middle = unit * np.sinh((np.arcsinh(low / unit) + np.arcsinh(high / unit)) / 2)
    halves.high[side, each] = halves.low[side, count + each] = np.fmin(np.fmax(middle, low), high)
    halves.blame[side, np.array([each, count + each])] /= 3
    return halves
