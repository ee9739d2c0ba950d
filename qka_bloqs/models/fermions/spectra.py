"""The steady state, its gap and the decay rates of a fermion model."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from qka_bloqs.errors import HypothesisError
from qka_bloqs.models.fermions.encoding import Fermions
from qka_bloqs.models.fermions.matrices import FermionMatrices
from qka_bloqs.symbolic.exact import rounded
from qka_bloqs.system import Assumption, NormBounds

Vector = NDArray[np.float64]

#: Up to here a gap that the baths do not give by themselves is found from the dense generator.
DENSE_GAP_MODES = 32
# After this many decay times the transient is below any error that can be asked for.
_SETTLED = 100


@lru_cache(maxsize=4)
def _antisymmetric_generator(matrices: FermionMatrices) -> Vector:
    """𝔹 on the entries of Γ above the diagonal."""
    b = matrices.dense().b
    i, j = np.triu_indices(len(b), 1)
    one = np.eye(len(b))

    def product(first: Vector, second: Vector) -> Vector:
        return first[np.ix_(i, i)] * second[np.ix_(j, j)] - first[np.ix_(i, j)] * second[np.ix_(j, i)]

    return product(b, one) + product(one, b)


@lru_cache(maxsize=16)
def _dense_gap(matrices: FermionMatrices) -> float:
    values = np.linalg.svd(_antisymmetric_generator(matrices), compute_uv=False)
    return rounded(float(values[-1]) * (1 - 1e-4), up=False) if values[-1] > 1e-11 * values[0] else 0.0


def steady_covariance(matrices: FermionMatrices) -> Vector:
    y = matrices.dense().y
    above = np.triu_indices(len(y), 1)
    steady = np.zeros_like(y)
    steady[above] = np.linalg.solve(_antisymmetric_generator(matrices), -y[above])
    return steady - steady.T


def steady_gap(fermions: Fermions, sizes: tuple[int, ...]) -> float:
    """A lower bound on the least singular value of 𝔹 on antisymmetric matrices."""
    matrices = fermions.at(sizes)
    if fermions.gap:
        return fermions.gap
    if matrices.modes > DENSE_GAP_MODES:
        raise HypothesisError(
            f"The baths leave some of the {matrices.modes:,} modes undamped (the least eigenvalue of X is not known "
            "to be above 0), so any gap comes from transport and closes as N grows, as in a boundary-driven chain. "
            f"The cost is then not polylog(N). Give every mode a bath, or use at most {DENSE_GAP_MODES} modes, "
            "where the gap is computed."
        )
    if not (gap := _dense_gap(matrices)):
        raise HypothesisError(
            "The gap is 0: some mode never reaches a bath, so the steady state is not unique. Add jumps that damp "
            "every mode."
        )
    return gap


def steady_bounds(fermions: Fermions, sizes: tuple[int, ...]) -> NormBounds:
    """Bounds on ‖Γ∞‖_F, for fermions that start from Γ(0) = 0."""
    steady_gap(fermions, sizes)
    if fermions.gap:
        found = fermions.trajectory.bounds(sizes[: len(fermions.trajectory.sizes)], _SETTLED / fermions.gap, None)
        low, high, how = found.output, found.output_high, found.source
        how = Assumption(how.claim.rpartition(": ")[2], how.status)
    else:
        matrices = fermions.at(sizes)
        norm = float(np.linalg.norm(steady_covariance(matrices))) / math.sqrt(
            matrices.modes if fermions.per_mode else 1
        )
        low, high = rounded(norm * (1 - 1e-4), up=False), rounded(norm * (1 + 1e-4), up=True)
        how = Assumption(f"solved on all {matrices.modes} modes", "computed")
    name = "‖Γ∞‖_F/√N" if fermions.per_mode else "‖Γ∞‖_F"
    return NormBounds(high, high, low, high, Assumption(f"{name} is from {low:g} to {high:g}: {how.claim}", how.status))


def check_commuting(matrices: FermionMatrices) -> None:
    h, x = matrices.h, matrices.x
    commutator = h @ x - x @ h
    if commutator and commutator.largest_entry > 1e-12 * h.norm_bound() * x.norm_bound():
        raise HypothesisError(
            "Decay rates need [h, X] = 0, but ‖[h, X]‖_F/√N = "
            f"{math.sqrt(commutator.entry_sum(2) / matrices.modes):.4g} and its largest entry is "
            f"{commutator.largest_entry:.4g}. Use jumps that commute with the Hamiltonian, or the `state` or "
            "`steady-state` task."
        )


def rate_distribution(matrices: FermionMatrices) -> tuple[Vector, Vector]:
    """The distinct rates ν_k + ν_j and their weights |a_kj|²."""
    values, vectors = np.linalg.eigh(matrices.x.dense().real)
    weights = (vectors.T @ matrices.dense().initial @ vectors).ravel() ** 2
    rates, where = np.unique(np.abs(np.add.outer(values, values)).round(10), return_inverse=True)
    weights = np.bincount(where.ravel(), weights) / weights.sum()
    return rates[weights > 1e-12], weights[weights > 1e-12]
