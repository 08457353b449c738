"""Whether a well-shaped scenario makes sense. NaN stands for each value that is not known yet."""

import keyword
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from graphlib import CycleError
from itertools import pairwise
from types import SimpleNamespace

from formulations.cycle.ledger import LEDGER, TOTALS
from formulations.cycle.parameters import PARAMETERS, rules
from formulations.cycle.quantities import VARIABLES
from formulations.errors import Fault, InputError, nearest, suggest
from formulations.expressions.arithmetic import Calculator, amount
from formulations.expressions.comparisons import split
from formulations.expressions.formulas import EXTREMES, FUNCTIONS, GREEK, Formula, Term, parse
from formulations.scenarios.names import (
    PLAN_NAMES,
    definition_order,
    ledger_names,
    plan_names,
    signed_names,
)
from formulations.scenarios.schema import Range, Shape

MAX_LENGTH = 2000
MAX_CONSTRAINTS = 500
MAX_EXPANSION = 20_000  # Pyomo walks a definition afresh at each use

_RESERVED = {*PLAN_NAMES, *TOTALS, *FUNCTIONS, *EXTREMES, *GREEK}


def find_faults(scenario: Shape, unreadable: Collection[str] = ()) -> list[Fault]:
    """Every fault, leaving alone the dotted keys in `unreadable`, which are reported already."""
    return _Audit(scenario, unreadable).run()


def broken_rules(values: Mapping[str, float], dynamics: str) -> list[Fault]:
    plant = SimpleNamespace(**values)
    faults = []
    for rule in rules(dynamics):
        low, high = rule.sides(plant)
        # Rounding in x*(1-q) must not refuse a line that is balanced exactly.
        if low >= high if rule.strict else low > high + 1e-14 * abs(high):
            needed = f"{low:.6g} {'<' if rule.strict else '<='} {high:.6g}"
            problem = f"needs {rule.text}, but {needed} is false; {rule.remedy}"
            faults.append(Fault(problem, f"parameters.{rule.key}"))
            if rule.name.endswith(("_sign", "_share")):
                setattr(plant, rule.key, math.nan)  # one wrong value is one fault
    return faults


