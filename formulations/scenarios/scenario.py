"""One problem: a plant under one policy and one dynamics, or a custom model."""

import warnings
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from formulations.core.cycle import Cycle
from formulations.cycle.parameters import DEFAULTS
from formulations.errors import Fault, InputError, InputWarning
from formulations.expressions.formulas import plain_name
from formulations.scenarios import listing
from formulations.scenarios.custom import CUSTOM_TABLES, cycle_from_outline, outline_and_data
from formulations.scenarios.custom_checks import number_faults, plant_key_faults
from formulations.scenarios.horizon import horizon_faults
from formulations.scenarios.idle import overridden_by_products
from formulations.scenarios.longhand import data_of_plant, whole_cycle_of
from formulations.scenarios.names import supplied_numbers
from formulations.scenarios.overrides import Document, has_a_plant, key_path, override
from formulations.scenarios.parties import JOINT, party_faults
from formulations.scenarios.products import line_faults
from formulations.scenarios.schema import CUSTOM_KEYS, Shape, has_parts, is_custom, shape_faults
from formulations.scenarios.uncertainty import (
    faults_of_entries,
    faults_of_expressions,
    uncertain_names,
)
from formulations.scenarios.validation import find_faults


class Scenario(Shape):
    """A validated problem, with the keys of the scenario file as its fields.

    Raises `InputError`, with every fault at once, if the data are not valid.
    """

    def __init__(self, /, **fields: Any) -> None:
        if has_parts(fields):
            self._init_with_parts(fields)
            return
        if fields.get("game") is not None:
            raise InputError(Fault("there are no [parties] to play it; add some", "game"))
        if is_custom(fields):
            self._init_custom(fields)
            return
        for key in (key for key in ("fuzzy", "average") if fields.get(key) is not None):
            remedy = "state the plant as one, as data/examples/paper_restated.toml does"
            raise InputError(Fault(f"this key is for a custom model; {remedy}", key))
        parameters = fields.get("parameters", {})
        if hasattr(parameters, "items"):  # a pandas Series will do
            fields["parameters"] = DEFAULTS | dict(parameters.items())
        try:
            super().__init__(**fields)
        except ValidationError as error:
            unreadable = shape_faults(error)
            for path in unreadable:
                fields = _without(fields, path)
            keys = [fault.key for fault in unreadable.values()]
            is_a_line = any(path[0] == "products" for path in unreadable) or fields.get("products")
            others = [] if is_a_line else find_faults(Shape(**fields), keys)
            raise InputError(*unreadable.values(), *others) from None
        if self.line.parts:
            raise InputError(Fault("unknown key; choose from constraints", "line.parts"))
        if (
            faults := line_faults(self)
            if self.products or self.line.constraints
            else find_faults(self)
        ):
            raise InputError(*faults)

    def _init_custom(self, fields: dict[str, Any]) -> None:
        if faults := list(plant_key_faults(fields)):
            raise InputError(*faults)
        try:
            super().__init__(**{key: own for key, own in fields.items() if own is not None})
        except ValidationError as error:
            raise InputError(*shape_faults(error).values()) from None
        vars(self).update(policy=None, dynamics=None, setups=None)
        faults = list(faults_of_entries(self)) or number_faults(self.core_cycle, self.custom_data)
        if faults := faults or list(faults_of_expressions(self) if self.is_uncertain else ()):
            raise InputError(*faults)

    def _init_with_parts(self, fields: dict[str, Any]) -> None:
        try:
            super().__init__(**{key: own for key, own in fields.items() if own is not None})
        except ValidationError as error:
            raise InputError(*shape_faults(error).values()) from None
        if self.parties:
            vars(self).update(game=self.game or JOINT)
        if not has_a_plant(fields):
            if faults := list(plant_key_faults(fields)):
                raise InputError(*faults)
            vars(self).update(policy=None, dynamics=None, setups=None)
        if faults := party_faults(self) if self.parties else horizon_faults(self):
            raise InputError(*faults)

    @property
    def core_cycle(self) -> Cycle:
        """Not public: what one custom model or plant states, without its numbers."""
        if not self.is_custom:
            return whole_cycle_of(self)
        return cycle_from_outline(self._outline_and_data()[0])

    @property
    def custom_data(self) -> dict[str, float]:
        """Not public: the numbers for `core_cycle`."""
        data = self._outline_and_data()[1] if self.is_custom else data_of_plant(self)
        data |= supplied_numbers(self)
        return {name: data[name] for name in self.core_cycle.data}

    def _outline_and_data(self) -> tuple[str, dict[str, float]]:
        keys = {*CUSTOM_TABLES, "constraints", "per"}
        supplied = {name: own is not None for name, own in self.surroundings.supplied.items()}
        document = self.model_dump(include=keys, exclude_none=True)
        draws = list(map(plain_name, uncertain_names(self)))
        return outline_and_data(document | {"supplied": supplied, "draws": draws})

    def __repr__(self) -> str:
        return listing.as_text(self)

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return listing.as_html(self)

    def override(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with dotted keys changed, as in `{"theta": 0.03, "bounds.T.max": 48}`."""
        before = as_document(self)
        document = override(before, changes)
        changed = Scenario(**document)
        if changed.products or changed.parties:
            paths = [key_path(str(key), before) for key in changes]
            for note in overridden_by_products(document, paths):
                warnings.warn(note, InputWarning, stacklevel=2)
        return changed


def not_a_scenario(given: object) -> InputError:
    kind = type(given).__name__
    return InputError(f"expected one Scenario, not a {kind}; try load_scenarios(path)[0]")


def as_document(scenario: Scenario) -> Document:
    """Later keys are left out while empty, as a stored batch is known by a hash of this."""
    document = scenario.model_dump(exclude_none=True)
    later = ("quantities", "parties", *CUSTOM_KEYS)
    return {key: entry for key, entry in document.items() if entry != {} or key not in later}


def _without(table: Mapping[Any, Any], path: tuple[Any, ...]) -> Document:
    rest = {key: value for key, value in table.items() if str(key) != str(path[0])}
    if len(path) > 1 and isinstance(table.get(path[0]), Mapping):
        rest[path[0]] = _without(table[path[0]], path[1:])
    return rest
