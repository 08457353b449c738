"""The report: one HTML page that needs no other file, and its figures."""

import base64
import io
import platform
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from formulations.expressions.formulas import plain_name
from formulations.scenarios.listing import key_table, parameter_table, product_table
from runners.display.blocks import Block, Sheet
from runners.display.html import render
from runners.figures import (
    custom_plots,
    line_plots,
    part_plots,
    plan_plots,
    profit_plots,
    study_plots,
)
from runners.figures.curves import plan_of
from runners.figures.profiles import held_decisions, is_solved_at_each_point
from runners.figures.style import blank_figure, write_figure
from runners.reports.decision import decision, leading, rivals_of
from runners.reports.studies import what_moves_the_plan
from runners.results.goals import COST, goal_of, own_objective
from runners.results.records import CASE, own_plan_columns, short_name
from runners.results.result import Result
from runners.results.summary import (
    check_sheet,
    gain_over,
    has_parts,
    is_custom,
    is_under_chance,
    ledger_sheet,
    ledger_sheets,
    limit_sheet,
    notes,
    plan_sheets,
    product_sheet,
    spread_sheet,
)

_IN_A_LEDGER = 5  # products
_EDITED = "The model was edited in Python. The tables have its Params, but no other edits."
_HELD = " Decisions stay at their optimal values."
_DYNAMICS = {
    "exact": "The advice follows the stock's equations as they stand (the exact dynamics).",
    "taylor": "The advice rests on the paper's approximation of the stock (the taylor dynamics).",
}
_PACKAGES = (
    "perishable-epq", "pyomo", "cyipopt", "cyipopt-wheels", "numpy", "scipy", "matplotlib",
    "maingopy", "pyscipopt", "gurobipy",
)  # fmt: skip


@dataclass
class Picture:
    name: str
    caption: str
    figure: Figure

    def svg_base64(self) -> str:
        svg = io.BytesIO()
        write_figure(self.figure, svg, "svg", metadata={"Date": None})
        return base64.b64encode(svg.getvalue()).decode()


@dataclass
class Section:
    title: str
    blocks: Sequence[Block] = ()
    pictures: list[Picture] = field(default_factory=list)


def build_page(
    results: Sequence[Result],
    study: pd.DataFrame | None,
    remarks: Sequence[str],
    ipopt: str,
    given: Result | None = None,
) -> tuple[str, list[Picture]]:
    """`study` is the sensitivity of the leading result, and `given` a plan to hold against it."""
    best, headline = leading(results), decision(results)
    sections = []
    if best:
        sheets = plan_sheets(results, results, in_detail=[best])
        sheets += [spread_sheet(results, results), limit_sheet(results, results)]
        sections = [Section("The plan", [product_sheet(best, results), *sheets, *remarks])]
        if given:
            gain = gain_over(given, best) or f"The given plan cannot be run. {given.message}"
            headline.insert(2, gain)
            sections.append(
                Section("The given plan", [*plan_sheets([given], [given]), *notes([given])])
            )
        if has_parts(best):
            sections += _of_several_parts(results, best)
        elif is_custom(best):
            sections += _of_a_custom_model(best)
        else:
            sections += _of_a_line(best) if best.products else _illustrated(results, best)
        sections += [] if study is None else [_sensitivity(study, best)]
        words = [_DYNAMICS[best.dynamics]] if best.dynamics else []
        words += notes(results)
        sections.append(Section("Checks and warnings", [check_sheet(results, results), *words]))
    sections += [
        Section("Inputs", _inputs(results)),
        Section("Versions", [_versions(ipopt)]),
    ]
    page = render("page", name=results[0].name, decision=headline, sections=sections)
    return page, [picture for section in sections for picture in section.pictures]


def _illustrated(results: Sequence[Result], best: Result) -> list[Section]:
    rivals = [result for result in rivals_of(best, results) if result.TP is not None]
    stock = [
        _draw(
            f"{name}_{result.policy}",
            f"{caption}, under the policy {result.policy}.",
            partial(plot, result),
        )
        for name, caption, plot in (
            ("raw_stock", "Raw material in store during one cycle", plan_plots.raw_stock),
            (
                "finished_stock",
                "Finished product in store during one cycle",
                plan_plots.finished_stock,
            ),
        )
        for result in rivals
        if (_keeps_raw_material(result) if name == "raw_stock" else plan_of(result).obeys_dynamics)
    ]
    if is_under_chance(best):
        caption = "What a single cycle may earn."
        stock.append(_draw("profit_spread", caption, partial(plan_plots.profit_spread, best)))
    sections = [Section("Stock over a cycle", pictures=stock), _money(results, rivals)]
    # Under another objective, the plan lies on no peak of the profit.
    return sections if own_objective(best) else [*sections, _around_the_optimum(best)]


