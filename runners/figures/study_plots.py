"""Plots of the tables that `sensitivity` and `sweep` return."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from formulations import InputError
from formulations.cycle.policies import POLICIES
from formulations.scenarios.schema import Units
from runners.display.blocks import figure
from runners.figures.style import (
    BLUE,
    ORANGE,
    axes,
    finish,
    panels,
    series,
    shortened,
    tick_format,
)
from runners.nlp.functions import Array
from runners.results.goals import COST, PROFIT
from runners.results.labels import heading, named
from runners.results.records import CASE, case_name, column_named, short_name

_WINNERS = (("white", "xxxx"), ("#73b1d5", ""), ("#eebc4d", "///"), ("0.8", ".."))
_SQUARE = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) / 2


def tornado(
    frame: pd.DataFrame, ax: Axes | None = None, most: int = 12, quantity: str | None = None
) -> Axes:
    """The response to the largest change each way, for the first policy and dynamics."""
    (title, rows), ax = _first_case(frame, needs="rank"), axes(ax)
    goal = PROFIT if rows["TR"].any() else COST
    quantity, word = (goal.name, goal.word) if quantity in (None, goal.name) else (quantity,) * 2
    assert quantity
    rows = rows.assign(effect=rows[quantity] - (unchanged_in(frame).get(quantity) or 0.0))
    without_a_plan = rows.loc[rows[quantity].isna(), "parameter"]
    names = list(dict.fromkeys([*movers(frame, quantity), *without_a_plan]))[:most]
    names = names or list(rows["parameter"].unique()[:most])
    ends = dict.fromkeys((rows["change_percent"].min(), rows["change_percent"].max()))
    for percent, offset, colour, hatch in zip(
        ends, (-0.2, 0.2), (ORANGE, BLUE), ("////", ""), strict=False
    ):
        moved = rows[rows["change_percent"] == percent].drop_duplicates("parameter")
        moved = moved.set_index("parameter").loc[names]
        changes = moved["effect"].to_numpy(dtype=float, na_value=np.nan)
        ax.barh(np.arange(len(names)) + offset, changes, 0.4, color=colour, hatch=hatch,
                edgecolor="black", linewidth=0.4, label=f"{percent:+g} %")  # fmt: skip
        for at in np.flatnonzero(np.isnan(changes)):
            ax.text(
                0,
                at + offset,
                f" {percent:+g} %: {moved['status'].iloc[at]}",
                fontsize=6,
                va="center",
            )
    ax.set_yticks(
        range(len(names)),
        (shortened(named(name, is_of_plants(frame)), 40) for name in names),
        fontsize=8,
    )
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.axvline(0, color="black", linewidth=0.8)
    return finish(ax, f"Effects on {word}: {title}", f"change in {label_of(quantity, frame)}", "")


def sensitivity_curves(
    frame: pd.DataFrame, quantity: str = "TP", ax: Axes | None = None, most: int = 6
) -> Axes:
    """The optimal `quantity` against the parameters that move it most: the paper's Figures 8-10."""
    (title, rows), ax = _first_case(frame, needs="rank"), axes(ax)
    unchanged = unchanged_in(frame)
    # An input looks the same in every figure of a study.
    usual = (name for each in ("TP", "y", "T", "I1") for name in movers(frame, each)[:most])
    looks = list(dict.fromkeys([*usual, *rows["parameter"]]))
    for name in movers(frame, quantity)[:most] or looks[:1]:
        line = rows[rows["parameter"] == name]
        points = {0.0: unchanged.get(quantity)} | dict(line[["change_percent", quantity]].values)
        percents, values = np.array(sorted(points.items()), dtype=float).T
        ax.plot(
            percents,
            values,
            **series(looks.index(name), True),
            label=shortened(named(name, is_of_plants(frame)), 44),
        )
    return finish(
        ax,
        f"Optimal {short_name(quantity)}: {title}",
        "change in the parameter (%)",
        label_of(quantity, frame),
    )


