"""One phase in Pyomo, as a row of smooth segments that end at events.

Each segment has a length of 0 or more. The binary `ends_at[j, k]` is 1 if segment j ends at switch
k. A segment that ends at no switch ends the phase, and those after it are unused and have no
length. The binary `side[j, k]` is 1 if the test of switch k holds during segment j.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import Binary, Block, Constraint, ConstraintList, NonNegativeReals, Var, quicksum

from formulations.clock import mind_the_time
from formulations.core import gauss
from formulations.core.algebra import Algebra, on_its_side, power_of
from formulations.core.closed_forms import ClosedForms, has_closed_time
from formulations.core.course import segments_of
from formulations.core.cycle import Event, Phase
from formulations.core.mesh import PhaseMesh, is_exact
from formulations.core.simulation import Simulation
from formulations.core.terms import ONE, moves
from formulations.expressions.choices import Amount, is_number
from formulations.expressions.formulas import Term

_NODES = range(1, gauss.NODE_COUNT + 1)
_END = gauss.NODE_COUNT + 1  # the number of the point at the end of an element


class Start(NamedTuple):
    """The value that a simulated plan gives a variable, and the size that it counts in."""

    variable: Any
    value: float
    size: float


@dataclass
class Path:
    """The block that states a phase's motion."""

    block: Block
    mesh: PhaseMesh
    # Each of its continuous variables, with the equality that determines it.
    definitions: list[tuple[Any, Any]] = field(default_factory=list)
    as_built: list[tuple[Any, Any]] = field(default_factory=list)  # each rule, and what it said


def build_path(phase: Phase, mesh: PhaseMesh, algebra: Algebra) -> Path:
    """Returns a block that is not yet in any model. The phase's figures are in `algebra`."""
    block = Block(concrete=True, doc="how the stocks move")
    path, numbers = Path(block, mesh), range(1, mesh.segments + 1)
    switches = range(1, len(phase.switches) + 1)
    block.side = Var(numbers, switches, domain=Binary, initialize=0)
    block.ends_at = Var(numbers[:-1], switches, domain=Binary, initialize=0)
    block.is_top = Var(list(phase.tops.values()), numbers, domain=Binary, initialize=0)
    block.rules = ConstraintList(doc="keep each segment on its side of each test")
    block.segment = Block(numbers)
    algebra = replace(algebra, require=block.rules.add, _steady={})

    now = {name: algebra.amount(term) for name, term in phase.start.items()}
    parts: dict[str, list[Amount]] = {figure: [] for figure in (*phase.integrands, *phase.tops)}
    is_used: Amount = 1
    for number in numbers:
        mind_the_time()
        segment = _Segment(path, phase, number, algebra, now, is_used)
        segment.state_motion()
        segment.state_sides()
        segment.state_requirements()
        for figure, integrand in phase.integrands.items():
            parts[figure].append(segment.integral_of(integrand))
        for figure, stock in phase.tops.items():
            parts[figure].append(block.is_top[stock, number] * segment.end[stock])
            block.rules.add(segment.end[stock] <= algebra.figures[figure])
        now, is_used = segment.end, segment.is_followed
    for stock in phase.tops.values():
        block.rules.add(quicksum(block.is_top[stock, number] for number in numbers) == 1)

    totals = {figure: quicksum(own) for figure, own in parts.items()}
    totals[phase.figure("t")] = now["t"]
    relations = {figure: algebra.figures[figure] == total for figure, total in totals.items()}
    block.total = Constraint(list(relations), rule=relations, doc="add up the segments")
    path.definitions += [(algebra.figures[figure], block.total[figure]) for figure in totals]
    path.as_built = [(rule, rule.expr) for rule in block.component_data_objects(Constraint)]
    return path


