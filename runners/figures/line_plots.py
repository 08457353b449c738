"""The schedule of a line."""

import math

from matplotlib.axes import Axes

from formulations import InputError
from runners.display.blocks import plural
from runners.figures.curves import plan_of
from runners.figures.plan_plots import PHASE_LOOKS, title_of
from runners.figures.style import axes, finish, shortened
from runners.results.result import Result
from runners.results.summary import units_of

_MOST_PERIODS = 6
_CHANGE_OVER = ("0.75", "xxxx")


def schedule(result: Result, ax: Axes | None = None) -> Axes:
    """A Gantt chart, until it repeats. Each product has the same slot in every period."""
    if not (result.products and result.T):
        raise InputError("there is no schedule to draw: this is not the plan of a line")
    ax, period, start, named = axes(ax), result.T, 0.0, set()
    every = [round(own.T / period) for own in result.products.values()]
    periods = min(math.lcm(*every), _MOST_PERIODS)
    for row, own in enumerate(result.products.values()):
        plan = plan_of(own)
        figures = plan.figures
        changeover = figures.get("decisions.changeover", figures.get("constants.changeover", 0.0))
        bars, since = [("change-over", changeover, _CHANGE_OVER)], 0.0
        for phase, look in zip(plan.plant.cycle.producing, PHASE_LOOKS, strict=False):
            is_the_only = phase.name == "fast" and not plan.has_two_rates
            bars.append(("run" if is_the_only else phase.name, figures[phase.end] - since, look))
            since = figures[phase.end]
        for name, length, (colour, hatch) in (bar for bar in bars if bar[1] > 1e-9 * period):
            spans = [(start + n * period, length) for n in range(0, periods, every[row])]
            label = None if name in named else name
            ax.broken_barh(
                spans,
                (row - 0.4, 0.8),
                color=colour,
                hatch=hatch,
                edgecolor="black",
                linewidth=0.3,
                label=label,
            )
            named.add(name)
            start += length
    for n in range(1, periods + 1):
        ax.axvline(n * period, color="0.5", linewidth=0.6)
    ax.set_yticks(
        range(len(every)), map(shortened, result.products), fontsize=9 if len(every) < 16 else 7
    )
    ax.set_ylim(len(every) - 0.4, -0.6)
    ax.set_xlim(0, 1.02 * periods * period)
    return finish(ax, title_of("Schedule", result), f"time ({plural(units_of(result).time)})", "")
