"""Each plot is a function that draws on a Matplotlib `ax`, or on a new one, and returns it."""

from runners.figures.line_plots import schedule
from runners.figures.part_plots import cycle_counts, games
from runners.figures.plan_plots import (
    finished_stock,
    ledger,
    profit_spread,
    raw_stock,
)
from runners.figures.profit_plots import profit_against, profit_surface
from runners.figures.sample_plots import sample
from runners.figures.study_plots import policy_map, sensitivity_curves, sweep, tornado

__all__ = [
    "cycle_counts",
    "finished_stock",
    "games",
    "ledger",
    "policy_map",
    "profit_against",
    "profit_spread",
    "profit_surface",
    "raw_stock",
    "sample",
    "schedule",
    "sensitivity_curves",
    "sweep",
    "tornado",
]
