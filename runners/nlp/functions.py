"""CasADi expressions as functions of NumPy arrays whose first axis runs over problems."""

import threading
from collections.abc import Callable, Sequence
from typing import Any

import casadi
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
SX = Any  # a CasADi expression: a number, a column or a sparse matrix of them

# Mapping a function over more points than this takes longer than it saves.
_LONGEST_MAP = 2048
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
        self._dense = [*range(len(scalars)), *spans[len(scalars) : len(scalars) + len(columns)]]
        self._sparse: list[tuple[Any, ...]] = [
            (span, matrix.shape, *map(_indices, matrix.sparsity().get_triplet()))
            for span, matrix in zip(spans[len(self._dense) :], matrices, strict=True)
        ]
        self._width = ends[-1]
        self._function = casadi.Function("f", list(inputs), [column(parts)], {"cse": True})
        self._maps: dict[tuple[int, bool], Any] = {}

    def __call__(self, *arrays: Array) -> list[Array]:
        inputs = [np.ascontiguousarray(array, dtype=float) for array in arrays]
        results = np.empty((len(inputs[0]), self._width))
        done = 0
        while done < len(results):
            # Powers of two, so that a few maps serve any count.
            count = min(_LONGEST_MAP, 1 << (len(results) - done).bit_length() - 1)
            self._run(count, False, [array[done:] for array in inputs], results[done:])
            done += count
        return self._unpack(results)

    def over(self, points: Array, data: Array) -> list[Array]:
        """For many points of each problem; `points` and the results have an axis for each."""
        results = np.empty((len(data), points.shape[1], self._width))
        for own, row, result in zip(points, np.ascontiguousarray(data), results, strict=True):
            own = np.ascontiguousarray(own)
            for done in range(0, len(own), _LONGEST_MAP):
                count = min(_LONGEST_MAP, len(own) - done)
                self._run(count, True, [own[done:], row], result[done:])
        return self._unpack(results)

    def bound_to(self, *arrays: Array) -> Callable[[], Array]:
        """For a solver's inner loop: each call reads these arrays, and gives one flat result."""
        results = np.empty(len(arrays[0]) * self._width)
        buffer, evaluate = self._function.map(len(arrays[0])).buffer()
        _attach(buffer, arrays, results)

        def call(_in_use: Any = (buffer, arrays)) -> Array:
            evaluate()
            return results

        return call

    def _run(self, count: int, share_data: bool, inputs: list[Array], results: Array) -> None:
        if (count, share_data) not in self._maps:
            shared = ([False, True], [False]) if share_data else ()
            self._maps[count, share_data] = self._function.map(count, *shared).buffer()
        buffer, evaluate = self._maps[count, share_data]
        with _USING_A_BUFFER:
            _attach(buffer, inputs, results)
            evaluate()

    def _unpack(self, results: Array) -> list[Array]:
        parts = [results[..., span] for span in self._dense]
        for span, shape, rows, columns in self._sparse:
            parts.append(np.zeros(results.shape[:-1] + shape))
            parts[-1][..., rows, columns] = results[..., span]
        return parts


def _attach(buffer: Any, inputs: Sequence[Array], results: Array) -> None:
    for number, array in enumerate(inputs):
        buffer.set_arg(number, array.data)
    buffer.set_res(0, results.data)


def _indices(numbers: Sequence[int]) -> Indices:
    return np.array(numbers, dtype=np.intp)
