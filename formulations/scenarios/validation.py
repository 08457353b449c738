"""Whether a well-shaped scenario makes sense."""

import keyword
import math
from collections import Counter
from collections.abc import Collection, Mapping
from graphlib import CycleError

from pyomo.common.gc_manager import PauseGC

from formulations.chance.planning import LOSS_IGNORING, PERCENTILES
from formulations.cycle.flows import MOMENTARY
from formulations.cycle.ledger import LEDGER, TOTALS
from formulations.cycle.parameters import PARAMETERS
from formulations.cycle.quantities import VARIABLES
from formulations.errors import Fault, InputError, nearest, suggest
from formulations.expressions.arithmetic import Calculator, amount
from formulations.expressions.comparisons import split
from formulations.expressions.formulas import EXTREMES, GREEK, RISING, parse
from formulations.scenarios.audit import Audit, broken_rules
from formulations.scenarios.names import (
    PLAN_NAMES,
    definition_order,
    ledger_names,
    plan_names,
    quantities_of_the_ledger,
    signed_names,
)
from formulations.scenarios.randomness import check_chance
from formulations.scenarios.schema import Range, Shape
from formulations.scenarios.variant_tables import check_variants

MAX_CONSTRAINTS = 500
MAX_EXPANSION = 20_000  # Pyomo walks a definition afresh at each use

_RESERVED = {*PLAN_NAMES, *TOTALS, *RISING, *EXTREMES, *GREEK}


def find_faults(scenario: Shape, unreadable: Collection[str] = ()) -> list[Fault]:
    """Every fault, leaving alone the dotted keys in `unreadable`, which are reported already."""
    audit = _CoreAudit(scenario, unreadable)
    with PauseGC():  # a long file makes many small objects, and no garbage
        audit.run()
    check_variants(audit)
    check_chance(audit)
    return audit.faults


