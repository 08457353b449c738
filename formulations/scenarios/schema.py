"""The shape of a scenario: its keys, and the type of each value."""

import math
import numbers
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    InstanceOf,
    PlainValidator,
    ValidationError,
    create_model,
)

from formulations.chance import distributions
from formulations.cycle.description import PlantCycle
from formulations.cycle.ledger import LEDGER, SETUPS
from formulations.cycle.paper import DYNAMICS
from formulations.cycle.parameters import IDLE_IF_INSTANT, MAY_BE_INFINITE, Rule, is_infinite, rules
from formulations.cycle.policies import POLICIES
from formulations.errors import Fault, InputError, suggest
from formulations.variants import VARIANTS, cycle_from

_INFINITE = object()


def plain(value: Any) -> Any:
    """A NumPy scalar as the Python value that it holds."""
    return value.item() if getattr(value, "shape", None) == () else value


def as_number(value: Any) -> float | None:
    """A number, or a quoted one, as a float; None for anything else."""
    value = plain(value)
    if isinstance(value, str):
        text = value.strip().replace("−", "-")
        with suppress(ValueError, ArithmeticError):
            return float(Decimal(text[:-1]) / 100) if text.endswith("%") else float(text)
    elif isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        with suppress(OverflowError):
            return float(value)
    return None


def _parameters(table: Any) -> Any:
    """Where a parameter may be infinite, that is kept as a word, which every format can hold."""
    if not isinstance(table, dict):
        return table
    return table | {name: _INFINITE for name in MAY_BE_INFINITE if is_infinite(table.get(name))}


def _entry(value: Any) -> float | str:
    if value is _INFINITE:
        return "inf"
    number = value if type(value) is float else as_number(value)
    if number is None and isinstance(value, str) and value.strip():
        return value.strip()
    if number is None or not math.isfinite(number):
        raise ValueError(f"{_quoted(value)} is not a finite number; give one, or an expression")
    return number


def _end(value: Any) -> float | str | None:
    return None if value is None else _entry(value)


def _seconds(value: Any) -> float | None:
    seconds = as_number(value)
    if value is not None and (seconds is None or not 0 < seconds < math.inf):
        raise ValueError(f"{_quoted(value)} is not a time limit; give seconds above 0")
    return seconds


def _text(value: Any) -> str:
    if isinstance(value, Mapping | list | tuple) or value is None:
        raise ValueError(f"{_quoted(value)} is not text; put one value in quotes")
    return str(value).strip()


def _figure(value: Any) -> float | None:
    number = as_number(value)
    if value is not None and (number is None or not math.isfinite(number)):
        raise ValueError(f"{_quoted(value)} is not a finite number; give one")
    return number


def _figures(value: Any) -> list[float] | None:
    """A list, or one in a piece of text, as from a cell."""
    if isinstance(value, str):
        value = re.findall(r"[^\s,;|\[\]]+", value)
    if value is None:
        return None
    is_list = isinstance(plain(value), Iterable) and not isinstance(value, Mapping)
    items = list(value) if is_list else [value]
    if not items:
        raise ValueError("this list is empty; give some numbers")
    return [_figure("none" if item is None else item) or 0.0 for item in items]


def _flag(value: Any) -> bool | None:
    """As a file, a cell or a command line spells it."""
    word = str(plain(value)).strip().lower().removesuffix(".0")
    if word not in ("true", "yes", "1", "false", "no", "0", "none"):
        raise ValueError(f"{_quoted(value)} is neither true nor false; give one of them")
    return None if word == "none" else word in ("true", "yes", "1")


def _option(value: Any) -> Any:
    value = plain(value)  # solvers reject NumPy scalars
    if not isinstance(value, str | int | float):
        raise ValueError(f"{_quoted(value)} is not an option's value; give a number or text")
    return value


