"""What a user's laws must meet in a plan that counts, unless their form sees to that."""

from collections.abc import Iterator
from dataclasses import replace

from formulations.blocks.margins import STRICT_MARGIN
from formulations.cycle.description import Cycle
from formulations.cycle.flows import STATE
from formulations.expressions.arithmetic import Poles
from formulations.expressions.choices import Amount, is_data
from formulations.expressions.formulas import FUNCTIONS, PIECES, parse
from formulations.expressions.shapes import sign_of
from formulations.transcription.moments import Moment
from formulations.transcription.path import path_of

_LEAST_DEMAND = 1e-9  # as a share of A, where the whole lot is in stock


def laws_at(now: Moment, flow: str) -> list[str]:
    """The user's laws behind this flow."""
    return [
        name for name in now.setting.scope.cycle.custom_laws if name in now.setting.stage.uses(flow)
    ]


def rules(now: Moment, name: str, share_in_stock: Amount, counts: Amount) -> Iterator[Amount]:
    """For one law at one moment. They are void where `counts` is 0."""
    scope, stage, *_ = now.setting
    (law,), value = parse(stage.laws[name].text).sides, now[name]
    own = [rule.sides(scope.plant, value) for rule in scope.cycle.law_rules if rule.law == name]
    is_steady = law.names.isdisjoint(STATE)
    if is_steady and all(map(is_data, [value, *(side for sides in own for side in sides)])):
        return
    roots = [term.args[0] for term in law.walk() if term.op in ("sqrt", "log", "**")]
    is_signed = any(sign_of(term, scope.signed) != 1 for term in (law, *roots))
    summands = law.args if law.op == "+" else [law]
    may_vanish = all(any(term.op in PIECES for term in each.walk()) for each in summands)
    if name == "demand" and (is_signed or may_vanish):  # positive, wherever there is stock
        own.insert(0, (_LEAST_DEMAND * scope.plant.A * share_in_stock, value))
    elif name.startswith("rate") and may_vanish:
        own.insert(0, (_LEAST_DEMAND * scope.plant.A, value))
    elif is_signed:
        own.insert(0, (0, value))
    for low, high in own:
        yield counts * (high - low) + (1 - counts) >= 0


def pole_rules(start: Moment, end: Moment, name: str) -> Iterator[Amount]:
    """Between two moments of one regime no law may reach a pole, as 1/(21 - t) does at 21."""
    scope, stage, _, regime, _ = start.setting
    at_zero = replace(start, state={**start.state, "t": path_of(scope).least_time})
    poles: list[Poles] = [[], [], []]
    for now, own in zip((at_zero, start, end), poles, strict=True):
        now.calculator(name, own).value(stage.term(name), regime.exists)
    for (term, scale), (_, first), (_, last) in zip(*poles, strict=True):
        if "t" in term.names and "I" not in term.names and not sign_of(term, scope.signed):
            yield first * (last - STRICT_MARGIN * scale) >= 0


def needs_positive_stock(cycle: Cycle) -> bool:
    laws = (cycle.custom_laws | cycle.integrands).values()
    terms = (term for law in laws for term in parse(law.text).terms)
    return any(term.op in (*FUNCTIONS, "**", "/") and "I" in term.names for term in terms)
