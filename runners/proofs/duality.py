"""Multipliers for each box, from the linear programme that its affine forms make.

Any that are not negative give a valid bound, so nothing here needs to be exact.
"""

import numpy as np

from runners.nlp.functions import Array


def multipliers(values: Array, slopes: Array) -> Array:
    """By box and row, for rows `value + slopes @ x` with each x from -1 to 1.

    The first row is maximised, and the others must not be negative. This is the dual simplex
    method, which stops as soon as the first is known to stay below 0.
    """
    boxes, rows, n = slopes.shape
    # The table has each row's value at a vertex, and its rates in the slacks of the n rows that
    # hold there. It starts at the best corner, and the sides of the box are rows too.
    corner = np.copysign(1, slopes[:, :1])
    table = np.zeros((boxes, rows + 2 * n, 1 + n))
    table[:, :rows, 0], table[:, :rows, 1:] = (
        values + (slopes * corner).sum(axis=2),
        -slopes * corner,
    )
    table[:, rows + n :, 0], table[:, rows:, 1:] = 2, np.vstack([np.eye(n), -np.eye(n)])
    held = np.tile(rows + np.arange(n), (boxes, 1))
    weights = np.zeros((boxes, rows + 2 * n))
    weights[:, 0] = 1
    pending = np.arange(boxes)
    for _ in range(2 * n + 1):
        goes_on = (table[:, 0, 0] > 0) & (table[:, 1:, 0].min(axis=1, initial=0) < -1e-12)
        pending, table, held = pending[goes_on], table[goes_on], held[goes_on]
        if not len(pending):
            break
        each, entering = np.arange(len(pending)), 1 + table[:, 1:, 0].argmin(axis=1)
        row = table[each, entering]
        room = np.where(row[:, 1:] > 1e-12, -table[:, 0, 1:] / row[:, 1:], np.inf)
        leaving, limit = room.argmin(axis=1), room.min(axis=1)
        enough = -2 * table[:, 0, 0] / row[:, 0]
        step = np.minimum(limit, enough)
        weights[pending, entering] += step
        weights[pending[:, None], held] -= step[:, None] * row[:, 1:]

        rates = table[each, :, 1 + leaving] / row[each, 1 + leaving][:, None]
        table -= rates[..., None] * row[:, None]
        table[each, :, 1 + leaving], held[each, leaving] = rates, entering
        table[enough <= limit, 0, 0] = 0
    return np.fmax(weights[:, :rows], 0)
