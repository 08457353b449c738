"""How a solve ends without a plan, and the clock that can end it."""

import math
import time

# Seconds, for the solvers that Pyomo drives. Without a limit, a proof can take days.
EXTERNAL_TIME_LIMIT = 120.0


class NoPlan(Exception):
    """Becomes a Result with this status and message."""

    def __init__(self, status: str, message: str) -> None:
        super().__init__(status, message)
        self.status = status
        self.message = message


class Deadline:
    def __init__(self, seconds: float | None) -> None:
        self.seconds = seconds
        self._end = math.inf if seconds is None else time.monotonic() + seconds

    def remaining(self) -> float:
        return self._end - time.monotonic()

    def check(self) -> None:
        if self.remaining() <= 0:
            raise self.exceeded()

    def exceeded(self, detail: str = "") -> NoPlan:
        message = (
            f"The time limit of {self.seconds:g} s ran out{detail}. Raise it with --time-limit."
        )
        return NoPlan("limit", message)
