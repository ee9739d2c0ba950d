"""Progress on standard error, for work that lasts long enough to need it."""

from __future__ import annotations

import sys
import time

_QUIET_SECONDS = 2.0


class Meter:
    """One line that rewrites itself on a terminal, and a line every few seconds in a log."""

    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._due = time.monotonic() + _QUIET_SECONDS
        self._tasks: dict[str, str] = {}
        self._drawn = False

    def __call__(self, description: str, done: int, total: int) -> None:
        if done == total:
            self._tasks.pop(description, None)
            return
        self._tasks[description] = f"{description}: {100 * done // total}%"
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + (0.1 if self._terminal else 5)
            line = ", ".join(list(self._tasks.values())[:2])
            print(
                f"\r\033[K{line}" if self._terminal else line,
                end="" if self._terminal else "\n",
                file=sys.stderr,
                flush=True,
            )
            self._drawn = self._terminal

    def clear(self) -> None:
        if self._drawn:
            print("\r\033[K", end="", file=sys.stderr, flush=True)