def movers(frame: pd.DataFrame, quantity: str) -> list[str]:
    """The inputs that move a figure of a sensitivity study, from the most to the least."""
    rows, unchanged = _first_case(frame)[1], unchanged_in(frame).get(quantity)
    values = rows[quantity].astype(float)
    moves = abs(values - (values.median() if unchanged is None else unchanged))
    largest = moves.groupby(rows["parameter"], sort=False).max()
    return list(
        largest[largest > 1e-7 * values.abs().max()]
        .sort_values(ascending=False, kind="stable")
        .index
    )


def unchanged_in(frame: pd.DataFrame) -> dict[str, Any]:
    """A frame that was read back from a file knows only the profit at 0 %."""
    first = _first_case(frame)[1].iloc[0]
    known = {"TP": first["TP_base"]} | ({} if first["TR"] else {"TC": -first["TP_base"]})
    return frame.attrs.get("unchanged", {}).get(case_name(first.to_dict()), known)


def sweep(frame: pd.DataFrame, ax: Axes | None = None, quantity: str = "TP") -> Axes:
    """Lines for one varied key; for two, a heat map of the frame's first policy and dynamics."""
    keys, quantity = varied_keys(list(frame.columns)), column_named(quantity, list(frame.columns))
    ax = axes(ax)
    if len(keys) == 2:
        return _heat_map(frame, ax, keys, quantity)
    numeric = pd.api.types.is_numeric_dtype(frame[keys[0]])
    for number, (name, rows) in enumerate(cases_in(frame)):
        rows = rows.sort_values(keys[0]) if numeric else rows
        across = rows[keys[0]] if numeric else [shortened(figure(v), 16) for v in rows[keys[0]]]
        ax.plot(
            across,
            rows[quantity],
            **series(number, len(rows) <= 40),
            label=name,
        )
    if numeric:
        ax.update_datalim([(end, 0) for end in frame[keys[0]].agg(["min", "max"])], updatey=False)
        ax.autoscale_view()  # so that a range without plans shows as a gap
    gaps = "; gaps have no plan" if frame[quantity].isna().any() else ""
    return finish(
        ax,
        f"Optimal {short_name(quantity)}{gaps}",
        label_of(keys[0], frame),
        label_of(quantity, frame),
        2,
    )


