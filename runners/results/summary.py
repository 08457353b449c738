"""Tables and sentences about results, which the terminal, notebooks and the report all share."""

from collections.abc import Callable, Iterable, Sequence
from operator import attrgetter
from typing import Any

from formulations.chance.planning import PERCENTILES, fixed_in_advance
from formulations.cycle.paper import PAPER_CYCLE
from formulations.scenarios.names import has_one_rate
from formulations.scenarios.parties import JOINT
from formulations.scenarios.products import NOT_STAGGERED
from formulations.scenarios.schema import Units
from formulations.variants import variants_in
from formulations.variants.variant import Variant
from runners.display.blocks import Block, Sheet, figure, plural
from runners.results.fields import Fields, Limit
from runners.results.goals import COST, goal_of

_MOST_COLUMNS = 4
_AS_MEANS = {
    "Q": "mean lot", "t1": "mean", "t2": "mean", "T": "mean cycle", "I1": "mean", "I2": "mean",
}  # fmt: skip
_SECOND_ORDER = {
    "maximum": "curves down",
    "flat": "flat ridge",
    "corner": "corner",
    "kink": "kink",
}


def units_of(result: Fields) -> Units:
    return result._scenario.units if result._scenario else Units()


def variants_of(result: Fields) -> list[Variant]:
    return variants_in(vars(result._scenario)) if result._scenario and not has_parts(result) else []


def rate_unit(result: Fields) -> str:
    return f"{units_of(result).currency}/{units_of(result).time}"


def is_custom(result: Fields) -> bool:
    return bool(result._scenario and result._scenario.is_custom)


def has_parts(result: Fields) -> bool:
    """Tells whether it is that of several parties, or of a horizon."""
    return bool(result._scenario and result._scenario.has_parts)


def has_an_arbitrary_split(result: Fields) -> bool:
    """Tells whether some decision only moves money between the parties of a joint plan."""
    return any(note.code == "arbitrary_split" for note in result._notes)


def is_under_chance(result: Fields) -> bool:
    return PERCENTILES[-1] in result.quantities


def waste_percent(result: Fields) -> float | None:
    """The units that spoil, as a share of those made."""
    spoiled = result.quantities.get("spoiled")
    return 100 * spoiled / result.Q if spoiled is not None and result.Q else None


def label(result: Fields, among: Sequence[Fields]) -> list[str]:
    solver = [result.solver] if len({other.solver for other in among} - {None}) > 1 else []
    return [part for part in (result.policy, result.dynamics, result.game, *solver) if part]


def summarise(results: Sequence[Fields]) -> list[Block]:
    """Everything about the results of one scenario."""
    blocks: list[Block] = [f"Scenario: {results[0].name}", *verdicts(results)]
    blocks += [product_sheet(result, results) for result in results if result.products]
    for start in range(0, len(results), _MOST_COLUMNS):
        some = results[start : start + _MOST_COLUMNS]
        blocks += [*plan_sheets(some, results), spread_sheet(some, results)]
        blocks += [*ledger_sheets(some, results), limit_sheet(some, results)]
        blocks.append(check_sheet(some, results))
    blocks += notes(results)
    return [block for block in blocks if not isinstance(block, Sheet) or block.rows]


def cautions(result: Fields) -> list[str]:
    """The warnings that could change the advice, unlike those that only describe the plan."""
    on_setups = {note.text for note in result._notes if note.code == "empty_phase"}
    return [text for text in _urgent(result, result.warnings) if text not in on_setups]


def gain_over(given: Fields, best: Fields) -> str:
    """What the best plan gains over one that was costed."""
    if given.TP is None or best.TP is None:
        return ""
    goal, gain = goal_of(given, best), best.TP - given.TP
    if abs(gain) <= 1e-6 * ((best.TR or 0.0) + (best.TC or 0.0)):
        return "The best plan does as well as the given one."
    verb, word = "costs" if goal is COST else "earns", "more" if gain * goal.sign > 0 else "less"
    excuse = ", which breaks a limit" * any(each.slack < 0 for each in limits_of(given).values())
    gap = f"{figure(abs(gain), 4)} {rate_unit(best)} {word}"
    return f"The best plan {verb} {gap} than the given one{excuse}."


