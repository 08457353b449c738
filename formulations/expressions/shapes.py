"""What the form of a term tells about its value: its sign, its degree, and whether it is 0."""

import math
from collections.abc import Callable, Container
from dataclasses import replace

from formulations.expressions.formulas import PIECES, Term


def sign_of(term: Term, signed: Container[str]) -> int:
    """1 if it is never negative, -1 if never positive, else 0. `signed` names may be either."""
    signs = [sign_of(arg, signed) for arg in term.args]
    match term.op:
        case "number" | "exp" | "sqrt" | "abs":
            return 1
        case "name":
            return int(term.name not in signed)
        case "-":
            return -signs[0]
        case "*" | "/":
            return 0 if 0 in signs else (-1) ** signs.count(-1)
        case "max" if 1 in signs:
            return 1
        case "+" | "max" | "min" | "if":
            signs = signs[1:] if term.op == "if" else signs
            return signs[0] if len(set(signs)) == 1 else 0
    return int(term.op == "**" and signs[0] == 1)


def slope_of(term: Term, name: str) -> Term | None:
    """None unless the term is a straight line in this name."""
    if name not in term.names or term.op == "name":
        return Term("number", number=float(name in term.names), span=term.span)
    moving = [arg for arg in term.args if name in arg.names]
    if not (term.op in ("+", "-") or (term.op == "*" and len(moving) == 1)):
        return None
    args = [slope_of(arg, name) if term.op != "*" or arg in moving else arg for arg in term.args]
    return None if None in args else replace(term, args=tuple(filter(None, args)))


def degree_of(term: Term, of_name: Callable[[str], float]) -> float:
    """As a polynomial, branch by branch. It is infinite for any other function."""
    if term.op == "name":
        return of_name(term.name)
    degrees = [degree_of(arg, of_name) for arg in term.args[term.op == "if" :]]
    if term.op in ("+", "-", *PIECES) or not any(degrees):
        return max(degrees, default=0)
    if term.op == "*":
        return sum(degrees)
    is_a_power = term.op == "**" and term.args[1].op == "number" and term.args[1].number % 1 == 0
    return degrees[0] * max(1, term.args[1].number) if is_a_power else math.inf
