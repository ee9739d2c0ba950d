"""What a study asks for."""

from __future__ import annotations

from typing import ClassVar

import attrs

from qka_bloqs.inputs import numbers
from qka_bloqs.inputs.records import key
from qka_bloqs.symbolic.exact import Real

MAX_STEPS = 2**20

_time = numbers.or_symbol(
    numbers.checked(
        numbers.checked(numbers.real, lambda t: t >= 0, "must not be negative; give a time of 0 or more"),
        numbers.moderate,
        numbers.MODERATE,
    ),
    "t",
)
_error = numbers.or_symbol(
    numbers.checked(
        numbers.checked(numbers.real, lambda e: 0 < e < 1, "must lie strictly between 0 and 1, such as 0.01"),
        lambda e: e >= 1e-30,
        "is below the limit of 1e-30; use a larger error",
    ),
    "epsilon",
    "eps",
)


@attrs.frozen(kw_only=True)
class State:
    """g(time), normalised, to within the Euclidean distance `error` up to a global phase (Result 1)."""

    kind: ClassVar[str] = "state"
    steps: ClassVar[None] = None

    time: Real = key(_time)
    error: Real = key(_error)


@attrs.frozen(kw_only=True)
class History:
    """Σ_s |s⟩ g(s·time/steps) for s = 0 to steps, normalised as a whole, to within `error`."""

    kind: ClassVar[str] = "history"

    time: Real = key(_time)
    steps: int = key(numbers.checked(numbers.integer, lambda n: 1 <= n <= MAX_STEPS, "must be from 1 to 2^20"))
    error: Real = key(_error)


Task = State | History
TASKS: dict[str, type] = {task.kind: task for task in (State, History)}
