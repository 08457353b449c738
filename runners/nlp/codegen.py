"""Pyomo expressions as a Python function. The source holds numbers and operators, never a name
or any other text that came from a user."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from runners.nlp.tape import Node, Tape, reachable

_SAME_NAME = ("exp", "expm1", "log", "log1p", "log10", "sqrt", "sin", "cos", "tan")
_ARCS = ("asin", "acos", "atan")
_SHARED = {"abs": abs, "inf": math.inf, "nan": math.nan, "__builtins__": {}}
ON_FLOATS = _SHARED | {name: getattr(math, name) for name in (*_SAME_NAME, *_ARCS, "pow")}
ON_ARRAYS = (
    _SHARED
    | {name: getattr(np, name) for name in _SAME_NAME}
    | {name: getattr(np, "arc" + name[1:]) for name in _ARCS}
    | {"pow": np.power}
)


def compile_function(
    arguments: Sequence[Sequence[Any]], results: Sequence[Any], namespace: dict[str, Any]
) -> Callable[..., list[Any]]:
    """A function that takes one sequence of values for each sequence of symbols in `arguments`."""
    tape = Tape(lambda _: True)
    lines = [f"def function({', '.join(f'a{n}' for n in range(len(arguments)))}):"]
    for n, symbols in enumerate(arguments):
        if symbols:
            lines.append(f" {''.join(f'v{tape.record(symbol)}, ' for symbol in symbols)}= a{n}")
    roots = [tape.record(result) for result in results]
    for at, node in enumerate(list(tape.nodes)):
        tape.nodes[at] = _keep_digits(tape, node)

    def operand(at: int) -> str:
        return f"({tape.nodes[at][1]!r})" if tape.nodes[at][0] == "number" else f"v{at}"

    for at in reachable(tape.nodes, roots):
        if tape.nodes[at][0] not in ("var", "number"):
            lines += [f" v{at} = {step}" for step in _steps(at, tape.nodes, operand)]
    lines.append(f" return [{', '.join(map(operand, roots))}]")
    scope = dict(namespace)
    exec("\n".join(lines), scope)
    return scope["function"]


def _keep_digits(tape: Tape, node: Node) -> Node:
    """Use expm1 and log1p, which Pyomo lacks, for exp(z) - 1 and log(1 + z)."""
    nodes = tape.nodes

    def split_off(total: Node, number: float) -> list[int] | None:
        terms = list(total[1:]) if total[0] == "+" else []
        found = next((term for term in terms if nodes[term] == ("number", number)), None)
        if found is None or len(terms) < 2:
            return None
        terms.remove(found)
        return terms

    if node[0] == "log" and (rest := split_off(nodes[node[1]], 1.0)):
        return ("log1p", tape.add("+", *rest))
    for term in (rest := split_off(node, -1.0) or []):
        if nodes[term][0] == "exp":
            rest.remove(term)
            return ("+", tape.add("expm1", nodes[term][1]), *rest)
    return node


def _steps(at: int, nodes: Sequence[Node], operand: Callable[[int], str]) -> list[str]:
    op, *args = nodes[at]
    names = [operand(arg) for arg in args]
    if op == "+":
        # In slices, since Python's compiler recurses once for each term of a sum.
        slices = [" + ".join(names[start : start + 50]) for start in range(0, len(names), 50)]
        return [slices[0], *(f"v{at} + {terms}" for terms in slices[1:])]
    if op == "**":
        return [f"{names[0]} * {names[0]}" if names[1] == "(2.0)" else f"pow({', '.join(names)})"]
    if op in ("*", "/"):
        return [f"{names[0]} {op} {names[1]}"]
    return [f"-{names[0]}" if op == "neg" else f"{op}({names[0]})"]
