"""The model under chance, in its extensive form: one plan, and a block for each outcome's cycle.

The five variables and the quantities of the model itself are then means over the outcomes, so `TP`
is the mean profit of a cycle over its mean length.
"""

from collections import ChainMap
from collections.abc import Callable, Hashable
from dataclasses import replace
from types import SimpleNamespace

from pyomo.core import (
    Block,
    Constraint,
    ConstraintList,
    Expression,
    NonNegativeReals,
    Param,
    PositiveIntegers,
    Reals,
    Var,
    VarList,
    quicksum,
)

from formulations.blocks.record import Chance, attach
from formulations.blocks.scope import Scope
from formulations.chance import planning
from formulations.chance.distributions import LIFETIMES, Distribution
from formulations.composition import draws
from formulations.composition.cycles import (
    add_cycle,
    add_dynamics,
    add_further_inputs,
    add_relations,
    add_rules,
    state,
)
from formulations.composition.draws import Draw
from formulations.composition.profit import add_profit, ledger_terms, name_terms
from formulations.cycle.parameters import PARAMETERS
from formulations.cycle.quantities import VARIABLES
from formulations.errors import InputError
from formulations.expressions.choices import Amount, is_number
from formulations.scenarios.names import PLAN_NAMES, definition_order, drawn_names, ledger_names
from formulations.scenarios.randomness import distributions_of, shift_of

MOST_OUTCOMES = 6000


def add_outcomes(scope: Scope) -> None:
    builder = _Outcomes(scope)
    builder.add_cycles()
    builder.add_means()


def _add_plan(scope: Scope) -> Amount:
    """And the means, which are stated later. Gives the part of the order for the fast rate."""
    m, record, cycle = scope.model, scope.record, scope.cycle
    domain = Reals if cycle.has_two_rates else NonNegativeReals  # y_fast <= y then bounds it
    y = y_fast = scope.define("y", Var(domain=domain, doc="order size"))
    if cycle.has_two_rates:
        y_fast = scope.define("y_fast", Var(domain=NonNegativeReals, doc="for the fast rate"))
        share = scope.define("fast_share", Var(doc="y_fast as a share of y"))
    add_further_inputs(scope)
    add_cycle(scope, unbounded=(*VARIABLES, *cycle.relations.values()), given=["y"])
    add_relations(scope)
    # The plan starts from the typical t1 and t2, or I1.
    if cycle.has_two_rates:
        m.t1_before_t2 = Constraint(expr=y_fast <= y)
        scope.add("share_of_y", Constraint(expr=share == y_fast / y))
        record.starts += [
            (y_fast, m.k1 * m.t1),
            (y, y_fast + m.k2 * (m.t2 - m.t1)),
            (share, y_fast / y),
        ]
    else:
        record.starts.append((y, m.I1))
    for each in cycle.coordinates:
        level = scope.define(each.given_by[0], Var(domain=NonNegativeReals))
        record.starts.append((level, y / 50))
    scope.names.update({name: scope.symbols[name] for name in planning.fixed_in_advance(cycle)})
    return y_fast


