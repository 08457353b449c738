"""Text to an expression tree, through Python's `ast` and an allow-list. Nothing is run as code."""

import ast
import keyword
import math
import operator
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

from formulations.errors import InputError, suggest

MAX_DEPTH = 50
RISING = ("exp", "log", "sqrt")
FUNCTIONS = (*RISING, "sin", "cos")
# A name of the user's own hides one of these.
CONSTANTS = {"pi": math.pi, "π": math.pi}
EXTREMES = ("max", "min")
PIECES = ("if", "abs", *EXTREMES)
RELATIONS = {
    "<=": operator.le, "<": operator.lt, ">=": operator.ge, ">": operator.gt, "==": operator.eq,
}  # fmt: skip
GREEK = {"θ": "theta", "γ": "gamma", "ζ": "zeta", "φ": "phi", "ϕ": "phi", "λ": "lam"}

_SPELLINGS = {
    "^": "**", "²": "**2", "≤": "<=", "≥": ">=", "=<": "<=", "=>": ">=", "=": "==",
    "−": "-", "–": "-", "×": "*", "·": "*", "÷": "/",
    "if": "IF",  # which Python takes for a name
}  # fmt: skip
_COMMA = "a comma has no meaning here; write numbers like 1200.5"
_WHOLE = "for whole numbers, use a decision with integer = true, as in y == 190*pallets"
_INSTEAD = {
    "ln": "did you mean 'log'?",
    "int": f"for an integral write integral; {_WHOLE}",
    **dict.fromkeys(("ceil", "floor", "round"), _WHOLE),
}
WHOLE_OR_PART = "write integral(f) for the cycle, or integral(f, from, to)"
_IF = "if(condition, a, b)"
# Python's keywords, such as lambda, are ordinary names here. Those that could also be a misplaced
# operator are names only where no value stands before them and none follows.
_OPERATOR_WORDS = ("and", "or", "not", "if", "else", "in", "is")
_NAME_WORDS = "|".join(word for word in keyword.kwlist if word not in _OPERATOR_WORDS)
_KEYWORD = re.compile(
    rf"\b(?:{_NAME_WORDS})\b|(?<![\w)])(?<![\w)] )(?:{'|'.join(_OPERATOR_WORDS)})\b(?!\s*[\w(])"
)
_MASK = "_keyword_"
_TOKEN = re.compile(rf"\bif(?=\s*\()|(?P<keyword>{_KEYWORD.pattern})|[<>=!]=|=[<>]|.", re.DOTALL)
_COMPARISONS = {ast.LtE: "<=", ast.Lt: "<", ast.GtE: ">=", ast.Gt: ">", ast.Eq: "=="}
_CHAINS = {ast.Add: "+", ast.Sub: "+", ast.Mult: "*", ast.Div: "*"}
_INVERSES = {ast.Sub: "-", ast.Div: "/"}


@dataclass(frozen=True)
class Term:
    """A node of the tree. "+" and "*" take any number of terms; "-" and "/" invert one.

    The first argument of "if" is a "condition", which has `relations` between its own arguments.
    An "integral" or a "sum" has its own text as its `name`.
    """

    op: str
    args: tuple["Term", ...] = ()
    name: str = ""
    number: float = 0.0
    relations: tuple[str, ...] = ()
    span: tuple[int, int] = field(default=(0, 0), compare=False)

    def walk(self) -> Iterator["Term"]:
        yield self
        for arg in self.args:
            yield from arg.walk()

    @cached_property
    def names(self) -> frozenset[str]:
        if self.op == "name":
            return frozenset([self.name])
        return frozenset().union(*(arg.names for arg in self.args))

    @cached_property
    def size(self) -> int:
        """The number of its nodes, with a shared part counted at each use."""
        return 1 + sum(arg.size for arg in self.args)

    def rewritten(self, change: Callable[["Term"], "Term"]) -> "Term":
        """With `change` applied to every node, the innermost first."""
        return change(replace(self, args=tuple(arg.rewritten(change) for arg in self.args)))


ZERO = Term("number")


