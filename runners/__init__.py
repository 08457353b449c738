"""Everything that runs a model: files in, plans out."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from runners.batch.frames import run_batch, sensitivity, sweep
    from runners.evaluation import evaluate
    from runners.inputs.scenarios import load_scenarios
    from runners.results import Result
    from runners.solving import solve

__all__ = ["Result", "evaluate", "load_scenarios", "run_batch", "sensitivity", "solve", "sweep"]

# Loaded on first use, so that `epq --help` needs neither Pyomo nor pandas.
_MODULES = {
    "Result": "results",
    "evaluate": "evaluation",
    "load_scenarios": "inputs.scenarios",
    "run_batch": "batch.frames",
    "sensitivity": "batch.frames",
    "solve": "solving",
    "sweep": "batch.frames",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'runners' has no attribute '{name}'")
    return getattr(import_module(f"runners.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
