"""Reads the keys of a custom model into a Cycle.

An entry that is a plain number becomes data of the Cycle, so that scenarios which differ only in
their numbers share one Cycle and one Pyomo model.
"""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from formulations.core import terms
from formulations.core.cycle import COST, PER, PROFIT, REVENUE, Cycle, Decision, Limit, Phase
from formulations.core.schedule import figures_in_order
from formulations.core.terms import named
from formulations.errors import Fault, InputError, suggest
from formulations.expressions.comparisons import split
from formulations.expressions.formulas import ZERO, Term, parse, plain_name
from formulations.scenarios.custom_terms import Moment, TermReader, mean_name

# The keys that shape a custom model, and the most entries that some of them may have.
CUSTOM_TABLES = (
    "constants", "decisions", "stocks", "flows", "phases", "quantities", "revenues", "costs",
)  # fmt: skip
_MOST = {"stocks": 20, "phases": 30, "decisions": 20, "constraints": 500}
_NUMBER = None  # stands for any plain number in the outline of a model


def data_name(key: str) -> str:
    """Returns the name under which the plain number of a dotted key is data."""
    section, _, name = key.partition(".")
    return plain_name(name) if section == "constants" else f"[{key}]"


def outline_and_data(keys: Mapping[str, Any]) -> tuple[str, dict[str, float]]:
    """Returns the keys without their plain numbers, as JSON text, and those numbers by name."""
    data = {}

    def outline_of(entry: Any, key: str) -> Any:
        if isinstance(entry, Mapping):
            return {name: outline_of(own, f"{key}.{name}") for name, own in entry.items()}
        if isinstance(entry, float):
            data[data_name(key)] = entry
            return _NUMBER
        return entry

    keys = dict(keys)
    varying = {*map(plain_name, keys["decisions"]), *keys["draws"]}
    keys["constants"] = {
        name: own for name, own in keys["constants"].items() if plain_name(name) not in varying
    }
    return json.dumps({key: outline_of(entry, key) for key, entry in keys.items()}), data


@lru_cache(maxsize=64)
def cycle_from_outline(outline: str) -> Cycle:
    """Raises InputError, with every fault that the outline has."""
    return _CycleReader(json.loads(outline)).read()