class _Outcomes:
    def __init__(self, scope: Scope) -> None:
        m, record = self._m, self._record = scope.model, scope.record
        self._scope, self._drawn = scope, drawn_names(scope.scenario)
        self._fineness = 0 if record.is_one_draw else record.fineness  # of the quadrature
        y_fast = _add_plan(scope)
        scope.mean = self._mean_variable
        self._data = attach(m, "draw", Param(PositiveIntegers, mutable=True, within=Reals))
        self._named = attach(m, "shift_part", Expression(PositiveIntegers))
        self._means = record.add(m, "means", VarList())
        self._mean_rules = record.add(m, "mean_rules", ConstraintList())
        self._means_made: dict[Hashable, Amount] = {}
        self._weights: list[tuple[Amount, Scope]] = []
        outcomes = attach(m, "outcome", Block(PositiveIntegers, dense=False))
        self._chance = record.chance = Chance(outcomes, y_fast, (self._data, self._named))

    def add_cycles(self) -> None:
        """One for each point of the quadrature, and one without weight for each extreme."""
        scenario, fineness = self._scope.scenario, self._fineness
        inputs, shift = distributions_of(scenario), shift_of(scenario)
        weighted = draws.quadrature(scenario, fineness)
        for draw in weighted:
            names, plant = self._inputs(draw)
            weight, label = self._keep(draw.weight), _label(draw, "a likely shift" if shift else "")
            ends = self._shifts(shift, draw, planning.planned_t1(plant))
            _refuse_too_many(len(weighted) * len(ends))
            for t1, share in ends:
                self._add_cycle(names, t1, weight * share, label)
        for draw in draws.corners(inputs):
            names, plant = self._inputs(draw)
            self._chance.corners.append(plant)
            planned = planning.planned_t1(plant)
            if shift and fineness:
                extremes = planning.extreme_shifts(shift, planned, self._keep)
                for t1, end in zip(extremes, shift.ends, strict=False):
                    text = "no shift" if shift.kind in LIFETIMES and end else f"shift = {end:g}"
                    self._add_cycle(names, t1, None, _label(draw, text))
            elif fineness and all(draw.values != other.values for other in weighted):
                self._add_cycle(names, planned, None, _label(draw, ""))

    def _shifts(
        self, shift: Distribution | None, draw: Draw, planned: Amount
    ) -> list[planning.Shift]:
        """When the fast phase may end, and how likely that is."""
        fineness = self._fineness
        if not shift:
            return [(planned, 1)]
        if fineness and shift.records:
            cells = [[self._inputs(end)[1] for end in ends] for ends in draw.cell_ends()]
            share = self._keep(planning.rounding(cells))
            return planning.recorded_shifts(shift.records, planned, share, self._keep)
        if fineness:
            return planning.shifts(shift, planned, draws.FOR_THE_SHIFT[fineness], self._keep)
        self._chance.draws["shift"] = time = self._keep(0.0)
        return [(self._keep(planning.earlier(planned, time)), 1)]

    def add_means(self) -> None:
        m, scope, record = self._m, self._scope, self._record
        cycle, planned = scope.cycle, planning.fixed_in_advance(scope.cycle)
        for name in ("t1", "t2", "I1"):
            if name not in cycle.relations.values():
                mean = self._mean_of(name)
                scope.add(f"mean_{name}", Constraint(expr=m.component(name) == mean))
        names = (*cycle.relations.values(), *cycle.quantities, *cycle.integrals, *cycle.reported)
        state(scope.plant, {name: self._mean_of(name) for name in names if name not in planned})
        m.imperfect_held = Expression(expr=self._mean_of("imperfect_held"))
        scope.names.update({name: m.component(name) for name in PLAN_NAMES})
        add_profit(scope, {n: self._mean_of(f"term.{n}") for n in ledger_names(scope.scenario)})
        if record.is_one_draw:  # its figures are those of a certain cycle
            (only,) = scope.outcomes
            record.symbols |= only.symbols
            for name in (name for name in self._drawn if name in record.components):
                record.symbols[f"{'parameters' if name in PARAMETERS else 'constants'}.{name}"] = (
                    only.names[name]
                )

    def _inputs(self, draw: Draw) -> tuple[dict[str, Amount], SimpleNamespace]:
        """Those that differ in this draw; and the plant that it makes."""
        names = {name: self._keep(value) for name, value in draw.values.items()}
        for name, param in names.items():
            self._chance.draws.setdefault(name, param)
        inner, entries = self._within(names), self._scope.scenario.inputs()
        for name in (name for name in definition_order(entries) if name in self._drawn):
            names[name] = inner.amount(name, entries[name])
        parameters = {name: inner.names[name] for name in PARAMETERS}
        return names, SimpleNamespace(**parameters, y_fast=self._chance.y_fast)

    def _add_cycle(
        self, inputs: dict[str, Amount], t1: Amount, weight: Amount | None, label: str
    ) -> None:
        outcomes, record = self._chance.outcomes, self._record
        block = outcomes[len(outcomes) + 1]
        block._symbols = {}
        inner = replace(self._within({}), block=block)
        plant = inner.plant
        block.y_fast = Expression(expr=self._chance.y_fast)
        block.weight = Expression(expr=0 if weight is None else weight)
        for name, value in inputs.items():
            inner.names[name] = (
                attach(block, name, Expression(expr=value)) if name in PARAMETERS else value
            )
        cycle = inner.cycle
        add_further_inputs(inner)
        # Only the bounds on the stocks do not follow from the others.
        implied = {*VARIABLES, *cycle.implied} - {"I2" if cycle.has_two_rates else "I1"}
        add_cycle(inner, unbounded=implied, given=["y"])
        t1, t2 = (t1, planning.t2(plant)) if cycle.has_two_rates else (0, 0)
        block.slows_at = Constraint(expr=block.t1 == t1)
        block.stops_at = Constraint(expr=block.t2 == t2)
        record.starts += [(block.t1, t1), (block.t2, t2)]
        if not cycle.has_two_rates:
            sold_at_once = inner.amount("", cycle.phases[0].flows["selling"])
            stock = (1 - plant.lot_defects) * (1 - plant.q) * plant.y - sold_at_once
            block.delivered = Constraint(expr=block.I1 == stock)
            record.starts.append((block.I1, stock))
        # A search reads each equality as the definition of one variable, in the order stated.
        add_relations(inner)
        add_rules(inner, cycle.rules)
        record.ours += block.component_objects((Var, Constraint))
        add_dynamics(inner, given=frozenset(["y"]))
        record.starts += [(getattr(plant, n), block.dynamics[n]) for n in cycle.relations.values()]
        terms = name_terms(inner, ledger_terms(inner))
        inner.symbols.update({f"term.{name}": term for name, term in terms.items()})
        self._scope.outcomes.append(inner)
        self._weights += [] if weight is None else [(block.weight, inner)]
        self._chance.labels[block.getname()] = label

    def _within(self, names: dict[str, Amount]) -> Scope:
        return replace(self._scope, names=ChainMap(names, self._scope.names), outcomes=[])

    def _keep(self, amount: Amount) -> Amount:
        """Numbers become Params, so that scenarios which differ in them compile to the same."""
        kept = self._data if is_number(amount) else self._named
        kept[len(kept) + 1] = amount
        self._record.smooth_enough += [] if is_number(amount) else [kept[len(kept)]]
        return kept[len(kept)]

    def _mean(self, value_in: Callable[[Scope], Amount]) -> Amount:
        return quicksum(weight * value_in(outcome) for weight, outcome in self._weights)

    def _mean_of(self, name: str) -> Amount:
        return self._mean(lambda outcome: getattr(outcome.plant, name))

    def _mean_variable(self, identity: Hashable, value_in: Callable[[Scope], Amount]) -> Amount:
        """A limit in every outcome may use a mean, which is so written out only once."""
        if identity not in self._means_made:
            mean = self._mean(value_in)
            variable = self._means_made[identity] = self._means.add()
            self._mean_rules.add(variable == mean)
            self._record.starts.append((variable, mean))
        return self._means_made[identity]


def _label(draw: Draw, shift: str) -> str:
    return ", ".join(
        filter(None, (*(f"{name} = {value:.4g}" for name, value in draw.values.items()), shift))
    )


def _refuse_too_many(outcomes: int) -> None:
    if outcomes > MOST_OUTCOMES:
        raise InputError(
            f"random: this takes {outcomes:,} outcomes, past the limit of {MOST_OUTCOMES:,}; "
            "group the records of shift, or make fewer inputs random"
        )
