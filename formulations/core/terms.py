"""The small language in which a Cycle is written, and what the form of a term tells about it.

A user's `if`, `min`, `max` and `abs` are all rewritten into choices between two branches. Each
choice is decided by one *test*, which reads `low <= high`. A choice is a `JUMP` if its value may
leap when the test changes, and a `BEND` if both branches agree at that point.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from itertools import pairwise

from formulations.expressions.formulas import ZERO, Term

TEST, JUMP, BEND = "test", "if", "bend"
CHOICES = (JUMP, BEND)
ONE = Term("number", number=1.0)

MakeTest = Callable[[Term, Term], Term]  # from the low and the high side


def named(name: str) -> Term:
    return Term("name", name=name)


def total(terms: Iterable[Term]) -> Term:
    parts = tuple(term for term in terms if term != ZERO)
    if len(parts) < 2:
        return parts[0] if parts else ZERO
    return Term("+", parts)


def negative(term: Term) -> Term:
    return ZERO if term == ZERO else Term("-", (term,))


def difference(first: Term, second: Term) -> Term:
    return total([first, negative(second)])


def product(factors: Iterable[Term]) -> Term:
    parts = tuple(factor for factor in factors if factor != ONE)
    if ZERO in parts:
        return ZERO
    if not parts or parts[0].op == "/":  # a divisor needs something to divide
        parts = (ONE, *parts)
    return parts[0] if len(parts) == 1 else Term("*", parts)


def quotient(numerator: Term, divisor: Term) -> Term:
    return Term("*", (numerator, Term("/", (divisor,))))


def room_in(test: Term) -> Term:
    """Returns `high - low`, which is 0 where the test changes."""
    low, high = test.args
    return difference(high, low)


def if_holds(
    sides: list[Term], relations: Iterable[str], then: Term, otherwise: Term, test: MakeTest
) -> Term:
    """Rewrites `if(a < b <= c, then, otherwise)` as one choice inside another."""
    links = list(zip(pairwise(sides), relations, strict=True))
    for (left, right), relation in reversed(links):
        if relation in ("<=", "=="):
            then = Term(JUMP, (test(left, right), then, otherwise))
        if relation in (">=", "=="):
            then = Term(JUMP, (test(right, left), then, otherwise))
        if relation == "<":
            then = Term(JUMP, (test(right, left), otherwise, then))
        if relation == ">":
            then = Term(JUMP, (test(left, right), otherwise, then))
    return then


def extreme(kind: str, terms: list[Term], test: MakeTest) -> Term:
    """Rewrites the "min" or the "max" of some terms as a tournament between pairs."""
    if len(terms) == 1:
        return terms[0]
    half = len(terms) // 2
    first, second = extreme(kind, terms[:half], test), extreme(kind, terms[half:], test)
    branches = (first, second) if kind == "min" else (second, first)
    return Term(BEND, (test(first, second), *branches))


def without_zeros(term: Term) -> Term:
    """Simplifies an operation on zeros, or a choice that numbers decide. k*(a/k) is 0 if k is."""
    if term.op in CHOICES:
        test, (if_true, if_false) = term.args[0], map(without_zeros, term.args[1:])
        low, high = test.args
        if low.op == high.op == "number":
            return if_true if low.number <= high.number else if_false
        return if_true if if_true == if_false else Term(term.op, (test, if_true, if_false))
    if term.op == "+":
        return total(term.args)
    if term.op == "*":
        return product(term.args)
    is_a_power = term.op == "**" and term.args[1].number > 0
    return ZERO if (term.op in ("-", "sqrt") or is_a_power) and term.args[0] == ZERO else term


def as_multiples(term: Term, moving: Collection[str]) -> dict[Term, Term]:
    """Writes a term as a sum of parts, each with a factor that holds no moving name."""
    if term.names.isdisjoint(moving):
        return {} if term == ZERO else {ONE: term}
    if term.op in ("+", "-"):
        factors: dict[Term, Term] = {}
        for part, factor in (
            pair for arg in term.args for pair in as_multiples(arg, moving).items()
        ):
            factor = negative(factor) if term.op == "-" else factor
            factors[part] = total([factors.get(part, ZERO), factor])
        return factors
    if term.op != "*":
        return {term: ONE}
    steady = [factor for factor in term.args if factor.names.isdisjoint(moving)]
    others = [factor for factor in term.args if not factor.names.isdisjoint(moving)]
    is_one_part = len(others) > 1 or others[0].op == "/"
    parts = {product(others): ONE} if is_one_part else as_multiples(others[0], moving)
    return {part: product([factor, *steady]) for part, factor in parts.items()}


def with_names(term: Term, meanings: Mapping[str, Term]) -> Term:
    """Replaces some names in a term. A part without them stays the same object."""
    if term.names.isdisjoint(meanings):
        return term
    if term.op == "name":
        return meanings[term.name]
    return Term(term.op, tuple(with_names(arg, meanings) for arg in term.args))


def parts_of(terms: Iterable[Term]) -> Iterator[Term]:
    """Yields each part of these terms after its own parts. A shared part comes once."""
    seen: set[int] = set()

    def visit(term: Term) -> Iterator[Term]:
        if id(term) not in seen:
            seen.add(id(term))
            for arg in term.args:
                yield from visit(arg)
            yield term

    for term in terms:
        yield from visit(term)


def tests_in(terms: Iterable[Term]) -> list[Term]:
    """Returns the tests in these terms, each after those that its sides contain."""
    return [part for part in parts_of(terms) if part.op == TEST]


def slope_in(term: Term, name: str, moving: Collection[str]) -> Term | None:
    """Returns the coefficient of `name`, if each branch is linear in all the `moving` names.

    Otherwise the result is None. The coefficient keeps the tests that choose among the branches.
    """
    if term.op == "name":
        return ONE if term.name == name else ZERO
    if not moves(term, moving):
        return ZERO
    if term.op == "*":
        return _slope_of_product(term, name, moving)
    if term.op not in ("+", "-", *CHOICES):
        return None
    branches = term.args[1:] if term.op in CHOICES else term.args
    slopes = [slope for each in branches if (slope := slope_in(each, name, moving)) is not None]
    if len(slopes) < len(branches):
        return None
    if term.op == "+":
        return total(slopes)
    if term.op == "-":
        return negative(slopes[0])
    return slopes[0] if slopes[0] == slopes[1] else Term(JUMP, (term.args[0], *slopes))


def _slope_of_product(product: Term, name: str, moving: Collection[str]) -> Term | None:
    factors = [factor for factor in product.args if moves(factor, moving)]
    if len(factors) > 1 or (slope := slope_in(factors[0], name, moving)) is None:
        return None
    if slope == ZERO:
        return ZERO
    return Term("*", tuple(slope if each is factors[0] else each for each in product.args))


def linear_form(term: Term, moving: Collection[str]) -> dict[str, Term] | None:
    """Returns the coefficients that are not 0, or None unless the term is linear in `moving`."""
    coefficients = {}
    for name in moving:
        if name not in term.names:
            continue
        slope = slope_in(term, name, moving)
        if slope is None:
            return None
        if slope != ZERO:
            coefficients[name] = slope
    return coefficients


def moves(term: Term, moving: Collection[str]) -> bool:
    """Tells whether a term changes between two changes of its tests."""
    if term.names.isdisjoint(moving):
        return False
    branches = term.args[1:] if term.op in CHOICES else term.args
    return term.op == "name" or any(moves(branch, moving) for branch in branches)


def degree_in(term: Term, degrees: Mapping[str, float]) -> float:
    """Returns the degree as a polynomial in time, given that of each moving name."""
    if term.op == "name":
        return degrees.get(term.name, 0)
    branches = term.args[1:] if term.op in CHOICES else term.args
    inner = [degree_in(branch, degrees) for branch in branches]
    if term.op in ("+", "-", *CHOICES) or not any(inner):
        return max(inner, default=0)
    if term.op == "*":
        return sum(inner)
    if term.op == "**" and term.args[1].op == "number":
        exponent = term.args[1].number
        if exponent >= 1 and exponent % 1 == 0:
            return inner[0] * exponent
    return float("inf")