class _CycleReader:
    def __init__(self, keys: dict[str, Any]) -> None:
        self.keys, self.faults = keys, list[Fault]()
        self._check_sizes_and_names()
        self._raise_any_faults()
        self.tables = {
            section: {plain_name(name): entry for name, entry in keys[section].items()}
            for section in CUSTOM_TABLES
        }
        self.tables["phases"] = self._phases_in_order()
        self._raise_any_faults()

        # What a party or a cycle takes from the rest of its model, and whether that is data.
        self.supplied: dict[str, bool] = keys["supplied"] | dict.fromkeys(keys["draws"], False)
        self.data = [name for name, is_data in self.supplied.items() if is_data]
        self.definitions: dict[str, Term] = {}
        self.unknowns: dict[str, tuple[Term, Term]] = {}
        self.sources = {name: name for name in self.supplied}  # the key that gives each figure
        self.reader = TermReader(self.tables, self._entry, self.supplied, bool(keys["draws"]))
        self.motions: dict[str, tuple[Term, dict[str, Term], dict[str, Term], Term]] = {}

    def read(self) -> Cycle:
        for section in ("constants", "quantities", "revenues", "costs"):
            for name in self.keys[section]:
                self._define_entry(section, name)
        decisions = {
            plain_name(name): self._decision(name, limits)
            for name, limits in self.keys["decisions"].items()
        }
        self._read_starts()
        self._read_phases()
        self._define_totals()
        limits = self._limits()
        self._check_unused_flows()
        self._raise_any_faults()

        means = {}
        for number, (term, key) in enumerate(self.reader.averaged.items(), 1):
            means[mean_name(number)] = f"(averaged_{number})"
            self._define(means[mean_name(number)], key, term)
        supplied = [name for name, is_data in self.supplied.items() if not is_data]
        phases = {
            name: Phase(name, *motion, integrands=self.reader.integrands[name])
            for name, motion in self.motions.items()
        }
        cycle = Cycle(
            list(dict.fromkeys(self.data)),
            decisions,
            self.definitions,
            phases,
            self.unknowns,
            limits,
            self.reader.wordings,
            self.sources | self.reader.integral_keys,
            self._result_tables(),
            supplied=(*supplied, *means),
            names=self.reader.figures,
            curves={name: self._stocks_in(name) for name in phases},
            draws=tuple(self.keys["draws"]),
            means=means,
        )
        figures_in_order(cycle)  # which refuses a circle
        self._check_ranges(cycle)
        self._raise_any_faults()
        return cycle

    @contextmanager
    def _under(self, key: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.faults += [fault._replace(key=fault.key or key) for fault in error.faults]

    def _raise_any_faults(self) -> None:
        if self.faults:
            raise InputError(*dict.fromkeys(self.faults))

    def _check_sizes_and_names(self) -> None:
        for section, most in _MOST.items():
            if (count := len(self.keys[section])) > most:
                self.faults.append(
                    Fault(f"{count} is past the limit of {most}; use fewer", section)
                )
        owners: dict[str, str] = {}
        for section in CUSTOM_TABLES:
            for written in self.keys[section]:
                name, problem = plain_name(written), ""
                if not name.isidentifier() or name.startswith("_"):
                    problem = "expressions could not use this name; use letters, digits and _"
                elif name in ("t", "start"):
                    problem = "every model uses this name itself; choose another"
                elif name in owners:
                    problem = f"this name is already one of the {owners[name]}; choose another"
                if problem:
                    self.faults.append(Fault(problem, f"{section}.{written}"))
                owners[name] = section
        if not self.keys["phases"]:
            for section in (each for each in ("stocks", "flows") if self.keys[each]):
                self.faults.append(Fault("these need at least one phase; add [phases]", section))

    def _phases_in_order(self) -> dict[str, Any]:
        phases = self.tables["phases"]
        order = list(phases)
        for name, phase in phases.items():
            if "after" not in phase:
                continue
            order.remove(name)
            earlier, choices = plain_name(phase["after"]), ["start", *order]
            if earlier not in choices:
                problem = f"'{earlier}' is no other phase; {suggest(earlier, choices)}"
                self.faults.append(Fault(problem, f"phases.{name}.after"))
            order.insert(choices.index(earlier) if earlier in choices else 0, name)
        return {name: phases[name] for name in order}

    def _entry(self, key: str, entry: str | None, moment: Moment | None = None) -> Term:
        """Returns the term for a number or an expression. It is 0 if the entry has a fault."""
        if entry is _NUMBER:
            self.data.append(name := data_name(key))
            self.sources[name] = key
            return named(name)
        with self._under(key):
            return self.reader.expression(key, entry, moment)
        return ZERO

    def _define(self, name: str, key: str, term: Term) -> None:
        self.definitions[name], self.sources[name] = term, key

    def _define_entry(self, section: str, name: str) -> None:
        key, entry = f"{section}.{name}", self.keys[section][name]
        term = self._entry(key, entry)
        if entry is not _NUMBER or section != "constants":
            self._define(plain_name(name), key, term)

    def _decision(self, name: str, limits: dict[str, Any]) -> Decision:
        key = self.sources[plain_name(name)] = f"decisions.{name}"
        if missing := [side for side in ("min", "max") if side not in limits]:
            problem = f"the search covers a range, so give its {' and its '.join(missing)}"
            self.faults.append(Fault(f"{problem}, as in {{ min = 0, max = 10 }}", key))
        lower, upper = (self._entry(f"{key}.{side}", limits.get(side)) for side in ("min", "max"))
        return Decision(lower, upper, bool(limits.get("integer")))

    def _read_starts(self) -> None:
        for stock, entry in self.keys["stocks"].items():
            key, name = f"stocks.{stock}", f"start.{plain_name(stock)}"
            with self._under(key):
                if entry is _NUMBER or not parse(entry).relations:
                    self._define(name, key, self._entry(key, entry))
                else:
                    example = f"{next(reversed(self.tables['phases']))}.{stock} == 0"
                    self.unknowns[name] = self.reader.equation(key, entry, None, example)
                    self.sources[name] = key

    def _read_phases(self) -> None:
        before = {"t": ZERO} | {stock: named(f"start.{stock}") for stock in self.tables["stocks"]}
        for name, phase in self.tables["phases"].items():
            key = self.sources[f"{name}.t"] = f"phases.{name}"
            jumps = self._by_stock(f"{key}.jumps", phase["jumps"], Moment(before))
            slopes = self._by_stock(f"{key}.slopes", phase["slopes"], self.reader.during[name])
            starts = {stock: jumps.get(stock, before[stock]) for stock in self.tables["stocks"]}
            for stock, start in starts.items():
                if stock not in slopes:
                    self._define(f"{name}.{stock}", key, start)
            moving_starts = {stock: starts[stock] for stock in slopes}
            self.motions[name] = before["t"], moving_starts, slopes, self._until(name, slopes)
            before = {moving: named(f"{name}.{moving}") for moving in before}

    def _by_stock(self, key: str, entries: dict[str, Any], moment: Moment) -> dict[str, Term]:
        by_stock, stocks = {}, self.tables["stocks"]
        for stock, entry in entries.items():
            if plain_name(stock) in stocks:
                by_stock[plain_name(stock)] = self._entry(f"{key}.{stock}", entry, moment)
            else:
                remedy = suggest(stock, stocks, f"give its start under [stocks], as in {stock} = 0")
                self.faults.append(Fault(f"this is not a stock; {remedy}", f"{key}.{stock}"))
        return by_stock

    def _until(self, phase: str, slopes: dict[str, Term]) -> Term:
        key, text = f"phases.{phase}.until", self.tables["phases"][phase].get("until")
        example = f"{next(iter(slopes), 'I')} == 0"
        with self._under(key):
            if text is None:
                raise InputError(f'missing; say when the phase ends, as in until = "{example}"')
            room = terms.difference(
                *self.reader.equation(key, text, self.reader.during[phase], example)
            )
            if not self.faults and not terms.moves(room, ("t", *slopes)):
                raise InputError(
                    "this never comes, as nothing in it changes during the phase; use t, or a "
                    f"stock that has a slope under [phases.{phase}]"
                )
            return room
        return ZERO

    def _define_totals(self) -> None:
        if self.reader.T_is_the_length:
            self._define("T", "phases", named(f"{next(reversed(self.tables['phases']))}.t"))
        per = self._entry("per", self.keys["per"]) if "per" in self.keys else named("T")
        self._define(PER, "per", per)
        for total, section in ((REVENUE, "revenues"), (COST, "costs")):
            names = self.tables[section]
            rate = terms.quotient(terms.total(map(named, names)), named(PER)) if names else ZERO
            self._define(total, section, rate)
        self._define(PROFIT, "costs", terms.difference(named(REVENUE), named(COST)))
        if not (self.tables["revenues"] or self.tables["costs"]):
            self.faults.append(Fault("missing; give at least one cost or revenue", "costs"))

    def _limits(self) -> list[Limit]:
        limits = []
        taken = {f"{name}_{side}" for name in self.tables["decisions"] for side in ("min", "max")}
        for entry, text in self.keys["constraints"].items():
            with self._under(key := f"constraints.{entry}"):
                formula = self.reader.formula(text)
                for name, relation, pieces in split(entry, formula, signed=formula.names):
                    if name in taken:
                        raise InputError(f"two limits would be reported as '{name}'; rename one")
                    taken.add(name)
                    pairs = [self.reader.pair(key, formula, piece, None) for piece in pieces]
                    limits.append(Limit(name, entry, relation, pairs))
        return limits

    def _check_unused_flows(self) -> None:
        """A flow that no phase uses may still have a mistake in it."""
        known_data = len(self.data)
        for name, entry in self.tables["flows"].items():
            anywhere = Moment({each: named(each) for each in ("t", *self.tables["stocks"])})
            self._entry(f"flows.{name}", entry, anywhere)
        del self.data[known_data:]

    def _check_ranges(self, cycle: Cycle) -> None:
        for name, decision in cycle.decisions.items():
            if not decision.lower.names | decision.upper.names <= cycle.given:
                problem = "a range may depend on data only; state this limit under [constraints]"
                self.faults.append(Fault(problem, cycle.keys[name]))

    def _stocks_in(self, phase: str) -> dict[str, Term]:
        return {stock: self.reader.during[phase].moving[stock] for stock in self.tables["stocks"]}

    def _result_tables(self) -> dict[str, dict[str, str]]:
        tables = {
            section: {written: plain_name(written) for written in self.keys[section]}
            for section in ("decisions", "revenues", "costs", "quantities")
        }
        for phase in self.tables["phases"]:
            ends = (f"{phase}.{name}" for name in ("t", *self.tables["stocks"]))
            tables["quantities"] |= {name: name for name in ends}
        return tables
