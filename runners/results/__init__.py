"""The `Result`, and its tables and sentences."""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    """Results that were pickled at format 1 look for their classes here."""
    if name not in ("Result", "Limit"):
        raise AttributeError(name)
    return getattr(import_module(f"{__name__}.{'result' if name == 'Result' else 'fields'}"), name)