def verdicts(results: Sequence[Fields]) -> list[str]:
    """Which policy wins, for each dynamics and solver."""
    sentences = []
    group_of = attrgetter("dynamics", "solver", "game")
    for group in dict.fromkeys(map(group_of, results)):
        rivals = [result for result in results if group_of(result) == group]
        winners = [result for result in rivals if result.best]
        if not winners or len(rivals) < 2:
            continue
        best, goal = winners[0], goal_of(*rivals)
        amount = f"{figure(getattr(best, goal.name))} {rate_unit(best)}"
        at = f"at a cost of {amount}" if goal is COST else f"at {amount}"
        others = [result.TP for result in rivals if not result.best and result.TP is not None]
        if len(winners) > 1:
            outcome = f"{' and '.join(str(w.policy) for w in winners)} tie {at}"
        elif others:
            second = next(r.policy for r in rivals if not r.best and r.TP == max(others))
            margin = (
                f"{figure((best.TP or 0.0) - max(others), 3)} {'less' if goal is COST else 'more'}"
            )
            outcome = f"{best.policy}, {at}, {margin} than {second}"
        else:
            outcome = f"{best.policy}, the only feasible one, {at}"
        outcome += "; even that is a loss" if best.TR and (best.TP or 0.0) < 0 else ""
        sentences.append(f"Best policy under {', '.join(label(best, results)[1:])}: {outcome}.")
    return sentences


def plan_sheets(
    some: Sequence[Fields], among: Sequence[Fields], in_detail: Sequence[Fields] = ()
) -> list[Sheet]:
    """Returns the plan, and what its parties, its cycles or its phases do."""
    sheets = (cycle_sheet, phase_sheet)
    details = (sheet(result, among) for sheet in sheets for result in in_detail or some)
    return [plan_sheet(some, among), party_sheet(some, among), *details]


def plan_sheet(some: Sequence[Fields], among: Sequence[Fields]) -> Sheet:
    time, rate = plural(units_of(some[0]).time), rate_unit(some[0])
    goal = goal_of(*among)
    lines = [
        (goal.name, goal.word, rate), ("TP_exact", "", rate), ("bound", f"on {goal.name}", rate),
        ("y", "order size", "units"), ("Q", "lot size", "units"),
        ("t1", "slow down at", time), ("t2", "stop at", time), ("T", "cycle length", time),
        ("I1", "stock at t1", "units"), ("I2", "stock at t2", "units"),
    ]  # fmt: skip
    if is_a_line := any(result.products for result in some):
        lines[3:] = [("T", "period", time)]
    elif has_parts(some[0]):
        lines[3:] = []
    elif is_custom(some[0]):
        lines[3:] = [] if any("T" in result.decisions for result in some) else [lines[7]]
    elif some[0]._scenario and not some[0]._scenario.cycle.has_two_rates:
        lines[5:] = [("T", "cycle length", time), ("I1", "stock at 0", "units")]
    sheet, under_chance = _by_result("Plan", some, among), any(map(is_under_chance, some))
    sheet.rows.append(["status", "", *(result.status for result in some)])
    for name, meaning, unit in lines:
        meaning = _AS_MEANS.get(name, meaning) if under_chance else meaning
        values = [getattr(result, name) for result in some]
        if name in ("TP_exact", "bound"):
            name, values = name.replace("TP", goal.name), [v and goal.sign * v for v in values]
        _add(sheet, f"{name:2} {meaning}".strip(), unit, values, 8 if unit == rate else 6)
        if name == "y" and under_chance:
            _add(sheet, "fast_share", "", [result.decisions.get("fast_share") for result in some])
    if is_a_line:
        _add(sheet, "load of the line", "%", [r.T and 100 * r.quantities["load"] for r in some], 3)
    elif has_parts(some[0]):
        totals = [r.quantities.get("total") and goal.sign * r.quantities["total"] for r in some]
        _add(sheet, "  over the horizon", units_of(some[0]).currency, totals, 8)
        _add(sheet, "cycles", "", [result.quantities.get("cycles") for result in some])
        _add(sheet, "  against joint", rate, _against_joint(some, among, ""))
    elif not is_custom(some[0]) and (goal is not COST or any(map(waste_percent, some))):
        _add(sheet, "spoiled", "units", [result.quantities.get("spoiled") for result in some])
        _add(sheet, "  of output", "%", [waste_percent(result) for result in some], 3)
    for line in (
        line for variant in variants_of(some[0]) if not is_a_line for line in variant.lines
    ):
        values = [line.value(result.quantities) if result.quantities else None for result in some]
        _add(
            sheet,
            line.label,
            line.unit.format(times=time, currency=units_of(some[0]).currency),
            values,
            line.digits,
        )
    for name in _names(result.decisions for result in some):
        if not (name == "fast_share" and under_chance):
            _add(sheet, name, "", [result.decisions.get(name) for result in some])
    for name in some[0]._scenario.quantities if some[0]._scenario and not is_a_line else ():
        _add(sheet, name, "", [result.quantities.get(name) for result in some])
    return sheet


