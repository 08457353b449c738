"""Rows of records that only sum up other rows, and would be counted twice."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from runners.inputs.annotations import is_total

_SUMMARY_WORD = re.compile(r"\b((sub-?)?totals?|sum|average|avg|mean)\b", re.IGNORECASE)
_ALL_PRODUCTS = re.compile(r"all( products| items)?|.*\btotal\W*", re.IGNORECASE)
_ROUNDING = 2e-3  # the share by which a total may differ from the sum of rounded rows


def is_labelled_summary(date: Any, cells: list[Any]) -> bool:
    """Tell whether a row without a date calls itself a total or an average."""
    return bool(_SUMMARY_WORD.search(str(date))) or any(map(is_total, cells))


def unlabelled_totals(rows: pd.DataFrame) -> list[int]:
    """Find the lines that lack a full date, and whose sales are the sum of their neighbours'.

    An example is a row "Jan 2025" above or below the days of that month.
    """
    parts = np.array([stamp.parts if stamp else 0 for stamp in rows["stamp"]])
    if not parts.any():
        return []
    usual = Counter(parts[parts > 0]).most_common(1)[0][0]
    is_record = parts >= usual
    sold = np.where(is_record, rows["sold"].fillna(0), 0)
    lines = []
    for at in np.flatnonzero(~is_record):
        sums = np.concatenate([np.cumsum(sold[:at][::-1])[1:], np.cumsum(sold[at + 1 :])[1:]])
        if np.isclose(sums, rows["sold"].iloc[at], rtol=_ROUNDING).any():
            lines.append(rows.index[at])
    return lines


def total_products(rows: pd.DataFrame) -> list[str]:
    """Find the products that are named as a total, or that always sell the sum of the others."""
    sold = rows.pivot_table("sold", "date", "product", aggfunc="sum").fillna(0)
    totals = [name for name in sold if is_total(name) or _ALL_PRODUCTS.fullmatch(name)]
    if len(totals) == len(sold.columns):
        return []
    sold = sold.drop(columns=totals)
    largest = sold.sum().idxmax()
    others = sold.drop(columns=largest)
    if others.any().sum() > 1 and np.allclose(sold[largest], others.sum(axis=1), rtol=_ROUNDING):
        totals.append(largest)
    return totals