@dataclass(frozen=True)
class Formula:
    """One side and no relation for an expression; two or more sides for a constraint."""

    text: str
    sides: tuple[Term, ...]
    relations: tuple[str, ...]

    @cached_property
    def terms(self) -> list[Term]:
        return [term for side in self.sides for term in side.walk()]

    @cached_property
    def names(self) -> list[str]:
        return [term.name for term in self.terms if term.op == "name"]

    @cached_property
    def pieces(self) -> list[Term]:
        """Each `if`, `max`, `min` and `abs`."""
        return [term for term in self.terms if term.op in PIECES]

    @cached_property
    def integrals(self) -> list[Term]:
        return [term for term in self.terms if term.op == "integral"]

    def spelling(self, term: Term) -> str:
        return term.name or " ".join(self.text[slice(*term.span)].split())

    def mistake(self, problem: str, term: Term) -> InputError:
        return _mistake(self.text, problem, term.span[0])


@lru_cache(maxsize=2048)
def parse(text: str) -> Formula:
    """Read an expression or a constraint, or raise an InputError that points at the mistake."""
    return _Reader(text).formula()


def _mistake(text: str, problem: str, position: int) -> InputError:
    start = max(0, position - 40)
    excerpt = re.sub(r"\s", " ", text[start : start + 70])
    pointer = " " * (position - start) + "^"
    return InputError(f"at position {position + 1}, {problem}\n    {excerpt}\n    {pointer}")


def plain_name(name: str) -> str:
    """Returns a name as expressions read it, so that θ and theta are the same."""
    name = unicodedata.normalize("NFKC", name).removeprefix(_MASK)
    return GREEK.get(name, name)


def _dotted_name(node: ast.expr) -> str:
    """Returns a name such as `run.I`, or nothing if the node is no name."""
    if isinstance(node, ast.Name):
        return plain_name(node.id)
    if isinstance(node, ast.Attribute) and (owner := _dotted_name(node.value)):
        return f"{owner}.{plain_name(node.attr)}"
    return ""


