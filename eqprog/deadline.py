"""The user's limit on time, which holds wherever a solve spends it: in a method, a solver or the certificate."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Stopped(Exception):
    """A method gave up. The message says why."""


class LimitReached(Stopped):
    """It was the user's limit on iterations or time."""


_LIMIT = ContextVar("limit", default=(math.inf, math.inf))  # the seconds allowed, and when they end


@contextmanager
def limited_to(seconds: float | None) -> Iterator[None]:
    token = _LIMIT.set((seconds or math.inf, time.perf_counter() + (seconds or math.inf)))
    try:
        yield
    finally:
        _LIMIT.reset(token)


def time_left() -> float:
    """The seconds that remain. Raises LimitReached if there are none."""
    seconds, end = _LIMIT.get()
    if (left := end - time.perf_counter()) <= 0:
        raise LimitReached(f"it reached time_limit={seconds:g} seconds. Allow more time")
    return left
