"""K and b from a system's own dynamics and a set of observables."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import sympy
from numpy.typing import NDArray

from qka_bloqs.classical.closure import ArraySpace, close
from qka_bloqs.classical.lindblad import adjoint_lindbladian
from qka_bloqs.errors import invalid
from qka_bloqs.inputs.matrices import array
from qka_bloqs.inputs.records import record
from qka_bloqs.models.linear import Linear

Array = NDArray[Any]

_SAMPLES = 400


@attrs.frozen(eq=False)
class ClosedSet:
    """Observables g that obey ġ = Kg + b.

    Attributes:
        observables: Those given, and then any that were added.
        generator: K.
        drive: b.
    """

    observables: tuple[Any, ...]
    generator: Array
    drive: Array
    _values: Callable[[Any], Array] = attrs.field(repr=False)

    def values(self, state: Any) -> Array:
        """g in a state: a point x, or for a Lindbladian a density matrix or a state vector."""
        return np.real_if_close(self._values(state))

    def model(self, state: Any) -> Linear:
        """The model that starts from that state."""
        drive = self.drive if self.drive.any() else None
        return record(Linear, {"generator": self.generator, "initial": self.values(state), "drive": drive})


def _named(observables: Any) -> tuple[list[Any], list[str]]:
    if isinstance(observables, Mapping):
        return list(observables.values()), list(map(str, observables))
    return list(observables), [f"observables[{i}]" for i in range(len(observables))]


def _square(value: Any, name: str, size: int | None = None) -> Array:
    found = array(value, name)
    if found.ndim != 2 or found.shape != (size or len(found),) * 2:
        raise invalid(found.shape, f"is the wrong shape; it must be square{f', of {size} rows' if size else ''}", name)
    return found


def _point(value: Any, name: str, size: int) -> Array:
    if (found := array(value, name)).size != size or max(found.shape) != size:
        raise invalid(found.shape, f"is the wrong shape; it must have {size} entries", name)
    return found.ravel()


def close_flow(matrix: Any, observables: Any, *, drive: Any = None, extend: bool = False) -> ClosedSet:
    """For ẋ = matrix·x + drive. A vector w stands for w†x, and a matrix O for x†Ox.

    `observables` is a list, or a dictionary by name. With `extend`, observables are added until the set is closed.
    If any is quadratic, each is returned as the matrix Q of z†Qz, with z = (x, 1).
    """
    flow, (given, names) = _square(matrix, "matrix"), _named(observables)
    d = len(flow)
    lifted = np.pad(flow, (0, 1))
    lifted[:d, d] = 0 if drive is None else _point(drive, "drive", d)
    arrays, one = [array(each, name) for each, name in zip(given, names, strict=True)], np.eye(d + 1)[d]
    is_quadratic = any(each.ndim == 2 and (min(each.shape) > 1 or d == 1) for each in arrays)

    def homogeneous(each: Array, name: str) -> Array:
        if each.ndim == 2 and (min(each.shape) > 1 or d == 1):
            return np.pad(_square(each, name, d), (0, 1))
        row = np.append(_point(each, name, d).conj(), 0)
        return np.outer(one, row) if is_quadratic else row

    space = (
        ArraySpace(lambda form: lifted.conj().T @ form + form @ lifted, np.outer(one, one))
        if is_quadratic
        else ArraySpace(lambda row: row @ lifted, one)
    )
    found, generator, b = close(space, list(map(homogeneous, arrays, names)), names, extend)

    def values(state: Any) -> Array:
        z = np.append(_point(state, "state", d), 1)
        return np.array(found) @ z @ z.conj() if is_quadratic else np.array(found) @ z

    return ClosedSet(tuple(found if is_quadratic else (row[:d].conj() for row in found)), generator, b, values)


def close_lindblad(hamiltonian: Any, jumps: Sequence[Any], observables: Any, *, extend: bool = False) -> ClosedSet:
    """For the expectation values of operators under a Lindblad equation. Each is an array or a QuTiP object.

    `observables` is a list, or a dictionary by name. Norms are in units of the identity's.
    """
    h, (given, names) = _square(hamiltonian, "hamiltonian"), _named(observables)
    if (defect := np.abs(h - h.conj().T).max()) > 1e-12 * np.abs(h).max():
        raise invalid(float(defect), "is the largest entry of H − H†; make the Hamiltonian Hermitian", "hamiltonian")
    d = len(h)
    derivative = adjoint_lindbladian(h, [_square(jump, f"jumps[{i}]", d) for i, jump in enumerate(jumps)])
    operators = [_square(each, name, d) for each, name in zip(given, names, strict=True)]
    found, generator, drive = close(ArraySpace(derivative, np.eye(d), math.sqrt(d)), operators, names, extend)

    def values(state: Any) -> Array:
        rho = array(state, "state")
        rho = np.outer(rho, rho.conj()) if rho.size == d and d > 1 else _square(rho, "state", d)
        if abs(np.trace(rho) - 1) > 1e-6:
            raise invalid(complex(np.trace(rho)), "is the state's trace; normalise it to 1", "state")
        return np.einsum("mij,ji->m", np.array(found), rho)

    return ClosedSet(tuple(found), generator, drive, values)


class _Functions:
    """Polynomials are compared by their coefficients, and other functions by their values at random points."""

    constant = sympy.Integer(1)
    limit = 40

    def __init__(self, rates: Mapping[sympy.Symbol, sympy.Expr]) -> None:
        self._rates, self._variables = rates, list(rates)
        self._points = np.random.default_rng(0).uniform(0.2, 2, (len(rates), _SAMPLES)).astype(complex)
        self._rows: dict[sympy.Expr, Array] = {}

    def derivative(self, observable: sympy.Expr) -> sympy.Expr:
        total = sympy.expand(sum(rate * observable.diff(variable) for variable, rate in self._rates.items()))
        return total if total.is_polynomial(*self._variables) else sympy.cancel(total)

    def coordinates(self, observables: Sequence[sympy.Expr]) -> Array:
        if all(each.is_polynomial(*self._variables) for each in observables):
            terms = [sympy.Poly(each, *self._variables).as_dict() for each in observables]
            monomials = sorted({monomial for each in terms for monomial in each}) or [None]
            return np.array([[complex(each.get(monomial, 0)) for monomial in monomials] for each in terms])
        for each in observables:
            if each not in self._rows:
                self._rows[each] = self.at(each, self._points) * np.ones(_SAMPLES) / math.sqrt(_SAMPLES)
        return np.array([self._rows[each] for each in observables])

    def at(self, observable: sympy.Expr, point: Array) -> Any:
        return sympy.lambdify(self._variables, observable, ["scipy", "numpy"], dummify=True)(*point)

    def remainder(self, derivative: sympy.Expr, weights: Array, known: Sequence[sympy.Expr]) -> list[sympy.Expr]:
        """The derivative's own terms that the others do not span."""
        terms = [
            term.as_independent(*self._variables, as_Add=False)[1]
            for term in sympy.Add.make_args(sympy.expand(derivative))
        ]
        rows = self.coordinates([*known, *terms])
        basis, wanted = rows[: len(known)].T, rows[len(known) :].T
        left = np.linalg.norm(wanted - basis @ np.linalg.lstsq(basis, wanted, rcond=None)[0], axis=0)
        return [
            term
            for term, outside, row in zip(terms, left, wanted.T, strict=True)
            if outside > 1e-9 * np.linalg.norm(row)
        ]

    def describe(self, remainder: list[sympy.Expr]) -> str:
        return f" into {', '.join(map(str, remainder[:6]))}"