class _Audit:
    def __init__(self, scenario: Shape, unreadable: Collection[str]) -> None:
        self.scenario = scenario
        self.unreadable = unreadable
        self.faults: list[Fault] = []
        self.values: dict[str, float] = defaultdict(lambda: math.nan)
        self.limits: list[str] = []
        spoilt = [key.split(".")[1] for key in unreadable if "." in key]
        self.input_names = [*PARAMETERS, *scenario.constants, *scenario.decisions, *spoilt]

    def run(self) -> list[Fault]:
        self._check_parameter_names()
        self._check_own_names()
        self._evaluate_inputs()
        known = {name: self.values[name] for name in PARAMETERS}
        self.faults += broken_rules(known, self.scenario.dynamics)
        self._check_ranges("decisions", self.scenario.decisions)
        self._check_ranges("bounds", self.scenario.bounds)
        self._check_ledger()
        self._check_constraints()
        return self.faults

    def _report(self, key: str, problem: str) -> None:
        self.faults.append(Fault(problem, key))

    @contextmanager
    def _under(self, key: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.faults += [fault._replace(key=key) for fault in error.faults]

    def _check_parameter_names(self) -> None:
        given = self.scenario.parameters
        if given.keys() == PARAMETERS.keys() or "parameters" in self.unreadable:
            return
        missing = [
            name
            for name in PARAMETERS
            if name not in given
            and name not in self.scenario.decisions
            and f"parameters.{name}" not in self.unreadable
        ]
        for name in (name for name in given if name not in PARAMETERS):
            meant = nearest(GREEK.get(name, name), missing)
            remedy = suggest(
                GREEK.get(name, name),
                [meant] if meant else PARAMETERS,
                "a number of your own goes under [constants]",
            )
            self._report(f"parameters.{name}", f"unknown parameter; {remedy}")
        remedy = 'or inherit with extends = "paper" (in a batch, --base)'
        if len(missing) > 5:
            self._report("parameters", f"missing {', '.join(missing)}; give them, {remedy}")
            return
        for name in missing:
            meaning = PARAMETERS[name].meaning
            self._report(f"parameters.{name}", f"missing; give the {meaning}, {remedy}")

    def _check_own_names(self) -> None:
        owners = {name: section for section, terms in LEDGER.items() for name in terms}
        for section in ("constants", "decisions", *LEDGER):
            for name in getattr(self.scenario, section):
                key = f"{section}.{name}"
                owner = owners.setdefault(name, section)
                if name in _RESERVED or (name in PARAMETERS and section != "decisions"):
                    self._report(key, "the model already uses this name; choose another")
                elif owner != section and (owner, section) != ("constants", "decisions"):
                    self._report(key, f"this name is already one of the {owner}; choose another")
                elif not name.isidentifier() or keyword.iskeyword(name) or name[0] == "_":
                    remedy = "use letters, digits and _, a letter first, and no Python keyword"
                    self._report(key, f"expressions could not use this name; {remedy}")

    def _evaluate_inputs(self) -> None:
        inputs = self.scenario.inputs()
        defined: dict[str, str] = {}
        for name, entry in inputs.items():
            if not isinstance(entry, str):
                self.values[name] = entry
                continue
            with self._under(self._input_key(name)):
                self._read_expression(entry, self.input_names)
                defined[name] = entry
        try:
            order = definition_order(defined)
        except CycleError as error:
            circle = error.args[1][::-1]
            problem = f"circular definition {' -> '.join(circle)}; give one of them a number"
            self._report(self._input_key(circle[0]), problem)
            return
        sizes: dict[str, int] = {}
        for name in order:
            sizes[name] = sum(sizes.get(term.name, 1) for term in parse(defined[name]).terms)
            if sizes[name] > MAX_EXPANSION:
                problem = f"written out in full, this passes {MAX_EXPANSION:,} terms; simplify it"
                self._report(self._input_key(name), problem)
                return
            with self._under(self._input_key(name)):
                self.values[name] = amount(defined[name], self.values)

    def _input_key(self, name: str) -> str:
        return f"{'parameters' if name in self.scenario.parameters else 'constants'}.{name}"

    def _check_ranges(self, section: str, ranges: Mapping[str, Range]) -> None:
        for name, limits in ranges.items():
            key = f"{section}.{name}"
            if section == "bounds" and name not in VARIABLES:
                remedy = suggest(name, VARIABLES, "limit other quantities under [constraints]")
                self._report(key, f"bounds are for {', '.join(VARIABLES)}; {remedy}")
            ends = {"min": -math.inf, "max": math.inf}
            for side, entry in limits.ends().items():
                self.limits.append(f"{name}_{side}")
                with self._under(f"{key}.{side}"):
                    ends[side] = self._range_end(entry)
                if section == "bounds" and -math.inf < ends[side] < 0:
                    self._report(f"{key}.{side}", f"{name} is never negative; give 0 or more")
            if ends["min"] > ends["max"]:
                self._report(key, f"min {ends['min']:g} is above max {ends['max']:g}; swap them")
            elif limits.integer:
                self._check_whole_range(key, ends["min"], ends["max"])

    def _check_whole_range(self, key: str, lowest: float, highest: float) -> None:
        if key.startswith("bounds"):
            remedy = "add a whole decision, and a constraint such as T == 24*days"
            self._report(f"{key}.integer", f"only a decision can be an integer; {remedy}")
        elif math.isinf(lowest) or math.isinf(highest):
            self._report(key, "an integer needs both bounds; give its min and its max")
        elif highest // 1 < lowest:
            problem = f"no whole number lies between {lowest:g} and {highest:g}; widen the range"
            self._report(key, problem)

    def _range_end(self, entry: float | str) -> float:
        if isinstance(entry, str):
            self._read_expression(entry, self.input_names)
        end = amount(entry, self.values)
        if math.isnan(end) and not self.faults and not self.unreadable:
            raise InputError("this depends on a decision; state it under [constraints]")
        return end

    def _check_ledger(self) -> None:
        for section in LEDGER:
            for name, entry in getattr(self.scenario, section).items():
                if isinstance(entry, str):
                    with self._under(f"{section}.{name}"):
                        self._read_expression(
                            entry, [*self.input_names, *plan_names(self.scenario)]
                        )
                        amount(entry, self.values)

    def _check_constraints(self) -> None:
        constraints = self.scenario.constraints
        if len(constraints) > MAX_CONSTRAINTS:
            problem = f"{len(constraints)} is past the limit of {MAX_CONSTRAINTS}; use fewer"
            self._report("constraints", problem)
            return
        for name, text in constraints.items():
            with self._under(f"constraints.{name}"):
                formula = self._read(text, self._all_names())
                for comparison in split(name, formula, signed_names(self.scenario, self.values)):
                    self.limits.append(comparison.name)
                    for side in (side for piece in comparison.pieces for side in piece):
                        Calculator(formula, self.values).value(side)
        for name, count in Counter(self.limits).items():
            if count > 1:
                problem = f"two limits would both be reported as '{name}'; rename one"
                self._report("constraints", problem)

    def _all_names(self) -> list[str]:
        scenario = self.scenario
        return [*self.input_names, *plan_names(scenario), *ledger_names(scenario), *TOTALS]

    def _read_expression(self, text: str, allowed: list[str]) -> None:
        formula = self._read(text, allowed)
        if formula.relations:
            raise formula.mistake("a comparison belongs under [constraints]", formula.sides[1])

    def _read(self, text: str, allowed: list[str]) -> Formula:
        if len(text) > MAX_LENGTH:
            raise InputError(f"{len(text):,} characters is past the limit of {MAX_LENGTH:,}")
        formula = parse(text)
        for term in formula.terms:
            if term.op == "condition":
                self._check_equalities(formula, term)
            if term.op != "name" or term.name in allowed:
                continue
            if term.name in self._all_names():
                scope = "parameters, constants and decisions"
                scope += ", and the plan's quantities" if "Q" in allowed else ""
                raise formula.mistake(f"'{term.name}' cannot be used here, only {scope}", term)
            remedy = suggest(term.name, allowed, "give a number, or define it under [constants]")
            raise formula.mistake(f"'{term.name}' is not a number or a known name; {remedy}", term)
        return formula

    def _check_equalities(self, formula: Formula, condition: Term) -> None:
        """A quantity that moves smoothly is equal to something at one point only."""
        for (left, right), relation in zip(
            pairwise(condition.args), condition.relations, strict=True
        ):
            names = left.names | right.names if relation == "==" else ()
            if smooth := sorted(filter(self._moves_smoothly, names)):
                problem = f"== is for whole numbers and data, not {smooth[0]}; use <= or >="
                raise formula.mistake(problem, left)

    def _moves_smoothly(self, name: str, seen: Collection[str] = ()) -> bool:
        if name in self.scenario.decisions:
            return not self.scenario.decisions[name].integer
        entry = self.scenario.inputs().get(name)
        uses = parse(entry).names if isinstance(entry, str) and name not in seen else ()
        return entry is None or any(self._moves_smoothly(used, (*seen, name)) for used in uses)
