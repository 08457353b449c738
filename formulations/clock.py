"""Lets a time limit end long work: each loop that can be long calls `mind_the_time`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_check: ContextVar[Callable[[], None]] = ContextVar("check", default=lambda: None)


def mind_the_time() -> None:
    _check.get()()


@contextmanager
def checking(check: Callable[[], None]) -> Iterator[None]:
    """`check` raises an exception once the time is up."""
    token = _check.set(check)
    try:
        yield
    finally:
        _check.reset(token)
