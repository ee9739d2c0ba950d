"""The errors that a user can cause, and mend."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

_ABSENT = object()
_LISTED = 50


class Problem(NamedTuple):
    """One fault in the input: where it is, what stands there and how to mend it."""

    key: str
    mend: str
    value: object = _ABSENT

    def under(self, prefix: str) -> Problem:
        joint = "" if not self.key or not prefix or self.key.startswith("[") else "."
        return self._replace(key=f"{prefix}{joint}{self.key}")

    def __str__(self) -> str:
        if self.value is _ABSENT:
            return f"{self.key}: {self.mend}" if self.key else self.mend
        shown = repr(self.value)
        if len(shown) > 70:
            shown = shown[:67] + "..."
        return f"{self.key} = {shown}: {self.mend}" if self.key else f"{shown}: {self.mend}"


class QKAError(ValueError):
    """The request cannot be met. The message says why, and what to change."""


class InputError(QKAError):
    """A study, a flag or a data file is malformed. It lists every problem found."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(problems)
        lines = list(map(str, self.problems[:_LISTED]))
        more = len(self.problems) - _LISTED
        super().__init__("\n".join(lines + [f"There are {more:,} more problems."] * (more > 0)))

    def under(self, prefix: str) -> InputError:
        return InputError(problem.under(prefix) for problem in self.problems)


class HypothesisError(QKAError):
    """The system breaks a hypothesis of the algorithm, so no cost would be right."""


class TooLargeError(QKAError):
    """The request is beyond a documented limit."""


def invalid(value: object, mend: str, key: str = "") -> InputError:
    return InputError([Problem(key, mend, value)])
