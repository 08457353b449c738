"""CasADi expressions as functions of NumPy arrays whose first axis runs over problems."""

import threading
from collections.abc import Sequence
from itertools import product
from typing import Any

import casadi
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
SX = Any  # a CasADi expression: a number, a column or a sparse matrix of them

# A map takes about as long to make as to run, so only a few lengths are made, and those are kept.
_SHORT_MAP, _LONG_MAP = 32, 1024
_USING_A_BUFFER = threading.Lock()


def column(parts: Sequence[Any]) -> SX:
    return casadi.SX(casadi.vertcat(casadi.SX(0, 1), *parts))


def row_lengths(matrix: SX) -> SX:
    """The Euclidean length of each row, without the squares that could overflow."""
    rows, _ = matrix.sparsity().get_triplet()
    lengths: list[SX] = [0] * matrix.shape[0]
    for row, entry in zip(rows, matrix.nonzeros(), strict=True):
        lengths[row] = (
            abs(entry) if isinstance(lengths[row], int) else casadi.hypot(lengths[row], entry)
        )
    return column(lengths)


def finite(matrix: SX) -> SX:
    """With 0 for each entry that has no value."""
    entries = column(matrix.nonzeros())
    return casadi.SX(
        matrix.sparsity(), casadi.if_else(casadi.fabs(entries) < casadi.inf, entries, 0)
    )


def fit_to_divide(sizes: SX) -> SX:
    return casadi.if_else((sizes > 0) * (sizes < casadi.inf), sizes, 1)


def rescale(matrix: SX, by_row: SX = None, by_column: SX = None) -> SX:
    """Multiplies the rows and columns of a matrix, which stays as sparse as it is."""
    if by_row is not None and matrix.nnz():
        matrix = casadi.diag(by_row) @ matrix
    return matrix @ casadi.diag(by_column) if by_column is not None and matrix.nnz() else matrix


class Buffer:
    """A function mapped over some points, with arrays of its own to read from and write to."""

    def __init__(self, function: casadi.Function, inputs: Sequence[Array], count: int) -> None:
        self.inputs = inputs
        self.results = np.empty((count, function.nnz_out(0)))
        is_shared = [len(array) < count for array in inputs]
        mapped = function.map(count, is_shared, [False]) if any(is_shared) else function.map(count)
        self._buffer: Any
        self._buffer, self.evaluate = mapped.buffer()
        for number, array in enumerate(inputs):
            self._buffer.set_arg(number, array.data)
        self._buffer.set_res(0, self.results.data)


class Function:
    """Gives `scalars` as arrays of shape (N,), `columns` as (N, n) and `matrices` as (N, m, n)."""

    def __init__(
        self,
        inputs: Sequence[SX],
        *,
        scalars: Sequence[SX] = (),
        columns: Sequence[SX] = (),
        matrices: Sequence[SX] = (),
    ) -> None:
        parts = [casadi.densify(casadi.SX(part)) for part in (*scalars, *columns)]
        parts += [column(matrix.nonzeros()) for matrix in matrices]
        ends = np.cumsum([0, *(part.numel() for part in parts)]).tolist()
        spans = list(map(slice, ends, ends[1:]))
        dense = [*range(len(scalars)), *spans[len(scalars) : len(scalars) + len(columns)]]
        self._dense = [(..., span) for span in dense]
        self._sparse = [
            (span, matrix.shape, _flat_positions(matrix))
            for span, matrix in zip(spans[len(dense) :], matrices, strict=True)
        ]
        self._widths, self._width = [part.numel() for part in inputs], ends[-1]
        self._function = casadi.Function("f", list(inputs), [column(parts)], {"cse": True})
        self._buffers: dict[tuple[int, bool], Buffer] = {}

    def __call__(self, *arrays: Array) -> list[Array]:
        total = len(arrays[0])
        if 0 < total <= _SHORT_MAP:
            return self._unpack(self._run(arrays, total))
        results, done = np.empty((total, self._width)), 0
        while left := total - done:
            # Powers of two, so that a few maps serve any count.
            count = left if left <= _SHORT_MAP else min(_LONG_MAP, 1 << left.bit_length() - 1)
            part = slice(done, done := done + count)
            results[part] = self._run([array[part] for array in arrays], count)
        return self._unpack(results)

    def over(self, points: Array, data: Array) -> list[Array]:
        """For many points of each problem; `points` and the results have an axis for each."""
        results = np.empty((len(data), points.shape[1], self._width))
        for row, first in product(range(len(data)), range(0, points.shape[1], _LONG_MAP)):
            own = points[row, first : first + _LONG_MAP]
            results[row, first : first + _LONG_MAP] = self._run([own, data[row]], len(own), True)
        return self._unpack(results)

    def buffer(self, inputs: Sequence[Array]) -> Buffer:
        """For a solver's inner loop, which fills `inputs` itself."""
        return Buffer(self._function, inputs, len(inputs[0]))

    def _run(self, arrays: Sequence[Array], count: int, share_data: bool = False) -> Array:
        with _USING_A_BUFFER:
            if not (buffer := self._buffers.get((count, share_data))):
                counts = [count, 1] if share_data else [count] * len(arrays)
                inputs = [np.empty(shape) for shape in zip(counts, self._widths, strict=True)]
                buffer = self._buffers[count, share_data] = self.buffer(inputs)
            for own, array in zip(buffer.inputs, arrays, strict=True):
                own[...] = array
            buffer.evaluate()
            return buffer.results.copy()

    def _unpack(self, results: Array) -> list[Array]:
        parts = [results[where] for where in self._dense]
        for span, shape, entries in self._sparse:
            flat = np.zeros((len(results), shape[0] * shape[1]))
            flat[:, entries] = results[:, span]
            parts.append(flat.reshape(len(results), *shape))
        return parts


def _flat_positions(matrix: SX) -> Indices:
    """Of the entries that can be other than 0, in an array of the same shape."""
    rows, columns = np.array(matrix.sparsity().get_triplet(), dtype=np.intp)
    return rows * matrix.shape[1] + columns
