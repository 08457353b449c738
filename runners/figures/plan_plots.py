"""Plots of a plan's own cycle: its stocks and its ledger."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from formulations import InputError
from runners.display.blocks import figure, plural
from runners.figures import curves, custom_plots, part_plots
from runners.figures.style import (
    BARS,
    BLUE,
    GREEN,
    ORANGE,
    PINK,
    RED,
    axes,
    finish,
    series,
    shortened,
)
from runners.results.goals import COST, goal_of
from runners.results.result import Result
from runners.results.summary import has_parts, is_under_chance, label, rate_unit, units_of

# For the phases that produce, in their order; and for the idle one, and any after it.
PHASE_LOOKS = ((BLUE, ""), (ORANGE, "//"), (PINK, "||"), ("grey", "--"))
_STOPPED = ((GREEN, ".."), (RED, "xx"))


def raw_stock(result: Result, ax: Axes | None = None) -> Axes:
    """Raw material in store over one cycle: the paper's Figures 1 and 3."""
    curve, ax = curves.raw_stock(result), axes(ax)
    ax.plot(*curve, **series(0), label="raw material", clip_on=False, zorder=3)
    ax.fill_between(*curve, color=BLUE, alpha=0.12)
    drop = int(np.where(np.diff(curve.x) == 0, -np.diff(curve.y), -1).argmax())
    if curve.y[drop] > curve.y[drop + 1]:
        gone = slice(drop, drop + 2)
        ax.plot(curve.x[gone], curve.y[gone], color=RED, linewidth=4, solid_capstyle="butt",
                label="imperfect share leaves", zorder=4)  # fmt: skip
    if is_under_chance(result):
        ax.set_xlim(0, curve.x[-1] * 1.02)
        ax.set_ylim(0)
        return finish(
            ax, title_of("Raw material, median cycle", result), _time(result), "stock (units)"
        )
    _mark_times(ax, result)
    return finish(ax, title_of("Raw material", result), _time(result), "stock (units)")


def finished_stock(result: Result, ax: Axes | None = None) -> Axes:
    """Finished stock over one cycle, with any capacity: the paper's Figure 2.

    For a custom model, this draws each of its stocks. For parties, it draws those of them all, and
    for a horizon, those of every cycle.
    """
    if has_parts(result):
        return part_plots.stocks(result, ax)
    if result._solution or result._course:
        return custom_plots.stocks(result, ax)
    if is_under_chance(result):
        return _stock_band(result, axes(ax))
    phases, ax = curves.finished_stock(result), axes(ax)
    whole = curves.joined(phases.values())
    ax.plot(*whole, color="black", linewidth=1.5)
    cycle = curves.plan_of(result).plant.cycle
    looks = (*PHASE_LOOKS[: len(cycle.producing)], *_STOPPED)
    lasting = (phase for phase in cycle.phases if not phase.is_at_once)
    for own, (colour, hatch) in zip(lasting, looks, strict=False):
        if (phase := phases.get(own.name)) and phase.x[-1] > phase.x[0]:
            ax.fill_between(
                *phase,
                facecolor=(colour, 0.3),
                edgecolor="0.6",
                linewidth=0,
                hatch=hatch,
                label=own.label or f"{own.name} phase",
            )
    for number, (name, curve) in enumerate(curves.further_stocks(result).items(), 4):
        if curve.y.max() > 1e-6 * whole.y.max():
            ax.plot(*curve, **series(number), label=name)
    _draw_ceilings(ax, result, whole.y.max())
    _mark_times(ax, result)
    up = (
        "stock, or backlog below 0 (units)"
        if whole.y[-1] < -1e-6 * np.ptp(whole.y)
        else "stock (units)"
    )
    return finish(ax, title_of("Finished stock", result), _time(result), up)


def _stock_band(result: Result, ax: Axes) -> Axes:
    times, (low, median, high) = curves.stock_band(result)
    ax.plot(times, median, color="black", linewidth=1.5, label="median")
    ax.fill_between(
        times, low, high, color=BLUE, alpha=0.3, linewidth=0, label="5th to 95th percentile"
    )
    _draw_ceilings(ax, result, high.max())
    ax.set_xlim(0, times[-1] * 1.02)
    ax.set_ylim(min(0, 1.05 * low.min()))
    return finish(ax, title_of("Finished stock", result), _time(result), "stock (units)")


def _draw_ceilings(ax: Axes, result: Result, highest: float) -> None:
    for number, (name, level) in enumerate(curves.stock_ceilings(result).items(), 1):
        if level <= 5 * highest:  # a higher line would flatten the curve
            ax.axhline(level, **series(number), label=f"limit {shortened(name)}")


