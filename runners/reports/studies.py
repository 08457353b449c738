"""Tables for a sweep, a sensitivity study, a break-even and a trial of the solvers."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from typing import Any

from formulations.cycle.quantities import VARIABLES
from formulations.scenarios.schema import Units
from runners.display.blocks import Block, Sheet, figure, plural
from runners.results.goals import COST, PROFIT, Goal
from runners.results.records import (
    CASE,
    Row,
    are_custom,
    case_name,
    flatten,
    own_plan_columns,
    short_name,
)

_UNDER_CHANCE = ("y", "decisions.fast_share", "T")
_UNMOVED = 1e-5  # as a share
_MOST_DECISIONS = 6
_OF_A_LINE = ("T", "quantities.load")


def sweep_blocks(rows: Sequence[Row], units: Units, also: str = "TP") -> list[Block]:
    keys = [key for key in rows[0]["input"] if key not in CASE]
    is_named = not keys or len(keys) > 3 or any(row["name"] != rows[0]["name"] for row in rows)
    labels = ["name"] if is_named else keys
    shown = ["TP", "t1", "t2", "T"] if len(labels) < 3 else ["TP", "T"]
    shown = ["TP", *_UNDER_CHANCE] if _has_chance(rows) else shown
    shown = shown if any(row["t2"] != 0 for row in rows) else ["TP", "y", "T"]
    shown = ["TP", *_OF_A_LINE] if any("products" in row for row in rows) else shown
    shown = ["TP", *_of_a_custom_model(rows)] if are_custom(rows) else shown
    shown[0] = _goal(rows).name
    shown += [also] if also not in (*shown, "TP") else []
    cases = [key for key in CASE if any(row.get(key) for row in rows)]
    has_policies = "policy" in cases
    header = [
        *(key.removeprefix("parties.") for key in labels),
        *cases,
        *map(_title, shown),
        *["best"] * has_policies,
    ]
    sheet = Sheet(header, labels=len(labels) + len(cases))
    has_rivals = len({(row["row"], row["dynamics"], row.get("game")) for row in rows}) < len(rows)
    for row in rows:
        inputs = [row["name"]] if is_named else [figure(row["input"][key]) for key in keys]
        best = ["*" if row["best"] and has_rivals else ""] * has_policies
        own_case = [row.get(name) or "" for name in cases]
        sheet.rows.append([*inputs, *own_case, *_plan(flatten(row), shown), *best])
    return [_units_note(units, rows), sheet, *_causes(rows)]


def sensitivity_blocks(rows: Sequence[Row], unchanged: Sequence[Row], units: Units) -> list[Block]:
    name, _, sign = _goal(rows)
    blocks: list[Block] = [
        f"{_units_note(units, rows)} Parameters are ranked by their largest effect on {name}."
    ]
    for before in unchanged:
        case = case_name(before)
        some = [row for row in rows if case_name(row) == case]
        base = figure(some[0]["TP_base"] and sign * some[0]["TP_base"], 8) or "no plan"
        blocks += [
            f"{case}: " * bool(case) + f"{name} without a change is {base}",
            sensitivity_sheet(some),
            *filter(None, [what_moves_the_plan(some, before)]),
        ]
    return blocks + _causes(rows)


def what_moves_the_plan(rows: Sequence[Mapping[Any, Any]], unchanged: Row) -> str:
    """Says which inputs call for another plan. One may weigh on the profit, and yet not do so."""
    unchanged = flatten(unchanged)
    is_custom = _has_its_own_names(unchanged)
    if unchanged.get("TP" if is_custom else "T") is None:
        return ""
    names = dict.fromkeys(row["parameter"] for row in rows)
    # Only a change of -100 % makes 0 of an input that is not 0 already.
    varied = {
        row["parameter"] for row in rows if row["value"] != 0 or row["change_percent"] == -100
    }
    moves = _largest_moves([row for row in rows if row["parameter"] in varied], unchanged)
    ranked = sorted((name for name in moves if moves[name] > _UNMOVED), key=lambda n: -moves[n])
    sentences = []
    if ranked:
        most = ", ".join(f"{name} ({figure(100 * moves[name], 2)} %)" for name in ranked[:5])
        what = "decisions" if is_custom else "order or times"
        sentences.append(f"The plan's {what} move most with {most}.")
        if still := ", ".join(name for name in moves if name not in ranked):
            sentences.append(f"They do not move with {still}.")
    elif moves:
        sentences.append("None of these changes moves the plan.")
    if at_zero := ", ".join(name for name in names if name not in varied):
        sentences.append(f"A percentage of 0 is 0, so these inputs were not varied: {at_zero}.")
    return " ".join(sentences)


def _has_its_own_names(flat: Row) -> bool:
    return flat.get("policy") is None or "game" in flat or "cycles.TP" in flat


def _largest_moves(rows: Sequence[Mapping[Any, Any]], unchanged: Row) -> dict[str, float]:
    """Returns, by input, the largest share by which a change to it moved a figure of the plan."""
    sizes = {"y": unchanged["y"], "T": unchanged["T"], "t1": unchanged["T"]}
    rows = list(map(flatten, rows))
    if _has_its_own_names(unchanged):
        decisions = [name for name in own_plan_columns(unchanged) if unchanged[name] is not None]
        solved = [row for row in rows if row["status"] == "optimal"]
        # A decision that is 0 goes by the most that it comes to.
        sizes = {
            name: abs(unchanged[name]) or max((abs(row[name]) for row in solved), default=0) or 1.0
            for name in decisions
        }
    figures = [name for name in sizes if unchanged[name] is not None]
    moves: dict[str, float] = {}
    for row in rows:
        if row["status"] == "optimal" and row["change_percent"]:
            shares = [abs(row[name] - unchanged[name]) / sizes[name] for name in figures]
            moves[row["parameter"]] = max([moves.get(row["parameter"], 0.0), *shares])
    return moves


def sensitivity_sheet(rows: Sequence[Row]) -> Sheet:
    shown: Iterable[str] = _UNDER_CHANCE if _has_chance(rows) else VARIABLES
    shown = _OF_A_LINE if any("products" in row for row in rows) else shown
    shown = _of_a_custom_model(rows) if are_custom(rows) else shown
    titles = map(_title, shown)
    goal = _goal(rows)
    sheet = Sheet(["rank", "", "%", goal.name, f"{goal.name} %", *titles], labels=2)
    previous = None
    for row in sorted(rows, key=lambda row: row["rank"] or len(rows)):
        name = ["", ""] if row["parameter"] == previous else [figure(row["rank"]), row["parameter"]]
        share = (
            ""
            if row["TP_change_percent"] is None
            else f"{round(goal.sign * row['TP_change_percent'], 2) + 0:+.2f}"
        )
        plan = [figure(value, 4) for value in map(flatten(row).get, shown)]
        sheet.rows.append(
            [*name, f"{row['change_percent']:+g}", *_plan(row, [goal.name]), share, *plan]
        )
        previous = row["parameter"]
    return sheet


def break_even_blocks(rows: Sequence[Row], units: Units) -> list[Block]:
    sheet = Sheet(["dynamics", "parameter", "below", "above", "value", "TP"], labels=4)
    for row in rows:
        figures = figure(row["value"], 7), figure(row["TP"], 8)
        sheet.rows.append([*(row[name] for name in sheet.header[:4]), *figures])
    by_key = groupby(rows, lambda row: (row["dynamics"], row["parameter"]))
    sentences = [_who_wins_where(*changes) for _, changes in by_key]
    return [*sentences, f"TP is in {units.currency}/{units.time}.", sheet] if rows else []


def _who_wins_where(first: Row, *further: Row) -> str:
    between = "".join(
        f"{row['below']} from there to {figure(row['value'], 7)}, " for row in further
    )
    return (
        f"Under {first['dynamics']}, {first['below']} wins below {first['parameter']} = "
        f"{figure(first['value'], 7)}, {between}and {(first, *further)[-1]['above']} above it."
    )


def solver_blocks(rows: Sequence[Row]) -> list[Block]:
    sheet = Sheet(["solver", "status", "TP", "proven bound", "seconds"], labels=2)
    for row in rows:
        figures = (
            figure(row["TP"], 8),
            figure(row["bound"], 8),
            f"{row['seconds']:.1f}" * row["works"],
        )
        sheet.rows.append([row["solver"], "works" if row["works"] else row["status"], *figures])
    return [sheet, *(row["message"] for row in rows if row["message"])]


def _of_a_custom_model(rows: Sequence[Row]) -> list[str]:
    """Returns the columns of its first few decisions, and of the cycle's length."""
    filled = (name for row in rows for name, value in flatten(row).items() if value is not None)
    columns = own_plan_columns(dict.fromkeys(filled))[:_MOST_DECISIONS]
    has_a_length = "decisions.T" not in columns and any(row["T"] is not None for row in rows)
    return [*columns, *["T"] * has_a_length]


def _title(column: str) -> str:
    return short_name(column) if "parties." in column else column.partition(".")[2] or column


def _has_chance(rows: Sequence[Row]) -> bool:
    return any("quantities.T_p5" in flatten(row) for row in rows)


def _plan(row: Row, names: Sequence[str]) -> list[str]:
    """The first cell names the status of a row that has no plan."""
    return [
        figure(row[names[0]]) or row["status"],
        *(figure(row.get(name), 5) for name in names[1:]),
    ]


def _goal(rows: Sequence[Row]) -> Goal:
    return COST if {row["TR"] for row in rows} - {None} == {0} else PROFIT


def _units_note(units: Units, rows: Sequence[Row]) -> str:
    rate = f"{units.currency}/{units.time}"
    return f"{_goal(rows).name} is in {rate}, times are in {plural(units.time)}."


def _causes(rows: Sequence[Row]) -> list[Block]:
    first = {row["status"]: row["message"] for row in reversed(rows) if row["TP"] is None}
    return [f"The first {status} row: {message}" for status, message in first.items()]
