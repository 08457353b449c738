"""Formulas in factorable form: each is a weighted sum of factors, with weights from the data.

A factor is the number 1, a coordinate, or one nonlinear operation on such sums of earlier ones.
Like terms are so collected before any interval is taken, and what cancels does not widen it.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from itertools import groupby
from typing import Any, NamedTuple

import casadi
import numpy as np
from scipy.sparse import csr_array

from formulations.clock import mind_the_time
from runners.nlp.functions import SX, Function, Indices, column, entries
from runners.proofs.intervals import OPERATIONS, TINY

_OPERATION_OF = {getattr(casadi, f"OP_{name.upper()}"): name for name in OPERATIONS}


def _power(base: SX, exponent: SX) -> SX:
    # No model has a copysign of its own, so here it can stand for the power's sign.
    return casadi.copysign(base, exponent) * casadi.exp(exponent * casadi.log(casadi.fabs(base)))


def _asin(x: SX) -> SX:
    return 2 * casadi.atan(x / (1 + casadi.sqrt(1 - x**2)))


# Every other operation, in terms of those.
_IDENTITIES: dict[int, Callable[..., SX]] = {
    casadi.OP_POW: _power,
    casadi.OP_CONSTPOW: _power,
    casadi.OP_COS: lambda x: casadi.sin(x + math.pi / 2),
    casadi.OP_TAN: lambda x: casadi.sin(x) / casadi.cos(x),
    casadi.OP_ASIN: _asin,
    casadi.OP_ACOS: lambda x: math.pi / 2 - _asin(x),
    casadi.OP_SINH: lambda x: (casadi.exp(x) - casadi.exp(-x)) / 2,
    casadi.OP_COSH: lambda x: (casadi.exp(x) + casadi.exp(-x)) / 2,
    casadi.OP_TANH: lambda x: 1 - 2 / (casadi.exp(2 * x) + 1),
    casadi.OP_ASINH: lambda x: casadi.log(x + casadi.sqrt(x**2 + 1)),
    casadi.OP_ACOSH: lambda x: casadi.log(x + casadi.sqrt(x**2 - 1)),
    casadi.OP_ATANH: lambda x: (casadi.log1p(x) - casadi.log1p(-x)) / 2,
}


class Sums(NamedTuple):
    """Some weighted sums, as their terms."""

    terms: slice  # where their weights stand among all
    factors: Indices
    adding: Any  # a sparse matrix, with a row for each sum


class Layer(NamedTuple):
    """Factors that take one operation, and need none of each other."""

    operation: str
    factors: slice
    arguments: Sums  # the first of each, and then any second
    # For some of those, by number: sums below them in every plan that counts, and then sums above.
    limited: Indices
    limits: Sums


class Factored(NamedTuple):
    size: int  # how many factors there are
    layers: list[Layer]
    formulas: Sums
    weights: Function  # from the data: each term's weight, and how far rounding may have moved it


class _Sum(NamedTuple):
    value: SX
    size: SX  # the same with no term negative, which rounding errors are relative to
    depth: int  # of its latest factor: 0 for a coordinate, and -1 if it holds data alone


class _Factor(NamedTuple):
    depth: int
    operation: str
    symbol: SX
    arguments: Sequence[_Sum]


def factored(formulas: SX, x: SX, data: SX) -> Factored:
    """Only the points count at which no formula but the first is negative."""
    function = casadi.Function("f", [x, data], [casadi.densify(formulas)], {"cse": True})
    reader = _Reader()
    coordinates = [_Sum(each, each, 0) for each in x.nonzeros()]
    results = reader.read(function, [coordinates, list(map(_datum, data.nonzeros()))])
    factors = sorted(reader.factors, key=lambda factor: factor[:2])
    symbols = column([x, *(factor.symbol for factor in factors)])
    rows = _Rows(results[1:], symbols)

    sums: list[list[_Sum]] = []
    shapes, known = [], 1 + x.numel()
    for (_, operation), group in groupby(factors, lambda factor: factor[:2]):
        alike = [factor.arguments for factor in group]
        arguments = [each for nth in zip(*alike, strict=True) for each in nth]
        limited, limits = rows.limits_on([] if operation in ("mul", "sq") else arguments)
        sums += [arguments, limits]
        shapes.append((operation, slice(known, known := known + len(alike)), limited))
    # No weight, and no sum of the terms, has been through more roundings than this.
    rounding = 2.0**-52 * (reader.steps + 2 * known + 16)
    weights, parts = _as_terms([*sums, results], symbols, data, rounding)
    layers = [
        Layer(operation, own, parts[2 * at], limited, parts[2 * at + 1])
        for at, (operation, own, limited) in enumerate(shapes)
    ]
    return Factored(known, layers, parts[-1], weights)


class _Rows:
    """A box that reaches past a row may give a phase a negative length, and its stock no bound."""

    def __init__(self, rows: Sequence[_Sum], symbols: SX) -> None:
        self._symbols = symbols
        self._by_factors = defaultdict(list)
        for row, weights in zip(rows, self._slopes(rows), strict=True):
            self._by_factors[tuple(weights.row())].append((row, weights))

    def limits_on(self, sums: Sequence[_Sum]) -> tuple[Indices, list[_Sum]]:
        """Each sum, less the multiple that best cancels it of a row with the same factors."""
        limited = []
        below: list[_Sum] = []
        above: list[_Sum] = []
        for at, (own, weights) in enumerate(zip(sums, self._slopes(sums), strict=True)):
            for row, others in self._by_factors[tuple(weights.row())] if weights.nnz() > 1 else ():
                ratio = casadi.dot(weights, others) / (casadi.sumsqr(others) + TINY)
                limited.append(at)
                for found, share in (
                    (below, casadi.fmax(ratio, 0)),
                    (above, casadi.fmin(ratio, 0)),
                ):
                    size = own.size + casadi.fabs(share) * row.size
                    found.append(_Sum(own.value - share * row.value, size, own.depth))
        return np.array(limited, np.intp), below + above

    def _slopes(self, sums: Sequence[_Sum]) -> list[SX]:
        slopes = casadi.jacobian(column([each.value for each in sums]), self._symbols).T
        return [slopes[:, at] for at in range(len(sums))]


def _as_terms(
    groups: Sequence[Sequence[_Sum]], symbols: SX, data: SX, rounding: float
) -> tuple[Function, list[Sums]]:
    sums = [each for group in groups for each in group]
    sizes = _weights(column([each.size for each in sums]), symbols)
    values = casadi.project(_weights(column([s.value for s in sums]), symbols), sizes.sparsity())
    weights = Function([data], columns=[entries(values), rounding * entries(sizes)], merge=False)
    starts, factors = np.array(sizes.colind()), np.array(sizes.row(), np.intp)
    parts, done = [], 0
    for count in map(len, groups):
        own = starts[done : (done := done + count) + 1]
        terms, length = slice(own[0], own[-1]), own[-1] - own[0]
        adding = csr_array((np.ones(length), np.arange(length), own - own[0]), (count, length))
        parts.append(Sums(terms, factors[terms], adding))
    return weights, parts


def _weights(sums: SX, symbols: SX) -> SX:
    """With a column for each sum, and a row for each factor."""
    constants = casadi.sparsify(casadi.substitute(sums, symbols, 0 * symbols))
    return casadi.horzcat(constants, casadi.jacobian(sums, symbols)).T


def _datum(value: SX) -> _Sum:
    return _Sum(value, casadi.fabs(value), -1)


@cache
def _identity(code: int, arity: int) -> casadi.Function:
    arguments = casadi.SX.sym("argument", arity)
    return casadi.Function("identity", [arguments], [_IDENTITIES[code](*arguments.nonzeros())])


class _Reader:
    def __init__(self) -> None:
        self.factors: list[_Factor] = []
        self.steps = 0

    def read(self, function: casadi.Function, inputs: Sequence[Sequence[_Sum]]) -> list[_Sum]:
        registers: dict[int, _Sum] = {}
        results: dict[int, _Sum] = {}
        for k in range(function.n_instructions()):
            mind_the_time()
            code, sources = function.instruction_id(k), function.instruction_input(k)
            target = function.instruction_output(k)[-1]
            if code == casadi.OP_OUTPUT:
                results[target] = registers[sources[0]]
            elif code == casadi.OP_INPUT:
                registers[target] = inputs[sources[0]][sources[1]]
            elif code == casadi.OP_CONST:
                registers[target] = _datum(casadi.SX(function.instruction_constant(k)))
            else:
                registers[target] = self._apply(code, *(registers[at] for at in sources))
        return [results[at] for at in sorted(results)]

    def _apply(self, code: int, *arguments: _Sum) -> _Sum:
        self.steps += 1
        first, last = arguments[0], arguments[-1]
        depth, has_data = max(first.depth, last.depth), min(first.depth, last.depth) < 0

        def value() -> SX:
            operation = casadi.SX.unary if len(arguments) == 1 else casadi.SX.binary
            return operation(code, *(each.value for each in arguments))

        if code in (casadi.OP_ADD, casadi.OP_SUB, casadi.OP_TWICE):
            return _Sum(value(), first.size + last.size, depth)
        if code == casadi.OP_NEG:
            return _Sum(value(), first.size, depth)
        if code == casadi.OP_MUL and has_data:
            return _Sum(value(), first.size * last.size, depth)
        if depth < 0:
            return _datum(value())
        if code == casadi.OP_DIV:
            return self._apply(casadi.OP_MUL, first, self._apply(casadi.OP_INV, last))
        if code in _IDENTITIES:
            return self.read(_identity(code, len(arguments)), [arguments])[0]
        symbol = casadi.SX.sym("factor")
        self.factors.append(_Factor(depth + 1, _OPERATION_OF[code], symbol, arguments))
        return _Sum(symbol, symbol, depth + 1)
