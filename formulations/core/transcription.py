"""A Cycle as a Pyomo model: a Var for each decision, a block for each phase, and TP."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pyomo.core as pyo

from formulations.core.algebra import Algebra
from formulations.core.closed_forms import has_closed_time, state_formulas
from formulations.core.cycle import COST, PER, PROFIT, REVENUE, Cycle, Limit, Phase
from formulations.core.mesh import (
    Mesh,
    PhaseMesh,
    decay_of,
    forms_for_any_data,
    has_closed_form,
    is_exact,
)
from formulations.core.schedule import dependencies, figures_in_order, needed_for
from formulations.core.segments import Path, build_path, starts_in
from formulations.core.simulation import Course, Simulation
from formulations.core.terms import TEST
from formulations.cycle.decay import Decay, NoDecay
from formulations.expressions.choices import Amount
from formulations.expressions.formulas import ZERO, Term

# The share of its sides' size by which a plan stays off a strict limit. It must be well above the
# rounding within which two sides count as equal.
STRICT_MARGIN = 2e-8
_TOTALS = (PER, REVENUE, COST, PROFIT)


class Source(Protocol):
    """What a model was built from. It is stored with the model, and the Cycle is not."""

    @property
    def core_cycle(self) -> Cycle: ...


@dataclass
class Transcript:
    """Where each part of a Cycle stands in a Pyomo block. It survives cloning and pickling."""

    source: Source
    block: pyo.Block
    # The figures of the phases are then Expressions. Otherwise they are Vars, which paths define.
    is_formulas: bool = False
    figures: dict[str, Amount] = field(default_factory=dict)
    paths: dict[str, Path] = field(default_factory=dict)  # by the name of the phase
    start_equations: list[tuple[Any, Any]] = field(default_factory=list)  # each after its Var
    limits: list[tuple[Any, str]] = field(default_factory=list)  # each with its reported name
    # What the simulation stands for: components, each with its expression as it was built.
    as_built: list[tuple[Any, Any]] = field(default_factory=list)
    branch: Any = None  # a binary for each of the Cycle's branches
    branch_rules: Any = None
    strict_margin: Any = None  # a Param for each of `strict_tests`
    rules: list[Any] = field(default_factory=list)  # the constraints that are no user's limits
    label: str | None = None  # of a party or a cycle: how its names begin in a result

    @cached_property
    def cycle(self) -> Cycle:
        return self.source.core_cycle

    def __getstate__(self) -> dict[str, Any]:
        return {name: part for name, part in vars(self).items() if name != "cycle"}

    @property
    def mesh(self) -> Mesh:
        """Returns that of the paths in the model, or nothing if it has none yet."""
        return tuple(path.mesh for path in self.paths.values())

    def data(self) -> dict[str, float]:
        return {name: self.figures[name].value for name in self.cycle.data}

    def has_edited_dynamics(self) -> bool:
        """Tells whether the user has changed an equation, so that the simulation does not apply."""
        of_paths = (pair for path in self.paths.values() for pair in path.as_built)
        return any(
            part.model() is None or not part.active or part.expr is not expression
            for part, expression in (*self.as_built, *of_paths)
        )

    def path_for(self, phase: Phase, mesh: PhaseMesh) -> Path:
        """Returns the model's own path if it has this mesh, and else one that could replace it."""
        own = self.paths.get(phase.name)
        return own if own and own.mesh == mesh else build_path(phase, mesh, self._algebra())

    def use(self, phase: Phase, path: Path) -> None:
        """Puts a path into the model. The phase's own figures stay the same variables."""
        home, old = self.figures[phase.figure("t")].parent_block(), self.paths.get(phase.name)
        if old is not path:
            if old:
                home.del_component(old.block)
            self.paths[phase.name] = path
            attach(home, "path", path.block)

    def state_formulas(self, curved: type[Decay]) -> None:
        """Gives each figure of the phases its closed form, with this form for stocks that decay."""
        algebra = self._algebra()
        for phase in self.cycle.phases.values():
            forms = forms_for_any_data(phase)
            if curved is NoDecay:
                forms = {s: "straight" if own == "exponential" else own for s, own in forms.items()}
            state_formulas(phase, forms, algebra, curved)

    @cached_property
    def rates_of_decay(self) -> list[Amount]:
        """Returns those of the stocks that decay, if the figures are formulas."""
        phases, algebra = self.cycle.phases.values(), self._algebra()
        decays = (decay_of(phase, stock) for phase in phases for stock in phase.slopes)
        return [algebra.amount(decay) for decay in dict.fromkeys(decays) if decay and decay != ZERO]

    def start_from(self, course: Course, mesh: Mesh) -> None:
        """States each phase on this mesh, if any, and gives the variables a simulated plan."""
        for phase, own in zip(self.cycle.phases.values(), mesh, strict=False):
            self.use(phase, self.path_for(phase, own))
        for margin, size in zip(self.strict_margin.values(), margins_for(*course), strict=True):
            margin.set_value(size)
        if not course.simulation.is_complete()[course.plan]:
            return
        figures = course.figures
        starts = [(self.figures[name], figures.values[name]) for name in self.cycle.outputs]
        outcomes = (figures.value_of(test) == 1 for test in self.cycle.branches)
        starts += zip(self.branch.values(), outcomes, strict=True)
        for name, path in self.paths.items():
            starts += [start[:2] for start in starts_in(path, self.cycle.phases[name], *course)]
        for variable, value in starts:
            variable.set_value(float(value), skip_validation=True)

    def _algebra(self) -> Algebra:
        tests = list(map(id, self.cycle.branches))
        binaries = dict(zip(tests, self.branch.values(), strict=True))
        margins = dict(zip(tests, self.strict_margin.values(), strict=False))
        return Algebra(self.cycle, self.figures, binaries, margins, self.branch_rules.add)


