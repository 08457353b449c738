"""A statement in its free coordinates, where plans are scanned and checked. No solver sees this.

The coordinates are the guide's lengths, each in units of its typical size, and then every other
variable that no equality defines and no simulation gives. The objective is maximised, and every row
reads `slack >= 0`: an equality is two rows.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import casadi
import numpy as np

from formulations.core.stepping import EXACT, ROUGH
from runners.nlp.elimination import (
    Definition,
    behind,
    find_definitions,
    solve_for,
    with_ends_pinned,
)
from runners.nlp.functions import (
    SX,
    Function,
    Mask,
    column,
    entries,
    fit_to_divide,
    rescale,
    row_lengths,
)
from runners.nlp.graph import Graph, Terms
from runners.nlp.ranges import FARTHEST, Ranges
from runners.nlp.simulator import SimulatedFunction, Simulator
from runners.nlp.tape import variables_in

_MANY_DEFINED = 30  # variables; past this, each plan takes long to work out


class Reduced:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.statement = statement = graph.statement
        self.compiled: dict[Any, Any] = {}  # what has been built from it so far
        self.lengths = len(statement.lengths)
        self._in_lengths = casadi.SX.sym("length", self.lengths)
        # The rows that may define a variable.
        self._equalities = [
            number
            for number, row in enumerate(statement.rows)
            if row.equality and not (row.is_bound or row.is_settled)
        ]
        # A length is defined whether or not its variables are integers.
        in_lengths = find_definitions(self._defining()[: self.lengths, :], graph.variables, ())
        roles = enumerate(variable.role for variable in statement.variables)
        self._simulated = {at for at, role in roles if role == "simulated"}
        kept = (set(statement.integers) - in_lengths.keys()) | self._simulated
        rows, numbers = statement.rows, enumerate(self._equalities, self.lengths)
        self._place_of_slack = {rows[number].slack: place for place, number in numbers}
        pairs = [(at, self._place_of_slack[slack]) for at, slack in statement.definitions]
        if pairs:  # the other variables have ranges, which a search needs
            pairs = with_ends_pinned(self._defining(), graph.variables, pairs)
            kept = set(range(len(statement.variables))) - dict(pairs).keys() - in_lengths.keys()
        self._definitions = self._keeping_inputs_free(kept, pairs)
        self._linear = self._linear_unknowns([p for p in pairs if p[0] not in self._definitions])
        self.is_large = len(self._definitions) > _MANY_DEFINED or bool(statement.motions)
        known = {*self._definitions, *dict(statement.held), *self._linear, *self._simulated}
        self.added = [at for at in range(len(statement.variables)) if at not in known]
        self.n = self.lengths + len(self.added)
        self._in_added = casadi.SX.sym("added", len(self.added))
        self.x = column([self._in_lengths, self._in_added])
        self.ranges = Ranges(graph, self.added)
        self.data = column([graph.constants, self.ranges.symbols])
        self.is_integer = np.array(
            [False] * self.lengths + [statement.variables[at].integer for at in self.added], bool
        )
        # The variable that each of the statement's rows defines, if any.
        self.defines = {
            self._equalities[definition.equality - self.lengths]: at
            for at, definition in self._definitions.items()
            if definition.equality >= self.lengths
        }
        self.defines |= {
            self._equalities[row - self.lengths]: at for at, row in self._linear.items()
        }
        sides = [
            (number, side)
            for number, row in enumerate(statement.rows)
            if number not in self.defines and not row.is_settled
            for side in ((1, -1) if row.equality else (0,))
        ]
        self.m = len(sides)
        # For each row: the statement's row, and its side of an equality, or 0.
        self.source, self.side = np.array(sides, dtype=np.intp).reshape(-1, 2).T

    def function(
        self, *more: SX, order: int = 0, is_rough: bool = False, **parts: Sequence[SX]
    ) -> Function:
        """Of the coordinates, the data and any `more`. `order` is its highest derivative's.

        With `is_rough`, any simulation need only be accurate enough for a scan.
        """
        inputs = [self.x, self.data, *more]
        if self.simulator:
            precision = ROUGH if is_rough else EXACT
            return SimulatedFunction(self.simulator, inputs, order > 0, precision, **parts)
        return Function(inputs, **parts, merge=not self.is_large)

    @cached_property
    def simulator(self) -> Simulator | None:
        """None if formulas give every variable."""
        if not self.statement.motions:
            return None
        simulator = Simulator(self.statement.motions)
        inputs = self.graph.at([node for motion in simulator.motions for node in motion.inputs])
        variables = self._solved(self._defining(), simulator.variables, simulator.figures)
        inputs = casadi.substitute(inputs, self.graph.variables, variables)
        simulator.connect(inputs, self.x, self.data, self.scale)
        return simulator

    @cached_property
    def variables(self) -> SX:
        if not (simulator := self.simulator):
            return self._solved(self._defining())
        return self._solved(self._defining(), simulator.variables, simulator.figures_with_slopes)

    @cached_property
    def objective(self) -> SX:
        least = casadi.mmin(column([1, self.graph.at(self.statement.positive)]))
        return self.of(self._objective + casadi.if_else(least >= 0, 0, np.nan))

    @cached_property
    def slack(self) -> SX:
        return self.of(self.rows)

    @cached_property
    def is_curved(self) -> Mask:
        """For each row."""
        return np.array(casadi.which_depends(self.slack, self.x, 2, True), dtype=bool)

    @cached_property
    def sizes(self) -> tuple[SX, SX, SX]:
        """Of the terms in the objective, in each row, and behind each variable."""
        graph, rows = self.graph, self.statement.rows
        terms_behind: dict[int, Terms] = {}
        row_defining = {at: number for number, at in self.defines.items()}
        for at, definition in self._definitions.items():
            if at in row_defining:
                terms_behind[at] = {}
                rest = graph.terms(rows[row_defining[at]].slack, terms_behind).items()
                terms_behind[at] = {
                    term: weight / abs(definition.coefficient) for term, weight in rest
                }
        of_rows = [graph.terms(rows[number].slack, terms_behind) for number in self.source]
        of_variables = [terms_behind.get(at, {}) for at in range(len(self.statement.variables))]
        of_objective = graph.terms(self.statement.objective, constants_count=1e-6)
        sizes = self.of(graph.sizes([of_objective, *of_rows, *of_variables]))
        return sizes[0], sizes[1 : 1 + self.m, :], sizes[1 + self.m :, :]

    @cached_property
    def scale(self) -> SX:
        """How far each coordinate must move to matter."""
        lengths = casadi.fabs(self._in_lengths)
        of_lengths = casadi.fmax(lengths, casadi.fmin(casadi.sum1(lengths), 1))
        return column([of_lengths, self.ranges.scale(self._in_added)])

    @cached_property
    def box(self) -> tuple[SX, SX]:
        """The lower and upper end of each coordinate."""
        ranges, shortest = self.ranges, -FARTHEST if self.statement.caveats else 0
        lower = column([*[shortest] * self.lengths, ranges.lower])
        return lower, column([*[FARTHEST] * self.lengths, ranges.upper])

    def variable_scales(self, scale: SX) -> SX:
        """A variable counts in its own size, or in how far it moves with the coordinates."""
        moves = row_lengths(rescale(casadi.jacobian(self.variables, self.x), by_column=scale))
        is_defined = casadi.DM(1.0 * ~np.isin(range(moves.numel()), self.added))
        own = casadi.fmax(casadi.fabs(self.variables), 1e-3 * self.sizes[2]) * is_defined
        return fit_to_divide(casadi.fmax(moves, own))

    def of(self, expression: SX) -> SX:
        """An expression of the variables as one of the coordinates."""
        return casadi.substitute(expression, self.graph.variables, self.variables)

    def unscaled(self, expression: SX) -> SX:
        """The same, but with the lengths in the model's own units."""
        variables = self._solved(self._defining(in_typical_sizes=False))
        return casadi.substitute(expression, self.graph.variables, variables)

    def coordinates(self) -> SX:
        """In terms of the variables."""
        lengths = [
            self.graph.at([amount]) / self.graph.at([typical])
            for amount, typical in self.statement.lengths
        ]
        return column([*lengths, *(self.graph.variables[at] for at in self.added)])

    def shifted(self, shift: Callable[[int], SX]) -> SX:
        """The objective and the rows, with each inequality loosened and each equality's right-hand
        side raised by the `shift` for its number in the statement."""
        of_definitions = column([*[0] * self.lengths, *map(shift, self._equalities)])
        variables = self._solved(self._defining() - of_definitions)
        signs = casadi.DM(np.where(self.side > 0, -1.0, 1.0))
        slack = self.rows + column([shift(number) for number in self.source]) * signs
        return casadi.substitute(column([self._objective, slack]), self.graph.variables, variables)

    def exactly(self, roots: list[int]) -> SX:
        """The variables and then `roots`, when the same coordinates run through exact equations."""
        graph, rows = self.graph, self.statement.rows
        exact = graph.exactly_at([rows[number].slack for number in self._equalities])
        variables = self._solved(column([self._defining()[: self.lengths, :], exact]))
        wanted = column([graph.variables, graph.exactly_at(roots)])
        # An exact equation may hold a decision that its approximation does not.
        return casadi.substitute(wanted, graph.variables, self.of(variables))

    @property
    def _objective(self) -> SX:
        return self.graph.at([self.statement.objective]) * (1 if self.statement.maximize else -1)

    @property
    def rows(self) -> SX:
        """Their slacks, in terms of the variables."""
        slack = self.graph.at([self.statement.rows[number].slack for number in self.source])
        return slack * casadi.DM(np.where(self.side < 0, -1.0, 1.0))

    def _keeping_inputs_free(
        self, kept: set[int], pairs: list[tuple[int, int]]
    ) -> dict[int, Definition]:
        """Finds the definitions. A simulation's inputs follow from no limit and from no figure."""
        statement = self.statement
        nodes = (node for motion in statement.motions for node in motion.inputs)
        inputs = {at for node in set(nodes) for at in variables_in(statement.nodes, node)}
        limits = {
            place
            for place, number in enumerate(self._equalities, self.lengths)
            if statement.rows[number].is_limit
        }
        while True:
            found = find_definitions(self._defining(), self.graph.variables, kept, pairs)
            spoilt = {
                at
                for at in behind(inputs, found) & found.keys()
                if found[at].equality in limits or not self._simulated.isdisjoint(found[at].uses)
            }
            if not spoilt:
                return found
            kept = kept | spoilt

    def _linear_unknowns(self, pairs: list[tuple[int, int]]) -> dict[int, int]:
        """Returns these variables and equalities, if the equalities come to be linear in them."""
        if not pairs:
            return {}
        variables, equalities = self.graph.variables, self._defining()
        free = casadi.SX(variables)
        free.nz[list(self._definitions)] = 0
        solved = solve_for(equalities, variables, self._definitions, free)
        unknowns, rows = zip(*pairs, strict=True)
        errors = casadi.substitute(entries(equalities, rows), variables, solved)
        return dict(pairs) if casadi.is_linear(errors, entries(variables, unknowns)) else {}

    def _with_linear_unknowns(self, equalities: SX, free: SX) -> SX:
        variables, unknowns = self.graph.variables, casadi.SX.sym("unknown", len(self._linear))
        free.nz[list(self._linear)] = unknowns
        solved = solve_for(equalities, variables, self._definitions, free)
        errors = casadi.substitute(entries(equalities, [*self._linear.values()]), variables, solved)
        matrix, constant = casadi.linear_coeff(errors, unknowns)
        return casadi.substitute(solved, unknowns, casadi.solve(matrix, -constant))

    def _defining(self, in_typical_sizes: bool = True) -> SX:
        graph, statement = self.graph, self.statement
        amounts, typical = (graph.at([pair[n] for pair in statement.lengths]) for n in (0, 1))
        slacks = graph.at([statement.rows[number].slack for number in self._equalities])
        return column([amounts - self._in_lengths * (typical if in_typical_sizes else 1), slacks])

    def _solved(self, equalities: SX, simulated: Sequence[int] = (), figures: Any = None) -> SX:
        free, held = casadi.SX.zeros(len(self.statement.variables)), dict(self.statement.held)
        free.nz[[*self.added, *held]] = column([self._in_added, self.graph.at(list(held.values()))])
        if simulated:
            free.nz[simulated] = figures
        if self._linear:
            return self._with_linear_unknowns(equalities, free)
        return solve_for(equalities, self.graph.variables, self._definitions, free)