def policy_map(frame: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Which policy wins where, in a sweep of two keys under the frame's first dynamics."""
    keys, rows = varied_keys(list(frame.columns)), frame
    for key in (key for key in CASE[1:] if key in frame):
        rows = rows[rows[key] == frame[key].iloc[0]]
    if len(keys) != 2 or rows["policy"].nunique() < 2:
        raise InputError("the map of policies needs a sweep of two keys, under both policies")
    # 1 for the first policy and 2 for the second, so that a tie adds up to 3.
    codes = rows["policy"].map({name: 2**at for at, name in enumerate(POLICIES)}) * rows[
        "best"
    ].isin([True])
    rows = rows.assign(winner=codes.groupby(rows["row"].to_numpy()).transform("sum"))
    cells = _cells(rows, ax := axes(ax), keys, "winner")
    looks = zip(
        ("no verdict", *(f"{name} wins" for name in POLICIES), "tie"), _WINNERS, strict=True
    )
    for code, (name, (colour, hatch)) in enumerate(looks):
        if len(centres := np.argwhere(cells == code)[:, None, ::-1]):
            look: dict[str, Any] = {"facecolor": colour, "hatch": hatch, "edgecolor": "0.35"}
            squares = PolyCollection(
                list(centres + _SQUARE), linewidth=0, antialiased=False, **look
            )
            ax.add_collection(squares)
            ax.fill([], [], linewidth=0, label=name, **look)
    ax.set(xlim=(-0.5, cells.shape[1] - 0.5), ylim=(-0.5, cells.shape[0] - 0.5))
    title = f"The best policy: {rows['dynamics'].iloc[0]}"
    return finish(ax, title, label_of(keys[0], frame), label_of(keys[1], frame))


def sweep_figure(frame: pd.DataFrame, quantity: str = "TP") -> Figure:
    """One plot of lines; or which policy wins where, and a heat map for each policy."""
    if len(varied_keys(list(frame.columns))) == 1:
        page, (ax,) = panels(1)
        sweep(frame, ax, quantity)
        return page
    rivals = frame.groupby([key for key in CASE[1:] if key in frame], sort=False, dropna=False)
    contests = [rows for _, rows in rivals if rows["policy"].nunique() > 1]
    page, slots = panels(len(cases_in(frame)) + len(contests))
    for _, rows in cases_in(frame):
        for image in sweep(rows, slots.pop(0), quantity).images:
            if frame[quantity].nunique() > 1:
                image.set_clim(
                    frame[quantity].min(), frame[quantity].max()
                )  # one scale, to compare
    for rows, ax in zip(contests, slots, strict=True):
        policy_map(rows, ax)
    return page


def tornado_figure(frame: pd.DataFrame) -> Figure:
    page, slots = panels(len(cases_in(frame)), height=4.4)
    for (_, rows), ax in zip(cases_in(frame), slots, strict=True):
        tornado(rows, ax)
    return page


def varied_keys(columns: list[str]) -> list[str]:
    keys = [c for c in columns if c.startswith("input.") and c.removeprefix("input.") not in CASE]
    if len(keys) not in (1, 2):
        raise InputError(f"a plot shows one or two varied keys, not {len(keys)}; vary fewer")
    return keys


def _heat_map(frame: pd.DataFrame, ax: Axes, keys: list[str], quantity: str) -> Axes:
    title, rows = _first_case(frame)
    cells = _cells(rows, ax, keys, quantity)
    image = ax.imshow(cells, origin="lower", aspect="auto", cmap="cividis", interpolation="nearest")
    bar = ax.figure.colorbar(image, ax=ax, format=tick_format(*image.get_clim()))
    bar.set_label(label_of(quantity, frame), parse_math=False)
    if np.isnan(cells).any():
        ax.patch.set(hatch="////", edgecolor="0.5")
        ax.fill([], [], facecolor="white", edgecolor="0.5", hatch="////", label="no plan")
    return finish(
        ax,
        f"Optimal {short_name(quantity)}: {title}",
        label_of(keys[0], frame),
        label_of(keys[1], frame),
    )


def _cells(rows: pd.DataFrame, ax: Axes, keys: list[str], quantity: str) -> Array:
    """The figure on the grid of the two keys, whose values become the ticks."""
    (columns, across), (lines, down) = (
        pd.factorize(rows[key], sort=pd.api.types.is_numeric_dtype(rows[key])) for key in keys
    )
    cells = np.full((len(down), len(across)), np.nan)
    cells[lines, columns] = rows[quantity]
    for axis, values in ((ax.xaxis, across), (ax.yaxis, down)):
        ticks = range(0, len(values), -(-len(values) // 6))
        axis.set_ticks(ticks, [shortened(figure(values.tolist()[at], 4), 12) for at in ticks])
    return cells


def cases_in(frame: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """The rows of each policy, dynamics and game, under its name."""
    groups = frame.groupby([key for key in CASE if key in frame], sort=False, dropna=False)
    return [(case_name(rows.iloc[0].to_dict()) or "model", rows) for _, rows in groups]


def label_of(column: str, frame: pd.DataFrame) -> str:
    return heading(column, frame.attrs.get("units", dict(Units())), is_of_plants(frame))


def is_of_plants(frame: pd.DataFrame) -> bool:
    """The rows of a custom model have no policy."""
    return "policy" not in frame or bool(frame["policy"].notna().any())


def _first_case(frame: pd.DataFrame, needs: str = "TP") -> tuple[str, pd.DataFrame]:
    if needs not in frame:
        raise InputError(
            f"the table has no column '{needs}'; this plot takes what sensitivity gives"
        )
    name, rows = cases_in(frame)[0]
    return name.replace("/", ", "), rows