class _Segment:
    def __init__(
        self,
        path: Path,
        phase: Phase,
        number: int,
        algebra: Algebra,
        start: dict[str, Amount],
        is_used: Amount,
    ) -> None:
        self.path, self.phase, self.number = path, phase, number
        self.start, self.is_used = start, is_used
        self.block = path.block.segment[number]
        self.forms = dict(zip(phase.slopes, path.mesh.forms, strict=True))

        switches, is_last = range(1, len(phase.switches) + 1), number == path.mesh.segments
        self.sides = [path.block.side[number, k] for k in switches]
        self.ends_at = [0 if is_last else path.block.ends_at[number, k] for k in switches]
        self.is_followed = sum(self.ends_at)
        binaries = algebra.binaries | dict(zip(map(id, phase.switches), self.sides, strict=True))
        self.algebra = replace(algebra, binaries=binaries)
        self.closed = ClosedForms(phase, self.forms, self.algebra, start, is_used)

        self.block.length = Var(domain=NonNegativeReals)
        self.length = self.block.length
        self.block.end = Var([] if is_last else list(phase.slopes), doc="the stocks at its end")
        self.end = {"t": start["t"] + self.length}
        for stock in phase.slopes:
            self.end[stock] = (
                algebra.figures[phase.figure(stock)] if is_last else self.block.end[stock]
            )
        self.at_end = self.algebra.at(self.end)

        # The stock whose polynomials are those of a root, if there is one.
        self.rooted = phase.until.name if path.mesh.root != 1 else ""
        self._nodes: list[tuple[float, Algebra]] = []

    def state_motion(self) -> None:
        """States where the segment ends, and how each stock gets there."""
        if "polynomial" in self.forms.values():
            self._collocate()
        self.block.event = Constraint(expr=self._ends_at_its_event(), doc="ends the segment")
        self.path.definitions.append((self.length, self.block.event))
        relations = {stock: self._end_of(stock) for stock in self.forms}
        self.block.stock_at_end = Constraint(list(relations), rule=relations)
        self.path.definitions += [(self.end[s], self.block.stock_at_end[s]) for s in relations]

    def state_sides(self) -> None:
        """States that no switch changes its side within the segment."""
        block, require = self.path.block, self.algebra.require
        if not is_number(self.is_followed):
            require(self.is_followed <= self.is_used)
        for k, switch in enumerate(self.phase.switches, 1):
            side, is_nested = self.sides[k - 1], self.phase.events[k - 1].is_nested
            has_switched = block.ends_at[self.number - 1, k] if self.number > 1 else 0
            moments = [(self.at_end, self.is_used - self.ends_at[k - 1])]
            if self.number == 1 or is_nested:
                moments.append((self.closed.at_start, self.is_used - has_switched))
            else:
                before = block.side[self.number - 1, k]
                require(side == before + has_switched * (1 - 2 * before))
            for moment, applies in moments:
                low, high = (moment.amount(each, self.is_used) for each in switch.args)
                require(on_its_side(side, low, high, applies))
            self._state_arrival(self.phase.events[k - 1], side, self.ends_at[k - 1])

    def _state_arrival(self, event: Event, side: Amount, ends_there: Amount) -> None:
        """States that a stock comes to a switch's level from its own side.

        Under a slope that changes with time, it might else pass the level and end on its way back.
        """
        stocks = (event.coefficients or {}).keys() - {"t"}
        if is_number(ends_there) or not any(moves(self.phase.slopes[s], ["t"]) for s in stocks):
            return
        slopes = {"t": ONE, **self.phase.slopes}
        pace = sum(
            self.at_end.amount(c, self.is_used) * self.at_end.amount(slopes[name], self.is_used)
            for name, c in (event.coefficients or {}).items()
        )
        self.algebra.require(on_its_side(side, pace, 0, ends_there))

    def state_requirements(self) -> None:
        """States them at the end, unless the segment is empty. The simulation tests the rest."""
        for room in self.phase.requirements.values():
            # An empty segment leaves a stock as it was, and the product would have a double root.
            applies = self.is_used if room.name in self.phase.slopes else self.length
            self.algebra.require(applies * self.at_end.amount(room, self.is_used) >= 0)

    def integral_of(self, integrand: Term) -> Amount:
        if is_exact(self.phase, self.forms, integrand):
            return self.closed.integral_of(integrand, self.length, self.end)
        nodes = self._moments_at_nodes()
        return self.length * quicksum(w * now.amount(integrand, self.is_used) for w, now in nodes)

    def _ends_at_its_event(self) -> Amount:
        """An unused segment has no event, and its equation reads `length == 0`."""
        weights = [*self.ends_at, self.is_used - self.is_followed]
        time, miss, is_implicit = 0, 0, 0
        for event, weight in zip(self.phase.events, weights, strict=True):
            if is_number(weight) and weight == 0:
                continue
            if has_closed_time(event, self.forms):
                time += self.closed.time_until(event, weight)
            elif event is self.phase.events[-1] and self.rooted:
                miss += weight * self._last_level(self.rooted, self.number)
                is_implicit += weight
            else:
                miss += weight * self.at_end.amount(event.room, self.is_used)
                is_implicit += weight
        return (1 - is_implicit) * self.length + miss == time

    def _end_of(self, stock: str) -> Amount:
        if self.forms[stock] == "polynomial":
            return self.end[stock] == self._from_level(stock, self._last_level(stock, self.number))
        if self.forms[stock] == "integral":
            return self.end[stock] == self.start[stock] + self.integral_of(self.phase.slopes[stock])
        until = self.phase.events[-1]
        if self.path.mesh.segments == 1 and (until.coefficients or {}).keys() == {stock}:
            return self.at_end.amount(until.room) == 0
        return self.end[stock] == self.closed.motions[stock].level(self.length)

    def _collocate(self) -> None:
        """States that each polynomial has the right slope at each node of each element."""
        stocks = [stock for stock, form in self.forms.items() if form == "polynomial"]
        widths, root = np.diff(self.path.mesh.borders).tolist(), self.path.mesh.root
        elements = range(1, len(widths) + 1)
        points = list(product(stocks, elements, range(1, _END + 1)))
        levels = self.block.level = Var(points, doc="by stock, element and node")

        moments, relations = iter(self._moments_at_nodes()), {}
        for element, width in zip(elements, widths, strict=True):
            at_nodes = [next(moments)[1] for _ in _NODES]
            for stock in stocks:
                first = (
                    levels[stock, element - 1, _END] if element > 1 else self._first_level(stock)
                )
                changes = [levels[stock, element, node] - first for node in _NODES]
                for node, moment in zip(_NODES, at_nodes, strict=True):
                    slope = moment.amount(self.phase.slopes[stock], self.is_used)
                    if stock == self.rooted:  # by the chain rule
                        slope /= root * power_of(levels[stock, element, node], root - 1)
                    of_polynomial = _combined(gauss.TO_SLOPES[node - 1], changes)
                    relations[stock, element, node] = of_polynomial == width * self.length * slope
                end = first + _combined(gauss.TO_END, changes)
                relations[stock, element, _END] = levels[stock, element, _END] == end
        self.block.collocation = Constraint(points, rule=relations)
        self.path.definitions += [(levels[at], self.block.collocation[at]) for at in points]

    def _first_level(self, stock: str) -> Amount:
        if stock != self.rooted:
            return self.start[stock]
        if self.number == 1:
            return power_of(self.start[stock], 1 / self.path.mesh.root)
        return self._last_level(stock, self.number - 1)

    def _last_level(self, stock: str, segment: int) -> Amount:
        return self.path.block.segment[segment].level[stock, len(self.path.mesh.borders) - 1, _END]

    def _from_level(self, stock: str, level: Amount) -> Amount:
        return power_of(level, self.path.mesh.root) if stock == self.rooted else level

    def _moments_at_nodes(self) -> list[tuple[float, Algebra]]:
        """Returns each node of each element, with its weight in the segment."""
        if not self._nodes:
            stocks = [stock for stock, form in self.forms.items() if form == "polynomial"]
            rule = list(zip(_NODES, gauss.NODES.tolist(), gauss.WEIGHTS.tolist(), strict=True))
            for element, (left, right) in enumerate(pairwise(self.path.mesh.borders), 1):
                for node, share, weight in rule:
                    levels = {
                        stock: self._from_level(stock, self.block.level[stock, element, node])
                        for stock in stocks
                    }
                    moment = self.closed.after(
                        (left + (right - left) * share) * self.length, levels
                    )
                    self._nodes.append(((right - left) * weight, moment))
        return self._nodes


