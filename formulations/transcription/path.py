"""The block `path`, which holds all that a model needs to follow its cycle through time."""

import math

from pyomo.core import Block, ConstraintList, Expression, Param, PositiveIntegers, Reals, VarList

from formulations.blocks.magnitudes import Typical, value_of
from formulations.blocks.record import component_for
from formulations.blocks.scope import Scope
from formulations.expressions.choices import Amount, is_number
from formulations.transcription.meshing import swings_in

# A law may have no value or no slope at 0, so it is taken this far inside, in typical sizes.
_INSET = 1e-10
_UNSEEN_SWING = 0.1  # what one might add to the profit, as a share of TR + TC


def path_of(scope: Scope) -> Block:
    """It is added when it is first needed. Under chance, all the outcomes share it."""
    if (record := scope.record).path is None:
        block = record.path = record.add(scope.model, "path", Block())
        block.least_time = Param(initialize=_INSET, mutable=True, within=Reals)
        block.least_stock = Param(initialize=_INSET, mutable=True, within=Reals)
        if record.elements:
            block.reach = Param(initialize=1.0, mutable=True, within=Reals)
            block.leeway = Param(initialize=0.0, mutable=True, within=Reals)
        block.part = Expression(PositiveIntegers)
        for name in ("stock", "time", "total"):
            record.add(block, name, VarList())
        for name in ("steps", "valid", "troughs"):
            record.add(block, name, ConstraintList())
    return record.path


def named(scope: Scope, amount: Amount) -> Amount:
    """For an expression that is used many times."""
    if is_number(amount):
        return amount
    parts = path_of(scope).part
    parts[len(parts) + 1] = amount
    return parts[len(parts)]


def pieced(scope: Scope, amount: Amount) -> Amount:
    """For one with an Expr_if, whose kinks and jumps cancel in all that it is used for."""
    scope.record.smooth_enough.append(amount := named(scope, amount))
    return amount


def size_path(m: Block, typical: Typical) -> None:
    record, path = m._record, m._record.path
    # A delivery has all its stock at t = 0, where a law that is infinite then matters most.
    closer = 1e-4 ** min(record.fineness - 1, 3 if record.scenario.cycle.delivery else 1)
    path.least_time.set_value(closer * _INSET * typical.cycle)
    path.least_stock.set_value(_INSET * typical.cycle * typical.demand)
    record.swings = swings_in(
        record.scenario.cycle,
        lambda name: value_of(component_for(m, name)) if name in record.components else None,
        typical,
    )
    if record.elements:
        reach = min(record.swings.reach(record.elements), 1e15 * typical.cycle)
        path.reach.set_value(reach)
        path.leeway.set_value(_UNSEEN_SWING * (reach < record.swings.end < math.inf))
