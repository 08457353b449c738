"""What to call a column of results, for a reader who does not know the symbols."""

from collections.abc import Mapping

from formulations.cycle.parameters import PARAMETERS
from formulations.variants import VARIANTS
from runners.display.blocks import plural
from runners.results.records import short_name

_RATE, _TIMES = "{currency}/{time}", "{times}"
_FIGURES = {
    "TP": ("profit", _RATE), "TR": ("revenue", _RATE), "TC": ("cost", _RATE),
    "y": ("order size", "units"), "Q": ("lot size", "units"),
    "t1": ("slow down at", _TIMES), "t2": ("stop at", _TIMES), "T": ("cycle length", _TIMES),
    "I1": ("stock at t1", "units"), "I2": ("stock at t2", "units"),
    **dict.fromkeys(("good", "sold", "spoiled"), ("", "units per cycle")),
    "peak": ("", "units"),
    **{name: each for variant in VARIANTS.values() for name, each in variant.headings.items()},
}  # fmt: skip


def named(name: str, is_plant: bool = True) -> str:
    """A parameter's meaning and its symbol. The names of a custom model are the user's own."""
    if is_plant and name in PARAMETERS:
        return f"{PARAMETERS[name].meaning}, {name}"
    return name.removeprefix("parties.").removeprefix("fuzzy.numbers.")


def heading(column: str, units: Mapping[str, str], is_plant: bool = True) -> str:
    """As in "deterioration rate, theta (1/h)"."""
    name = column.removeprefix("input.").removeprefix("decisions.").removeprefix("quantities.")
    if name.startswith("parties."):
        is_a_total = column.split(".", 2)[-1] in ("TP", "TR", "TC")
        return short_name(name) + f" ({_RATE.format(**units)})" * is_a_total
    meaning, unit = PARAMETERS.get(name) or _FIGURES.get(name, ("", ""))
    if not is_plant and name != column:
        meaning, unit = "", ""
    elif column.startswith(("input.", "decisions.")) and name not in PARAMETERS:
        bounded = name.split(".")[1] if name.startswith("bounds.") else ""
        meaning, unit = "", _FIGURES.get(bounded, ("", ""))[1]
    elif name.startswith(("costs.", "revenues.")):
        unit = _RATE
    unit = unit.format(**units, times=plural(units["time"]))
    return ", ".join(filter(None, (meaning, name))) + (f" ({unit})" if unit else "")
