"""Reads a custom scenario, or a Pyomo model that holds custom models, as a problem."""

from typing import Any, NamedTuple

import pyomo.core as pyo
from pyomo.common.collections import ComponentSet
from pyomo.core.base.param import ParamData

from formulations import InputError, Scenario
from formulations.blocks.guide import Guide
from formulations.caches import Recent
from formulations.core.cycle import COST, PER, PROFIT, REVENUE
from formulations.core.transcription import Transcript, transcribe, transcripts_in
from formulations.model.parts import assembly_of
from formulations.model.plants import plants_in
from runners.nlp.outcomes import NoPlan
from runners.nlp.problems import Problems, compile_statement
from runners.nlp.reading import Leaves, read_model
from runners.nlp.reduced import Reduced


class Reading(NamedTuple):
    reduced: Reduced
    leaves: Leaves

    def problem(self) -> Problems:
        """Returns the problem with the numbers that the model has now."""
        return Problems.of(self.reduced, [self.leaves.numbers()], [self.leaves.values()])


_readings = Recent(32_000, lambda reading: 500 + len(reading.reduced.statement.nodes))


def read_custom(subject: Scenario | pyo.Block, needs_objective: bool = True) -> Reading:
    """Scenarios that differ only in their numbers share one model, which takes this one's."""
    if not isinstance(subject, Scenario):
        if plants_in(subject):
            raise InputError("a plant and a custom model cannot be blocks of one Pyomo model")
        return read(subject, needs_objective)
    cycle, data = subject.core_cycle, subject.custom_data
    if cycle not in _readings:
        _readings[cycle] = read(transcribe(subject, data).block)
    (transcript,) = _readings[cycle].reduced.statement.paths.transcripts
    for name, number in data.items():
        ParamData.set_value(transcript.figures[name], number)
    return _readings[cycle]


def read(model: pyo.Block, needs_objective: bool = True) -> Reading:
    transcripts = transcripts_in(model)
    guide = _guide_to(model, transcripts)
    if not needs_objective:
        guide.spare_objective = model.TP if assembly_of(model) else transcripts[0].figures[PROFIT]
    try:
        statement, leaves = read_model(model, guide)
    except InputError:
        raise
    except ValueError as error:  # Pyomo's, on reading a bound that has no value
        raise NoPlan("invalid", f"{' '.join(str(error).split())} Give it a number.") from None
    return Reading(compile_statement(statement), leaves)


def _guide_to(model: pyo.Block, transcripts: list[Transcript]) -> Guide:
    guide, variables = Guide(motions=transcripts), ComponentSet()

    def name_of(component: Any) -> str:
        return component.getname(fully_qualified=True, relative_to=model)

    assembly = assembly_of(model)
    for transcript in transcripts:
        cycle, figures = transcript.cycle, transcript.figures
        prefix = "" if transcript.block is model else f"{name_of(transcript.block)}."
        prefix = transcript.label if assembly and transcript.label else prefix
        written = {name: own for own, name in cycle.tables["decisions"].items()}
        for name in (name for name in cycle.decisions if figures[name].is_variable_type()):
            is_own = figures[name].parent_block() is transcript.block
            variables.add(figures[name])
            guide.declared.add(name_of(figures[name]))
            guide.labels[name_of(figures[name])] = prefix * is_own + written.get(name, name)
        guide.labels |= {
            name_of(part): prefix + name for part, name in transcript.limits if part.model()
        }
        guide.internal |= {name_of(rule) for rule in transcript.rules if rule.model()}
        guide.positive.append(figures[PER])

        shown = {"TP": PROFIT, "TR": REVENUE, "TC": COST, "per": PER}
        shown |= {"T": cycle.length} if cycle.length else {}
        for table, entries in cycle.tables.items():
            shown |= {f"{table}.{written}": name for written, name in entries.items()}
        guide.outputs |= {prefix + key: figures[name] for key, name in shown.items()}
    guide.variables = list(variables)
    if assembly:
        guide.internal |= set(map(name_of, assembly.ours))
        guide.labels |= {name_of(part): label for part, label in assembly.labels()}
        guide.outputs |= assembly.outputs(model)
    return guide