def margins_for(simulation: Simulation, plan: int) -> list[float]:
    """Sizes each strict margin by its side that is data, or else by both sides in a plan."""
    cycle, figures, margins = simulation.cycle, simulation.figures, []
    for test in strict_tests(cycle):
        of_data = [figures.size_of(side) for side in test.args if side.names <= cycle.given]
        of_data = [np.broadcast_to(size, simulation.count)[plan] for size in of_data]
        sizes = np.broadcast_to(figures.size_of(test), simulation.count)
        positive = sizes[sizes > 0]
        typical = sizes[plan] if sizes[plan] > 0 else np.median(positive) if len(positive) else 1
        margins.append(STRICT_MARGIN * float(max(of_data, default=0.0) or typical))
    return margins


def has_formulas(cycle: Cycle) -> bool:
    """Tells whether one formula gives each figure, whatever the data and the plan."""
    if cycle.unknowns or cycle.branches:
        return False
    for phase in cycle.phases.values():
        forms = forms_for_any_data(phase)
        if phase.switches or phase.requirements or phase.tops:
            return False
        if not has_closed_time(phase.events[-1], forms):
            return False
        if not all(has_closed_form(phase, forms, stock) for stock in forms):
            return False
        if not all(is_exact(phase, forms, each) for each in phase.integrands.values()):
            return False
    return True


def strict_tests(cycle: Cycle) -> list[Term]:
    """Returns the branches, and then each strict limit as a test."""
    strict = (pair for limit in cycle.limits if limit.relation == "<" for pair in limit.pairs)
    return [*cycle.branches, *(Term(TEST, pair) for pair in strict)]


def transcribe(source: Source, data: Mapping[str, float]) -> Transcript:
    """Builds a whole model. It has no paths yet, and its variables have no values."""
    model = pyo.ConcreteModel(name="custom_model")
    transcript = model._transcript = Transcript(source, model)
    _Transcriber(transcript).state_model(data)
    return transcript


