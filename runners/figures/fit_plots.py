"""Records against the stock, with the laws that were fitted to them."""

from matplotlib.figure import Figure

from runners.figures.style import BLUE, RED, finish, panels
from runners.fitting.fits import Fit

_TITLES = {"sold": "Sales, without season and weekday", "spoiled": "Spoilage"}


def fit_figure(fit: Fit) -> Figure:
    shown = [(name, each) for name, plant in fit._plants.items() for each in plant.evidence]
    page, slots = panels(len(shown) or 1)
    for (name, (column, stock, rates, fitted, is_exact)), ax in zip(shown, slots, strict=False):
        ax.plot(stock[is_exact], rates[is_exact], ".", color=BLUE, markersize=3, label="records")
        if not is_exact.all():
            ax.plot(stock[~is_exact], rates[~is_exact], "2", color=RED, label="sold out")
        order = stock.argsort()
        ax.plot(stock[order], fitted[order], color="black", label="fitted")
        title = f"{name}: {_TITLES[column].lower()}" if name else _TITLES[column]
        finish(ax, title, "mean stock (units)", f"{column} (units/{fit._time_unit})")
    return page
