"""Several products on one line: a block for each, and the limits that they share."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from pyomo.core import Any as AnyIndex
from pyomo.core import (
    Block,
    ConcreteModel,
    Constraint,
    Expression,
    NonNegativeReals,
    Objective,
    Param,
    Reals,
    Var,
    maximize,
    quicksum,
)

from formulations.blocks.guide import Guide
from formulations.blocks.magnitudes import magnitude, value_of
from formulations.blocks.margins import STRICT_MARGIN
from formulations.blocks.record import attach, component_for
from formulations.expressions.arithmetic import Calculator
from formulations.expressions.choices import Amount, is_data
from formulations.expressions.comparisons import split
from formulations.expressions.formulas import parse
from formulations.scenarios.products import (
    LINE_TIME,
    figures_in,
    part_of,
    products_of,
    shared_numbers,
    time_on_the_line,
)
from formulations.scenarios.scenario import Scenario


@dataclass
class LineRecord:
    """What the model of a line knows of itself."""

    scenario: Scenario
    blocks: dict[str, Block] = field(default_factory=dict)  # by product
    # What the limits are made of, beside the period: each total, with each product's symbol in it.
    totals: list[tuple[Any, dict[str, str]]] = field(default_factory=list)
    limits: list[tuple[Any, str]] = field(default_factory=list)  # each piece, and its name


def line_of(model: Block) -> LineRecord | None:
    return vars(model).get("_line")


def build_line(scenario: Scenario, build: Callable[[Scenario], ConcreteModel]) -> ConcreteModel:
    m = ConcreteModel(name="perishable_epq")
    record = m._line = LineRecord(scenario)
    m.period = Var(domain=NonNegativeReals, doc="in which one run of every product fits")
    for name in ("TR", "TC"):
        m.add_component(name, Expression())
    m.TP = Objective(expr=m.TR - m.TC, sense=maximize)
    m.same_period = Constraint(sorted(scenario.products))
    m.total = Expression(AnyIndex)
    m.line_time = Constraint(expr=m.period >= 0)
    # In an order of their own, so that the file's changes nothing.
    products = dict(sorted(products_of(scenario).items()))
    for name, product in products.items():
        block = record.blocks[name] = attach(m, re.sub(r"\W", "_", name), build(product))
        block.TP.deactivate()
        m.same_period[name] = block.T / component_for(block, "every") == m.period
    blocks = record.blocks.values()
    m.period.set_value(max(0.0, sum(value_of(block.T) for block in blocks) / len(blocks)))
    for name in ("TR", "TC"):
        m.component(name).set_value(quicksum(block.component(name) for block in blocks))
    times = {name: time_on_the_line(product) for name, product in products.items()}
    m.line_time.set_value(_total(m, LINE_TIME, times) <= m.period)
    record.limits.append((m.line_time, LINE_TIME))
    names = {"period": m.period}
    for name, text in scenario.line.constraints.items():
        _add_limit(m, name, text, names)
    return m


def guide_to_line(m: Block) -> Guide:
    record, load = m._line, m.total[LINE_TIME] / m.period
    outputs = {"TP": m.TR - m.TC, "TR": m.TR, "TC": m.TC, "period": m.period, "load": load}
    return Guide(
        declared={"period"},
        internal={"same_period"},
        labels={piece.name: name for piece, name in record.limits},
        outputs=outputs,
        positive=[m.period],
    )


def _total(m: Block, name: str, parts: dict[str, str]) -> Amount:
    symbols = {product: f"part.{text}" for product, text in parts.items()}
    blocks = m._line.blocks
    m.total[name] = quicksum(
        blocks[product]._record.symbols[own] for product, own in symbols.items()
    )
    m._line.totals.append((m.total[name], symbols))
    return m.total[name]


def _add_limit(m: Block, name: str, text: str, names: dict[str, Amount]) -> None:
    record, formula = m._line, parse(text)
    for figure in (figure for side in formula.sides for figure in figures_in(side)):
        parts = {own: part for own in record.blocks if (part := part_of(formula, figure, own))}
        if figure.name in names:
            continue
        if parts:
            names[figure.name] = _total(m, figure.name, parts)
        elif (number := shared_numbers(record.scenario).get(figure.name)) is not None:
            param = Param(initialize=number, mutable=True, within=Reals)
            names[figure.name] = attach(m, figure.name, param)
    links = split(name, formula, formula.names)
    pieces = [(link, piece) for link in links for piece in link.pieces]
    limit = attach(m, name, Constraint(range(1, len(pieces) + 1)) if pieces[1:] else Constraint())
    for at, (link, piece) in enumerate(pieces, 1):
        left, right = map(Calculator(formula, names).value, piece)
        if link.relation == "<":
            size = max((magnitude(side) for side in (left, right) if is_data(side)), default=0.0)
            left = left + STRICT_MARGIN * (size or magnitude(right) or 1.0)
        index = at if pieces[1:] else None
        limit[index] = left == right if link.relation == "==" else left <= right
        record.limits.append((limit[index], link.name))
