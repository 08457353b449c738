"""Adds a component to a model under a name that nothing else has."""

from typing import Any

from pyomo.core import Block

from formulations.clock import mind_the_time
from formulations.cycle.dynamics import RELATIONS

_OWN_COMPONENTS = {
    *RELATIONS, "t1_before_t2", "t2_before_T", "imperfect_held", "imperfect_price",
    "dynamics", "valid_input", "strict_limits", "strict_margin", "rule_margin",
}  # fmt: skip


def attach(m: Block, name: str, component: Any) -> Any:
    """Under this name, or with _ appended if that is taken."""
    mind_the_time()
    while hasattr(m, name) or name in _OWN_COMPONENTS:
        name += "_"
    m.add_component(name, component)
    return component
