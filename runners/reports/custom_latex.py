"""A custom model in LaTeX, as its file states it: by differential equations and integrals."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from formulations import Scenario
from formulations.expressions.formulas import parse, plain_name
from formulations.scenarios.schema import MEAN_OF_RATIOS
from formulations.scenarios.uncertainty import uncertain_names
from runners.reports.typesetting import (
    RELATIONS,
    entry_tex,
    in_lines,
    stand_in,
    term_tex,
    tex,
    words,
)

_GREEK = (
    "alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "kappa", "lambda", "mu",
    "nu", "xi", "pi", "rho", "sigma", "tau", "phi", "chi", "psi", "omega", "Gamma", "Delta",
    "Theta", "Lambda", "Pi", "Sigma", "Phi", "Psi", "Omega",
)  # fmt: skip


class _Symbols(dict[str, Any]):
    def __init__(self, of_others: Collection[str]) -> None:
        self.of_others = of_others  # the names that belong to other parties

    def __missing__(self, name: str) -> Any:
        party, dot, own = name.partition(".")
        is_foreign = dot and name in self.of_others
        symbol = rf"\text{{{words(party)}}}.{symbol_of(own)}" if is_foreign else symbol_of(name)
        self[name] = stand_in(symbol)
        return self[name]


def symbol_of(name: str) -> str:
    """Returns t_1 for `t1`, h_own for `h_own`, and I(t_run) for `run.I`. A word stays upright."""
    phase, _, own = name.rpartition(".")
    if phase:
        time = "0" if phase == "start" else rf"t_{{\text{{{words(phase)}}}}}"
        return time if own == "t" else f"{symbol_of(own)}({time})"
    stem, index = re.findall(r"^([^\W\d_]*)_?(.*)$", name)[0]
    stem = "lambda" if stem == "lam" else stem
    if stem in _GREEK or (len(stem) == 1 and stem.isascii()):
        letter = rf"\{stem}" if stem in _GREEK else stem
        return letter + (rf"_{{\text{{{words(index)}}}}}" if index else "{}")
    return rf"\text{{{words(name)}}}"


def custom_model(scenario: Scenario) -> list[list[str] | str]:
    """Returns sentences, and the lines of the equations that follow each."""
    names, phases = _Symbols(scenario.surroundings.supplied), list(scenario.core_cycle.phases)
    ends = ["0", *(symbol_of(f"{phase}.t") for phase in phases)]
    spans = {"": (ends[0], ends[-1])} | {p: (ends[n], ends[n + 1]) for n, p in enumerate(phases)}

    def entry(text: float | str) -> str:
        return entry_tex(text, names, spans) if isinstance(text, str) else tex(text)

    def relation(text: str, sign: str = "") -> str:
        formula = parse(text)
        first, *sides = (term_tex(formula, side, names, spans) for side in formula.sides)
        links = zip(formula.relations, sides, strict=True)
        return first + f" {sign}" + " ".join(f"{RELATIONS[r]} {side}" for r, side in links)

    def defined(table: Mapping[str, float | str]) -> list[str]:
        return [f"{symbol_of(plain_name(name))} &= {entry(own)}" for name, own in table.items()]

    revenues, costs = (
        [symbol_of(plain_name(name)) for name in table]
        for table in (scenario.revenues, scenario.costs)
    )
    terms = [*(f" + {own}" for own in revenues), *(f" - {own}" for own in costs)]
    profit = in_lines(terms).removeprefix(" +").strip()
    per = entry("T" if scenario.per is None else scenario.per)
    objective = profit if per == "1" else rf"\frac{{1}}{{{per}}} \Bigl( {profit} \Bigr)"
    if scenario.fuzzy or (scenario.random and scenario.average == MEAN_OF_RATIOS):
        objective = rf"\mathrm{{E}} \Bigl[ {objective} \Bigr]"
    elif scenario.random:
        objective = rf"\frac{{1}}{{\mathrm{{E}}[{per}]}} \mathrm{{E}} \Bigl[ {profit} \Bigr]"
    parts: list[list[str] | str] = [r"Maximise", [rf"\text{{TP}} &= {objective}"]]

    limits = []
    for name, limit in scenario.decisions.items():
        own = symbol_of(plain_name(name))
        whole = rf", \quad {own} \in \mathbb{{Z}}" * bool(limit.integer)
        limits.append(rf"{entry(limit.min or 0.0)} &\le {own} \le {entry(limit.max or 0.0)}{whole}")
    limits += [
        rf"{relation(text, '&')} \tag{{{words(name)}}}"
        for name, text in scenario.constraints.items()
    ]
    parts += ["subject to", limits]

    starts = []
    for name, start in scenario.stocks.items():
        is_an_equation = isinstance(start, str) and parse(start).relations
        own = symbol_of(f"start.{plain_name(name)}")
        starts.append(relation(str(start), "&") if is_an_equation else f"{own} &= {entry(start)}")
    parts += ["The stocks start so that", starts]
    keys = {plain_name(name): phase for name, phase in scenario.phases.items()}
    for name in phases:
        phase, (begins, end) = keys[name], spans[name]
        lines = [
            rf"{symbol_of(plain_name(stock))} &\leftarrow {entry(jump)} \quad \text{{at first}}"
            for stock, jump in phase.jumps.items()
        ]
        for stock, slope in phase.slopes.items():
            lines.append(rf"\frac{{d{symbol_of(plain_name(stock))}}}{{dt}} &= {entry(slope)}")
        until = f"the first time ${end}$ at which ${relation(phase.until or '')}$"
        parts += [rf"The phase \emph{{{words(name)}}} lasts from ${begins}$ until {until}.", lines]

    formulas = {n: own for n, own in scenario.constants.items() if isinstance(own, str)}
    tables = (scenario.revenues, scenario.costs, scenario.quantities, scenario.flows, formulas)
    length = [f"T &= {ends[-1]}"] if scenario.core_cycle.keys.get("T") == "phases" else []
    parts += ["Here", [*(line for table in tables for line in defined(table)), *length]]
    varying = (*formulas, *scenario.decisions, *uncertain_names(scenario))
    numbers = {name: own for name, own in scenario.constants.items() if name not in varying}
    if data := ", ".join(f"${line.replace('&', '')}$" for line in defined(numbers)):
        parts.append(rf"\raggedright The data are {data}.")
    return [*parts, *_uncertain_inputs(scenario)]


def _uncertain_inputs(scenario: Scenario) -> Iterator[str]:
    def listed(value: Any) -> str:
        return ", ".join(
            f"${tex(each)}$" for each in (value if isinstance(value, list) else [value])
        )

    for name, entry in scenario.random.items():
        keys = entry.given()
        kind = keys.pop("distribution", "drawn from records")
        numbers = "; ".join(f"{key} {listed(value)}" for key, value in keys.items())
        yield f"The input ${symbol_of(plain_name(name))}$ is {kind}, with {numbers}."
    if scenario.fuzzy:
        yield rf"$\mathrm{{E}}$ is the {scenario.fuzzy.method} over the vertices."
        for name, vertices in scenario.fuzzy.numbers.items():
            yield f"Those of ${symbol_of(plain_name(name))}$ are {listed(vertices)}."