def transcribe_within(block: pyo.Block, source: Source, inputs: Mapping[str, Amount]) -> Transcript:
    """Fills an empty block of a larger model, which supplies each of the Cycle's inputs."""
    transcript = Transcript(source, block, has_formulas(source.core_cycle), dict(inputs))
    _Transcriber(transcript).state_figures()
    return transcript


def transcribe_part(
    block: pyo.Block,
    source: Source,
    data: Mapping[str, float],
    given: Mapping[str, Amount],
    has_limits: bool = True,
) -> Transcript:
    """Fills an empty block with one of several Cycles in a model. Its own TP is not active.

    `given` has the inputs that belong to the larger model. The block gets the others itself.
    """
    transcript = block._transcript = Transcript(source, block, figures=dict(given))
    _Transcriber(transcript).state_model(data, has_limits)
    transcript.figures[PROFIT].deactivate()
    return transcript


def add_data(block: pyo.Block, cycle: Cycle, data: Mapping[str, float]) -> dict[str, Any]:
    """Adds a mutable Param for each datum, and returns them by name."""
    params = {
        name: attach(block, name, pyo.Param(initialize=number, mutable=True, within=pyo.Reals))
        for name, number in data.items()
        if name.isidentifier()
    }
    entries = {cycle.keys[name]: name for name in data if name not in params}
    numbers = {key: data[name] for key, name in entries.items()}
    given = pyo.Param(list(numbers), initialize=numbers, mutable=True, within=pyo.Reals)
    given.doc = "the other entries that are plain numbers, by their key"
    attach(block, "_given", given)
    return params | {name: given[key] for key, name in entries.items()}


def variable_for(cycle: Cycle, decision: str) -> pyo.Var:
    if decision in cycle.lengths:
        return pyo.Var(domain=pyo.NonNegativeReals)
    return pyo.Var(domain=pyo.Integers if cycle.decisions[decision].is_whole else pyo.Reals)


def transcripts_in(model: pyo.Block) -> list[Transcript]:
    """Returns those of the model and of its active blocks."""
    transcripts = []
    for block in model.block_data_objects(active=True):
        if "_transcript" in vars(block):
            # Pyomo moves a model's parts into a block that takes it.
            block._transcript.block = block
            transcripts.append(block._transcript)
    return transcripts


def attach(block: pyo.Block, name: str, component: Any) -> Any:
    """Adds a component under this name, with _ appended for as long as the name is taken."""
    while hasattr(block, name):
        name += "_"
    block.add_component(name, component)
    return component