class _Reader:
    def __init__(self, text: str) -> None:
        self.text = text
        self.source = ""
        self.positions: list[int] = []  # in `text`, of each character of `source`
        depth = 0
        for token in _TOKEN.finditer(text):
            depth += {"(": 1, ")": -1}.get(token[0], 0)
            if depth > MAX_DEPTH:
                raise self._too_deep(token.start())
            if self.source or not token[0].isspace():
                python = " " if token[0].isspace() else _SPELLINGS.get(token[0], token[0])
                python = _MASK + token[0] if token["keyword"] else python
                self.source += python
                self.positions += [token.start()] * len(python)
        self.positions.append(len(text))

    def formula(self) -> Formula:
        if stray := re.search(r"(?<=\d),0\d", self.text):  # as in min(60,000, Q)
            raise _mistake(self.text, _COMMA, stray.start())
        try:
            root = ast.parse(self.source, mode="eval").body
        except SyntaxError as error:
            offset = min(error.offset - 1, len(self.source)) if error.offset else -1
            problem = "this is not a number or an expression; check brackets, and write 2*x, not 2x"
            raise _mistake(self.text, problem, self.positions[offset]) from None
        except (RecursionError, MemoryError):
            raise self._too_deep(0) from None
        except ValueError as error:
            raise _mistake(self.text, f"this cannot be read ({error})", 0) from None
        if not isinstance(root, ast.Compare):
            return Formula(self.text, (self._term(root, 0),), ())
        comparison = self._comparison(root, 0)
        return Formula(self.text, comparison.args, comparison.relations)

    def _comparison(self, node: ast.Compare, depth: int) -> Term:
        for relation, right in zip(node.ops, node.comparators, strict=True):
            if type(relation) not in _COMPARISONS:
                raise self._refuse(right, "the comparison must be one of <= >= == < >")
        sides = tuple(self._term(side, depth) for side in (node.left, *node.comparators))
        relations = tuple(_COMPARISONS[type(op)] for op in node.ops)
        return Term("condition", sides, relations=relations, span=self._span(node))

    def _term(self, node: ast.expr, depth: int) -> Term:
        span = self._span(node)
        if depth > MAX_DEPTH:
            raise self._too_deep(span[0])
        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                if not number < 1e300:
                    raise self._refuse(node, "this number is too large")
                return Term("number", number=float(number), span=span)
            case ast.Name() | ast.Attribute() if name := _dotted_name(node):
                return Term("name", name=name, span=span)
            case ast.UnaryOp(op=ast.UAdd()):
                return self._term(node.operand, depth + 1)
            case ast.UnaryOp(op=ast.USub()):
                return Term("-", (self._term(node.operand, depth + 1),), span=span)
            case ast.BinOp(op=ast.Pow()):
                operands = (self._term(node.left, depth + 1), self._term(node.right, depth + 1))
                return Term("**", operands, span=span)
            case ast.BinOp() if type(node.op) in _CHAINS:
                return self._chain(node, depth)
            case ast.BinOp(op=ast.Mod() | ast.FloorDiv()):
                raise _mistake(
                    self.text, f"this is not allowed; {_WHOLE}", self._span(node.left)[1]
                )
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                return self._call(node, name, depth)
            case ast.Tuple(elts=[first, *_]):
                raise _mistake(self.text, _COMMA, self._span(first)[1])
            case ast.BoolOp():
                remedy = "state one limit at a time, or put one if inside another"
                raise self._refuse(node, f"'and' and 'or' are not allowed; {remedy}")
            case ast.Compare() | ast.IfExp():
                raise self._refuse(node, f"this is not allowed; write a choice as {_IF}")
        allowed = "numbers, names, + - * / ^ and the functions " + ", ".join(FUNCTIONS + PIECES)
        raise self._refuse(node, f"this is not allowed; use {allowed}")

    def _chain(self, last: ast.BinOp, depth: int) -> Term:
        """Flatten a + b - c or a * b / c, so that a long sum does not count as deep nesting."""
        op = _CHAINS[type(last.op)]
        terms = []
        node: ast.expr = last
        while isinstance(node, ast.BinOp) and _CHAINS.get(type(node.op)) == op:
            term = self._term(node.right, depth + 1)
            inverse = _INVERSES.get(type(node.op))
            terms.append(Term(inverse, (term,), span=term.span) if inverse else term)
            node = node.left
        return Term(op, (self._term(node, depth + 1), *reversed(terms)), span=self._span(last))

    def _call(self, node: ast.Call, name: str, depth: int) -> Term:
        known = (*FUNCTIONS, *PIECES, "mean", "integral", "sum")
        if name.lower() == "if":
            return self._if(node, depth)
        if name not in known:
            remedy = _INSTEAD.get(name) or suggest(name, known)
            problem = f"'{name}' is not a known function; {remedy}"
            if name not in _INSTEAD and not remedy.endswith("?"):
                problem += f", or to multiply, write {name}*(...)"
            raise self._refuse(node, problem)
        if name in (*FUNCTIONS, "abs", "mean", "sum") and len(node.args) != 1:
            raise self._refuse(node, f"{name} takes one argument")
        if name in EXTREMES and len(node.args) < 2:
            raise self._refuse(node, f"{name} takes two or more arguments")
        args = tuple(self._term(arg, depth + 1) for arg in node.args)
        term = Term(name, args, span=self._span(node))
        if name == "integral":
            self._check_integral(node, term)
        is_named = name in ("integral", "sum")
        return replace(term, name=" ".join(self.text[slice(*term.span)].split()) * is_named)

    def _check_integral(self, node: ast.Call, term: Term) -> None:
        if len(term.args) not in (1, 2, 3):
            raise self._refuse(node, WHOLE_OR_PART)
        for inner in (each for arg in term.args for each in arg.walk()):
            if inner.op in ("integral", "mean"):
                problem = f"{inner.op} cannot stand inside an integral; move it outside"
                raise _mistake(self.text, problem, inner.span[0])

    def _if(self, node: ast.Call, depth: int) -> Term:
        if len(node.args) != 3:
            count = "a branch is missing" if len(node.args) < 3 else "this has too many branches"
            raise self._refuse(node, f"{count}; write {_IF}, which gives a if it holds, else b")
        condition, *branches = node.args
        if not isinstance(condition, ast.Compare):
            self._term(condition, depth + 1)  # which may have a fault of its own to name
            problem = "this condition compares nothing; write one such as y >= 4000"
            raise self._refuse(condition, problem)
        args = self._comparison(condition, depth + 1), *(self._term(b, depth + 1) for b in branches)
        return Term("if", args, span=self._span(node))

    def _span(self, node: ast.expr) -> tuple[int, int]:
        start, end = node.col_offset, node.end_col_offset or 0
        if not self.source.isascii():  # ast counts bytes
            start, end = (len(self.source.encode()[:at].decode()) for at in (start, end))
        return self.positions[start], self.positions[end]

    def _refuse(self, node: ast.expr, problem: str) -> InputError:
        return _mistake(self.text, problem, self._span(node)[0])

    def _too_deep(self, position: int) -> InputError:
        problem = f"the nesting passes {MAX_DEPTH} levels; name a part of it under [constants]"
        return _mistake(self.text, problem, position)