def party_sheet(some: Sequence[Fields], among: Sequence[Fields]) -> Sheet:
    """Returns each party's profit and plan, with the games side by side."""
    sheet, goal = _by_result("Parties", some, among), goal_of(*among)
    for name in _names(result.parties for result in some):
        parts = [result.parties.get(name) for result in some]
        amounts = [part and getattr(part, goal.name) for part in parts]
        _add(sheet, f"{name}: {goal.word}", rate_unit(some[0]), amounts, 8)
        _add(sheet, "  against joint", rate_unit(some[0]), _against_joint(some, among, name))
        plans = [_plan_of_part(part) if part else {} for part in parts]
        for figure_name, unit in _names(plans):
            _add(sheet, f"  {figure_name}", unit, [own.get((figure_name, unit)) for own in plans])
    return sheet


def _against_joint(some: Sequence[Fields], among: Sequence[Fields], party: str) -> list[Any]:
    """Returns how much the profit or the cost in each game exceeds that of the joint plan."""
    changes, goal = list[Any](), goal_of(*among)
    for result in some:
        alike = (r for r in among if (r.policy, r.solver) == (result.policy, result.solver))
        joint = next((r for r in alike if r.game == JOINT and r is not result), None)
        is_split = joint and not has_an_arbitrary_split(joint)
        if not (joint and joint.parties and result.parties and (is_split or not party)):
            changes.append(None)
            continue
        pair: list[Any] = [each.parties[party] if party else each for each in (result, joint)]
        own, base = pair
        changes.append(_shown(goal.sign * (own.TP - base.TP), 1e3 * (base.TR + base.TC)))
    return changes


def _plan_of_part(part: Fields) -> dict[Any, Any]:
    """Returns the figures that a table shows of a party or a cycle, by their name and unit."""
    time, scenario = plural(units_of(part).time), part._scenario
    figures: dict[Any, Any] = {(name, ""): value for name, value in part.decisions.items()}
    if scenario and not scenario.is_custom:
        figures["Q", "units"] = part.Q
        times = ("t1", "t2")[has_one_rate(scenario, by_value=False) :] if part.t2 else ()
        figures |= {(name, time): getattr(part, name) for name in times}
        figures |= {("B", "units"): part.quantities["B"]} if "B" in part.quantities else {}
    figures |= {("T", time): part.T} if part.T is not None and "T" not in part.decisions else {}
    return figures | {
        (n, ""): part.quantities[n] for n in (scenario.quantities if scenario else ())
    }


def cycle_sheet(result: Fields, among: Sequence[Fields]) -> Sheet:
    goal, units = goal_of(result), units_of(result)
    plans = [
        {("opens", plural(units.time)): own.quantities["opens"]}
        | {
            key: value
            for key, value in _plan_of_part(own).items()
            if key[0] not in result.decisions
        }
        | {(goal.word, units.currency): getattr(own, goal.name) * own.T}
        for own in result.cycles
    ]
    columns = _names(plans)
    title = "\n".join(["Cycle", "/".join(label(result, among))]).strip()
    sheet = Sheet([title, *("\n".join(column).strip() for column in columns)])
    for number, plan in enumerate(plans, 1):
        sheet.rows.append([str(number), *(figure(plan.get(column), 5) for column in columns)])
    return sheet


