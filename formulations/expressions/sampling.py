"""An expression's values at many points at once."""

import operator
from collections.abc import Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from formulations.expressions.arithmetic import has_pole
from formulations.expressions.formulas import CONSTANTS, RELATIONS, Term


def sampled(term: Term, values: Mapping[str, Any], forms: list[Any]) -> Any:
    """`forms` gains arrays that each change wherever the term switches or passes a pole."""
    args = [sampled(arg, values, forms) for arg in term.args]
    if has_pole(term) or term.op == "abs":
        forms.append(args[0] > 0)
    match term.op:
        case "number":
            return np.float64(term.number)
        case "name":
            return np.asarray(values.get(term.name, CONSTANTS.get(term.name)), float)
        case "condition":
            links = zip(term.relations, pairwise(args), strict=True)
            forms.append(reduce(np.logical_and, (RELATIONS[r](a, b) for r, (a, b) in links)))
            return forms[-1]
        case "if":
            return np.where(*args)
        case "max" | "min":
            stacked = np.array(np.broadcast_arrays(*args))
            forms.append(getattr(stacked, f"arg{term.op}")(axis=0))
            return getattr(stacked, term.op)(axis=0)
        case "+" | "*":
            return reduce(operator.add if term.op == "+" else operator.mul, args)
    names = {"-": "negative", "/": "reciprocal", "**": "power"}
    return getattr(np, names.get(term.op, term.op))(*args)