def close_equations(rates: Mapping[Any, Any], observables: Sequence[Any], *, extend: bool = False) -> ClosedSet:
    """For ẋ = F(x), with `rates` from each SymPy symbol x_i to F_i. The Koopman generator takes g to Σ F_i·∂g/∂x_i."""

    def expression(value: Any, name: str) -> sympy.Expr:
        if not isinstance(value, sympy.Expr | int | float | complex):
            raise invalid(value, "must be a SymPy expression; text is not evaluated", name)
        expr = sympy.sympify(value, strict=True)
        if unknown := expr.free_symbols - set(rates):
            raise invalid(
                str(expr), f"holds {', '.join(sorted(map(str, unknown)))}, with no rate; substitute numbers", name
            )
        return expr

    if not rates or not all(isinstance(variable, sympy.Symbol) for variable in rates):
        raise invalid(list(rates), "must be keyed by SymPy symbols, as in {x: -x}", "rates")
    space = _Functions({variable: expression(rate, f"rates[{variable}]") for variable, rate in rates.items()})
    given = [expression(each, f"observables[{i}]") for i, each in enumerate(observables)]
    found, generator, drive = close(space, given, list(map(str, given)), extend)

    def values(state: Any) -> Array:
        point = _point(
            [state[variable] for variable in rates] if isinstance(state, Mapping) else state, "state", len(rates)
        )
        return np.array([space.at(each, point) for each in found])

    return ClosedSet(tuple(found), generator, drive, values)
