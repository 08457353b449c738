"""Keeps the latest models within some room, as one may take a hundred times another's memory."""

import gc
from collections.abc import Callable
from typing import Any

from cachetools import LRUCache


class Recent(LRUCache):
    def __init__(self, room: int, size_of: Callable[[Any], int]) -> None:
        super().__init__(room, lambda each: min(size_of(each), room))

    def popitem(self) -> tuple[Any, Any]:
        key, value = super().popitem()
        # A model is full of cycles, and the collector cannot see what CasADi holds for it.
        if self.getsizeof(value) > self.maxsize / 20:
            gc.collect()
        return key, value