def phase_sheet(result: Fields, among: Sequence[Fields]) -> Sheet:
    """Returns the time and the stocks at the end of each phase of a custom model."""
    ends: dict[str, dict[str, Any]] = {}
    for key, value in result.quantities.items() if is_custom(result) else ():
        phase, _, name = key.rpartition(".")
        if phase:
            ends.setdefault(phase, {})[name] = value
    names = _names(ends.values())
    sheet = Sheet([" ".join(["At the end of", *label(result, among)]), *names])
    for phase, own in ends.items():
        largest = [max(abs(each[name] or 0.0) for each in ends.values()) for name in names]
        sheet.rows.append([phase, *map(figure, map(_shown, own.values(), largest))])
    return sheet


def product_sheet(line: Fields, among: Sequence[Fields]) -> Sheet:
    goal, units = goal_of(line), units_of(line)
    columns: dict[str, Callable[[Fields], Any]] = {
        "order y\nunits": attrgetter("y"),
        **{f"{name}\n{plural(units.time)}": attrgetter(name) for name in ("t1", "t2", "T")},
        "peak\nunits": lambda own: own.quantities["peak"],
        "spoiled\n%": waste_percent,
        f"{goal.word}\n{rate_unit(line)}": attrgetter(goal.name),
    }
    sheet = Sheet([f"Products\n{'/'.join(label(line, among))}", *columns])
    for name, own in line.products.items():
        sheet.rows.append([name, *(figure(read(own), 5) for read in columns.values())])
    if decided := _names(own.decisions for own in line.products.values()):
        sheet.header += decided
        for row, own in zip(sheet.rows, line.products.values(), strict=True):
            row += [figure(own.decisions.get(name), 5) for name in decided]
    return sheet


def limits_of(result: Fields) -> dict[str, Limit]:
    """Returns its own, with those of its products, its parties or its cycles."""
    own = result._parts.items()
    return result.constraints | {
        f"{p}.{n}": each for p, r in own for n, each in r.constraints.items()
    }


def decisions_in(result: Fields) -> dict[str, float]:
    """Returns its own, with those of its parts."""
    own = result._parts.items()
    return result.decisions | {f"{p}.{n}": x for p, r in own for n, x in r.decisions.items()}


def spread_sheet(some: Sequence[Fields], among: Sequence[Fields]) -> Sheet:
    sheet, units = _by_result("Nine cycles in ten", some, among), units_of(some[0])
    meanings = {
        "T": ("T", plural(units.time)),
        "peak": ("peak stock", "units"),
        "profit": ("a cycle's profit", units.currency),
    }
    for key in PERCENTILES:
        name, _, share = key.rpartition("_p")
        (meaning, unit), values = meanings[name], [result.quantities.get(key) for result in some]
        _add(sheet, f"{meaning} from" if share == "5" else "  to", unit, values, 4)
    return sheet


def _shown(term: float | None, total: float | None) -> float | None:
    """0 for what is only the rounding of the total."""
    return 0.0 if term and total and abs(term) < 1e-12 * abs(total) else term


def ledger_sheets(some: Sequence[Fields], among: Sequence[Fields]) -> list[Sheet]:
    """Returns the ledger, or that of each party."""
    if not (solved := [result for result in some if result.parties]):
        return [ledger_sheet(some, among)]
    sheets = []
    for name in solved[0].parties:
        sheets.append(ledger_sheet([result.parties[name] for result in solved], among))
        sheets[-1].header = _by_result(f"Ledger of {name}", solved, among).header
    return sheets


def ledger_sheet(some: Sequence[Fields], among: Sequence[Fields]) -> Sheet:
    sheet = _by_result("Ledger", some, among)
    is_cost = goal_of(*among) is COST
    for total, section in (("TR", "revenues"), ("TC", "costs"))[is_cost:]:
        _add(sheet, f"{total} {section}", rate_unit(some[0]), [getattr(r, total) for r in some])
        for name in _names(getattr(result, section) for result in some):
            amounts = [_shown(getattr(r, section).get(name), getattr(r, total)) for r in some]
            _add(sheet, f"  {name}", "", amounts if any(amounts) or not is_cost else [])
    return sheet


