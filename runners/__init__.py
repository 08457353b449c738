"""Everything that runs a model: files in, plans out."""

import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from runners.batch.frames import run_batch
    from runners.fitting.fits import fit
    from runners.inputs.scenarios import load_scenarios
    from runners.results.result import Result
    from runners.solving.evaluation import evaluate
    from runners.solving.optimising import solve
    from runners.studies.frames import breakeven, compare, report, sample, sensitivity, sobol, sweep

__all__ = [
    "Result", "breakeven", "compare", "evaluate", "fit", "load_scenarios", "report", "run_batch",
    "sample", "sensitivity", "sobol", "solve", "sweep",
]  # fmt: skip

# Loaded on first use, so that `epq --help` needs neither Pyomo nor pandas.
_MODULES = {
    "Result": "results.result",
    "evaluate": "solving.evaluation",
    "fit": "fitting.fits",
    "load_scenarios": "inputs.scenarios",
    "run_batch": "batch.frames",
    "solve": "solving.optimising",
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


def _answer_to(former: str, present: str) -> None:
    """A pickle names the module of each class in it. Nothing is imported until one asks."""

    def find(name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(import_module(f"runners.{present}"), name)

    vars(sys.modules.setdefault(f"runners.{former}", ModuleType(former)))["__getattr__"] = find


_answer_to("plans.results", "results.result")
_answer_to("plans.fields", "results.fields")
_answer_to("search.optimality", "certify.optimality")