def profit_spread(result: Result, ax: Axes | None = None) -> Axes:
    """Under chance, how a cycle's profit is spread."""
    profits = curves.cycle_profits(result) if result._profits is None else result._profits
    ax, across = axes(ax), f"profit of one cycle ({units_of(result).currency})"
    if 0 < np.ptp(most := np.percentile(profits, [1, 99])) < np.ptp(profits) / 2:
        profits, across = profits.clip(*most), f"{across}; each end bar takes in the outer 1 %"
    # Rounding must not pass for a spread.
    room = max(np.ptp(profits) / 50, 1e-6 * abs(profits).max(), 1e-300)
    bins = np.linspace(profits.min() - room, profits.max() + room, 41).tolist()
    ax.hist(profits, bins, weights=np.full(len(profits), 100 / len(profits)), color=BLUE, alpha=0.7)
    for number, share in ((1, 5), (2, 95)):
        ax.axvline(
            result.quantities[f"profit_p{share}"], **series(number), label=f"{share}th percentile"
        )
    return finish(ax, title_of("A cycle's profit", result), across, "share of cycles (%)")


def ledger(results: Result | Sequence[Result], ax: Axes | None = None) -> Axes:
    """Revenues to the right and costs to the left, for each result side by side."""
    results = [results] if isinstance(results, Result) else list(results)
    if not any(result.costs for result in results):
        raise InputError("there is no ledger to draw: no result here has a plan")
    results, ax = [results] if isinstance(results, Result) else results, axes(ax)
    amounts = [r.revenues | {name: -cost for name, cost in r.costs.items()} for r in results]
    names = list(dict.fromkeys(name for terms in amounts for name in terms))
    if is_cost := goal_of(*results) is COST:
        amounts = [result.costs for result in results]
        names = [name for name in names if any(terms.get(name) for terms in amounts)]
    height = 0.8 / len(results)
    for number, (result, terms) in enumerate(zip(results, amounts, strict=True)):
        colour, hatch = BARS[number % len(BARS)]
        rows = np.arange(len(names)) - 0.4 + height * (number + 0.5)
        widths = [terms.get(name, 0.0) for name in names]
        edge: dict[str, Any] = {"edgecolor": "black", "linewidth": 0.4}
        ax.barh(
            rows,
            widths,
            height,
            color=colour,
            hatch=hatch,
            **edge,
            label="/".join(label(result, results)),
        )
        for row, name, width in zip(rows, names, widths, strict=True):
            # Across the axis from its bar, where there is always room.
            side = "right" if width > 0 or (not width and name in result.revenues) else "left"
            ax.text(0, row, f" {figure(width, 4)} ", ha=side, va="center", fontsize=6)
    room = 0.3 * ax.dataLim.width or 1.0
    ax.set_xlim(min(1.05 * ax.dataLim.x0, -room), max(1.05 * ax.dataLim.x1, room))
    ax.margins(y=0.01)
    ax.set_yticks(range(len(names)), map(shortened, names), fontsize=9)
    ax.invert_yaxis()
    ax.axvline(0, color="black", linewidth=0.8)
    across = "cost" if is_cost else "effect on profit"
    return finish(ax, "Ledger", f"{across} ({rate_unit(results[0])})", "term", 2)


def _mark_times(ax: Axes, result: Result) -> None:
    """Name the switch times along the top, joining those too close to tell apart."""
    cycle = result.T or 0.0
    marks: dict[float, str] = {}
    last = None
    for name, time in sorted(curves.switch_times(result).items(), key=lambda mark: mark[1]):
        ax.axvline(time, ymax=0.92, color="0.5", linewidth=0.6, zorder=0)
        if last is not None and time - last < cycle / 13:
            marks[last] += f"{' =' if time == last else ','} {name}"
        else:
            marks[last := time] = name
    for time, text in marks.items():
        side = "left" if time < cycle / 12 or "," in text else "center"
        side = "right" if time > cycle * 0.97 else side
        ax.text(time, 0.93, text, transform=ax.get_xaxis_transform(), ha=side, fontsize=9)
    ax.set_xlim(0, cycle * 1.02)
    lowest = ax.dataLim.y0 if ax.dataLim.y0 < -1e-6 * ax.dataLim.y1 else 0.0
    ax.set_ylim(1.05 * lowest, ax.dataLim.y1 + 0.15 * ax.dataLim.height or 1)
    if lowest:
        ax.axhline(0, color="black", linewidth=0.8)


def title_of(subject: str, result: Result) -> str:
    whose = f"{result.policy}, {result.dynamics}"
    whose = shortened(result.name) if result._part or not result.policy else whose
    return f"{subject}: {whose}"


def _time(result: Result) -> str:
    return f"time ({plural(units_of(result).time)})"
