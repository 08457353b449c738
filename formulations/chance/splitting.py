"""Where a Cycle changes its course as a random input grows.

An expectation is split at those *borders*, since a quadrature is accurate only where its integrand
is smooth. The inputs are nested: the borders of an inner one may depend on the outer ones.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from formulations.core import terms
from formulations.core.cycle import Cycle
from formulations.core.figures import Figures
from formulations.core.schedule import dependencies, needed_for
from formulations.core.terms import CHOICES, named
from formulations.errors import Fault, InputError
from formulations.expressions.formulas import ZERO, Term

MOST_BORDERS = 6  # of one input
_MOST_PIECES = 64  # of one comparison, with each choice in it taken either way


class Border(NamedTuple):
    place: Term
    is_a_jump: bool  # some figure leaps there


class Splits(NamedTuple):
    borders: dict[str, list[Border]]  # by input, the outermost first
    # Each comparison that a draw decides, with its two sides in terms of that draw.
    sides: dict[Term, tuple[Term, Term]]
    unsplit: list[str]  # the keys with a switch inside a phase whose borders are not known


class _NotLinear(Exception):
    pass


def draws_behind(cycle: Cycle, draws: Collection[str]) -> Callable[[Term], set[str]]:
    """Returns a function that gives the draws on which a term depends, however indirectly."""
    uses = dependencies(cycle)
    in_equations = {name for sides in cycle.unknowns.values() for s in sides for name in s.names}
    uses |= dict.fromkeys(cycle.unknowns, in_equations)
    return lambda term: needed_for(term.names, uses) & {*draws}


def limits_with_draws(cycle: Cycle) -> list[bool]:
    """Tells for each pair of sides in the Cycle's limits whether a draw affects it."""
    behind = draws_behind(cycle, cycle.draws)
    return [any(map(behind, pair)) for limit in cycle.limits for pair in limit.pairs]


def splits_of(cycle: Cycle, ends: Mapping[str, tuple[Term, ...]]) -> Splits:
    """`ends` has the finite ends of each continuous input. Raises InputError."""
    errors = []
    for order in permutations(ends):
        try:
            return _Splitter(cycle, {name: ends[name] for name in order}).splits()
        except InputError as error:
            errors.append(error)
    raise errors[0]