class _Transcriber:
    def __init__(self, transcript: Transcript) -> None:
        self.transcript, self.cycle = transcript, transcript.cycle
        self.model, self.figures = transcript.block, transcript.figures
        self.blocks: dict[str, pyo.Block] = {}

    def state_model(self, data: Mapping[str, float], has_limits: bool = True) -> None:
        # The totals and the user's names come first, so that they are the ones that keep them.
        for name in _TOTALS[1:]:
            kind = pyo.Objective(expr=0, sense=pyo.maximize) if name == PROFIT else pyo.Expression()
            self._add(name, kind)
        self._add_inputs(data)
        algebra = self.state_figures()
        for name, decision in self.cycle.decisions.items():
            if self.figures[name].is_variable_type() and name not in self.cycle.lengths:
                self.figures[name].setlb(algebra.amount(decision.lower))
                self.figures[name].setub(algebra.amount(decision.upper))
        if has_limits:
            self._add_limits(algebra)

    def state_figures(self) -> Algebra:
        """States all that follows from the inputs, apart from how the stocks move."""
        for name in self.cycle.definitions:
            if name not in self.figures:
                self._add(name, pyo.Expression())
        self._add_phase_figures()
        self._add_binaries()
        algebra = self.transcript._algebra()
        self._define(algebra)
        self._add_start_equations(algebra)
        return algebra

    def _add(self, name: str, component: Any) -> None:
        """A figure such as `run.I` goes into the block `run`."""
        owner, _, own_name = name.rpartition(".")
        self.figures[name] = attach(self._block(owner), own_name.strip("()"), component)

    def _block(self, name: str) -> pyo.Block:
        if name and name not in self.blocks:
            self.blocks[name] = attach(self.model, name, pyo.Block())
        return self.blocks[name] if name else self.model

    def _add_inputs(self, data: Mapping[str, float]) -> None:
        for name in (name for name in self.cycle.decisions if name not in self.figures):
            self._add(name, variable_for(self.cycle, name))
        own = {name: number for name, number in data.items() if name not in self.figures}
        self.figures |= add_data(self.model, self.cycle, own)

    def _add_phase_figures(self) -> None:
        for name in self.cycle.unknowns:
            self._add(name, pyo.Var(doc="at time 0"))
        kind = pyo.Expression if self.transcript.is_formulas else pyo.Var
        for phase in self.cycle.phases.values():
            for name in phase.moving:
                self._add(phase.figure(name), kind(doc="at the end of the phase"))
            for name in phase.tops:
                self._add(name, kind(doc="the highest stock in the phase"))
            texts = {name.removeprefix(phase.figure("")): name for name in phase.integrands}
            integrals = kind(list(texts), doc="the part of each integral within the phase")
            attach(self._block(phase.name), "integrals", integrals)
            self.figures |= {name: integrals[text] for text, name in texts.items()}

    def _add_binaries(self) -> None:
        transcript, model = self.transcript, self.model
        branches = range(1, len(self.cycle.branches) + 1)
        margins = range(1, len(strict_tests(self.cycle)) + 1)
        transcript.branch = attach(model, "branch", pyo.Var(branches, domain=pyo.Binary))
        transcript.branch_rules = attach(model, "branch_rules", pyo.ConstraintList())
        margin = pyo.Param(margins, initialize=0.0, mutable=True, within=pyo.Reals)
        transcript.strict_margin = attach(model, "strict_margin", margin)

    def _define(self, algebra: Algebra) -> None:
        cycle = self.cycle
        simulated = [name for test in cycle.branches for name in test.names]
        simulated += cycle.outputs
        simulated += [name for sides in cycle.unknowns.values() for s in sides for name in s.names]
        needed = needed_for(simulated, dependencies(cycle))
        for name in figures_in_order(cycle):
            if name in cycle.definitions:
                self.figures[name].set_value(algebra.amount(cycle.definitions[name]))
                if name in needed:
                    self.transcript.as_built.append((self.figures[name], self.figures[name].expr))

    def _add_limits(self, algebra: Algebra) -> None:
        margins = iter(list(self.transcript.strict_margin.values())[len(self.cycle.branches) :])
        entries: dict[str, list[tuple[Limit, Amount]]] = {}
        for limit in self.cycle.limits:
            for pair in limit.pairs:
                left, right = map(algebra.amount, pair)
                if limit.relation == "<":
                    left = left + next(margins)
                relation = left == right if limit.relation == "==" else left <= right
                entries.setdefault(limit.entry, []).append((limit, relation))
        for entry, parts in entries.items():
            relations = {number: relation for number, (_, relation) in enumerate(parts, 1)}
            if len(relations) == 1:
                constraint = pyo.Constraint(expr=relations[1])
            else:
                constraint = pyo.Constraint(list(relations), rule=relations)
            attach(self.model, entry, constraint)
            names = [limit.name for limit, _ in parts]
            self.transcript.limits += zip(constraint.values(), names, strict=True)
            self.transcript.rules += [constraint] * parts[0][0].is_a_rule

    def _add_start_equations(self, algebra: Algebra) -> None:
        for name, sides in self.cycle.unknowns.items():
            left, right = map(algebra.amount, sides)
            variable, equation = self.figures[name], pyo.Constraint(expr=left == right)
            attach(variable.parent_block(), f"{variable.local_name}_equation", equation)
            self.transcript.start_equations.append((variable, equation))
            self.transcript.as_built.append((equation, equation.expr))
