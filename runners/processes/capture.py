"""Catches what compiled code prints, so that standard output carries results only."""

import ctypes
import io
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress


@contextmanager
def captured_output(python_too: bool = True) -> Iterator[io.StringIO]:
    """The text arrives when the block ends. Without `python_too`, other threads may still print.

    Pyomo's own capture drains a pipe from a thread, which stalls a solver that holds the GIL.
    """
    text = io.StringIO()
    with tempfile.TemporaryFile() as file, ExitStack() as meanwhile:
        _flush()
        if not python_too:
            printed = io.StringIO()
            meanwhile.callback(lambda: print(printed.getvalue(), end=""))
            meanwhile.enter_context(redirect_stdout(printed))
        original = os.dup(1)
        os.dup2(file.fileno(), 1)
        try:
            yield text
        finally:
            _flush()
            os.dup2(original, 1)
            os.close(original)
            file.seek(0)
            text.write(file.read().decode(errors="replace"))


def _flush() -> None:
    if sys.stdout:  # a program without a console has none
        sys.stdout.flush()
    with suppress(OSError, TypeError, AttributeError):  # Windows has no handle on the C library
        ctypes.CDLL(None).fflush(None)
