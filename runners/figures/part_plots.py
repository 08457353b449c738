"""Plots of several parties or of a finite horizon: the stocks, the games, and the cycle counts."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from formulations.errors import InputError
from formulations.scenarios.parties import JOINT, NASH
from runners.display.blocks import figure, plural
from runners.figures.custom_plots import Stocks, draw_levels, stocks_over_time
from runners.figures.style import BARS, RED, axes, finish, series, shortened
from runners.results.goals import goal_of
from runners.results.result import Result
from runners.results.summary import has_an_arbitrary_split, rate_unit, units_of

_MOST_REPEATS = 40  # of a short cycle, beside a long one
_MOST_NAMED = 12  # curves; more than that get no legend
_MOST_MARKED = 40  # cycles, whose openings are marked
_FAR = 1.0  # an estimate that trails the best count by this share of TC is off the chart


def has_stocks(result: Result) -> bool:
    if result._solution and result._solution.has_edited_dynamics:
        return False
    return any(part._course and part.T for part in result._parts.values())


def stocks(result: Result, ax: Axes | None = None) -> Axes:
    """The stocks of all the parties, or those of the whole horizon."""
    if not has_stocks(result):
        raise InputError(
            "there is no stock to draw: the model has none, its dynamics were edited, or the "
            "result was pickled or has no plan"
        )
    ax, across = axes(ax), f"time ({plural(units_of(result).time)})"
    if result.cycles:
        _draw_the_horizon(result, ax)
        return finish(ax, f"Stock over the horizon: {shortened(result.name)}", across, "stock")
    _draw_the_parties(result, ax)
    return finish(ax, f"Stock of each party: {_name_of_game(result)}", across, "stock")


def _name_of_game(result: Result) -> str:
    game = str(result.game)
    return game if game in (JOINT, NASH) else f"{shortened(game, 18)} leads"


def _draw_the_parties(result: Result, ax: Axes) -> None:
    """All cycles start at 0, and each is repeated until the longest one is over."""
    stocked = {name: own for name, own in result.parties.items() if own._course and own.T}
    longest, curves = max(own.T for own in stocked.values()), {}
    for name, own in stocked.items():
        repeats = min(math.ceil(longest / own.T - 1e-6), _MOST_REPEATS)
        times, levels = _in_a_row([stocks_over_time(own._course)] * repeats)
        for stock, level in levels.items():
            curves[f"{name}: {stock}" if own._scenario.is_custom else name] = times, level
    draw_levels(ax, curves, are_named=len(curves) <= _MOST_NAMED)
    ax.set_xlim(-0.01 * longest, 1.01 * longest)


def _draw_the_horizon(result: Result, ax: Axes) -> None:
    times, levels = _in_a_row([stocks_over_time(own._course) for own in result.cycles])
    draw_levels(ax, {stock: (times, level) for stock, level in levels.items()})
    for own in result.cycles if len(result.cycles) <= _MOST_MARKED else ():
        ax.axvline(own.quantities["opens"], color="0.8", linewidth=0.6, zorder=0)
    ax.set_xlim(-0.01 * times[-1], 1.01 * times[-1])


def _in_a_row(cycles: Sequence[Stocks]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Returns the dates and the levels of cycles that follow one another."""
    openings = np.cumsum([0.0, *(own.times[-1] for own in cycles[:-1])])
    times = np.concatenate([opens + own.times for opens, own in zip(openings, cycles, strict=True)])
    names = cycles[0].levels
    return times, {name: np.concatenate([own.levels[name] for own in cycles]) for name in names}


def games(results: Sequence[Result], ax: Axes | None = None) -> Axes:
    """Each party's profit, and the total, under each game. A game shows its best policy."""
    solved = sorted((own for own in results if own.parties), key=lambda own: own.TP or 0.0)
    if not solved:
        raise InputError("there is no game to draw: none of these results is a plan of [parties]")
    best = {own.game: own for own in solved}
    shown = [best[game] for game in dict.fromkeys(own.game for own in results) if game in best]
    ax, goal, names = axes(ax), goal_of(*shown), [*shown[0].parties]
    height = 0.8 / len(shown)
    for number, result in enumerate(shown):
        amounts = [getattr(own, goal.name) for own in (*result.parties.values(), result)]
        if has_an_arbitrary_split(result):
            amounts[:-1] = [np.nan] * len(names)
        rows = np.arange(len(amounts)) - 0.4 + height * (number + 0.5)
        colour, hatch = BARS[number % len(BARS)]
        bars = ax.barh(
            rows, amounts, height, color=colour, hatch=hatch, edgecolor="black", linewidth=0.4,
            label=_name_of_game(result),
        )  # fmt: skip
        texts = ["" if math.isnan(amount) else figure(amount, 5) for amount in amounts]
        ax.bar_label(bars, texts, fontsize=7, padding=2)
        for row in rows[np.isnan(amounts)]:
            ax.text(0, row, " the split is arbitrary", fontsize=7, va="center", color="0.35")
    ax.set_yticks(range(len(names) + 1), [*map(shortened, names), "together"], fontsize=9)
    ax.set_ylim(len(names) + 0.5, -0.5)
    ax.margins(x=0.18)
    ax.axvline(0, color="black", linewidth=0.8)
    title = f"{goal.word.capitalize()} of each party"
    return finish(ax, title, f"{goal.word} ({rate_unit(shown[0])})", "")


def cycle_counts(result: Result, ax: Axes | None = None) -> Axes:
    """The profit at each number of cycles: as the search estimated it, and as IPOPT solved it."""
    if not (result._counts and result.cycles):
        raise InputError("there are no counts to draw: this is not the best plan of a horizon")
    ax, goal, counts = axes(ax), goal_of(result), result._counts
    best = counts.solved[len(result.cycles)]
    lowest = best - _FAR * abs(result.TC or 0.0)
    estimated = {n: value for n, value in sorted(counts.estimated.items()) if value >= lowest}
    solved = {n: value for n, value in counts.solved.items() if value > -np.inf}
    ax.plot(
        [*estimated], goal.sign * np.array([*estimated.values()]), **series(0), label="estimate"
    )
    ax.plot([*solved], goal.sign * np.array([*solved.values()]), "o", color="black", markersize=4,
            label="solved")  # fmt: skip
    ax.plot(
        [len(result.cycles)], [goal.sign * best], "*", color=RED, markersize=14,
        markeredgecolor="black", label="optimum", clip_on=False, zorder=5,
    )  # fmt: skip
    ax.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
    title = f"{goal.word.capitalize()} against the number of cycles"
    return finish(ax, title, "cycles", f"{goal.name} ({rate_unit(result)})")