def _one_of(choices: Iterable[str]) -> BeforeValidator:
    def check(value: Any) -> str:
        choice = _text(value).lower()
        if choice not in choices:
            raise ValueError(f"{_quoted(value)} is not known; {suggest(choice, choices)}")
        return choice

    return BeforeValidator(check)


def _quoted(value: Any) -> str:
    if isinstance(value, Mapping | list | tuple):
        return "a table" if isinstance(value, Mapping) else "a list"
    return repr(value)[:60]


Entry = Annotated[float | str, PlainValidator(_entry)]
Text = Annotated[str, BeforeValidator(_text)]


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A pickle from an earlier release lacks the later keys."""
        super().__setstate__(state)
        for name, key in type(self).model_fields.items():
            vars(self).setdefault(name, key.get_default(call_default_factory=True))


class Units(_Table):
    time: Text = "time"
    currency: Text = "money"


class Range(_Table):
    min: Annotated[float | str | None, PlainValidator(_end)] = None
    max: Annotated[float | str | None, PlainValidator(_end)] = None
    integer: Annotated[bool | None, PlainValidator(lambda value: _flag(value) or None)] = None

    def ends(self) -> dict[str, float | str]:
        return {
            side: end for side, end in (("min", self.min), ("max", self.max)) if end is not None
        }


Figure = Annotated[float | None, PlainValidator(_figure)]
Figures = Annotated[list[float] | None, PlainValidator(_figures)]


class Random(_Table):
    """A distribution with its keys, or records."""

    distribution: Annotated[str | None, _one_of(distributions.KEYS)] = None
    min: Figure = None
    mode: Figure = None
    max: Figure = None
    a: Figure = None
    b: Figure = None
    mean: Figure = None
    sd: Figure = None
    shape: Figure = None
    scale: Figure = None
    values: Figures = None
    weights: Figures = None

    def given(self) -> dict[str, Any]:
        return {key: value for key, value in self if value is not None}


# The weight of each vertex, by the method and by the count of vertices.
FUZZY_WEIGHTS: dict[str, dict[int, tuple[int, ...]]] = {
    "graded mean": {3: (1, 4, 1), 4: (1, 2, 2, 1)},
    "signed distance": {3: (1, 2, 1), 4: (1, 1, 1, 1)},
    "centroid": {3: (1, 1, 1)},
}
AVERAGES = RATIO_OF_MEANS, MEAN_OF_RATIOS = "ratio of means", "mean of ratios"


class Fuzzy(_Table):
    method: Annotated[str | None, _one_of(FUZZY_WEIGHTS)] = None
    numbers: dict[str, Figures] = Field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.numbers)


class SolverChoice(_Table):
    name: Text = "ipopt"
    time_limit: Annotated[float | None, PlainValidator(_seconds)] = None
    options: dict[str, Annotated[Any, PlainValidator(_option)]] = Field(default_factory=dict)
    prove: Annotated[bool | None, PlainValidator(_flag)] = None  # else as the command has it


class Line(_Table):
    constraints: dict[str, Text] = Field(default_factory=dict)
    # Only in the scenario of one product: its part in those, by the key that needs it.
    parts: dict[str, str] = Field(default_factory=dict, exclude=True)


def _products(value: Any) -> Any:
    if isinstance(value, str):
        raise ValueError("only a scenario file can name a table of products; give each one here")
    return value


class PhaseKeys(_Table):
    until: Text | None = None
    slopes: dict[str, Entry] = Field(default_factory=dict)
    jumps: dict[str, Entry] = Field(default_factory=dict)
    after: Text | None = None


def _count(value: Any) -> int:
    number = as_number(value)
    if number is None or not number >= 1 or number % 1:
        raise ValueError(f"{_quoted(value)} is not a count; give a whole number, 1 or more")
    return int(number)


def _names(value: Any) -> list[str]:
    """Takes a list, or one in a piece of text, as from a cell."""
    items = value if isinstance(value, list | tuple) else [value]
    return re.findall(r"[^\s,;|\[\]\"']+", " ".join(map(_text, items)))


class Counts(_Table):
    min: Annotated[int, PlainValidator(_count)] = 1
    max: Annotated[int, PlainValidator(_count)]


def _counts(value: Any) -> Any:
    if isinstance(value, Mapping | Counts):
        return value
    return dict.fromkeys(("min", "max"), _count(value))


class Horizon(_Table):
    length: Entry
    cycles: Annotated[Counts, BeforeValidator(_counts)]
    equal: Annotated[bool, PlainValidator(lambda value: bool(_flag(value)))] = False
    shared: Annotated[list[str], PlainValidator(_names)] = Field(default_factory=list)


class Surroundings(NamedTuple):
    """What a party or a cycle has to do with the rest of its model."""

    # The names that it takes from there, each with its number if that is data.
    supplied: Mapping[str, float | None] = {}
    asked: tuple[str, ...] = ()  # its own names that the rest uses


class _Papers(_Table):
    name: Text = "scenario"
    policy: Annotated[str, _one_of(POLICIES)] = "sell"
    dynamics: Annotated[str, _one_of(DYNAMICS)] = "exact"
    setups: Annotated[str, _one_of(SETUPS)] = "always"
    units: Units = Units()
    parameters: Annotated[dict[str, Entry], BeforeValidator(_parameters)] = Field(
        default_factory=dict
    )
    constants: dict[str, Entry] = Field(default_factory=dict)
    decisions: dict[str, Range] = Field(default_factory=dict)
    bounds: dict[str, Range] = Field(default_factory=dict)
    constraints: dict[str, Text] = Field(default_factory=dict)
    costs: dict[str, Entry] = Field(default_factory=dict)
    revenues: dict[str, Entry] = Field(default_factory=dict)


_VARIANT_TABLES: dict[str, Any] = {
    name: (dict[str, Entry], Field(default_factory=dict)) for name in VARIANTS
}
if TYPE_CHECKING:
    _WithVariants = _Papers
else:
    _WithVariants = create_model("_WithVariants", __base__=_Papers, **_VARIANT_TABLES)


def has_parts(keys: Mapping[str, Any]) -> bool:
    """Tells whether these keys state several parties, or the cycles of a horizon."""
    return bool(keys.get("parties")) or keys.get("horizon") is not None


def is_custom(keys: Mapping[str, Any]) -> bool:
    """Tells whether these keys state a model of the user's own, and not the paper's plant."""
    return bool(keys.get("phases")) or keys.get("per") is not None


class Shape(_WithVariants):
    random: dict[str, Random] = Field(default_factory=dict)
    solver: SolverChoice = Field(default_factory=SolverChoice)
    products: Annotated[dict[Text, dict[str, Any]], BeforeValidator(_products)] = Field(
        default_factory=dict
    )
    line: Line = Line()
    quantities: dict[str, Entry] = Field(default_factory=dict)
    stocks: dict[str, Entry] = Field(default_factory=dict)
    flows: dict[str, Entry] = Field(default_factory=dict)
    phases: dict[str, PhaseKeys] = Field(default_factory=dict)
    per: Annotated[float | str | None, PlainValidator(_end)] = None
    parties: dict[Text, dict[str, Any]] = Field(default_factory=dict)
    game: Text | None = None
    horizon: Horizon | None = None
    fuzzy: Fuzzy | None = None
    average: Annotated[str | None, _one_of(AVERAGES)] = None
    surroundings: InstanceOf[Surroundings] = Field(Surroundings(), exclude=True)  # not a file's key

    @property
    def is_custom(self) -> bool:
        return is_custom(vars(self))

    @property
    def has_parts(self) -> bool:
        return has_parts(vars(self))

    @property
    def is_uncertain(self) -> bool:
        """Tells whether this is a custom model with random inputs or fuzzy numbers."""
        return self.is_custom and bool(self.random or self.fuzzy)

    @property
    def cycle(self) -> PlantCycle:
        return cycle_from(vars(self))

    @property
    def infinite(self) -> list[str]:
        """The parameters that are."""
        given = (name for name in MAY_BE_INFINITE if self.parameters.get(name) in ("inf", math.inf))
        return [name for name in given if name not in self.decisions and name not in self.random]

    @property
    def rules(self) -> list[Rule]:
        return rules(self.dynamics, self.infinite)

    def inputs(self) -> dict[str, float | str]:
        """The parameters and constants that neither the solver nor chance chooses."""
        given = self.constants | self.parameters
        if "A" not in given and "demand" in (laws := vars(self)["laws"]):
            # Beside a law that does without it, it only sets the scale of the search.
            tables = (given, laws, *(vars(self)[name] for name in EXPRESSION_TABLES))
            texts = (
                entry for table in tables for entry in table.values() if isinstance(entry, str)
            )
            given |= {} if any(re.search(r"\bA\b", text) for text in texts) else {"A": 1.0}
        if infinite := self.infinite:
            given = dict.fromkeys(IDLE_IF_INSTANT * ("k1" in infinite), 0.0) | given
            given |= dict.fromkeys(infinite, math.inf)
        return {
            name: entry
            for name, entry in given.items()
            if name not in self.decisions and name not in self.random
        }


# The tables that make a problem other than the paper's own, and those of them with expressions.
ADDITIONS = [
    name
    for name, key in Shape.model_fields.items()
    if key.default_factory is dict
    and name not in ("parameters", "constants", "products", "parties")
]
EXPRESSION_TABLES = ("constraints", "quantities", *LEDGER, *VARIANTS)
CUSTOM_KEYS = ("stocks", "flows", "phases", "per")
SCENARIO_KEYS = [key for key in Shape.model_fields if key != "surroundings"]
FILE_KEYS = (*SCENARIO_KEYS, "format", "extends")
TABLES: dict[str, type[_Table]] = {
    "units": Units, "solver": SolverChoice, "decisions": Range, "bounds": Range,
    "random": Random, "line": Line, "phases": PhaseKeys, "horizon": Horizon, "fuzzy": Fuzzy,
}  # fmt: skip


_EXAMPLES: dict[Any, str] = {
    Range: "min = 8, max = 48",
    PhaseKeys: 'until = "I == 0", slopes.I = "-D"',
    Random: 'distribution = "uniform", min = 0, max = 0.3',
}


def shape_faults(error: ValidationError) -> dict[tuple[Any, ...], Fault]:
    """Pydantic's findings in plain words, by the path of keys at which each stands."""
    faults = {}
    for finding in error.errors():
        path = tuple(key for key in finding["loc"] if key != "[key]")
        if finding["type"] in ("extra_forbidden", "is_instance_of"):
            table = Counts if path[:-1] == ("horizon", "cycles") else TABLES.get(str(path[0]))
            known = table.model_fields if table and len(path) > 1 else FILE_KEYS
            problem = f"unknown key; {suggest(str(path[-1]), known)}"
        elif finding["type"] == "missing":
            problem = "missing; a horizon is like { length = 1, cycles = { min = 1, max = 20 } }"
        elif finding["type"] == "value_error":
            problem = str(finding["ctx"]["error"])
        elif finding["type"] in ("dict_type", "model_type"):
            example = _EXAMPLES.get(TABLES.get(str(path[0]))) if len(path) == 2 else None
            problem = "must be a table" + (f", such as {{ {example} }}" if example else "")
        else:
            problem = finding["msg"].lower()
        faults[path] = Fault(problem, ".".join(map(str, path)))
    return faults


def read_solver_choice(table: Mapping[str, Any]) -> SolverChoice:
    try:
        return Shape.model_validate({"solver": table}).solver
    except ValidationError as error:
        raise InputError(*shape_faults(error).values()) from None
