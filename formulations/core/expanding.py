"""Turns parsed expressions into the terms of a Cycle.

`if`, `min`, `max` and `abs` become choices that tests decide. A subclass says what each name and
each integral stands for. It gets back the `place` that it has passed in, such as a phase.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from formulations.core import terms
from formulations.core.cycle import Wording
from formulations.core.figures import Figures
from formulations.core.terms import BEND, TEST
from formulations.errors import InputError
from formulations.expressions.formulas import PIECES, ZERO, Formula, Term

MOST_TERMS = 20_000  # in one expression, with its flows written out
MOST_TESTS = 200  # in a model


class Expander(ABC):
    def __init__(self) -> None:
        self.wordings: dict[Term, Wording] = {}  # for the tests met so far
        self._tests: dict[Term, Term] = {}

    @abstractmethod
    def _name(self, formula: Formula, name: Term, place: Any) -> Term:
        """Returns what a name stands for."""

    @abstractmethod
    def _aggregate(self, key: str, formula: Formula, term: Term, place: Any) -> Term:
        """Returns what an `integral`, a `mean` or a `sum` stands for."""

    def _term(self, key: str, formula: Formula, term: Term, place: Any) -> Term:
        if term.op == "number":
            return term
        if term.op == "name":
            return self._name(formula, term, place)
        if term.op in ("integral", "mean", "sum"):
            return self._aggregate(key, formula, term, place)
        if term.op in PIECES:
            read = self._choice(key, formula, term, place)
        else:
            args = tuple(self._term(key, formula, arg, place) for arg in term.args)
            read = self._operation(formula, Term(term.op, args, span=term.span))
        if read.size > MOST_TERMS:
            problem = f"written out in full, this passes {MOST_TERMS:,} terms; simplify it"
            raise formula.mistake(problem, term)
        return read

    def _operation(self, formula: Formula, term: Term) -> Term:
        """Works out an operation on plain numbers, so that a mistake such as 1/0 shows at once."""
        if not all(arg.op == "number" or (arg.op == "/" and not arg.names) for arg in term.args):
            return term
        with np.errstate(all="ignore"):
            number = float(Figures().value_of(term))
        if term.op == "/" and number == 0:
            raise formula.mistake("this divides by zero", term)
        if not np.isfinite(number):
            raise formula.mistake("this has no finite, real value", term)
        return term if term.op == "/" else Term("number", number=number, span=term.span)

    def _choice(self, key: str, formula: Formula, piece: Term, place: Any) -> Term:
        written = piece.args[0].args if piece.op == "if" else piece.args
        sides = [self._term(key, formula, side, place) for side in written]
        texts = dict(zip(map(id, sides), map(formula.spelling, written), strict=True))
        test = partial(self._test, key, texts, place)
        if piece.op == "abs":
            texts[id(ZERO)] = "0"
            return Term(BEND, (test(ZERO, sides[0]), sides[0], terms.negative(sides[0])))
        if piece.op != "if":
            return terms.extreme(piece.op, sides, test)
        then, otherwise = (self._term(key, formula, arg, place) for arg in piece.args[1:])
        return terms.if_holds(sides, piece.args[0].relations, then, otherwise, test)

    def _test(self, key: str, texts: Mapping[int, str], place: Any, low: Term, high: Term) -> Term:
        """Returns the one object for `low <= high`. `texts` spell the sides, by their id."""
        test = Term(TEST, (low, high))
        test = self._tests.setdefault(test, test)
        if len(self._tests) > MOST_TESTS:
            problem = f"the model makes more than {MOST_TESTS} comparisons, which is the limit"
            raise InputError(f"{problem}; use fewer of if, min, max and integrals with ends")
        if id(low) in texts and id(high) in texts:
            self.wordings.setdefault(test, Wording(key, texts[id(low)], texts[id(high)]))
        return test