class _CoreAudit(Audit):
    def run(self) -> None:
        self._check_parameter_names()
        self._check_own_names()
        self._evaluate_inputs()
        known = {name: self.values[name] for name in PARAMETERS}
        self.faults += broken_rules(known, self.scenario)
        self._check_ranges("decisions", self.scenario.decisions)
        self._check_ranges("bounds", self.scenario.bounds)
        self._check_ledger(self._check_quantities())
        self._check_constraints()

    def _check_parameter_names(self) -> None:
        given = self.scenario.parameters
        if given.keys() == PARAMETERS.keys() or "parameters" in self.unreadable:
            return
        missing = [
            name
            for name in PARAMETERS
            if name not in given
            and name not in self.scenario.inputs()
            and name not in self.scenario.decisions
            and name not in self.scenario.random
            and f"parameters.{name}" not in self.unreadable
        ]
        for name in (name for name in given if name not in PARAMETERS):
            meant = nearest(GREEK.get(name, name), missing)
            remedy = suggest(
                GREEK.get(name, name),
                [meant] if meant else PARAMETERS,
                "a number of your own goes under [constants]",
            )
            self.report(f"parameters.{name}", f"unknown parameter; {remedy}")
        remedy = 'or inherit with extends = "paper" (in a batch, --base)'
        if len(missing) > 5:
            self.report("parameters", f"missing {', '.join(missing)}; give them, {remedy}")
            return
        for name in missing:
            meaning = PARAMETERS[name].meaning
            self.report(f"parameters.{name}", f"missing; give the {meaning}, {remedy}")

    def _check_own_names(self) -> None:
        owners = {name: section for section, terms in LEDGER.items() for name in terms}
        for section in ("constants", "decisions", *LEDGER, "quantities"):
            for name in getattr(self.scenario, section):
                key = f"{section}.{name}"
                owner = owners.setdefault(name, section)
                if name in _RESERVED or (name in PARAMETERS and section != "decisions"):
                    self.report(key, "the model already uses this name; choose another")
                elif owner != section and (owner, section) != ("constants", "decisions"):
                    self.report(key, f"this name is already one of the {owner}; choose another")
                elif not name.isidentifier() or keyword.iskeyword(name) or name[0] == "_":
                    remedy = "use letters, digits and _, a letter first, and no Python keyword"
                    self.report(key, f"expressions could not use this name; {remedy}")

    def _evaluate_inputs(self) -> None:
        inputs = self.scenario.inputs()
        defined: dict[str, str] = {}
        for name, entry in inputs.items():
            if not isinstance(entry, str):
                self.values[name] = entry
                continue
            with self.under(self._input_key(name)):
                self.read_expression(entry, self.input_names)
                defined[name] = entry
        try:
            order = definition_order(defined)
        except CycleError as error:
            circle = error.args[1][::-1]
            problem = f"circular definition {' -> '.join(circle)}; give one of them a number"
            self.report(self._input_key(circle[0]), problem)
            return
        sizes: dict[str, int] = {}
        for name in order:
            sizes[name] = sum(sizes.get(term.name, 1) for term in parse(defined[name]).terms)
            if sizes[name] > MAX_EXPANSION:
                problem = f"written out in full, this passes {MAX_EXPANSION:,} terms; simplify it"
                self.report(self._input_key(name), problem)
                return
            with self.under(self._input_key(name)):
                self.values[name] = amount(defined[name], self.values)

    def _input_key(self, name: str) -> str:
        return f"{'parameters' if name in self.scenario.parameters else 'constants'}.{name}"

    def _check_ranges(self, section: str, ranges: Mapping[str, Range]) -> None:
        for name, limits in ranges.items():
            key = f"{section}.{name}"
            if section == "bounds" and name not in VARIABLES:
                remedy = suggest(name, VARIABLES, "limit other quantities under [constraints]")
                self.report(key, f"bounds are for {', '.join(VARIABLES)}; {remedy}")
            ends = {"min": -math.inf, "max": math.inf}
            for side, entry in limits.ends().items():
                self.limits.append(f"{name}_{side}")
                with self.under(f"{key}.{side}"):
                    ends[side] = self._range_end(entry)
                may_be_negative = section != "bounds" or name in self.scenario.cycle.signed
                if -math.inf < ends[side] < 0 and not may_be_negative:
                    self.report(f"{key}.{side}", f"{name} is never negative; give 0 or more")
            if ends["min"] > ends["max"]:
                self.report(key, f"min {ends['min']:g} is above max {ends['max']:g}; swap them")
            elif limits.integer:
                self._check_whole_range(key, ends["min"], ends["max"])

    def _check_whole_range(self, key: str, lowest: float, highest: float) -> None:
        if key.startswith("bounds"):
            remedy = "add a whole decision, and a constraint such as T == 24*days"
            self.report(f"{key}.integer", f"only a decision can be an integer; {remedy}")
        elif {f"{key}.min", f"{key}.max"} & {*self.unreadable}:
            return
        elif math.isinf(lowest) or math.isinf(highest):
            self.report(key, "an integer needs both bounds; give its min and its max")
        elif highest // 1 < lowest:
            problem = f"no whole number lies between {lowest:g} and {highest:g}; widen the range"
            self.report(key, problem)

    def _range_end(self, entry: float | str) -> float:
        if isinstance(entry, str):
            self.read_expression(entry, self.input_names)
        end = amount(entry, self.values)
        if math.isnan(end) and not self.faults and not self.unreadable:
            raise InputError(
                "this depends on a decision or on chance; state it under [constraints]"
            )
        return end

    def _check_quantities(self) -> list[str]:
        """Returns those that the ledger may use."""
        scenario, known_faults = self.scenario, len(self.faults)
        for section in (each for each in ("stocks", "flows") if getattr(scenario, each)):
            self.report(section, "this key is for a custom model; add its [phases]")
        if not scenario.quantities:
            return []
        built_in = {*plan_names(scenario), *ledger_names(scenario), *scenario.cycle.totals}
        for name, entry in scenario.quantities.items():
            if name in {*built_in, *MOMENTARY, *PERCENTILES, LOSS_IGNORING} - _RESERVED:
                self.report(
                    f"quantities.{name}", "the model already uses this name; choose another"
                )
            with self.under(f"quantities.{name}"):
                self.read_expression(str(entry), self.all_names())
                amount(entry, self.values)
        if len(self.faults) > known_faults:
            return list(scenario.quantities)
        try:
            return list(scenario.quantities.keys() - quantities_of_the_ledger(scenario))
        except CycleError as error:
            circle = error.args[1][::-1]
            problem = f"circular definition {' -> '.join(circle)}; write one of them out"
            self.report(f"quantities.{circle[0]}", problem)
            return list(scenario.quantities)

    def _check_ledger(self, quantities: list[str]) -> None:
        allowed = [*self.input_names, *plan_names(self.scenario), *quantities]
        for section in LEDGER:
            for name, entry in getattr(self.scenario, section).items():
                if isinstance(entry, str):
                    with self.under(f"{section}.{name}"):
                        self.read_expression(entry, allowed)
                        amount(entry, self.values)

    def _check_constraints(self) -> None:
        constraints = self.scenario.constraints
        if len(constraints) > MAX_CONSTRAINTS:
            problem = f"{len(constraints)} is past the limit of {MAX_CONSTRAINTS}; use fewer"
            self.report("constraints", problem)
            return
        for name, text in constraints.items():
            with self.under(f"constraints.{name}"):
                formula = self.read(text, self.all_names())
                for comparison in split(name, formula, signed_names(self.scenario, self.values)):
                    self.limits.append(comparison.name)
                    for side in (side for piece in comparison.pieces for side in piece):
                        Calculator(formula, self.values).value(side)
        for name, count in Counter(self.limits).items():
            if count > 1:
                problem = f"two limits would both be reported as '{name}'; rename one"
                self.report("constraints", problem)
