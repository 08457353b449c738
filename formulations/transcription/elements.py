"""An element of a mesh, and the integral of a flow over it.

Where a flow switches inside it, each side is taken as smooth through all the nodes, and integrated
over its own window. So the result has a continuous slope as the switch moves through the mesh.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

from pyomo.core import Expr_if, quicksum, sqrt

from formulations.expressions.choices import Amount, is_number, weighted
from formulations.transcription.meshes import NODES, WEIGHTS
from formulations.transcription.moments import Moment, Setting, Side, Sides, State, on_each_side
from formulations.transcription.path import named, pieced
from formulations.transcription.polynomials import derivative, through, value_at, weights_up_to
from formulations.transcription.windows import Ends, Mark, window

Flow = Callable[[Moment], Amount]
# For a switch that the model's cases follow: whether it holds at the two ends of the whole span.
Cased = Callable[[Side], Ends | None]


class _Window(NamedTuple):
    low: Amount
    high: Amount
    weights_to_low: list[Amount]  # of the nodes, from the element's start
    weights: list[Amount]  # and inside it


@dataclass
class Element:
    setting: Setting
    states: Sequence[State]  # at its start, and at each node
    # At each node: how fast the time passes, or else how fast the stock falls.
    paces: Sequence[Amount]
    stock_is_the_clock: bool = False
    may_turn: bool = False  # the stock
    opens_span: bool = False
    closes_span: bool = False
    _moments: dict[Sides | None, list[Moment]] = field(default_factory=dict)
    _crossings: dict[Sides, list[tuple[Ends, Mark]]] = field(default_factory=dict)
    _windows: dict[Sides, list[_Window]] = field(default_factory=dict)

    def moments(self, sides: Sides | None = None) -> list[Moment]:
        if sides not in self._moments:
            self._moments[sides] = [Moment(self.setting, state, sides) for state in self.states]
        return self._moments[sides]

    def integral(self, flow: Flow, cased: Cased = lambda _: None) -> Amount:
        return quicksum(
            weighted(own.weights, values) for own, values in self._by_window(flow, cased)
        )

    def integrals_to_nodes(self, flow: Flow) -> list[Amount]:
        totals: list[Amount] = [0] * len(NODES)
        for (low, high, to_low, inside), values in self._by_window(flow, lambda _: None):
            rows = [weighted(row, values) for row in WEIGHTS]
            if not is_number(low):
                before, whole = (self._named(weighted(own, values)) for own in (to_low, inside))
                rows = [
                    self._pieced(
                        Expr_if(high <= node, whole, Expr_if(node <= low, 0, row - before))
                    )
                    for node, row in zip(NODES[:-1], rows, strict=False)
                ] + [whole]
            totals = [total + row for total, row in zip(totals, rows, strict=True)]
        return totals

    def _by_window(self, flow: Flow, cased: Cased) -> Iterator[tuple[_Window, list[Amount]]]:
        def values_on(sides: Sides) -> list[Amount]:
            nodes = self.moments(sides)[1:]
            if is_number(first := flow(nodes[0])) and not first:
                return []
            return [
                flow(now) * (pace / now["slope"] if self.stock_is_the_clock else pace)
                for now, pace in zip(nodes, self.paces, strict=True)
            ]

        for sides, values in on_each_side(values_on):
            values = [self._named(value) for value in values] if sides else values
            for own in self._windows_of(sides, cased) if values else ():
                yield own, values

    def _windows_of(self, sides: Sides, cased: Cased) -> list[_Window]:
        if sides not in self._windows:
            ends = [own and own.on_side(side.holds) for side in sides for own in [cased(side)]]
            moving = [at for at, own in enumerate(ends) if not (own and own.are(1))]
            if any(own and own.are(0) for own in ends):
                self._windows[sides] = []
            elif not moving:
                self._windows[sides] = [_Window(0, 1, [], WEIGHTS[-1])]
            else:
                by_part = zip(
                    *(self._crossing(sides[: at + 1], cased) for at in moving), strict=True
                )
                self._windows[sides] = list(map(self._window, self._parts, by_part))
        return self._windows[sides]

    def _window(self, part: tuple[Mark, Mark], crossings: Sequence[tuple[Ends, Mark]]) -> _Window:
        (low, *to_low), (high, *to_high) = window(self.setting.scope, *part, crossings)
        inside = [self._named(b - a) for a, b in zip(to_low, to_high, strict=True)]
        return _Window(low, high, to_low, inside)

    def _mark(self, place: Amount) -> Mark:
        return [place, *map(self._named, weights_up_to(place))]

    @cached_property
    def _parts(self) -> list[tuple[Mark, Mark]]:
        """In each, the stock only rises or only falls."""
        if not self.may_turn:
            return [(self._mark(0), self._mark(1))]
        slope = derivative(through([state["I"] for state in self.states], self._named))
        first, last = slope[0], self._named(quicksum(slope))
        turns = self._pieced(Expr_if(first * last >= 0, 0, 1))
        guess = self._named(turns * first / (turns * (first - last) + 1 - turns))
        bend = self._named(value_at(derivative(slope), guess))
        step = turns * value_at(slope, guess) / Expr_if(turns * bend * last <= 0, 1, bend)
        turn = self._between(0, guess - step, 1)
        return list(pairwise(map(self._mark, (0, turn, 1))))

    def _crossing(self, sides: Sides, cased: Cased) -> list[tuple[Ends, Mark]]:
        """Of the last of these sides, in each part."""
        *earlier, side = sides
        key = (*earlier, side._replace(holds=True))
        if key not in self._crossings:
            rooms = [self._named(now.room(side)) for now in self.moments((*earlier,))]
            curve = through(rooms, self._named)
            inner = [self._named(value_at(curve, end[0])) for _, end in self._parts[:-1]]
            at_ends = [rooms[0], *inner, rooms[-1]]
            holds = self._holds(at_ends, side, cased(side))
            self._crossings[key] = [
                (Ends(*ends), self._mark(self._root(curve, part, own, Ends(*ends).differ)))
                for part, own, ends in zip(
                    self._parts, pairwise(at_ends), pairwise(holds), strict=True
                )
            ]
        return [(ends.on_side(side.holds), mark) for ends, mark in self._crossings[key]]

    def _holds(self, rooms: list[Amount], side: Side, cased: Ends | None) -> list[Amount]:
        """A case has the say wherever it can, as a best plan may lie just on its edge."""
        holds = [self._pieced(Expr_if(room >= 0, 1, 0)) for room in rooms]
        if cased:
            if side.switch.is_timed or not self.may_turn:
                holds = [self._named(cased.first * cased.last + cased.differ * h) for h in holds]
            holds[0] = cased.first if self.opens_span else holds[0]
            holds[-1] = cased.last if self.closes_span else holds[-1]
        return holds

    def _root(
        self,
        curve: list[Amount],
        part: tuple[Mark, Mark],
        rooms: tuple[Amount, Amount],
        crosses: Amount,
    ) -> Amount:
        """From the chord's root, one step to that of the osculating parabola."""
        (start, *_), (end, *_) = part
        rise = self._named(crosses * (rooms[1] - rooms[0]))
        unit = self._pieced(crosses / Expr_if(rise**2 <= 0, 1, rise))
        guess = self._named(start - (end - start) * rooms[0] * unit)
        value, slope, bend = (
            self._named(unit * value_at(each, guess))
            for each in (curve, derivative(curve), derivative(derivative(curve)))
        )
        steepness = sqrt(sqrt((slope**2 - 2 * value * bend) ** 2 + 1e-20))
        return self._between(start - 0.05, guess - 2 * value / (slope + steepness), end + 0.05)

    def _between(self, low: Amount, place: Amount, high: Amount) -> Amount:
        place = self._named(place)
        return self._pieced(Expr_if(place <= low, low, Expr_if(high <= place, high, place)))

    @property
    def _named(self) -> Callable[[Amount], Amount]:
        return partial(named, self.setting.scope)

    @property
    def _pieced(self) -> Callable[[Amount], Amount]:
        return partial(pieced, self.setting.scope)
