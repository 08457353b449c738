"""Plots of a custom model, in its own names: its stocks, and its profit against one decision."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from formulations.core.course import segments_of
from formulations.errors import InputError, suggest
from runners.custom.solutions import Solution, profile_along
from runners.display.blocks import plural
from runners.figures.style import RED, axes, finish, series, shortened
from runners.nlp.functions import Array
from runners.results.goals import goal_of, own_objective
from runners.results.result import Result
from runners.results.summary import rate_unit, units_of

_POINTS = 160  # in each segment
_TOO_SMALL = 0.05  # a stock that stays below this share of the largest is magnified


class Stocks(NamedTuple):
    times: Array
    levels: dict[str, Array]
    phase_ends: dict[str, float]


def has_stock_curves(result: Result) -> bool:
    solution = result._solution
    if not solution or solution.has_edited_dynamics:
        return False
    return bool(result._scenario and result._scenario.stocks and result._scenario.phases)


def stocks_over_time(solution: Solution) -> Stocks:
    """Returns the simulated plan. A jump shows as two levels at one time."""
    simulation, plan = solution.plan.courses[0]
    cycle, values = simulation.cycle, simulation.figures.take(plan).values
    names = [name.removeprefix("start.") for name in cycle.keys if name.startswith("start.")]
    times, levels = [np.zeros(1)], {name: [np.ones(1) * values[f"start.{name}"]] for name in names}
    shares = np.linspace(0, 1, _POINTS)
    for phase in cycle.phases.values():
        for segment in segments_of(simulation.runs[phase.name], plan):
            times.append(segment.start + segment.length * shares)
            moving = dict(zip(phase.slopes, segment.at(shares), strict=False))
            for name in names:
                levels[name].append(moving.get(name, np.full(_POINTS, values[phase.figure(name)])))
    ends = {name: float(values[phase.figure("t")]) for name, phase in cycle.phases.items()}
    return Stocks(
        np.concatenate(times), {n: np.concatenate(own) for n, own in levels.items()}, ends
    )


def stocks(result: Result, ax: Axes | None = None) -> Axes:
    """Each stock over one cycle, with the phases named along the top."""
    if not (result._solution and has_stock_curves(result)):
        raise InputError(
            "there is no stock to draw: the model has none, or its dynamics were edited"
        )
    (times, levels, phase_ends), ax = stocks_over_time(result._solution), axes(ax)
    largest = max(abs(level).max() for level in levels.values())
    for number, (name, level) in enumerate(levels.items()):
        peak, label = abs(level).max(), shortened(name)
        if 1e-9 * largest < peak < _TOO_SMALL * largest:
            factor = 10 ** int(np.log10(largest / peak))
            level, label = level * factor, f"{label} × {factor:,}"
        ax.plot(times, level, **series(number), label=label, zorder=3)
    _mark_phases(ax, phase_ends)
    across = f"time ({plural(units_of(result).time)})"
    return finish(ax, f"Stock over a cycle: {shortened(result.name)}", across, "stock")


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
    ax.axhline(0, color="black", linewidth=0.8)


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
