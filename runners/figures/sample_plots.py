"""Plots of the table that `sample` returns."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from runners.figures.study_plots import cases_in, label_of
from runners.figures.style import axes, finish, panels, series
from runners.results.records import column_named

_MOST_DOTS = 1000  # for each policy


def sample(frame: pd.DataFrame, ax: Axes | None = None, quantity: str = "TP") -> Axes:
    """How a figure is spread over the draws, for each policy and dynamics."""
    column, ax = column_named(quantity, list(frame.columns)), axes(ax)
    draws = len(frame) / len(cases_in(frame))
    bins = np.histogram_bin_edges(frame[column].dropna(), min(30, 2 + int(draws**0.5)))
    for number, (name, rows) in enumerate(cases_in(frame)):
        look, counts = series(number), np.histogram(rows[column].dropna(), bins)[0]
        ax.stairs(100 * counts / len(rows), bins, color=look["color"], linestyle=look["linestyle"],
                  linewidth=1.5, label=name)  # fmt: skip
    missing = frame[column].isna().sum()
    title = f"Optimal {quantity} over the draws" + (
        f"; {missing} rows have no plan" if missing else ""
    )
    return finish(ax, title, label_of(column, frame), "share of draws (%)", 2)


def sample_figure(frame: pd.DataFrame) -> Figure:
    """The spread of TP, and then TP against each input."""
    keys = [name for name in frame.columns if name.startswith("input.")]
    page, (first, *others) = panels(1 + len(keys))
    sample(frame, first)
    for key, ax in zip(keys, others, strict=True):
        for number, (name, rows) in enumerate(cases_in(frame)):
            look = series(number, marked=True)
            look.update(linestyle="", markersize=2 if len(rows) > 200 else 4, alpha=0.6)
            ax.plot(rows[key][:_MOST_DOTS], rows["TP"][:_MOST_DOTS], **look, label=name)
        finish(
            ax,
            f"Optimal TP against {key.removeprefix('input.')}",
            label_of(key, frame),
            label_of("TP", frame),
            2,
        )
    return page
