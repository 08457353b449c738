"""Each plot is a function that draws on a Matplotlib `ax`, or on a new one, and returns it."""

from runners.reports.plan_plots import (
    finished_stock,
    ledger,
    profit_spread,
    raw_stock,
)
from runners.reports.profit_plots import profit_against, profit_surface
from runners.reports.sample_plots import sample
from runners.reports.study_plots import policy_map, sensitivity_curves, sweep, tornado

__all__ = [
    "finished_stock",
    "ledger",
    "policy_map",
    "profit_against",
    "profit_spread",
    "profit_surface",
    "raw_stock",
    "sample",
    "sensitivity_curves",
    "sweep",
    "tornado",
]