def limit_sheet(some: Sequence[Fields], among: Sequence[Fields]) -> Sheet:
    sheet = _by_result("Limits", some, among)
    tables = list(map(limits_of, some))
    # Every decision of a custom model has a range, which is of interest only where it binds.
    decided = [n for r in some if is_custom(r) or has_parts(r) for n in decisions_in(r)]
    ranges = {f"{name}_{end}" for name in decided for end in ("min", "max")}
    for name in _names(tables):
        limits = [table.get(name) for table in tables]
        is_one_of_many = name in ranges or name.startswith("cycles.")
        if is_one_of_many and all(limit is None or limit.slack > 0 for limit in limits):
            continue
        slacks = [limit and ("binds" if limit.binding else limit.slack) for limit in limits]
        _add(sheet, name, "slack", slacks)
        if any(limit and limit.binding for limit in limits):
            _add(
                sheet,
                "  shadow price",
                rate_unit(some[0]),
                [x and x.shadow_price for x in limits],
                4,
            )
    return sheet


def check_sheet(some: Sequence[Fields], among: Sequence[Fields]) -> Sheet:
    sheet = _by_result("Optimality check", some, among)
    lines: dict[str, Callable[[Any], Any]] = {
        "outcome": lambda check: "passed" if check.passed else "by bound",
        "residual": lambda check: check.residual,
        "first order": lambda check: None if check.second_order == "kink" else check.first_order,
        "second order": lambda check: _SECOND_ORDER[check.second_order],
        "integration": lambda check: check.integration,
    }
    for name, read in lines.items():
        _add(sheet, name, "", [result.check and read(result.check) for result in some], 1)
    return sheet


def branch_note(result: Fields) -> str:
    """The plan itself shows which set-ups are paid, and where t0 falls."""
    taken = _urgent(result, result.branches)
    return f"Branches taken: {'; '.join(taken)}." if taken else ""


def notes(results: Sequence[Fields]) -> list[str]:
    """Messages and warnings, each once, with the results that it concerns."""
    concerns: dict[str, list[str]] = {}
    for result in results:
        texts = (
            means_note(result),
            load_note(result),
            remark(result),
            _proof(result),
            branch_note(result),
        )
        for text in filter(None, (*texts, *result.warnings)):
            concerns.setdefault(text, []).append("/".join(label(result, results)))
    return [
        f"{', '.join(whom)}: {text}" if len(whom) < len(results) else text
        for text, whom in concerns.items()
    ]


def remark(result: Fields) -> str:
    """The message, apart from what it says of a proof."""
    return result.message.replace(_proof(result), "").strip()


def _proof(result: Fields) -> str:
    return "".join(note.text for note in result._notes if note.code == "proof")


def means_note(result: Fields) -> str:
    if not is_under_chance(result):
        return ""
    if is_custom(result):
        return "The decisions are fixed before the draw. The other figures are means over cycles."
    *first, last = fixed_in_advance(result._scenario.cycle if result._scenario else PAPER_CYCLE)
    plan = f"{', '.join(first)} and {last}" if first else last
    return f"The plan is {plan}. The times and other amounts are means over cycles."


def load_note(result: Fields) -> str:
    """Says what the load of a line counts, unless a warning does or it needs no saying."""
    is_said = any(note.code == "not_staggered" for note in result._notes)
    return NOT_STAGGERED if skips_periods(result) and not is_said else ""


def skips_periods(line: Fields) -> bool:
    """Returns whether some product of a line is made less often than in every period."""
    return any(round(product.T / line.T) > 1 for product in line.products.values() if line.T)


def _urgent(result: Fields, texts: Iterable[str]) -> list[str]:
    descriptions = {note.text for note in result._notes if not note.is_urgent}
    return [text for text in texts if text not in descriptions]


def _by_result(title: str, some: Sequence[Fields], among: Sequence[Fields]) -> Sheet:
    names = (result.name if result._part else "\n".join(label(result, among)) for result in some)
    return Sheet([title, "", *names], labels=2)


def _add(sheet: Sheet, name: str, unit: str, values: Sequence[Any], digits: int = 6) -> None:
    if any(value is not None for value in values):
        sheet.rows.append([name, unit, *(figure(value, digits) for value in values)])


def _names(tables: Iterable[Iterable[Any]]) -> list[Any]:
    return list(dict.fromkeys(name for table in tables for name in table))
