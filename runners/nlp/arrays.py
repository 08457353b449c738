"""Runs a CasADi function's instructions on whole NumPy arrays.

Over thousands of points that is several times as fast as CasADi's own loop, point by point.
"""

from collections.abc import Callable, Sequence
from typing import Any

import casadi
import numpy as np

from formulations.clock import mind_the_time

_UFUNCS = {
    "ADD": "add", "SUB": "subtract", "MUL": "multiply", "DIV": "divide", "NEG": "negative",
    "POW": "power", "CONSTPOW": "power", "SQ": "square", "INV": "reciprocal",
    **{f"A{name.upper()}": f"arc{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name.upper(): name for name in (
        "exp", "expm1", "log", "log1p", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh",
        "fabs", "sign", "fmin", "fmax", "hypot",
    )},
}  # fmt: skip
_OPERATIONS: dict[int, Callable[..., Any]] = {
    **{getattr(casadi, f"OP_{op}"): getattr(np, name) for op, name in _UFUNCS.items()},
    casadi.OP_TWICE: lambda a: a + a,
    casadi.OP_LT: lambda a, b: (a < b).astype(float),
    casadi.OP_LE: lambda a, b: (a <= b).astype(float),
    casadi.OP_EQ: lambda a, b: (a == b).astype(float),
    casadi.OP_NE: lambda a, b: (a != b).astype(float),
    casadi.OP_NOT: lambda a: (a == 0).astype(float),
    casadi.OP_IF_ELSE_ZERO: lambda condition, a: np.where(condition != 0, a, 0.0),
}
_STEPS_AT_ONCE = 2000
_PLUMBING = {casadi.OP_INPUT, casadi.OP_OUTPUT, casadi.OP_CONST}


class OnArrays:
    def __init__(self, function: casadi.Function) -> None:
        instructions = range(function.n_instructions())
        codes = [function.instruction_id(k) for k in instructions]
        self.is_possible = set(codes) <= _OPERATIONS.keys() | _PLUMBING
        # The work list holds CasADi's registers, then each input, constant and result.
        self._work: list[Any] = [None] * function.sz_w()
        self._inputs: list[tuple[int, ...]] = []
        self._results: list[tuple[int, int]] = []
        self._steps: list[tuple[Any, int, int, int | None]] = []
        home = list(range(function.sz_w()))  # where each register's present value is kept
        for k, code in zip(instructions, codes, strict=True):
            mind_the_time()
            target, sources = function.instruction_output(k), function.instruction_input(k)
            if code == casadi.OP_OUTPUT:
                self._steps.append((np.asarray, len(self._work), home[sources[0]], None))
                self._results.append((target[1], len(self._work)))
                self._work.append(None)
            elif code in _PLUMBING:
                home[target[0]] = len(self._work)
                self._inputs += [(len(self._work), *sources)] if code == casadi.OP_INPUT else []
                self._work.append(np.float64(function.instruction_constant(k)))
            else:
                first, second, *_ = *(home[at] for at in sources), None
                self._steps.append((_OPERATIONS.get(code), target[0], first, second))
                home[target[0]] = target[0]

    def __call__(self, inputs: Sequence[np.ndarray], results: np.ndarray) -> None:
        """The first axis of each array runs over its entries, and the others are broadcast."""
        work = self._work.copy()
        for place, number, entry in self._inputs:
            work[place] = inputs[number][entry]
        with np.errstate(all="ignore"):
            for start in range(0, len(self._steps), _STEPS_AT_ONCE):
                mind_the_time()
                for operation, target, first, second in self._steps[start : start + _STEPS_AT_ONCE]:
                    if second is None:
                        work[target] = operation(work[first])
                    else:
                        work[target] = operation(work[first], work[second])
        for entry, place in self._results:
            results[entry] = work[place]
