"""How every figure looks. Series differ in dash and marker too, for grey print."""

import warnings
from pathlib import Path
from textwrap import fill
from typing import IO, Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import (
    AutoLocator,
    EngFormatter,
    Formatter,
    MaxNLocator,
    ScalarFormatter,
    StrMethodFormatter,
)

from runners.display.files import format_of, replacing
from runners.figures.fonts import add_fallback_fonts, foreign_characters

FIGURE_FORMATS = ("svg", "pdf", "png")
SIZE = (5.0, 3.6)  # inches
# Okabe and Ito's palette, which stays distinct under colour blindness.
BLUE, ORANGE, GREEN, RED, PINK = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7"
BARS = ((BLUE, ""), (ORANGE, "////"), (GREEN, "...."), (RED, "xxxx"))  # colour, hatch
_SERIES = (
    (BLUE, "-", "o"), (RED, "--", "s"), (GREEN, "-.", "^"),
    ("black", ":", "D"), (PINK, (0, (5, 1, 1, 1, 1, 1)), "v"), (ORANGE, (0, (8, 2)), "x"),
)  # fmt: skip


def series(number: int, marked: bool = False) -> dict[str, Any]:
    # A colour that comes round again has another dash and marker.
    rounds, first = divmod(number, len(_SERIES))
    colour, (_, dashes, marker) = _SERIES[first][0], _SERIES[(first + rounds) % len(_SERIES)]
    return {
        "color": colour,
        "linestyle": dashes,
        "marker": marker if marked else "",
        "markersize": 4,
    }


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot  # so that a notebook shows the figure

    return pyplot.subplots(figsize=SIZE, layout="constrained")[1]


def blank_figure(width: float = SIZE[0], height: float = SIZE[1]) -> Figure:
    """Outside pyplot, so it needs no screen and is freed like any object."""
    return Figure(figsize=(width, height), layout="constrained")


def panels(count: int, height: float = SIZE[1]) -> tuple[Figure, list[Axes]]:
    """Two abreast."""
    across, down = min(2, count), (count + 1) // 2
    page = blank_figure(SIZE[0] * across, height * down)
    return page, [page.add_subplot(down, across, number + 1) for number in range(count)]


def finish(ax: Axes, title: str, x_label: str, y_label: str, legend_columns: int = 3) -> Axes:
    ax.set_xlabel(fill(x_label, 46))
    ax.set_ylabel(fill(y_label, 36))
    ax.spines[["top", "right"]].set_visible(False)
    if isinstance(ax.xaxis.get_major_locator(), AutoLocator):
        ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(axis.get_major_formatter(), ScalarFormatter):
            axis.set_major_formatter(tick_format(*axis.get_view_interval()))
    # The legend stands between title and plot, where it can hide no data.
    labels = ax.get_legend_handles_labels()[1]
    entries = len(labels)
    longest = max(map(len, labels), default=0)
    fitting = 1 if longest > 26 else 2 if longest > 16 else 3
    legend_columns, size = min(legend_columns, fitting), 8 if longest > 20 else 9
    if entries:
        ax.legend(
            loc="lower left", bbox_to_anchor=(0, 1), ncols=legend_columns, frameon=False,
            fontsize=size, borderaxespad=0.3, borderpad=0, columnspacing=1.2,
        )  # fmt: skip
    legend_rows = -(-entries // legend_columns)
    ax.set_title(title, loc="left", fontsize=11, pad=8 + 1.55 * size * legend_rows)
    for text in ax.findobj(Text):
        text.set_parse_math(False)  # a user's $ is a dollar sign
    add_fallback_fonts(ax)
    return ax


def tick_format(*values: float) -> Formatter:
    """Matplotlib's own would put a factor such as 1e7 where the legend stands."""
    if (largest := max(map(abs, values))) >= 1e6:
        return EngFormatter(sep="")
    return StrMethodFormatter("{x:,.8g}" if largest >= 1e4 else "{x:.8g}")


def shortened(name: str, most: int = 24) -> str:
    return name if len(name) <= most else name[: most - 1] + "…"


def save_figure(figure: Figure, out: Path) -> None:
    form = format_of(out, FIGURE_FORMATS)
    with replacing(out) as draft:
        write_figure(figure, draft, form, dpi=300)


def write_figure(figure: Figure, file: Path | IO[bytes], form: str, **options: Any) -> None:
    """Writes a figure so that names in any script can be read, or says which cannot."""
    missing = add_fallback_fonts(figure)
    if missing and form != "svg":
        sample = "".join(sorted(missing)[:8])
        warnings.warn(
            f"no installed font has the characters {sample}, so a PNG or PDF figure shows boxes "
            "for them; install one, such as a Noto font, or save the figure as SVG",
            stacklevel=2,
        )
    # Text that stays text is drawn by the reader's browser, with the fonts that it has.
    text_in_svg = "none" if foreign_characters(figure) else "path"
    # Journals refuse Matplotlib's default Type 3 fonts.
    with rc_context({"pdf.fonttype": 42, "svg.fonttype": text_in_svg}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure.savefig(file, format=form, **options)