def _combined(weights: np.ndarray, amounts: list[Amount]) -> Amount:
    return quicksum(w * amount for w, amount in zip(weights.tolist(), amounts, strict=True))


def starts_in(path: Path, phase: Phase, simulation: Simulation, plan: int) -> Iterator[Start]:
    """Yields the variables inside a path, for a simulated plan that it has enough segments for."""
    run, block = simulation.runs[phase.name], path.block
    segments = segments_of(run, plan)
    duration = simulation.value(simulation.cycle.length or "")[plan]
    rows = {stock: row for row, stock in enumerate(phase.slopes)}
    borders = np.array(path.mesh.borders)
    shares = borders[:-1, None] + np.diff(borders)[:, None] * np.append(gauss.NODES, 1.0)
    for number, own in block.segment.items():
        segment, is_used = segments[min(number, len(segments)) - 1], number <= len(segments)
        for k, side in enumerate(segment.sides, 1):
            yield Start(block.side[number, k], side, 1.0)
            if number < path.mesh.segments:
                yield Start(block.ends_at[number, k], float(segment.event == k - 1), 1.0)
        for stock, highest in zip(phase.tops.values(), run.top_segments[:, plan], strict=True):
            yield Start(block.is_top[stock, number], float(number == highest), 1.0)
        yield Start(own.length, is_used * segment.length, duration)
        levels = segment.at(shares.ravel() if is_used else np.ones(shares.size))
        levels = levels.reshape(-1, *shares.shape)
        for stock, variable in own.end.items():
            yield Start(variable, levels[rows[stock], -1, -1], run.peaks[rows[stock], plan])
        for (stock, element, node), variable in getattr(own, "level", {}).items():
            level, size = levels[rows[stock], element - 1, node - 1], run.peaks[rows[stock], plan]
            if stock == phase.until.name and path.mesh.root != 1:
                is_out = (element, node) == (len(borders) - 1, _END) and number >= len(segments)
                level = 0.0 if is_out or not is_used else abs(level) ** (1 / path.mesh.root)
                size **= 1 / path.mesh.root
            yield Start(variable, level, size)
