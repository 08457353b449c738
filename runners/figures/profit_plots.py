"""Plots of the profit around a plan."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from formulations import InputError
from runners.display.blocks import plural
from runners.figures.curves import Curve, plan_of, whole_plan
from runners.figures.custom_plots import profit_against_decision
from runners.figures.landscapes import Landscape, Surface, whole_number_plans
from runners.figures.plan_plots import title_of
from runners.figures.profiles import is_solved_at_each_point, solved_profiles
from runners.figures.style import GREEN, RED, axes, finish, series, shortened, tick_format
from runners.results.goals import goal_of, own_objective
from runners.results.result import Result
from runners.results.summary import has_parts, is_under_chance, rate_unit, units_of


def profit_surface(result: Result, ax: Axes | None = None) -> Axes:
    """TP over the two switch times, with the infeasible region hatched: the paper's Figure 5."""
    if not plan_of(result).has_two_rates:
        raise InputError("this plant has no two switch times to draw; use profit_against")
    with np.errstate(all="ignore"):
        surface, ax, goal = Landscape(whole_plan(result)).surface(), axes(ax), goal_of(result)
    grid, feasible = surface[:2], surface.figures.meets_inequalities
    profit = goal.sign * surface.figures.TP
    # Profit plunges for short cycles; levels for the upper part keep the peak readable.
    low, high = np.nanpercentile(
        profit[feasible > 0] if feasible.sum() > 100 else profit,
        [25, 100] if goal.sign > 0 else [0, 75],
    )
    levels = MaxNLocator(10).tick_values(low, high)
    filled = ax.contourf(*grid, profit, levels, cmap="cividis", extend="both")
    bar = ax.figure.colorbar(filled, ax=ax, format=tick_format(low, high))
    bar.set_label(f"{goal.name} ({rate_unit(result)})", parse_math=False)
    if not feasible.all():
        ax.contourf(
            *grid, feasible, [-0.5, 0.5], hatches=["////"], colors=[(1, 1, 1, 0.7)]
        ).set_hatch_linewidth(0.4)
        ax.fill([], [], facecolor="white", edgecolor="black", linewidth=0.4, hatch="////",
                hatch_linewidth=0.4, label="infeasible")  # fmt: skip
    _draw_equalities(ax, surface)
    _draw_jumps(ax, surface)
    _mark_plans(ax, result, "fast", "total")
    time = plural(units_of(result).time)
    labels = f"t1, slow down at ({time})", f"t2, stop at ({time})"
    if is_under_chance(result):
        labels = "part of the order for the fast rate (units)", "y, order size (units)"
    return finish(ax, title_of(goal.word.capitalize(), result), *labels)


def profit_against(result: Result, variable: str = "T", ax: Axes | None = None) -> Axes:
    """The best TP at each value of "T" or "I1": the paper's Figures 6 and 7.

    For a custom model, `variable` is a decision, and the other decisions keep their values.
    """
    if result._solution and not has_parts(result):
        return profit_against_decision(result, variable, ax)
    if variable not in ("T", "I1"):
        raise InputError(f"profit is drawn against T or I1, not '{variable}'")
    with np.errstate(all="ignore"):
        if is_solved_at_each_point(result):
            within, ignoring = solved_profiles(result, variable)
        else:
            within, ignoring = Landscape(whole_plan(result)).profiles(variable)
    ax, goal = axes(ax), goal_of(result)
    within, ignoring = (Curve(each.x, goal.sign * each.y) for each in (within, ignoring))
    # An equality leaves single points, which no line can join.
    if (np.isfinite(within.y[1:]) & np.isfinite(within.y[:-1])).any():
        _draw_curve(ax, within, 0, "best plan")
    if len(within.y) != len(ignoring.y) or not np.allclose(within.y, ignoring.y, equal_nan=True):
        _draw_curve(ax, ignoring, 3, "without limits")
    _mark_plans(ax, result, variable, goal.name)
    time = plural(units_of(result).time)
    across = f"T, cycle length ({time})" if variable == "T" else "I1, stock at t1 (units)"
    across = f"mean {across}" if is_under_chance(result) else across
    title = title_of(f"{goal.word.capitalize()} against {variable}", result)
    return finish(ax, title, across, f"{goal.name} ({rate_unit(result)})")


def _draw_curve(ax: Axes, curve: Curve, number: int, label: str) -> None:
    """A point that a jump cuts off, such as a plan with an empty phase, gets a dot."""
    has_value = np.pad(np.isfinite(curve.y), 1)
    alone = np.flatnonzero(has_value[1:-1] & ~has_value[:-2] & ~has_value[2:]).tolist()
    look = series(number)
    look.update(marker="o" if alone else "", markersize=3, markevery=alone)
    ax.plot(*curve, **look, label=label)


def _draw_equalities(ax: Axes, surface: Surface) -> None:
    for number, (name, slack) in enumerate(surface.equalities.items()):
        slack = np.where(np.isnan(surface.figures.TP), np.nan, slack)
        if np.nanmin(slack) < 0 < np.nanmax(slack):
            dashes = ("-", "--", ":")[number % 3]
            ax.contour(*surface[:2], slack, [0], colors=RED, linestyles=dashes)
            ax.plot([], [], color=RED, linestyle=dashes, label=f"equality {shortened(name, 16)}")


def _draw_jumps(ax: Axes, surface: Surface) -> None:
    sides = np.ma.masked_where(np.isnan(surface.figures.TP), surface.figures.side)
    others = np.unique(sides.compressed())[1:]
    for side in others:
        ax.contour(*surface[:2], 1.0 * (sides == side), [0.5], colors="black", linewidths=1.2)
    if len(others):
        ax.plot([], [], color="black", linewidth=1.2, label="jump")


def _mark_plans(ax: Axes, result: Result, across: str, up: str) -> None:
    """The result's own, and the best for other whole numbers that lie in view."""
    with np.errstate(all="ignore"):
        others = whole_number_plans(whole_plan(result))
    if others:
        x, y = getattr(others, across), -others.TP if up == "TC" else getattr(others, up)
        left, right = ax.get_xlim()
        shown = (left <= x) & (x <= right) & (up != "total" or y <= ax.get_ylim()[1])
        ax.plot(x[shown], y[shown], "o", color=GREEN, markeredgecolor="black", markersize=4,
                markeredgewidth=0.4, clip_on=False, label="whole-number plans")  # fmt: skip
    name = f"best for {shortened(aim, 16)}" if (aim := own_objective(result)) else "optimum"
    name = name if result.status == "optimal" else "this plan"
    own: dict[str, Any] = result.to_dict() | {"fast": result.t1, "total": result.t2}
    if is_under_chance(result):
        own |= {"fast": result.decisions.get("fast_share", 1) * own["y"], "total": result.y}
    ax.plot([own[across]], [own[up]], "*", color=RED, markersize=14,
            markeredgecolor="black", label=name, clip_on=False, zorder=5)  # fmt: skip
