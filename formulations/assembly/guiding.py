"""The guide to a model that `build_model` made."""

from typing import Any

from pyomo.core import ConcreteModel, Param, Reals

from formulations.assembly.branches import branches_of
from formulations.assembly.cycles import dynamics_of, plants_of
from formulations.assembly.guide import Guide, Length, Resolution
from formulations.assembly.magnitudes import Typical, typical_length
from formulations.assembly.parts import parts_of
from formulations.cycle.dynamics import RELATIONS
from formulations.cycle.ledger import TOTALS
from formulations.cycle.parameters import PARAMETERS
from formulations.cycle.quantities import QUANTITIES, STOCK_QUANTITIES, VARIABLES
from formulations.expressions.choices import Amount
from formulations.scenarios.names import ledger_of

_OWN_CONSTRAINTS = (*RELATIONS, "t1_before_t2", "t2_before_T", "valid_input")


def as_params(typical: Typical) -> Typical:
    """Params outside any model, so that one guide serves every scenario of a structure."""
    params = [Param(initialize=size, mutable=True, within=Reals) for size in typical]
    for param in params:
        param.construct()
    return Typical(*params)


def guide_to(m: ConcreteModel, typical: Typical) -> Guide:
    origin = m._origin
    decisions = {origin.component_name(name): name for name in origin.scenario.decisions}
    branches, parts = branches_of(m), parts_of(m)
    binaries = [branches.binaries] if branches.weights else []
    ours = [*parts.components, *binaries, *([branches.rules] if binaries else [])]
    names = [_name(component, m) for component in ours]
    places = (
        [(_name(part, m), part, place) for part, place in parts.chance.places]
        if parts.chance
        else []
    )
    bounded = {name: part.local_name for name, part, _ in places if part.is_variable_type()}
    fixed_in_advance = [m.y, m.fast_share] if parts.chance else []
    return Guide(
        variables=[*(m.component(name) for name in VARIABLES), *fixed_in_advance],
        lengths=_lengths(m, typical),
        steps=parts.steps,
        resolution=_resolution(m, typical),
        smooth_enough=parts.smooth_enough,
        declared={*VARIABLES, *decisions, *names},
        rules={*_OWN_CONSTRAINTS, *names},
        binaries=[component.local_name for component in binaries],
        labels=decisions | origin.limits | bounded,
        places={name: place for name, _, place in places},
        outputs=_outputs(m),
        approximations=_approximations(m),
        caveats=()
        if _is_ordered(m)
        else ("phases of negative length are allowed, but not scanned",),
    )


def _name(component: Any, m: ConcreteModel) -> str:
    return component.getname(fully_qualified=True, relative_to=m)


def _lengths(m: ConcreteModel, typical: Typical) -> list[Length]:
    parts, (fast, slow) = parts_of(m), (typical_length(typical, rate) for rate in (m.k1, m.k2))
    if parts.chance:
        y_fast = parts.chance.y_fast
        return [Length(y_fast, m.k1 * fast), Length(m.y - y_fast, m.k2 * slow)]
    lengths = [Length(m.t1, fast), Length(m.t2 - m.t1, slow)]
    return (
        [*lengths, Length(parts.shortage.t_out, typical.cycle / 2)] if parts.shortage else lengths
    )


def _resolution(m: ConcreteModel, typical: Typical) -> Resolution | None:
    path, shortage = parts_of(m).path, parts_of(m).shortage
    if path is None or not m._origin.elements:
        return None
    extent, span = shortage.t3 if shortage else m.T, path.reach / typical.cycle
    return Resolution(extent, path.reach, span, path.leeway, m._origin.elements)


def _is_ordered(m: ConcreteModel) -> bool:
    order, chance = m.component("t1_before_t2"), parts_of(m).chance
    lowest = (chance.y_fast if chance else m.t1).lb
    return order is not None and order.active and lowest is not None and lowest >= 0


def _outputs(m: ConcreteModel) -> dict[str, Amount]:
    scenario = m._origin.scenario

    def own(name: str) -> Amount:
        return m.component(m._origin.component_name(name))

    names = (*TOTALS, *QUANTITIES, *STOCK_QUANTITIES, "imperfect_held")
    outputs = {name: m.component(name) for name in names}
    if outputs["TP"] is None:
        outputs["TP"] = m.TR - m.TC
    for section, terms in ledger_of(scenario).items():
        for name in terms:
            outputs[f"{section}.{name}"] = own(name) / m.T
    outputs |= {f"decisions.{name}": own(name) for name in scenario.decisions}
    outputs |= {f"branch.{at}": each for at, each in enumerate(branches_of(m).weights.values())}
    if parts_of(m).components:  # the answer is checked with other means, which need these
        outputs |= parts_of(m).outputs | {
            f"constants.{name}": own(name) for name in scenario.constants
        }
    return outputs | {f"parameters.{name}": own(name) for name in PARAMETERS}


def _approximations(m: ConcreteModel) -> list[tuple[Amount, Amount]]:
    if m._origin.scenario.dynamics == "exact":
        return []
    return [
        (plant.dynamics[name], definition)
        for plant in plants_of(m)
        for name, definition in dynamics_of(m, plant, "exact").definitions().items()
    ]
