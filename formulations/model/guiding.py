"""The guide to a model that `build_model` made, whether it stands alone or is a block."""

from typing import Any

from pyomo.core import Block

from formulations.blocks.guide import SPANS_FOR_SWINGS, Guide, Length
from formulations.blocks.magnitudes import Typical, value_of
from formulations.blocks.record import Symbols, component_for
from formulations.chance.planning import fixed_in_advance
from formulations.composition.cycles import closed_forms
from formulations.cycle.paper import typical_length
from formulations.cycle.parameters import PARAMETERS
from formulations.cycle.quantities import VARIABLES
from formulations.cycle.swings import swings_of
from formulations.expressions.choices import Amount
from formulations.expressions.formulas import CONSTANTS, parse
from formulations.scenarios.names import PLAN_NAMES, ledger_of

_CYCLES_FOLLOWED = 6.0  # typical ones, where a law swings for ever


def guide_to(m: Block, prefix: str, is_edited: bool) -> Guide:
    """Without coordinates. `prefix` is how its names begin within the whole model."""
    record, cycle, chance = m._record, m._record.scenario.cycle, m._record.chance

    def name_of(component: Any) -> str:
        return prefix + component.getname(fully_qualified=True, relative_to=m)

    branches = record.branches
    binaries = [branches.binaries, branches.rules] if branches.weights else []
    rules = (*cycle.relations, "t1_before_t2", "t2_before_T", "valid_input")
    decisions = {record.components[name]: name for name in record.scenario.decisions}
    planned = [*cycle.reported, *(fixed_in_advance(cycle) if chance else ())]
    places = chance.places if chance else []
    return Guide(
        motions=[each for each in record.motions if not each.is_formulas],
        smooth_enough=list(record.smooth_enough),
        declared={prefix + name for name in (*VARIABLES, *decisions, *planned)},
        internal={*(prefix + name for name in rules), *map(name_of, [*record.ours, *binaries])},
        binaries=set(map(name_of, binaries[:1])),
        labels={prefix + own: prefix + name for own, name in (decisions | record.limits).items()}
        | {
            name_of(part): prefix + part.local_name for part, _ in places if part.is_variable_type()
        },
        places={name_of(part): prefix + place for part, place in places},
        positive=[m.T],
        outputs={output_of(prefix, name): each for name, each in _outputs(m, is_edited).items()},
    )


def output_of(prefix: str, name: str) -> str:
    """Within the whole model, where no name of a block may make it look like another."""
    return f"/{prefix}/{name}" if prefix else name


def add_coordinates(guide: Guide, m: Block, typical: Typical) -> None:
    """This plant's lengths, in units of their typical sizes."""
    record, cycle, plant = m._record, m._record.scenario.cycle, Symbols(m)
    names = (*VARIABLES, *(fixed_in_advance(cycle) if record.chance else ()))
    guide.variables = [getattr(plant, name) for name in names]
    guide.lengths = _amounts_ordered(m, typical) if record.chance else _phase_lengths(m, typical)
    if not is_ordered(m):
        guide.caveats = ["phases of negative length are allowed, but not scanned"]


def step_for_swings(m: Block, typical: Typical) -> float:
    """Returns a step between plans, in typical lengths, that skips no peak. 0 if nothing swings."""
    record, cycle = m._record, m._record.scenario.cycle
    laws = [law.text for law in (cycle.custom_laws | cycle.integrands).values()]
    if not laws:
        return 0.0
    names = {name for law in laws for name in parse(law).names} - CONSTANTS.keys()
    # For a name that is no input, a typical cycle stands in.
    inputs: dict[str, Any] = dict.fromkeys(names, typical.cycle)
    inputs |= {name: value_of(component_for(m, name)) for name in names & record.components.keys()}
    swings = swings_of(laws, inputs, typical.cycle, typical.cycle * typical.demand / 4)
    if not swings.each:
        return 0.0
    narrowest = min(swing.width for swing in swings.each)
    covered = _CYCLES_FOLLOWED * typical.cycle if swings.recur else swings.end
    return max(0.75 * narrowest, covered / SPANS_FOR_SWINGS) / typical.cycle


def _phase_lengths(m: Block, typical: Typical) -> list[Length]:
    """A certain cycle is fixed by the times of its phases, or by the stock that is delivered."""
    plant = Symbols(m)
    return [
        Length(each.of(plant), each.typical(plant, typical), getattr(plant, each.extent))
        for each in m._record.scenario.cycle.lengths
    ]


def _amounts_ordered(m: Block, typical: Typical) -> list[Length]:
    """Under chance the times differ from cycle to cycle, so a plan is fixed by its amounts."""
    cycle, plant = m._record.scenario.cycle, Symbols(m)
    typical_lot = typical.cycle * typical.demand
    if not cycle.has_two_rates:
        lengths = [Length(m.y, typical_lot, m.y)]
    else:
        lengths = [
            Length(plant.y_fast, m.k1 * typical_length(typical, m.k1), m.y),
            Length(m.y - plant.y_fast, m.k2 * typical_length(typical, m.k2), m.y),
        ]
    for coordinate in cycle.coordinates:
        lengths.append(Length(getattr(plant, coordinate.given_by[0]), typical_lot / 2, m.y))
    return lengths


def approximations_in(m: Block) -> list[tuple[Amount, Amount]]:
    exact = closed_forms(m, "exact") if m._record.scenario.dynamics != "exact" else []
    return [(plant.dynamics[name], each) for plant, own in exact for name, each in own.items()]


def is_ordered(m: Block) -> bool:
    order, chance = m.component("t1_before_t2"), m._record.chance
    if order is None and not m._record.scenario.cycle.has_two_rates:
        return True
    lowest = (chance.y_fast if chance else m.t1).lb
    return order is not None and order.active and lowest is not None and lowest >= 0


def _outputs(m: Block, is_edited: bool) -> dict[str, Amount]:
    """What a result shows, and what is needed to check it by other means."""
    record, scenario = m._record, m._record.scenario
    outputs = {name: m.component(name) for name in ("TR", "TC", *PLAN_NAMES, "imperfect_held")}
    duration = record.symbols.get("duration", m.T)
    outputs["TP"] = m.TR - m.TC if m.component("TP") is None else m.TP
    for section, terms in ledger_of(scenario).items():
        outputs |= {f"{section}.{n}": m.component(record.terms[n]) / duration for n in terms}
    inputs = {"decisions": scenario.decisions, "parameters": PARAMETERS}
    inputs["constants"] = scenario.constants if record.ours or is_edited else {}
    for section, names in inputs.items():
        outputs |= {f"{section}.{name}": component_for(m, name) for name in names}
    outputs |= {
        f"decisions.{name}": record.symbols[name] for name in {"fast_share"} & {*record.symbols}
    }
    outputs |= {f"branch.{at}": each for at, each in enumerate(record.branches.weights.values())}
    outputs |= {f"dynamics.{name}": each for name, each in m.dynamics.items() if is_edited}
    return outputs | record.symbols
