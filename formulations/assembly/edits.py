"""Whether a model that its user has edited is still one that a result can be read from."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from pyomo.common.collections import ComponentSet
from pyomo.core import Block, Constraint

from formulations.assembly.draws import distributions_of
from formulations.assembly.magnitudes import value_of
from formulations.assembly.origin import origin_of
from formulations.cycle.dynamics import RELATIONS
from formulations.cycle.parameters import PARAMETERS
from formulations.cycle.quantities import QUANTITIES, STOCK_QUANTITIES, VARIABLES
from formulations.errors import Fault, InputError
from formulations.scenarios.audit import Audit, broken_rules
from formulations.scenarios.names import PLAN_NAMES, drawn_names, input_values, ledger_of
from formulations.scenarios.scenario import Scenario
from formulations.scenarios.variants import check_laws, check_shortages

_ALWAYS_READ = (
    *PARAMETERS, *VARIABLES, *QUANTITIES, *STOCK_QUANTITIES,
    "TR", "TC", "imperfect_held", "dynamics",
)  # fmt: skip
_AMOUNTS = ("I1", "I2", "Q", "y", "good", *STOCK_QUANTITIES)
_TOTALS = {"revenues": "TR", "costs": "TC"}
_TOLERANCE = 1e-6  # relative


def plants_in(model: Block) -> list[Block]:
    """The active blocks that `build_model` made, the model itself included."""
    return [block for block in model.block_data_objects(active=True) if origin_of(block)]


def as_it_stands(m: Block) -> Scenario:
    """The model's scenario, with the values that its Params have now."""
    origin, sections = m._origin, {}
    numbers = {
        name for name, entry in origin.scenario.inputs().items() if not isinstance(entry, str)
    }
    for section in ("parameters", "constants"):
        entries = getattr(origin.scenario, section)
        now = {
            name: value_of(m.component(origin.component_name(name)))
            for name in numbers & {*entries}
        }
        sections[section] = entries | now
    return origin.scenario.model_copy(update=sections)


def refuse_missing_parts(m: Block) -> None:
    for name in (*_ALWAYS_READ, *m._origin.components.values()):
        if m.component(name) is None:
            raise InputError(
                f"'{_prefix(m)}{name}' was deleted, but results are read from it; build the model "
                f"again, and change it in place, as in model.{name}.set_value(...)"
            )


def refuse_changed_means(m: Block) -> None:
    for name, distribution in distributions_of(m._origin.scenario).items():
        if value_of(m.component(m._origin.component_name(name))) != distribution.mean:
            raise InputError(
                f"'{_prefix(m)}{name}' is random, and that Param only shows its mean; change "
                f"random.{name} in the scenario, and build the model again"
            )


def broken_data(m: Block) -> list[Fault]:
    """The rules for valid data that the Params now break."""
    parts = {name: m.component(name) for name in PARAMETERS}
    known = {name: value_of(part) if part.is_fixed() else math.nan for name, part in parts.items()}
    faults = broken_rules(known, m._origin.scenario.dynamics)
    if not faults and (m._origin.scenario.laws or m._origin.scenario.shortages):
        audit = Audit(as_it_stands(m), unreadable=())
        audit.values |= input_values(audit.scenario)
        check_laws(audit)
        check_shortages(audit)
        faults = audit.faults
    return [fault._replace(source=_prefix(m).rstrip(".")) for fault in faults]


def doubts_about(m: Block) -> Iterator[str]:
    """What edits have put at odds, at the plan that the variables now hold."""
    prefix, origin = _prefix(m), m._origin
    for section, total in _TOTALS.items():
        names = ledger_of(origin.scenario)[section]
        terms = [value_of(m.component(origin.component_name(name))) for name in names]
        if _differ(sum(terms), value_of(m.component(total)) * value_of(m.T), sum(map(abs, terms))):
            yield f"{prefix}{total} was edited, so the {section} no longer add up to it."
    unchanged = [name for name in ("H", "sold") if not _departs(m, name)]
    if (changed := changed_relations(m)) and unchanged:
        yield (
            f"The plan does not obey {prefix}{' and '.join(changed)}, yet the built-in dynamics "
            f"still give {' and '.join(unchanged)}, and so the sales and the costs of stock. "
            "Restate those too, with set_value."
        )
    for name in _AMOUNTS[1:] if origin.scenario.shortages else _AMOUNTS:
        size = abs(value_of(m.Q)) * (value_of(m.T) if name == "H" else 1)
        if (amount := value_of(m.component(name))) < -_TOLERANCE * size:
            yield f"{prefix}{name} is {amount:.6g}, which no real plant can have. Check your edits."


def limits_on_means(m: Block, limits: Iterable[str]) -> Iterator[str]:
    """Under chance, the model's own I1, T and so on are means, which a user may overlook."""
    scenario = m._origin.scenario
    drawn = drawn_names(scenario) & {*PLAN_NAMES}
    means = ComponentSet(map(m.component, drawn))

    def uses_a_mean(node: Any) -> bool:
        return node in means or any(map(uses_a_mean, getattr(node, "args", ())))

    for name in limits if drawn else ():
        limit = m.find_component(name)
        if getattr(limit, "ctype", None) is not Constraint or name in m._origin.limits.values():
            continue
        if any(uses_a_mean(each.expr) for each in limit.parent_component().values()):
            yield (
                f"The limit {name} holds only on average over cycles. For it to hold in each, "
                "state it on every block of model.outcome, or in the scenario."
            )


def changed_relations(m: Block) -> list[str]:
    """The defining relations that the plan in the variables does not obey."""
    return [relation for relation, variable in RELATIONS.items() if _departs(m, variable)]


def _departs(m: Block, name: str) -> bool:
    size = 0.0 if name in ("T", "H") else abs(value_of(m.Q))
    return _differ(value_of(m.component(name)), value_of(m.dynamics[name]), size)


def _differ(first: float, second: float, size: float) -> bool:
    return not abs(first - second) <= _TOLERANCE * max(size, abs(first))


def _prefix(m: Block) -> str:
    return "" if m.parent_block() is None else f"{m.name}."