def _money(results: Sequence[Result], rivals: Sequence[Result]) -> Section:
    is_cost = goal_of(*rivals) is COST
    caption = "Each cost that is not 0." if is_cost else "Revenues point right, costs left."
    ledger = _draw("ledger", caption, partial(plan_plots.ledger, rivals))
    return Section("Where the money goes", [ledger_sheet(results, results)], [ledger])


def _of_a_custom_model(best: Result) -> list[Section]:
    sections = []
    if custom_plots.has_stock_curves(best):
        caption = "Each stock during one cycle of the best plan."
        if best._scenario and best._scenario.is_uncertain:
            which = "at the second vertex" if best._scenario.fuzzy else "of the median length"
            caption = f"Each stock during a cycle {which}."
        stocks = _draw("stocks", caption, partial(custom_plots.stocks, best))
        sections.append(Section("Stock over a cycle", pictures=[stocks]))
    if is_under_chance(best):
        caption = "What a single cycle may earn."
        spread = _draw("profit_spread", caption, partial(plan_plots.profit_spread, best))
        sections.append(Section("From cycle to cycle", pictures=[spread]))
    sections.append(_money([best], [best]))
    assert best._solution
    word, pictures = own_objective(best) or goal_of(best).word, []
    held = " The other decisions stay at their optimal values." * (len(best.decisions) > 1)
    for name in () if best._solution.has_edited_dynamics else best.decisions:
        plot = partial(custom_plots.profit_against_decision, best, name)
        pictures.append(_draw(f"profit_against_{name}", f"The {word} at each {name}.{held}", plot))
    if pictures:
        sections.append(Section(f"The {word} around the optimum", pictures=pictures))
    return sections


def _of_several_parts(results: Sequence[Result], best: Result) -> list[Section]:
    sections, word = [], goal_of(best).word
    if part_plots.has_stocks(best):
        caption = "Each party's stocks, with all cycles starting at time 0."
        caption = caption if best.parties else "The stock in each cycle of the best plan."
        stocks = _draw("stocks", caption, partial(part_plots.stocks, best))
        sections.append(Section("Stock over time", pictures=[stocks]))
    if best.parties:
        caption = f"The {word} of each party, and of all together, under each game."
        games = _draw("games", caption, partial(part_plots.games, results))
        width, height = games.figure.get_size_inches()
        games.figure.set_size_inches(width, max(height, 1.2 + 0.2 * len(best.parties)))
        return [
            *sections,
            Section("Where the money goes", ledger_sheets(results, results), [games]),
        ]
    caption = (
        f"The {word} at each number of cycles. The line is an estimate on a grid of dates, which "
        "picks the numbers that are solved."
    )
    counts = _draw("cycle_counts", caption, partial(part_plots.cycle_counts, best))
    rivals = [result for result in rivals_of(best, results) if result.TP is not None]
    return [*sections, Section("The number of cycles", pictures=[counts]), _money(results, rivals)]


def _around_the_optimum(best: Result) -> Section:
    held = _HELD * bool(best.decisions.keys() - {"fast_share"})
    for coordinate in plan_of(best).plant.cycle.coordinates:
        held += f" The {coordinate.meaning} stays as it is in the best plan."
    goal, pictures = goal_of(best), []
    if plan_of(best).has_two_rates:
        caption = f"The {goal.word} of the plans around the best one.{held}"
        pictures.append(
            _draw("profit_surface", caption, partial(profit_plots.profit_surface, best))
        )
    held = _HELD * bool(held_decisions(best)) if is_solved_at_each_point(best) else held
    at_best = "The least cost" if goal is COST else "The most that can be earned"
    at_best = f"The best {goal.word} of nearby plans" if held else at_best
    for name in ("T", "I1"):
        plot = partial(profit_plots.profit_against, best, name)
        pictures.append(_draw(f"profit_against_{name}", f"{at_best} at each {name}.{held}", plot))
    return Section(f"{goal.word.capitalize()} around the optimum", pictures=pictures)


