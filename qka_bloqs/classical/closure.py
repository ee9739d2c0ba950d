"""The linear equation of a set of observables, if their derivatives stay among them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
import scipy
from numpy.typing import NDArray

from qka_bloqs.errors import HypothesisError, TooLargeError, invalid

Array = NDArray[Any]

MAX_OBSERVABLES = 1024
#: Of the terms summed into an entry: below the first a leak is round-off, and below the second an entry of K.
_ROUND_OFF, _NOTHING = 1e-10, 1e-13


class LeakError(HypothesisError):
    """The observables are not closed. `leaks` gives, by name, the norm of the part of each derivative outside them."""

    def __init__(self, message: str, leaks: Mapping[str, float]) -> None:
        super().__init__(message)
        self.leaks = dict(leaks)


class Derivatives(NamedTuple):
    """In one basis: the known observables, and the parts that sum to each derivative, one a row.

    A part is judged on its own scale, so that a slow decay survives beside a fast rotation.
    """

    basis: Array
    parts: Array
    #: The sum of the sizes of the terms in each entry of `parts`.
    sizes: Array
    #: The observable that each part belongs to.
    owners: Array


class Space(Protocol):
    """Observables of one kind of dynamics."""

    constant: Any
    #: The most observables that extending may reach.
    limit: int

    def coordinates(self, observables: Sequence[Any]) -> Array:
        """One row for each, in a basis that serves for all of them."""

    def derivatives(self, observables: Sequence[Any], known: Sequence[Any]) -> Derivatives: ...

    def remainder(self, observable: Any, leak: Array, known: Sequence[Any]) -> list[Any]:
        """Observables that span `leak`, the part of its derivative outside `known`."""

    def describe(self, remainder: list[Any]) -> str:
        """What leaks, for a message; empty if it is only numbers."""


class Closed(NamedTuple):
    observables: list[Any]
    generator: Array
    drive: Array


class _Fit(NamedTuple):
    """A row for each derivative: its weights on the known observables, what is left outside them, and all of it."""

    weights: Array
    leaks: Array
    whole: Array


def _above(values: Array, noise: Array) -> Array:
    return values.real * (np.abs(values.real) > noise) + 1j * values.imag * (np.abs(values.imag) > noise)


def _fit(space: Space, observables: Sequence[Any], known: Sequence[Any]) -> _Fit:
    basis, parts, sizes, owners = space.derivatives(observables, known)
    scales = np.linalg.norm(basis, axis=1)
    dual = np.linalg.pinv(basis / scales[:, None], rcond=1e-12) / scales
    weights = parts @ dual
    for _ in range(2):  # refinement makes each weight right on its own scale, not on that of the largest
        weights += (parts - weights @ basis) @ dual
    reach = sizes @ np.abs(dual) + 1e-17 * sizes.max(axis=1, initial=0)[:, None] / scales
    left = _above(parts - weights @ basis, _ROUND_OFF * (sizes + reach @ np.abs(basis)))

    weights = _above(weights, _NOTHING * reach)
    owned = scipy.sparse.csr_array(np.arange(len(observables))[:, None] == owners, dtype=float)
    real, imaginary = (_above(owned @ half, _NOTHING * (owned @ np.abs(half))) for half in (weights.real, weights.imag))
    return _Fit(real + 1j * imaginary, _above(owned @ left, _ROUND_OFF * (owned @ np.abs(left))), owned @ parts)


def is_outside(space: Space, observable: Any, known: Sequence[Any]) -> bool:
    rows = space.coordinates([*known, observable])
    rows = rows / np.linalg.norm(rows, axis=1)[:, None]
    basis, wanted = rows[:-1].T, rows[-1]
    return bool(np.linalg.norm(wanted - basis @ np.linalg.lstsq(basis, wanted, rcond=1e-12)[0]) > _ROUND_OFF)


def _check_independent(space: Space, observables: Sequence[Any], names: Sequence[str]) -> None:
    rows = space.coordinates(observables)
    diagonal = np.pad(np.abs(np.diag(np.linalg.qr(rows.T, mode="r"))), (0, max(0, len(rows) - rows.shape[1])))
    for name, own, size in zip(names, diagonal, np.linalg.norm(rows, axis=1), strict=True):
        if own <= _ROUND_OFF * size:
            raise invalid(name, "is 0, or a combination of the observables before it; remove it", "observables")


def _with_constant(space: Space, observables: list[Any]) -> list[Any]:
    return observables + [space.constant] * is_outside(space, space.constant, observables)


def _extended(space: Space, observables: list[Any]) -> Closed | None:
    while len(observables) <= space.limit:
        known, count = _with_constant(space, observables), len(observables)
        fit = _fit(space, observables, known)
        if not fit.leaks.any():
            square = np.pad(fit.weights, ((0, 0), (0, count + 1 - len(known))))
            square = square if square.imag.any() else square.real
            return Closed(observables, square[:, :-1], square[:, -1])
        for leaking in [observables[i] for i in np.flatnonzero(fit.leaks.any(axis=1))]:
            leak = _fit(space, [leaking], known).leaks[0]
            for new in space.remainder(leaking, leak, known) if leak.any() else ():
                if len(observables) <= space.limit and is_outside(space, new, known):
                    observables, known = [*observables, new], [*known, new]
        if len(observables) == count:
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
    known = _with_constant(space, observables)
    fit = _fit(space, observables, known)
    leaks, sizes = (np.linalg.norm(rows, axis=1) for rows in (fit.leaks, fit.whole))
    lines = [
        f"The derivative of {names[i]} leaks{space.describe(space.remainder(observables[i], fit.leaks[i], known))}: a "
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


#: o ↦ Σ left·o·right, where None is the identity.
Sandwiches = Sequence[tuple[Array | None, Array | None]]


def _applied(terms: Sandwiches, stack: Array) -> Array:
    total = np.zeros(stack.shape, complex)
    for left, right in terms:
        term = stack if left is None else left @ stack
        total += term if right is None else term @ right
    return total.reshape(len(stack), -1)


class ArraySpace:
    """Observables that are vectors or matrices, under a linear map that is the sum of `parts`."""

    limit = 256

    def __init__(self, parts: Sequence[Sandwiches], constant: Array, unit: float = 1) -> None:
        self._parts, self.constant, self._unit = parts, constant, unit

    def coordinates(self, observables: Sequence[Array]) -> Array:
        return np.array([each.ravel() for each in observables]) / self._unit

    def derivatives(self, observables: Sequence[Array], known: Sequence[Array]) -> Derivatives:
        stack = np.array([np.atleast_2d(each) for each in observables]) / self._unit
        # An entry that is not exactly 0 may carry the round-off of the largest, as in a computed eigenvector.
        size = np.abs(stack) + 1e-4 * np.abs(stack).max(axis=(1, 2), keepdims=True) * (stack != 0)
        unsigned = [[(_size(left), _size(right)) for left, right in terms] for terms in self._parts]
        return Derivatives(
            self.coordinates(known),
            np.vstack([_applied(terms, stack) for terms in self._parts]),
            np.vstack([_applied(terms, size).real for terms in unsigned]),
            np.tile(np.arange(len(stack)), len(self._parts)),
        )

    def remainder(self, observable: Array, leak: Array, known: Sequence[Array]) -> list[Array]:
        """Orthogonal to the others and of their norm, so that extending adds no log-norm."""
        rest = (leak if leak.imag.any() else leak.real).reshape(observable.shape)
        return [rest * (np.linalg.norm(known[0]) / np.linalg.norm(rest))]

    def describe(self, remainder: list[Array]) -> str:
        return ""


def _size(matrix: Array | None) -> Array | None:
    return None if matrix is None else np.abs(matrix)
