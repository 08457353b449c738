"""Plots of the tables that `sensitivity` and `sweep` return."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from formulations import InputError
from formulations.cycle.parameters import PARAMETERS
from formulations.scenarios.schema import Units
from runners.display.blocks import figure
from runners.reports.style import (
    BLUE,
    ORANGE,
    SIZE,
    axes,
    blank_figure,
    finish,
    series,
    shortened,
    tick_format,
)

_CASE = ["policy", "dynamics"]


def tornado(frame: pd.DataFrame, ax: Axes | None = None, most: int = 12) -> Axes:
    """TP's response to the largest change each way, for the first policy and dynamics."""
    (title, rows), ax = _first_case(frame, needs="rank"), axes(ax)
    names = list(rows.sort_values("rank", kind="stable")["parameter"].unique()[:most])
    ends = dict.fromkeys((rows["change_percent"].min(), rows["change_percent"].max()))
    for percent, offset, colour, hatch in zip(
        ends, (-0.2, 0.2), (ORANGE, BLUE), ("////", ""), strict=False
    ):
        moved = rows[rows["change_percent"] == percent].drop_duplicates("parameter")
        moved = moved.set_index("parameter").loc[names]
        changes = moved["TP_change"].to_numpy(dtype=float, na_value=np.nan)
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
    ax.set_yticks(range(len(names)), map(shortened, names), fontsize=9)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.axvline(0, color="black", linewidth=0.8)
    return finish(
        ax, f"What moves profit most: {title}", f"change in {_label('TP', frame)}", "parameter"
    )


def sensitivity_curves(
    frame: pd.DataFrame, quantity: str = "TP", ax: Axes | None = None, most: int = 6
) -> Axes:
    """The optimal `quantity` against the parameters that move it most: the paper's Figures 8-10."""
    (title, rows), ax = _first_case(frame, needs="rank"), axes(ax)
    groups = rows.groupby("parameter", sort=False)[quantity]
    spread = (groups.max() - groups.min()).sort_values(ascending=False, kind="stable")
    movers = max(1, min(most, int((spread > 1e-7 * rows[quantity].abs().max()).sum())))
    # A frame that was read back from a file knows only TP at 0 %; other lines then have a gap.
    case = "/".join(rows[_CASE].iloc[0])
    unchanged = frame.attrs.get("unchanged", {}).get(case, {"TP": rows["TP_base"].iloc[0]})
    for number, name in enumerate(spread.index[:movers]):
        line = rows[rows["parameter"] == name]
        points = {0.0: unchanged.get(quantity)} | dict(line[["change_percent", quantity]].values)
        percents, values = np.array(sorted(points.items()), dtype=float).T
        ax.plot(percents, values, **series(number, True), label=shortened(name, 12))
    return finish(
        ax, f"Optimal {quantity}: {title}", "change in the parameter (%)", _label(quantity, frame)
    )


def sweep(frame: pd.DataFrame, ax: Axes | None = None, quantity: str = "TP") -> Axes:
    """Lines for one varied key; for two, a heat map of the frame's first policy and dynamics."""
    keys = varied_keys(list(frame.columns))
    ax = axes(ax)
    if len(keys) == 2:
        return _heat_map(frame, ax, keys, quantity)
    numeric = pd.api.types.is_numeric_dtype(frame[keys[0]])
    for number, (case, rows) in enumerate(frame.groupby(_CASE, sort=False)):
        rows = rows.sort_values(keys[0]) if numeric else rows
        across = rows[keys[0]] if numeric else [shortened(figure(v), 16) for v in rows[keys[0]]]
        ax.plot(
            across,
            rows[quantity],
            **series(number, len(rows) <= 40),
            label="/".join(map(str, case)),
        )
    if numeric:
        ax.update_datalim([(end, 0) for end in frame[keys[0]].agg(["min", "max"])], updatey=False)
        ax.autoscale_view()  # so that a range without plans shows as a gap
    gaps = "; gaps have no plan" if frame[quantity].isna().any() else ""
    return finish(
        ax, f"Optimal {quantity}{gaps}", _label(keys[0], frame), _label(quantity, frame), 2
    )


def sweep_figure(frame: pd.DataFrame) -> Figure:
    """One plot of lines, or a heat map for each policy and dynamics."""
    is_map = len(varied_keys(list(frame.columns))) == 2
    parts = [rows for _, rows in frame.groupby(_CASE, sort=False)] if is_map else [frame]
    across, down = min(2, len(parts)), (len(parts) + 1) // 2
    page = blank_figure(SIZE[0] * across, SIZE[1] * down)
    for number, rows in enumerate(parts, 1):
        for image in sweep(rows, page.add_subplot(down, across, number)).images:
            if frame["TP"].nunique() > 1:
                image.set_clim(frame["TP"].min(), frame["TP"].max())  # one scale, to compare
    return page


def varied_keys(columns: list[str]) -> list[str]:
    keys = [c for c in columns if c.startswith("input.") and c.removeprefix("input.") not in _CASE]
    if len(keys) not in (1, 2):
        raise InputError(f"a plot shows one or two varied keys, not {len(keys)}; vary fewer")
    return keys


def _heat_map(frame: pd.DataFrame, ax: Axes, keys: list[str], quantity: str) -> Axes:
    title, rows = _first_case(frame)
    (columns, across), (lines, down) = (
        pd.factorize(rows[key], sort=pd.api.types.is_numeric_dtype(rows[key])) for key in keys
    )
    cells = np.full((len(down), len(across)), np.nan)
    cells[lines, columns] = rows[quantity]
    image = ax.imshow(cells, origin="lower", aspect="auto", cmap="cividis", interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, format=tick_format(*image.get_clim())).set_label(
        _label(quantity, frame), parse_math=False
    )
    for axis, values in ((ax.xaxis, across), (ax.yaxis, down)):
        ticks = range(0, len(values), -(-len(values) // 6))
        axis.set_ticks(ticks, [shortened(figure(values.tolist()[at], 4), 12) for at in ticks])
    if np.isnan(cells).any():
        ax.patch.set(hatch="////", edgecolor="0.5")
        ax.fill([], [], facecolor="white", edgecolor="0.5", hatch="////", label="no plan")
    return finish(
        ax, f"Optimal {quantity}: {title}", _label(keys[0], frame), _label(keys[1], frame)
    )


def _first_case(frame: pd.DataFrame, needs: str = "TP") -> tuple[str, pd.DataFrame]:
    if needs not in frame:
        raise InputError(
            f"the table has no column '{needs}'; this plot takes what sensitivity gives"
        )
    case, rows = next(iter(frame.groupby(_CASE, sort=False)))
    return ", ".join(map(str, case)), rows


def _label(column: str, frame: pd.DataFrame) -> str:
    name = column.removeprefix("input.")
    quantity = name.split(".")[1] if name.startswith("bounds.") else name
    units = {name: parameter.unit for name, parameter in PARAMETERS.items()}
    units |= dict.fromkeys(("TP", "TR", "TC"), "{currency}/{time}")
    units |= dict.fromkeys(("t1", "t2", "T"), "{time}") | dict.fromkeys(
        ("I1", "I2", "Q", "y"), "units"
    )
    unit = units.get(quantity, "").format(**frame.attrs.get("units", dict(Units())))
    return f"{name} ({unit})" if unit else name
