"""Brings a plant's model that an earlier release has pickled up to date, in place.

A *twin* is built afresh from the same scenario. The old model keeps its own Params, variables,
ledger and limits, with all that its user did to them. It takes from the twin what the user has no
hand in: the block `path`, the binary variables and their rules, and the record.
"""

import copy
import math
import warnings
from collections.abc import Iterator
from typing import Any

from pyomo.common.collections import ComponentSet
from pyomo.core import Block, Constraint, Expression, Var

from formulations.blocks.magnitudes import magnitude, value_of
from formulations.errors import InputWarning
from formulations.model.build import build_model, refresh
from formulations.model.starting import restate_paths

# The components whose content differs from one release to another.
_MACHINERY = {
    "path", "branch", "branch_rules", "strict_limits", "strict_margin", "draw", "shift_part",
    "valid_shortage", "cleared_by_t2", "valid_entries",
}  # fmt: skip
_NOTICEABLE = 1e-3  # a relative change in a figure that no mesh explains


def upgrade(old: Block, origin: Any) -> None:
    """`origin` is what the old model knew of itself."""
    new = build_model(origin.scenario, getattr(origin, "fineness", 1))
    if new._record.motions:
        _Upgrade(old, new).take_machinery()
    else:  # the paper's own cycle has stayed as it was
        old._record = copy.deepcopy(new._record, _counterparts(old, new))
        old._record.decay = origin.decay
    refresh(old)


def _counterparts(old: Block, new: Block) -> dict[Any, Any]:
    """Returns the old model's part of the same name, by the id of each part of the new one."""
    scenario = new._record.scenario
    counterparts: dict[Any, Any] = {id(new): old, id(scenario): scenario}
    for part in (*new.component_objects(), *new.component_data_objects()):
        if (own := old.find_component(part.name)) is not None:
            counterparts[id(part)] = own
    return counterparts


def _equalities_hold(model: Block) -> bool:
    return all(
        math.isclose(*map(value_of, each.expr.args), rel_tol=1e-6, abs_tol=1e-6)
        for each in model.component_data_objects(Constraint, active=True)
        if each.equality
    )


class _Upgrade:
    def __init__(self, old: Block, new: Block) -> None:
        self.old, self.new = old, new
        chance = new._record.chance
        self.homes = [(old, new)]
        for outcome in chance.outcomes.values() if chance else ():
            self.homes.append((old.find_component(outcome.name), outcome))
        self.removed = ComponentSet()  # the components that the old model has lost

    def take_machinery(self) -> None:
        old, new = self.old, self.new
        former_values = {id(e): value_of(e) for e in old.component_data_objects(Expression)}
        was_solved = _equalities_hold(old)  # otherwise its values say nothing of its equations
        for own_home, home in self.homes:
            for figure in [name for name in home.dynamics if name not in own_home.dynamics]:
                own_home.dynamics.index_set().add(figure)
                own_home.dynamics[figure] = own_home.T
        superseded = [each for homes in self.homes for each in self._remove_machinery(*homes)]
        counterparts = _counterparts(old, new)
        outdated = list(self._outdated_parts(counterparts))

        for own_home, home in self.homes:
            for part in list(home.component_objects(descend_into=False)):
                if own_home.component(part.local_name) is None:
                    own = copy.deepcopy(part, counterparts)
                    own._parent = None
                    own_home.add_component(part.local_name, own)
            if home is not new:
                own_home._symbols = copy.deepcopy(home._symbols, counterparts)
        old._record = copy.deepcopy(new._record, counterparts)
        for own, part in outdated:
            own.set_value(copy.deepcopy(part.expr, counterparts))
        for expression, part in superseded:  # the user's own parts may still hold the former
            own = counterparts[id(part)]
            own.set_value(value_of(expression), skip_validation=True)
            expression.set_value(own)

        restate_paths(old)
        old._record.branches.settle()
        if was_solved:
            restated = [own for own, _ in outdated if id(own) in former_values]
            self._warn_of_lost_edits(restated, former_values)

    def _remove_machinery(self, own_home: Block, home: Block) -> Iterator[tuple[Any, Any]]:
        """Yields each Expression that is a Var now, with that Var."""
        users = {*self.new._record.components.values(), *self.new._record.terms.values()}
        users |= {name.partition("[")[0] for name in self.new._record.limits}
        for own in list(own_home.component_objects(descend_into=False)):
            name, part = own.local_name, home.component(own.local_name)
            if own.ctype is Expression and getattr(part, "ctype", None) is Var:
                yield own, part
            elif name.rstrip("_") in _MACHINERY and name not in users:
                self.removed.update([own, *(own.component_objects() if own.ctype is Block else ())])
            else:
                continue
            own_home.del_component(own)

    def _outdated_parts(self, counterparts: dict[Any, Any]) -> Iterator[tuple[Any, Any]]:
        """Yields the old parts that must now say what their counterparts say, each with that."""
        figures = {
            id(figure)
            for motion in self.new._record.motions
            for name, figure in motion.figures.items()
            if name not in motion.cycle.inputs
        }
        relations = self.new._record.scenario.cycle.further_relations
        for part in self.new.component_data_objects((Expression, Constraint)):
            if (own := counterparts.get(id(part))) is None:
                continue
            is_ours = id(part.expr) in figures or part.local_name in relations
            is_ours |= part.parent_component().local_name == "dynamics"
            if is_ours or self._uses_machinery(own.expr):
                yield own, part

    def _uses_machinery(self, node: Any) -> bool:
        if hasattr(node, "parent_component"):
            return node.parent_component() in self.removed
        return any(map(self._uses_machinery, getattr(node, "args", ())))

    def _warn_of_lost_edits(self, restated: list[Any], former_values: dict[int, float]) -> None:
        noise = 1e-6 * magnitude(self.old.Q)
        changed = [
            part.name
            for part in restated
            if not math.isclose(
                value_of(part), former_values[id(part)], rel_tol=_NOTICEABLE, abs_tol=noise
            )
        ]
        if changed:
            warnings.warn(
                f"This model was stored by an earlier release, and {', '.join(changed[:5])} had "
                "to be stated anew from its scenario. If you had edited those, edit them again.",
                InputWarning,
                stacklevel=2,
            )
