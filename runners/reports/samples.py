"""What a sample of uncertain data shows, in tables and sentences."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from formulations.scenarios.schema import Units
from runners.display.blocks import Block, Sheet, figure
from runners.results.labels import heading, named
from runners.results.records import OWN_PLAN, own_plan_columns

_SHARES = (0.05, 0.5, 0.95)


def sample_blocks(
    frame: pd.DataFrame, own_policies: Mapping[str, str], units: Units
) -> list[Block]:
    """`own_policies` has the best one for the scenario's own data, by dynamics."""
    if frame["policy"].isna().all():
        return _blocks_without_policies(frame, bool(own_policies), units)
    blocks: list[Block] = []
    for dynamics, rows in frame.groupby("dynamics", sort=False):
        blocks += [_wins(str(dynamics), rows), *_without_plan(rows)]
        if policy := own_policies.get(str(dynamics)):
            own = rows[rows["policy"] == policy]
            blocks += _keeping(rows, own, f"own plan ({policy})", units)
        blocks.append(_percentiles(str(dynamics), rows, units))
    return blocks


def _blocks_without_policies(frame: pd.DataFrame, has_own_plan: bool, units: Units) -> list[Block]:
    """A custom model has one row for each draw, and its decisions are shown."""
    blocks: list[Block] = [f"There are {figure(len(frame))} draws."]
    for status, own in frame[frame["TP"].isna()].groupby("status", sort=False):
        blocks.append(
            f"{figure(len(own))} draws are {status}, and are left out of the percentiles. "
            f"The first: {own['message'].iloc[0]}"
        )
    blocks += _keeping(frame, frame, "own plan", units) if has_own_plan else []
    sheet = Sheet(["Percentiles", "5 %", "50 %", "95 %"])
    decisions = own_plan_columns(frame.columns)
    for name in ("TP", *decisions, *["T"] * ("decisions.T" not in decisions)):
        if frame[name].notna().any():
            figures = (figure(value, 5) for value in frame[name].quantile(list(_SHARES)).tolist())
            sheet.rows.append([heading(name, dict(units), is_plant=False), *figures])
    return [*blocks, sheet]


def index_blocks(indices: pd.DataFrame) -> list[Block]:
    blocks: list[Block] = []
    for case, rows in indices.groupby(["policy", "dynamics"], sort=False, dropna=False):
        is_plant = isinstance(case[0], str)
        if rows["total"].isna().all():
            blocks.append(does_not_vary("TP", case))
            continue
        title = "Share of the variance of TP" + f"\n{'/'.join(map(str, case))}" * is_plant
        sheet = Sheet([title, "alone", "95 % within", "total", "95 % within"])
        for row in rows.sort_values("total", ascending=False).to_dict("records"):
            cells = [named(row["parameter"], is_plant)]
            for name in ("first_order", "total"):
                own, low, high = (
                    f"{round(row[name + end], 2) + 0:.2f}" for end in ("", "_low", "_high")
                )
                cells += [own, f"{low} to {high}"]
            sheet.rows.append(cells)
        blocks.append(sheet)
    return blocks


def does_not_vary(column: str, case: Any) -> str:
    under = f"Under {'/'.join(map(str, case))}, " if isinstance(case[0], str) else ""
    return f"{under}{column} does not vary over these ranges, so no input has a share in it."


def _wins(dynamics: str, rows: pd.DataFrame) -> str:
    draws = rows["row"].nunique()
    if rows["policy"].nunique() < 2:
        return f"Under {dynamics}: {figure(draws)} draws, for {rows['policy'].iloc[0]} alone."
    winners = rows[rows["best"].isin([True])]
    alone = winners[~winners["row"].duplicated(keep=False)]
    counts = {
        f"{policy} wins": int((alone["policy"] == policy).sum())
        for policy in rows["policy"].unique()
    }
    others = {
        "they tie": winners["row"].nunique() - len(alone),
        "there is no verdict": draws - winners["row"].nunique(),
    }
    counts |= {outcome: count for outcome, count in others.items() if count}
    parts = (
        f"{outcome} in {figure(count)} ({count / draws:.1%})" for outcome, count in counts.items()
    )
    return f"Under {dynamics}, of {figure(draws)} draws, {', '.join(parts)}."


def _without_plan(rows: pd.DataFrame) -> list[str]:
    failed = rows[rows["TP"].isna()].groupby(["policy", "status"], sort=False)
    return [
        f"{figure(len(own))} draws are {status} for {policy}, and are left out of its percentiles. "
        f"The first: {own['message'].iloc[0]}"
        for (policy, status), own in failed
    ]


def _keeping(rows: pd.DataFrame, own_rows: pd.DataFrame, plan: str, units: Units) -> list[str]:
    unit = f"{units.currency}/{units.time}"
    best = rows.groupby("row")["TP"].max().dropna()
    own = own_rows.set_index("row")[OWN_PLAN].astype(float)
    losses = (best - own[best.index]).clip(lower=0)
    sentences = []
    if losses.notna().any():
        mean, high = (figure(float(each), 3) for each in (losses.mean(), losses.quantile(0.95)))
        sentences.append(
            f"Keeping the scenario's {plan} would lose {mean} {unit} on average, and "
            f"more than {high} in one draw of twenty."
        )
    if broken := int(losses.isna().sum()):
        sentences.append(
            f"In {figure(broken)} draws that have a plan, the scenario's own cannot be run or "
            "breaks a limit."
        )
    return sentences


def _percentiles(dynamics: str, rows: pd.DataFrame, units: Units) -> Sheet:
    sheet = Sheet([f"Percentiles under {dynamics}", "", "5 %", "50 %", "95 %"], labels=2)
    plan = ("y", "T") if rows["T"].notna().any() else own_plan_columns(rows.columns)
    for name in (name for name in ("TP", *plan) if rows[name].notna().any()):
        for at, (policy, own) in enumerate(rows.dropna(subset="TP").groupby("policy", sort=False)):
            figures = (figure(value, 5) for value in own[name].quantile(list(_SHARES)).tolist())
            sheet.rows.append(["" if at else heading(name, dict(units)), str(policy), *figures])
    return sheet
