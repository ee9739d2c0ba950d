"""The linear equation of a set of observables, if their derivatives stay among them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from qka_bloqs.errors import HypothesisError, TooLargeError, invalid

Array = NDArray[Any]

MAX_OBSERVABLES = 1024
_ROUND_OFF = 1e-10


class LeakError(HypothesisError):
    """The observables are not closed. `leaks` gives, by name, the norm of the part of each derivative outside them."""

    def __init__(self, message: str, leaks: Mapping[str, float]) -> None:
        super().__init__(message)
        self.leaks = dict(leaks)


class Space(Protocol):
    """Observables of one kind of dynamics."""

    constant: Any
    #: The most observables that extending may reach.
    limit: int

    def derivative(self, observable: Any) -> Any: ...

    def coordinates(self, observables: Sequence[Any]) -> Array:
        """One row for each, in a basis that serves for all of them."""

    def remainder(self, derivative: Any, weights: Array, known: Sequence[Any]) -> list[Any]:
        """Observables that span derivative − Σ weights·known."""

    def describe(self, remainder: list[Any]) -> str:
        """What leaks, for a message; empty if it is only numbers."""


class Closed(NamedTuple):
    observables: list[Any]
    generator: Array
    drive: Array


def _expand(space: Space, known: Sequence[Any], targets: Sequence[Any]) -> tuple[Array, Array, Array]:
    """The weights of each target on `known`, what is left of it, and the size below which that is round-off."""
    rows = space.coordinates([*known, *targets])
    basis, wanted = rows[: len(known)], rows[len(known) :]
    scales = np.linalg.norm(basis, axis=1)
    weights = np.linalg.lstsq((basis / scales[:, None]).T, wanted.T, rcond=1e-12)[0].T
    sizes = np.linalg.norm(wanted, axis=1)
    weights[np.abs(weights) < 1e-13 * sizes[:, None]] = 0
    return weights / scales, np.linalg.norm(wanted - weights / scales @ basis, axis=1), sizes


def _check_independent(space: Space, observables: Sequence[Any], names: Sequence[str]) -> None:
    rows = space.coordinates(observables)
    diagonal = np.pad(np.abs(np.diag(np.linalg.qr(rows.T, mode="r"))), (0, max(0, len(rows) - rows.shape[1])))
    for name, own, size in zip(names, diagonal, np.linalg.norm(rows, axis=1), strict=True):
        if own <= _ROUND_OFF * size:
            raise invalid(name, "is 0, or a combination of the observables before it; remove it", "observables")


def _fit(space: Space, observables: list[Any], derivatives: list[Any]) -> tuple[Array, list[Any], Array]:
    """The weights on the observables and then the constant, those themselves, and the size of each leak."""
    _, outside, size = _expand(space, observables, [space.constant])
    known = observables + [space.constant] * bool(outside[0] > _ROUND_OFF * size[0])
    weights, left, sizes = _expand(space, known, derivatives)
    # A derivative that cancels to nothing leaves round-off, on the scale of the others.
    own = np.linalg.norm(space.coordinates(observables), axis=1)
    noise = _ROUND_OFF * np.maximum(sizes, 1e-3 * own * (sizes / own).max())
    weights[sizes <= noise] = 0
    return weights, known, np.where(left > noise, left, 0)


def _extended(space: Space, observables: list[Any]) -> Closed | None:
    derivatives: list[Any] = []
    while len(observables) <= space.limit:
        derivatives += [space.derivative(each) for each in observables[len(derivatives) :]]
        weights, known, leaks = _fit(space, observables, derivatives)
        if not leaks.any():
            square = np.pad(weights, ((0, 0), (0, len(observables) + 1 - len(known))))
            square = square.real if np.abs(square.imag).max() <= 1e-13 * np.abs(square).max() else square
            return Closed(observables, square[:, :-1], square[:, -1])
        for leaking in np.flatnonzero(leaks):
            weights, left, size = _expand(space, known, [derivatives[leaking]])
            for new in (
                space.remainder(derivatives[leaking], weights[0], known) if left[0] > _ROUND_OFF * size[0] else ()
            ):
                _, left, size = _expand(space, known, [new])
                if left[0] > _ROUND_OFF * size[0] and len(observables) <= space.limit:
                    observables, known = [*observables, new], [*known, new]
        if len(observables) == len(derivatives):
            break
    return None


def close(space: Space, observables: Sequence[Any], names: Sequence[str], extend: bool) -> Closed:
    if not 1 <= len(observables) <= MAX_OBSERVABLES:
        raise invalid(len(observables), f"observables are given; give from 1 to {MAX_OBSERVABLES}", "observables")
    observables = list(observables)
    _check_independent(space, observables, names)
    space.limit = max(space.limit, len(observables))
    closed = _extended(space, observables)
    if closed and (extend or len(closed.observables) == len(observables)):
        return closed
    if extend:
        raise TooLargeError(
            f"The observables do not close within {space.limit} of them. Choose others or, for a polynomial "
            "equation, truncate it with PolynomialODE.carleman."
        )
    derivatives = [space.derivative(each) for each in observables]
    weights, known, leaks = _fit(space, observables, derivatives)
    sizes = np.linalg.norm(space.coordinates(derivatives), axis=1)
    lines = [
        f"The derivative of {names[i]} leaks{space.describe(space.remainder(derivatives[i], weights[i], known))}: a "
        f"part of norm {leaks[i]:.4g}, out of {sizes[i]:.4g}, is outside the set."
        for i in np.flatnonzero(leaks).tolist()
    ]
    lines[8:] = [f"So do {len(lines) - 8} more."] * (len(lines) > 8)
    offer = (
        f"Set extend to true to add the {len(closed.observables) - len(observables)} observable(s) that close it."
        if closed
        else f"Extending it does not close it within {space.limit} observables; choose others."
    )
    raise LeakError("\n".join([*lines, offer]), {names[i]: float(leaks[i]) for i in np.flatnonzero(leaks).tolist()})


class ArraySpace:
    """Observables that are vectors or matrices, under a linear map."""

    limit = 256

    def __init__(self, derivative: Callable[[Array], Array], constant: Array, unit: float = 1) -> None:
        self.derivative, self.constant, self._unit = derivative, constant, unit

    def coordinates(self, observables: Sequence[Array]) -> Array:
        return np.array([each.ravel() for each in observables]) / self._unit

    def remainder(self, derivative: Array, weights: Array, known: Sequence[Array]) -> list[Array]:
        """Orthogonal to the others and of their norm, so that extending adds no log-norm."""
        rest = derivative - np.tensordot(weights, np.array(known), 1)
        rest = np.where(np.abs(rest) > 1e-13 * np.abs(rest).max(), rest, 0)
        return [rest * (np.linalg.norm(known[0]) / np.linalg.norm(rest))]

    def describe(self, remainder: list[Array]) -> str:
        return ""
