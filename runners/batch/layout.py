"""What must be known of a batch before its first row is written: columns, and time limits."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from formulations.chance.planning import LOSS_IGNORING, PERCENTILES
from formulations.cycle.ledger import LEDGER
from formulations.errors import InputError
from formulations.expressions.comparisons import limit_names
from formulations.expressions.formulas import parse, plain_name
from formulations.scenarios.audit import MAX_LENGTH
from formulations.scenarios.overrides import (
    is_none,
    merge,
    party_document,
    product_document,
    section_of,
)
from formulations.scenarios.products import LINE_TIME
from formulations.scenarios.schema import Units, as_number, has_parts, is_custom
from formulations.variants import cycle_from, variants_in
from runners.nlp.outcomes import EXTERNAL_TIME_LIMIT
from runners.results.fields import PART_FIELDS
from runners.results.records import INTEGRATION, Row, names_in, result_columns

ROW_TIME_LIMIT = 30.0  # seconds for each solve by ipopt or slsqp, unless the user gives a limit


def time_limit_for(solver: Mapping[str, Any]) -> float:
    default = (
        ROW_TIME_LIMIT if solver.get("name", "ipopt") in ("ipopt", "slsqp") else EXTERNAL_TIME_LIMIT
    )
    return as_number(solver.get("time_limit")) or default


@dataclass
class Layout:
    units: Units = field(default_factory=Units)
    inputs: list[str] = field(default_factory=list)
    kept: list[str] = field(default_factory=list)
    longest_solve: float = 0.0
    only_ipopt: bool = True
    has_many_cases: bool = False
    names: dict[str, dict[str, Any]] = field(
        default_factory=lambda: {s: {} for s in (*LEDGER, "decisions", "constraints", "variants")}
    )
    has_plants: bool = False  # whose built-in ledger and quantities then have columns
    # Those of the custom models, each of which has every stock's value at its end.
    phases: dict[str, None] = field(default_factory=dict)
    stocks: dict[str, None] = field(default_factory=dict)
    base: Mapping[str, Any] = field(default_factory=dict)  # the latest whole document

    def include(self, document: Mapping[str, Any], whole: bool = True) -> None:
        """Make room for the results of a document, or of part of one. It need not be valid."""
        if whole or "solver" in document:
            solver = section_of(document, "solver")
            self.longest_solve = max(self.longest_solve, time_limit_for(solver))
            self.only_ipopt &= str(solver.get("name", "ipopt")).lower() == "ipopt"
        self.base = document if whole else self.base
        if has_parts(document) or has_parts(self.base):
            self._include_parts(merge(self.base, document))
            return
        if whole and not is_custom(document) and not self.has_plants:
            self.has_plants = True
            for section, terms in LEDGER.items():
                self.names[section] = dict.fromkeys(terms) | self.names[section]
        shared = section_of(section_of(document, "line"), "constraints")
        if shared or section_of(document, "products"):
            self._include_line(document, shared)
            return
        for section in (*LEDGER, "decisions"):
            self.names[section] |= dict.fromkeys(map(str, section_of(document, section)))
        self._include_own_figures(document)
        variants = [] if self.phases or is_custom(document) else variants_in(document)
        if variants:
            cycle = cycle_from(document)
            for section, terms in cycle.ledger.items():
                self.names[section] |= dict.fromkeys(terms)
            self.names["variants"] |= {
                f"quantities.{name}": None for name in (*cycle.reported, *cycle.totals)
            }
        if section_of(document, "random"):
            figures = [*PERCENTILES, LOSS_IGNORING]
            if is_custom(document) or is_custom(self.base):
                figures = [name for name in figures if not name.startswith("peak")]
            else:
                self.names["decisions"]["fast_share"] = None
            self.names["variants"] |= {f"quantities.{name}": None for name in figures}
        if variants or section_of(document, "random"):
            self.names["variants"][INTEGRATION] = None
        limits = self.names["constraints"]
        for name, text in section_of(document, "constraints").items():
            if isinstance(text, str) and len(text) <= MAX_LENGTH and not is_none(text):
                with suppress(InputError):
                    limits |= dict.fromkeys(limit_names(name, parse(text.strip())))
        for section in ("bounds", "decisions"):
            ranges = section_of(document, section)
            limits |= {
                f"{name}_{side}": None
                for name in ranges
                for side in section_of(ranges, name)
                if side != "integer"
            }
            self.has_many_cases |= any("integer" in section_of(ranges, name) for name in ranges)

    def _include_own_figures(self, document: Mapping[str, Any]) -> None:
        self.phases |= dict.fromkeys(plain_name(str(n)) for n in section_of(document, "phases"))
        self.stocks |= dict.fromkeys(plain_name(str(n)) for n in section_of(document, "stocks"))
        ends = (f"{phase}.{name}" for phase in self.phases for name in ("t", *self.stocks))
        for name in (*section_of(document, "quantities"), *ends):
            self.names["variants"][f"quantities.{name}"] = None
        if self.phases:
            self.names["variants"][INTEGRATION] = None

    def _include_line(self, document: Mapping[str, Any], shared: Mapping[str, Any]) -> None:
        self.has_many_cases = True
        self.names["constraints"][LINE_TIME] = None
        self.include({"constraints": shared}, whole=False)
        self.names["variants"] |= dict.fromkeys(("quantities.load", INTEGRATION))
        for name in section_of(document, "products"):
            self._include_part(f"products.{name}.", product_document(document, name))

    def _include_parts(self, document: Mapping[str, Any]) -> None:
        """Makes room for the parties of a document, or for the cycles of its horizon."""
        self.has_many_cases, further = True, self.names["variants"]
        further[INTEGRATION] = None
        for name in section_of(document, "parties"):
            further["game"] = None
            own = {**party_document(document, name), "horizon": None, "parties": None}
            self._include_part(f"parties.{name}.", own)
        if horizon := section_of(document, "horizon"):
            further |= dict.fromkeys(("quantities.cycles", "quantities.total"))
            further["cycles.quantities.opens"] = None
            self._include_part("cycles.", {**document, "horizon": None, "parties": None})
            words = re.findall(r"\w+", str(horizon.get("shared", "")))
            decisions = section_of(document, "decisions")
            shared = {name: decisions[name] for name in decisions if name in words}
            (own_layout := Layout()).include({"decisions": shared}, whole=False)
            for section in ("decisions", "constraints"):
                self.names[section] |= own_layout.names[section]

    def _include_part(self, prefix: str, document: Mapping[str, Any]) -> None:
        (own := Layout()).include(document)
        for section in LEDGER:
            self.names[section] |= own.names[section]
        columns = (each for each in own.columns() if each.partition(".")[0] in PART_FIELDS)
        self.names["variants"] |= {prefix + each: None for each in columns}

    def include_rows(self, rows: Sequence[Row]) -> None:
        for section, names in names_in(rows).items():
            self.names[section] |= names

    @property
    def stack(self) -> int:
        """How many entries to solve together: as many as take a fraction of a second."""
        if not self.only_ipopt or self.has_many_cases:
            return 1
        if self.names["variants"]:
            return 2 if self.names["decisions"] else 8
        return 16 if self.names["decisions"] else 32 if self.names["constraints"] else 64

    def columns(self) -> list[str]:
        inputs = [f"input.{key}" for key in self.inputs]
        return result_columns(self.names, [*inputs, *self.kept, "row"], self.has_plants)
