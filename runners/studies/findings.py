"""What the comparison with the paper shows, on one screen."""

from collections.abc import Sequence
from typing import Any

from runners.display.blocks import Block, Points, Sheet, figure
from runners.results.fields import PLAN_FIELDS
from runners.results.result import Result
from runners.studies.reproduction import REPRODUCED_WITHIN, PublishedPlan


def findings(table3: Sequence[PublishedPlan], table4: Sequence[PublishedPlan]) -> list[Block]:
    sell, back = table3
    return [
        "Table 3 as published, our equations at its (I1, T), and the true optima:",
        _summary(table3),
        Points([*_conclusion(sell, back), *_published_point(sell, back), *_sensitivity(table4)]),
    ]


def _summary(table3: Sequence[PublishedPlan]) -> Sheet:
    ways = ("paper", "at point", "taylor", "exact")
    sheet = Sheet(
        [
            "",
            *(f"{'' if n else c.scenario.policy}\n{w}" for c in table3 for n, w in enumerate(ways)),
        ]
    )
    for name in PLAN_FIELDS:
        optima = [[getattr(r, name) for r in (c.stated, c.taylor, c.exact)] for c in table3]
        values = [
            v for c, ours in zip(table3, optima, strict=True) for v in (c.published[name], *ours)
        ]
        sheet.rows.append([name, *map(figure, values)])
    return sheet


def _conclusion(sell: PublishedPlan, back: PublishedPlan) -> list[str]:
    taylor = _figures(sell.taylor)["TP"] - _figures(back.taylor)["TP"]
    exact = _figures(sell.exact)["TP"] - _figures(back.exact)["TP"]
    published = sell.published["TP"] - back.published["TP"]
    verdict = "stands" if min(taylor, exact) > 0 else "does not hold"
    return [
        f"The paper's conclusion {verdict}: selling beats returning, by {taylor:.1f} USD/h under "
        f"taylor and {exact:.1f} under exact (published: {published:,.0f})."
    ]


def _published_point(sell: PublishedPlan, back: PublishedPlan) -> list[str]:
    stated, inferred, best = map(_figures, (sell.stated, sell.inferred, sell.taylor))
    return [
        f"Not optimal: at its plan TP has slope {sell.slopes['I1']:.2f} in I1 and "
        f"{sell.slopes['T']:.2f} in T.",
        f"Not physical: that plan sells {stated['sold']:,.0f} units but makes "
        f"{stated['good']:,.0f} good ones. Stock cannot pass {stated['rho1'] / stated['lam']:.1f}, "
        f"and under exact it has TP {stated['TP_exact']:.0f}.",
        f"Even the taylor optimum sells {best['sold']:.0f} and makes {best['good']:.0f} (exact TP "
        f"{best['TP_exact']:.2f}).",
        f"Inferred: weighting defective output by 1-d, not 1-q, gives TR {inferred['TR']:.2f} and "
        f"TP {inferred['TP']:.2f} (return: TR {figure(_figures(back.inferred)['TR'], 7)}).",
        f"Not explained: for return we compute TC {figure(_figures(back.stated)['TC'], 7)}, "
        f"the paper {figure(back.published['TC'])}.",
    ]


def _sensitivity(table4: Sequence[PublishedPlan]) -> list[str]:
    filled = [row for row in table4 if row.published]
    missed = [row for row in filled if not row.reproduces]
    blank = [row for row in table4 if not row.published]
    unbounded = [row for row in blank if row.taylor.status == "unbounded"]
    bounded = [row for row in blank if row.taylor.status == "optimal"]
    return [
        f"Table 4: {len(filled) - len(missed)} of {len(filled)} rows reproduce TP within "
        f"{REPRODUCED_WITHIN}. Of the other {len(missed)} ({_listed(missed, table4)}), "
        f"{sum(bool(row.breaks_I1_relation) for row in missed)} also break I1 = rho1*t1.",
        f"Its {len(blank)} blank rows: taylor is unbounded for {_listed(unbounded, table4)}, "
        f"and has optima for {_listed(bounded, table4)} "
        f"({', '.join(figure(row.taylor.TP, 8) for row in bounded)}); "
        f"exact has optima in {sum(row.exact.status == 'optimal' for row in blank)}.",
    ]


def _figures(result: Result | None) -> dict[str, Any]:
    assert result
    assert result._plan
    return result._plan.outputs | {"TP_exact": result.TP_exact}


def _listed(rows: Sequence[PublishedPlan], table: Sequence[PublishedPlan]) -> str:
    """A parameter alone stands for all of its rows."""
    parts = []
    for name in dict.fromkeys(row.parameter for row in rows):
        changes = [f"{row.change_percent:+g}" for row in rows if row.parameter == name]
        is_all = len(changes) == sum(row.parameter == name for row in table)
        parts.append(str(name) if is_all else f"{name} {'/'.join(changes)}%")
    return ", ".join(parts)
