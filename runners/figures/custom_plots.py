"""Plots of a custom model, in its own names: its stocks, and its profit against one decision."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from formulations.core.simulation import Course
from formulations.errors import InputError, suggest
from runners.custom.solutions import profile_along
from runners.display.blocks import plural
from runners.figures.style import RED, axes, finish, series, shortened
from runners.nlp.functions import Array
from runners.results.goals import goal_of, own_objective
from runners.results.result import Result
from runners.results.summary import rate_unit, units_of
from runners.simulation.traces import traces_in

_POINTS = 160  # in each segment
_TOO_SMALL = 0.05  # a stock that stays below this share of the largest is magnified


class Stocks(NamedTuple):
    times: Array
    levels: dict[str, Array]
    phase_ends: dict[str, float]


def has_stock_curves(result: Result) -> bool:
    solution = result._solution
    if result._course:
        return bool(result.T)
    if not solution or solution.has_edited_dynamics:
        return False
    return bool(result._scenario and result._scenario.stocks and result._scenario.phases)


def stocks_over_time(course: Course) -> Stocks:
    """Returns the simulated plan. A jump shows as two levels at one time."""
    cycle, values = course.simulation.cycle, course.figures.values
    traces = list(traces_in(course, cycle.curves, _POINTS))
    levels = {}
    for name, first in traces[0].curves.items():
        before_any_jump = values.get(f"start.{name}", first[0])
        levels[name] = np.hstack([before_any_jump, *(trace.curves[name] for trace in traces)])
    ends = {name: float(values[phase.figure("t")]) for name, phase in cycle.phases.items()}
    return Stocks(np.hstack([0.0, *(trace.time for trace in traces)]), levels, ends)


def stocks(result: Result, ax: Axes | None = None) -> Axes:
    """Each stock over one cycle, with the phases named along the top."""
    if not has_stock_curves(result):
        raise InputError(
            "there is no stock to draw: the model has none, or its dynamics were edited"
        )
    course = result._course or (result._solution and result._solution.plan.courses[0])
    assert course
    (times, levels, phase_ends), ax = stocks_over_time(course), axes(ax)
    draw_levels(ax, {name: (times, level) for name, level in levels.items()})
    _mark_phases(ax, phase_ends)
    across = f"time ({plural(units_of(result).time)})"
    return finish(ax, f"Stock over a cycle: {shortened(result.name)}", across, "stock")


def draw_levels(ax: Axes, curves: dict[str, tuple[Array, Array]], are_named: bool = True) -> None:
    """Draws each stock's level against its times, and magnifies one that is too small to see."""
    largest = max(abs(level).max() for _, level in curves.values())
    for number, (name, (times, level)) in enumerate(curves.items()):
        peak, label = abs(level).max(), shortened(name)
        if are_named and 1e-9 * largest < peak < _TOO_SMALL * largest:
            factor = 10 ** int(np.log10(largest / peak))
            level, label = level * factor, f"{label} × {factor:,}"
        ax.plot(times, level, **series(number), label=label if are_named else None, zorder=3)
    ax.axhline(0, color="black", linewidth=0.8)


def _mark_phases(ax: Axes, phase_ends: dict[str, float]) -> None:
    length, start = max(phase_ends.values()), 0.0
    lasting = []
    for name, end in phase_ends.items():
        lasting += [(shortened(name, 18), start, end)] if end - start > 1e-9 * length else []
        start = end
    for number, (name, start, end) in enumerate(lasting):
        ax.axvspan(start, end, color="0.93" if number % 2 == 0 else "white", zorder=0)
        is_narrow = (end - start) / length < 0.019 * len(name)
        ax.text(
            (start + end) / 2, 0.985, name, transform=ax.get_xaxis_transform(), ha="center",
            va="top", fontsize=8, color="0.25", rotation=90 * is_narrow,
        )  # fmt: skip
    lowest, height = min(ax.dataLim.y0, 0.0), ax.dataLim.y1 - min(ax.dataLim.y0, 0.0)
    ax.set_xlim(-0.01 * length, 1.01 * length)
    ax.set_ylim(lowest - 0.03 * height, lowest + 1.15 * height or 1)


def profit_against_decision(result: Result, name: str, ax: Axes | None = None) -> Axes:
    """The objective as one decision changes, while the others keep their values."""
    assert result._solution
    if name not in result.decisions:
        raise InputError(f"'{name}' is not a decision; {suggest(name, result.decisions)}")
    if result._solution.has_edited_dynamics:
        raise InputError("the profit of other plans is not known, as the dynamics were edited")
    values, objective, is_feasible = profile_along(result._solution, name)
    goal, aim, ax = goal_of(result), own_objective(result), axes(ax)
    sign = 1 if aim else goal.sign
    is_whole = bool(np.all(values % 1 == 0))
    for number, shown, label in (
        (0, is_feasible, "meets the limits"),
        (3, ~is_feasible, "breaks a limit"),
    ):
        if np.isfinite(objective[shown]).any():
            curve = np.where(shown, sign * objective, np.nan)
            ax.plot(values, curve, **series(number, marked=is_whole), label=label)
    label = "optimum" if result.status == "optimal" else "this plan"
    ax.plot(
        [result.decisions[name]], [sign * (result.objective or 0.0)], "*", color=RED,
        markersize=14, markeredgecolor="black", label=label, clip_on=False, zorder=5,
    )  # fmt: skip
    up = aim or f"{goal.name} ({rate_unit(result)})"
    title = f"{aim or goal.word.capitalize()} against {shortened(name)}"
    return finish(ax, title, shortened(name), up)