class _Splitter:
    def __init__(self, cycle: Cycle, ends: Mapping[str, tuple[Term, ...]]) -> None:
        self.cycle, self.ends, self.behind = cycle, ends, draws_behind(cycle, ends)
        self.borders: dict[str, list[Border]] = {name: [] for name in ends}
        self.formulas = dict(cycle.definitions)
        for phase in cycle.phases.values():
            if (until := phase.events[-1]).is_timed and until.coefficients:
                self.formulas[phase.figure("t")] = _root(until.room, "t", until.coefficients["t"])

    def splits(self) -> Splits:
        sides = {}
        jumps = dict(zip(self.cycle.branches, self.cycle.is_a_jump, strict=True))
        for test in self.cycle.tests_of_figures:
            if draw := self._innermost(test):
                low, high = (self._written_out(side, draw) for side in test.args)
                sides[test] = low, high
                try:
                    self._split_at_zero(terms.difference(high, low), jumps[test])
                except _NotLinear as error:
                    raise self._refusal(test, str(error)) from None
        unsplit = list(dict.fromkeys(self._split_at_switches()))
        for name, borders in self.borders.items():
            if len(borders) > MOST_BORDERS:
                problem = f"the model changes its course at {len(borders)} values of this input"
                remedy = f"the limit is {MOST_BORDERS}, so use fewer of if, min and max"
                raise InputError(Fault(f"{problem}; {remedy}", f"random.{name}"))
        return Splits(self.borders, sides, unsplit)

    def _split_at_switches(self) -> Iterator[str]:
        """A switch in time changes the course where it meets the start or the end of its phase."""
        for phase in self.cycle.phases.values():
            ends = phase.begins, named(phase.figure("t"))
            for switch, event in zip(phase.switches, phase.events, strict=False):
                try:
                    if event.is_timed:
                        for end in ends:
                            self._split_at_zero(terms.with_names(event.room, {"t": end}), False)
                    elif self.behind(ends[1]):
                        raise _NotLinear
                except _NotLinear:
                    wording = self.cycle.wordings.get(switch)
                    yield wording.key if wording else f"an integral over the phase {phase.name}"

    def _split_at_zero(self, room: Term, is_a_jump: bool) -> None:
        if not (draw := self._innermost(room)):
            return
        for piece in self._pieces(self._written_out(room, draw), draw):
            if draw not in self.behind(piece):
                self._split_at_zero(piece, is_a_jump)
                continue
            slope = terms.slope_in(piece, draw, [draw])
            if slope is None or any(draw in self.behind(named(n)) for n in piece.names - {draw}):
                raise _NotLinear(draw)
            if not _fingerprint(slope).any():
                continue
            self._add(draw, Border(_root(piece, draw, slope), is_a_jump))
            # The outer inputs get a milder bend where this border leaves the range.
            for end in self.ends[draw]:
                with suppress(_NotLinear):
                    self._split_at_zero(terms.with_names(piece, {draw: end}), False)

    def _add(self, draw: str, border: Border) -> None:
        borders, place = self.borders[draw], _fingerprint(border.place)
        if any(np.allclose(place, _fingerprint(end)) for end in self.ends[draw]):
            return
        for at, known in enumerate(borders):
            if np.allclose(place, _fingerprint(known.place), equal_nan=True):
                borders[at] = known._replace(is_a_jump=known.is_a_jump or border.is_a_jump)
                return
        borders.append(border)

    def _innermost(self, term: Term) -> str:
        behind = self.behind(term)
        return next((name for name in reversed([*self.ends]) if name in behind), "")

    def _written_out(self, term: Term, draw: str) -> Term:
        """Replaces each figure that depends on the draw by its formula, if it has one."""
        names = (n for n in term.names if n in self.formulas and draw in self.behind(named(n)))
        return terms.with_names(term, {n: self._written_out(self.formulas[n], draw) for n in names})

    def _pieces(self, term: Term, draw: str) -> list[Term]:
        """Returns the term for each way in which the choices that depend on the draw may go."""
        if not term.args or draw not in self.behind(term):
            return [term]
        if term.op in CHOICES:
            return [piece for branch in term.args[1:] for piece in self._pieces(branch, draw)]
        options = [self._pieces(arg, draw) for arg in term.args]
        if np.prod([len(each) for each in options]) > _MOST_PIECES:
            raise _NotLinear(draw)
        return [Term(term.op, args) for args in product(*options)]

    def _refusal(self, test: Term, draw: str) -> InputError:
        wording = self.cycle.wordings.get(test)
        what = f"the comparison of {wording.low} with {wording.high}" if wording else "a comparison"
        problem = (
            f"{what} depends on the random input {draw}, but is not a straight line in it, so the "
            f"expectation cannot be split there; compare {draw} itself with a formula of the plan"
        )
        return InputError(Fault(problem, wording.key if wording else f"random.{draw}"))


def _root(line: Term, name: str, slope: Term) -> Term:
    """Returns the value of the name at which a straight line in it is 0."""
    at_zero = terms.negative(terms.with_names(line, {name: ZERO}))
    if not slope.names:
        return terms.quotient(at_zero, slope)
    # A slope that is 0 for some plans must not leave those without a value.
    square = terms.total([terms.product([slope, slope]), Term("number", number=1e-100)])
    return terms.quotient(terms.product([at_zero, slope]), square)


def _fingerprint(term: Term) -> np.ndarray:
    """Returns a term's values at some fixed, irregular values of its names."""
    generators = {name: np.random.default_rng(list(name.encode())) for name in term.names}
    values = {name: own.uniform(0.1, 2, 8) for name, own in generators.items()}
    with np.errstate(all="ignore"):
        return np.broadcast_to(Figures(values).value_of(term), 8)
