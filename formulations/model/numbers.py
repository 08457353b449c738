"""Gives each number in a scenario's expressions a name, so that it can change in a built model."""

import re
from functools import lru_cache
from typing import Any

from formulations.expressions.formulas import PIECES, ZERO, parse
from formulations.scenarios.scenario import Scenario
from formulations.scenarios.schema import EXPRESSION_TABLES


def as_written(text: str, scenario: Scenario) -> str:
    """Part of an entry in a template's scenario, with its numbers put back."""
    return re.sub(r"\b_number\d+", lambda name: f"{scenario.constants[name[0]]:.12g}", text)


def with_named_numbers(scenario: Scenario) -> Scenario:
    """The same problem with each number of its ranges and expressions moved to a constant."""
    lifted: dict[str, float] = {}
    in_choices: dict[float, str] = {}

    def lift(entry: float | str) -> str:
        text, numbers = (
            _cut_at_numbers(entry) if isinstance(entry, str) else ("", [(entry, "", False)])
        )
        for number, following, is_in_a_choice in numbers:
            name = f"_number{len(lifted)}"  # no name in a scenario starts with _
            if is_in_a_choice:  # one that is written twice must still be seen to be the same
                name = in_choices.setdefault(number, name)
            lifted[name] = number
            text += name + following
        return text

    changes: dict[str, Any] = {}
    for section in ("parameters", "constants"):
        entries = getattr(scenario, section)
        changes[section] = {k: lift(v) if isinstance(v, str) else v for k, v in entries.items()}
    for section in EXPRESSION_TABLES:
        changes[section] = {name: lift(entry) for name, entry in getattr(scenario, section).items()}
    for section in ("decisions", "bounds"):
        changes[section] = {
            name: limits.model_copy(update={side: lift(end) for side, end in limits.ends().items()})
            for name, limits in getattr(scenario, section).items()
        }
    changes["constants"] |= lifted
    return scenario.model_copy(update=changes) if lifted else scenario


@lru_cache(maxsize=2048)
def _cut_at_numbers(text: str) -> tuple[str, list[tuple[float, str, bool]]]:
    """The text before the first number; and each number, the text after it, and whether it helps
    to make a choice. Exponents stay, as they shape derivatives, and so does a limit of 0."""
    terms = parse(text).terms
    kept = {inner.span for term in terms if term.op == "**" for inner in term.args[1].walk()}
    limits = [limit for term in terms if term.op == "integral" for limit in term.args[1:]]
    kept |= {limit.span for limit in limits if limit == ZERO}
    choices = [term.args[0] if term.op == "if" else term for term in terms if term.op in PIECES]
    choices += limits
    in_choices = {inner.span for term in choices for inner in term.walk()}
    numbers = [term for term in terms if term.op == "number" and term.span not in kept]
    ends = [*(term.span[0] for term in numbers), len(text)]
    return text[: ends[0]], [
        (term.number, text[term.span[1] : end], term.span in in_choices)
        for term, end in zip(numbers, ends[1:], strict=True)
    ]
