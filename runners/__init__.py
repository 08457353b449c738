"""Everything that runs a model: files in, plans out."""

import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from runners.batch.frames import run_batch
    from runners.inputs.scenarios import load_scenarios
    from runners.plans.evaluation import evaluate
    from runners.plans.results import Result
    from runners.plans.solving import solve
    from runners.studies.frames import breakeven, compare, report, sample, sensitivity, sobol, sweep

__all__ = [
    "Result", "breakeven", "compare", "evaluate", "load_scenarios", "report", "run_batch", "sample",
    "sensitivity", "sobol", "solve", "sweep",
]  # fmt: skip

# Loaded on first use, so that `epq --help` needs neither Pyomo nor pandas.
_MODULES = {
    "Result": "plans.results",
    "evaluate": "plans.evaluation",
    "load_scenarios": "inputs.scenarios",
    "run_batch": "batch.frames",
    "solve": "plans.solving",
    **dict.fromkeys(
        ("breakeven", "compare", "report", "sample", "sensitivity", "sobol", "sweep"),
        "studies.frames",
    ),
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'runners' has no attribute '{name}'")
    return getattr(import_module(f"runners.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__


def _formerly_in_results(name: str) -> Any:
    if name not in ("Result", "Limit"):
        raise AttributeError(name)
    return getattr(
        import_module(f"runners.plans.{'results' if name == 'Result' else 'fields'}"), name
    )


# A pickle names the module of each class in it, and results pickled at format 1 name this one.
_former = sys.modules.setdefault("runners.results", ModuleType("runners.results"))
vars(_former)["__getattr__"] = _formerly_in_results