def _sensitivity(study: pd.DataFrame, best: Result) -> Section:
    goal, aim = goal_of(best), own_objective(best)
    column, word = ("objective", aim) if aim else (goal.name, goal.word)
    tornado = partial(study_plots.tornado, study, quantity=column)
    pictures = [_draw("tornado", f"The inputs with the largest effect on {word}.", tornado)]
    meanings = {"y": "the order", "T": "the cycle's length", "I1": "the stock at t1", column: word}
    if is_custom(best) or has_parts(best):
        own = own_plan_columns(study.dropna(axis="columns", how="all").columns)
        meanings = {name: short_name(name) for name in own} | {column: word}
    for name, meaning in meanings.items():
        if study_plots.movers(study, name):
            plot = partial(study_plots.sensitivity_curves, study, name)
            pictures.append(
                _draw(
                    f"sensitivity_{short_name(name)}",
                    f"The inputs that move {meaning} most.",
                    plot,
                )
            )
    method = "One input changes at a time, and the plan is optimised again. A gap has no plan."
    unchanged = study_plots.unchanged_in(study)
    return Section(
        "Sensitivity", [method, what_moves_the_plan(study.to_dict("records"), unchanged)], pictures
    )


def _of_a_line(line: Result) -> list[Section]:
    products = list(line.products.values())
    schedule = _draw(
        "schedule", "What the line makes, and when.", partial(line_plots.schedule, line)
    )
    width, height = schedule.figure.get_size_inches()
    schedule.figure.set_size_inches(width, max(height, 1.2 + 0.15 * len(products)))
    stocks = [
        _draw(
            f"finished_stock_{at}",
            f"The stock of {own.name}.",
            partial(plan_plots.finished_stock, own),
        )
        for at, own in enumerate(products, 1)
        if plan_of(own).obeys_dynamics
    ]
    groups = (products[at : at + _IN_A_LEDGER] for at in range(0, len(products), _IN_A_LEDGER))
    return [
        Section("The schedule", pictures=[schedule]),
        Section("Where the money goes", [ledger_sheet(some, products) for some in groups]),
        Section("Stock over a cycle", pictures=stocks),
    ]


def _keeps_raw_material(result: Result) -> bool:
    return bool(result.t2 or plan_of(result).figures["imperfect_held"])


def _draw(name: str, caption: str, plot: Callable[..., Any]) -> Picture:
    figure = blank_figure()
    plot(ax=figure.add_subplot())
    return Picture(name, caption, figure)


def _inputs(results: Sequence[Result]) -> list[Block]:
    shown = leading(results) or next(result for result in results if result._scenario)
    scenario, plan = shown._scenario, shown._plan
    assert scenario
    remarks = []
    if plan and plan.own and plan.instance.template.is_edited:
        scenario = plan.own.scenario
        remarks = [_EDITED]
    is_edited = shown._solution and shown._solution.is_of_a_users_model
    if is_edited and scenario.has_parts:
        remarks = [
            "The model was edited in Python. The tables have the scenario that it came from."
        ]
    elif is_edited and shown._solution:
        data = shown._solution.plan.courses[0].figures.values
        now = {
            name: own if isinstance(own, str) else float(data.get(plain_name(name), own))
            for name, own in scenario.constants.items()
        }
        scenario, remarks = scenario.model_copy(update={"constants": now}), [_EDITED]
    choices = {
        key: ", ".join(dict.fromkeys(getattr(r, key) for r in results))
        for key in CASE
        if getattr(shown, key)
    }
    tables = (
        parameter_table(scenario),
        product_table(scenario),
        key_table(scenario.model_copy(update=choices)),
    )
    return [*remarks, *(Sheet(header, rows, labels=len(header)) for header, *rows in tables)]


def _versions(ipopt: str) -> Sheet:
    sheet = Sheet(
        ["Software", "version"], [["Python", platform.python_version()], ["IPOPT", ipopt]], 2
    )
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            sheet.rows.append([package, version(package)])
    return sheet
