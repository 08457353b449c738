"""A pickle names the module of each class in it, so the names of earlier releases must resolve."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any


class _Outdated:
    """For what an earlier model knew of itself. `model/upgrading.py` works that out again."""

    def __new__(cls, *_: Any) -> "_Outdated":
        return super().__new__(cls)


def answer_to_former_names() -> None:
    for module in ("scenarios.scenario", "scenarios.schema", "cycle.decay"):
        sys.modules[f"formulations.{module.partition('.')[2]}"] = sys.modules[
            f"formulations.{module}"
        ]
    follow_change = import_module("formulations.model.build").follow_change
    outdated = {
        "origin": ["Origin"], "assembly": [], "assembly.origin": ["Origin"],
        "assembly.parts": ["Parts", "Chance"], "assembly.guide": ["Step"],
        "assembly.branches": ["Branches", "Branch", "_Fork"], "cycle.shortages": ["Shortage"],
        "assembly.model": [], "model": [], "blocks.guide": ["Step"],
    }  # fmt: skip
    for name, classes in outdated.items():
        names = vars(sys.modules.setdefault(f"formulations.{name}", ModuleType(name)))
        names.update(dict.fromkeys(classes, _Outdated), _follow_change=follow_change)
