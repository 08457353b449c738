"""CasADi expressions as functions of NumPy arrays whose first axis runs over problems."""

import threading
from collections.abc import Sequence
from functools import cached_property
from itertools import product
from typing import Any

import casadi
import numpy as np
from numpy.typing import NDArray

from formulations.clock import mind_the_time
from runners.nlp.arrays import OnArrays

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
SX = Any  # a CasADi expression: a number, a column or a sparse matrix of them

# A map takes about as long to make as to run, so only a few lengths are made, and those are kept.
_SHORT_MAP = 32
_MANY = 360  # points, from which NumPy is the faster
_WORTH_ARRAYS = 8000  # points in all, which take CasADi as long as it takes to hand over to NumPy
_CACHED = 8192  # points whose intermediate results fit the processor's cache
_LONG_ROW = 24  # variables
_USING_A_BUFFER = threading.Lock()


def column(parts: Sequence[Any]) -> SX:
    mind_the_time()  # this is called between any two long steps of compiling
    return casadi.SX(casadi.vertcat(casadi.SX(0, 1), *parts))


def entries(matrix: SX, places: Sequence[int] | slice = slice(None)) -> SX:
    """Some of those that can be other than 0, as a column."""
    chosen = matrix.nz[places if isinstance(places, slice) else list(places)]
    return casadi.SX(chosen).reshape((-1, 1)) if chosen.numel() else casadi.SX(0, 1)


def row_lengths(matrix: SX) -> SX:
    """The Euclidean length of each row, without the squares that could overflow."""
    rows = np.array(matrix.T.sparsity().get_col(), int)
    parts: SX = casadi.fabs(entries(matrix.T))
    while True:  # the parts of a row are joined in pairs
        is_second = (np.arange(len(rows)) - np.searchsorted(rows, rows)) % 2 == 1
        if not (second := np.flatnonzero(is_second)).size:
            break
        first = (second - 1).tolist()
        parts.nz[first] = casadi.hypot(entries(parts, first), entries(parts, second.tolist()))
        rows, parts = rows[~is_second], entries(parts, np.flatnonzero(~is_second).tolist())
    lengths: SX = casadi.SX.zeros(matrix.shape[0])
    lengths.nz[rows.tolist()] = parts
    return lengths


def sparse_jacobian(rows: SX, variables: SX) -> SX:
    """CasADi takes a sweep for each variable if some rows and some columns are both full, so
    the long rows are taken apart."""
    lengths = np.diff(casadi.jacobian_sparsity(rows, variables).T.colind())
    parts = [np.flatnonzero(own).tolist() for own in (lengths <= _LONG_ROW, lengths > _LONG_ROW)]
    if not all(parts):
        return casadi.jacobian(rows, variables)
    stacked = casadi.vertcat(*(casadi.jacobian(rows[own, :], variables) for own in parts))
    return stacked[np.argsort(parts[0] + parts[1]).tolist(), :]


def finite(matrix: SX) -> SX:
    """With 0 for each entry that has no value."""
    own = entries(matrix)
    return casadi.SX(matrix.sparsity(), casadi.if_else(casadi.fabs(own) < casadi.inf, own, 0))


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
        self._buffer: Any
        self._buffer, self.evaluate = function.map(count).buffer()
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
        merge: bool = True,
    ) -> None:
        """With `merge`, equal parts are worked out once. Finding them is slow in a large graph."""
        parts = [casadi.densify(casadi.SX(part)) for part in (*scalars, *columns)]
        parts += map(entries, matrices)
        ends = np.cumsum([0, *(part.numel() for part in parts)]).tolist()
        spans = list(map(slice, ends, ends[1:]))
        dense = [*range(len(scalars)), *spans[len(scalars) : len(scalars) + len(columns)]]
        self._dense = [(..., span) for span in dense]
        self._sparse = [
            (span, matrix.shape, _flat_positions(matrix))
            for span, matrix in zip(spans[len(dense) :], matrices, strict=True)
        ]
        self._widths, self._width = [part.numel() for part in inputs], ends[-1]
        self._function = casadi.Function("f", list(inputs), [column(parts)], {"cse": merge})
        self._buffers: dict[int, Buffer] = {}
        self._points_seen = 0

    def __call__(self, *arrays: Array) -> list[Array]:
        total = len(arrays[0])
        if 0 < total <= _SHORT_MAP:
            return self._unpack(self._run(arrays, total))
        if self._suits_arrays(total):
            results = np.empty((self._width, total))
            for first in range(0, total, _CACHED):
                inputs = [array[first : first + _CACHED].T.copy() for array in arrays]
                self._on_arrays(inputs, results[:, first : first + _CACHED])
            return self._unpack(results.T)
        results, done = np.empty((total, self._width)), 0
        while left := total - done:
            # Powers of two, so that a few maps serve any count.
            count = left if left <= _SHORT_MAP else min(256, 1 << left.bit_length() - 1)
            part = slice(done, done := done + count)
            results[part] = self._run([array[part] for array in arrays], count)
        return self._unpack(results)

    def over(self, points: Array, data: Array) -> list[Array]:
        """For many points of each problem; `points` and the results have an axis for each."""
        count, each, _ = points.shape
        if not self._suits_arrays(count * each):
            return self.point_by_point(points, data)
        results, rows = np.empty((self._width, count, each)), max(1, _CACHED // each)
        for row, first in product(range(0, count, rows), range(0, each, _CACHED)):
            block = slice(row, row + rows), slice(first, first + _CACHED)
            own = data[block[0]].T[..., None] if min(rows, count) > 1 else data[row]
            inputs = points[block].transpose(2, 0, 1).copy(), own
            self._on_arrays(inputs, results[:, *block])
        return self._unpack(results.transpose(1, 2, 0))

    def point_by_point(self, points: Array, data: Array) -> list[Array]:
        count, each, width = points.shape
        flat = self(points.reshape(count * each, width), data.repeat(each, axis=0))
        return [part.reshape(count, each, *part.shape[1:]) for part in flat]

    def buffer(self, inputs: Sequence[Array]) -> Buffer:
        """For a solver's inner loop, which fills `inputs` itself."""
        return Buffer(self._function, inputs, len(inputs[0]))

    def _suits_arrays(self, points: int) -> bool:
        self._points_seen += points
        return points >= _MANY and self._points_seen > _WORTH_ARRAYS and self._on_arrays.is_possible

    @cached_property
    def _on_arrays(self) -> OnArrays:
        return OnArrays(self._function)

    def _run(self, arrays: Sequence[Array], count: int) -> Array:
        mind_the_time()
        with _USING_A_BUFFER:
            if not (buffer := self._buffers.get(count)):
                inputs = [np.empty((count, width)) for width in self._widths]
                buffer = self._buffers[count] = self.buffer(inputs)
            for own, array in zip(buffer.inputs, arrays, strict=True):
                own[...] = array
            buffer.evaluate()
            return buffer.results.copy()

    def _unpack(self, results: Array) -> list[Array]:
        parts = [results[where] for where in self._dense]
        for span, shape, places in self._sparse:
            flat = np.zeros((len(results), shape[0] * shape[1]))
            flat[:, places] = results[:, span]
            parts.append(flat.reshape(len(results), *shape))
        return parts


def _flat_positions(matrix: SX) -> Indices:
    """Of the entries that can be other than 0, in an array of the same shape."""
    rows, columns = np.array(matrix.sparsity().get_triplet(), dtype=np.intp)
    return rows * matrix.shape[1] + columns
