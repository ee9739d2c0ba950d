"""The paper's Result 7: one system whose R-number grows in its own variables and vanishes in Koopman modes."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qka_bloqs.classical.polynomial import PolynomialODE
from qka_bloqs.errors import invalid


class Coordinates(NamedTuple):
    ode: PolynomialODE
    initial: NDArray[Any]

    @property
    def r_number(self) -> float:
        return self.ode.r_number(self.initial)


def _projected(lift: NDArray[Any], point: NDArray[Any]) -> Coordinates:
    """The quadratic equation of x = u/w, where (u, w) starts at `point` and follows the linear generator `lift`."""
    one = np.eye(len(lift) - 1)
    terms = [lift[:-1, -1], lift[:-1, :-1] - lift[-1, -1] * one, -np.kron(one, lift[-1, :-1])]
    return Coordinates(PolynomialODE(terms), point[:-1] / point[-1])


def separation_family(
    beta: float, delta: float = 0.1, gamma: float | None = None, dimension: int = 2
) -> tuple[Coordinates, Coordinates]:
    """The system in the variables x and in the modes η, each with its `ode`, `initial` and `r_number`.

    `gamma` is 2β by default. The paper's unitary A is taken as the identity, which changes no norm.
    """
    gamma = 2 * beta if gamma is None else gamma
    checks = {
        "beta": (beta, beta > 1, "above 1"),
        "delta": (delta, 0 < delta < 1, "between 0 and 1"),
        "gamma": (gamma, gamma > beta, "above beta"),
    }
    for key, (value, holds, wanted) in (
        checks | {"dimension": (dimension, 2 <= dimension <= 256, "from 2 to 256")}
    ).items():
        if not holds:
            raise invalid(value, f"must be {wanted}", key)
    first, *_, last = np.eye(dimension)
    f, v, b = np.diag([1 - delta, *[1 - 2 * beta] * (dimension - 2), 1 - gamma]), delta * last, beta * last
    c = -f.T @ b + (b @ v + 1) * b + delta * first
    lift = np.block([[f, v[:, None]], [c, 1]])
    change = np.block([[np.eye(dimension), np.zeros((dimension, 1))], [b, 1]])
    point = np.append(first, 1)
    return _projected(lift, point), _projected(change @ lift @ np.linalg.inv(change), change @ point)
