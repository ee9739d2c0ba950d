"""One study at many points."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import attrs

from qka_bloqs import progress
from qka_bloqs.errors import InputError, QKAError, TooLargeError, invalid
from qka_bloqs.inputs import numbers
from qka_bloqs.inputs.records import as_plain
from qka_bloqs.study.display import Displayed
from qka_bloqs.study.estimate import Estimate

MAX_POINTS = 100_000


@attrs.frozen(repr=False)
class Sweep(Displayed):
    """Estimates in order, with the last key varying fastest. Index it or iterate over it.

    Attributes:
        study: The study that was varied.
        points: For each estimate, the values of the varied keys.
        estimates: The estimates.
    """

    study: Any
    points: tuple[Mapping[str, Any], ...]
    estimates: tuple[Estimate, ...]

    def __len__(self) -> int:
        return len(self.estimates)

    def __iter__(self) -> Iterator[Estimate]:
        return iter(self.estimates)

    def __getitem__(self, index: int) -> Estimate:
        return self.estimates[index]

    def to_list(self) -> list[dict[str, Any]]:
        """As `qka sweep --format json` prints it: each estimate, with its `point`."""
        return [
            estimate.to_dict() | {"point": as_plain(point)}
            for point, estimate in zip(self.points, self.estimates, strict=True)
        ]

    def to_pandas(self) -> Any:
        """A DataFrame with the columns of the CSV form. A count beyond 64 bits stays an exact Python integer."""
        return self.reporter.data_frame(self)

    def plot(self, path: Any = None) -> Any:
        """Draw the formula against the first key, with marks where decomposed circuits were counted."""
        return self.reporter.plot(self, path)


def understood(value: Any) -> Any:
    """Text such as "2^30" as its number, so that a point can be plotted."""
    if isinstance(value, str):
        for read in (numbers.integer, numbers.real):
            try:
                return read(value)
            except InputError:
                pass
    return value.item() if hasattr(value, "item") else value


def sweep(study: Any, vary: Mapping[str, Iterable[Any]]) -> Sweep:
    if not vary:
        raise QKAError("Nothing to vary; name a key and its values, such as size=2^10,2^20.")
    axes = {}
    for key, values in vary.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise invalid(values, "must be a list of values", key)
        axes[key] = [understood(value) for value in itertools.islice(values, MAX_POINTS + 1)]
        if not axes[key]:
            raise invalid([], "has no values; give at least one", key)
    if math.prod(map(len, axes.values())) > MAX_POINTS:
        raise TooLargeError(f"The sweep has over {MAX_POINTS:,} points, which is the limit; use fewer values.")
    points = tuple(dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))
    studies = [study.set(point) for point in points]  # so that bad input fails before the long work
    return Sweep(study, points, tuple(each.estimate() for each in progress.track(studies, "Estimating")))
