"""The guide to a model that `build_model` made."""

from pyomo.core import ConcreteModel, Param, Reals

from formulations.assembly.branches import branches_of
from formulations.assembly.guide import Guide, Length
from formulations.assembly.magnitudes import Typical, typical_length
from formulations.assembly.model import dynamics_of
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
    order = m.component("t1_before_t2")
    ordered = order is not None and order.active and m.t1.lb is not None and m.t1.lb >= 0
    branches, parts = branches_of(m), parts_of(m)
    binaries = [branches.binaries] if branches.weights else []
    ours = [*parts.components, *binaries, *([branches.rules] if binaries else [])]
    names = [component.getname(fully_qualified=True, relative_to=m) for component in ours]
    return Guide(
        variables=[m.component(name) for name in VARIABLES],
        lengths=[
            Length(m.t1, typical_length(typical, m.k1)),
            Length(m.t2 - m.t1, typical_length(typical, m.k2)),
            *([Length(parts.shortage.t_out, typical.cycle / 2)] if parts.shortage else []),
        ],
        steps=parts.steps,
        smooth_enough=parts.smooth_enough,
        declared={*VARIABLES, *decisions, *names},
        rules={*_OWN_CONSTRAINTS, *names},
        binaries=[component.local_name for component in binaries],
        labels=decisions | origin.limits,
        outputs=_outputs(m),
        approximations=_approximations(m),
        caveats=() if ordered else ("phases of negative length are allowed, but not scanned",),
    )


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
    exact = dynamics_of(m, "exact").definitions()
    return [(m.dynamics[name], definition) for name, definition in exact.items()]
