"""A line on standard error that says what a long piece of work is doing."""

import sys
import threading
import time
from contextvars import ContextVar
from typing import Self

PATIENCE = 2.0  # seconds before the line shows
REDRAW = 0.25  # seconds between lines on a terminal
LOG = 10.0  # and in a log


class Status:
    """While a block runs long, keep showing its activity. Whatever runs inside can `announce` more detail.

    If `shown` is None, the line appears only on a terminal, and only if no other is there already.
    """

    def __init__(self, activity: str, shown: bool | None = True) -> None:
        self.activity, self.detail = activity, ""
        if shown is None:
            is_first = _CURRENT.get() is None and threading.current_thread() is threading.main_thread()
            shown = is_first and _is_terminal()
        self._thread = threading.Thread(target=self._report, daemon=True) if shown else None

    def __enter__(self) -> Self:
        if self._thread:
            self._finished, self._token = threading.Event(), _CURRENT.set(self)
            self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._thread:
            _CURRENT.reset(self._token)
            self._finished.set()
            self._thread.join()

    def _report(self) -> None:
        started, width, live, pause = time.monotonic(), 0, _is_terminal(), PATIENCE
        while not self._finished.wait(pause):
            line = (
                f"{self.activity}{': ' * bool(self.detail)}{self.detail} ({time.monotonic() - started:.0f} s)"
            )
            width, pause = max(width, len(line)), REDRAW if live else LOG
            print(f"\r{line:{width}}" if live else f"{line}\n", end="", file=sys.stderr, flush=True)
        if live and width:
            print(f"\r{'':{width + len('^C')}}\r", end="", file=sys.stderr, flush=True)


_CURRENT: ContextVar[Status | None] = ContextVar("status", default=None)


def announce(stage: str, iteration: int = 0, residual: float | None = None) -> None:
    if status := _CURRENT.get():
        status.detail = (
            stage if residual is None else f"{stage}, iteration {iteration:,}, residual {residual:.1e}"
        )


def _is_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # there is none, or it is closed
        return False
