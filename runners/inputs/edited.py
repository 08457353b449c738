"""Pyomo models as the base of a study, whose keys then name their mutable Params."""

import io
import math
import pickle
import weakref
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from pyomo.core import Block, Param, Var

from formulations.blocks.magnitudes import value_of
from formulations.blocks.record import component_for
from formulations.core.transcription import transcripts_in
from formulations.cycle.parameters import PARAMETERS
from formulations.errors import Fault, InputError, suggest
from formulations.expressions.arithmetic import amount
from formulations.expressions.formulas import CONSTANTS, parse
from formulations.model.parts import assembly_of
from formulations.model.plants import built_from, plants_in, record_of
from formulations.model.templates import Template
from formulations.scenarios.overrides import Document, KeyPath, section_of
from runners.plans.instances import Variation

_SECTIONS = ("parameters", "constants")
_FEW_VARIABLES = 7
_AS_BUILT = "_as_built"  # stands for a value in which the models differ

# A policy and a dynamics. A model of the user's own, with ours as blocks, has neither.
Pair = tuple[Any, Any]


class Models(NamedTuple):
    """A copy of each, which any process can unpack."""

    pickled: dict[Pair, bytes]
    document: Document  # what a scenario's would be, as far as a study needs one
    random: tuple[str, ...]
    are_large: bool  # so that each row takes a while

    @classmethod
    def of(cls, models: Sequence[Block]) -> "Models":
        scenarios = list(map(built_from, models))
        pairs = [(each.policy, each.dynamics) if each else (None, None) for each in scenarios]
        if len(set(pairs)) < len(pairs):
            raise InputError(
                "two of these models have the same policy and dynamics; give one for each"
            )
        document: Document = {"name": models[0].name, "parameters": {}, "constants": {}}
        if scenarios[0]:
            keys = {"name", "units", "solver"}
            document |= scenarios[0].model_dump(include=keys, exclude_none=True)
        is_custom = bool(scenarios[0] and (scenarios[0].is_custom or scenarios[0].has_parts))
        if is_custom:  # which tells whoever reads a key that no name is built in
            document["per"] = "T"
        for name, param in (pair for model in models for pair in _params(model).items()):
            table, number = (
                document[_SECTIONS[is_custom or name not in PARAMETERS]],
                value_of(param),
            )
            table[name] = number if table.get(name, number) == number else _AS_BUILT
        try:
            pickled = dict(zip(pairs, map(_pickled, models), strict=True))
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(
                f"a study works on a copy, and this model cannot be copied ({error})"
            ) from None
        random = tuple(name for each in scenarios if each for name in each.random)
        sizes = (len(list(model.component_data_objects(Var))) for model in models)
        return cls(pickled, document, random, max(sizes) > _FEW_VARIABLES)

    def inputs(self) -> dict[str, float | str]:
        return self.document["parameters"] | self.document["constants"]

    def refuse_other_keys(self, paths: Sequence[KeyPath]) -> None:
        for path in (path for path in paths if path[0] not in ("name", "solver")):
            if path[0] not in _SECTIONS or path[-1] in self.random:
                problem = "this is built into the model; vary it in a study of the scenario"
            elif path[-1] not in self.inputs():
                remedy = suggest(path[-1], self.inputs(), "add one for it, with mutable=True")
                problem = f"the model has no mutable Param of this name; {remedy}"
            else:
                continue
            raise InputError(Fault(problem, ".".join(path)))

    def only(self, pair: Pair) -> "Models":
        return self._replace(pickled={pair: self.pickled[pair]})

    def copy(self, pair: Pair) -> Block:
        return pickle.loads(self.pickled[pair])

    def variation(self, pair: Pair, document: Mapping[str, Any]) -> Variation:
        """Of this process's own copy, with the document's values."""
        template = _unpacked(self.pickled[pair])
        entries = {**section_of(document, "parameters"), **section_of(document, "constants")}
        numbers = template.as_built.items()
        return Variation(template, {n: _number(n, entries.get(n, old), old) for n, old in numbers})


def _pickled(model: Block) -> bytes:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, part: Any) -> Any:
            # A variable refers to its DerivativeVar weakly, and Pyomo leaves that to us.
            if type(part) is weakref.ref and part() is not None:
                return weakref.ref, (part(),)
            return super().reducer_override(part)

    Pickler(file := io.BytesIO()).dump(model)
    return file.getvalue()


@lru_cache(maxsize=8)
def _unpacked(pickled: bytes) -> Template:
    model = pickle.loads(pickled)
    return Template(model, _params(model))


def _params(model: Block) -> dict[str, Any]:
    """By the names that the user knows. Those that the model sets for itself are left out."""
    record = record_of(model)
    names = {own: name for name, own in record.components.items()} if record else {}
    ours = {id(part) for plant in plants_in(model).values() for part in _own_params(plant)}
    if (assembly := assembly_of(model)) and assembly.scenario.horizon:
        ours.add(id(model.count))
        ours |= {id(block.component("cycle")) for block in model.cycles.values()}
    for transcript in transcripts_in(model):
        ours.add(id(transcript.strict_margin))
        for name in transcript.cycle.data:
            if not name.isidentifier():
                ours.add(id(transcript.figures[name].parent_component()))
            elif transcript.block is model:
                names[transcript.figures[name].name] = name
    return {
        names.get(param.name, param.name): param
        for group in model.component_objects(Param)
        if group.mutable and id(group) not in ours
        for param in group.values()
        if not math.isnan(value_of(param))
    }


def _own_params(plant: Block) -> list[Any]:
    record = plant._record
    own = [plant.component("strict_margin"), plant.component("rule_margin")]
    own += [component_for(plant, name) for name in record.scenario.random if name != "shift"]
    own += [transcript.strict_margin for transcript in record.motions]
    return [*own, *(record.chance.pools if record.chance else ())]


def _number(name: str, entry: Any, as_built: float) -> float:
    if isinstance(entry, int | float) or {*parse(str(entry)).names} <= {_AS_BUILT, *CONSTANTS}:
        return amount(entry, {_AS_BUILT: as_built})
    raise InputError(Fault(f"a model's Param takes a number, and not '{entry}'", name))
