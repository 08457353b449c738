"""Whether a model that its user has edited is still one that a result can be read from."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from pyomo.common.collections import ComponentSet
from pyomo.core import Block, Constraint

from formulations.blocks.magnitudes import value_of
from formulations.blocks.record import component_for
from formulations.cycle.description import PlantCycle
from formulations.cycle.parameters import PARAMETERS
from formulations.errors import Fault, InputError
from formulations.notes import Note
from formulations.scenarios.audit import Audit, broken_rules
from formulations.scenarios.names import PLAN_NAMES, drawn_names, input_values
from formulations.scenarios.randomness import distributions_of
from formulations.scenarios.scenario import Scenario
from formulations.scenarios.variant_tables import check_variants
from formulations.variants import variants_in

_ALWAYS_READ = (*PARAMETERS, *PLAN_NAMES, "TR", "TC", "imperfect_held", "dynamics")
_AMOUNTS = ("I1", "I2", "Q", "y", "good", "H", "sold", "spoiled")
_TOTALS = {"revenues": "TR", "costs": "TC"}
_TOLERANCE = 1e-6  # relative

Figures = Mapping[str, float]  # a plant's outputs, at some plan


def as_it_stands(scenario: Scenario, now: Callable[[str, str], float]) -> Scenario:
    """With the value that the Param for each number has `now`, by its section and name."""
    numbers = {name for name, entry in scenario.inputs().items() if not isinstance(entry, str)}
    sections = {name: getattr(scenario, name) for name in ("parameters", "constants")}
    return scenario.model_copy(
        update={
            section: entries | {name: now(section, name) for name in numbers & {*entries}}
            for section, entries in sections.items()
        }
    )


def refuse_spoilt_parts(m: Block, prefix: str) -> None:
    for name in (*_ALWAYS_READ, *m._record.components.values(), *m._record.terms.values()):
        if m.component(name) is None:
            raise InputError(
                f"'{prefix}{name}' was deleted, but results are read from it; build the model "
                f"again, and change it in place, as in model.{name}.set_value(...)"
            )
    for transcript in m._record.motions:
        if transcript.has_edited_dynamics():
            raise InputError(
                f"an equation inside '{transcript.block.name}' was edited, but the search must "
                "simulate that block; state your own dynamics as a custom model"
            )
    for name, distribution in distributions_of(m._record.scenario).items():
        # A model may have been pickled under a SciPy that rounds the mean otherwise.
        rounding = 1e-12 * max(map(abs, distribution.ends))
        if not abs(value_of(component_for(m, name)) - distribution.mean) <= rounding:
            raise InputError(
                f"'{prefix}{name}' is random, and that Param only shows its mean; change "
                f"random.{name} in the scenario, and build the model again"
            )


def broken_data(m: Block, prefix: str) -> list[Fault]:
    """The rules for valid data that the Params now break."""
    scenario, parts = m._record.scenario, {name: m.component(name) for name in PARAMETERS}
    known = {name: value_of(part) if part.is_fixed() else math.nan for name, part in parts.items()}
    faults = broken_rules(known, scenario)
    if not faults and variants_in(vars(scenario)):
        audit = Audit(as_it_stands(scenario, lambda _, n: value_of(component_for(m, n))), ())
        audit.values |= input_values(audit.scenario)
        check_variants(audit)
        faults = audit.faults
    return [fault._replace(source=prefix.rstrip(".")) for fault in faults]


def doubts_about(figures: Figures, cycle: PlantCycle, prefix: str) -> Iterator[Note]:
    """What edits have put at odds."""
    for section, total in _TOTALS.items():
        terms = [value for key, value in figures.items() if key.startswith(f"{section}.")]
        if _differ(sum(terms), figures[total], sum(map(abs, terms))):
            text = f"{prefix}{total} was edited, so the {section} no longer add up to it."
            yield Note("edited_total", text)
    unchanged = [name for name in ("H", "sold") if not _departs(figures, name)]
    if (changed := changed_relations(figures, cycle)) and unchanged:
        yield Note(
            "edited_dynamics",
            f"The plan does not obey {prefix}{' and '.join(changed)}, yet the built-in dynamics "
            f"still give {' and '.join(unchanged)}, and so the sales and the costs of stock. "
            "Restate those too, with set_value.",
        )
    for name in (name for name in _AMOUNTS if name not in cycle.signed):
        size = abs(figures["Q"]) * (figures["T"] if name == "H" else 1)
        if (amount := figures[name]) < -_TOLERANCE * size:
            text = (
                f"{prefix}{name} is {amount:.6g}, which no real plant can have. Check your edits."
            )
            yield Note("negative_amount", text)


def limits_on_means(model: Block, m: Block, prefix: str, limits: Iterable[str]) -> Iterator[Note]:
    """Under chance, a plant's own I1, T and so on are means, which a user may overlook."""
    means = ComponentSet(map(m.component, drawn_names(m._record.scenario) & {*PLAN_NAMES}))
    stated = {prefix + name for name in m._record.limits.values()}

    def uses_a_mean(node: Any) -> bool:
        return node in means or any(map(uses_a_mean, getattr(node, "args", ())))

    for name in limits:
        limit = model.find_component(name)
        if getattr(limit, "ctype", None) is not Constraint or name in stated:
            continue
        if any(uses_a_mean(each.expr) for each in limit.parent_component().values()):
            yield Note(
                "limit_on_mean",
                f"The limit {name} holds only on average over cycles. For it to hold in each, "
                f"state it on every block of model.{prefix}outcome, or in the scenario.",
            )


def changed_relations(figures: Figures, cycle: PlantCycle) -> list[str]:
    """The defining relations that the plan does not obey."""
    return [relation for relation, name in cycle.relations.items() if _departs(figures, name)]


def _departs(figures: Figures, name: str) -> bool:
    size = 0.0 if name in ("T", "H") else abs(figures["Q"])
    return _differ(figures[name], figures[f"dynamics.{name}"], size)


def _differ(first: float, second: float, size: float) -> bool:
    return not abs(first - second) <= _TOLERANCE * max(size, abs(first))
