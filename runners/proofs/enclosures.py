"""Encloses factored formulas over many boxes at once, by intervals and by affine arithmetic.

An affine form is a centre, plus a coefficient times an unknown from -1 to 1 for each factor: the
place along a side of the box, or how far an operation is off its plane. Its error shrinks with the
square of the box, where an interval's shrinks only with the box; but on a large box the interval is
the better. The last axis of every array runs over the boxes.
"""

from typing import NamedTuple

import numpy as np

from runners.nlp.functions import Array, Mask
from runners.proofs.factors import Factored, Layer, Sums
from runners.proofs.intervals import OPERATIONS, ROUNDING, TINY, round_down, round_up


class Enclosure(NamedTuple):
    """Of some sums. A form, or its error, may be infinite or NaN, and then says nothing."""

    low: Array
    high: Array
    forms: Array  # by sum: the centre, and then the coefficients
    error: Array  # from rounding, beside the form


class Factors:
    """Over some boxes."""

    def __init__(
        self, formulas: Factored, weights: Array, doubts: Array, low: Array, high: Array
    ) -> None:
        """`weights` and `doubts` are what `formulas.weights` gives, for each box."""
        count, (n, boxes) = formulas.size, low.shape
        self._weights, self._doubts = weights, doubts
        self._ends, self._sizes = np.ones((2, count, boxes)), np.ones((count, boxes))
        self._forms = np.zeros((count, count, boxes))
        # How much of each unknown is due to each side of the box. It only guides the splitting.
        self._causes = np.zeros((count, n, boxes))
        self.has_no_value: Mask = np.zeros(boxes, bool)  # at any point of the box

        sides, self._forms[0, 0] = np.arange(1, 1 + n), 1
        self.centre, self.radius = _centred(low, high)
        self._forms[sides, 0], self._forms[sides, sides] = self.centre, self.radius
        self._ends[:, sides], self._sizes[sides] = (low, high), abs(self.centre) + self.radius
        self._causes[sides, sides - 1] = 1
        for layer in formulas.layers:
            self._add(layer)

    def enclose(self, sums: Sums, known: int | None = None) -> Enclosure:
        """`known` is how many of the factors they may use."""
        weights, doubts = self._weights[sums.terms], self._doubts[sums.terms]
        terms = self._forms[sums.factors, :known]
        terms *= weights[:, None]
        flat = sums.adding @ terms.reshape(len(terms), terms.shape[1] * terms.shape[2])
        forms = flat.reshape(-1, *terms.shape[1:])
        error = sums.adding @ (doubts * self._sizes[sums.factors])
        reach = abs(forms[:, 1:]).sum(axis=1) + 2 * error

        ends = self._ends[:, sums.factors]
        outwards = np.copysign(doubts, ends)
        low = sums.adding @ np.fmin(*((weights - outwards) * ends))
        high = sums.adding @ np.fmax(*((weights + outwards) * ends))
        low, high = np.fmax(low, forms[:, 0] - reach), np.fmin(high, forms[:, 0] + reach)
        return Enclosure(round_down(low), round_up(high), forms, error)

    def causes(self, coefficients: Array) -> Array:
        """For each form: the share of its spread that is due to each side."""
        spread = np.fmin(abs(coefficients), 1 / TINY)
        causes = np.einsum("fub,usb->fsb", spread, self._causes[: spread.shape[1]])
        return causes / (causes.sum(axis=1, keepdims=True) + TINY**3)

    def _add(self, layer: Layer) -> None:
        own, known = layer.factors, layer.factors.start
        arguments = self.enclose(layer.arguments, known)
        if count := len(layer.limited):
            limits = self.enclose(layer.limits, known)
            np.maximum.at(arguments.low, layer.limited, limits.low[:count])
            np.minimum.at(arguments.high, layer.limited, limits.high[count:])
        low, high, forms, error = (
            part.reshape(-1, own.stop - known, *part.shape[1:]) for part in arguments
        )
        image = OPERATIONS[layer.operation](low, high)
        self.has_no_value |= np.any(np.atleast_2d(image.has_no_value), axis=0)
        self._ends[:, own] = image.low, image.high
        self._causes[own] = sum(map(self.causes, forms)) / len(forms)

        centre, off_the_plane = _centred(image.least, image.most)
        error += ROUNDING * (abs(forms).sum(axis=2) + abs(image.point))
        off_the_plane += (abs(image.slopes) * error).sum(axis=0) + ROUNDING * abs(centre) + TINY
        forms[:, :, 0] -= image.point
        plane = (forms * image.slopes[:, :, None]).sum(axis=0)
        plane[:, 0] += centre

        middle, radius = _centred(image.low, image.high)
        is_closer = off_the_plane < radius
        plane = np.where(is_closer[:, None], plane, 0)
        plane[:, 0] = np.where(is_closer, plane[:, 0], np.where(radius < np.inf, middle, 0))
        unknown = np.where(is_closer, off_the_plane, np.fmin(radius, np.inf))
        places = np.arange(known, own.stop)
        self._forms[own, :known], self._forms[places, places] = plane, unknown
        self._sizes[own] = abs(plane).sum(axis=1) + unknown


def _centred(low: Array, high: Array) -> tuple[Array, Array]:
    centre = (low + high) / 2
    return centre, np.maximum(high - centre, centre - low) * (1 + ROUNDING)
